"""A run's working, and the results that are read from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from processors.losses.assembly import RunVolumes
from processors.losses.f_factors import Hedging
from processors.losses.multipliers import Multipliers
from processors.losses.results import UNITS_PER_PART, FFactorPart, LossPeriods, TlmPart
from processors.market.days import periods_where
from processors.market.quantities import Floats, Ints
from processors.market.records import digest, picked
from processors.market.register import Register
from processors.market.results import Lineage, Result


@dataclass(frozen=True)
class LossWorking:
    day: date
    run_type: str
    register: Register
    volumes: RunVolumes
    hedging: Hedging
    multipliers: Multipliers
    lineage: Lineage
    scope: str | None
    """None if nothing says that the volumes are the whole market's."""


def zone_parts(register: Register, places: Ints) -> Iterator[tuple[str, int, int, Ints]]:
    """Split rows into messages: each one's zone, part, number of parts, and indices into `places`."""
    zone_of = register.zones.of_unit[places]
    for number, zone in enumerate(register.zones.names):
        rows = np.flatnonzero(zone_of == number)
        starts = range(0, len(rows), UNITS_PER_PART)
        for part, start in enumerate(starts, 1):
            yield zone, part, len(starts), rows[start : start + UNITS_PER_PART]


def for_rows(values: Floats, hedged: Ints, rows: Ints) -> Floats | None:
    """Values held for the hedged units, spread over these rows; None when no row is hedged."""
    places = np.minimum(np.searchsorted(hedged, rows), len(hedged) - 1)
    if not len(hedged) or not (is_hedged := hedged[places] == rows).any():
        return None
    spread = values[places]
    spread[~is_hedged] = 0
    return spread.ravel()


def loss_results(working: LossWorking) -> Iterator[Result]:
    """The period totals come last: they say how many parts went before."""
    register, hedging, multipliers = working.register, working.hedging, working.multipliers
    places, edition, defaulted = working.volumes.places, digest(working.lineage), bool(working.volumes.defaulted)
    f_factor_parts = list(zone_parts(register, places[hedging.hedged]))
    for zone, part, parts, rows in f_factor_parts:
        yield FFactorPart(
            settlement_date=working.day,
            run_type=working.run_type,
            zone=zone,
            part=part,
            parts=parts,
            edition=edition,
            bm_units=register.names(places[hedging.hedged[rows]]),
            f_mwh=hedging.f_mwh[rows].ravel(),
            lineage=working.lineage,
        )
    tlm_parts = list(zone_parts(register, places))
    for zone, part, parts, rows in tlm_parts:
        yield TlmPart(
            settlement_date=working.day,
            run_type=working.run_type,
            zone=zone,
            part=part,
            parts=parts,
            edition=edition,
            bm_units=register.names(places[rows]),
            lead_parties=picked(register.lead_parties, places[rows]),
            tlf=multipliers.tlf[rows],
            metered_wh=working.volumes.qm_wh[rows].ravel(),
            tlm=multipliers.tlm[rows].ravel(),
            loss_adjusted_mwh=multipliers.loss_adjusted_mwh[rows].ravel(),
            f_mwh=for_rows(hedging.f_mwh, hedging.hedged, rows),
            hedge_mwh=for_rows(multipliers.hedge_mwh, hedging.hedged, rows),
            defaulted=defaulted,
            lineage=working.lineage,
        )
    subjects = register.hedge_subjects
    shared = np.unique(subjects.of_unit[register.is_supplier | (register.types == "I")])
    yield LossPeriods(
        settlement_date=working.day,
        run_type=working.run_type,
        edition=edition,
        tlm_parts=len(tlm_parts),
        f_factor_parts=len(f_factor_parts),
        gamma=None if hedging.gamma is None else float(hedging.gamma),
        losses_wh=multipliers.losses_wh,
        delivering_wh=multipliers.delivering.qm_wh,
        offtaking_wh=multipliers.offtaking.qm_wh,
        alf_delivering=multipliers.delivering.alf,
        alf_offtaking=multipliers.offtaking.alf,
        tlmo_delivering=multipliers.delivering.tlmo,
        tlmo_offtaking=multipliers.offtaking.tlmo,
        unbalanced_periods=tuple(periods_where(multipliers.unbalanced)),
        subjects=tuple(subjects.names[number] for number in shared),
        subject_export_wh=hedging.export_wh[shared].ravel(),
        subject_import_wh=hedging.import_wh[shared].ravel(),
        defaulted=defaulted,
        lineage=working.lineage,
    )
