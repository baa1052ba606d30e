"""What a history's inputs leave out: every rejection, note and gap, and whether it could bear on an answer."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cache

from processors.analysis.history.headings import period_of
from processors.analysis.history.history import DAILY, Dates, History
from processors.analysis.replay.calculation import loaded, processor_of
from processors.engine.calculations import Calculation
from processors.flows.catalogue import CALCULATIONS, FLOW_TYPES
from processors.flows.gaps import LONGEST_GAP_DAYS
from processors.flows.intake_task import IntakeTask
from processors.flows.refusals import period_of_refusal
from processors.flows.verdicts import Verdicts
from processors.flows.versions import scope_of
from processors.market.results import NOTES, Rejection, Status
from processors.runtime.local import Pipeline

_REJECTING_JOBS = ("registration", "meters", "meter-screening", "rejected-meters")
"""Besides intake, these refuse rows, or say whether they have been mended."""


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
    history: History, calculations: Collection[Calculation] = tuple(CALCULATIONS.values()), dates: Dates | None = None
) -> InputAccount:
    """Daily flows are checked only as far back as the calculations can reach from those dates."""
    dates, reach = history.dates & (dates or Dates()), _reach_of(calculations)
    window = dates.reaching_back_days(max(each.window_days for each in calculations))
    # A gap is known by the day after it.
    checked = {
        flow: dates.whole_months().reaching_back_days(max(days, LONGEST_GAP_DAYS)) for flow, days in reach.items()
    }
    chosen = replace(history, dates=Dates(), eras=()).where(
        lambda each: each.flow not in DAILY or (each.flow in checked and _is_in(period_of(each), checked[each.flow]))
    )
    account, rejections = InputAccount(), {each.id: each for each in history.unread}
    with loaded(chosen, lambda _: lambda job: job.kind in _REJECTING_JOBS) as pipeline:
        for result in (emission.result for emission in pipeline.settle()):
            if isinstance(result, Rejection):
                rejections[result.id] = result
            elif isinstance(result, Status) and result.calculation == NOTES:
                account.notes += [f"{result.subject}: {note}" for note in result.notes]
            elif isinstance(result, Status) and _is_in(result.period, window):
                account.warnings += result.notes
        outstanding = _Outstanding(pipeline)
        for each in sorted(rejections.values(), key=lambda each: (each.source, each.line, each.reason)):
            period = scope_of(each.flow, each.flow_key).period
            # A statement adjusts for every earlier month.
            days = Dates(last=dates.last) if CALCULATIONS["statement"] in calculations else dates
            is_read = each.flow in reach and _is_in(period, days.reaching_back_days(reach[each.flow]))
            bears = (is_read or each.flow not in FLOW_TYPES) and each in outstanding
            (account.bearing if bears else account.other).append(each)
    account.warnings = list(dict.fromkeys(account.warnings))
    return account


class _Outstanding:
    """The rejections that have been neither mended nor dismissed."""

    def __init__(self, pipeline: Pipeline) -> None:
        intake = pipeline.tasks["intake"]
        assert isinstance(intake, IntakeTask)
        self._intake = intake
        self._of_meters = cache(processor_of(pipeline, "verdicts", Verdicts).outstanding)

    def __contains__(self, rejected: Rejection) -> bool:
        refusal = self._intake.refusal_of(rejected)
        if refusal.meters:
            return refusal.id in self._of_meters(period_of_refusal(refusal))
        return self._intake.is_outstanding(refusal)


def _reach_of(calculations: Collection[Calculation]) -> dict[str, int]:
    flows = {flow for each in calculations for flow in each.reach}
    return {flow: max(each.reach.get(flow, 0) for each in calculations) for flow in flows}


def _is_in(period: str, dates: Dates) -> bool:
    return not period or period in dates
