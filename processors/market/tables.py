"""Versioned rows, and finding the one in force on a day."""

from collections.abc import Iterable
from datetime import date, datetime
from typing import Generic, NamedTuple, TypeVar

from msgspec.structs import replace

from processors.market.errors import ConflictError, some_of
from processors.market.standing_flows import DatedRow, StandingRow
from processors.upgrades.fuller_copies import fills_in

Row = TypeVar("Row", bound=StandingRow)
Dated = TypeVar("Dated", bound=DatedRow)


class Version(NamedTuple, Generic[Row]):
    row: Row
    source: str
    load: int
    """Rows that came in one message share it."""


def content_of(row: Row) -> Row:
    """The row without the record of where, when and why it was sent."""
    return replace(row, created_at=None, changed_by="", reason="", line=0)


def age(created_at: datetime | None) -> float:
    """For finding the earliest copy. One with no time is in time for every close."""
    return created_at.timestamp() if created_at else 0


def describe_key(row: StandingRow) -> str:
    return " ".join(str(part) for part in row.key if part is not None and not isinstance(part, bool))


def describe_place(source: str, line: int) -> str:
    if not source:
        return ""
    return f", from {source} line {line}" if line else f", from {source}"


def _differing_fields(one: Row, other: Row) -> list[str]:
    if one == other:
        return []
    return [name for name in one.__struct_fields__ if getattr(one, name) != getattr(other, name)]


def _shown(value: object) -> str:
    if value is None:
        return "empty"
    return "one series" if isinstance(value, tuple) else str(value)[:80]


def _fuller_of(held: Row, sent: Row, differing: list[str]) -> Row | None:
    """The copy that differs only by filling in what the other lacks. None if they conflict."""
    if all(fills_in(sent, name, held) for name in differing):
        return sent
    if all(fills_in(held, name, sent) for name in differing):
        return held
    return None


def _conflict(held: Version[Row], row: Row, differing: list[str], highest_run_number: int) -> ConflictError:
    changes = [
        f"{name} is {_shown(getattr(held.row, name))} there and {_shown(getattr(row, name))} here" for name in differing
    ]
    return ConflictError(
        f"{describe_key(row)} already has run number {row.run_number} with different content",
        about_held=f"{describe_place(held.source, held.row.line)}: {some_of(changes, 3)}",
        advice=f"Send a correction as run number {highest_run_number + 1}.",
    )


class StandingTable(Generic[Row]):
    """Every accepted version of every row of one kind of standing data."""

    def __init__(self) -> None:
        self._versions: dict[tuple[object, ...], dict[tuple[int, bool], Version[Row]]] = {}

    def add(self, row: Row, source: str = "", load: int = 0) -> bool:
        """False for a repeat, unless it was created earlier, which matters to a close. A conflict raises."""
        versions = self._versions.setdefault(row.key, {})
        held = versions.get(row.rank)
        if held is None:
            versions[row.rank] = Version(row, source, load)
            return True
        before, now = content_of(held.row), content_of(row)
        differing = _differing_fields(before, now)
        fuller = _fuller_of(before, now, differing)
        if fuller is None:
            highest_run_number, _ = max(versions)
            raise _conflict(held, row, differing, highest_run_number)
        kept = Version(row, source, held.load) if age(row.created_at) < age(held.row.created_at) else held
        if differing:
            kept = kept._replace(row=replace(kept.row, **{name: getattr(fuller, name) for name in differing}))
        versions[row.rank] = kept
        return kept != held

    def conflicts_with(self, row: Row) -> bool:
        if (held := self._versions.get(row.key, {}).get(row.rank)) is None:
            return False
        before, now = content_of(held.row), content_of(row)
        return _fuller_of(before, now, _differing_fields(before, now)) is None

    def versions(self) -> list[Version[Row]]:
        return [version for versions in self._versions.values() for version in versions.values()]

    def latest(self) -> list[Row]:
        return [versions[max(versions)].row for versions in self._versions.values()]


def in_force(rows: Iterable[Dated], day: date) -> Dated | None:
    """A later `effective_from` supersedes an earlier row for good; `effective_to` is inclusive."""
    row = max((row for row in rows if row.effective_from <= day), key=lambda row: row.effective_from, default=None)
    return row if row and (row.effective_to is None or day <= row.effective_to) else None
