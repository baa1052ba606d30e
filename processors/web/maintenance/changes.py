"""Making a change to standing data: checking it, judging it by the registration rules, and publishing it as a flow."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any, cast

from msgspec.structs import replace

from processors.flows.validation import checked_row
from processors.market.codes import GSP_GROUPS
from processors.market.days import local_date
from processors.market.errors import InvalidFlowError, did_you_mean
from processors.market.records import digest
from processors.market.registration_rules import qmha_breaches, rule_on_units
from processors.market.standing import Standing
from processors.market.standing_flows import STANDING_FLOWS, BmUnit, DatedRow, Qmha, StandingRow
from processors.market.tables import Row, Version, describe_key
from processors.web.sources.kafka_source import KafkaSource

SOURCE = "dashboard"


@dataclass(frozen=True)
class Change:
    """A row that an operator means to publish, in place of `before`: the row with its key, or else the one in force."""

    row: StandingRow
    before: StandingRow | None
    subject: str | None
    """The one that the form was for."""
    seen: str
    """The `mark` of that subject when the change was drawn up."""
    back: str
    """The page that shows the row."""

    @property
    def first_day(self) -> date:
        return _start(self.row)

    @property
    def is_to_the_past(self) -> bool:
        return self.first_day <= local_date(datetime.now(UTC))


class StaleError(InvalidFlowError):
    def __init__(self) -> None:
        super().__init__("This has changed since the form was opened. It now shows that change with yours: check both")


def versions_of(standing: Standing, kind: type[Row], subject: str | None) -> list[Version[Row]]:
    """A row's subject is the first part of its key. None gives every subject's."""
    field = kind.identity[0]
    return [each for each in standing.table(kind).versions() if subject in (None, getattr(each.row, field))]


def mark(standing: Standing, kind: type[StandingRow], subject: str | None) -> str:
    """Versions are only ever added, so their number tells whether anything has changed."""
    return str(len(versions_of(standing, kind, subject)))


def rows_in_effect(standing: Standing, kind: type[Row]) -> list[Row]:
    """The latest version of each row, leaving out those that are held."""
    held: list[Any] = (
        [row for own in standing.qmha.values() for row in own.values()] if kind is Qmha else standing.rows(kind)
    )
    return cast(list[Row], standing.unit_rows) if kind is BmUnit else held


def key_by_name(row: StandingRow) -> dict[str, object]:
    return dict(zip(row.identity, row.key, strict=True))


def _rows_for_the_same(standing: Standing, kind: type[Row], key: Mapping[str, object]) -> list[Row]:
    """Of one unit, parameter or target, whatever their dates."""
    thing = {name: value for name, value in key.items() if name != "effective_from"}
    return [row for row in rows_in_effect(standing, kind) if all(getattr(row, n) == v for n, v in thing.items())]


def _start(row: StandingRow) -> date:
    """QMHA has no dates, and so reaches every day."""
    return row.effective_from if isinstance(row, DatedRow) else date.min


def row_at(standing: Standing, kind: type[Row], key: Mapping[str, Any]) -> Row | None:
    """The row with this key; or, for a new date, the latest of the same thing that starts before it."""
    same = _rows_for_the_same(standing, kind, key)
    return max((row for row in same if _start(row) <= key.get("effective_from", date.min)), key=_start, default=None)


def last_day_of(standing: Standing, row: StandingRow) -> date:
    """Where a later row takes over. An end date of its own changes the days after it too."""
    later = [
        _start(each) for each in _rows_for_the_same(standing, type(row), key_by_name(row)) if _start(each) > _start(row)
    ]
    return min(later) - timedelta(days=1) if later else date.max


def signed(standing: Standing, change: Change, user: str, reason: str) -> StandingRow:
    """The row as it would be published, or an InvalidFlowError that says why it cannot be."""
    kind = type(change.row)
    subject = str(change.row.key[0])
    if change.seen != mark(standing, kind, change.subject):
        raise StaleError
    if change.subject is None and kind is BmUnit and versions_of(standing, kind, subject):
        raise InvalidFlowError(f"{subject} is already registered. Open it from the list to change it")
    earlier = [each.row.run_number for each in versions_of(standing, kind, subject) if each.row.key == change.row.key]
    now = datetime.now(UTC).replace(microsecond=0)
    number = max(earlier, default=0) + 1
    return checked_row(replace(change.row, created_at=now, changed_by=user, reason=reason, run_number=number))


def make(source: KafkaSource, change: Change, user: str, reason: str, confirms: str) -> None:
    """`confirms` is the `digest` of the breaches that the user was shown."""
    with source.changing():
        row = signed(source.standing, change, user, reason)
        if breaches := breaches_of(source.standing, row):
            if confirms != digest(breaches) or not reason:
                raise InvalidFlowError("A confirmation needs a reason")
            row = replace(row, confirmed=True)
        if change.is_to_the_past and not reason:
            raise InvalidFlowError("A change to the past needs a reason")
        source.publish(STANDING_FLOWS[type(row)](rows=(row,), source=SOURCE))
        if row not in rows_in_effect(source.standing, type(row)):
            raise InvalidFlowError(
                f"Another change to {describe_key(row)} was published first, so this one is not applied"
            )


def breaches_of(standing: Standing, row: StandingRow) -> tuple[str, ...]:
    if isinstance(row, BmUnit):
        return _unit_breaches(standing, row)
    if isinstance(row, Qmha):
        return _qmha_breaches(standing, row)
    return ()


def _unit_breaches(standing: Standing, row: BmUnit) -> tuple[str, ...]:
    held = versions_of(standing, BmUnit, row.bm_unit)
    proposed = Version(row, SOURCE, load=1 + max((each.load for each in held), default=0))
    rulings = list(rule_on_units([*held, proposed], standing.parameters_on))
    own = next(ruling.breaches for ruling in rulings if ruling.version is proposed)
    # Judged against this row, a later one that stands today may no longer do so.
    confirmed = replace(row, confirmed=True)
    after = rule_on_units([*held, Version(confirmed, SOURCE, load=proposed.load)], standing.parameters_on)
    upset = [each.version.row for each in after if each.held and each.version.row in standing.unit_rows]
    others = [f"its row from {each.effective_from} would then be held" for each in upset if each.key != row.key]
    return *own, *others


def _qmha_breaches(standing: Standing, row: Qmha) -> tuple[str, ...]:
    units = standing.unit_rows
    known = {*GSP_GROUPS, *(name for unit in units for name in (unit.bm_unit, unit.interconnector) if name)}
    if row.subject not in known:
        raise InvalidFlowError(
            f"{row.subject} is not a BM Unit, GSP Group or interconnector.{did_you_mean(row.subject, known)}"
        )
    return tuple(qmha_breaches(next((unit for unit in units if unit.bm_unit == row.subject), None)))
