"""Exact quantities: energy in whole Wh, money in whole pence."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from processors.market.errors import NotCalculableError

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

WH_PER_MWH = 1_000_000
WH_PER_KWH = 1_000

LARGEST_WHOLE = 2**62

_FEW_SUMS = 100
_TIE_SHORTFALL, _MOST_SHORTFALL = 2e-15, 0.01
"""A decimal tie such as 1.005 can be a hair short as a float, and must still round away from zero."""

Id = TypeVar("Id", bound=str)
Number = TypeVar("Number", np.int64, np.float64)


def round_half_away(value: Fraction) -> int:
    whole = (2 * abs(value.numerator) + value.denominator) // (2 * value.denominator)
    return whole if value >= 0 else -whole


def to_pence(pounds: Fraction) -> int:
    return round_half_away(pounds * 100)


def pounds(pence: int) -> Decimal:
    return Decimal(pence).scaleb(-2)


def pounds_if_known(pence: int | None) -> Decimal | None:
    return None if pence is None else pounds(pence)


def mwh_if_known(wh: int | None) -> Decimal | None:
    return None if wh is None else Decimal(wh).scaleb(-6)


def mwh(wh: int) -> Fraction:
    return Fraction(wh, WH_PER_MWH)


def in_proportion(weights: Mapping[Id, Fraction | int]) -> dict[Id, Fraction]:
    """Each weight's share of the total; all zero when there is no weight."""
    total = sum(weights.values())
    return {who: Fraction(weight) / total if total else Fraction(0) for who, weight in weights.items()}


def split_pence(pence: int, weights: Mapping[Id, Fraction | int]) -> dict[Id, int]:
    """Floor each share, then give the pennies left to the largest remainders, ties to the lowest id [ours]."""
    if pence and not any(weights.values()):
        raise ValueError("there are no weights to split by")
    exact = {who: pence * share for who, share in in_proportion(weights).items()}
    shares = {who: amount.numerator // amount.denominator for who, amount in exact.items()}
    by_remainder = sorted(exact, key=lambda who: (shares[who] - exact[who], who))
    for who in by_remainder[: pence - sum(shares.values())]:
        shares[who] += 1
    return shares


def round_floats(values: Floats) -> Ints:
    """Half away from zero. It raises where a whole number could not hold the answer, and would wrap round."""
    nudged = np.copysign(0.5, values)
    nudged += values
    if (largest := max(nudged.max(initial=0), -nudged.min(initial=0))) >= LARGEST_WHOLE:
        raise NotCalculableError(f"a figure of {largest:.3g} is too large to hold. Check the volumes and prices.")
    return nudged.astype(np.int64)


def in_last_places(values: Floats, places: int) -> Ints:
    """How every float is rounded to be shown: half away from zero, in units of its last decimal place."""
    scaled = values * 10**places
    scaled += np.clip(scaled * _TIE_SHORTFALL, -_MOST_SHORTFALL, _MOST_SHORTFALL)
    return round_floats(scaled)


def rounded(value: int | float | Decimal, places: int) -> Decimal:
    """One number, half away from zero, and never minus zero. A float gets what `in_last_places` would give it."""
    if isinstance(value, float):
        scaled = value * 10**places
        exact = Fraction(scaled + max(-_MOST_SHORTFALL, min(scaled * _TIE_SHORTFALL, _MOST_SHORTFALL)))
    else:
        exact = Fraction(value) * 10**places
    return Decimal(f"{round_half_away(exact)}e-{places}")


def add_share_to_kwh(base: NDArray[Any], amount: NDArray[Any], weight: NDArray[Any], total: NDArray[Any]) -> Ints:
    """base + amount x weight / total in Wh, rounded half away from zero to 0.001 MWh, exactly. All are integers."""
    base, amount, weight, total = np.broadcast_arrays(base, amount, weight, total)
    share = amount.astype(float) * weight.astype(float) / total.astype(float)
    kwh = (base.astype(float) + share) / WH_PER_KWH
    if (absurd := np.abs(kwh) > 1e13).any():
        raise NotCalculableError(
            f"the rule divides by nearly zero in period {np.argwhere(absurd)[0, -1] + 1}, and gives a volume past the "
            "limit of 10,000,000,000 MWh. Correct the take or the volumes."
        )
    rounded = round_floats(kwh)
    # Floats settle all but the near-ties, which are redone in fractions.
    float_error = 1e-14 * (np.abs(base.astype(float)) + np.abs(share)) / WH_PER_KWH
    for at in zip(*np.nonzero(np.abs(np.abs(kwh - rounded) - 0.5) <= float_error), strict=True):
        exact = int(base[at]) + Fraction(int(amount[at]) * int(weight[at]), int(total[at]))
        rounded[at] = round_half_away(exact / WH_PER_KWH)
    return rounded * WH_PER_KWH


class Labels:
    """A name for each unit, numbered for summing. Numbers follow the names' order."""

    def __init__(self, per_unit: Sequence[str]) -> None:
        self.names = sorted(set(per_unit))
        self.number = {name: number for number, name in enumerate(self.names)}
        self.of_unit: Ints = np.array([self.number[name] for name in per_unit], dtype=np.int64)

    def __len__(self) -> int:
        return len(self.names)


def sum_by(values: NDArray[Number], labels: Ints, count: int) -> NDArray[Number]:
    """Add up the rows that share a label, in the order in which they come, into `count` rows."""
    totals = np.zeros((count, *values.shape[1:]), values.dtype)
    sizes = np.bincount(labels, minlength=count)
    if np.count_nonzero(sizes > 1) > _FEW_SUMS:
        width = math.prod(values.shape[1:])
        # `add.at` is quick only on flat arrays.
        np.add.at(totals.reshape(-1), (labels[:, None] * width + np.arange(width)).ravel(), values.ravel())
    elif len(labels):
        order = np.argsort(labels, kind="stable")
        starts = np.cumsum(sizes) - sizes
        totals[sizes == 1] = values[order[starts[sizes == 1]]]
        for label in np.flatnonzero(sizes > 1).tolist():
            totals[label] = values[order[starts[label] : starts[label] + sizes[label]]].sum(axis=0)
    return totals


def ratio(numerator: NDArray[Any], denominator: NDArray[Any]) -> Floats:
    """The quotient, or 0 where the denominator is 0."""
    out = np.zeros(np.broadcast_shapes(numerator.shape, denominator.shape))
    np.divide(numerator, denominator, out=out, where=denominator != 0)
    return out
