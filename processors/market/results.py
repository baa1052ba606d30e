"""What results have in common, and the two that any stage may publish."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from enum import Enum
from typing import Annotated, ClassVar

from processors.market import fields as f
from processors.market.codes import OWN
from processors.market.errors import Cause, some_of
from processors.market.records import Record, digest, key_of
from processors.market.result_tables import Heading, ResultTable, Rows, all_of

RULE_VERSION = "8"
"""Raise it when a rule's answer changes: workers then recalculate all that they hold."""


class Lineage(Record, frozen=True, kw_only=True):
    """What the result was calculated from."""

    flows: tuple[str, ...]
    """Each flow as name/key#run number, and standing data as name@digest."""
    parameters: dict[str, str]
    """The value of each parameter that was read."""
    rule_version: Annotated[str, f.NO_SCHEMA_DEFAULT] = RULE_VERSION
    """The version of halfhour's rules."""


def is_of_own_scope(used: Lineage) -> bool:
    return used.parameters.get("scope") == OWN


def lineage(flows: Iterable[str], parameters: Mapping[str, str] | None = None) -> Lineage:
    return Lineage(flows=tuple(sorted(set(flows))), parameters=dict(sorted((parameters or {}).items())))


class Result(Record, frozen=True, kw_only=True):
    """One message on the compacted topic `<prefix>.<topic>`. A tombstone withdraws it."""

    topic: ClassVar[str]
    identity: ClassVar[tuple[str, ...]]
    tables: ClassVar[tuple[ResultTable, ...]] = ()

    def table_rows(self) -> Iterator[Rows]:
        """What it adds to its tables."""
        return iter(())

    @property
    def key(self) -> str:
        return key_of(*(getattr(self, field) for field in self.identity))


def period_field(kind: type[Result]) -> str | None:
    """The first field of its key that names a day or a month. Replays and archives go by it."""
    return next((name for name in kind.identity if name == "period" or name.endswith(("_date", "_month"))), None)


def period_of_result(result: Result) -> str:
    """Empty for one that has none, such as a rejection."""
    name = period_field(type(result))
    return str(getattr(result, name)) if name else ""


class Missing(Record, frozen=True, kw_only=True):
    flow: f.FlowName
    subject: str
    """Which part of it is missing."""
    sender: str
    """Who is to send it."""
    due_date: date | None = None
    """The day by the end of which it is due."""

    @property
    def in_words(self) -> str:
        due = f" (due {self.due_date})" if self.due_date else ""
        return f"{self.flow} {self.subject} from {self.sender}{due}"

    @classmethod
    def from_words(cls, text: str) -> "Missing":
        """The reverse of `in_words`, or a ValueError."""
        if not (match := _MISSING_IN_WORDS.fullmatch(text)):
            raise ValueError(f"cannot tell what is missing from {text!r}")
        due_date = date.fromisoformat(match["due"]) if match["due"] else None
        return cls(flow=match["flow"], subject=match["subject"], sender=match["sender"], due_date=due_date)


# A subject may have "from" in it, so the sender follows the last.
_MISSING_IN_WORDS = re.compile(
    r"(?P<flow>\S+) (?P<subject>.*?) ?from (?P<sender>(?:(?! from ).)*?)(?: \(due (?P<due>\d{4}-\d\d-\d\d)\))?",
    re.DOTALL,
)


def unregistered(units: Sequence[str]) -> Missing:
    return Missing(flow="bm-units", subject=some_of(units), sender="CRA")


_SOURCE = Heading("source", "Source")
STATUS_TABLE = ResultTable(
    "status",
    "How far each calculation has got.",
    all_of("text", period="Day or month", run_type="Run", calculation="Calculation", subject="For"),
    [
        Heading("state", "State"),
        Heading("restated", "Restated", "flag"),
        *all_of("text", arrived="Arrived", missing="Missing", notes="Notes"),
    ],
)
NOTES_TABLE = ResultTable(
    "notes", "What was passed over or assumed in each file.", [_SOURCE, Heading("note", "Note")], []
)
REJECTED_TABLE = ResultTable(
    "rejected",
    "What was not accepted.",
    [_SOURCE, Heading("line", "Line", "integer")],
    [Heading("reason", "Reason"), Heading("flow", "Flow", is_added=True)],
)


def joined(texts: Iterable[str]) -> str | None:
    return "; ".join(texts) or None


def missing_in(cell: str, flow_names: Iterable[str]) -> tuple[Missing, ...]:
    """Read back a status's `missing` column. A subject may have "; " in it, so only a flow's name starts an item."""
    items = re.split(rf"; (?=(?:{'|'.join(flow_names)}) )", cell)
    return tuple(Missing.from_words(text) for text in items if text)


class NoteKind(Enum):
    """What a status's note is about. A published status has no field for it, so the note starts with this label."""

    REJECTED_INPUT = "some of its input was rejected"
    CREDIT_PASSED_OVER = "credit is passed over, since there is no credit_assessment_price and no credit cover"
    PUBLISHED_TLMS = "the TLMs are as published"
    OTHER = ""

    def note(self, detail: str = "") -> str:
        return ": ".join(filter(None, (self.value, detail)))

    @classmethod
    def of(cls, note: str) -> "NoteKind":
        """A status file joins a status's notes with semicolons, and reads back as one note of the first one's kind."""
        label = re.split("[:;] ", note, maxsplit=1)[0]
        return next((kind for kind in cls if kind.value == label), cls.OTHER)


