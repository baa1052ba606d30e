"""Holding the parts of a large flow until all have come."""

from collections.abc import Iterator

from processors.engine.processor import Job, JobKind
from processors.engine.state import State
from processors.flows.messages import content_digest
from processors.flows.versions import clash_of
from processors.market.errors import Cause, ConflictError, InvalidFlowError, some_of
from processors.market.flows import PartedFlow
from processors.market.periods import Period
from processors.market.records import Record, key_of, parts_of
from processors.market.results import Missing, Status

PARTS_JOB = JobKind("parts")
_HELD, _JOINED, _REFUSED = "part", "joined", "refused-whole"


class _Refused(Record, frozen=True, kw_only=True):
    reason: str
    is_conflict: bool


def job_of(part: PartedFlow) -> Job:
    """The job that reports on the part's batch."""
    batch = key_of(part.name, part.key, part.run_number, part.batch, part.parts)
    return Job(PARTS_JOB, Period.of_day(part.settlement_date), getattr(part, "run_type", None) or "", batch)


def _key(kind: str, job: Job) -> str:
    return key_of(kind, job.period, job.subject)


def _sizes_key(job: Job) -> str:
    return f"{_key(_HELD, job)}-rows"


def _part_key(part: PartedFlow) -> str:
    return f"{_key(_HELD, job_of(part))}/{part.part:04}"


def _refused_again(part: PartedFlow, refused: _Refused) -> InvalidFlowError:
    if not refused.is_conflict:
        return InvalidFlowError(refused.reason)
    error = InvalidFlowError(refused.reason.removeprefix(Cause.CONFLICT.value), Cause.CONFLICT)
    error.for_sender = Cause.CONFLICT.value + clash_of(part)
    return error


class Parts:
    def __init__(self, state: State) -> None:
        self._state = state

    def is_repeat(self, part: PartedFlow) -> bool:
        """A part that comes again does not wait for the others to. If its whole flow was refused, so is it."""
        job = job_of(part)
        if joined := self._state.get(_key(_JOINED, job), list[str]):
            earlier_content = joined[part.part - 1]
        elif held := self._state.get(_part_key(part), type(part)):
            earlier_content = content_digest(held)
        else:
            return False
        if earlier_content != content_digest(part):
            raise ConflictError(f"part {part.part} of {part.name} {part.key} already came with different content")
        if refused := self._state.get(_key(_REFUSED, job), _Refused):
            raise _refused_again(part, refused)
        return True

    def add(self, part: PartedFlow) -> list[PartedFlow]:
        """All the parts of its batch, in order, if this is the last to come. Until then, none."""
        job, rows = job_of(part), len(part.row_subjects)
        sizes = (self._state.get(_sizes_key(job), dict[str, int]) or {}) | {str(part.part): rows}
        if sum(sizes.values()) > part.most_rows:
            raise InvalidFlowError(f"its parts are past the limit of {part.most_rows:,} rows a flow")
        self._state.put(_sizes_key(job), sizes)
        self._state.put(_part_key(part), part)
        if len(sizes) < part.parts:
            return []
        parts = self._state.values_under(_key(_HELD, job), type(part))
        for key in (*self._state.under(_key(_HELD, job)), _sizes_key(job)):
            self._state.delete(key)
        self._state.put(_key(_JOINED, job), [content_digest(each) for each in parts])
        return parts

    def note_refusal(self, part: PartedFlow, error: InvalidFlowError) -> None:
        """The whole flow that this part completed was refused."""
        refused = _Refused(reason=str(error), is_conflict=error.cause is Cause.CONFLICT)
        self._state.put(_key(_REFUSED, job_of(part)), refused)

    def forget_all(self) -> None:
        for kind in (_HELD, _JOINED, _REFUSED):
            for key in self._state.under(kind):
                self._state.delete(key)

    def report(self, job: Job) -> Iterator[Status]:
        if sizes := self._state.get(_sizes_key(job), dict[str, int]):
            name, key, _, _, parts = parts_of(job.subject)
            absent = [number for number in range(1, int(parts) + 1) if str(number) not in sizes]
            yield job.waiting(
                [Missing(flow=name, subject=f"part {some_of(absent)} of {parts} of {key}", sender="its sender")]
            )
