"""One partition of one processor: takes facts, settles the jobs they touch, and puts out only what changed."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from processors.engine.archiving import first_month_held, forget_old, is_archived, is_forgotten
from processors.engine.facts import HORIZON, REPROCESS, horizon_in
from processors.engine.processor import (
    LEDGER,
    Addressed,
    Context,
    Job,
    JobKind,
    Keep,
    Once,
    Processor,
    Send,
    partition_of,
)
from processors.engine.state import STATE_FORMAT, State
from processors.market.errors import Cause, HalfhourError, NotCalculableError, UndeclaredError
from processors.market.records import Record, digest, key_of, pack, pack_compactly, parts_of
from processors.market.results import ERROR, FAILED, Result

AnyProcessor = TypeVar("AnyProcessor", bound=Processor, covariant=True)

log = logging.getLogger(__name__)

PIECE_BYTES = 800_000
"""A larger fact travels in pieces, to stay under Kafka's default message limit."""

_DUE, _FAILED, _PIECE = "~due", "~failed", "~piece"
_ROUTING, _ARCHIVING = JobKind("routing"), JobKind("archiving")
_KEPT, _RESULT = "~kept", "~result"


class Fact(Record, frozen=True, kw_only=True):
    """The message on an internal topic. No value withdraws the fact."""

    key: str
    value: bytes | None
    piece: int = 1
    pieces: int = 1
    format: int = STATE_FORMAT


@dataclass(frozen=True)
class FactOut:
    stage: str
    partition: int
    fact: Fact


@dataclass(frozen=True)
class ResultOut:
    """No result withdraws the key."""

    topic: str
    key: str
    result: Result | None


Emission = FactOut | ResultOut


class _Address(NamedTuple):
    to: str
    key: str
    route: str | None


_Ledger = list[tuple[_Address, str]]
"""Each thing that a job has put out and that still stands, with a digest of it."""


class StateFormatError(HalfhourError):
    """State or a fact written by a later release."""


