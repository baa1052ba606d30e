"""A report, and its three forms. Each form carries every table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from markupsafe import Markup

from processors.files.spreadsheet import Cell, Column, ReportTable, csv_bytes, xlsx_bytes
from processors.market.errors import UsageError
from processors.market.results import Lineage
from processors.reports import html

MEDIA_TYPES = {
    "html": "text/html; charset=utf-8",
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
"""By format, which is also the file's extension."""

SYNTHETIC = "These data are synthetic. Every volume, price and charge is invented, whatever names they bear."

Field = tuple[Column, Cell]
SYNTHETIC_FIELD: Field = (Column("data", "Data"), "synthetic")
_SECTION = Column("section", "Section")


@dataclass(frozen=True)
class Section:
    """One with a `subject`, such as a supplier, starts a printed page and stands alone."""

    tables: Sequence[ReportTable]
    subject: Field | None = None
    tiles: Sequence[tuple[str, str]] = ()
    page_tables: Sequence[ReportTable] | None = None
    """The same figures laid out for a page, where that differs."""
    charts: Sequence[Markup] = ()
    """For the page alone. They go before the tables."""


@dataclass(frozen=True)
class Report:
    """`name` is safe as the stem of a file name. `context` says what the figures are for, on every row of the CSV."""

    name: str
    title: str
    subtitle: str
    context: Sequence[Field]
    sections: Sequence[Section]
    lineage: Lineage
    notices: Sequence[str] = ()

    def marked(self, is_synthetic: bool) -> "Report":
        """A sample can use real companies' names, so every form of its reports says what it is."""
        context = [*self.context, SYNTHETIC_FIELD]
        return replace(self, context=context, notices=[SYNTHETIC, *self.notices]) if is_synthetic else self

    def to_bytes(self, form: str) -> bytes:
        """As html, csv or xlsx."""
        if form == "html":
            return html.render("report.html", title=self.title, subtitle=self.subtitle, report=self).encode()
        if form == "csv":
            return csv_bytes(self._as_one_table())
        if form == "xlsx":
            return xlsx_bytes([*self._sheets(), self._about()])
        raise UsageError(f"a report comes as {', '.join(MEDIA_TYPES)}, not {form!r}")

    def _sheets(self) -> list[ReportTable]:
        """Tables of one title are joined, with a column for the subject."""
        by_title: dict[str, list[ReportTable]] = {}
        for section in self.sections:
            for table in section.tables:
                by_title.setdefault(table.title, []).append(_keyed(table, [section.subject] if section.subject else []))
        return [
            tables[0]
            if len(tables) == 1
            else ReportTable(
                title, tables[0].columns, [row for table in tables for row in table.rows], note=tables[0].note
            )
            for title, tables in by_title.items()
        ]

    def _as_one_table(self) -> ReportTable:
        sheets = [_keyed(sheet, [*self.context, (_SECTION, sheet.title)]) for sheet in self._sheets()]
        columns = {column.name: column for column, _ in self.context}
        columns |= {column.name: column for sheet in sheets for column in sheet.columns}
        rows = [
            dict(zip((column.name for column in sheet.columns), row, strict=True))
            for sheet in sheets
            for row in sheet.rows
        ]
        return ReportTable(self.title, list(columns.values()), [[row.get(name) for name in columns] for row in rows])

    def _about(self) -> ReportTable:
        rows = [
            ("Report", f"{self.title}: {self.subtitle}"),
            *((column.label, html.cell(value, column.kind)) for column, value in self.context),
            *(("Note", notice) for notice in self.notices),
            ("Source", "Calculated by halfhour from the data supplied to it. Not an Elexon publication."),
            ("Rule version", self.lineage.rule_version),
            *self.lineage.parameters.items(),
        ]
        return ReportTable("About", [Column("item", "Item"), Column("value", "Value")], rows)


def _keyed(table: ReportTable, keys: Sequence[Field]) -> ReportTable:
    values = [value for _, value in keys]
    return ReportTable(
        table.title,
        [*(column for column, _ in keys), *table.columns],
        [[*values, *row] for row in table.rows],
        [*values, *table.total] if table.total else None,
        table.note,
    )


def file_stem(*parts: object) -> str:
    """Parts joined by hyphens. Anything but an ASCII letter, digit, _ or - is written as ~ and its bytes in hex."""
    text = "-".join(str(part) for part in parts if part is not None)
    return "".join(
        each if each.isascii() and (each.isalnum() or each in "_-") else f"~{each.encode().hex()}" for each in text
    )
