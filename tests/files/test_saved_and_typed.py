"""A file that a person or a spreadsheet has touched gives the clean file's flows, or says why it cannot."""

import gzip
import io
import json
import re
import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import openpyxl
import pandas as pd
import polars as pl
import pytest

from processors.files.reading import read_frames
from processors.files.reading.formats import text
from processors.files.spreadsheet import as_text
from tests.support.user_files import content, flows_of, put, read, refusal, rows_of, volumes

CLEAN = volumes(units=("T_A-1", "T_B-1")).replace(",2.001", ",-1234.5")
HEADER = CLEAN.split("\n")[0]
COVER = "party,effective_from,cover_gbp\n"


def zipped(**members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return out.getvalue()


def workbook(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


def parquet(frame):
    frame.write_parquet(out := io.BytesIO())
    return out.getvalue()


FRAME = pl.read_csv(CLEAN.encode(), try_parse_dates=True)
CELLS = [FRAME.columns, *FRAME.rows()]
WIDE = FRAME.pivot("period", values="volume_mwh")
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": ("Coût en £\n" + CLEAN.replace("-1234.5", "-1\xa0234.5")).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1234,5", "1.234,5"),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "thousands commas": CLEAN.replace("-1234.5", '"-1,234.5"'),
    "brackets": CLEAN.replace("-1234.5", "(1234.5)"),
    "trailing minus": CLEAN.replace("-1234.5", "1234.5-"),
    "typographic minus and a unit": CLEAN.replace("-1234.5", "\u22121234.5 MWh"),
    "sep line": "sep=;\n" + EUROPEAN,
    "title rows": "Volumes, January\nExported by,Finance\n\n" + CLEAN,
    "blank rows": CLEAN.replace("1.010\n", "1.010\n\n , ,,,\n  \n") + ",,,,\n",
    "units row": f"{HEADER}\n,,,-,MWh\n{rows_of(CLEAN)}",
    "total row": CLEAN + "Total,,,,99\n",
    "joined files": CLEAN.replace("1.048\n", f"1.048\n{HEADER}\n"),
    "headings as words": " Settlement Date,RUN TYPE,BM Unit ID,Settlement Period,Volume (MWh)\n" + rows_of(CLEAN),
    "spaces and case": CLEAN.lower().replace(",", " , "),
    "all quoted": FRAME.write_csv(quote_style="always"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "columns reordered and added": FRAME.select(pl.lit('a "b",\nc').alias("remark"), *FRAME.columns[::-1]).write_csv(),
    "a column per period": WIDE.write_csv(),
    "a column per period, 49 and 50 empty": WIDE.rename(lambda name: f"SP{name}" if name.isdigit() else name)
    .with_columns(SP49=None, SP50=None)
    .write_csv(),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in zip": zipped(**{"__MACOSX/._a": "x", "a.gz": gzip.compress(CLEAN.encode())}),
    "xlsx": workbook(Notes=[["Read me"]], Data=[["Title"], [], *([None, *row] for row in CELLS)]),
    "xlsx with a column per period": workbook(Data=[[*WIDE.columns[:3], *range(1, 49)], *WIDE.rows()]),
    "Parquet": parquet(FRAME),
    "Parquet with other types": parquet(
        FRAME.cast(
            {"settlement_date": pl.Datetime, "run_type": pl.Categorical, "period": float, "volume_mwh": pl.Float32}
        )
    ),
    "Parquet with decimals": parquet(FRAME.cast({"volume_mwh": pl.Decimal(14, 4)})),
    "JSON": json.dumps(FRAME.to_dicts(), default=str),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_form_gives_the_clean_flow(tmp_path, form):
    [flow] = flows_of(put(tmp_path, FORMS[form], "no extension"))
    assert (flow.key, flow.bm_units) == ("2024-01-15/SF/CDCA", ("T_A-1", "T_B-1"))
    expected = [unit * 10**6 + period * 1000 for unit in (1, 2) for period in range(1, 49)]
    assert list(flow.volume_wh) == [*expected[:48], -1_234_500_000, *expected[49:]]


def test_a_quoted_line_break_survives_the_edge_of_a_batch_and_later_lines_keep_their_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "HEAD_BYTES", 211)
    monkeypatch.setattr(text, "BLOCK_BYTES", 97)
    rows = "".join(f'P{number},2020-01-01,1,"two\nlines"\n' for number in range(30))
    [flow] = flows_of(put(tmp_path, "party,effective_from,cover_gbp,reason\n" + rows))
    assert [(row.line, row.reason) for row in flow.rows] == [(2 + 2 * number, "two\nlines") for number in range(30)]


def test_a_stray_quotation_mark_does_not_swallow_later_rows(tmp_path):
    rows = 'A,2020-01-01,1,"oops\nB,2020-01-01,1,\nC,2020-01-01,1,"fine"\n'
    [flow], [rejected] = read(put(tmp_path, "party,effective_from,cover_gbp,reason\n" + rows))
    assert ([row.party for row in flow.rows], rejected.line) == (["B", "C"], 2)


@pytest.mark.parametrize(
    "typed",
    ["03/04/2024", "3/4/24", "3.4.2024", "03-Apr-24", "3rd April 2024", "Wed 3 Apr 2024", "April 3, 2024", "20240403",
     "2024/04/03", "45385", "2024-04-03 00:00:00", "2024-04-03T00:00:00+01:00", "03/04/2024 12:00 AM"],
)  # fmt: skip
def test_dates(tmp_path, typed):
    [flow] = flows_of(put(tmp_path, f'{COVER}P,"{typed}",1'))
    assert flow.rows[0].effective_from == date(2024, 4, 3)


@pytest.mark.parametrize(
    "typed", ["2010-05", "May-10", "May 2010", "05/2010", "201005", "01/05/2010", "40299", "20100531"]
)
def test_months(tmp_path, typed):
    [flow] = flows_of(put(tmp_path, f"reporting_month,party,share\n{typed},P,1"))
    assert flow.reporting_month == "2010-05"


def test_a_month_first_month_is_not_taken_for_january(tmp_path):
    assert "neither end of a month" in refusal(put(tmp_path, "reporting_month,party,share\n5/1/2010,P,1")).reason


def test_flags(tmp_path):
    typed = ["Yes", "no", "T", "f", "TRUE", "False", "1", "0"]
    [flow] = flows_of(put(tmp_path, "date,holiday\n" + "".join(f"2024-01-15,{flag}\n" for flag in typed)))
    assert [row.holiday for row in flow.rows] == [True, False] * 4


def test_a_percentage_needs_its_sign(tmp_path):
    rows = "sp08A,rf,2005-01-01,97%,£1.43\nSP08b,SF,2005-01-01,99,1\n"
    [flow], [rejected] = read(put(tmp_path, "serial,run_type,effective_from,standard,rate_gbp\n" + rows))
    [row] = flow.rows
    assert (row.serial, row.run_type, row.standard, row.rate_gbp) == ("SP08a", "RF", Decimal("0.97"), Decimal("1.43"))
    assert "write 99%" in rejected.reason


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("Interconnectors Exempt", "Yes", "true"),
        ("f_phasing_start", "01/04/2004", "2004-04-01"),
        ("ii_method", "Gross", "gross"),
        ("national_monthly_cap", '"£1,275,000"', "1275000"),
        ("gamma", "14/15", "14/15"),
        ("p157_option", "2.0", "2"),
    ],
)
def test_a_parameter_is_read_as_its_own_kind(tmp_path, name, typed, value):
    [flow] = flows_of(put(tmp_path, f"name,effective_from,value\n{name},2004-01-01,{typed}"))
    assert (flow.rows[0].name, flow.rows[0].value) == (name.lower().replace(" ", "_"), value)


