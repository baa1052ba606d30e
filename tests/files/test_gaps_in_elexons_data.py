"""One unit's gap in Elexon's own data is filled and named. A user's own tables stay strict."""

import gzip
import json

import pytest
from msgspec.structs import replace

from processors.losses.flows import ReportedUnits
from processors.losses.results import TlmPart
from processors.market.flows import MeteredVolumes
from processors.trading.flows import NotifiedVolumes
from tests.support.commands import halfhour
from tests.support.faults import FAULTS, notes_in, results_of
from tests.support.market import Live
from tests.support.settlement_report import sealed
from tests.support.user_files import flows_of, neta, put, read, refusal, volumes

DAY = "2024-01-15"
EVERY_PERIOD = range(1, 49)


def segment(period, minutes=(0, 30), levels=(100, 100), unit="T_A-1"):
    start, end = ((period - 1) * 30 + minute for minute in minutes)
    times = [f"2024-01-{15 + at // 1440}T{at // 60 % 24:02}:{at % 60:02}:00Z" for at in (start, end)]
    place = {"dataset": "PN", "bmUnit": unit, "settlementDate": DAY, "settlementPeriod": period}
    return place | dict(zip(("timeFrom", "timeTo", "levelFrom", "levelTo"), (*times, *levels), strict=True))


def b1610(unit, periods=EVERY_PERIOD, run="SF", mwh=1):
    fixed = {"dataset": "B1610", "bmUnit": unit, "settlementDate": DAY, "settlementRunType": run, "quantity": mwh}
    return [fixed | {"settlementPeriod": period} for period in periods]


@pytest.mark.parametrize(
    ("segments", "mwh"),
    [
        ([], 0),
        ([segment(9, levels=(None, None))], 0),
        # Nothing for 12 minutes, and then 100 MW for 18.
        ([segment(9, (12, 30))], 30),
        # A mean of 50 MW for 12 minutes, and then 100 MW held for 18.
        ([segment(9, (0, 12), (0, 100))], 40),
        # 100 MW for 6 minutes, a mean of 150 MW for 12, and 200 MW for 12.
        ([segment(9, (18, 30), (200, 200)), segment(9, (0, 6))], 10 + 30 + 40),
    ],
)
def test_an_fpn_is_completed_by_the_codes_rule(tmp_path, segments, mwh):
    flow, *_ = flows_of(put(tmp_path, json.dumps([*(segment(at) for at in EVERY_PERIOD if at != 9), *segments])))
    assert list(flow.fpn_wh) == [50_000_000] * 8 + [mwh * 1_000_000] + [50_000_000] * 39
    assert flow.gaps.endswith("T_A-1 in period 9")


@pytest.mark.parametrize(
    ("name", "unit", "period", "mwh"),
    [("pn-one-period-missing", "2__ASUPP000", 24, 0), ("pn-part-period", "E_FERN-1", 9, 5)],
)
def test_one_units_pn_costs_no_other_its_day(tmp_path, name, unit, period, mwh):
    [flow] = [each for each in flows_of(FAULTS / name) if isinstance(each, NotifiedVolumes)]
    assert flow.fpn_wh.reshape(2, 48)[flow.bm_units.index(unit), period - 1] == mwh * 1_000_000
    for result in (halfhour("run", FAULTS / name, "--out", tmp_path), halfhour("check", FAULTS / name)):
        assert (result.exit_code, result.output.count(f"{unit} in period {period}")) == (0, 1)


def test_the_bill_that_rests_on_a_gap_names_it():
    assert "2__ASUPP000 in period 24" in notes_in(results_of("pn-one-period-missing"), "trading")


@pytest.mark.parametrize(("periods", "units"), [([1, 2], ["T_A-1"]), (range(3, 49), ["T_A-1", "T_B-1"])])
def test_a_day_of_pns_that_is_cut_short_is_rejected(tmp_path, periods, units):
    records = [segment(period, unit=unit) for period in periods for unit in units]
    flows, [refused] = read(put(tmp_path, json.dumps(records)))
    assert "by fetching the day again" in refused.reason
    assert [(flow.name, flow.period) for flow in flows] == [("notified-levels", period) for period in periods]


def test_a_unit_that_lacks_the_long_days_last_hour_counts_as_zero():
    results = results_of("b1610-one-unit-short")
    # With the wind farm, 2 MWh are lost of 102. Without it, generation and demand are both 100.
    first, last = (results.cells(TlmPart, "tlm", period=period) for period in (1, 50))
    assert (first["T_GEN-1"], first["2__ASUPP000"]) == pytest.approx((0.9911765, 1.011), abs=1e-7)
    assert results.cells(TlmPart, "metered_wh", period=50)["T_WIND-1"] == 0 and last["T_GEN-1"] != first["T_GEN-1"]
    assert "T_WIND-1 in periods 49 and 50" in notes_in(results, "tlm")


