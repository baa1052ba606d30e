"""Making a change to standing data: checking it, judging it by the registration rules, and publishing it as a flow."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from msgspec.structs import replace

from processors.flows.validation import checked_row
from processors.market.codes import GSP_GROUPS
from processors.market.errors import InvalidFlowError, did_you_mean
from processors.market.records import digest
from processors.market.registration_rules import qmha_breaches, rule_on_units
from processors.market.standing import Standing
from processors.market.standing_flows import STANDING_FLOWS, BmUnit, Qmha, StandingRow
from processors.market.tables import Row, Version, describe_key
from processors.web.sources.kafka_source import KafkaSource

SOURCE = "dashboard"


@dataclass(frozen=True)
class Change:
    row: StandingRow
    user: str
    reason: str
    seen: str
    """The `mark` of the row's subject when its form was opened."""
    confirms: str
    """The `digest` of the breaches that the user was shown and has confirmed; else empty."""


class BreachError(InvalidFlowError):
    def __init__(self, breaches: Sequence[str]) -> None:
        super().__init__("; ".join(breaches))
        self.breaches = tuple(breaches)


def versions_of(standing: Standing, kind: type[Row], subject: str | None) -> list[Version[Row]]:
    """A row's subject is the first part of its key. None gives every subject's."""
    field = kind.identity[0]
    return [each for each in standing.table(kind).versions() if subject in (None, getattr(each.row, field))]


def mark(standing: Standing, kind: type[StandingRow], subject: str | None) -> str:
    """Versions are only ever added, so their number tells whether anything has changed."""
    return str(len(versions_of(standing, kind, subject)))


def make(source: KafkaSource, change: Change, subject: str | None) -> None:
    """Publishes it, or raises an InvalidFlowError that says why not. `subject` is the one that the form was for."""
    kind, own_subject = type(change.row), str(change.row.key[0])
    with source.changing():
        standing = source.standing
        if change.seen != mark(standing, kind, subject):
            raise InvalidFlowError(
                "This has changed since the form was opened. Check its history below, then try again"
            )
        if subject is None and kind is BmUnit and versions_of(standing, kind, own_subject):
            raise InvalidFlowError(f"{own_subject} is already registered. Open it from the list to change it")
        earlier = [
            each.row.run_number for each in versions_of(standing, kind, own_subject) if each.row.key == change.row.key
        ]
        now = datetime.now(UTC).replace(microsecond=0)
        signed = replace(change.row, created_at=now, changed_by=change.user, reason=change.reason)
        row = checked_row(replace(signed, run_number=max(earlier, default=0) + 1))
        if breaches := _breaches(standing, row):
            if change.confirms != digest(breaches) or not change.reason:
                raise BreachError(breaches)
            row = replace(row, confirmed=True)
        source.publish(STANDING_FLOWS[kind](rows=(row,), source=SOURCE))
        if row not in (each.row for each in versions_of(source.standing, kind, own_subject)):
            raise InvalidFlowError(
                f"Another change to {describe_key(row)} was published first, so this one is rejected"
            )


def _breaches(standing: Standing, row: StandingRow) -> tuple[str, ...]:
    if isinstance(row, BmUnit):
        proposed = Version(row, SOURCE, load=-1)
        rulings = rule_on_units([*versions_of(standing, BmUnit, row.bm_unit), proposed], standing.parameters_on)
        return next(ruling.breaches for ruling in rulings if ruling.version is proposed)
    if isinstance(row, Qmha):
        units = standing.unit_rows
        known = {*GSP_GROUPS, *(name for unit in units for name in (unit.bm_unit, unit.interconnector) if name)}
        if row.subject not in known:
            raise InvalidFlowError(
                f"{row.subject} is not a BM Unit, GSP Group or interconnector.{did_you_mean(row.subject, known)}"
            )
        return tuple(qmha_breaches(next((unit for unit in units if unit.bm_unit == row.subject), None)))
    return ()
