"""Laying a scenario's daily flows over those that a history holds."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from msgspec.structs import replace

from processors.analysis.history.history import History
from processors.analysis.history.merging import merged, subjects_in
from processors.engine.facts import facts_of
from processors.engine.keys import DAY, RUN
from processors.flows.messages import content_digest
from processors.flows.stages import GRAPH
from processors.losses.flows import ExpectedVolumes
from processors.market.codes import runs_before
from processors.market.errors import some_of, unmatched
from processors.market.flows import DailyFlow, ForAnyRun, GridForAnyRun, as_grid
from processors.market.party_report import PartyReport
from processors.market.periods import Dates
from processors.runtime.local import Pipeline
from processors.trading.flows import Contracts

_Held = dict[tuple[type[DailyFlow], date], dict[str, DailyFlow]]
"""By kind and day, and then by key."""


class DailyChange(NamedTuple):
    flow: DailyFlow
    is_added: bool
    """Its figures are added to the history's. Otherwise its rows take their place."""


@dataclass
class ChangedFlows:
    flows: dict[tuple[str, str], DailyFlow] = field(default_factory=dict)
    """By name and key."""
    _days_by_note: dict[tuple[str, str], set[date]] = field(default_factory=lambda: defaultdict(set))

    def note(self, given: DailyFlow, text: str) -> None:
        self._days_by_note[given.source, text].add(given.settlement_date)

    @property
    def notes(self) -> list[str]:
        return [
            f"{source}, on {some_of(sorted(days), 3)}: {text}." for (source, text), days in self._days_by_note.items()
        ]


def changed_flows(history: History, changes: Sequence[DailyChange]) -> ChangedFlows:
    changed = ChangedFlows()
    if not changes:
        return changed
    held = _accepted(history, [each.flow for each in changes])
    for given, is_added in changes:
        of_day = held[type(given), given.settlement_date]
        reports = held[PartyReport, given.settlement_date].values()
        for text in _about_reports(given, reports):
            changed.note(given, text)
        targets: Sequence[DailyFlow | None] = _targets(given, of_day)
        for before in targets or [None]:
            after = replace(merged(before, given, is_added), source=given.source, line=given.line) if before else given
            for text in _about_change(before, after, given, is_added):
                changed.note(given, text)
            changed.flows[after.name, after.key] = of_day[after.key] = after
    return changed


def _accepted(history: History, like: Sequence[DailyFlow]) -> _Held:
    """The history's flows of those kinds and days, and its S0141s, as intake takes them."""
    kinds: set[type[DailyFlow]] = {PartyReport, *map(type, like)}
    days = {flow.settlement_date for flow in like}
    held: _Held = defaultdict(dict)
    with Pipeline() as pipeline:
        for message in history.only([kind.name for kind in kinds]).headed(lambda _, heading: heading.get(DAY) in days):
            pipeline.feed(message)
        for kind in kinds:
            state = pipeline.state_for(GRAPH.readers_of(facts_of(kind))[0].calculation)
            for day in days:
                for key in facts_of(kind).keys_in(state, Dates(first=day, last=day)):
                    flow = facts_of(kind).read(state, key)
                    held[kind, day][flow.key] = flow
    return held


def _targets(given: DailyFlow, of_day: dict[str, DailyFlow]) -> list[DailyFlow]:
    """One that names no run changes every run's. One for a run with none of its own starts from what served it."""
    run_type = getattr(given, RUN, None)
    others = [name for name in given.identity if name != RUN]
    alike = {
        getattr(each, RUN, None): each
        for each in of_day.values()
        if all(getattr(each, name) == getattr(given, name) for name in others)
    }
    if run_type is None:
        return list(alike.values())
    serving = (*runs_before(run_type), None) if isinstance(given, ForAnyRun | GridForAnyRun) else ()
    fields: dict[str, Any] = {RUN: run_type}
    return [replace(alike[run], **fields) for run in (run_type, *serving) if run in alike][:1]


def _about_reports(given: DailyFlow, reports: Iterable[Any]) -> Iterator[str]:
    own = [each for each in reports if getattr(given, RUN, None) in (None, each.run_type)]
    parties = {each.party for each in own if subjects_in(given) & {each.party, *each.bm_units}}
    if parties and not isinstance(given, ExpectedVolumes):
        yield f"the S0141 of {some_of(sorted(parties))} outranks its rows, so they do not change that report's run"


def _about_change(before: DailyFlow | None, after: DailyFlow, given: DailyFlow, is_added: bool) -> Iterator[str]:
    if before is None:
        if is_added:
            yield f"the history has no {given.name} to add to, so these are all that there are"
        return
    if content_digest(_in_order(before)) == content_digest(after):
        yield "it has no effect, since the inputs already have the same"
    if strays := unmatched(subjects_in(given), subjects_in(before)):
        yield f"{strays} is new to the {given.name}"
    if _adds_up_to_zero(before) and not _adds_up_to_zero(after):
        yield "the contracts no longer add up to zero, so every bill loses its residual. Give the other party's row too"


def _in_order(flow: DailyFlow) -> DailyFlow:
    return merged(flow, flow, is_added=False)


def _adds_up_to_zero(flow: DailyFlow) -> bool:
    if not isinstance(flow, Contracts) or len(set(flow.parties)) == 1:
        return False
    return not as_grid(flow.sold_wh, flow.settlement_date).sum(axis=0).any()
