"""Which side a unit is on, when the rest of its Trading Unit may not be held [ours]."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from processors.losses.flows import UNKNOWN_SIDE
from processors.losses.multipliers import trading_unit_volumes
from processors.losses.own_volumes import OwnVolumes
from processors.market.codes import GSP_GROUPS, base_trading_unit
from processors.market.errors import some_of
from processors.market.quantities import Bools, Ints

_BASE_TRADING_UNITS = [base_trading_unit(group) for group in GSP_GROUPS]
_SAY_SIDE = "The column `delivering` of published_tlms gives a side"


@dataclass(frozen=True)
class Sides:
    """Each is units by periods."""

    is_delivering: Bools
    is_assumed: Bools
    """It is neither published, nor settled by the volumes that are held."""


def sides_of(volumes: OwnVolumes, published: Ints, published_earlier: Ints) -> Sides:
    """Both arrays are 1 for delivering, 0 for offtaking, or UNKNOWN_SIDE. The second is from earlier runs."""
    register, places = volumes.register, volumes.places
    by_held = (trading_unit_volumes(volumes.qm_wh, places, register) > 0)[register.trading_units.of_unit[places]]
    is_in_base = _is_in_base(volumes)[:, None]
    is_partly_held = np.isin(register.trading_units.of_unit[places], register.trading_units.of_unit[_unheld(volumes)])
    is_open = is_in_base | is_partly_held[:, None]
    known = np.where((published == UNKNOWN_SIDE) & is_open, published_earlier, published)
    is_delivering = np.where(known == UNKNOWN_SIDE, by_held & ~is_in_base, known > 0)
    return Sides(is_delivering, (known == UNKNOWN_SIDE) & is_open)


def assumptions(volumes: OwnVolumes, is_assumed: Bools) -> Iterator[str]:
    """`is_assumed` has a value for each unit."""
    register, is_in_base = volumes.register, _is_in_base(volumes)
    if in_base := register.names(volumes.places[is_assumed & is_in_base]):
        yield (
            f"no side is published for {some_of(in_base)}, so its Base Trading Unit is taken to be offtaking. "
            f"{_SAY_SIDE}"
        )
    trading_unit, unheld = register.trading_units.of_unit, _unheld(volumes)
    others = volumes.places[is_assumed & ~is_in_base]
    if lacking := register.names(unheld[np.isin(trading_unit[unheld], trading_unit[others])]):
        yield (
            f"no side is published for {some_of(register.names(others))}, so it goes by the units that are held, "
            f"though its Trading Unit also has {some_of(lacking)}. {_SAY_SIDE}"
        )


def _is_in_base(volumes: OwnVolumes) -> Bools:
    trading_units = volumes.register.trading_units
    numbers = [trading_units.number[name] for name in _BASE_TRADING_UNITS if name in trading_units.number]
    return np.isin(trading_units.of_unit[volumes.places], numbers)


def _unheld(volumes: OwnVolumes) -> Ints:
    """The places of the registered primary units that have no volumes."""
    primary = np.flatnonzero(volumes.register.types != "V")
    return np.setdiff1d(primary, volumes.places[volumes.has_volumes])
