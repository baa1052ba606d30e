"""What a processor is.

A processor holds facts: keyed values, each with one writer, the last write winning. It says which jobs a fact
touches, and settles a job from the facts it holds. A job returns all that should now stand, so results depend on
which facts are held and never on their order.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, NewType, Protocol
from zlib import crc32

from processors.engine.state import State
from processors.market.codes import GSP_GROUPS
from processors.market.flows import Flow
from processors.market.periods import UNDATED, Period
from processors.market.records import key_of, parts_of
from processors.market.references import Reference
from processors.market.results import COMPLETE, DEFAULTED, WAITING, Missing, Result, Status

LEDGER = "~out"
"""State under this prefix records what each job last put out."""

JobKind = NewType("JobKind", str)


class Job(NamedTuple):
    """One calculation, for one day, month or run."""

    kind: JobKind
    period: Period = UNDATED
    run_type: str = ""
    subject: str = ""

    @classmethod
    def ending(cls, key: str) -> "Job":
        """The job whose own key this one ends with."""
        *_, kind, period, run_type, subject = parts_of(key)
        return cls(JobKind(kind), Period.parse(period), run_type, subject)

    def __str__(self) -> str:
        return " ".join(filter(None, (self.kind, self.period.text, self.run_type, self.subject)))

    @property
    def day(self) -> date:
        assert self.period.is_day, f"{self} is not for one day"
        return self.period.first

    @property
    def key(self) -> str:
        return key_of(*self)

    def status(
        self, state: str, arrived: Iterable[str] = (), missing: Iterable[Missing] = (), notes: Iterable[str] = ()
    ) -> Status:
        flows = tuple(sorted({flow for flow in arrived if Reference.parse(flow).is_to_flow}))
        return Status(
            calculation=self.kind,
            period=self.period.text,
            run_type=self.run_type,
            subject=self.subject,
            state=state,
            arrived=flows,
            missing=tuple(missing),
            notes=tuple(notes),
        )

    def waiting(self, missing: Iterable[Missing], arrived: Iterable[str] = ()) -> Status:
        return self.status(WAITING, arrived, missing)

    def done(self, arrived: Iterable[str], notes: Iterable[str] = (), defaulted: Iterable[Missing] = ()) -> Status:
        defaulted = tuple(defaulted)
        return self.status(DEFAULTED if defaulted else COMPLETE, arrived, defaulted, notes)


@dataclass(frozen=True)
class Send:
    """A fact for the partition of a later stage that owns `route`, or for all its partitions."""

    stage: str
    key: str
    value: object
    route: str | None = None
    for_good: bool = False
    """It is news, and not something that stands, so it is never withdrawn."""


@dataclass(frozen=True)
class Keep:
    """A fact for this processor's own later jobs. One kept `for_good` is never withdrawn."""

    key: str
    value: object
    for_good: bool = False


@dataclass(frozen=True)
class Once:
    """A result that is news, and not something that stands: it is put out, and never withdrawn."""

    result: Result


Addressed = Result | Once | Send | Keep
"""What a task can put out: each says where it goes."""


@dataclass(frozen=True)
class Retention:
    """How much of a flow that is too large to hold for good stays in state, and how the rest is read again."""

    days: int
    """State holds this many days of it: the latest that have any."""
    recall: Callable[[int, int, str], Flow | None]
    """Given a partition and offset of the flow's topic, and a route, that message's share for that route."""


@dataclass(frozen=True)
class Context:
    state: State
    partition: int = 0
    partitions: int = 1
    margin_months: int = 0
    """Inputs outlive their results by this long, so that every job can still look back."""
    retention: Retention | None = None
    """With none, as in a run in one process, all is held."""

    def owns(self, route: str) -> bool:
        return partition_of(route, self.partitions) == self.partition


class Processor(Protocol):
    @property
    def kinds(self) -> Sequence[JobKind]:
        """In the order in which they are settled. A kind may read what earlier kinds keep."""

    def touched_by(self, key: str) -> Iterable[Job]:
        """The jobs whose outputs may change now that the fact with this key has come, changed or gone."""

    def settle(self, job: Job) -> list[Addressed]:
        """All that should now stand."""

    def with_remarks(self, job: Job, outputs: list[Addressed]) -> list[Addressed]:
        """With what is amiss in the job's inputs named in its status, even if it could not be settled."""


def partition_of(route: str, partitions: int) -> int:
    """Days and GSP Groups go round in turn, since a hash spreads so few keys unevenly."""
    if route in GSP_GROUPS:
        return GSP_GROUPS.index(route) % partitions
    try:
        return date.fromisoformat(route).toordinal() % partitions
    except ValueError:
        return crc32(route.encode()) % partitions
