import csv
import io
from datetime import date
from decimal import Decimal
from xml.etree import ElementTree

import openpyxl
import polars as pl
import pytest

from processors.files.spreadsheet import Column, ReportTable, as_text, csv_bytes, text_column, xlsx_bytes
from processors.reports import charts, html

FORMULAS = ["=1+1", "+1", "-1", "@A1", "\tx", "\rx"]
MARKUP = '<b a="1">&'
SVG = "{http://www.w3.org/2000/svg}"
COLUMNS = [Column("party", "Party"), Column("net_gbp", "Net (£)", "money"), Column("day", "Day", "date")]
ROWS = [("=1+1", Decimal("-2.50"), date(2010, 5, 1)), ("https://example.com", -0.001, None), ("a\rb", 2.675, None)]
TABLE = ReportTable("Net: by/party", COLUMNS, ROWS, total=("Total", Decimal("0.18"), ""))


def test_text_that_would_run_as_a_formula_gets_an_apostrophe():
    texts = [*FORMULAS, "_A", "a\n=b", ""]
    expected = [*(f"'{text}" for text in FORMULAS), "_A", "a\n=b", ""]
    assert [as_text(text) for text in texts] == expected
    assert pl.DataFrame({"id": [*texts, None]}).select(text_column(pl.col("id")))["id"].to_list() == [*expected, None]


def test_csv_guards_text_and_leaves_negative_numbers_alone():
    assert list(csv.reader(io.StringIO(csv_bytes(TABLE).decode(), newline=""))) == [
        ["party", "net_gbp", "day"],
        ["'=1+1", "-2.50", "2010-05-01"],
        ["https://example.com", "0.00", ""],
        ["a\rb", "2.68", ""],
    ]


def test_xlsx_holds_text_as_text_and_numbers_as_numbers():
    book = openpyxl.load_workbook(io.BytesIO(xlsx_bytes([TABLE, TABLE])))
    assert book.sheetnames == ["Net  by party", "Net  by party (2)"]
    sheet = book.active
    assert [(cell.value, cell.data_type) for cell in sheet[2][:2]] == [("=1+1", "s"), (-2.5, "n")]
    assert sheet["C2"].value.date() == date(2010, 5, 1)
    assert sheet["A3"].hyperlink is None
    assert sheet["B5"].value == 0.18


def test_numbers_are_shown_as_people_read_them():
    assert html.pence(-123450) == "\N{MINUS SIGN}£1,234.50"
    assert html.wh(1_234_500) == "1.235"
    assert html.percent(0.97005) == "97.01%"
    assert html.factor(float("nan")) == html.money(None) == html.cell(None) == html.DASH


def test_a_page_escapes_text_and_fetches_nothing(tmp_path):
    template = tmp_path / "own.html"
    template.write_text(
        '{% extends "page.html" %}{% import "macros.html" as ui %}{% block content %}{{ ui.table(t) }}{% endblock %}'
    )
    page = html.render(template, title=MARKUP, t=ReportTable(MARKUP, [Column("a", MARKUP)], [(MARKUP,)], note=MARKUP))
    assert "<b " not in page
    assert page.count("&lt;b a=&#34;1&#34;&gt;&amp;") == 7
    assert not any(word in page for word in ("<script", "<link", "http", "url("))


def _heat_map(labels, series, **options):
    return charts.heat_map(list(series), labels, list(series.values()), **options)


EVERY_CHART = [charts.line_chart, charts.bar_chart, charts.horizontal_bar_chart, _heat_map]


@pytest.mark.parametrize("chart", EVERY_CHART)
@pytest.mark.parametrize("values", [[1, -2, None], [0, 0, 0], [1.0, 1.0, float("nan")], [1e-12, 0, 3e12]])
def test_a_chart_is_well_formed_and_keeps_text_as_text(chart, values):
    drawn = chart([MARKUP, "b", "c"], {MARKUP: values, "other": values}, title=MARKUP, unit=MARKUP)
    root = ElementTree.fromstring(drawn)
    assert root.get("aria-label") == MARKUP
    assert MARKUP in [text.text for text in root.iter(f"{SVG}text")]
    assert "nan" not in drawn


@pytest.mark.parametrize("chart", EVERY_CHART)
def test_a_chart_with_no_values_says_so(chart):
    assert "No data" in chart([], {}, title="t")
    assert "No data" in chart(["a"], {"s": [None]}, title="t")


def test_diverging_bars_meet_at_zero_and_are_in_proportion():
    root = ElementTree.fromstring(charts.horizontal_bar_chart(["a", "b"], {"net": [-1, 3]}, title="t"))
    (loss_x, loss), (gain_x, gain) = [
        (float(bar.get("x")[:-1]), float(bar.get("width")[:-1])) for bar in root.iter(f"{SVG}rect")
    ]
    assert loss_x + loss == pytest.approx(gain_x, abs=0.01)
    assert gain == pytest.approx(3 * loss, abs=0.01)


def test_a_line_breaks_at_a_gap_and_the_axis_reaches_its_threshold():
    drawn = charts.line_chart(range(5), {"s": [1, 2, None, 4, 5]}, title="t", thresholds={"Level 1": 80})
    root = ElementTree.fromstring(drawn)
    assert next(root.iter(f"{SVG}path")).get("d").count("M") == 2
    assert {"80", "Level 1"} <= {text.text for text in root.iter(f"{SVG}text")}