def test_a_number_that_reads_two_ways_is_refused_until_the_user_says(tmp_path):
    path = put(tmp_path, COVER.replace(",", ";") + "P;2020-01-01;500,000")
    assert "could be 500.000 or 500000" in refusal(path).reason
    assert flows_of(path, decimal_mark=".")[0].rows[0].cover_gbp == 500_000
    assert flows_of(path, decimal_mark=",")[0].rows[0].cover_gbp == 500


def test_round_thousands_with_points_and_semicolons_are_not_taken_for_decimals(tmp_path):
    path = put(tmp_path, "reporting_month;supplier;gsp_group;cap_take_mwh\n2006-06;S;_A;90.000")
    assert "could be 90.000 or 90000" in refusal(path).reason
    assert flows_of(path, decimal_mark=",")[0].rows[0].cap_take_wh == 90_000 * 10**6


def test_three_place_volumes_with_semicolons_have_decimal_commas_and_a_note_says_so(tmp_path):
    notes = []
    [flow] = flows_of(put(tmp_path, volumes().replace(",", ";").replace(".", ",")), on_note=notes.append)
    assert flow.volume_wh[0] == 1_001_000
    assert "',' is taken as the decimal mark" in notes[0]


def test_one_slip_of_a_comma_does_not_turn_every_point_into_thousands(tmp_path):
    rejected = refusal(put(tmp_path, volumes().replace("1.005", '"12,5"')))
    assert rejected.line == 6
    assert "decimal mark is '.'" in rejected.reason


def test_a_row_of_other_units_is_refused(tmp_path):
    assert "but kWh by the row of units" in refusal(put(tmp_path, f"{HEADER}\n,,,,kWh\n{rows_of(CLEAN)}")).reason


