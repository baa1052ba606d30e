"""Every kind of input file gives its flow, and a bad row costs no more than it must."""

import random
import re
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import pytest

from processors.files.reading import read_inputs
from processors.files.reading.formats import text
from processors.files.reading.tables.layouts import FLOW_LAYOUTS
from processors.files.reading.to_flows import spool
from processors.files.results.frames import frame_of_rows
from processors.flows.catalogue import FLOW_TYPES, RESULT_TABLES
from processors.flows.publishing import Numbering
from processors.market.errors import UsageError
from processors.market.flows import ColumnFlow
from processors.market.results import Rejection
from processors.market.standing_flows import BmUnit
from processors.volumes.flows import MISSING_READING
from tests.support.user_files import content, flows_of, put, read, refusal, rows_of, volumes

DAY = date(2024, 1, 15)
REGISTER = "bm_unit,lead_party,type,gsp_group,interconnector,trading_unit,tlf,effective_from\n"
CAP_TAKES = "reporting_month,supplier,gsp_group,cap_take_mwh\n"

# Each file's header, a row, and a field of what it gives.
EXAMPLES = {
    "bm_units": (REGISTER.strip() + ",zone", "T_A-1,P,T,,,,,2020-01-01,14", "zone", "_P"),
    "qmha": ("subject,season,period,qmha_export_mwh,qmha_import_mwh", "_A,winter,{},1,-2", "qmha_import_wh", -2e6),
    "parameters": ("name,effective_from,value", "alpha,2020-01-01,45%", "value", "0.45"),
    "holidays": ("date,holiday", "2024-01-15,false", "holiday", False),
    "performance_targets": (
        "serial,run_type,effective_from,standard,rate_gbp",
        "SP08a,RF,2005-01-01,0.97,1.43",
        "standard",
        Decimal("0.97"),
    ),
    "annual_takes": ("financial_year,gsp_group,take_mwh", "2004,_A,35000000.5", "annual_take_wh", 35_000_000_500_000),
    "zonal_tlfs": ("zone,season,effective_from,tlf", "9,winter,2020-01-01,-0.01", "zone", "_J"),
    "estimated_tlmo": ("effective_from,tlmo_delivering,tlmo_offtaking", "2020-01-01,-.01,.02", "tlmo_offtaking", 0.02),
    "settlement_timetable": ("run_type,working_days,effective_from", "SF,7,2024-01-01", "working_days", 7),
    "due_dates": ("settlement_date,run_type,agent,due_date", "2024-01-01,SF,svaa,2024-01-15", "due_date", DAY),
    "calendar_months": ("calendar_month", "2024-01", "calendar_month", "2024-01"),
    "consumption_classes": ("ccc,direction,kind,scaling_weight", "1,Import,HH,0.5", "direction", "import"),
    "aggregator_appointments": ("aggregator,gsp_group,effective_from", "AG,_A,2024-01-15", "effective_from", DAY),
    "meters": (
        "meter,bm_unit,gsp_group,ccc,aggregator,effective_from,eac_kwh",
        "1200000000001,2__AX,_A,1,AG,2020-01-01,3100.5",
        "eac_wh",
        3_100_500,
    ),
    "credit_cover": ("party,effective_from,cover_gbp", "P,2020-01-01,500000.10", "cover_gbp", Decimal("500000.1")),
    "material_doubt": ("party,doubt_from,doubt_to", "P,2024-01-01,2024-01-15", "effective_to", DAY),
    "metered_volumes": (
        "settlement_date,run_type,bm_unit,period,volume_mwh",
        "2024-01-15,SF,T_A-1,{},-999999.9999",
        "volume_wh",
        -999_999_999_900,
    ),
    "supplier_volumes": (
        "settlement_date,run_type,bm_unit,period,demand_mwh,gross_mwh",
        "2024-01-15,SF,2__AX,{},1,2.5",
        "gross_wh",
        2_500_000,
    ),
    "gsp_group_takes": ("settlement_date,run_type,gsp_group,period,take_mwh", "2024-01-15,II,_A,{},3", "take_wh", 3e6),
    "system_prices": (
        "settlement_date,period,buy_gbp_per_mwh,sell_gbp_per_mwh",
        "2024-01-15,{},87.69279,-1",
        "buy_gbp_per_mwh",
        Decimal("87.69279"),
    ),
    "published_tlms": (
        "settlement_date,run_type,period,bm_unit,published_tlm,delivering",
        "2024-01-15,SF,{},T_A-1,0.9876543,true",
        "tlm",
        0.9876543,
    ),
    "portal_tlm": (
        "Settlement Date,Settlement Run Type,Settlement Period,Zone,Off Taking,Delivering",
        "15/01/2024,SF,{},3,1.01,0.99",
        "offtaking",
        1.01,
    ),
    "residual_rates": (
        "settlement_date,period,residual_gbp_per_mwh",
        "2024-01-15,{},-0.12345",
        "residual_gbp_per_mwh",
        Decimal("-0.12345"),
    ),
    "billed_charges": (
        "settlement_date,run_type,party,billed_gbp",
        "2024-01-15,II,P,-4.5",
        "billed_gbp",
        Decimal("-4.5"),
    ),
    "aggregated_consumption": (
        "settlement_date,run_type,aggregator,bm_unit,ccc,period,volume_mwh",
        "2024-01-15,SF,AG,2__AX,1,{},0.0001",
        "consumption_wh",
        100,
    ),
    "meter_readings": ("settlement_date,collector,meter,period,reading_kwh", "2024-01-15,C,M,{},.001", "reading_wh", 1),
    "profile_coefficients": (
        "settlement_date,profile,period,coefficient",
        "2024-01-15,1,{},5e-5",
        "coefficients",
        5e-5,
    ),
    "notified_volumes": ("settlement_date,bm_unit,period,fpn_mwh", "2024-01-15,T_A-1,{},4", "fpn_wh", 4e6),
    "expected_volumes": ("settlement_date,bm_unit,period,expected_mwh", "2024-01-15,T_A-1,{},5", "expected_wh", 5e6),
    "contracts": ("settlement_date,period,party,sold_mwh", "2024-01-15,{},P,-6", "sold_wh", -6e6),
    "acceptances": (
        "settlement_date,bm_unit,pair,period,offer_mwh,bid_mwh,offer_gbp_per_mwh,bid_gbp_per_mwh",
        "2024-01-15,T_A-1,1,{},2,0,120.5,0",
        "offer_millipence_per_mwh",
        12_050_000,
    ),
    "balancing_volumes": (
        "settlement_date,bm_unit,period,other_balancing_mwh",
        "2024-01-15,T_A-1,{},-3",
        "other_wh",
        -3e6,
    ),
    "reallocations": (
        "settlement_date,bm_unit,party,period,percent,fixed_mwh",
        "2024-01-15,T_A-1,P,{},12.5,0",
        "share_ppb",
        125_000_000,
    ),
    "annual_consumption": (
        "settlement_date,run_type,aggregator,bm_unit,ccc,profile,eac_mwh",
        "2024-01-15,SF,AG,2__BX,17,1,7",
        "eac_wh",
        7e6,
    ),
    "trading_charges": (
        "settlement_date,party,trading_charge_gbp",
        "2024-01-15,P,-0.10",
        "charge_gbp",
        Decimal("-0.1"),
    ),
    "supplier_cap_takes": (CAP_TAKES.strip(), "2006-05,S,_A,8", "cap_take_wh", 8e6),
    "sp08_energy": (
        "reporting_month,supplier,gsp_group,serial,settlement_date,run_type,actual_mwh,total_mwh",
        "2006-05,S,_A,SP08a,2005-03-02,RF,1031.11,1063",
        "actual_wh",
        1_031_110_000,
    ),
    "serial_days": ("reporting_month,supplier,gsp_group,serial,days", "2006-05,S,_A,SP01,9", "days", 9),
    "force_majeure": ("reporting_month,supplier,gsp_group,serial,relief", "2006-05,S,,SP01,1", "gsp_group", None),
    "funding_shares": ("reporting_month,party,share", "2006-05,P,0.31", "share", Decimal("0.31")),
    "month_closes": (
        "reporting_month,closed_at",
        "2006-05,2006-07-01 09:00",
        "closed_at",
        datetime(2006, 7, 1, 9, tzinfo=UTC),
    ),
    "price_adjusters": (
        "settlement_date,period,buy_adjuster_gbp_per_mwh,sell_adjuster_gbp_per_mwh",
        "2024-01-15,3,1.5,0",
        "buy_adjuster_gbp_per_mwh",
        1.5,
    ),
    "deadlines": ("settlement_date,run_type,agent", "2024-01-15,II,cdca", "agent", "CDCA"),
}


