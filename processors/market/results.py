"""What results have in common, and the two that any processor may publish."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import ClassVar

from processors.market.errors import some_of
from processors.market.records import Record, digest, key_of
from processors.market.result_tables import Heading, ResultTable, Rows, all_of

RULE_VERSION = "6"
"""Raise it when a rule's answer changes: workers then recalculate all that they hold."""


class Lineage(Record, frozen=True, kw_only=True):
    flows: tuple[str, ...]
    parameters: dict[str, str]
    rule_version: str = RULE_VERSION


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


class Missing(Record, frozen=True, kw_only=True):
    flow: str
    subject: str
    sender: str
    due_date: date | None = None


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


CREDIT_PASSED_OVER = "credit is passed over, since there is no credit_assessment_price and no credit cover"


class Status(Result, frozen=True, kw_only=True):
    """How far one calculation has got: what has arrived, what is missing, from whom and by when."""

    topic = "results.status"
    identity = ("calculation", "period", "run_type", "subject")
    tables = (STATUS_TABLE, NOTES_TABLE)

    calculation: str
    period: str = ""
    run_type: str = ""
    subject: str = ""
    state: str
    restated: bool = False
    arrived: tuple[str, ...] = ()
    missing: tuple[Missing, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        subject = f"(one bucket of meters, number {self.subject})" if self.calculation.startswith("meter") else None
        return " ".join(filter(None, (self.calculation, self.period, self.run_type, subject or self.subject)))

    @property
    def is_passed_over(self) -> bool:
        """The user never asked for this calculation. The status says so, and nothing else should."""
        return CREDIT_PASSED_OVER in self.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        return () if self.is_passed_over else self.notes

    @property
    def awaited(self) -> list[str]:
        return [
            f"{each.flow} {each.subject} from {each.sender}" + (f" (due {each.due_date})" if each.due_date else "")
            for each in self.missing
        ]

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
    flow: str
    source: str
    line: int
    reason: str
    partition: int | None = None
    offset: int | None = None
    original_key: bytes | None = None
    original_value: bytes | None = None
    flow_key: str = ""
    mended_by: int = 0

    def table_rows(self) -> Iterator[Rows]:
        yield REJECTED_TABLE.row(self.source, self.line, self.reason, self.flow or None)

    @property
    def reason_for_sender(self) -> str:
        """What a conflict says of the flow already held is not for whoever sent this one."""
        return self.reason.partition(", from ")[0][:500]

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
    """The verdict on one message. It holds none of the message's data."""

    topic = "receipts"
    identity = ("flow", "partition", "offset")

    flow: str
    partition: int
    offset: int
    outcome: str
    reason: str = ""
