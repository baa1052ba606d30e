"""Gathering each aggregator's consumption for one GSP Group's run, with defaults after the deadline."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date

import numpy as np
from msgspec.structs import replace

from processors.engine.facts import DEADLINE, standing_in
from processors.engine.state import State
from processors.market.codes import RUN_TYPES, runs_before
from processors.market.days import clock_periods, is_clock_change
from processors.market.errors import some_of, unmatched
from processors.market.flows import as_grid
from processors.market.quantities import Ints, round_floats, sum_by
from processors.market.records import key_of
from processors.market.references import reference_by_digest
from processors.market.results import Missing
from processors.upgrades.old_facts import buckets_counted
from processors.volumes.flows import (
    AggregatedConsumption,
    AnnualConsumption,
    Appointment,
    ConsumptionClass,
    MeterReadings,
    ProfileCoefficients,
)
from processors.volumes.kinds import HH, KINDS, NHH, appointed_kinds, recent_kinds, sent_for
from processors.volumes.meters.facts import BUCKET, METER_TOTALS, ROSTER, SUSPECT, AggregatorTotals
from processors.volumes.meters.fingerprints import text_of
from processors.volumes.reference_day import SIMILAR_DAYS, earlier_days, is_similar

_FLOW_OF = {HH: AggregatedConsumption.name, NHH: AnnualConsumption.name}


@dataclass
class Consumption:
    """Magnitudes by BM Unit and class. A unit and class may have several rows."""

    bm_units: list[str] = field(default_factory=list)
    cccs: list[str] = field(default_factory=list)
    blocks: list[Ints] = field(default_factory=list)
    flows: list[str] = field(default_factory=list)
    missing: list[Missing] = field(default_factory=list)
    defaulted: list[Missing] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    estimated_readings: int = 0

    def add(self, bm_units: Iterable[str], cccs: Iterable[str], consumption_wh: Ints) -> None:
        self.bm_units += bm_units
        self.cccs += cccs
        self.blocks.append(consumption_wh)


class Gathering:
    def __init__(self, state: State, day: date, run_type: str, group: str) -> None:
        self._state, self._day, self._run_type, self._group = state, day, run_type, group
        self._standing = standing_in(state)
        self._consumption = Consumption()
        appointments = self._standing.rows_on(Appointment, day)
        self.appointments = [row for row in appointments if row.gsp_group == group]
        self._kind_of = {row.ccc: row.kind for row in self._standing.rows(ConsumptionClass)}
        self.senders = set(sent_for(state, day, run_type, group))
        self._buckets = self._buckets_on(day)
        self.awaited = {row.aggregator for row in self.appointments} | self._buckets.keys()

    def gather(self) -> Consumption:
        recent = recent_kinds(self._state, self._day, self._run_type, self._group, self._kind_of)
        for aggregator in sorted(self.senders | self.awaited):
            self._gather_from(aggregator, recent.get(aggregator, set()))
        self._note_unappointed(recent_senders=set(recent))
        return self._consumption

    def _gather_from(self, aggregator: str, kinds_sent_lately: set[str]) -> None:
        arrived = self._kinds_sent(self._day, self._run_type, aggregator)
        self._add_sent(self._day, self._run_type, aggregator, KINDS)
        # An aggregator's own totals stand in place of ours from its meters.
        if aggregator in self._buckets and HH not in arrived:
            self._add_metered(aggregator)
            arrived.add(HH)
        appointed = appointed_kinds(row for row in self.appointments if row.aggregator == aggregator)
        expected = appointed or kinds_sent_lately
        for kind in sorted(expected - arrived):
            self._default(aggregator, kind)
        if not (expected or arrived):
            self._consumption.missing.append(self._lacking(_FLOW_OF[HH], self._group, aggregator))

    def _note_unappointed(self, recent_senders: set[str]) -> None:
        notes = self._consumption.notes
        if unappointed := unmatched(self.senders, self.awaited):
            notes.append(f"{unappointed} sent data without being appointed; it is included")
        ever_appointed = {row.aggregator for row in self._standing.rows(Appointment) if row.gsp_group == self._group}
        if silent := sorted(recent_senders - self.senders - self.awaited - ever_appointed):
            notes.append(
                f"{some_of(silent)} has sent data lately, but none for this run. With no appointment it is not awaited"
            )

    def _kinds_sent(self, day: date, run_type: str, aggregator: str) -> set[str]:
        sent = sent_for(self._state, day, run_type, self._group).get(aggregator)
        return sent.kinds(self._kind_of) if sent else set()

    def _key(self, kind: str, day: date, run_type: str, aggregator: str) -> str:
        return key_of(kind, day, run_type, self._group, aggregator)

    def _lacking(self, flow: str, subject: str, sender: str, agent: str = "aggregator") -> Missing:
        due = self._standing.calendar.due_date(self._day, self._run_type, agent)
        return Missing(flow=flow, subject=subject, sender=sender, due_date=due)

    def _buckets_on(self, day: date) -> dict[str, list[str]]:
        buckets = defaultdict(list)
        for key in ROSTER.keys(self._state, self._group):
            for aggregator in ROSTER.read(self._state, key).aggregators_on(day):
                buckets[aggregator].append(key.parts[BUCKET])
        return buckets

    def _on_this_day(self, values: Ints, day: date) -> Ints:
        grid = as_grid(values, day)
        return grid if day == self._day else grid[:, clock_periods(self._day)]

    def _add_sent(self, day: date, run_type: str, aggregator: str, kinds: Collection[str]) -> None:
        state, consumption = self._state, self._consumption
        if totals := state.get(self._key(AggregatedConsumption.name, day, run_type, aggregator), AggregatedConsumption):
            rows = [row for row, ccc in enumerate(totals.cccs) if self._kind_of.get(ccc, HH) in kinds]
            values = self._on_this_day(totals.consumption_wh, day)[rows]
            consumption.add([totals.bm_units[row] for row in rows], [totals.cccs[row] for row in rows], values)
            if rows or not totals.cccs:
                consumption.flows.append(totals.reference)
        annual = state.get(self._key(AnnualConsumption.name, day, run_type, aggregator), AnnualConsumption)
        if annual and NHH in kinds:
            consumption.flows.append(annual.reference)
            self._add_profiled(annual)

    def _add_profiled(self, annual: AnnualConsumption) -> None:
        """C = EAC x the profile coefficient, to the nearest Wh."""
        profiles = self._state.get(key_of(ProfileCoefficients.name, self._day), ProfileCoefficients)
        known = profiles.profiles if profiles else ()
        if absent := sorted({row.profile for row in annual.rows}.difference(known)):
            self._consumption.missing.append(self._lacking(ProfileCoefficients.name, some_of(absent), "SVAA", "SVAA"))
        elif profiles and annual.rows:
            coefficients = as_grid(profiles.coefficients, self._day)[[known.index(row.profile) for row in annual.rows]]
            profiled = round_floats(np.array([row.eac_wh for row in annual.rows])[:, None] * coefficients)
            self._consumption.add((row.bm_unit for row in annual.rows), (row.ccc for row in annual.rows), profiled)
            self._consumption.flows.append(profiles.reference)

    def _meter_totals(self, day: date, aggregator: str, buckets: list[str]) -> list[AggregatorTotals]:
        """Empty until every bucket has been counted."""
        counted: set[str] = set()
        totals = []
        for key in METER_TOTALS.keys(self._state, day, self._group):
            held = METER_TOTALS.read(self._state, key)
            if own := held.by_aggregator.get(aggregator):
                counted.update(buckets_counted(held.buckets, key.text))
                totals.append(own)
        return totals if counted.issuperset(buckets) else []

    def _add_metered(self, aggregator: str) -> None:
        totals = self._meter_totals(self._day, aggregator, self._buckets[aggregator])
        subject = f"{aggregator}'s meters in {self._group}"
        lacking = self._lacking(MeterReadings.name, subject, "collector", "collector")
        if not totals:
            self._consumption.missing.append(lacking)
        elif awaited := _named((each.awaited_meters, each.more_awaited) for each in totals):
            self._consumption.missing.append(replace(lacking, subject=awaited))
        else:
            self._add_meter_totals(self._day, aggregator, totals)
            if zeroed := _named((each.zeroed_meters, each.more_zeroed) for each in totals):
                subject = f"{zeroed}, whose gaps cannot be estimated and count as zero"
                self._consumption.defaulted.append(replace(lacking, subject=subject))
            if sum(each.unread_meters for each in totals):
                self._consumption.defaulted.append(lacking)
            if suspect := _named((each.suspect_meters, each.more_suspect) for each in totals):
                self._consumption.notes.append(f"{suspect} {SUSPECT}")

    def _add_meter_totals(self, day: date, aggregator: str, totals: list[AggregatorTotals]) -> None:
        """One row for each unit and class, so that nothing depends on how many partitions there are."""
        sent = [line for each in totals for line in zip(each.bm_units, each.cccs, strict=True)]
        lines = {line: row for row, line in enumerate(sorted(set(sent)))}
        values = self._on_this_day(np.concatenate([each.consumption_wh for each in totals]), day)
        summed = sum_by(values, np.array([lines[line] for line in sent]), len(lines))
        self._consumption.add((unit for unit, _ in lines), (ccc for _, ccc in lines), summed)
        self._consumption.estimated_readings += sum(each.estimated_readings for each in totals)
        name = key_of(MeterReadings.name, day, self._group, aggregator)
        self._consumption.flows.append(reference_by_digest(name, text_of(each.fingerprint for each in totals)))

    def _default(self, aggregator: str, kind: str) -> None:
        is_due = DEADLINE.is_held(self._state, self._day, self._run_type, "SVAA")
        lacking = self._lacking(_FLOW_OF[kind], self._group, aggregator)
        if is_due and self._add_default(aggregator, kind):
            self._consumption.defaulted.append(lacking)
        else:
            self._consumption.missing.append(lacking)

    def _add_default(self, aggregator: str, kind: str) -> bool:
        """The previous run; else the most similar day if half hourly, or the previous day if not (Annex S-2 12)."""
        if run_type := self._latest_run(self._day, runs_before(self._run_type), aggregator, kind):
            self._add_sent(self._day, run_type, aggregator, [kind])
            return True
        add_day = self._add_similar_day if kind == HH else self._add_previous_day
        # It stops at the first day that is added.
        return any(add_day(earlier, aggregator) for earlier in earlier_days(self._day, SIMILAR_DAYS))

    def _add_similar_day(self, earlier: date, aggregator: str) -> bool:
        """Half hourly: its own totals for that day, or else ours from its meters. False if that day will not do."""
        if not is_similar(self._day, earlier, self._standing.calendar):
            return False
        if run_type := self._latest_run(earlier, RUN_TYPES[::-1], aggregator, HH):
            self._add_sent(earlier, run_type, aggregator, [HH])
            return True
        buckets = self._buckets_on(earlier).get(aggregator)
        totals = self._meter_totals(earlier, aggregator, buckets) if buckets else []
        if not totals or any(each.awaited_meters for each in totals):
            return False
        self._add_meter_totals(earlier, aggregator, totals)
        return True

    def _add_previous_day(self, earlier: date, aggregator: str) -> bool:
        """Not half hourly. False if that day will not do."""
        run_type = self._latest_run(earlier, RUN_TYPES[::-1], aggregator, NHH)
        if not (run_type and self._suits_any_day(earlier, run_type, aggregator)):
            return False
        self._add_sent(earlier, run_type, aggregator, [NHH])
        return True

    def _latest_run(self, day: date, run_types: Iterable[str], aggregator: str, kind: str) -> str | None:
        return next((run for run in run_types if kind in self._kinds_sent(day, run, aggregator)), None)

    def _suits_any_day(self, day: date, run_type: str, aggregator: str) -> bool:
        """EACs do. Totals for a day of 46 or 50 periods do not."""
        cccs = sent_for(self._state, day, run_type, self._group)[aggregator].cccs or ()
        return not (is_clock_change(day) and any(self._kind_of.get(ccc) == NHH for ccc in cccs))


def _named(lists: Iterable[tuple[tuple[str, ...], int]]) -> str:
    """Each partition gives its first few meters, and how many more it has."""
    firsts, more = zip(*lists, strict=True)
    return some_of(sorted(meter for first in firsts for meter in first), unlisted=sum(more))