def test_a_correction_with_no_gap_clears_the_warning():
    flows, service = flows_of(FAULTS / "b1610-one-unit-short"), Live()
    service.publish(*flows)
    service.publish(*(replace(flow, run_number=2, gaps="") for flow in flows if isinstance(flow, MeteredVolumes)))
    assert "T_WIND-1" not in notes_in(service)


def test_a_null_quantity_is_a_gap_even_for_a_lone_interconnector_unit(tmp_path):
    records = [*b1610("T_A-1"), *b1610("I_B-1", range(2, 49)), *b1610("I_B-1", [1], mwh=None), *b1610(None)]
    central, interconnectors, _ = flows_of(put(tmp_path, json.dumps(records)))
    assert (central.gaps, list(interconnectors.volume_wh[:2])) == ("", [0, 1_000_000])
    assert interconnectors.gaps.endswith("I_B-1 in period 1")


@pytest.mark.parametrize(
    ("records", "reason"),
    [
        ([*b1610("T_A-1", range(1, 48)), *b1610("T_B-1", range(1, 48))], "no unit has them all. Add period 48"),
        ([*b1610("T_A-1"), *b1610("T_B-1", run="II")], "while Elexon replaced one run with the next"),
        ([*b1610("T_A-1", range(1, 20)), *b1610("T_A-1", range(20, 49), "II")], "Fetch it again later"),
        ([*b1610("T_A-1"), *b1610("T_B-1", [1], mwh="x")], "is not a number"),
        ([*b1610("T_A-1"), *b1610("T_B-1", range(2, 49)), *b1610("T_B-1", [1], run="XX")], "run_type"),
    ],
)
def test_more_than_a_gap_is_rejected(tmp_path, records, reason):
    flows, rejected = read(put(tmp_path, json.dumps(records)))
    assert not any(isinstance(flow, MeteredVolumes) for flow in flows)
    assert reason in rejected[-1].reason


def test_two_whole_runs_may_share_a_file(tmp_path):
    records = [*b1610("T_A-1"), *b1610("T_A-1", run="II"), *b1610("T_IDLE-1", run="II", mwh=0)]
    assert {flow.run_type for flow in flows_of(put(tmp_path, json.dumps(records)))} == {"II", "SF"}


def test_abv_and_c0421_are_filled_too(tmp_path):
    lines = (FAULTS / "open-data/ABV.csv").read_text().splitlines()
    [abv] = flows_of(put(tmp_path, "\n".join([lines[0], *lines[2:]])))
    records = [
        record
        for unit, periods in (("T_GEN-1", range(2, 49)), ("T_B-1", EVERY_PERIOD))
        for record in (f"ABV|{unit}|20240115|SF|1|20240201|", *(f"ABP|{period}|F|1|E|" for period in periods))
    ]
    [c0421] = flows_of(put(tmp_path, neta("C0421002", records)))
    assert abv.gaps == c0421.gaps == "gaps in Elexon's volumes count as zero: T_GEN-1 in period 1"


def test_a_report_that_leaves_out_an_idle_unit_for_a_period_still_reconciles(tmp_path):
    lines = gzip.decompress((FAULTS / "secondary-tlf/report.gz").read_bytes()).decode().splitlines(keepends=True)[:-1]
    for start in ("BPI|C__AYEWS001|", "BP7|C__AYEWS001|"):
        lines.remove(next(line for line in lines if line.startswith(start)))
    report = put(tmp_path, sealed("".join(lines)))
    for result in (halfhour("reconcile", report), halfhour("run", report, "--out", tmp_path / "out")):
        assert (result.exit_code, "C__AYEWS001 in period 1" in result.output) == (0, True)


def test_a_users_own_table_is_still_rejected(tmp_path):
    lines = volumes(units=["T_A-1", "T_B-1"]).splitlines()
    assert "T_B-1 has 47. Add period 48." in refusal(put(tmp_path, "\n".join(lines[:-1]))).reason


def test_a_day_with_a_rejected_flow_gets_no_list_of_units(tmp_path):
    # The interconnector's unit is in a flow of its own, so the rest of its day is still accepted.
    spoilt = [*b1610("T_A-1"), *b1610("I_B-1", range(2, 49)), *b1610("I_B-1", [1], mwh="x")]
    next_day = [record | {"settlementDate": "2024-01-16"} for record in b1610("T_A-1")]
    flows, rejected = read(put(tmp_path, json.dumps([*spoilt, *next_day])))
    assert len(rejected) == 1
    assert [str(flow.settlement_date) for flow in flows if isinstance(flow, MeteredVolumes)] == [DAY, "2024-01-16"]
    assert [str(flow.settlement_date) for flow in flows if isinstance(flow, ReportedUnits)] == ["2024-01-16"]
