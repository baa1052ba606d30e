"""`--restate`: a changed flow or row under a run number that is taken gets the next one, and keeps it."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TypeVar

from msgspec.structs import replace

from processors.flows.codec import Codec
from processors.flows.intake import Intake
from processors.flows.messages import decoded, join_parts, messages_for
from processors.flows.meter_intake import METER_FLOWS
from processors.flows.validation import checked_flow, checked_row
from processors.flows.versions import scope_of
from processors.market.errors import InvalidFlowError
from processors.market.flows import AnyFlow, Flow, PartedFlow, VersionedFlow
from processors.market.periods import Period
from processors.market.records import key_of
from processors.market.standing_flows import StandingFlow, StandingRow
from processors.market.tables import describe_key
from processors.runtime.overrides import SET_SOURCE

Versioned = TypeVar("Versioned", VersionedFlow, StandingRow)


def versions_in(flow: Flow) -> list[tuple[str, int]]:
    """The key and run number of a flow, or of each of its standing rows."""
    if isinstance(flow, StandingFlow):
        return [(key_of(*row.key), row.run_number) for row in flow.rows]
    return [(flow.key, flow.run_number)] if isinstance(flow, VersionedFlow) else []


class Restater:
    def __init__(self, intake: Intake, earlier: Mapping[str, int], is_asked: bool) -> None:
        """`earlier` has what other additions renumbered."""
        self._intake, self._earlier, self._is_asked = intake, earlier, is_asked
        self._flows_renumbered = {name.partition("/")[0] for name in earlier}
        self._seen: set[str] = set()
        self.renumbered: dict[str, int] = {}
        self.left_standing: dict[str, list[str]] = {}
        """By source, the standing rows that it once gave and now lacks. Noted only if restating is asked for."""
        self._keys_given: dict[tuple[str, str, Period], set[str]] = defaultdict(set)

    def flows_left_standing(self) -> dict[str, list[str]]:
        """By source, the flows that it once gave and now lacks, on the days for which it still gives their like."""
        left: dict[str, list[str]] = defaultdict(list)
        for (source, name, period), given in self._keys_given.items():
            held = self._intake.accounts.keys_from(source, name, period)
            left[source] += [f"{name} {key}" for key in held if key not in given]
        return {source: flows for source, flows in left.items() if flows}

    def numbered(self, flow: Flow) -> Flow:
        """Meters are judged in their buckets, long after they are numbered, so they are left as they are."""
        if isinstance(flow, METER_FLOWS) or not (self._is_asked or flow.name in self._flows_renumbered):
            return flow
        with suppress(InvalidFlowError):  # Intake will say what is wrong with it.
            if isinstance(flow, StandingFlow):
                self._note_rows_left(flow)
                return replace(flow, rows=tuple(self._numbered_row(flow.name, row) for row in _rows_as_sent(flow)))
            if isinstance(flow, VersionedFlow) and not flow.is_bare_request:
                if self._is_asked:
                    self._keys_given[flow.source, flow.name, scope_of(flow.name, flow.key).period].add(flow.key)
                return self._numbered(flow.name, flow.key, flow, self._flow_conflicts)
        return flow

    def _note_rows_left(self, flow: StandingFlow) -> None:
        if not self._is_asked or flow.source == SET_SOURCE:
            return
        given = {row.key for row in flow.rows}
        left = (each.row for each in self._intake.row_versions(flow.name) if each.source == flow.source)
        if rows := sorted({describe_key(row) for row in left if row.key not in given}):
            self.left_standing[flow.source] = rows

    def _flow_conflicts(self, flow: VersionedFlow) -> bool:
        parts = _as_sent(flow)
        to_join = [each for each in parts if isinstance(each, PartedFlow)]
        return self._intake.would_conflict(checked_flow(join_parts(to_join) if to_join else parts[0]))

    def _numbered_row(self, name: str, row: StandingRow) -> StandingRow:
        try:
            key = key_of(*checked_row(row).key)
        except InvalidFlowError:
            return row
        return self._numbered(name, key, row, lambda each: self._intake.row_would_conflict(name, checked_row(each)))

    def _numbered(self, name: str, key: str, item: Versioned, conflicts: Callable[[Versioned], bool]) -> Versioned:
        as_given = f"{name}/{key}/{item.run_number}"
        item = replace(item, run_number=self.renumbered.get(as_given) or self._earlier.get(as_given, item.run_number))
        # Of two that differ in one addition, nothing says which is the later. Nor may it outrank a later run number.
        may_restate = as_given not in self._seen and item.run_number == self._intake.run_held(name, key)
        self._seen.add(as_given)
        if self._is_asked and may_restate and conflicts(item):
            item = replace(item, run_number=item.run_number + 1)
            self.renumbered[as_given] = item.run_number
        return item


def _as_sent(flow: AnyFlow) -> list[AnyFlow]:
    """As intake would decode it, message by message. Encoding can change how a number is written, and so a digest."""
    flows = (decoded(message, Codec()) for message in messages_for(flow, Codec()))
    return [each for each in flows if isinstance(each, type(flow))]


def _rows_as_sent(flow: StandingFlow) -> list[StandingRow]:
    return [row for each in _as_sent(flow) for row in each.rows]
