"""The reports of P157 6.4 and the settlement report. tests/charges and tests/hedging work the figures out."""

import io
from datetime import date
from functools import cache

import openpyxl
import pytest
from msgspec.structs import replace

from processors.charges.results import SupplierCharges
from processors.market.errors import HalfhourError
from processors.reports.supplier_charges import REPORTS, charges_report
from tests.support.charges import MAY, OPTION_2, P99, close, days, market, outcome, target
from tests.support.commands import csv_rows, halfhour, results_folder
from tests.support.hedging import DAY, every_type, volumes

REGIMES = {"p99": P99, "p157-1": None, "p157-2": OPTION_2}


@cache
def calculated(regime):
    result = outcome(market(regime=REGIMES[regime], sp02=days("CHAR", "SP02", {"_A": 0})))
    return result.month(), result.of(SupplierCharges)


def rows(name, regime, section, supplier=None):
    content = charges_report(name, *calculated(regime), supplier).to_bytes("csv")
    return [
        {key: value for key, value in row.items() if value} for row in csv_rows(content) if row["section"] == section
    ]


def test_charges_per_supplier_add_up_each_serial_over_the_groups():
    result = outcome(
        market(sp04=days("ALFA", "SP04", {"_A": 5, "_B": 2}), sp02=days("ALFA", "SP02", {"_A": 1, "_C": 2}))
    )
    found = csv_rows(charges_report("serials", result.month(), result.of(SupplierCharges), "ALFA").to_bytes("csv"))
    assert [(row["serial"], row["uncapped_gbp"], row["charge_gbp"]) for row in found] == [
        ("SP01", "0.00", "0.00"),
        ("SP02", "30.00", "30.00"),
        ("SP04", "28.00", "28.00"),
        ("SP08a", "140.00", "100.00"),
        ("SP08b", "0.00", "0.00"),
        ("SP08c", "0.00", "0.00"),
    ]


def test_the_apportionment_report_drops_sp01_and_sp02_under_p157():
    (old,), (new,) = (rows("apportionment", regime, "Apportioned Charges", "ALFA") for regime in ("p99", "p157-1"))
    assert old.items() >= {"sp01_gbp": "0.00", "sp02_gbp": "0.00", "sp04_gbp": "15.38", "sp08a_gbp": "184.62"}.items()
    assert new.items() >= {"sp04_gbp": "20.00", "sp08a_gbp": "100.00", "apportioned_gbp": "120.00"}.items()
    assert not new.keys() & {"sp01_gbp", "sp02_gbp"}
    (old,), (new,) = (rows("apportionment", regime, "Apportionment Ratios", "ALFA") for regime in ("p99", "p157-1"))
    assert (old["sp08a_ratio"], new["sp08a_ratio"]) == ("0.9230769", "1.0000000")  # 240 of 260, and 140 of 140.
    assert b"SP08a at RF" in charges_report("apportionment", *calculated("p157-1")).to_bytes("html")


P157_FIELDS = {"credit_assessment_price": "50.00", "supplier_monthly_cap_gbp": "1000.00"}
TRADING_FIELDS = {
    "p99": {"group_liability_cap_gbp": "2220.00", "supplier_liability_cap_gbp": "2000.00"},
    "p157-1": P157_FIELDS | {"average_performance": "0.9600000"},
    "p157-2": P157_FIELDS,
}


@pytest.mark.parametrize("regime", REGIMES)
def test_the_trading_report_has_the_fields_of_its_regime_and_no_others(regime):
    (group,), (own,) = (rows("trading", regime, section, "CHAR") for section in ("GSP Group", "Supplier"))
    contested = {name for fields in TRADING_FIELDS.values() for name in fields}
    assert {name: value for name, value in (group | own).items() if name in contested} == TRADING_FIELDS[regime]
    analysed = {row["serial"] for row in rows("trading", regime, "Performance Analysis", "CHAR")}
    assert analysed == ({"SP01", "SP02", "SP08a"} if regime == "p99" else {"SP08a"})


@pytest.mark.parametrize(
    ("regime", "lateness", "charged", "net"),
    [("p99", None, "270.00", "27.00"), ("p157-1", "50.00", "182.13", "18.21"), ("p157-2", "50.00", "211.93", "84.19")],
)
def test_the_paa_summary_shows_sp01_and_sp02_apart_under_p157(regime, lateness, charged, net):
    (group,) = rows("paa-summary", regime, "Supplier Charges by GSP Group")
    assert (group.get("sp01_sp02_gbp"), group["charge_gbp"], group["net_gbp"]) == (lateness, charged, net)


@pytest.mark.parametrize("name", REPORTS)
def test_every_form_of_a_report_has_the_figures(name):
    report = charges_report(name, *calculated("p157-1"))
    book = openpyxl.load_workbook(io.BytesIO(report.to_bytes("xlsx")))
    assert 12.13 in {value for sheet in book for row in sheet.values for value in row}
    assert b",12.13" in report.to_bytes("csv")
    assert b">12.13<" in report.to_bytes("html")


def test_a_suppliers_report_names_no_other_supplier():
    report = charges_report("trading", *calculated("p157-1"), "ALFA")
    book = openpyxl.load_workbook(io.BytesIO(report.to_bytes("xlsx")))
    everything = f"{[list(sheet.values) for sheet in book]}{report.to_bytes('csv')}{report.to_bytes('html')}"
    assert "ALFA" in everything
    assert "BRAV" not in everything


