"""How a kind of job and a stage are declared. These declarations are the only record of what depends on what."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

from processors.engine.inputs import NO_LIMIT, Reads, Source
from processors.engine.keys import DAY, MONTH, RUN, FactKey, FactKind, KeyPart, NewFact
from processors.engine.processor import LEDGER, Context, Job, JobKind, Once
from processors.engine.remarks import NewRemarks
from processors.engine.state import State
from processors.market.codes import RUN_TYPES
from processors.market.flows import Flow
from processors.market.periods import UNDATED, Dates, Period
from processors.market.results import Result, Status

Working = TypeVar("Working")

Output = Result | Once | NewFact | NewRemarks
"""What a job gives."""

PARTITION = KeyPart("partition")
"""As a job's subject: each of the stage's partitions has a job of its own."""


def _as_it_stands(_: Context, __: Job, outputs: Any) -> Iterable[Output]:
    return list(outputs)


@dataclass(frozen=True, eq=False)
class Calculation(Generic[Working]):
    """A kind of job. Two may have one name, and each such job then settles both."""

    name: str
    per: tuple[KeyPart, ...]
    """What there is a job for: a day or a month, a run, and one subject such as a GSP Group. Any may be left out."""
    work_out: Callable[[Context, Job], Working | Status | None]
    """The job's working, which both publishing and `explain` use. A Status while it waits; None if it has nothing."""
    put_out: Callable[[Context, Job, Working], Iterable[Output]] = _as_it_stands
    """Leave it out if the working is simply the job's outputs."""

    started_by: Sequence[Reads | Source] = ()
    """The inputs that bring a job into being, for their own day, run and subject."""
    reads: Sequence[Reads | Source] = ()
    """Its other inputs. In both lists, a bare flow or kind of fact is read for the job's own day and run."""
    makes: tuple[FactKind[Any], ...] = ()
    publishes: tuple[type[Result], ...] = ()
    """Besides statuses, rejections and receipts, which any job may."""
    bookkeeping: tuple[str, ...] = ()
    """The kinds of key that it reads and writes for itself. They touch no job."""
    keeps_jobs_apart: bool = False
    """Though it has bookkeeping, no job reads what another that is due writes, except inside `State.apply`."""

    run_types: tuple[str, ...] = RUN_TYPES
    made_only_in: Mapping[FactKind[Any], tuple[str, ...]] = field(default_factory=dict)
    """For a fact that only some runs' jobs make, those runs. Whoever reads it then rests on no others."""
    looks_back_for_figures: bool = True
    """False if earlier days only tell it whom to await or to bill. Then what is amiss on them is not in its status."""
    is_restated_by_standing: bool = True
    judges_inputs: bool = False
    """It rejects input that intake cannot judge, or says whether that has been mended."""

    @property
    def kind(self) -> JobKind:
        return JobKind(self.name)

    @cached_property
    def starters(self) -> tuple[Reads, ...]:
        return tuple(map(_as_reads, self.started_by))

    @cached_property
    def inputs(self) -> tuple[Reads, ...]:
        return *self.starters, *map(_as_reads, self.reads)

    @cached_property
    def inputs_by_name(self) -> dict[str, list[Reads]]:
        by_name = defaultdict(list)
        for reads in self.inputs:
            by_name[reads.kind.name].append(reads)
        return dict(by_name)

    @cached_property
    def subject_part(self) -> KeyPart | None:
        return next((part for part in self.per if part not in (DAY, MONTH, RUN)), None)

    @property
    def is_dated(self) -> bool:
        return DAY in self.per or MONTH in self.per

    @cached_property
    def window_days(self) -> int:
        """How many earlier days its result adds up. What is amiss on any of them is named in its status."""
        regular = [reads.days for reads in self.inputs if not (reads.is_cue or reads.if_overdue or reads.days.like)]
        limited = [days.back for days in regular if days.back != NO_LIMIT]
        return max(limited, default=0) if self.looks_back_for_figures else 0

    @property
    def adds_up_days(self) -> bool:
        is_month_of_days = MONTH in self.per and any(DAY in reads.kind.parts for reads in self.inputs)
        return self.window_days > 0 or is_month_of_days

    @cached_property
    def has_independent_jobs(self) -> bool:
        """None of its jobs reads what another makes or keeps, so they can be worked out side by side."""
        reads_own_facts = any(reads.kind in self.makes for reads in self.inputs)
        return self.keeps_jobs_apart or not (self.bookkeeping or reads_own_facts)

    def may_make(self, kind: FactKind[Any], run_type: str) -> bool:
        return kind in self.makes and run_type in self.made_only_in.get(kind, (run_type,))

    def job(self, period: object = UNDATED, run_type: str = "", subject: str = "") -> Job:
        return Job(self.kind, Period.parse(str(period)), run_type, subject)

    def job_on(self, context: Context, period: Period, run_type: str = "", subject: str = "") -> Job:
        """The job that has that period, run and subject, as far as its jobs go by those."""
        if MONTH in self.per:
            period = period.month
        if self.subject_part == PARTITION:
            subject = f"partition {context.partition}"
        return Job(self.kind, period if self.is_dated else UNDATED, run_type if RUN in self.per else "", subject)

    def known_jobs(self, state: State, dates: Dates = UNDATED.dates) -> Iterator[Job]:
        """Those that have been settled."""
        first, last = dates.as_text(by_month=MONTH in self.per) if self.is_dated else ("", "")
        return map(Job.ending, state.between(f"{LEDGER}/{self.name}/{first}", f"{LEDGER}/{self.name}/{last}"))

    def is_read_by(self, job: Job, reads: Reads, key: FactKey) -> bool:
        """Whether that input of the job takes in the fact with that key."""
        if not reads.days.covers(job.period, key.period):
            return False
        if key.run_type and key.run_type not in reads.runs(job.run_type):
            return False
        if reads.for_subject:
            return job.subject == reads.for_subject
        if reads.of_any_subject or self.subject_part is None:
            return True
        return key.parts.get(self.subject_part, job.subject) == job.subject


def _as_reads(each: Reads | Source) -> Reads:
    return each if isinstance(each, Reads) else Reads(each)


@dataclass(frozen=True, eq=False)
class Stage:
    name: str
    calculations: tuple[Calculation[Any], ...]
    """In the order in which they are settled. Each may read what it and those before it make."""
    split_by: KeyPart | None = None
    """How its jobs are shared among its partitions. With none, every partition is sent every fact."""
    trims: Mapping[type[Flow], Callable[[Any], Flow | None]] = field(default_factory=dict)
    """For a large daily flow: the part of it that the stage needs, or None if it needs none of that one."""
