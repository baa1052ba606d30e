"""Taking prices and accepted volumes from the prices stage, where the user has given none [ours]."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from processors.engine.facts import standing_in
from processors.engine.state import State
from processors.losses.run_energy import RunEnergy
from processors.market.codes import CALCULATED
from processors.market.days import periods_in, spans
from processors.market.errors import some_of
from processors.market.flows import SystemPrices
from processors.market.grid_rows import GridRows, fields_for
from processors.market.parameters import PRICE_PARAMETERS, Parameters
from processors.market.quantities import WH_PER_MWH, round_floats
from processors.prices.facts import CALCULATED_DAY, AcceptedVolumes, CalculatedDay
from processors.trading.flows import MILLIPENCE_PER_POUND, Acceptances, NotifiedVolumes
from processors.trading.serving import for_run


@dataclass(frozen=True)
class RunPrices:
    flow: SystemPrices
    reference: str
    is_ours: bool = False
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class OurAcceptances:
    acceptances: Acceptances | None
    """None if they cannot be used."""
    notified: NotifiedVolumes | None
    warnings: tuple[str, ...]


def prices_for(state: State, day: date, run_type: str, parameters: Parameters | None = None) -> RunPrices | None:
    given, ours = for_run(state, SystemPrices, day, run_type), CALCULATED_DAY.get(state, day)
    parameters = parameters or standing_in(state).parameters_on(day)
    if ours and ours.gbp_per_mwh and (given is None or parameters.text("price_source") == CALCULATED):
        return _our_prices(day, ours, "price_source is calculated" if given else "the day has no system-prices")
    if given is None:
        return None
    warnings = []
    if parameters.given("price_source") == CALCULATED:
        why = lacking_prices(ours) or "halfhour has calculated none for the day"
        warnings.append(f"price_source is calculated, but {why}, so the bill is at the day's system-prices")
    elif ours and (names := _changes_that_miss_the_bill(parameters, ours, given)):
        warnings.append(
            f"{' and '.join(names)} cannot move the bill, which is at the day's system-prices. Set price_source to "
            "calculated to bill at halfhour's prices, or to published to say that this is meant"
        )
    if given.is_indicative:
        warnings.append(
            "the prices are indicative ones from Insights, and not this run's own, so the bill is an estimate"
        )
    return RunPrices(given, given.reference, warnings=tuple(warnings))


def _changes_that_miss_the_bill(parameters: Parameters, ours: CalculatedDay, given: SystemPrices) -> list[str]:
    if parameters.given("price_source") or ours.gbp_per_mwh in (None, given.buy_gbp_per_mwh):
        return []
    return [name for name in PRICE_PARAMETERS if parameters.given(name)]


def lacking_prices(ours: CalculatedDay | None) -> str:
    return f"halfhour's own prices lack {spans(ours.unpriced)}" if ours and ours.unpriced else ""


def _our_prices(day: date, ours: CalculatedDay, why: str) -> RunPrices:
    assert ours.gbp_per_mwh
    both = ours.gbp_per_mwh
    flow = SystemPrices(settlement_date=day, buy_gbp_per_mwh=both, sell_gbp_per_mwh=both, is_indicative=True)
    warnings = (
        f"the prices are those that halfhour calculated, since {why}, so the bill is an estimate",
        *(f"the price of {each}" for each in ours.went_without),
    )
    return RunPrices(flow, ours.reference, is_ours=True, warnings=warnings)


def our_acceptances(day: date, ours: CalculatedDay, energy: RunEnergy, has_fpns: bool) -> OurAcceptances:
    """In own scope, those of the units that are held."""
    accepted = ours.accepted
    if accepted is None:
        return _not_used(" and ".join(ours.not_covered))
    units = set(accepted.bm_units).intersection(energy.bm_units)
    if not has_fpns and (lacking := sorted(units - accepted.fpn_mwh.keys())):
        return _not_used(f"there is no FPN to measure non-delivery from for {some_of(lacking)}")
    fpns: GridRows = {
        (unit, ""): {"fpn_wh": round_floats(accepted.fpn_mwh[unit] * WH_PER_MWH)}
        for unit in units & accepted.fpn_mwh.keys()
    }
    return OurAcceptances(
        Acceptances(settlement_date=day, **fields_for(Acceptances, day, _rows(day, accepted, units))),
        NotifiedVolumes(settlement_date=day, **fields_for(NotifiedVolumes, day, fpns)),
        tuple(_warnings(accepted, () if energy.own else sorted(set(accepted.bm_units) - units))),
    )


def _not_used(why: str) -> OurAcceptances:
    return OurAcceptances(None, None, (f"the accepted volumes that halfhour calculated are not used, since {why}",))


def _warnings(accepted: AcceptedVolumes, unregistered: Collection[str]) -> Iterator[str]:
    yield "the accepted volumes are those that halfhour calculated, since the day has no acceptances of its own"
    yield from (f"the accepted volumes of {each}" for each in accepted.went_without)
    if unregistered:
        yield f"the accepted volumes of {some_of(list(unregistered))} are left out, since no such unit is registered"


def _rows(day: date, accepted: AcceptedVolumes, units: Collection[str]) -> GridRows:
    rows: GridRows = {}
    volumes_wh = round_floats(accepted.volume_mwh * WH_PER_MWH).tolist()
    prices = round_floats(accepted.gbp_per_mwh * MILLIPENCE_PER_POUND).tolist()
    columns = accepted.bm_units, accepted.pairs.tolist(), accepted.periods.tolist(), volumes_wh, prices
    for unit, pair, period, wh, price in zip(*columns, strict=True):
        if unit in units and wh:
            side, row = "offer" if wh > 0 else "bid", rows.setdefault((unit, str(pair)), {})
            for field, value in ((f"{side}_wh", wh), (f"{side}_millipence_per_mwh", price)):
                row.setdefault(field, np.zeros(periods_in(day), np.int64))[period - 1] = value
    return rows
