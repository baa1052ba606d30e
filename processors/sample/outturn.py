"""What each unit really did on a day, and the flows in which central agents report it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from processors.market import codes
from processors.market.days import periods_in
from processors.market.flows import MeteredVolumes, SupplierVolumes
from processors.market.quantities import WH_PER_KWH, Bools, Floats, Ints
from processors.sample import shapes
from processors.sample.fleet import LOSS_RATE, Fleet
from processors.sample.spec import MarketSpec
from processors.volumes.flows import GspGroupTake

KWH_PER_MW_PERIOD = 500


def energy_wh(power_mw: Floats) -> Ints:
    """A half hour's energy, in the whole kWh to which agents report."""
    return np.rint(power_mw * KWH_PER_MW_PERIOD).astype(np.int64) * WH_PER_KWH


@dataclass(frozen=True)
class Outturn:
    """Units by periods, in the fleet's order."""

    fleet: Fleet
    day: date
    registered: Bools
    metered_wh: Ints
    wind_places: Ints
    wind_wh: Ints

    def places(self, chosen: Bools) -> Ints:
        return np.flatnonzero(chosen & self.registered)

    def embedded_export_wh(self, places: Ints) -> Ints:
        export = np.zeros((len(places), periods_in(self.day)), dtype=np.int64)
        export[np.isin(places, self.wind_places)] = self.wind_wh[np.isin(self.wind_places, places)]
        return export

    def forecast_wh(self, places: Ints, random: np.random.Generator) -> Ints:
        """What was expected of some units beforehand: within 2% of what they did."""
        forecast = self.metered_wh[places] * random.uniform(0.98, 1.02, (len(places), 1))
        return np.rint(forecast / WH_PER_KWH).astype(np.int64) * WH_PER_KWH

    def groups(self) -> Iterator[tuple[str, Ints]]:
        for group in self.fleet.groups:
            if len(places := self.places(self.fleet.group == group)):
                yield group, places

    def central_volumes(self, run_type: str) -> Iterator[MeteredVolumes]:
        for sender, types in ((codes.CDCA, ("T", "E")), (codes.INTERCONNECTORS, ("I",))):
            if len(places := self.places(np.isin(self.fleet.types, types))):
                yield MeteredVolumes(
                    settlement_date=self.day,
                    run_type=run_type,
                    sender=sender,
                    bm_units=self.fleet.ids(places),
                    volume_wh=self.metered_wh[places].ravel(),
                )

    def takes(self, run_type: str) -> Iterator[GspGroupTake]:
        for group, places in self.groups():
            take = -self.metered_wh[places].sum(axis=0)
            yield GspGroupTake(settlement_date=self.day, run_type=run_type, gsp_group=group, take_wh=take)

    def supplier_volumes(self, run_type: str, with_gross: bool) -> Iterator[SupplierVolumes]:
        for group, places in self.groups():
            demand = -self.metered_wh[places]
            yield SupplierVolumes(
                settlement_date=self.day,
                run_type=run_type,
                gsp_group=group,
                bm_units=self.fleet.ids(places),
                demand_wh=demand.ravel(),
                gross_wh=(demand + 2 * self.embedded_export_wh(places)).ravel() if with_gross else None,
            )


def outturn(spec: MarketSpec, fleet: Fleet, day: date, run_type: str = "SF") -> Outturn:
    random = spec.random("outturn", day)
    registered = fleet.registered(day)
    count = len(fleet.rows)
    periods = periods_in(day)
    level = registered * random.uniform(0.98, 1.02, count)
    if run_type not in spec.first_look_runs:
        level *= spec.random(run_type, day).uniform(0.995, 1.005, count)

    cold = 1 + 0.02 * shapes.weather(spec, "cold", day)
    power = np.outer(-fleet.homes_mw * level, shapes.homes(day) * cold)
    power -= np.outer(fleet.business_mw * level, shapes.businesses(day))
    power += np.outer(fleet.steady_mw * level, 1 + 0.12 * shapes.weather(spec, "trade", day))
    power *= 0.99 + 0.02 * random.random((count, periods), dtype=np.float32)

    windy = np.flatnonzero(fleet.wind_capacity_mw * registered)
    wind_wh = energy_wh(np.outer((fleet.wind_capacity_mw * level)[windy], shapes.wind(spec, day)))
    metered = energy_wh(power)
    metered[windy] += wind_wh

    # Stations make up the rest of the demand, and the losses.
    stations = np.flatnonzero(fleet.is_station & registered)
    shares = (fleet.station_mw * level)[stations, None] * random.uniform(0.97, 1.03, (len(stations), periods))
    losses = LOSS_RATE * (1 + 0.08 * shapes.weather(spec, "losses", day))
    needed_wh = -metered.sum(axis=0) - losses * np.minimum(metered, 0).sum(axis=0)
    needed_mw = needed_wh / (KWH_PER_MW_PERIOD * WH_PER_KWH)
    metered[stations] = energy_wh(shares / shares.sum(axis=0) * np.maximum(needed_mw, 0))
    return Outturn(fleet, day, registered, metered, windy, wind_wh)
