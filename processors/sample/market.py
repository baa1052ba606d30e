"""A seeded synthetic market, as flows. Nothing in it is Elexon's data."""

from collections.abc import Iterator
from datetime import date

from msgspec.structs import replace

from processors.losses.flows import EstimatedTlmo, EstimatedTlmos, ExpectedVolumes
from processors.market import standing_flows
from processors.market.codes import MARKET
from processors.market.flows import Flow
from processors.market.parameters import ALWAYS
from processors.market.standing_flows import BmUnit, Parameter
from processors.sample.allocation import Allocation
from processors.sample.charges import charge_flows
from processors.sample.credit import PRICE_GBP_PER_MWH, credit_daily, credit_standing, with_load_factors
from processors.sample.fleet import Fleet
from processors.sample.hedging import hedging_flows, with_hedging_terms
from processors.sample.incidents import with_incidents
from processors.sample.outturn import Outturn, outturn
from processors.sample.prices import price_flows, priced_days
from processors.sample.register import zone_tlf
from processors.sample.spec import FEATURES, MarketSpec

__all__ = ["FEATURES", "MarketSpec", "sample_flows"]

SOURCE = "synthetic sample"


def sample_flows(spec: MarketSpec | None = None) -> Iterator[Flow]:
    """Standing data, then one day at a time, then the monthly returns. The same spec gives the same flows."""
    spec = spec or MarketSpec()
    fleet = Fleet(spec)
    flows = _flows(spec, fleet)
    if spec.has("incidents"):
        flows = with_incidents(spec, fleet.groups[0], flows)
    return (replace(flow, source=SOURCE) for flow in flows)


def _flows(spec: MarketSpec, fleet: Fleet) -> Iterator[Flow]:
    allocation = Allocation(spec, fleet) if spec.has("allocation") else None
    yield standing_flows.BmUnits(rows=tuple(_registration(spec, fleet)))
    marked = standing_flows.Parameter(name="synthetic", value="true", effective_from=spec.first_day)
    scope = Parameter(name="scope", value=MARKET, effective_from=spec.first_day)
    yield standing_flows.ParameterValues(rows=(*_parameters(spec), marked, scope))
    if spec.has("hedging"):
        yield from hedging_flows(spec, fleet)
    if spec.has("indicative"):
        estimate = EstimatedTlmo(effective_from=spec.first_day, tlmo_delivering=-0.003, tlmo_offtaking=0.012)
        yield EstimatedTlmos(rows=(estimate,))
    if allocation:
        yield from allocation.standing()
    if spec.has("credit"):
        yield from credit_standing(spec, fleet)
    for day in spec.all_days:
        yield from _day(spec, fleet, allocation, day)
    if spec.has("charges"):
        yield from charge_flows(spec, fleet)


def _registration(spec: MarketSpec, fleet: Fleet) -> list[BmUnit]:
    rows = fleet.registrations if spec.register is not None else with_load_factors(fleet.rows, fleet)
    rows = [row if row.tlf is not None else replace(row, tlf=_stand_in_tlf(row)) for row in rows]
    return with_hedging_terms(rows, fleet, spec) if spec.has("hedging") else rows


def _stand_in_tlf(row: BmUnit) -> float:
    zone = row.zone or row.gsp_group
    return zone_tlf(zone) if zone else 0.0


def _parameters(spec: MarketSpec) -> Iterator[Parameter]:
    if spec.has("credit") or spec.has("charges"):
        yield Parameter(name="credit_assessment_price", effective_from=ALWAYS, value=str(PRICE_GBP_PER_MWH))
    if "II" in spec.runs:
        methods = ("scaled", "gross", "allocated") if spec.has_history else ("allocated",)
        days = spec.live_days
        changes = {days[len(days) * at // len(methods)]: method for at, method in enumerate(methods)}
        for day, method in changes.items():
            yield Parameter(name="ii_method", effective_from=day, value=method)


def _day(spec: MarketSpec, fleet: Fleet, allocation: Allocation | None, day: date) -> Iterator[Flow]:
    live = day >= spec.live_days[0]
    first_look = outturn(spec, fleet, day)
    for run_type in spec.runs if live else spec.runs[1:]:
        actual = first_look if run_type in spec.first_look_runs else outturn(spec, fleet, day, run_type)
        allocating = allocation if live and run_type == spec.runs[0] else None
        yield from _volumes(spec, actual, run_type, allocating)
    for_bills = list(credit_daily(spec, first_look)) if live and spec.has("credit") else []
    yield from for_bills
    if spec.has("prices") and day in priced_days(spec):
        yield from price_flows(spec, day, for_bills)
    if day == spec.all_days[-1] and spec.has("indicative"):
        places = first_look.places(fleet.types != "E")
        expected = first_look.forecast_wh(places, spec.random("expected", day))
        yield ExpectedVolumes(settlement_date=day, bm_units=fleet.ids(places), expected_wh=expected.ravel())


def _volumes(spec: MarketSpec, actual: Outturn, run_type: str, allocation: Allocation | None) -> Iterator[Flow]:
    """One run's. With an `allocation`, its aggregators' data takes the place of supplier volumes."""
    yield from actual.central_volumes(run_type)
    if allocation or ("II" in spec.runs and run_type in ("II", "SF")):
        yield from actual.takes(run_type)
    if allocation:
        yield from allocation.daily(actual, run_type)
    elif run_type != "II" or not spec.has_history:
        yield from actual.supplier_volumes(run_type, with_gross=spec.has_history and run_type == "SF")
