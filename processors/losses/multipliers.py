"""Transmission Loss Multipliers (Section T2 of the Code, with our algebra for P109's hedge).

Arrays are units by periods, or one value a period. With F = 0 this is exactly the Code.
"""

from dataclasses import dataclass

import numpy as np

from processors.losses.f_factors import Hedging
from processors.market.errors import NotCalculableError, some_of
from processors.market.quantities import WH_PER_MWH, Bools, Floats, Ints, ratio, sum_by
from processors.market.register import Register


@dataclass(frozen=True)
class Side:
    """The delivering or the offtaking Trading Units, period by period."""

    share: float
    """s: alpha, or 1 - alpha."""
    qm_wh: Ints
    qm_tlf_mwh: Floats
    """sum(QM x TLF)."""
    alf: Floats
    tlmo0: Floats
    """TLMO before the cost of hedging."""
    hedge_mwh: Floats
    """sum(H)."""
    tlmo: Floats


@dataclass(frozen=True)
class Multipliers:
    losses_wh: Ints
    delivering: Side
    offtaking: Side
    is_delivering: Bools
    is_exempt: Bools
    """One value a unit, as is `tlf`."""
    tlf: Floats
    hedge_mwh: Floats
    """H, a row for each hedged unit."""
    loss_adjusted_mwh: Floats
    tlm: Floats

    @property
    def unbalanced(self) -> Bools:
        """A side with no volume cannot bear its share of the losses."""
        empty: Bools = (self.delivering.qm_wh == 0) | (self.offtaking.qm_wh == 0)
        return empty


def trading_unit_volumes(qm_wh: Ints, places: Ints, register: Register) -> Ints:
    """A row for each of the register's Trading Units. Secondary units are in no sum."""
    primary = register.types[places] != "V"
    trading_units = register.trading_units
    spare = len(trading_units)
    return sum_by(qm_wh, np.where(primary, trading_units.of_unit[places], spare), spare + 1)[:spare]


def loss_factors(places: Ints, register: Register, is_exempt: Bools) -> Floats:
    tlf = register.tlf[places]
    if (lacking := np.isnan(tlf) & ~is_exempt).any():
        raise NotCalculableError(
            f"no TLF for {some_of(register.names(places[lacking]))}. Register one, or give its zone one."
        )
    return np.nan_to_num(tlf)


def hedges(f_mwh: Floats, tlf: Floats, own_alf: Floats, alf: Floats, tlmo0: Floats) -> Floats:
    """H keeps hedged volume at the rate it had before zonal losses, or at the unit's own ALF [ours]."""
    return f_mwh * (np.where(np.isnan(own_alf)[:, None], alf - tlmo0, own_alf[:, None]) - tlf[:, None])


def adjusted_for_losses(
    qm: Floats, tlf: Floats, tlmo: Floats, is_exempt: Bools, hedged: Ints, hedge: Floats
) -> tuple[Floats, Floats]:
    """TLM, and the loss-adjusted volume. `hedge` has a row for each unit in `hedged`."""
    tlm = 1 + tlf[:, None] + tlmo
    tlm[is_exempt] = 1
    loss_adjusted = qm * tlm
    loss_adjusted[hedged] += hedge
    tlm[hedged] += ratio(hedge, qm[hedged])
    return tlm, loss_adjusted


def transmission_loss_multipliers(
    qm_wh: Ints, places: Ints, register: Register, hedging: Hedging, alpha: float, interconnectors_exempt: bool
) -> Multipliers:
    types = register.types[places]
    is_exempt = (types == "I") & interconnectors_exempt
    bears_losses = ((types != "V") & ~is_exempt)[:, None]
    tlf = loss_factors(places, register, is_exempt)
    qm = qm_wh / WH_PER_MWH
    qm_tlf = qm * tlf[:, None]

    by_trading_unit = trading_unit_volumes(qm_wh, places, register)
    losses_wh = by_trading_unit.sum(axis=0)
    losses = losses_wh / WH_PER_MWH
    # The Trading Unit sets the side, so an importing unit can be delivering.
    is_delivering = (by_trading_unit > 0)[register.trading_units.of_unit[places]]

    hedged = hedging.hedged
    hedge = np.zeros_like(hedging.f_mwh)

    def side(share: float, members: Bools) -> Side:
        total_wh = (qm_wh * members).sum(axis=0)
        total = total_wh / WH_PER_MWH
        total_qm_tlf = (qm_tlf * members).sum(axis=0)
        alf = ratio(-share * losses, total)
        tlmo0 = ratio(-(share * losses + total_qm_tlf), total)
        own_hedge = hedges(hedging.f_mwh, tlf[hedged], register.alf[places[hedged]], alf, tlmo0)
        own_hedge *= members[hedged] & (total_wh != 0)
        np.add(hedge, own_hedge, out=hedge)
        total_hedge = own_hedge.sum(axis=0)
        return Side(share, total_wh, total_qm_tlf, alf, tlmo0, total_hedge, tlmo0 - ratio(total_hedge, total))

    delivering = side(alpha, is_delivering & bears_losses)
    offtaking = side(1 - alpha, ~is_delivering & bears_losses)

    tlmo = np.where(is_delivering, delivering.tlmo, offtaking.tlmo)
    tlm, loss_adjusted = adjusted_for_losses(qm, tlf, tlmo, is_exempt, hedged, hedge)

    multipliers = Multipliers(
        losses_wh, delivering, offtaking, is_delivering, is_exempt, tlf, hedge, loss_adjusted, tlm
    )
    _check_balance(loss_adjusted, types != "V", multipliers.unbalanced)
    return multipliers


def _check_balance(loss_adjusted: Floats, counted: Bools, unbalanced: Bools) -> None:
    volumes = loss_adjusted if counted.all() else loss_adjusted[counted]
    residual = np.abs(volumes.sum(axis=0))
    if not np.all(unbalanced | (residual <= 1e-6 + 1e-9 * np.abs(volumes).sum(axis=0))):
        raise ArithmeticError(f"loss-adjusted volumes miss zero by up to {residual.max()} MWh")