# Those whose rows are held as columns are in tests/prices/test_files.py.
@pytest.mark.parametrize(
    "layout", [each for each in FLOW_LAYOUTS if not issubclass(each.flow, ColumnFlow)], ids=lambda layout: layout.name
)
def test_each_kind_of_file_gives_a_flow_that_can_be_published(tmp_path, layout):
    header, row, field, expected = EXAMPLES[layout.name]
    rows = [row.format(period) for period in range(1, 49)] if "{}" in row else [row]
    [flow] = flows_of(put(tmp_path, "\n".join([header, *rows])))
    assert (type(flow), flow.source, flow.line) == (layout.flow, "file.csv", 2)
    value = getattr(flow.rows[0] if hasattr(flow, "rows") else flow, field)
    assert list(value) == [expected] * 48 if "{}" in row else value == expected
    assert not any(isinstance(message, Rejection) for message in Numbering().publish([flow]))


def test_every_flow_that_an_agent_sends_has_a_file():
    assert FLOW_TYPES.keys() - {layout.flow_name for layout in FLOW_LAYOUTS} == {
        "horizons",
        "reprocess",
        "input-notes",
        "reported-units",
        "party-reports",  # An S0141 becomes one.
        "meter-batches",  # A large file of meters becomes these.
    }


@pytest.mark.parametrize("layout", FLOW_LAYOUTS, ids=lambda layout: layout.name)
def test_the_manual_lists_every_column(layout):
    manual = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
    [row] = [line for line in manual.splitlines() if line.startswith(f"| `{layout.name}` |")]
    shared = {"run_number", "created_at", "changed_by", "reason", "confirmed", "effective_to"}
    assert {column.name for column in layout.columns} - shared <= set(re.findall(r"\w+", row))


