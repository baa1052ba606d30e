"""Naming, in each result's status, what was found amiss with the inputs that the result rests on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from msgspec.structs import replace

from processors.engine.facts import STANDING, first_day_of, standing_flows
from processors.engine.keys import DAY, FactKind
from processors.engine.processor import Addressed, Job
from processors.engine.state import State
from processors.market.codes import GSP_GROUPS
from processors.market.periods import Period
from processors.market.records import Record
from processors.market.references import Reference
from processors.market.results import Status
from processors.market.standing_flows import Parameter


class StatusRules(NamedTuple):
    """What a kind of job's status takes notice of."""

    flows: frozenset[str]
    window_days: int
    adds_up_days: bool
    is_restated_by_standing: bool


class Remark(Record, frozen=True, kw_only=True):
    """An empty period, run type or GSP Group stands for all of them."""

    flow: str
    text: str
    period: str = ""
    run_type: str = ""
    gsp_group: str = ""
    is_gap: bool = False
    """It is about days before its period, and so matters only to a result that adds up earlier days."""

    def bears_on(self, rules: StatusRules, job: Job) -> bool:
        return (
            self.flow in rules.flows
            and self._is_in_window(job.period, rules.window_days)
            and (not self.is_gap or rules.adds_up_days)
            and (not self.run_type or job.run_type in ("", self.run_type))
            and (not self.gsp_group or job.subject not in GSP_GROUPS or job.subject == self.gsp_group)
        )

    def _is_in_window(self, own: Period, window_days: int) -> bool:
        period = Period.parse(self.period)
        if not period:
            return True
        return bool(own) and period in own.dates.widened(back=window_days)


REMARKS = FactKind("remarks", (DAY,), list[Remark], is_from_intake=True)
"""For a day, a month or no period."""
FIRST_VERSIONS = FactKind("first-versions", (DAY,), list[str], is_from_intake=True)
"""For a day or month: the references of its flows that are numbered above 1, and yet correct nothing."""


@dataclass(frozen=True)
class NewRemarks:
    """Each goes to the stages whose results can rest on its flow."""

    key: str
    remarks: Sequence[Remark]


def period_remarked_on(key: str) -> Period | None:
    """None unless the key is of a fact that only statuses read."""
    for kind in (REMARKS, FIRST_VERSIONS):
        if key.startswith(f"{kind.name}/"):
            return kind.parse(key).period
    return None


def has_correction(state: State, period: Period, references: Iterable[str]) -> bool:
    """A sender may number a day's runs in one series, so that its first SF is run 2. A number proves nothing."""
    first_versions = FIRST_VERSIONS.get(state, period) or ()
    run_numbers = (Reference.parse(each).run_number for each in references if each not in first_versions)
    return any(number is not None and number > 1 for number in run_numbers)


def with_remarks(state: State, rules: StatusRules, job: Job, outputs: Sequence[Addressed]) -> list[Addressed]:
    """The outputs, with the job's own status naming what bears on it and saying if any input was corrected."""
    remarks = state.derived(REMARKS.name, "all", lambda: [each for held in REMARKS.values(state) for each in held])
    texts = tuple(dict.fromkeys(remark.text for remark in remarks if remark.bears_on(rules, job)))
    has_corrected_standing = _has_corrected_standing(state, rules, job, outputs)

    def remarked(status: Status) -> Status:
        is_restated = status.restated or has_corrected_standing or has_correction(state, job.period, status.arrived)
        return replace(status, notes=status.notes + texts, restated=is_restated)

    return [
        remarked(each) if isinstance(each, Status) and each.subject in ("", job.subject) else each for each in outputs
    ]


class _Correction(NamedTuple):
    """A standing row that corrects another, or was entered as a change."""

    flow: str
    since: date
    parameter: str
    """Empty unless it is one."""


def _has_corrected_standing(state: State, rules: StatusRules, job: Job, outputs: Sequence[Addressed]) -> bool:
    if not (rules.is_restated_by_standing and job.period):
        return False
    corrections = state.derived(STANDING, "corrections", lambda: _corrections(state))
    lineages = (getattr(each, "lineage", None) for each in outputs) if corrections else ()
    parameters = {"", *(name for lineage in lineages if lineage for name in lineage.parameters)}
    return any(
        each.flow in rules.flows and each.since <= job.period.last and each.parameter in parameters
        for each in corrections
    )


def _corrections(state: State) -> set[_Correction]:
    """A scenario's rows, which have negative offsets, are not corrections."""
    return {
        _Correction(flow.name, first_day_of(row), row.name if isinstance(row, Parameter) else "")
        for origin, flow in standing_flows(state)
        for row in flow.rows
        if origin.offset >= 0 and (row.run_number > 1 or row.changed_by)
    }
