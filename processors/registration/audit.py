"""The audit trail of changes to registration, and the rejection of those that are held for confirmation."""

from collections.abc import Iterable, Iterator
from typing import Any

from processors.engine.calculations import Output
from processors.engine.facts import standing_in
from processors.engine.processor import Context, Job
from processors.market import limits
from processors.market.errors import some_of, unmatched
from processors.market.records import key_of
from processors.market.registration_rules import Ruling
from processors.market.results import Rejection, rejection
from processors.market.standing import Standing
from processors.market.standing_flows import (
    STANDING_FLOWS,
    StandingRow,
)
from processors.market.tables import describe_key
from processors.registration.results import (
    RegistrationChange,
)


def audit_registration(context: Context, job: Job) -> Iterator[Output]:
    standing = standing_in(context.state)
    rulings: list[Ruling[Any]] = [*standing.unit_rulings, *standing.qmha_rulings]
    latest = {ruling.version.row.key: ruling for ruling in rulings}
    for ruling in rulings:
        if ruling.first_load:
            continue
        yield from _audited(ruling)
        if ruling.held and latest[ruling.version.row.key] is ruling:
            yield _needs_confirmation(ruling)
    if notes := list(_registration_warnings(standing, latest.values())):
        yield job.done([], notes)


def _audited(ruling: Ruling[Any]) -> Iterator[RegistrationChange]:
    row = ruling.version.row
    subject, applies_to = row.key
    changes = tuple(_changes(ruling.before, row))
    if changes or ruling.breaches or row.changed_by:
        yield RegistrationChange(
            flow=STANDING_FLOWS[type(row)].name,
            subject=str(subject),
            applies_to=str(applies_to),
            run_number=row.run_number,
            confirmed=row.confirmed,
            outcome=_outcome_of(ruling),
            changes=changes,
            breaches=ruling.breaches,
            changed_by=row.changed_by,
            reason=row.reason,
            created_at=row.created_at,
        )


def _outcome_of(ruling: Ruling[Any]) -> str:
    if ruling.held:
        return "held"
    return "confirmed" if ruling.breaches and not ruling.is_loaded else "accepted"


def _needs_confirmation(ruling: Ruling[Any]) -> Rejection:
    row = ruling.version.row
    reason = (
        f"needs confirmation: {describe_key(row)}: {'; '.join(ruling.breaches)}. "
        "To make the change anyway, send the row again with confirmed true and a reason."
    )
    flow, mended_by = STANDING_FLOWS[type(row)].name, limits.run_number_after(row.run_number)
    return rejection(flow, ruling.version.source, row.line, reason, key_of(*row.key), mended_by)


def _registration_warnings(standing: Standing, latest: Iterable[Ruling[Any]]) -> Iterator[str]:
    loaded = sorted({(str(each.version.row.key[0]), why) for each in latest if each.is_loaded for why in each.breaches})
    if loaded:
        breaches = some_of([f"{subject} ({why})" for subject, why in loaded])
        yield f"the first load of registration is accepted, but breaks P109's rules: {breaches}"
    subjects = {subject for by_subject in standing.qmha.values() for subject in by_subject}
    registered = {
        name for row in standing.unit_rows for name in (row.bm_unit, row.gsp_group, row.interconnector) if name
    }
    if registered and (strays := unmatched(subjects, registered)):
        yield f"QMHA for {strays} is not used, since no such unit, GSP Group or interconnector is registered"


def _changes(before: StandingRow | None, row: StandingRow) -> Iterator[str]:
    for field in row.__struct_fields__:
        if field in StandingRow.__struct_fields__ or field in row.identity:
            continue
        old, new = getattr(before, field, None), getattr(row, field)
        if old != new and isinstance(new, tuple):
            yield f"{field}: {sum(old is None or value != old[index] for index, value in enumerate(new))} periods"
        elif old != new:
            yield f"{field}: {_shown(old)} to {_shown(new)}"


def _shown(value: object) -> str:
    if value is None:
        return "unset"
    return str(value).lower() if isinstance(value, bool) else str(value)
