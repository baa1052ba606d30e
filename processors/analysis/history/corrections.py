"""The corrections in a history: each version of a flow or of a standing row that took the place of another."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np
from msgspec.structs import replace

from processors.analysis.history.differences import Difference, flow_differences, row_differences
from processors.analysis.history.headings import flow_in
from processors.analysis.history.history import History
from processors.analysis.history.standing import accepted_standing
from processors.analysis.history.versions import versions_in, whole_flows
from processors.engine.keys import RUN
from processors.flows.catalogue import FLOW_TYPES, flow_topic, topics
from processors.flows.messages import is_place_in_topic
from processors.flows.versions import scope_of
from processors.market.fields import row_type
from processors.market.flows import VersionedFlow
from processors.market.grid_rows import GridRows, fields_for, rows_in
from processors.market.periods import Dates
from processors.market.standing_flows import BmUnit, DatedRow, Parameter, StandingFlow, StandingRow
from processors.market.tables import Version, describe_key
from processors.volumes.flows import Meter, MeterBatch, MeterReadings, Meters
from processors.volumes.meters.batches import row_of

_NAMES_ITS_SENDER = ("sender", "collector", "aggregator")


@dataclass(frozen=True, eq=False)
class FlowChange:
    """A daily or monthly flow, and the one whose place it took."""

    before: VersionedFlow
    after: VersionedFlow

    @property
    def flow(self) -> str:
        return self.after.name

    @property
    def cause(self) -> str:
        """Corrections with the same cause are undone together."""
        return self.flow

    @property
    def label(self) -> str:
        return self.after.key.strip("/")

    @property
    def dates(self) -> Dates:
        return scope_of(self.flow, self.after.key).period.dates

    @property
    def versions(self) -> str:
        was, now = (getattr(flow, RUN, None) for flow in (self.before, self.after))
        return f"{was or 'any run'} to {now}" if was != now else _run_numbers(self.before, self.after)

    @property
    def sender(self) -> str:
        named = (getattr(self.after, field, "") for field in _NAMES_ITS_SENDER)
        return next(filter(None, named), _usual_sender(self.flow))

    @property
    def source(self) -> str:
        return _place(self.after.source, self.after.line)

    @property
    def reason(self) -> str:
        return ""

    @cached_property
    def differences(self) -> list[Difference]:
        return flow_differences(self.before, self.after)


@dataclass(frozen=True, eq=False)
class RowChange:
    """A standing row, and the one that it replaced or that was in force before it."""

    flow: str
    before: StandingRow | None
    after: StandingRow
    dates: Dates
    sent_in: str

    @property
    def cause(self) -> str:
        """Parameters have little to do with each other, so each is a cause of its own."""
        return self.after.name if isinstance(self.after, Parameter) else self.flow

    @property
    def label(self) -> str:
        return describe_key(self.after)

    @property
    def versions(self) -> str:
        if self.before and self.before.key == self.after.key:
            return _run_numbers(self.before, self.after)
        return "a new row"

    @property
    def sender(self) -> str:
        return self.after.changed_by or _usual_sender(self.flow)

    @property
    def source(self) -> str:
        return _place(self.sent_in, self.after.line)

    @property
    def reason(self) -> str:
        return self.after.reason

    @cached_property
    def differences(self) -> list[Difference]:
        return row_differences(self.before, self.after)


Correction = FlowChange | RowChange


def _run_numbers(before: VersionedFlow | StandingRow, after: VersionedFlow | StandingRow) -> str:
    return f"run number {before.run_number} to {after.run_number}"


def _usual_sender(flow: str) -> str:
    return topics()[flow_topic(flow)].sender or ""


def _place(source: str, line: int) -> str:
    return f"{source} line {line}" if line and source and not is_place_in_topic(source) else source


def corrections_in(history: History, flows: Iterable[str] = FLOW_TYPES) -> list[Correction]:
    """A first version is no correction, whatever its run number. Nor is anything that a scenario laid over it."""
    published = history.where(lambda message: message.offset >= 0)
    return [each for name in flows for each in _of_flow(published, name)]


def _of_flow(history: History, name: str) -> Iterable[Correction]:
    kind = FLOW_TYPES[name]
    if kind is MeterReadings:
        return _of_readings(history)
    if kind is Meters:
        return _of_rows(name, _versions_of_changed_meters(history))
    if issubclass(kind, StandingFlow):
        rows = row_type(kind)
        assert rows and issubclass(rows, StandingRow)
        return _of_rows(name, accepted_standing(history, [name]).table(rows).versions())
    if issubclass(kind, VersionedFlow):
        keys = {flow.key for flow in _numbered_above_1(history, name)}
        by_key = versions_in(history, name, keys) if keys else {}
        return [FlowChange(*pair) for key in sorted(by_key) for pair in pairwise(by_key[key])]
    return ()


def _numbered_above_1(history: History, name: str) -> Iterator[VersionedFlow]:
    flows = map(flow_in, history.only([name]))
    return (flow for flow in flows if isinstance(flow, VersionedFlow) and flow.run_number > 1)


def _of_readings(history: History) -> Iterator[FlowChange]:
    """Each meter's day is versioned on its own, so a change holds just the meters that had a reading before."""
    days = {getattr(flow, "settlement_date", None) for flow in _numbered_above_1(history, MeterReadings.name)}
    of_those_days = history.only([MeterReadings.name]).headed(lambda _, heading: heading.get("settlement_date") in days)
    flows = [flow for flow in whole_flows(of_those_days) if isinstance(flow, MeterReadings)] if days else []
    held: dict[date, GridRows] = defaultdict(dict)
    flows.sort(key=lambda flow: (flow.run_number, flow.key))
    for _, of_run in groupby(flows, key=lambda flow: flow.run_number):
        sendings = [list(messages) for _, messages in groupby(of_run, key=lambda flow: flow.key)]
        sent = [(own[0], {label: row for flow in own for label, row in rows_in(flow).items()}) for own in sendings]
        for flow, rows in sent:
            earlier = held[flow.settlement_date]
            if replaced := rows.keys() & earlier.keys():
                yield FlowChange(
                    *(_with_rows(flow, {label: side[label] for label in replaced}) for side in (earlier, rows))
                )
        for flow, rows in sent:
            held[flow.settlement_date] |= rows


