"""What collectors and aggregators send for a Volume Allocation Run. The classes and profiles are invented."""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from processors.market.flows import Flow
from processors.market.quantities import WH_PER_KWH, Ints
from processors.sample import shapes
from processors.sample.fleet import Fleet
from processors.sample.outturn import Outturn, energy_wh
from processors.sample.spec import MarketSpec
from processors.volumes.flows import (
    AggregatedConsumption,
    AggregatorAppointments,
    AnnualConsumption,
    Appointment,
    ConsumptionClass,
    ConsumptionClasses,
    Eac,
    Meter,
    MeterReadings,
    Meters,
    ProfileCoefficients,
)

TOTALS_AGGREGATOR, METERS_AGGREGATOR, EAC_AGGREGATOR = "HHDA1", "HHDA2", "NHHDA1"
HH_IMPORT, HH_EXPORT, NHH_IMPORT = "HH-IMPORT", "HH-EXPORT", "NHH-IMPORT"
METERED_SHARE = 0.2
"""Of a unit's business demand, where it has meters. The rest comes as an aggregator's total."""
METERS_PER_COLLECTOR = 20_000
PERIODS_PER_YEAR = 17_520


class Allocation:
    def __init__(self, spec: MarketSpec, fleet: Fleet) -> None:
        self._spec = spec
        self._fleet = fleet
        lasting = fleet.is_supplier & fleet.registered(spec.first_day) & fleet.registered(spec.all_days[-1])
        hosts = spec.random("meters").permutation(np.flatnonzero(lasting))
        self._unit_of_meter: Ints = np.resize(hosts, spec.meters if len(hosts) else 0)
        meters_in_unit = np.bincount(self._unit_of_meter, minlength=len(fleet.rows))
        self._meter_mw = (METERED_SHARE * fleet.business_mw / np.maximum(meters_in_unit, 1))[self._unit_of_meter]
        self._unmetered_mw = fleet.business_mw * np.where(meters_in_unit, 1 - METERED_SHARE, 1)

    def _collectors(self) -> Iterator[tuple[str, slice, tuple[str, ...]]]:
        count = len(self._unit_of_meter)
        for number, first in enumerate(range(0, count, METERS_PER_COLLECTOR), start=1):
            end = min(count, first + METERS_PER_COLLECTOR)
            yield f"HHDC{number}", slice(first, end), tuple(f"M{meter + 1:08}" for meter in range(first, end))

    def standing(self) -> Iterator[Flow]:
        fleet = self._fleet
        since = self._spec.live_days[0]
        yield ConsumptionClasses(
            rows=tuple(
                ConsumptionClass(ccc=ccc, direction=direction, kind=kind, scaling_weight=Decimal(weight))
                for ccc, direction, kind, weight in (
                    (HH_EXPORT, "export", "hh", 0),
                    (HH_IMPORT, "import", "hh", 0),
                    (NHH_IMPORT, "import", "nhh", 1),
                )
            )
        )
        metered_groups = set(fleet.group[self._unit_of_meter].tolist())
        yield AggregatorAppointments(
            rows=tuple(
                Appointment(aggregator=aggregator, gsp_group=group, effective_from=since)
                for group in fleet.groups
                for aggregator in (TOTALS_AGGREGATOR, METERS_AGGREGATOR, EAC_AGGREGATOR)
                if aggregator != METERS_AGGREGATOR or group in metered_groups
            )
        )
        for _, span, meters in self._collectors():
            places = self._unit_of_meter[span]
            yearly = energy_wh(self._meter_mw[span] * PERIODS_PER_YEAR)
            yield Meters(
                rows=tuple(
                    Meter(
                        meter=meter,
                        bm_unit=unit,
                        gsp_group=group,
                        ccc=HH_IMPORT,
                        aggregator=METERS_AGGREGATOR,
                        effective_from=since,
                        eac_wh=eac,
                        profile="BUSINESS",
                    )
                    for meter, unit, group, eac in zip(
                        meters, fleet.units[places], fleet.group[places].tolist(), yearly.tolist(), strict=True
                    )
                )
            )

    def daily(self, actual: Outturn, run_type: str) -> Iterator[Flow]:
        """Profiles know nothing of the weather, which leaves GSP Group Correction something to do."""
        fleet = self._fleet
        day = actual.day
        random = self._spec.random("allocation", day)
        business = shapes.businesses(day)
        yield ProfileCoefficients(
            settlement_date=day,
            profiles=("BUSINESS", "HOMES"),
            coefficients=(np.concatenate([business, shapes.homes(day)]) / PERIODS_PER_YEAR).round(10),
        )
        for collector, span, meters in self._collectors():
            power = np.outer(self._meter_mw[span], business) * random.uniform(0.9, 1.1, (len(meters), len(business)))
            yield MeterReadings(
                settlement_date=day,
                collector=collector,
                meters=meters,
                reading_wh=(energy_wh(power * WH_PER_KWH) // WH_PER_KWH).ravel(),
            )
        for group, places in actual.groups():
            units = fleet.ids(places)
            exports = actual.embedded_export_wh(places)
            exporting = fleet.wind_capacity_mw[places] > 0
            imports = energy_wh(np.outer(self._unmetered_mw[places], business))
            yield AggregatedConsumption(
                settlement_date=day,
                run_type=run_type,
                gsp_group=group,
                aggregator=TOTALS_AGGREGATOR,
                bm_units=units + fleet.ids(places[exporting]),
                cccs=(HH_IMPORT,) * len(units) + (HH_EXPORT,) * int(exporting.sum()),
                consumption_wh=np.concatenate([imports, exports[exporting]]).ravel(),
            )
            yearly = energy_wh(fleet.homes_mw[places] * PERIODS_PER_YEAR).tolist()
            yield AnnualConsumption(
                settlement_date=day,
                run_type=run_type,
                gsp_group=group,
                aggregator=EAC_AGGREGATOR,
                rows=tuple(
                    Eac(bm_unit=unit, ccc=NHH_IMPORT, profile="HOMES", eac_wh=eac)
                    for unit, eac in zip(units, yearly, strict=True)
                ),
            )
