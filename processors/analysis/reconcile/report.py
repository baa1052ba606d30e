"""A reconciliation as files: a report of it all, and a query that one party can send."""

from collections.abc import Sequence

import polars as pl
from polars import col

from processors.analysis.reconcile.findings import DIFFERENCES_FILE, Findings, at_stake, by_party, of_report
from processors.analysis.reconcile.runs import CAUSES, RunMovement
from processors.files.results.writing import fixed_point
from processors.files.spreadsheet import Column, ReportTable, text_column
from processors.market.errors import counted
from processors.market.results import lineage
from processors.reports.document import Report, Section, file_stem
from processors.reports.html import money

MOST_DIFFERENCES = 2_000
"""A report shows the largest. The CSV file has them all."""

_REPORT, _PARTY, _CHARGE = Column("report", "Report"), Column("party", "Party"), Column("charge", "Charge")
_DAY, _RUN = Column("settlement_date", "Day", "date"), Column("run_type", "Run")
_PERIOD, _LINE = Column("period", "Period", "integer"), Column("line", "Line", "integer")
_SUBJECT, _FIGURE = Column("subject", "Unit or account"), Column("figure", "Figure")
_OVERCHARGE, _WORKING = Column("overcharge_gbp", "Overcharged (£)", "money"), Column("working", "Working")
_COUNT = Column("figures", "Figures that differ", "integer")
_COUNTED = Column("counted", "In the total")
_IS_COUNTED = pl.when("superseded").then(pl.lit("no")).otherwise(pl.lit("yes"))
_BILL = {
    "caei": "Imbalance",
    "cbm": "BM Unit cashflow",
    "cnd": "Non-delivery",
    "rcrc": "Residual",
    "other": "Other",
    "net": "Net payable",
}
_METHOD = (
    "Each published figure is worked out again from the published figures that it is made from, allowing for their "
    "rounding. Prices and reallocations are taken as the report gives them. So are metered volumes, contracts, FPNs "
    "and acceptances, unless the party's own records of them were given. This is halfhour's reading of Section T and "
    "of the report's layout."
)
TLMS_AS_GIVEN = (
    "An S0141 lacks the rest of the market, so its TLMs and the market's totals are taken as given. So is its share of "
    "the residual in any period in which it receives reallocated energy."
)
_SIGN = "Below zero, the party was undercharged."
_TOTALS = "A difference is left out of the total if a later report of its day has had the same check."


def _table(title: str, columns: Sequence[Column], rows: pl.DataFrame, note: str = "") -> ReportTable:
    return ReportTable(title, columns, rows.select(column.name for column in columns).rows(), note=note)


def _largest(title: str, columns: Sequence[Column], differences: pl.DataFrame) -> ReportTable:
    is_cut = differences.height > MOST_DIFFERENCES
    note = (
        f"The largest {MOST_DIFFERENCES:,} of {differences.height:,}. charge_differences.csv has them all."
        if is_cut
        else ""
    )
    return _table(title, columns, differences.head(MOST_DIFFERENCES).with_columns(counted=_IS_COUNTED), note)


def summary_table(differences: pl.DataFrame) -> ReportTable:
    """Of the differences that stand."""
    totals, (over, under) = by_party(differences), at_stake(differences)
    columns = [_PARTY, _CHARGE, _OVERCHARGE, _COUNT]
    total = ("Total", "", over - under, differences.height)
    return ReportTable(
        "Summary", columns, totals.select(each.name for each in columns).rows(), total, f"{_SIGN} {_TOTALS}"
    )


def differences_table(findings: Findings) -> ReportTable:
    figures = [Column(name, name.title(), "factor") for name in ("published", "ours", "tolerance")]
    columns = [_REPORT, _PARTY, _CHARGE, _PERIOD, _SUBJECT, _FIGURE, _OVERCHARGE, *figures, _LINE, _COUNTED]
    return _largest("Differences", columns, findings.differences)


def differences_frame(findings: Findings) -> pl.DataFrame:
    return findings.differences.select(DIFFERENCES_FILE)


def differences_csv(findings: Findings) -> bytes:
    rows = differences_frame(findings)
    texts = (text_column(col(name)) for name, kind in rows.schema.items() if kind == pl.String)
    overcharges = fixed_point(rows["overcharge_gbp"], 2)
    return rows.with_columns(*texts, overcharges).write_csv(float_precision=7, float_scientific=False).encode()


