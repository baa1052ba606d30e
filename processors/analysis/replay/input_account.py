"""What a history's inputs leave out: every rejection, note and gap, and whether it could bear on an answer."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

from processors.analysis.history.headings import period_of
from processors.analysis.history.history import DAILY, History
from processors.analysis.replay.selection import loaded
from processors.engine.calculations import Calculation
from processors.engine.graph import Reach
from processors.flows.catalogue import FLOW_TYPES
from processors.flows.gaps import LONGEST_GAP_DAYS
from processors.flows.intake_task import IntakeTask
from processors.flows.refusals import scope_of_refusal
from processors.flows.stages import GRAPH, INTAKE
from processors.flows.versions import scope_of
from processors.market.periods import Dates
from processors.market.results import NOTES, Rejection, Status
from processors.runtime.local import Pipeline
from processors.volumes.meters.calculations import REJECTED_METERS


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
    history: History, calculations: Collection[Calculation[Any]] = tuple(GRAPH.calculations), dates: Dates | None = None
) -> InputAccount:
    """Daily flows are checked only as far back as the calculations can reach from those dates."""
    dates, reach = history.dates & (dates or Dates()), GRAPH.reach_of(*calculations)
    with loaded(_worth_checking(history, dates, reach)) as pipeline:
        pipeline.settle_only(lambda calculation, _: calculation.judges_inputs)
        results = [emission.result for emission in pipeline.settle()]
        window = dates.widened(back=max(each.window_days for each in calculations))
        account = _notes_and_warnings((each for each in results if isinstance(each, Status)), window)
        account.warnings += history.scenario_notes
        rejections = {each.id: each for each in (*history.unread, *results) if isinstance(each, Rejection)}
        outstanding = _Outstanding(pipeline)
        for each in sorted(rejections.values(), key=lambda each: (each.source, each.line, each.reason)):
            bears = _could_be_read(each, dates, reach) and each in outstanding
            (account.bearing if bears else account.other).append(each)
    return account


def _worth_checking(history: History, dates: Dates, reach: Mapping[str, Reach]) -> History:
    # A gap is known by the day after it.
    checked = {
        flow: each.further(Reach(LONGEST_GAP_DAYS)).back_from(dates.whole_months()) for flow, each in reach.items()
    }
    return replace(history, dates=Dates(), eras=()).where(
        lambda each: each.flow not in DAILY or (each.flow in checked and period_of(each) in checked[each.flow])
    )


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


class _Outstanding:
    """The rejections that have been neither mended nor dismissed."""

    def __init__(self, pipeline: Pipeline) -> None:
        intake = pipeline.tasks[INTAKE]
        assert isinstance(intake, IntakeTask)
        self._intake = intake
        self._of_meters = cache(partial(pipeline.work_out, REJECTED_METERS))

    def __contains__(self, rejected: Rejection) -> bool:
        refusal = self._intake.refusal_of(rejected)
        if not refusal.meters:
            return self._intake.is_outstanding(refusal)
        unmended = self._of_meters(scope_of_refusal(refusal).period)
        return isinstance(unmended, dict) and refusal.id in unmended
