"""A workbook's cell means what it shows."""

import re
import zipfile
from datetime import date, time
from decimal import Decimal

import pytest
import xlsxwriter
import xlwt

from processors.trading.results import PartyBill
from tests.support.faults import FAULTS, results_of
from tests.support.user_files import flows_of, put, refusal

ACCOUNTING = '_-£* #,##0.00_-;-£* #,##0.00_-;_-£* "-"??_-;_-@_-'


def xlsx(path, rows):
    """A cell is a value, or a value and its number format."""
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            for column, cell in enumerate(row):
                value, code = cell if isinstance(cell, tuple) else (cell, "General")
                sheet.write(at, column, value, book.add_format({"num_format": code}))
    return path


def xls(path, rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet1")
    for at, row in enumerate(rows):
        for column, cell in enumerate(row):
            value, code = cell if isinstance(cell, tuple) else (cell, "General")
            sheet.write(at, column, value, xlwt.easyxf(num_format_str=code))
    book.save(path)
    return path


def xlsx_without_places(path, rows):
    """As some libraries write it."""
    with zipfile.ZipFile(xlsx(path.with_name("placed"), rows)) as placed, zipfile.ZipFile(path, "w") as archive:
        for name in placed.namelist():
            archive.writestr(name, re.sub(rb' r="[A-Z]*\d+"', b"", placed.read(name)))
    return path


@pytest.fixture(params=[xlsx, xls, xlsx_without_places])
def workbook(request, tmp_path):
    return lambda *rows: request.param(tmp_path / "book", rows)


def charge(cell, party="P"):
    return ["settlement_date", "party", "trading_charge_gbp"], [(date(2024, 1, 15), "dd/mm/yyyy"), party, cell]


def test_a_quarter_that_shows_as_25_per_cent_is_reallocated():
    assert results_of("xlsx-percent-cell").one(PartyBill, party="TRADER").net_pence == 0


@pytest.mark.parametrize("cell", [(0.25, "0%"), (0.25, "0.000%"), (25, '0"%"'), (25, "0\\%"), (25, "0.00"), "25%"])
def test_a_percentage_is_the_same_however_it_is_held(workbook, cell):
    heading = ["settlement_date", "bm_unit", "party", "period", "percent", "fixed_mwh"]
    [moved] = flows_of(workbook(heading, ["2024-01-15", "T_A-1", "P", 1, cell, 0]))
    assert moved.share_ppb[0] == 250_000_000


@pytest.mark.parametrize("heading", ["tlf", "TLF (%)"])
def test_a_percentage_is_divided_once(workbook, heading):
    [zones] = flows_of(
        workbook(["zone", "season", "effective_from", heading], [1, "winter", "2024-01-01", (-0.002, "0.0%")])
    )
    assert zones.rows[0].tlf == -0.002


@pytest.mark.parametrize(
    ("value", "code", "pounds", "is_noted"),
    [
        (1234.56, "0", "1234.56", False),
        (-1234.5, ACCOUNTING, "-1234.5", False),
        (0, ACCOUNTING, "0", False),
        (-1234.5, "[$£-809]#,##0;(#,##0)", "-1234.5", False),
        (-1234.5, "0.0;[Red]0.0", "-1234.5", False),
        (1234.5, "0.00E+00", "1234.5", False),
        (1_200_000, '£0.0,,"m"', "1200000", False),
        (1_200, '[>=1000000]0.0,,"m";[>=1000]0.0,"k";0', "1200", False),
        (1_234_500, "#,##0,", "1234.5", True),
        (5, "-0;0", "-5", True),
        (-5, "0;0", "5", True),
    ],
)
def test_a_format_gives_scale_and_sign_but_hides_no_places(workbook, value, code, pounds, is_noted):
    notes = []
    [flow] = flows_of(workbook(*charge((value, code))), on_note=notes.append)
    assert (flow.rows[0].charge_gbp, len(notes)) == (Decimal(pounds), is_noted)


@pytest.mark.parametrize(
    ("code", "shown"), [("0%", "500%"), ("[$€-2] 0", "€5"), ('0"p"', "5p"), ('0 "kWh"', "5kWh"), ('0 "CR"', "5CR")]
)
def test_a_cell_that_shows_another_unit_is_refused(workbook, code, shown):
    assert f"'{shown}' is not a number" in refusal(workbook(*charge((5, code)))).reason


def test_an_id_keeps_the_zeros_that_it_shows(workbook):
    assert flows_of(workbook(*charge(1, party=(42, "00000"))))[0].rows[0].party == "00042"


def test_times_and_units_may_be_formats(workbook):
    starts = [(time(half // 2, half % 2 * 30), "hh:mm") for half in range(48)]
    readings = [(half + 0.5, '0 "kWh"') for half in range(48)]
    [day] = flows_of(workbook(["MPAN", "Date", *starts], [9900000000011, (date(2024, 1, 15), "d-mmm-yy"), *readings]))
    assert (day.meters, list(day.reading_wh)) == (("9900000000011",), list(range(500, 48_000, 1_000)))


def test_the_portals_price_workbook_is_read():
    [prices] = flows_of(FAULTS / "best-view-xls")
    assert (prices.settlement_date, prices.run_type) == (date(2026, 8, 12), "SF")
    assert prices.buy_gbp_per_mwh == prices.sell_gbp_per_mwh == tuple(70 + Decimal(at) / 4 for at in range(1, 49))


@pytest.mark.parametrize("length", [8, 600, 3_000])
def test_an_xls_that_is_cut_short_is_refused(tmp_path, length):
    cut = (FAULTS / "best-view-xls/prices.xls").read_bytes()[:length]
    assert "is damaged" in refusal(put(tmp_path, cut)).reason


def test_a_fraction_held_as_text_in_a_percentage_cell_is_refused(workbook):
    heading = ["settlement_date", "bm_unit", "party", "period", "percent", "fixed_mwh"]
    assert (
        "formatted for percentages"
        in refusal(workbook(heading, ["2024-01-15", "T_A-1", "P", 1, ("0.25", "0%"), 0])).reason
    )