def test_volumes_are_units_by_periods_whatever_the_row_order_and_batch_size(tmp_path, monkeypatch):
    units = [f"T_U{number:02}" for number in range(1, 9)]
    days = ("2024-01-15", "2024-01-16", "2024-01-17")
    header = volumes().split("\n")[0]
    rows = [row for day in days for row in volumes(day, units).splitlines()[1:]]
    random.Random(1).shuffle(rows)
    monkeypatch.setattr(text, "HEAD_BYTES", 3_001)
    monkeypatch.setattr(text, "BLOCK_BYTES", 5_003)
    monkeypatch.setattr(spool, "MEMORY_BYTES", 1_000)
    flows = flows_of(put(tmp_path, "\r\n".join([header, *rows])))
    assert [str(flow.settlement_date) for flow in flows] == list(days)
    for flow, day in zip(flows, days, strict=True):
        assert flow.bm_units == tuple(units)
        assert list(flow.volume_wh) == [n * 10**6 + period * 1000 for n in range(1, 9) for period in range(1, 49)]
        assert flow.line == 2 + next(at for at, row in enumerate(rows) if row.startswith(day))


def test_the_register_places_a_unit_before_its_id_does_even_when_it_is_given_last(tmp_path):
    put(tmp_path, volumes(units=("2__AMOVED", "C__BFIT", "ODD"), value="demand_mwh"), "a.csv")
    put(tmp_path, volumes(units=("I_BY_ID", "LINK", "T_A-1")), "b.csv")
    rows = ["2__AMOVED,P,G,_A,,,0,2020-01-01", "2__AMOVED,P,G,_C,,,0,2024-01-15", "2__AMOVED,P,G,_D,,,0,2024-01-16"]
    put(tmp_path, REGISTER + "\n".join([*rows, "LINK,P,I,,FRANCE,,0,2020-01-01"]), "z/register.csv")
    odd = BmUnit(bm_unit="ODD", lead_party="P", type="S", gsp_group="_P", effective_from=DAY)
    register, *flows = flows_of(tmp_path, register=(odd,))
    assert register.source == "z/register.csv"
    assert {flow.key.split("/")[-1]: flow.bm_units for flow in flows} == {
        "_B": ("C__BFIT",),
        "_C": ("2__AMOVED",),
        "_P": ("ODD",),
        "CDCA": ("T_A-1",),
        "INTERCONNECTORS": ("I_BY_ID", "LINK"),
    }


