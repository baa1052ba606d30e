"""Inputs that have gone wrong in other settlement tools."""

from datetime import UTC, date, datetime

import pytest

from processors.analysis.history.opening import history_of_flows
from processors.flows.publishing import Numbering
from processors.losses.results import TlmPart
from processors.market.days import period_start
from processors.market.results import WAITING, Status
from processors.operations.hedges import derive_hedges
from processors.runtime.local import Pipeline, calculate
from tests.support.user_files import content, flows_of, neta, put, read, refusal, rows_of, volumes

REGISTER = "bm_unit,lead_party,type,gsp_group,trading_unit,tlf,effective_from\n"
GENERATOR, SUPPLIER = "T_A-1,P,T,,,0,2020-01-01\n", "2__AX,P,G,_A,DEFAULT__A,0,2020-01-01\n"
TAKES = ["AGV|_A|20240115|SF|1|20240119|", *(f"AGP|{period}|F|I|{period}|" for period in range(1, 49))]


def day_of(unit, column, mwh, run="SF", run_number=1):
    rows = "".join(f"2024-01-15,{run},{unit},{period},{mwh},{run_number}\n" for period in range(1, 49))
    return f"settlement_date,run_type,bm_unit,period,{column},run_number\n{rows}"


def market(folder, register=GENERATOR + SUPPLIER, demand=98):
    put(folder, REGISTER + register, "register.csv")
    put(folder, day_of("T_A-1", "volume_mwh", 100), "metered.csv")
    put(folder, day_of("2__AX", "demand_mwh", demand), "supplier.csv")
    return folder


def results_of(folder, kind):
    return [result for result in calculate(Numbering().publish(flows_of(folder))) if isinstance(result, kind)]


@pytest.mark.parametrize(("day", "periods"), [("2024-10-27", 50), ("2024-03-31", 46)])
def test_a_clock_change_day_keeps_every_period(tmp_path, day, periods):
    [flow] = flows_of(put(tmp_path, volumes(day, periods=periods)))
    assert list(flow.volume_wh) == [10**6 + 1000 * period for period in range(1, periods + 1)]


@pytest.mark.parametrize(
    ("day", "reason"),
    [
        ("2024-10-27", "2024-10-27 has 50 periods (clocks go back), but T_A-1 has 48. Add periods 49 and 50."),
        ("2024-03-31", "2024-03-31 has 46 periods (clocks go forward), but T_A-1 has 48. Remove periods 47 and 48."),
    ],
)
def test_48_periods_on_a_clock_change_day_are_rejected(tmp_path, day, reason):
    assert refusal(put(tmp_path, volumes(day))).reason.startswith(reason)


def test_utc_is_not_taken_for_local_time_and_the_repeated_hour_is_told_apart(tmp_path):
    assert "has a time of day" in refusal(put(tmp_path, volumes("2024-06-30T23:00:00Z"))).reason
    closes = "reporting_month,closed_at\n2024-08,2024-10-27T01:30+01:00\n2024-09,2024-10-27T01:30+00:00\n"
    assert [close.closed_at for close in flows_of(put(tmp_path, closes))] == [
        datetime(2024, 10, 27, 0, 30, tzinfo=UTC),
        datetime(2024, 10, 27, 1, 30, tzinfo=UTC),
    ]
    shown = [period_start(date(2024, 10, 27), period).isoformat()[11:] for period in (3, 5)]
    assert shown == ["01:00:00+01:00", "01:00:00+00:00"]


def test_a_byte_order_mark_and_crlf_leave_the_checksum_sound(tmp_path):
    clean = neta("C0291002", TAKES)
    windows = (clean.replace("\n", "\r\n") + " \r\n\r\n").encode("utf-8-sig")
    assert content(flows_of(put(tmp_path, windows))) == content(flows_of(put(tmp_path, clean)))


def test_a_publisher_may_add_fields_records_and_columns(tmp_path):
    newer = neta("C0291003", [record for take in TAKES for record in (f"{take}new|", "NEW|1|")])
    assert content(flows_of(put(tmp_path, newer))) == content(flows_of(put(tmp_path, neta("C0291002", TAKES))))
    wider = volumes().replace("\n", ",new\n")
    assert content(flows_of(put(tmp_path, wider))) == content(flows_of(put(tmp_path, volumes())))


