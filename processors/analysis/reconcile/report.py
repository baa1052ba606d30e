"""A reconciliation as a report that a party could attach to a query."""

from collections.abc import Sequence

import polars as pl

from processors.analysis.reconcile.bills import BillCheck
from processors.analysis.reconcile.runs import CAUSES, RunMovement
from processors.files.results.writing import fixed_point
from processors.files.spreadsheet import Column, ReportTable, text_column
from processors.market.results import lineage
from processors.reports.document import Report, Section
from processors.reports.html import money

MOST_DIFFERENCES = 2_000
"""A report shows the largest. The CSV file has them all."""

_PARTY, _CHARGE = Column("party", "Party"), Column("charge", "Charge")
_OVERCHARGE = Column("overcharge_gbp", "Overcharged (£)", "money")
_BILL = {
    "caei": "Imbalance",
    "cbm": "BM Unit cashflow",
    "cnd": "Non-delivery",
    "rcrc": "Residual",
    "other": "Other",
    "net": "Net payable",
}
_NOTICE = (
    "Each published figure is worked out again from the published figures that it is made from, allowing for their "
    "rounding. Metered volumes, contracts, prices, acceptances and reallocations are taken as the report gives them. "
    "This is halfhour's reading of Section T and of the report's layout."
)


def _table(title: str, columns: Sequence[Column], rows: pl.DataFrame, note: str = "") -> ReportTable:
    return ReportTable(title, columns, rows.select(column.name for column in columns).rows(), note=note)


def by_party_table(check: BillCheck) -> ReportTable:
    columns = [_PARTY, _CHARGE, _OVERCHARGE, Column("figures", "Figures that differ", "integer")]
    return _table("By party and charge", columns, check.by_party(), "Below zero, the party was undercharged.")


def differences_table(check: BillCheck, most: int = MOST_DIFFERENCES) -> ReportTable:
    columns = [
        _PARTY,
        _CHARGE,
        Column("period", "Period", "integer"),
        Column("subject", "Unit or account"),
        Column("figure", "Figure"),
        _OVERCHARGE,
        *(Column(name, name.title(), "factor") for name in ("published", "ours", "tolerance")),
        Column("line", "Line", "integer"),
    ]
    note = f"The largest {most:,} of {check.differences.height:,}." if check.differences.height > most else ""
    return _table("Differences", columns, check.differences.head(most), note)


def differences_csv(checks: Sequence[BillCheck]) -> bytes:
    rows = pl.concat(check.differences.with_columns(report=pl.lit(check.report)) for check in checks)
    texts = (text_column(pl.col(name)) for name, kind in rows.schema.items() if kind == pl.String)
    overcharges = fixed_point(rows["overcharge_gbp"], 2)
    return rows.with_columns(*texts, overcharges).write_csv(float_precision=7, float_scientific=False).encode()


def movement_table(moved: RunMovement) -> ReportTable:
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
    return _table("What moved", columns, moved.rows, "Above zero, the party pays more.")


def _bill_section(check: BillCheck) -> Section:
    tables = [by_party_table(check), differences_table(check)] if check.differences.height else []
    amounts = [Column(name, f"{label} (£)", "money") for name, label in _BILL.items()]
    tables.append(_table("Bills as published", [_PARTY, *amounts], check.bills))
    counts = [
        Column("figure", "Figure"),
        Column("compared", "Compared", "integer"),
        Column("not_compared", "Not compared", "integer"),
    ]
    note = "A figure is not compared if one that it needs is empty."
    tables.append(ReportTable("Figures checked", counts, check.checked, note=note))
    overcharges = check.differences["overcharge_gbp"]
    tiles = [
        ("Overcharged", money(float(overcharges.clip(0).sum()))),
        ("Undercharged", money(-float(overcharges.clip(None, 0).sum()))),
        ("Figures that differ", f"{check.differences.height:,}"),
        ("Charges and volumes checked", f"{check.count:,}"),
    ]
    return Section(tables, (Column("report", "Report"), check.report), tiles)


def reconciliation_report(checks: Sequence[BillCheck], movements: Sequence[RunMovement], party: str | None) -> Report:
    sections = [_bill_section(check) for check in checks]
    sections += [Section([movement_table(moved)], (Column("runs", "Runs"), moved.title)) for moved in movements]
    return Report(
        "reconciliation", "Trading Charges reconciliation", party or "Every party", [], sections, lineage([]), [_NOTICE]
    )
