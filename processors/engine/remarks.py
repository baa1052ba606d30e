"""Naming, in each result's status, what intake found amiss with the inputs that the result rests on."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta

from msgspec.structs import replace

from processors.engine.calculations import Calculation
from processors.engine.facts import STANDING, standing_flows
from processors.engine.processor import Job, Output, known_jobs
from processors.engine.state import State
from processors.market.codes import GSP_GROUPS
from processors.market.days import is_month
from processors.market.parameters import covers_every_day
from processors.market.records import Record, key_of
from processors.market.references import Reference
from processors.market.results import Status
from processors.market.standing_flows import DatedRow, Parameter

REMARKS = "remarks"
FIRST_VERSIONS = "first-versions"
"""For a day or month: the references of its flows that are numbered above 1, and yet correct nothing."""


class Remark(Record, frozen=True, kw_only=True):
    """An empty period, run type or GSP Group stands for all of them."""

    flow: str
    text: str
    period: str = ""
    run_type: str = ""
    gsp_group: str = ""
    is_gap: bool = False
    """It is about days before its period, and so matters only to a result that adds up earlier days."""

    def bears_on(self, calculation: Calculation, job: Job) -> bool:
        return (
            self.flow in calculation.reach
            and (not self.period or self.period <= job.period <= _window_end(calculation, self.period))
            and (not self.is_gap or calculation.window_days > 0)
            and (not self.run_type or job.run_type in ("", self.run_type))
            and (not self.gsp_group or job.subject not in GSP_GROUPS or job.subject == self.gsp_group)
        )


def _window_end(calculation: Calculation, period: str) -> str:
    if is_month(period):
        return period
    return str(date.fromisoformat(period) + timedelta(days=calculation.window_days))


def jobs_remarked_on(state: State, calculations: Iterable[Calculation], period: str) -> Iterator[Job]:
    for calculation in calculations:
        yield from known_jobs(state, calculation.kind, period, period and _window_end(calculation, period))


def has_correction(state: State, period: str, references: Iterable[str]) -> bool:
    """A sender may number a day's runs in one series, so that its first SF is run 2. A number proves nothing."""
    first_versions = state.get(key_of(FIRST_VERSIONS, period), list[str]) or ()
    run_numbers = (Reference.parse(each).run_number for each in references if each not in first_versions)
    return any(number is not None and number > 1 for number in run_numbers)


def with_remarks(state: State, calculation: Calculation, job: Job, outputs: Sequence[Output]) -> list[Output]:
    """The outputs, with the job's own status naming what bears on it and saying if any input was corrected."""
    remarks = state.derived(REMARKS, REMARKS, lambda: _held(state))
    texts = tuple(dict.fromkeys(remark.text for remark in remarks if remark.bears_on(calculation, job)))
    has_corrected_standing = _has_corrected_standing(state, calculation, job, outputs)

    def remarked(status: Status) -> Status:
        is_restated = status.restated or has_corrected_standing or has_correction(state, job.period, status.arrived)
        return replace(status, notes=status.notes + texts, restated=is_restated)

    return [
        remarked(each) if isinstance(each, Status) and each.subject in ("", job.subject) else each for each in outputs
    ]


def _held(state: State) -> list[Remark]:
    return [remark for of_period in state.values_under(REMARKS, list[Remark]) for remark in of_period]


def _has_corrected_standing(state: State, calculation: Calculation, job: Job, outputs: Sequence[Output]) -> bool:
    if not (calculation.is_restated_by_standing and job.period):
        return False
    corrections = state.derived(STANDING, "corrections", lambda: _corrections(state))
    lineages = (getattr(each, "lineage", None) for each in outputs) if corrections else ()
    parameters = {"", *(name for lineage in lineages if lineage for name in lineage.parameters)}
    return any(
        flow in calculation.reach and since[: len(job.period)] <= job.period and parameter in parameters
        for flow, since, parameter in corrections
    )


def _corrections(state: State) -> set[tuple[str, str, str]]:
    """The flow, first day and parameter name of each row that corrects another or was entered as a change."""
    found = set()
    for origin, flow in standing_flows(state):
        for row in flow.rows if origin.offset >= 0 else ():
            if row.run_number > 1 or row.changed_by:
                is_dated = isinstance(row, DatedRow) and not (isinstance(row, Parameter) and covers_every_day(row))
                since = str(getattr(row, "effective_from", "")) if is_dated else ""
                found.add((flow.name, since, row.name if isinstance(row, Parameter) else ""))
    return found
