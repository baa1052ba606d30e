"""P0142, the PARMS return of days without half hourly metering."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from processors.charges.flows import GroupDays, SerialDays
from processors.files.reading.cells.names import read_id
from processors.files.reading.elexon.envelope import Envelope, records
from processors.files.reading.elexon.nesting import Nesting
from processors.files.reading.faults import Fault, UnreadableError, reject_whole
from processors.files.reading.formats.sources import InputFile
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import Column, Layout
from processors.files.reading.tables.layouts import GSP_GROUP, REPORTING_MONTH, SERIAL_DAYS, SUPPLIER
from processors.files.reading.tables.parsing import ParsedRow, parsed_rows
from processors.files.reading.tables.table import Composite, InputTable
from processors.market.flows import Flow
from processors.market.results import Rejection

_COUNTS = {f"standard {number}": number + 2 for number in (1, 2, 3)}
_LAYOUT = Layout(
    "P0142",
    (
        REPORTING_MONTH,
        SUPPLIER,
        GSP_GROUP,
        Column("meter", read_id, may_be_empty=True),
        *(replace(SERIAL_DAYS.column("days"), name=name, may_be_empty=True) for name in _COUNTS),
    ),
)


def open_sp04(source: InputFile, envelope: Envelope, options: ReadOptions) -> Composite:
    def batches() -> Iterator[pl.DataFrame]:
        nesting = Nesting(
            {"SUB": {"supplier": 3, "reporting_month": 4}}, "SP4", {"gsp_group": 1, "meter": 2, **_COUNTS}
        )
        return map(nesting.rows, records(source, envelope, options))

    def flows(_: object) -> Iterator[Flow | Rejection]:
        returns = defaultdict(list)
        for row in parsed_rows(InputTable(source.name, _LAYOUT, batches)):
            if not {"reporting_month", "supplier"} <= row.values.keys():
                raise UnreadableError(f"the SUB record above this one is faulty: {row.complaint}", row.line)
            returns[row.values["reporting_month"], row.values["supplier"]].append(row)
        for (month, supplier), rows in returns.items():
            if faults := _faults(rows, options.sp04_standard):
                key = {"reporting_month": month, "supplier": supplier, "serial": "SP04", "run_number": 1}
                yield from reject_whole(SerialDays, source.name, key, faults, options.faults_per_flow)
                continue
            yield SerialDays(
                source=source.name,
                line=rows[0].line,
                created_at=envelope.created_at,
                reporting_month=month,
                supplier=supplier,
                serial="SP04",
                rows=_days(rows, options.sp04_standard),
            )

    return Composite(source.name, "a PARMS SP04 return", f"Elexon's {envelope.file_type}", flows)


def _faults(rows: list[ParsedRow], standard: int | None) -> list[Fault]:
    faults = [Fault(row.line, row.complaint) for row in rows if row.faults]
    lines: dict[str, int] = {}
    for row in rows:
        if (meter := row.values.get("meter")) and lines.setdefault(meter, row.line) != row.line:
            faults.append(Fault(row.line, f"meter {meter} appears twice: here and on line {lines[meter]}."))
    counted = [row for row in rows if any(row.values.get(name) for name in _COUNTS)]
    if counted and standard is None:
        reason = "an SP4 record has three counts. Say which is charged with --sp04-standard 1, 2 or 3."
        faults.append(Fault(counted[0].line, reason))
    elif counted:
        name = f"standard {standard}"
        faults += [Fault(row.line, f"{name} is empty.") for row in counted if name not in row.values | row.faults]
    return faults


def _days(rows: list[ParsedRow], standard: int | None) -> tuple[GroupDays, ...]:
    """A group with a nil return has no row."""
    days: Counter[str] = Counter()
    for row in rows:
        if row.values.keys() & _COUNTS.keys():
            days[row.values["gsp_group"]] += row.values.get(f"standard {standard}", 0)
    return tuple(GroupDays(gsp_group=group, days=days[group]) for group in sorted(days))
