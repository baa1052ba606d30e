"""Estimating supplier units' II volumes from a reference day. Arrays are units by periods, or one value a period."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from processors.market.days import periods_where
from processors.market.errors import some_of
from processors.market.quantities import Bools, Ints, add_share_to_kwh, ratio

PLAUSIBLE_SCALING = (0.5, 2.0)


@dataclass(frozen=True)
class Estimate:
    """The reference day's figures are mapped onto the day's periods, and leave out units that have since gone."""

    method: str
    take_wh: Ints
    reference_take_wh: Ints
    """GSPGT', less `departed_demand_wh`."""
    departed_demand_wh: Ints
    reference_qm_wh: Ints
    reference_gross_wh: Ints | None
    qm_wh: Ints


def estimate(
    method: str, take_wh: Ints, reference_take_wh: Ints, demand_wh: Ints, gross_wh: Ints | None, remains: Bools
) -> Estimate:
    """A reference day from before P253 has no gross volumes, so it can only be scaled [ours]."""
    departed_wh = demand_wh[~remains].sum(axis=0)
    take_before = reference_take_wh - departed_wh
    qm_before = -demand_wh[remains]
    if method == "scaled" or gross_wh is None:
        return Estimate(
            "scaled", take_wh, take_before, departed_wh, qm_before, None, scaled(qm_before, take_wh, take_before)
        )
    gross_before = gross_wh[remains]
    qm = by_gross_share(qm_before, gross_before, take_wh - take_before)
    return Estimate("gross", take_wh, take_before, departed_wh, qm_before, gross_before, qm)


def scaled(qm_before: Ints, take: Ints, take_before: Ints) -> Ints:
    """QM' x GSPGT / GSPGT', or QM' where GSPGT' is 0: the method before P253."""
    no_take = take_before == 0
    return add_share_to_kwh(
        np.zeros_like(take), qm_before, np.where(no_take, 1, take), np.where(no_take, 1, take_before)
    )


def by_gross_share(qm_before: Ints, gross_before: Ints, change_in_take: Ints) -> Ints:
    """QM' - (GSPGT - GSPGT') x BMUAGV' / sum(BMUAGV') (P253 Alternative, requirement 3)."""
    weights = np.where(gross_before.sum(axis=0) == 0, 1, gross_before)  # Equal shares when there is no gross volume.
    return add_share_to_kwh(qm_before, -change_in_take, weights, weights.sum(axis=0))


def warnings(estimated: Estimate) -> Iterator[str]:
    if estimated.method != "scaled":
        return
    no_take = estimated.reference_take_wh == 0
    if no_take.any():
        yield f"the reference take is 0 in period {some_of(periods_where(no_take))}, so volumes are copied unscaled"
    least, most = PLAUSIBLE_SCALING
    scaling = ratio(estimated.take_wh, estimated.reference_take_wh)
    if (far := ~no_take & ((scaling < least) | (scaling > most))).any():
        yield f"volumes are scaled by a factor outside {least} to {most} in period {some_of(periods_where(far))}"