def _is_for_the_record(note: str) -> bool:
    """Read back from a file, it may have warnings joined to its end."""
    return NoteKind.of(note) is NoteKind.PUBLISHED_TLMS and "; " not in note


class Status(Result, frozen=True, kw_only=True):
    """How far one calculation has got: what has arrived, what is missing, from whom and by when."""

    topic = "results.status"
    identity = ("calculation", "period", "run_type", "subject")
    tables = (STATUS_TABLE, NOTES_TABLE)

    calculation: str
    """What is being calculated, such as tlm, ii-volumes, allocation, credit or charges."""
    period: str = ""
    """The Settlement Day or month, in ISO form; empty if it has none."""
    run_type: str = ""
    """The run type; may be empty."""
    subject: str = ""
    """The GSP Group or other part that it is for; may be empty."""
    state: str
    """complete, waiting, defaulted, error (for the user to mend) or failed (the alarm: a fault in the program)."""
    restated: bool = False
    """Whether a correction is among its flows."""
    arrived: tuple[str, ...] = ()
    """The flows that it has."""
    missing: tuple[Missing, ...] = ()
    """What it waits for, or has defaulted."""
    notes: tuple[str, ...] = ()
    """Warnings, or the error."""

    @property
    def title(self) -> str:
        subject = f"(one bucket of meters, number {self.subject})" if self.calculation.startswith("meter") else None
        return " ".join(filter(None, (self.calculation, self.period, self.run_type, subject or self.subject)))

    @property
    def is_passed_over(self) -> bool:
        """The user never asked for this calculation. The status says so, and nothing else should."""
        return NoteKind.CREDIT_PASSED_OVER in map(NoteKind.of, self.notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The notes that call for the user's attention."""
        return () if self.is_passed_over else tuple(note for note in self.notes if not _is_for_the_record(note))

    @property
    def awaited(self) -> list[str]:
        return [each.in_words for each in self.missing]

    def table_rows(self) -> Iterator[Rows]:
        if self.calculation == NOTES:
            yield from (NOTES_TABLE.row(self.subject, note) for note in self.notes)
        else:
            job = (self.period or None, self.run_type or None, self.calculation, self.subject or None)
            yield STATUS_TABLE.row(
                *job, self.state, self.restated, *map(joined, (self.arrived, self.awaited, self.notes))
            )


COMPLETE, WAITING, DEFAULTED, ERROR, FAILED = "complete", "waiting", "defaulted", "error", "failed"
"""ERROR is for the user to mend, such as a missing rate. FAILED is the alarm: a fault in the program."""


INPUTS, NOTES = "inputs", "notes"
"""Statuses of no calculation: what is amiss in a period's flows, and what a file's reader passed over."""


class Rejection(Result, frozen=True, kw_only=True):
    """A message, flow or row that was not accepted, and why."""

    topic = "rejected"
    identity = ("id",)
    added_fields = ("flow_key", "mended_by")
    tables = (REJECTED_TABLE,)

    id: str
    """A digest of the flow, source, line and reason."""
    flow: f.FlowName
    source: str
    """The file, or the topic, partition and offset."""
    line: f.Line
    reason: str
    """Why it was rejected, and what to do."""
    partition: f.Int32 | None = None
    """The Kafka partition."""
    offset: int | None = None
    """The Kafka offset."""
    original_key: bytes | None = None
    """The message's key, as published."""
    original_value: bytes | None = None
    """The message's bytes, as published; for one bad row among many, a message of that row alone. Null if it never
    became a message."""
    flow_key: str = ""
    """Which flow or standing row it was, such as 2010-05/ALFA/SP04. Empty if that cannot be told."""
    mended_by: f.Int32 = 0
    """The lowest run number of that key that would put it right. 0 with no key."""

    def table_rows(self) -> Iterator[Rows]:
        yield REJECTED_TABLE.row(self.source, self.line, self.reason, self.flow or None)

    @property
    def cause(self) -> Cause:
        return Cause.labelling(self.reason)

    @property
    def complaint(self) -> str:
        """Where, and why."""
        return f"{self.source} line {self.line}: {self.reason}" if self.line else f"{self.source}: {self.reason}"


def rejection(flow: str, source: str, line: int, reason: str, flow_key: str = "", mended_by: int = 0) -> Rejection:
    """Keyed by its content, so the same fault sent twice is listed once."""
    return Rejection(
        id=digest([flow, source, line, reason]),
        flow=flow,
        source=source,
        line=line,
        reason=reason,
        flow_key=flow_key,
        mended_by=mended_by,
    )


ACCEPTED, REPEAT, REFUSED = "accepted", "repeat", "rejected"


class Receipt(Result, frozen=True, kw_only=True):
    """The verdict on one message. It holds none of the message's data.

    If a message has two receipts, the later stands.
    """

    topic = "receipts"
    identity = ("flow", "partition", "offset")

    flow: str
    """The flow's name, such as contracts."""
    partition: f.Int32
    """The message's partition."""
    offset: int
    """The message's offset."""
    outcome: str
    """accepted, repeat or rejected. A message of standing rows or meter readings is rejected if any row is; its other
    rows are still accepted."""
    reason: str = ""
    """Why it was rejected."""
