"""For each day and run: what has arrived, what is missing, from whom and by when."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import NamedTuple

import polars as pl
from msgspec.structs import replace

from processors.files.spreadsheet import Cell, Column, ReportTable
from processors.flows.catalogue import FLOW_TYPES
from processors.flows.versions import scope_of
from processors.market.codes import RUN_TYPES
from processors.market.days import days_between
from processors.market.errors import UsageError
from processors.market.periods import Dates, Period
from processors.market.references import Reference
from processors.market.results import COMPLETE, DEFAULTED, ERROR, FAILED, WAITING, Missing, Status, missing_in

STATES = (FAILED, ERROR, WAITING, DEFAULTED, COMPLETE)
"""Worst first."""

_COLUMNS = ("period", "run_type", "calculation", "subject", "state", "restated", "arrived", "missing", "notes")


def read_statuses(place: Path) -> list[Status]:
    """From a folder of results, or its status file."""
    files = [place / "status.csv", place / "status.parquet"] if place.is_dir() else [place]
    if (path := next(filter(Path.is_file, files), None)) is None:
        raise UsageError(f"{place} has no status.csv. Give the --out folder of `halfhour run` or `halfhour export`.")
    try:
        content = path.read_bytes()
        frame = pl.read_parquet(content) if path.suffix == ".parquet" else pl.read_csv(content, infer_schema=False)
        text = pl.col(_COLUMNS).cast(pl.String).fill_null("").str.replace(r"^'([=+\-@\t\r])", "${1}")
        return [_status(*row) for row in frame.select(text).rows()]
    except (pl.exceptions.PolarsError, OSError, ValueError) as error:
        raise UsageError(f"{path} is not a status file of halfhour's: {str(error).splitlines()[0]}") from None


def _status(*cells: str) -> Status:
    period, run_type, calculation, subject, state, restated, arrived, missing, notes = cells
    if state not in STATES:
        raise ValueError(f"there is no state called {state!r}")
    return Status(
        calculation=calculation,
        period=Period.parse(period).text,
        run_type=run_type,
        subject=subject,
        state=state,
        restated=restated.lower() == "true",
        arrived=tuple(filter(None, arrived.split("; "))),
        missing=missing_in(missing, FLOW_TYPES),
        notes=(notes,) if notes else (),
    )


def _is_overdue(missing: Missing, today: date) -> bool:
    return missing.due_date is not None and missing.due_date < today


@dataclass(frozen=True)
class Filter:
    """An empty collection lets everything through."""

    today: date
    dates: Dates = field(default_factory=Dates)
    run_types: Collection[str] = ()
    states: Collection[str] = ()
    senders: Collection[str] = ()
    overdue: bool = False

    def apply(self, statuses: Iterable[Status]) -> list[Status]:
        """In the order of days and runs. With a sender, or overdue, only what is missing in that way is kept."""
        kept = []
        for status in statuses:
            missing = tuple(filter(self._wants, status.missing))
            if (
                (status.period in self.dates)
                and (not self.run_types or status.run_type in self.run_types)
                and (not self.states or status.state in self.states)
                and (missing or not (self.senders or self.overdue))
            ):
                kept.append(replace(status, missing=missing))
        order = {run_type: at for at, run_type in enumerate(RUN_TYPES)}
        return sorted(kept, key=lambda each: (each.period, order.get(each.run_type, len(order)), each.key))

    def _wants(self, missing: Missing) -> bool:
        named = not self.senders or missing.sender.casefold() in {sender.casefold() for sender in self.senders}
        return named and (not self.overdue or _is_overdue(missing, self.today))


def silent_days(statuses: Iterable[Status], dates: Dates, run_types: Collection[str]) -> list[date]:
    """Days with no run begun, which therefore have no status. An open end stops at the last day that has one."""
    periods = (Period.parse(each.period) for each in statuses if each.run_type in (run_types or RUN_TYPES))
    begun = {period.first for period in periods if period.is_day}
    first = dates.first if dates.first > date.min else min(begun, default=date.max)
    last = dates.last if dates.last < date.max else max(begun, default=date.min)
    return [day for day in days_between(first, last) if day not in begun]


def _by_run(statuses: Iterable[Status]) -> dict[tuple[str, str], list[Status]]:
    """A calculation that belongs to no run, such as credit, stands under its own name."""
    runs = defaultdict(list)
    for status in statuses:
        runs[status.period, status.run_type or status.calculation].append(status)
    return runs


def _own_flows(run: Sequence[Status]) -> list[str]:
    """Standing data, and the flows of the other days that a run draws on, did not arrive for this one."""
    return sorted({flow for status in run for flow in status.arrived if _is_flow_for(flow, status.period)})


def _is_flow_for(flow: str, period: str) -> bool:
    reference = Reference.parse(flow)
    if not reference.is_to_flow:
        return False
    return scope_of(reference.flow, reference.key).period.is_within(Period.parse(period))


def overview(statuses: Sequence[Status]) -> ReportTable:
    rows: list[list[Cell]] = []
    for (period, name), run in _by_run(statuses).items():
        missing = {each for status in run for each in status.missing}
        remarks = _remarks(run)
        state = min((status.state for status in run), key=STATES.index)
        if name not in RUN_TYPES and state == COMPLETE and not (missing or remarks or _own_flows(run)):
            continue  # It needed only standing data, so there is nothing to chase.
        due = min((each.due_date for each in missing if each.due_date), default="")
        rows.append([period, name, state, len(_own_flows(run)), len(missing), due, ", ".join(remarks)])
    columns = [Column(label, label) for label in ("Period", "Run", "State")]
    columns += [Column(label, label, "integer") for label in ("Arrived", "Missing")]
    return ReportTable("Status", [*columns, Column("due", "Due", "date"), Column("remarks", "Remarks")], rows)


def _remarks(run: Sequence[Status]) -> list[str]:
    remarks = []
    if any(status.restated for status in run):
        remarks.append("restated")
    if any(status.warnings for status in run):
        remarks.append("see notes")
    return remarks


def _standing_of(status: Status, missing: Missing, today: date) -> str:
    if status.state == DEFAULTED:
        return DEFAULTED
    return "overdue" if _is_overdue(missing, today) else "awaited"


def details(statuses: Sequence[Status], today: date, with_arrivals: bool) -> Iterator[tuple[str, list[str]]]:
    """A heading for each day and run that has something to say, and its lines."""
    for (period, name), run in _by_run(statuses).items():
        lines = [f"arrived: {flow}" for flow in _own_flows(run)] if with_arrivals else []
        for status in run:
            for each in status.missing:
                due = f", due {each.due_date}" if each.due_date else ""
                what = f"{each.flow} {each.subject}".strip()
                lines.append(f"{_standing_of(status, each, today)}: {what} from {each.sender}{due}")
            kind = status.state if status.state in (ERROR, FAILED) else "note"
            about = f"{status.calculation} {status.subject}".strip()
            lines += [f"{kind}: {about}: {note}" for note in status.warnings]
        if lines:
            yield f"{period} {name}".strip(), list(dict.fromkeys(lines))


class _Item(NamedTuple):
    """The last columns of `item_table`, by their names."""

    item: str | None = None
    flow: str | None = None
    flow_subject: str | None = None
    sender: str | None = None
    due_date: date | None = None
    note: str | None = None


def item_table(statuses: Sequence[Status], today: date) -> ReportTable:
    """A row for each flow that a calculation has or lacks, and for its notes."""
    rows: list[list[Cell]] = []
    for status in statuses:
        job = [status.period, status.run_type, status.calculation, status.subject, status.state]
        rows += [[*job, str(status.restated).lower(), *item] for item in _items(status, today)]
    names = (*_COLUMNS[:6], *_Item._fields)
    return ReportTable("Status", [Column(name, name) for name in names], rows)


def _items(status: Status, today: date) -> list[_Item]:
    """One that is blank if there are none, so that the calculation still has a row."""
    items = [_Item("arrived", flow) for flow in status.arrived]
    for each in status.missing:
        items.append(_Item(_standing_of(status, each, today), each.flow, each.subject, each.sender, each.due_date))
    if status.notes:
        items.append(_Item("note", note="; ".join(status.notes)))
    return items or [_Item()]
