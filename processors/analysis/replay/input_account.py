"""What a history's inputs leave out: every rejection, note and gap, and whether it could bear on an answer."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import msgspec

from processors.analysis.history.headings import period_of
from processors.analysis.history.history import DAILY, History
from processors.analysis.replay.selection import loaded
from processors.analysis.replay.stored import stored_for
from processors.engine.calculations import Calculation
from processors.engine.graph import Reach
from processors.flows.catalogue import FLOW_TYPES
from processors.flows.gaps import LONGEST_GAP_DAYS
from processors.flows.stages import GRAPH
from processors.flows.versions import scope_of
from processors.market.periods import Dates, Period
from processors.market.results import INPUTS, NOTES, Rejection, Status
from processors.runtime.local import Pipeline
from processors.runtime.outstanding import STAGES_THAT_KNOW, outstanding_among
from processors.store.snapshot import Snapshot
from processors.work.progress import OnProgress, quietly


@dataclass
class InputAccount:
    bearing: list[Rejection] = field(default_factory=list)
    """Rejections that could have changed the answer."""
    other: list[Rejection] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What the files' reader passed over or assumed."""

    def lines(self, with_notes: bool = True) -> list[str]:
        return [
            *(f"Rejected, and could change this answer: {each.complaint}" for each in self.bearing),
            *(f"Rejected, with no bearing on this answer: {each.complaint}" for each in self.other),
            *(f"Warning: {text}" for text in self.warnings),
            *(f"Note: {text}" for text in self.notes if with_notes),
        ]


def account_for(
    history: History,
    calculations: Collection[Calculation[Any]] = tuple(GRAPH.calculations),
    dates: Dates | None = None,
    on_progress: OnProgress = quietly,
) -> InputAccount:
    """Daily flows are checked only as far back as the calculations can reach from those dates."""
    dates, reach = history.dates & (dates or Dates()), GRAPH.reach_of(*calculations)
    window = dates.widened(back=max(each.window_days for each in calculations))
    # A gap is known by the day after it.
    checked = {
        flow: each.further(Reach(LONGEST_GAP_DAYS)).back_from(dates.whole_months()) for flow, each in reach.items()
    }
    with stored_for(history) as stored:
        judged = _as_stored(stored, checked, window) if stored else _judged_again(history, checked, on_progress)
    account = _notes_and_warnings(judged.statuses, window)
    account.warnings += history.scenario_notes
    for each in sorted(judged.rejections, key=lambda each: (each.source, each.line, each.reason)):
        bears = _could_be_read(each, dates, reach) and each.id in judged.outstanding
        (account.bearing if bears else account.other).append(each)
    return account


class _Judged(NamedTuple):
    """What the jobs that judge inputs have to say."""

    statuses: list[Status]
    rejections: list[Rejection]
    outstanding: set[str]
    """The ids of those that have been neither mended nor dismissed."""


def _is_checked(flow: str, period: Period | str, checked: Mapping[str, Dates]) -> bool:
    return flow not in DAILY or (flow in checked and period in checked[flow])


def _judged_again(history: History, checked: Mapping[str, Dates], on_progress: OnProgress) -> _Judged:
    whole = replace(history, dates=Dates(), eras=())
    with loaded(whole.where(lambda each: _is_checked(each.flow, period_of(each), checked)), on_progress) as pipeline:
        pipeline.settle_only(lambda calculation, _: calculation.judges_inputs)
        results = [emission.result for emission in pipeline.settle(on_progress)]
        rejections = {each.id: each for each in (*history.unread, *results) if isinstance(each, Rejection)}
        statuses = [each for each in results if isinstance(each, Status)]
        return _Judged(statuses, list(rejections.values()), outstanding_among(rejections.values(), pipeline))


def _as_stored(stored: Snapshot, checked: Mapping[str, Dates], window: Dates) -> _Judged:
    judges = {INPUTS, NOTES, *(each.name for each in GRAPH.calculations if each.judges_inputs)}
    statuses = [each for each in stored.within(Status, window) if each.calculation in judges]
    rejections = [
        each
        for each in stored.results(Rejection)
        if each.offset is None or _is_checked(each.flow, scope_of(each.flow, each.flow_key).period, checked)
    ]
    if not rejections and all(each.calculation != INPUTS for each in statuses):
        return _Judged(statuses, [], set())  # Intake's keys are many, and are not needed.
    with stored.pipeline(*STAGES_THAT_KNOW) as pipeline:
        statuses = [_on_checked_flows(each, pipeline, checked) for each in statuses]
        return _Judged(statuses, rejections, outstanding_among(rejections, pipeline, are_listed=True))


def _on_checked_flows(status: Status, pipeline: Pipeline, checked: Mapping[str, Dates]) -> Status:
    if status.calculation != INPUTS:
        return status
    warnings = pipeline.intake().processor.accounts.warnings(Period.parse(status.period))
    notes = tuple(each.text for each in warnings if _is_checked(each.flow, status.period, checked))
    return msgspec.structs.replace(status, notes=notes)


def _notes_and_warnings(statuses: Iterable[Status], window: Dates) -> InputAccount:
    notes, warnings = list[str](), list[str]()
    for status in statuses:
        if status.calculation == NOTES:
            notes += [f"{status.subject}: {note}" for note in status.notes]
        elif status.period in window:
            warnings += status.notes
    return InputAccount(warnings=list(dict.fromkeys(warnings)), notes=notes)


def _could_be_read(rejected: Rejection, dates: Dates, reach: Mapping[str, Reach]) -> bool:
    """One that is of no known flow could have been any."""
    if rejected.flow not in FLOW_TYPES:
        return True
    period = scope_of(rejected.flow, rejected.flow_key).period
    return rejected.flow in reach and period in reach[rejected.flow].back_from(dates)
