"""Making a change to standing data: checking it, and judging it by the registration rules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

from msgspec.structs import replace

from processors.flows.validation import checked_row
from processors.market.codes import GSP_GROUPS
from processors.market.errors import InvalidFlowError, did_you_mean
from processors.market.registration_rules import qmha_breaches, rule_on_units
from processors.market.standing import Standing
from processors.market.standing_flows import STANDING_FLOWS, BmUnit, DatedRow, Qmha, StandingFlow, StandingRow
from processors.market.tables import Row, Version
from processors.web.maintenance.timelines import resumptions, rows_in_effect

SOURCE = "dashboard"


@dataclass(frozen=True)
class Change:
    """A row that an operator means to publish."""

    row: StandingRow
    subject: str | None
    """The one that the form was for."""
    posted: Mapping[str, str]
    """The form as it was sent, with the `mark` that its subject had as `seen`."""
    form_path: str
    form_arguments: Mapping[str, str]
    back: str
    """The page that shows the row."""

    def others_since(self, standing: Standing) -> list[Version[StandingRow]]:
        return others_since(standing, type(self.row), self.subject, self.posted)


def versions_of(standing: Standing, kind: type[Row], subject: str | None) -> list[Version[Row]]:
    """A row's subject is the first part of its key. None gives every subject's."""
    field = kind.identity[0]
    return [each for each in standing.table(kind).versions() if subject in (None, getattr(each.row, field))]


def mark(standing: Standing, kind: type[StandingRow], subject: str | None) -> str:
    """Versions are only ever added, so their number tells whether anything has changed."""
    return str(len(versions_of(standing, kind, subject)))


def others_since(
    standing: Standing, kind: type[Row], subject: str | None, posted: Mapping[str, str]
) -> list[Version[Row]]:
    """What has been published since a form was opened, for the unit, parameter or the like that it names."""
    seen, field = posted.get("seen", ""), kind.identity[0]
    in_order = sorted(versions_of(standing, kind, subject), key=lambda each: each.load)
    later = in_order[int(seen) if seen.isdecimal() and len(seen) < 10 else 0 :]
    return [each for each in later if getattr(each.row, field) == (subject or posted.get(field, "").strip())]


def standing_before(standing: Standing, version: Version[Row]) -> Standing:
    """The rows of its subject that came in earlier messages."""
    kind = type(version.row)
    own = sorted(versions_of(standing, kind, str(version.row.key[0])), key=lambda each: each.load)
    return Standing(STANDING_FLOWS[kind](rows=(each.row,)) for each in own if each.load < version.load)


def key_by_name(row: StandingRow) -> dict[str, object]:
    return dict(zip(row.identity, row.key, strict=True))


def _rows_for_the_same(standing: Standing, kind: type[Row], key: Mapping[str, object]) -> list[Row]:
    """Of one unit, parameter or target, whatever their dates."""
    thing = {name: value for name, value in key.items() if name != "effective_from"}
    return [row for row in rows_in_effect(standing, kind) if all(getattr(row, n) == v for n, v in thing.items())]


def start_of(row: StandingRow) -> date:
    """QMHA has no dates, and so reaches every day."""
    return row.effective_from if isinstance(row, DatedRow) else date.min


def row_at(standing: Standing, kind: type[Row], key: Mapping[str, Any]) -> Row | None:
    """The row with this key; or, for a new date, the latest of the same thing that starts before it."""
    same = _rows_for_the_same(standing, kind, key)
    return max(
        (row for row in same if start_of(row) <= key.get("effective_from", date.min)), key=start_of, default=None
    )


def drawn_up(standing: Standing, change: Change, user: str, resumes: bool = False) -> tuple[StandingFlow, list[str]]:
    """The flow to publish and the rules that it breaks, or an InvalidFlowError that says why there is none.

    If it `resumes`, what is now in force comes back on the day after the row's Until date.
    """
    kind, subject = type(change.row), str(change.row.key[0])
    if change.subject is None and kind is BmUnit and versions_of(standing, kind, subject):
        raise InvalidFlowError(f"{subject} is already registered. Open it from the list to change it")
    row = checked_row(change.row)
    rows = [_next_version(standing, each, user) for each in (row, *(resumptions(standing, row) if resumes else ()))]
    breaches = list(dict.fromkeys(_breaches_of(standing, rows)))
    confirmed = tuple(replace(each, confirmed=bool(breaches)) for each in rows)
    return STANDING_FLOWS[kind](rows=confirmed, source=SOURCE), breaches


def _next_version(standing: Standing, row: StandingRow, user: str) -> StandingRow:
    versions = versions_of(standing, type(row), str(row.key[0]))
    number = max((each.row.run_number for each in versions if each.row.key == row.key), default=0) + 1
    return replace(row, created_at=datetime.now(UTC), changed_by=user, run_number=number)


def _breaches_of(standing: Standing, rows: Sequence[StandingRow]) -> tuple[str, ...]:
    if isinstance(rows[0], Qmha):
        return _qmha_breaches(standing, rows[0])
    units = [row for row in rows if isinstance(row, BmUnit)]
    return _unit_breaches(standing, units) if units else ()


def _unit_breaches(standing: Standing, rows: Sequence[BmUnit]) -> tuple[str, ...]:
    held = versions_of(standing, BmUnit, rows[0].bm_unit)
    load = 1 + max((each.load for each in held), default=0)
    proposed = [Version(replace(row, confirmed=True), SOURCE, load) for row in rows]
    rulings = list(rule_on_units([*held, *proposed], standing.parameters_on))
    own = [breach for each in rulings if each.version.load == load for breach in each.breaches]
    # Judged against these rows, a later one that stands today may no longer do so.
    upset = [each.version.row for each in rulings if each.held and each.version.row in standing.unit_rows]
    keys = {row.key for row in rows}
    return *own, *(f"its row from {each.effective_from} would then be held" for each in upset if each.key not in keys)


def _qmha_breaches(standing: Standing, row: Qmha) -> tuple[str, ...]:
    units = standing.unit_rows
    known = {*GSP_GROUPS, *(name for unit in units for name in (unit.bm_unit, unit.interconnector) if name)}
    if row.subject not in known:
        raise InvalidFlowError(
            f"{row.subject} is not a BM Unit, GSP Group or interconnector.{did_you_mean(row.subject, known)}"
        )
    return tuple(qmha_breaches(next((unit for unit in units if unit.bm_unit == row.subject), None)))