def test_swapped_signs_raise_a_warning_that_names_the_part(tmp_path):
    def notes(demand):
        statuses = results_of(market(tmp_path, demand=demand), Status)
        return " ".join(note for status in statuses if status.calculation == "tlm" for note in status.notes)

    assert notes(98) == ""
    assert "import and export may be swapped in the supplier volumes of _A" in notes(-98)


def test_a_later_run_number_wins_whichever_file_comes_first(tmp_path):
    put(market(tmp_path), day_of("T_A-1", "volume_mwh", 101, run_number=2), "a-correction.csv")
    [part] = [part for part in results_of(tmp_path, TlmPart) if "T_A-1" in part.bm_units]
    assert part.metered_wh[48 * part.bm_units.index("T_A-1")] == 101_000_000


def test_the_latest_run_goes_by_the_settlement_timetable_and_not_the_alphabet(tmp_path):
    market(tmp_path)
    for run in ("R1", "R2", "R3", "RF", "DF"):
        put(tmp_path, day_of("T_A-1", "volume_mwh", 100, run), f"{run}-metered")
        put(tmp_path, day_of("2__AX", "demand_mwh", 98, run), f"{run}-supplier")
        assert derive_hedges(history_of_flows(flows_of(tmp_path)), (), "", "").days == {date(2024, 1, 15): run}


def test_blank_rows_are_skipped_and_a_short_row_is_rejected_by_line(tmp_path):
    rows = "\n,,,\nA,2020-01-01,1,\nB,2020-01-01,1\n"
    [flow], [rejected] = read(put(tmp_path, "party,effective_from,cover_gbp,effective_to\n" + rows))
    assert [(row.party, row.line) for row in flow.rows] == [("A", 4)]
    assert (rejected.line, rejected.reason) == (5, "the row is short: it has 3 of the header's 4 fields.")


def test_a_flow_with_an_unregistered_unit_waits_by_name_until_the_registration_comes(tmp_path):
    numbering = Numbering()
    with Pipeline() as pipeline:

        def after(path):
            for message in numbering.publish(flows_of(path)):
                pipeline.feed(message)
            return [emission.result for emission in pipeline.settle()]

        before = after(market(tmp_path, register=SUPPLIER))
        [status] = [result for result in before if isinstance(result, Status) and result.calculation == "tlm"]
        assert status.state == WAITING
        assert "T_A-1" in str(status.missing)
        parts = [result for result in after(put(tmp_path, REGISTER + GENERATOR)) if isinstance(result, TlmPart)]
    assert sorted(unit for part in parts for unit in part.bm_units) == ["2__AX", "T_A-1"]


def test_a_supplier_unit_that_c0421_also_lists_is_counted_once(tmp_path):
    records = [
        record
        for unit, volume in (("T_A-1", "100|E"), ("2__AX", "98|I"))
        for record in (f"ABV|{unit}|20240115|SF|1|20240119|", *(f"ABP|{p}|F|{volume}|" for p in range(1, 49)))
    ]
    put(market(tmp_path), neta("C0421002", records), "metered.csv")
    tlms = {unit: part.tlm[48 * at] for part in results_of(tmp_path, TlmPart) for at, unit in enumerate(part.bm_units)}
    assert tlms == pytest.approx({"T_A-1": 1 - 0.45 * 2 / 100, "2__AX": 1 + 0.55 * 2 / 98})


def test_a_missing_period_is_never_filled(tmp_path):
    table = volumes().replace("2024-01-15,SF,T_A-1,17,1.017\n", "")
    assert "T_A-1 has 47. Add period 17." in refusal(put(tmp_path, table)).reason


def test_dates_are_day_first_and_one_that_is_only_month_first_is_refused(tmp_path):
    [flow], [rejected] = read(put(tmp_path, volumes("03/04/2024") + rows_of(volumes("04/13/2024"))))
    assert flow.settlement_date == date(2024, 4, 3)
    assert rejected.line == 50
    assert "has the month first" in rejected.reason
