"""P109 terms for a synthetic market. About a quarter of usual volume is hedged, so TLMs stay near 1."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import numpy as np
from msgspec.structs import replace

from processors.market.days import ORDINARY_PERIODS, SEASONS, financial_year
from processors.market.flows import Flow
from processors.market.parameters import ALWAYS
from processors.market.standing_flows import BmUnit, HedgedVolumes, Parameter, ParameterValues, Qmha
from processors.sample.fleet import Fleet
from processors.sample.outturn import energy_wh
from processors.sample.spec import MarketSpec

HEDGED_SHARE = 0.25
_SEASON_LEVELS = dict(zip(SEASONS, (1.0, 0.85, 1.0, 1.15), strict=True))


def _hedged_units(fleet: Fleet) -> set[str]:
    """Every other station and every interconnector unit, unless the register says that it is not hedged."""
    stations = sorted(set(fleet.units[fleet.is_station]))[::2]
    declined = {row.bm_unit for row in fleet.rows if row.hed is False}
    return {*stations, *fleet.units[fleet.types == "I"]} - declined


def with_hedging_terms(rows: list[BmUnit], fleet: Fleet, spec: MarketSpec) -> list[BmUnit]:
    hedged = _hedged_units(fleet)
    rows = [replace(row, hed=True) if row.bm_unit in hedged else row for row in rows]
    if spec.register is None:
        newcomer = max(at for at, row in enumerate(rows) if row.hed and row.type == "T")
        rows[newcomer] = replace(rows[newcomer], alf=-0.004)
    return rows


def hedging_flows(spec: MarketSpec, fleet: Fleet) -> Iterator[Flow]:
    start = financial_year(spec.first_day) - 2
    dates = {"f_phasing_start": date(start, 4, 1), "f_phasing_end": date(start + 15, 3, 31)}
    yield ParameterValues(
        rows=tuple(Parameter(name=name, effective_from=ALWAYS, value=str(day)) for name, day in dates.items())
    )

    hedged = _hedged_units(fleet)
    export_mw: dict[str, float] = defaultdict(float)
    import_mw: dict[str, float] = defaultdict(float)
    for row, mean, wind in zip(fleet.rows, fleet.mean_mw.tolist(), fleet.wind_capacity_mw.tolist(), strict=True):
        if row.type in ("G", "S"):
            # A group's exports can fall to nothing, and a hedge on them would then swamp its exporters.
            import_mw[row.gsp_group or ""] += 0 if wind else mean
        elif row.bm_unit in hedged:
            side_mw = export_mw if mean > 0 else import_mw
            side_mw[row.interconnector or row.bm_unit] += mean

    def flat(power_mw: float, season: str) -> tuple[int, ...]:
        return (int(energy_wh(np.array(power_mw * HEDGED_SHARE * _SEASON_LEVELS[season]))),) * ORDINARY_PERIODS

    yield HedgedVolumes(
        rows=tuple(
            Qmha(
                subject=subject,
                season=season,
                qmha_export_wh=flat(export_mw[subject], season),
                qmha_import_wh=flat(import_mw[subject], season),
            )
            for subject in sorted({*export_mw, *import_mw})
            for season in SEASONS
        )
    )