def test_a_gsp_group_column_places_a_unit_and_without_one_the_rejection_says_how(tmp_path):
    table = volumes(units=("ODD",), value="demand_mwh")
    assert "GSP Group of ODD is not known" in refusal(put(tmp_path, table)).reason
    placed = table.replace("bm_unit", "gsp_group,bm_unit").replace("ODD", "_K,ODD")
    assert flows_of(put(tmp_path, placed))[0].gsp_group == "_K"


def test_run_numbers_in_one_file_are_different_flows(tmp_path):
    header, *rows = volumes().splitlines()
    lines = [f"{header},run_number,created_at", *(f"{row},2,2024-06-01T09:00+01:00" for row in rows)]
    first, second = flows_of(put(tmp_path, "\n".join([*lines, *(f"{row},," for row in rows)])))
    assert (first.run_number, first.created_at, first.line) == (1, None, 50)
    assert (second.run_number, second.created_at) == (2, datetime(2024, 6, 1, 8, tzinfo=UTC))


@pytest.mark.parametrize(
    ("cell", "reason"),
    [
        ("", "volume_mwh is empty"),
        ("abc", "'abc' is not a number"),
        ("NaN", "is not a number"),
        ("inf", "is not a number"),
        ("#N/A", "is not a number"),
        ("1.00001", "more than 4 decimal places"),
        ("1000000.1", "must be from -1,000,000 to 1,000,000"),
        ("1,234.5", "has 6 fields, but the header has 5"),
        ("5 kWh", "is not a number"),
        ('"1.005', "quotation mark is never closed"),
    ],
)
def test_a_bad_cell_rejects_its_own_flow_by_line_and_no_other(tmp_path, cell, reason):
    table = volumes().replace(",1.005\n", f",{cell}\n") + rows_of(volumes("2024-01-16"))
    [flow], [rejected] = read(put(tmp_path, table))
    assert flow.settlement_date == date(2024, 1, 16)
    assert (rejected.flow, rejected.source, rejected.line) == ("metered-volumes", "file.csv", 6)
    assert reason in rejected.reason


def test_float_noise_is_forgiven(tmp_path):
    [flow] = flows_of(put(tmp_path, volumes().replace(",1.001\n", f",{0.1 + 0.2}\n")))
    assert flow.volume_wh[0] == 300_000


def test_a_repeated_period_names_both_lines(tmp_path):
    rejected = refusal(put(tmp_path, volumes() + "2024-01-15,SF,T_A-1,3,1.003\n"))
    assert rejected.line == 50
    assert "period 3 twice: here and on line 4" in rejected.reason


def test_gross_volumes_are_given_for_all_of_a_flow_or_none(tmp_path):
    table = volumes(units=("2__AX",), value="demand_mwh,gross_mwh").replace("\n", ",\n").replace("mwh,\n", "mwh\n")
    assert flows_of(put(tmp_path, table))[0].gross_wh is None
    assert "gross_mwh is empty" in refusal(put(tmp_path, table.replace("1.001,", "1.001,2"))).reason


def test_an_empty_or_absent_reading_is_marked_missing(tmp_path):
    table = "settlement_date,collector,meter,period,reading_kwh\n2024-01-15,C,M,1,\n2024-01-15,C,M,2,0\n"
    [flow] = flows_of(put(tmp_path, table))
    assert list(flow.reading_wh) == [MISSING_READING, 0, *[MISSING_READING] * 46]


def test_a_row_that_fits_no_flow_rejects_the_flow_that_lacks_it(tmp_path):
    rows = ["2006-05,S1,_A,1", "2006-O5,S2,_A,1", "2006-06,S1,_A,1", "2006-06,S2,_A,1"]
    [flow], rejected = read(put(tmp_path, CAP_TAKES + "\n".join(rows)))
    assert flow.reporting_month == "2006-06"
    assert [each.line for each in rejected] == [3, 3]
    assert "is not a month" in rejected[0].reason
    assert "flow for 2006-05 is rejected" in rejected[1].reason