def test_a_rate_is_shown_in_full():
    result = outcome(market(sp04_rate=target("SP04", "0.3335")))
    assert b">0.3335<" in charges_report("trading", result.month(), result.of(SupplierCharges)).to_bytes("html")


def test_records_of_two_calculations_are_never_mixed():
    month, (first, *others) = calculated("p157-1")
    with pytest.raises(HalfhourError, match="being recalculated"):
        charges_report("paa-summary", month, [replace(first, edition="newer"), *others])


def test_the_command_writes_a_file_for_each_supplier_whatever_its_id(tmp_path):
    held = results_folder(tmp_path / "held", market(odd=days("=A/<B>", "SP04", {"_A": 1})))
    run = halfhour(
        "report", "charges", MAY, "-i", held, "--out", tmp_path / "out", "--format", "csv", "--format", "html"
    )
    assert run.exit_code == 0
    assert len(list((tmp_path / "out").iterdir())) == 2 * (3 * 4 + 1)
    odd = tmp_path / "out" / "serials-2010-05-~3dA~2f~3cB~3e.csv"
    assert csv_rows(odd.read_bytes())[0]["supplier"] == "'=A/<B>"
    assert "Supplier =A/&lt;B&gt;" in odd.with_suffix(".html").read_text()


def test_a_statement_shows_adjustments_and_interest(tmp_path):
    later = [days("ALFA", "SP04", {"_A": 255}, run_number=2), close("2010-06", "2010-07-10")]
    held = results_folder(tmp_path / "held", market(close=close(MAY, "2010-06-10")), later)
    halfhour(
        "report",
        "statement",
        "2010-06",
        "--party",
        "ALFA",
        "-i",
        held,
        "--out",
        tmp_path,
        "--format",
        "csv",
        "--format",
        "html",
    )
    found = csv_rows((tmp_path / "statement-2010-06-ALFA.csv").read_bytes())
    # 250 more days x £4, and 30 days of interest at 0.01% a day.
    assert [(row["reporting_month"], row["item"], row["gsp_group"], row["net_gbp"]) for row in found] == [
        (MAY, "Adjustment", "_A", "1000.00"),
        (MAY, "Adjustment", "", "3.00"),
    ]
    assert "<dt>Net payable</dt><dd>£1,003.00</dd>" in (tmp_path / "statement-2010-06-ALFA.html").read_text()


@pytest.mark.parametrize(
    ("flows", "arguments", "status", "message"),
    [
        (market(price=None), ["charges", MAY], 1, "credit_assessment_price"),
        (market(takes=None), ["charges", MAY], 1, "waiting for supplier-cap-takes"),
        (market(), ["charges", "2010-06"], 2, "no Supplier Charges for 2010-06"),
        (market(), ["charges", MAY, "--supplier", "ALPHA"], 2, "Did you mean ALFA"),
        (market(), ["statement", MAY], 2, "no close of 2010-05"),
        (every_type(), ["settlement", DAY, "--run", "RF"], 2, "It has SF"),
        (every_type()[:-1], ["settlement", DAY], 1, "waiting for supplier-volumes"),
    ],
)
def test_a_report_that_cannot_be_written_says_why(tmp_path, flows, arguments, status, message):
    run = halfhour("report", *arguments, "-i", results_folder(tmp_path, flows), "--out", tmp_path / "out")
    assert (run.exit_code, (tmp_path / "out").exists()) == (status, False)
    assert message in run.stderr


def test_the_settlement_report_has_the_intermediate_values_and_no_gross_volumes(tmp_path):
    *others, suppliers = every_type(date(2009, 3, 29))
    flows = [
        *others,
        replace(suppliers, gross_wh=suppliers.demand_wh * 0 + 777_777_000),
        *volumes(date(2009, 3, 29), "R1", T_OUT=1),
    ]
    forms = ("--format", "csv", "--format", "html", "--format", "xlsx")
    halfhour("report", "settlement", "2009-03-29", "-i", results_folder(tmp_path, flows), "--out", tmp_path, *forms)
    path = tmp_path / "settlement-2009-03-29-SF.csv"
    last = [row for row in csv_rows(path.read_bytes()) if row["period"] == "46"]

    def values(section, *names):
        return [tuple(row[name] for name in names) for row in last if row["section"] == section]

    # 205 delivered and 202 taken, with no TLF anywhere: -0.45 x 3 / 205 and 0.55 x 3 / 202. Gamma is 11/15.
    assert values(
        "Periods", "gamma", "starts", "alf_delivering", "tlmo_delivering", "alf_offtaking", "tlmo_offtaking"
    ) == [("0.7333333", "23:30+01:00", "-0.0065854", "-0.0065854", "0.0081683", "0.0081683")]
    assert values("GSP Groups", "gsp_group", "ge_mwh", "gi_mwh") == [("_A", "40.000", "-180.000")]
    assert values("Interconnectors", "interconnector", "ie_mwh", "ii_mwh") == [("FRANCE", "40.000", "-20.000")]
    assert {("S_1", "-22.000"), ("T_OUT", "60.000"), ("I_OUT", "6.000")} <= set(values("F factors", "bm_unit", "f_mwh"))
    page = path.with_suffix(".html").read_text()
    assert page.count(">\N{MINUS SIGN}22.000<") == 46
    assert "777.777" not in path.read_text() + page
    assert "F factors" in openpyxl.load_workbook(path.with_suffix(".xlsx")).sheetnames
