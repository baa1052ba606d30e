"""Indicative TLMs, for BMRA, before metered volumes exist."""

from dataclasses import dataclass

import numpy as np

from processors.losses.f_factors import Hedging
from processors.losses.flows import EstimatedTlmo
from processors.losses.multipliers import hedges, loss_factors, trading_unit_volumes
from processors.market.quantities import WH_PER_MWH, Bools, Floats, Ints, ratio
from processors.market.register import Register


@dataclass(frozen=True)
class Indicative:
    """One value for each registered unit; NaN for a unit with no TLF."""

    is_exempt: Bools
    delivering: Floats
    offtaking: Floats


def indicative_tlms(register: Register, estimate: EstimatedTlmo, interconnectors_exempt: bool) -> Indicative:
    """1 + TLF + the estimated TLMO [Code]."""
    is_exempt = (register.types == "I") & interconnectors_exempt
    return Indicative(
        is_exempt,
        np.where(is_exempt, 1, 1 + register.tlf + estimate.tlmo_delivering),
        np.where(is_exempt, 1, 1 + register.tlf + estimate.tlmo_offtaking),
    )


def with_expected_hedge(
    plain: Indicative, expected_wh: Ints, places: Ints, register: Register, hedging: Hedging, estimate: EstimatedTlmo
) -> Floats:
    """Add H / QM, worked from expected volumes with the estimated TLMO in place of TLMO0 [ours]."""
    is_exempt = plain.is_exempt[places]
    tlf = loss_factors(places, register, is_exempt)
    bears_losses = ((register.types[places] != "V") & ~is_exempt)[:, None]
    is_delivering = (trading_unit_volumes(expected_wh, places, register) > 0)[register.trading_units.of_unit[places]]
    tlm = np.where(is_delivering, plain.delivering[places, None], plain.offtaking[places, None])
    qm, hedged = expected_wh / WH_PER_MWH, hedging.hedged
    for side, tlmo in ((is_delivering, estimate.tlmo_delivering), (~is_delivering, estimate.tlmo_offtaking)):
        members = side & bears_losses
        total = (expected_wh * members).sum(axis=0) / WH_PER_MWH
        # From their definitions, ALFj is TLMO0 plus the side's volume-weighted TLF.
        alf = tlmo + ratio((qm * tlf[:, None] * members).sum(axis=0), total)
        hedge = hedges(hedging.f_mwh, tlf[hedged], register.alf[places[hedged]], alf, np.full_like(alf, tlmo))
        tlm[hedged] += ratio(hedge * (members[hedged] & (total != 0)), qm[hedged])
    return tlm


def unexpected_units(places: Ints, register: Register, hedging: Hedging) -> tuple[str, ...]:
    """The registered units that share a hedge with one that has expected volumes, and have none themselves."""
    subjects = register.hedge_subjects.of_unit
    sharing = np.flatnonzero(np.isin(subjects, subjects[places[hedging.hedged]]))
    return register.names(np.setdiff1d(sharing, places))
