"""Refusing, as they are loaded, declarations under which a job would never run or would miss an input."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from processors.engine.calculations import PARTITION, Calculation, Stage
from processors.engine.facts import facts_of
from processors.engine.inputs import SAME_DAY, Reads, own_run
from processors.engine.keys import DAY, MONTH, RUN, FactKind, KeyPart
from processors.market.errors import UndeclaredError
from processors.market.flows import DailyFlow
from processors.market.results import period_field

_Placed = tuple[Stage, Calculation[Any]]


def check_declarations(stages: Sequence[Stage]) -> None:
    placed = [(stage, calculation) for stage in stages for calculation in stage.calculations]
    faults = [
        f"{calculation.name} {fault}"
        for at, (stage, calculation) in enumerate(placed)
        for fault in (
            *_faults_in_starting(stage, calculation),
            *_faults_in_inputs(placed, at),
            *_facts_unread(calculation, placed),
            *_faults_in_result_keys(calculation),
        )
    ]
    faults += [fault for stage in stages for fault in _names_used_twice(stage)]
    if faults:
        raise UndeclaredError("; ".join(faults))


def _faults_in_starting(stage: Stage, calculation: Calculation[Any]) -> Iterator[str]:
    if not calculation.starters:
        yield "is started by nothing"
    for reads in (each for each in calculation.starters if not each.touches):
        if lacking := [part for part in calculation.per if not _gives(reads, part)]:
            yield f"is started by {reads.kind.name}, whose key has no {lacking[0]}. Add it, or give a `touches`"
    if stage.split_by not in (None, DAY, *calculation.per) and not all(each.touches for each in calculation.starters):
        yield f"is not for one {stage.split_by}, which is how its stage is split"


def _gives(reads: Reads, part: KeyPart) -> bool:
    if part == MONTH:
        return reads.kind.is_dated
    return part == PARTITION or part in reads.kind.parts or bool(reads.for_subject and part not in (DAY, RUN))


def _faults_in_inputs(placed: Sequence[_Placed], at: int) -> Iterator[str]:
    stage, calculation = placed[at]
    for reads in calculation.inputs:
        faults = [*_faults_in_source(reads, placed, at), *_faults_in_reach(reads, stage, calculation)]
        yield from (f"reads {reads.kind.name}{fault}" for fault in faults)


def _faults_in_source(reads: Reads, placed: Sequence[_Placed], at: int) -> Iterator[str]:
    made_at = [place for place, (_, calculation) in enumerate(placed) if reads.kind in calculation.makes]
    if not (made_at or _is_sent_by_intake(reads)):
        yield ", which nothing makes"
    if any(place > at for place in made_at):
        yield ", which a later calculation makes"
    if reads.is_of_flow and (shared_out := _shared_out_as(reads, placed)):
        yield f", which reaches stages only as the facts of {shared_out.name} that intake shares out"


def _faults_in_reach(reads: Reads, stage: Stage, calculation: Calculation[Any]) -> Iterator[str]:
    is_kept_here = any(reads.kind in each.makes for each in stage.calculations)
    if is_kept_here and not _is_of_own_partition(reads, stage, calculation):
        yield f" for other values of {stage.split_by}, which other partitions of {stage.name} keep"
    is_of_own_job = not calculation.is_dated or (reads.days == SAME_DAY and reads.runs is own_run)
    if reads.kind in calculation.makes and not is_of_own_job:
        yield " from its own jobs of other days or runs, so a replay could not tell how far back to start"
    is_looking_ahead = reads.days.ahead > _days_ahead_allowed(reads) or not calculation.is_dated
    if DAY in reads.kind.parts and is_looking_ahead and not reads.is_cue:
        yield " of later days, which a replay or an archive would not have"


def _days_ahead_allowed(reads: Reads) -> int:
    return 1 if getattr(reads.source, "bears_on_day_before", False) else 0


def _is_of_own_partition(reads: Reads, stage: Stage, calculation: Calculation[Any]) -> bool:
    if stage.split_by is None or reads.touches:
        return True
    if stage.split_by not in calculation.per or stage.split_by not in reads.kind.parts:
        return False
    return reads.days == SAME_DAY if stage.split_by == DAY else not (reads.of_any_subject or reads.for_subject)


def _faults_in_result_keys(calculation: Calculation[Any]) -> Iterator[str]:
    """Two jobs that published under one key would overwrite each other on its topic."""
    telling = [part for part in calculation.per if part not in (DAY, MONTH, PARTITION)]
    if len(calculation.run_types) == 1:
        telling = [part for part in telling if part != RUN]
    for result in calculation.publishes:
        if calculation.is_dated and not period_field(result):
            yield f"publishes {result.topic}, whose identity has no field that ends in _date or _month"
        if lacking := [part for part in telling if part not in result.identity]:
            yield f"publishes {result.topic}, whose identity lacks {lacking[0]}"


def _names_used_twice(stage: Stage) -> Iterator[str]:
    kinds = {reads.kind for calculation in stage.calculations for reads in calculation.inputs}
    names = Counter(kind.name for kind in kinds)
    return (f"{stage.name} holds {count} kinds of fact named {name}" for name, count in names.items() if count > 1)


def _is_sent_by_intake(reads: Reads) -> bool:
    kind = reads.kind
    if reads.is_of_flow or kind.is_from_intake:
        return True
    are_daily = all(issubclass(flow, DailyFlow) for flow in kind.from_flows)
    return bool(kind.extract and kind.from_flows and are_daily)


def _shared_out_as(reads: Reads, placed: Sequence[_Placed]) -> FactKind[Any] | None:
    """The kind of fact that intake sends in place of the flow, if it does not send the flow itself."""
    (flow,) = reads.kind.from_flows
    kinds = (each.kind for _, calculation in placed for each in calculation.inputs)
    others = (kind for kind in kinds if flow in kind.from_flows and kind is not facts_of(flow))
    return next((kind for kind in others if not kind.extract), None)


def _facts_unread(calculation: Calculation[Any], placed: Sequence[_Placed]) -> Iterator[str]:
    read = {reads.kind for _, each in placed for reads in each.inputs}
    yield from (f"makes {kind.name}, which nothing reads" for kind in calculation.makes if kind not in read)