@pytest.mark.parametrize("spoil", [("SF,T_B-1", "FS,T_B-1"), ("T_B-1", ""), ("15,SF,T_B-1", "51,SF,T_B-1")])
def test_a_unit_whose_every_row_is_astray_does_not_leave_its_flow_short(tmp_path, spoil):
    flows, rejected = read(put(tmp_path, volumes(units=("T_A-1", "T_B-1")).replace(*spoil)))
    assert flows == []
    assert {each.line for each in rejected} == {50}


def test_a_rule_broken_by_one_row_is_reported_on_its_line(tmp_path):
    header, row, *_ = EXAMPLES["sp08_energy"]
    rejected = refusal(put(tmp_path, f"{header}\n{row}\n2006-05,S,_B,SP08a,2005-03-02,RF,2,1\n"))
    assert rejected.line == 3
    assert "more than the total" in rejected.reason


def test_standing_rows_are_rejected_one_by_one(tmp_path):
    rows = ["T_A-1,P,T,,,,0,2020-01-01", "T_B-1,P,X,,,,0,2020-01-01", "T_C-1,P,T,,,,0,2020-01-01"]
    [flow], [rejected] = read(put(tmp_path, REGISTER + "\n".join(rows)))
    assert [(row.bm_unit, row.line) for row in flow.rows] == [("T_A-1", 2), ("T_C-1", 4)]
    assert (rejected.line, rejected.reason) == (3, "type 'X' must be one of T, E, I, G, S, V.")


def test_a_season_of_qmha_stands_or_falls_together(tmp_path):
    header, row, *_ = EXAMPLES["qmha"]
    rows = [row.format(period) for period in range(1, 49)]
    [flow], [rejected] = read(
        put(tmp_path, "\n".join([header, *rows, *(each.replace("_A", "_B") for each in rows[1:])]))
    )
    assert [row.subject for row in flow.rows] == ["_A"]
    assert "_B has 47. Add period 1." in rejected.reason


@pytest.mark.parametrize(
    ("header", "reason"),
    [
        ("settlement_date,run_type,bm_unit,period,volum_mwh", "Is 'volum_mwh' meant to be volume_mwh?"),
        ("settlement_date,run_type,aggregator,bm_unit,period,volume_mwh", "aggregated_consumption with no ccc"),
        ("settlement_date,run_type,agent,due_dat", "Is 'due_dat' meant to be due_date?"),
        ("settlement_date,run_type,bm_unit,period,volume_mwh,demand_mwh", "metered_volumes or supplier_volumes"),
        ("settlement_date,run_type,bm_unit,period,volume_mwh,Volume MWh", "more than one column"),
        ("apples,pears", "no header that halfhour knows"),
        ("", "it is empty"),
    ],
)
def test_a_doubtful_header_is_refused_with_the_cause(tmp_path, header, reason):
    assert reason in refusal(put(tmp_path, header)).reason


def test_a_misspelt_optional_column_is_noted(tmp_path):
    notes = []
    flows_of(
        put(tmp_path, "party,effective_from,cover_gbp,efective_to\nP,2020-01-01,1,2021-01-01"), on_note=notes.append
    )
    assert notes == ["file.csv: the column 'efective_to' is ignored. Is it meant to be effective_to?"]


def test_a_folder_may_hold_results_documents_and_clutter(tmp_path):
    clean = content(flows_of(put(tmp_path, volumes())))
    put(tmp_path, "source,line,reason\na.csv,1,bad\n", "out/rejected.csv")
    put(tmp_path, f"For example:\n{CAP_TAKES}2006-05,S,_A,1", "README.md")
    put(tmp_path, b"\0\1", "~$book.xlsx")
    put(tmp_path, b"\0\1", ".git/index")
    notes = []
    assert content(flows_of(tmp_path, on_note=notes.append)) == clean
    assert [note.split(":")[0] for note in notes] == ["README.md", "out/rejected.csv"]


def test_only_a_missing_path_raises_and_it_does_so_at_once(tmp_path):
    with pytest.raises(UsageError, match="does not exist"):
        read_inputs([tmp_path / "absent"])


def test_no_table_of_results_is_taken_for_an_input(tmp_path):
    for name, table in RESULT_TABLES.items():
        put(tmp_path, frame_of_rows(table, []).write_csv(), f"{name}.csv")
    notes = []
    assert flows_of(tmp_path, on_note=notes.append) == []
    assert [note.split(": ", 1)[1] for note in notes] == ["passed over: it is halfhour's own results."] * len(
        RESULT_TABLES
    )