def movements_table(movements: Sequence[RunMovement]) -> ReportTable:
    causes = {name: Column(name, f"{label} (£)", "money") for name, label in CAUSES.items()}
    # In a released table, new columns go last.
    added = [causes.pop(name) for name in ("rounding", "unexplained")]
    columns = [
        _PARTY,
        Column("change", "Change in net (£)", "money"),
        *causes.values(),
        Column("bm_unit", "Unit that moved most"),
        Column("unit_mwh", "By (MWh)", "volume"),
        *added,
    ]
    names = [each.name for each in columns]
    rows = [(moved.title, *row) for moved in movements for row in moved.rows.select(names).rows()]
    return ReportTable("What moved", [Column("runs", "Runs"), *columns], rows, note="Above zero, the party pays more.")


def _bills_table(findings: Findings) -> ReportTable:
    amounts = [Column(name, f"{label} (£)", "money") for name, label in _BILL.items()]
    bills = pl.concat(of_report(each, each.bills) for each in sorted(findings.checks, key=lambda each: each.order))
    return _table("Bills as published", [_REPORT, _PARTY, *amounts], bills)


def _checked_tables(findings: Findings) -> tuple[ReportTable, ReportTable]:
    """By report, and in all."""
    counts = [_FIGURE, Column("compared", "Compared", "integer"), Column("not_compared", "Not compared", "integer")]
    title, note = "Figures checked", "A figure is not compared if one that it needs is empty, or is not in an S0141."
    by_report = [(check.report, *each) for check in findings.checks for each in check.checked]
    return ReportTable(title, [_REPORT, *counts], by_report, note=note), ReportTable(
        title, counts, findings.checked, note=note
    )


def _tiles(differences: pl.DataFrame) -> list[tuple[str, str]]:
    over, under = at_stake(differences.filter(~col("superseded")))
    return [
        ("Overcharged", money(over)),
        ("Undercharged", money(under)),
        ("Figures that differ", f"{differences.height:,}"),
    ]


def _notices(findings: Findings) -> list[str]:
    return [_METHOD, *([TLMS_AS_GIVEN] if any(each.owner for each in findings.checks) else [])]


def span_of(findings: Findings) -> str:
    first, last = (choose(each.day for each in findings.checks) for choose in (min, max))
    return f"{counted(len(findings.checks), 'report')}, {first if first == last else f'{first} to {last}'}"


def reconciliation_report(findings: Findings) -> Report:
    summary, found, by_report = [], [], []
    if findings.differences.height:
        summary, found = [summary_table(findings.standing)], [differences_table(findings)]
        totals = by_party(findings.differences, "report")
        by_report = [_table("By party and charge", [_REPORT, _PARTY, _CHARGE, _OVERCHARGE, _COUNT], totals, _SIGN)]
    moved = [movements_table(findings.movements)] if findings.movements else []
    bills, (checked_by_report, checked) = _bills_table(findings), _checked_tables(findings)
    section = Section(
        tables=[*by_report, *found, bills, checked_by_report, *moved, *summary],
        page_tables=[*summary, *found, *moved, bills, checked],
        tiles=[*_tiles(findings.differences), ("Figures checked", f"{sum(each.count for each in findings.checks):,}")],
    )
    subtitle = f"{findings.party or 'Every party'}: {span_of(findings)}"
    return Report(
        "reconciliation", "Trading Charges reconciliation", subtitle, [], [section], lineage([]), _notices(findings)
    )


def query_report(findings: Findings, party: str) -> Report:
    """It has no other party's figures, and none of the market's totals."""
    own = findings.differences.filter(party=party)
    figures = [
        Column("published", "Elexon's", "rate"),
        Column("ours", "Ours", "rate"),
        Column("difference", "Difference", "rate"),
    ]
    columns = [_DAY, _RUN, _PERIOD, _SUBJECT, _FIGURE, *figures, _OVERCHARGE, _COUNTED, _WORKING, _REPORT, _LINE]
    shown = own.with_columns(col("published", "ours", "difference").round(7))
    tables = [summary_table(own.filter(~col("superseded"))), _largest("Differences", columns, shown)]
    units = pl.concat(of_report(each, each.units.filter(party=party)) for each in findings.checks)
    if units.height:
        volumes = {"qm": "QM", "qbs": "QBS", "moved": "Reallocated in"}
        terms = [
            *(Column(name, f"{label} (MWh)", "volume") for name, label in volumes.items()),
            Column("tlm", "TLM", "factor"),
        ]
        note = "These are the report's own figures, in each period in which an account's volume or share differs."
        tables.append(_table("Units", [_DAY, _RUN, _PERIOD, Column("bm_unit", "BM Unit"), *terms], units, note))
    return Report(
        name=file_stem("query", party),
        title="Query on Trading Charges",
        subtitle=f"{party}: {span_of(findings)}",
        context=[],
        sections=[Section(tables, tiles=_tiles(own))],
        lineage=lineage([]),
        notices=_notices(findings),
    )
