"""The indicative TLMs that weight the actions which have no published one."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from processors.engine.facts import facts_of, standing_in
from processors.engine.state import State
from processors.losses.f_factors import gamma_on
from processors.losses.flows import EstimatedTlmo, ExpectedVolumes
from processors.losses.indicative_days import indicative_working
from processors.market.codes import SUPPLIER_TYPES
from processors.market.days import periods_in, season_of
from processors.market.flows import take_rows
from processors.market.quantities import Floats
from processors.market.records import located
from processors.market.results import Lineage, lineage
from processors.prices.actions import Names


@dataclass(frozen=True)
class IndicativeTlms:
    tlm: Floats
    """Registered units by periods, and then a row of NaN for any other unit."""
    row_of: dict[str, int] = field(default_factory=dict)
    lacking_hedge: frozenset[str] = frozenset()
    used: Lineage = field(default_factory=lambda: lineage([]))

    def of(self, units: Names, period: int) -> Floats:
        return self.tlm[:, period - 1].take(located(units.tolist(), self.row_of))


def indicative_tlms_on(state: State, day: date) -> IndicativeTlms:
    """A unit with expected volumes takes the side and the hedge that they give.

    Any other is taken as delivering if it is a Production unit, and as offtaking if it is a Consumption one [ours].
    """
    standing, unknown = standing_in(state), np.full((1, periods_in(day)), np.nan)
    if not (estimates := standing.rows_on(EstimatedTlmo, day)):
        return IndicativeTlms(unknown)
    register, expected = standing.register_on(day), facts_of(ExpectedVolumes).get(state, day)
    if expected:
        has_tlf = ~np.isnan(np.append(register.tlf, np.nan)[register.locate(expected.bm_units)])
        expected = take_rows(expected, np.flatnonzero(has_tlf))
    working = indicative_working(standing, day, estimates[0], expected)
    delivers = [row.type not in SUPPLIER_TYPES if row.production is None else row.production for row in register.rows]
    by_status = np.where(delivers, working.plain.delivering, working.plain.offtaking)
    tlm = np.repeat(by_status[:, None], periods_in(day), axis=1)
    tlm[working.places] = working.hedged_tlm

    qmha = standing.qmha.get(season_of(day), {}) if gamma_on(day, standing.parameters_on(day)) is not None else {}
    is_hedged = np.isin(register.hedge_subjects.names, list(qmha))[register.hedge_subjects.of_unit]
    lacking_hedge = register.names(np.setdiff1d(np.flatnonzero(is_hedged), working.places))
    return IndicativeTlms(np.vstack([tlm, unknown]), register.index, frozenset(lacking_hedge), working.lineage)
