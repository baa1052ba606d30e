"""The registry processor: reports on standing data. It has one partition."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from processors.engine.facts import STANDING, standing_in
from processors.engine.processor import Context, Job, Output, Settle
from processors.market import limits
from processors.market.codes import AGENTS, RUN_TYPES
from processors.market.days import days_between, first_day, last_day
from processors.market.errors import some_of, unmatched
from processors.market.records import key_of
from processors.market.registration_rules import Ruling
from processors.market.results import lineage, rejection
from processors.market.standing import Standing, reference_to
from processors.market.standing_flows import (
    STANDING_FLOWS,
    BmUnit,
    BmUnits,
    CalendarMonth,
    HedgedVolumes,
    ParameterValues,
    Qmha,
    StandingRow,
)
from processors.market.tables import describe_key
from processors.registration.results import (
    CalendarEntry,
    HedgeTerm,
    HedgingTerms,
    RegistrationChange,
    SeasonQmha,
    SettlementCalendar,
)


class Registry:
    def __init__(self, context: Context) -> None:
        self._state = context.state

    @property
    def jobs(self) -> Mapping[str, Settle]:
        return {"hedging-terms": self._report_terms, "registration": self._audit, "calendar": self._publish_calendar}

    def touched_by(self, fact: list[str]) -> Iterable[Job]:
        if fact[0] != STANDING:
            return []
        if fact[1] in (BmUnits.name, HedgedVolumes.name, ParameterValues.name):
            return [Job("hedging-terms"), Job("registration")]
        return [Job("calendar", row.calendar_month) for row in standing_in(self._state).rows(CalendarMonth)]

    def _report_terms(self, job: Job) -> Iterator[Output]:
        """P109 option 1, ongoing steps 3 to 5."""
        standing = standing_in(self._state)
        units: dict[str, list[BmUnit]] = defaultdict(list)
        for row in standing.unit_rows:
            units[row.bm_unit].append(row)
        seasons: dict[str, list[Qmha]] = defaultdict(list)
        for season in sorted(standing.qmha):
            for subject, qmha in standing.qmha[season].items():
                seasons[subject].append(qmha)
        with_terms = {row.bm_unit for row in standing.unit_rows if row.hed or row.alf is not None}
        for subject in sorted(with_terms | seasons.keys()):
            yield HedgingTerms(
                subject=subject,
                terms=tuple(
                    HedgeTerm(
                        effective_from=row.effective_from, effective_to=row.effective_to, hed=bool(row.hed), alf=row.alf
                    )
                    for row in units[subject]
                ),
                seasons=tuple(
                    SeasonQmha(season=row.season, qmha_export_wh=row.qmha_export_wh, qmha_import_wh=row.qmha_import_wh)
                    for row in seasons[subject]
                ),
                lineage=lineage(reference_to(units[subject]) + reference_to(seasons[subject])),
            )

    def _audit(self, job: Job) -> Iterator[Output]:
        standing = standing_in(self._state)
        rulings: list[Ruling[Any]] = [*standing.unit_rulings, *standing.qmha_rulings]
        latest = {ruling.version.row.key: ruling for ruling in rulings}
        for ruling in rulings:
            row = ruling.version.row
            if ruling.first_load:
                continue
            flow, changes = STANDING_FLOWS[type(row)].name, tuple(_changes(ruling.before, row))
            if changes or ruling.breaches or row.changed_by:
                yield RegistrationChange(
                    flow=flow,
                    subject=str(row.key[0]),
                    applies_to=str(row.key[1]),
                    run_number=row.run_number,
                    confirmed=row.confirmed,
                    outcome="held"
                    if ruling.held
                    else "confirmed"
                    if ruling.breaches and not ruling.is_loaded
                    else "accepted",
                    changes=changes,
                    breaches=ruling.breaches,
                    changed_by=row.changed_by,
                    reason=row.reason,
                    created_at=row.created_at,
                )
            if ruling.held and latest[row.key] is ruling:
                reason = (
                    f"needs confirmation: {describe_key(row)}: {'; '.join(ruling.breaches)}. "
                    "To make the change anyway, send the row again with confirmed true and a reason."
                )
                mended_by = limits.run_number_after(row.run_number)
                yield rejection(flow, ruling.version.source, row.line, reason, key_of(*row.key), mended_by)
        if notes := list(_registration_warnings(standing, latest.values())):
            yield job.done([], notes)

    def _publish_calendar(self, job: Job) -> Iterator[Output]:
        """P253 Proposed, requirements 9 to 11 and 17."""
        standing = standing_in(self._state)
        calendar = standing.calendar
        entries = tuple(
            CalendarEntry(
                settlement_date=day,
                run_type=run_type,
                agent=agent,
                due_date=due,
                overridden=calendar.is_overridden(day, run_type, agent),
            )
            for day in days_between(first_day(job.period), last_day(job.period))
            for run_type in RUN_TYPES
            for agent in AGENTS
            if (due := calendar.due_date(day, run_type, agent))
        )
        yield SettlementCalendar(
            calendar_month=job.period, entries=entries, lineage=lineage(standing.calendar_reference)
        )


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
    return "unset" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
