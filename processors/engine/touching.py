"""Which jobs a fact touches: those that it starts, and those already settled that read it."""

from collections.abc import Iterator
from typing import Any

from processors.engine.calculations import Calculation, Stage
from processors.engine.facts import STANDING, first_day_changed
from processors.engine.inputs import EVERY_DAY, Reads
from processors.engine.keys import DAY, RUN, FactKey
from processors.engine.processor import Context, Job
from processors.market.periods import Dates


def jobs_touched(stage: Stage, context: Context, key: str) -> Iterator[Job]:
    name = _name_of_kind(key)
    for calculation in stage.calculations:
        for reads in calculation.inputs_by_name.get(name, ()):
            fact = reads.kind.parse(key)
            if reads.touches:
                yield from reads.touches(calculation, context, fact)
                continue
            if reads in calculation.starters:
                yield from _started(stage, calculation, context, reads, fact)
            yield from _settled_readers(calculation, context, reads, fact)


def _name_of_kind(key: str) -> str:
    kind, _, rest = key.partition("/")
    return f"{kind}/{rest.partition('/')[0]}" if kind == STANDING else kind


def _started(stage: Stage, calculation: Calculation[Any], context: Context, reads: Reads, fact: FactKey) -> list[Job]:
    if RUN in calculation.per and fact.run_type not in calculation.run_types:
        return []
    subject = fact.parts.get(calculation.subject_part, "") if calculation.subject_part else ""
    job = calculation.job_on(context, fact.period, fact.run_type, reads.for_subject or subject)
    # A fact that several partitions are sent starts the job only in the one that owns it.
    is_own = stage.split_by is None or context.owns(job.period.text if stage.split_by == DAY else job.subject)
    return [job] if is_own else []


def _settled_readers(calculation: Calculation[Any], context: Context, reads: Reads, fact: FactKey) -> Iterator[Job]:
    if reads.standing_flow and reads.days != EVERY_DAY:
        dates = Dates(first=first_day_changed(context.state, fact))
    else:
        dates = reads.days.readers_of(fact.period)
    return (job for job in calculation.known_jobs(context.state, dates) if calculation.is_read_by(job, reads, fact))