def _with_rows(flow: MeterReadings, rows: GridRows) -> MeterReadings:
    return replace(flow, **fields_for(MeterReadings, flow.settlement_date, rows))


def _versions_of_changed_meters(history: History) -> list[Version[StandingRow]]:
    """There may be millions of meters, in rows or in batches, and few are ever corrected."""
    registration = history.only([Meters.name, MeterBatch.name])
    changed: set[str] = set()
    for flow in map(flow_in, registration):
        if isinstance(flow, Meters):
            changed.update(row.meter for row in flow.rows if row.run_number > 1 or row.changed_by)
        elif isinstance(flow, MeterBatch):
            changed.update(flow.meters[at] for at in np.flatnonzero(flow.run_numbers > 1))
    versions: dict[object, Version[StandingRow]] = {}
    for load, flow in enumerate(map(flow_in, registration) if changed else ()):
        rows: list[Meter] = []
        if isinstance(flow, Meters):
            rows = [row for row in flow.rows if row.meter in changed]
        elif isinstance(flow, MeterBatch):
            rows = [row_of(flow, at) for at, meter in enumerate(flow.meters) if meter in changed]
        for row in rows if flow else ():
            versions.setdefault((row.key, row.rank), Version(row, flow.source if flow else "", load))
    return list(versions.values())


def _of_rows(name: str, versions: Iterable[Version[StandingRow]]) -> Iterator[RowChange]:
    by_thing: dict[tuple[object, ...], list[Version[StandingRow]]] = defaultdict(list)
    for version in versions:
        row = version.row
        by_thing[row.key[:-1] if isinstance(row, DatedRow) else row.key].append(version)
    for own in by_thing.values():
        for version in own:
            before = _row_replaced_by(version, own)
            if (before and before.key == version.row.key) or _is_entered_as_a_change(version, own):
                yield RowChange(name, before, version.row, _days_of(version.row, own), version.source)


def _row_replaced_by(version: Version[StandingRow], own: list[Version[StandingRow]]) -> StandingRow | None:
    """Its last version; or, for a new date, the row that stood on that date when it came."""
    row = version.row
    earlier = [each.row for each in own if each.row.key == row.key and each.row.rank < row.rank]
    earlier = earlier or [each.row for each in own if each.load < version.load and _start(each.row) < _start(row)]
    return max(earlier, key=lambda each: (_start(each), each.rank), default=None)


def _is_entered_as_a_change(version: Version[StandingRow], own: list[Version[StandingRow]]) -> bool:
    """Registering a unit or a meter changes nothing: without it there was no result."""
    is_registration = isinstance(version.row, BmUnit | Meter) and version.load == min(each.load for each in own)
    return bool(version.row.changed_by) and not is_registration


def _start(row: StandingRow) -> date:
    return row.effective_from if isinstance(row, DatedRow) else date.min


def _days_of(row: StandingRow, own: list[Version[StandingRow]]) -> Dates:
    """Until a later row takes over. An end date of its own changes the days after it too."""
    later = [_start(each.row) - timedelta(days=1) for each in own if _start(each.row) > _start(row)]
    return Dates(first=_start(row), last=min(later, default=date.max))
