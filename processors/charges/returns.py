"""A reporting month's inputs, and each serial's charge before any cap."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from processors.charges.active_period import Chosen, choose
from processors.charges.flows import PerformanceTarget, SerialDays, Sp08Energy, Sp08Row
from processors.charges.results import SerialPerformance
from processors.market.codes import RUN_TYPES
from processors.market.days import first_day
from processors.market.errors import NotCalculableError
from processors.market.parameters import Parameters
from processors.market.quantities import mwh

SupplierInGroup = tuple[str, str]


@dataclass(frozen=True)
class MonthInputs:
    """Standing data is as at the month's first day."""

    month: str
    cap_take_wh: Mapping[SupplierInGroup, int]
    sp08: Sequence[Sp08Energy]
    serial_day_versions: Sequence[Sequence[SerialDays]]
    """Every version of each return, by rising run number."""
    relief: Mapping[tuple[str, str | None, str], Decimal]
    """By supplier, GSP Group and serial."""
    funding_shares: Mapping[str, Fraction]
    targets: Mapping[tuple[str, str | None], PerformanceTarget]
    """By serial and run type."""
    annual_take_wh: Mapping[str, int]
    """Each GSP Group's take in the previous financial year."""
    parameters: Parameters

    @property
    def serial_days(self) -> list[SerialDays]:
        return [versions[-1] for versions in self.serial_day_versions]

    def target(self, serial: str, run_type: str | None = None) -> PerformanceTarget:
        target = self.targets.get((serial, run_type))
        if target is None or target.rate_gbp is None:
            raise NotCalculableError(
                f"no {serial}{f' {run_type}' if run_type else ''} rate is in force on {first_day(self.month)}. "
                "Add it to the performance targets."
            )
        return target

    def relief_for(self, supplier: str, group: str, serial: str) -> Decimal:
        every_group = self.relief.get((supplier, None, serial), Decimal(0))
        return self.relief.get((supplier, group, serial), every_group)


@dataclass(frozen=True)
class Assessed:
    """One returned figure against its target. The charge is in pounds, after relief and not yet rounded."""

    supplier: str
    performance: SerialPerformance
    charge: Fraction
    days_missed: int = 0
    """How many of the days returned fall after the Active Period."""


@dataclass(frozen=True)
class NhhEnergy:
    actual_wh: int
    total_wh: int

    @property
    def performance(self) -> Fraction:
        return Fraction(self.actual_wh, self.total_wh)


def counted_returns(inputs: MonthInputs, has_active_period: bool) -> Iterator[Chosen]:
    for versions in inputs.serial_day_versions:
        yield choose(versions, inputs.parameters) if has_active_period else Chosen(versions[-1])


def assess_days(inputs: MonthInputs, has_active_period: bool) -> Iterator[Assessed]:
    """SP01, SP02 and SP04: days x rate."""
    for chosen in counted_returns(inputs, has_active_period):
        flow = chosen.flow
        missed = chosen.days_missed
        for row in flow.rows:
            days = max(row.days - missed, 0)
            rate = inputs.target(flow.serial).rate_gbp if days else None
            relief = inputs.relief_for(flow.supplier, row.gsp_group, flow.serial)
            performance = SerialPerformance(
                serial=flow.serial,
                gsp_group=row.gsp_group,
                days=row.days,
                rate_gbp=rate,
                relief=relief,
                lapsed=missed > 0,
            )
            yield Assessed(flow.supplier, performance, days * Fraction(rate or 0) * (1 - Fraction(relief)), missed)


def assess_energy(inputs: MonthInputs, rf_only: bool) -> Iterator[Assessed]:
    """SP08: rate x max(0, standard x total - actual); SP08a day by day, SP08b and SP08c on the month's totals."""
    for flow in inputs.sp08:
        by_run: dict[tuple[str, str], list[Sp08Row]] = defaultdict(list)
        for row in flow.rows:
            by_run[row.gsp_group, row.run_type].append(row)
        # A serial with no target at all is a gap in the standing data, not a serial that is free.
        targeted = {run_type for serial, run_type in inputs.targets if serial == flow.serial} or set(RUN_TYPES)
        charged_runs = {"RF"} if rf_only else targeted
        for (group, run_type), rows in sorted(by_run.items()):
            if run_type in charged_runs:
                yield _assess_run(inputs, flow, group, run_type, rows)


def _assess_run(inputs: MonthInputs, flow: Sp08Energy, group: str, run_type: str, rows: Sequence[Sp08Row]) -> Assessed:
    target = inputs.target(flow.serial, run_type)
    standard = Fraction(target.standard or 0)
    actual, total = sum(row.actual_wh for row in rows), sum(row.total_wh for row in rows)
    judged = [(row.actual_wh, row.total_wh) for row in rows] if flow.serial == "SP08a" else [(actual, total)]
    shortfall = _shortfall_mwh(judged, standard)
    relief = inputs.relief_for(flow.supplier, group, flow.serial)
    performance = SerialPerformance(
        serial=flow.serial,
        gsp_group=group,
        run_type=run_type,
        actual_wh=actual,
        total_wh=total,
        standard=target.standard,
        shortfall_mwh=float(shortfall),
        rate_gbp=target.rate_gbp,
        relief=relief,
    )
    return Assessed(flow.supplier, performance, shortfall * Fraction(target.rate_gbp or 0) * (1 - Fraction(relief)))


def _shortfall_mwh(actual_and_total_wh: Sequence[tuple[int, int]], standard: Fraction) -> Fraction:
    """In whole numbers over the standard's denominator, since a month has some 100,000 of these."""
    needed, of = standard.as_integer_ratio()
    return mwh(sum(max(needed * total - of * actual, 0) for actual, total in actual_and_total_wh)) / of


def nhh_energy(inputs: MonthInputs, run_type: str) -> dict[str, dict[str, NhhEnergy]]:
    """SP08a energy at one run type, by GSP Group and then supplier. A supplier with none is left out."""
    energy: dict[str, dict[str, NhhEnergy]] = defaultdict(dict)
    for flow in inputs.sp08:
        for row in flow.rows:
            if flow.serial == "SP08a" and row.run_type == run_type and row.total_wh:
                so_far = energy[row.gsp_group].get(flow.supplier, NhhEnergy(0, 0))
                energy[row.gsp_group][flow.supplier] = NhhEnergy(
                    so_far.actual_wh + row.actual_wh, so_far.total_wh + row.total_wh
                )
    return energy


def average_performance(energy: Mapping[str, NhhEnergy]) -> Fraction | None:
    """P157 6.2.1.1."""
    total = sum(own.total_wh for own in energy.values())
    return Fraction(sum(own.actual_wh for own in energy.values()), total) if total else None


def suppliers_with_data(inputs: MonthInputs) -> set[SupplierInGroup]:
    """Wherever a supplier has SP08 or SP04 data."""
    flows: list[Sp08Energy | SerialDays] = [
        *inputs.sp08,
        *(flow for flow in inputs.serial_days if flow.serial == "SP04"),
    ]
    return {(flow.supplier, row.gsp_group) for flow in flows for row in flow.rows}