class Task(Generic[AnyProcessor]):
    """A runtime calls `receive` and `settle_next`, then commits `take_emissions` with the state's changes."""

    def __init__(self, processor: AnyProcessor, context: Context, partitions: Mapping[str, int]) -> None:
        """`partitions` says how many each stage has."""
        self.processor, self.context = processor, context
        self.state: State = context.state
        self.emitted_bytes = 0
        self._partitions = partitions
        self._kinds = (_ROUTING, *processor.kinds, _ARCHIVING)
        self._emissions: list[Emission] = []

    @property
    def has_due_jobs(self) -> bool:
        return self.state.first_under(_DUE) is not None

    @property
    def failed_jobs(self) -> int:
        return len(self.state.under(_FAILED))

    def receive(self, fact: Fact) -> None:
        if fact.format > STATE_FORMAT:
            raise StateFormatError(f"a fact has format {fact.format}; this release reads {STATE_FORMAT}. Upgrade it.")
        if fact.pieces == 1 or fact.value is None:
            self._hold(fact.key, fact.value)
        elif fact.piece < fact.pieces:
            self.state.put_raw(key_of(_PIECE, fact.key, f"{fact.piece:06}"), fact.value)
        else:
            keys = self.state.under(key_of(_PIECE, fact.key))
            whole = b"".join([*(self.state.raw(key) or b"" for key in keys), fact.value])
            for key in keys:
                self.state.delete(key)
            self._hold(fact.key, whole)

    def settle_next(self) -> Job | None:
        """Settle one due job, so that a runtime can keep each transaction small."""
        due = self.state.first_under(_DUE)
        if due is None:
            return None
        job = Job.ending(due)
        self.state.delete(due)
        if job.kind == _ARCHIVING:
            self._archive()
        elif job.kind == _ROUTING:
            self._route(job.subject)
        else:
            self.settle(job, lambda: self.processor.settle(job))
        return job

    def next_alike(self) -> list[Job]:
        """The next due job and the others of its kind, in the order in which they would be settled."""
        due = self.state.first_under(_DUE)
        return [] if due is None else list(map(Job.ending, self.state.under(key_of(*parts_of(due)[:2]))))

    def settle(self, job: Job, outputs_of: Callable[[], list[Addressed]], is_final: bool = False) -> None:
        """If it `is_final`, the job will never be settled again, so its results need not be remembered."""
        self.state.delete(self._due_key(job))
        outputs = self.processor.with_remarks(job, self._guarded(job, outputs_of))
        self._reconcile(job, outputs, is_final)

    def take_emissions(self) -> list[Emission]:
        emissions, self._emissions, self.emitted_bytes = self._emissions, [], 0
        return emissions

    def put_out(self, output: Addressed) -> None:
        """Emit something that no job will ever withdraw."""
        output = output.result if isinstance(output, Once) else output
        address, packed = _address_of(output)
        self._emit(address, packed, output if isinstance(output, Result) else None)

    def settle_all_again(self) -> None:
        self.make_due(map(Job.ending, self.state.under(LEDGER)))

    def route_all_again(self) -> None:
        """As if every fact that is held had just come."""
        facts = (key for key in self.state.between("", "") if not key.startswith("~"))
        self.make_due(Job(_ROUTING, subject=key) for key in facts)

    def _hold(self, key: str, value: bytes | None) -> None:
        if key == REPROCESS:
            self.make_due(map(Job.ending, self.state.under(_FAILED)))
            return
        if self.state.raw(key) == value:
            return
        if value is None:
            self.state.delete(key)
        else:
            self.state.put_raw(key, value)
        if key == HORIZON.name or is_forgotten(key, first_month_held(self.context)):
            self.make_due([Job(_ARCHIVING)])
        self._route(key)

    def _route(self, key: str) -> None:
        def mark_touched() -> list[Addressed]:
            self.make_due(self.processor.touched_by(key))
            return []

        job = Job(_ROUTING, subject=key)
        alarm = self._guarded(job, mark_touched)
        if alarm or f"{LEDGER}/{job.key}" in self.state:
            self._reconcile(job, alarm)

    def make_due(self, jobs: Iterable[Job]) -> None:
        for job in jobs:
            if (key := self._due_key(job)) not in self.state:
                self.state.put_raw(key, b"1")

    def _due_key(self, job: Job) -> str:
        return f"{_DUE}/{self._kinds.index(job.kind):02}/{job.key}"

    def _guarded(self, job: Job, work: Callable[[], list[Addressed]]) -> list[Addressed]:
        """A job that cannot be done withdraws its results and says why: a stale figure is worse than none."""
        self.state.delete(f"{_FAILED}/{job.key}")
        try:
            return work()
        except NotCalculableError as error:
            return [job.status(ERROR, notes=[str(error)])]
        except (OSError, MemoryError):
            raise  # The machine is at fault, not the rule, and the runtime starts again from its last commit.
        except Exception as error:
            # What is undeclared says where it is, and would otherwise print a traceback for every job.
            log.error("calculation failed", extra={"job": job.key}, exc_info=not isinstance(error, UndeclaredError))
            self.state.put_raw(f"{_FAILED}/{job.key}", b"1")
            note = f"{Cause.FAULT.value}{error!r:.500}. The inputs are kept; `halfhour reprocess` tries again."
            return [job.status(FAILED, notes=[note])]

    def _reconcile(self, job: Job, outputs: list[Addressed], is_final: bool = False) -> None:
        """Put out what differs from the job's last outputs, and withdraw what it no longer gives."""
        ledger_key = f"{LEDGER}/{job.key}"
        before = dict(self.state.get(ledger_key, _Ledger) or ())
        if is_archived(job.period, horizon_in(self.state)):
            outputs = [each for each in outputs if not isinstance(each, Result)]
        now = self._put_out_changes(outputs, before, is_final)
        for address in before:
            if address not in now:
                self._emit(address, None, None)
        if job.kind == _ROUTING and not now:
            self.state.delete(ledger_key)
        elif now != before or ledger_key not in self.state:
            self.state.put(ledger_key, list(now.items()))

    def _put_out_changes(
        self, outputs: list[Addressed], before: Mapping[_Address, str], is_final: bool
    ) -> dict[_Address, str]:
        """Gives the digests of the outputs that stand."""
        now = {}
        for output in outputs:
            if isinstance(output, Once) or (isinstance(output, Send | Keep) and output.for_good):
                self.put_out(output)
                continue
            if is_final and isinstance(output, Result):
                self._emissions.append(ResultOut(output.topic, output.key, output))
                continue
            address, packed = _address_of(output)
            now[address] = digest(packed)
            if before.get(address) != now[address]:
                self._emit(address, packed, output if isinstance(output, Result) else None)
        return now

    def _emit(self, address: _Address, packed: bytes | None, result: Result | None) -> None:
        if address.to == _KEPT:
            self._hold(address.key, packed)
            return
        size = len(packed or b"")
        if address.to == _RESULT:
            self._emissions.append(ResultOut(address.route or "", address.key, result))
            self.emitted_bytes += size
            return
        count = self._partitions[address.to]
        for partition in range(count) if address.route is None else [partition_of(address.route, count)]:
            self._emissions.extend(FactOut(address.to, partition, fact) for fact in pieces_of(address.key, packed))
            self.emitted_bytes += size

    def _archive(self) -> None:
        """Withdraw results from before the horizon, and forget what no later day can need."""
        horizon = horizon_in(self.state)
        for key in self.state.under(LEDGER):
            if is_archived(Job.ending(key).period, horizon):
                self._withdraw_results(key)
        forget_old(self.context, job_prefixes=(LEDGER, _FAILED))

    def _withdraw_results(self, ledger_key: str) -> None:
        ledger = self.state.read(ledger_key, _Ledger)
        results = [address for address, _ in ledger if address.to == _RESULT]
        for address in results:
            self._emit(address, None, None)
        if results:
            self.state.put(ledger_key, [(address, held) for address, held in ledger if address.to != _RESULT])


def _address_of(output: Result | Send | Keep) -> tuple[_Address, bytes]:
    match output:
        case Send():
            return _Address(output.stage, output.key, output.route), pack_compactly(output.value)
        case Keep():
            return _Address(_KEPT, output.key, None), pack_compactly(output.value)
        case _:
            return _Address(_RESULT, output.key, output.topic), pack(output)


def pieces_of(key: str, value: bytes | None) -> Iterator[Fact]:
    if value is None or len(value) <= PIECE_BYTES:
        yield Fact(key=key, value=value)
        return
    starts = range(0, len(value), PIECE_BYTES)
    for piece, start in enumerate(starts, 1):
        yield Fact(key=key, value=value[start : start + PIECE_BYTES], piece=piece, pieces=len(starts))