def test_a_supplier_called_total_is_not_a_total(tmp_path):
    [flow] = flows_of(put(tmp_path, COVER + "Total,2020-01-01,5\nTotal,,5\n"))
    assert [(row.party, row.line) for row in flow.rows] == [("TOTAL", 2)]


def test_period_columns_of_supplier_units_must_say_what_they_hold(tmp_path):
    wide = WIDE.with_columns(pl.col("bm_unit").str.replace("T_", "2__A"))
    path = put(tmp_path, wide.write_csv())
    assert "could be supplier_volumes or metered_volumes" in refusal(path).reason
    [flow] = flows_of(path, period_columns="demand_mwh")
    assert (flow.name, flow.demand_wh[0]) == ("supplier-volumes", 1_001_000)
    generators = put(tmp_path, WIDE.write_csv(), "generators.csv")
    assert flows_of(generators, period_columns="demand_mwh")[0].name == "metered-volumes"
    headed = wide.rename(lambda name: f"demand_mwh_{name}" if name.isdigit() else name)
    assert content(flows_of(put(tmp_path, headed.write_csv()))) == content([flow])


def test_an_eastern_code_page_is_refused_until_it_is_named(tmp_path):
    path = put(tmp_path, f"{COVER}СВЕТ,2020-01-01,1".encode("cp1251"))  # noqa: RUF001
    assert "--encoding" in refusal(path).reason
    assert flows_of(path, encoding="cp1251")[0].rows[0].party == "СВЕТ"  # noqa: RUF001


def test_text_that_we_escaped_reads_back(tmp_path):
    [flow] = flows_of(put(tmp_path, f"party,doubt_from,reason\n{as_text('@P')},2024-01-01,{as_text('=1+1')}"))
    assert (flow.rows[0].party, flow.rows[0].reason) == ("@P", "=1+1")


def test_an_id_that_excel_shortened_is_refused(tmp_path):
    table = "settlement_date,collector,meter,period,reading_kwh\n2024-01-15,C,1.20001E+12,1,1"
    assert "spreadsheet has shortened" in refusal(put(tmp_path, table)).reason


def test_each_sheet_is_a_table_and_its_rows_are_its_lines(tmp_path):
    closes = [["Reporting Month", "Closed At"], [date(2010, 5, 1), datetime(2010, 7, 1, 9, 30)]]  # noqa: DTZ001
    cover = [[], ["party", "effective_from", "cover_gbp"], ["P", date(2020, 1, 1), 0.1 + 0.2]]
    close, lodged = flows_of(put(tmp_path, workbook(Closes=closes, Cover=cover), "book.xlsx"))
    assert (close.reporting_month, close.closed_at) == ("2010-05", datetime(2010, 7, 1, 9, 30, tzinfo=UTC))
    assert (lodged.source, lodged.rows[0].line, lodged.rows[0].cover_gbp) == ("book.xlsx[Cover]", 3, Decimal("0.3"))


@pytest.mark.parametrize(("cell", "shown"), [("#N/A", "#N/A"), ("=1/100", "#UNCALCULATED!")])
def test_a_cell_with_no_value_is_not_taken_for_an_empty_one(tmp_path, cell, shown):
    rows = [["bm_unit", "lead_party", "type", "trading_unit", "tlf", "effective_from"]]
    rejected = refusal(put(tmp_path, workbook(Units=[*rows, ["T_A-1", "P", "T", None, cell, date(2020, 1, 1)]])))
    assert (rejected.line, rejected.reason) == (2, f"tlf '{shown}' is not a number.")


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.lazy(),
        WIDE,
        pd.read_csv(io.StringIO(CLEAN), parse_dates=["settlement_date"]).set_index(["bm_unit", "period"]),
        pd.read_csv(io.StringIO(CLEAN), dtype=object),
    ],
    ids=["polars", "lazy", "wide", "pandas with an index", "pandas objects"],
)
def test_a_dataframe_gives_what_its_file_would(tmp_path, frame):
    assert content(read_frames({"volumes": frame})) == content(flows_of(put(tmp_path, CLEAN)))


def test_a_gap_in_a_dataframe_is_rejected_by_its_row_number():
    frame = pd.read_csv(io.StringIO(CLEAN))
    frame.loc[4, "volume_mwh"] = float("nan")
    [rejected] = read_frames({"volumes": frame})
    assert (rejected.source, rejected.line) == ("volumes", 5)
    assert rejected.reason.startswith("volume_mwh is empty.")


@pytest.mark.parametrize("form", ["gzip", "gzip in zip", "xlsx", "Parquet", "JSON"])
def test_a_download_that_was_cut_short_gives_no_flow(tmp_path, form):
    assert re.search("damaged|not (a )?sound", refusal(put(tmp_path, FORMS[form][:-30])).reason)
