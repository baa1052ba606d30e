"""One partition of one processor: takes facts, settles the jobs they touch, and puts out only what changed."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from processors.engine.archiving import forget_old, is_archived, is_forgotten
from processors.engine.calculations import Calculation
from processors.engine.facts import HORIZON, REPROCESS, horizon_in
from processors.engine.processor import (
    LEDGER,
    Context,
    Job,
    Keep,
    Once,
    Output,
    Processor,
    Send,
    known_jobs,
    partition_of,
)
from processors.engine.remarks import FIRST_VERSIONS, REMARKS, jobs_remarked_on, with_remarks
from processors.engine.state import STATE_FORMAT, State
from processors.market.errors import HalfhourError, NotCalculableError
from processors.market.records import Record, digest, key_of, pack, pack_compactly, parts_of
from processors.market.results import ERROR, FAILED, RULE_VERSION, Result

log = logging.getLogger(__name__)

PIECE_BYTES = 800_000
"""A larger fact travels in pieces, to stay under Kafka's default message limit."""

VERSIONS = "~versions"
"""Holds the state format and the rule version of the release that last opened the task."""

_DUE, _FAILED, _PIECE = "~due", "~failed", "~piece"
_ROUTING, _ARCHIVING = "routing", "archiving"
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


class StateFormatError(HalfhourError):
    """State or a fact written by a later release."""


class Task:
    """A runtime calls `receive` and `settle_next`, then commits `take_emissions` with the state's changes."""

    def __init__(
        self,
        build: Callable[[Context], Processor],
        context: Context,
        partitions: Mapping[str, int],
        calculations: Iterable[Calculation] = (),
    ) -> None:
        self._calculations = {each.kind: each for each in calculations}
        self.state: State = context.state
        self.processor = build(context)
        self.emitted_bytes = 0
        self._partitions = partitions
        self._kinds = (_ROUTING, *self.processor.jobs, _ARCHIVING)
        self._emissions: list[Emission] = []
        self._check_versions()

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
        self.state.delete(due)
        job = Job(*parts_of(due)[2:])
        if job.kind == _ARCHIVING:
            self._archive()
        elif job.kind == _ROUTING:
            self._route(job.subject)
        else:
            outputs = self._guarded(job, lambda: list(self.processor.jobs[job.kind](job)))
            if calculation := self._calculations.get(job.kind):
                outputs = with_remarks(self.state, calculation, job, outputs)
            self._reconcile(job, outputs)
        return job

    def take_emissions(self) -> list[Emission]:
        emissions, self._emissions, self.emitted_bytes = self._emissions, [], 0
        return emissions

    def put_out(self, output: Output) -> None:
        """Emit something that no job will ever withdraw."""
        output = output.output if isinstance(output, Once) else output
        address, packed = _address_of(output)
        self._emit(address, packed, output if isinstance(output, Result) else None)

    def _hold(self, key: str, value: bytes | None) -> None:
        if key == REPROCESS:
            self.make_due(Job(*parts_of(failed)[1:]) for failed in self.state.under(_FAILED))
            return
        if self.state.raw(key) == value:
            return
        if value is None:
            self.state.delete(key)
        else:
            self.state.put_raw(key, value)
        if key == HORIZON or is_forgotten(key, horizon_in(self.state)):
            self.make_due([Job(_ARCHIVING)])
        self._route(key)

    def _route(self, key: str) -> None:
        def mark_touched() -> list[Output]:
            fact = parts_of(key)
            if fact[0] == REMARKS:
                self.make_due(jobs_remarked_on(self.state, self._calculations.values(), fact[1]))
            elif fact[0] == FIRST_VERSIONS:
                for kind in self._calculations:
                    self.make_due(known_jobs(self.state, kind, fact[1], fact[1]))
            else:
                self.make_due(self.processor.touched_by(fact))
            return []

        job = Job(_ROUTING, subject=key)
        alarm = self._guarded(job, mark_touched)
        if alarm or f"{LEDGER}/{job.key}" in self.state:
            self._reconcile(job, alarm)

    def make_due(self, jobs: Iterable[Job]) -> None:
        for job in jobs:
            key = f"{_DUE}/{self._kinds.index(job.kind):02}/{job.key}"
            if key not in self.state:
                self.state.put_raw(key, b"1")

    def _guarded(self, job: Job, work: Callable[[], list[Output]]) -> list[Output]:
        """A job that cannot be done withdraws its results and says why: a stale figure is worse than none."""
        self.state.delete(f"{_FAILED}/{job.key}")
        try:
            return work()
        except NotCalculableError as error:
            return [job.status(ERROR, notes=[str(error)])]
        except (OSError, MemoryError):
            raise  # The machine is at fault, not the rule, and the runtime starts again from its last commit.
        except Exception as error:
            log.exception("calculation failed", extra={"job": job.key})
            self.state.put_raw(f"{_FAILED}/{job.key}", b"1")
            note = f"a fault in halfhour: {error!r:.500}. The inputs are kept; `halfhour reprocess` tries again."
            return [job.status(FAILED, notes=[note])]

    def _reconcile(self, job: Job, outputs: list[Output]) -> None:
        ledger_key = f"{LEDGER}/{job.key}"
        before = dict(self.state.get(ledger_key, list[tuple[_Address, str]]) or ())
        archived = is_archived(job.period, horizon_in(self.state))
        now: dict[_Address, str] = {}
        for output in outputs:
            result = output if isinstance(output, Result) else None
            if isinstance(output, Once) or (isinstance(output, Keep) and output.for_good):
                self.put_out(output)
            elif result is None or not archived:
                address, packed = _address_of(output)
                now[address] = digest(packed)
                if before.get(address) != now[address]:
                    self._emit(address, packed, result)
        for address in before:
            if address not in now:
                self._emit(address, None, None)
        if job.kind == _ROUTING and not now:
            self.state.delete(ledger_key)
        elif now != before or ledger_key not in self.state:
            self.state.put(ledger_key, list(now.items()))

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
            if is_archived(parts_of(key)[2], horizon):
                entries = self.state.read(key, list[tuple[_Address, str]])
                kept = [entry for entry in entries if entry[0].to != _RESULT]
                if len(kept) < len(entries):
                    for address, _ in entries:
                        if address.to == _RESULT:
                            self._emit(address, None, None)
                    self.state.put(key, kept)
        forget_old(self.state, horizon, job_prefixes=(LEDGER, _FAILED))

    def _check_versions(self) -> None:
        now = (STATE_FORMAT, RULE_VERSION)
        held = self.state.get(VERSIONS, tuple[int, str])
        if held and held[0] > STATE_FORMAT:
            raise StateFormatError(f"the state has format {held[0]}; this release reads {STATE_FORMAT}. Upgrade it.")
        if held != now:
            if held:
                self.upgrade()
            self.state.put(VERSIONS, now)

    def upgrade(self) -> None:
        """Settle again every job that an earlier release settled, and any new kind that the facts held call for."""
        self.make_due(Job(*parts_of(key)[1:]) for key in self.state.under(LEDGER))
        facts = (key for key in self.state.between("", "") if not key.startswith("~"))
        self.make_due(Job(_ROUTING, subject=key) for key in facts)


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
