"""What a processor is.

A processor holds facts: keyed values, each with one writer, the last write winning. It says which jobs a fact
touches, and settles a job from the facts it holds. A job returns all that should now stand, so results depend on
which facts are held and never on their order.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, Protocol
from zlib import crc32

from processors.engine.state import State
from processors.market.codes import GSP_GROUPS
from processors.market.records import key_of, parts_of
from processors.market.references import Reference
from processors.market.results import COMPLETE, DEFAULTED, WAITING, Missing, Result, Status

STAGES = ("readings", "intake", "registry", "meters", "verdicts", "volumes", "losses", "trading", "credit", "charges")
"""Facts only ever go from a stage to a later one."""


def stages_after(stage: str) -> tuple[str, ...]:
    return STAGES[STAGES.index(stage) + 1 :]


LEDGER = "~out"
"""State under this prefix records what each job last put out."""


class Job(NamedTuple):
    """One calculation. `period` is an ISO day or month, or empty."""

    kind: str
    period: str = ""
    run_type: str = ""
    subject: str = ""

    @property
    def day(self) -> date:
        return date.fromisoformat(self.period)

    @property
    def key(self) -> str:
        return key_of(*self)

    def status(
        self, state: str, arrived: Iterable[str] = (), missing: Iterable[Missing] = (), notes: Iterable[str] = ()
    ) -> Status:
        flows = tuple(sorted({flow for flow in arrived if Reference.parse(flow).is_to_flow}))
        return Status(
            calculation=self.kind,
            period=self.period,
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


@dataclass(frozen=True)
class Keep:
    """A fact for this processor's own later jobs. One kept `for_good` is never withdrawn."""

    key: str
    value: object
    for_good: bool = False


@dataclass(frozen=True)
class Once:
    """News, and not something that stands: it is put out, and never withdrawn."""

    output: Result | Send


Output = Result | Send | Keep | Once
Settle = Callable[[Job], Iterable[Output]]


@dataclass(frozen=True)
class Context:
    state: State
    partition: int = 0
    partitions: int = 1

    def owns(self, route: str) -> bool:
        return partition_of(route, self.partitions) == self.partition


class Processor(Protocol):
    @property
    def jobs(self) -> Mapping[str, Settle]:
        """How each kind of job is settled. A kind may read what earlier kinds keep."""

    def touched_by(self, fact: list[str]) -> Iterable[Job]:
        """The jobs whose outputs may change now that the fact with these key parts has come, changed or gone."""


def partition_of(route: str, partitions: int) -> int:
    """Days and GSP Groups go round in turn, since a hash spreads so few keys unevenly."""
    if route in GSP_GROUPS:
        return GSP_GROUPS.index(route) % partitions
    try:
        return date.fromisoformat(route).toordinal() % partitions
    except ValueError:
        return crc32(route.encode()) % partitions


def known_jobs(state: State, kind: str, first: object = "", last: object = "") -> Iterator[Job]:
    """The jobs of one kind that have been settled, for periods from `first` to `last`."""
    for key in state.between(f"{LEDGER}/{kind}/{first}", f"{LEDGER}/{kind}/{last}"):
        yield Job(*parts_of(key)[1:])
