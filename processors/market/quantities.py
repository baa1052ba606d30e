"""Exact quantities: energy in whole Wh, money in whole pence."""

import math
from collections.abc import Mapping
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

_FEW_SUMS = 100

Id = TypeVar("Id", bound=str)
Number = TypeVar("Number", np.int64, np.float64)


def round_half_away(value: Fraction) -> int:
    whole = (2 * abs(value.numerator) + value.denominator) // (2 * value.denominator)
    return whole if value >= 0 else -whole


def to_pence(pounds: Fraction) -> int:
    return round_half_away(pounds * 100)


def pounds(pence: int) -> Decimal:
    return Decimal(pence).scaleb(-2)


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
    """Half away from zero."""
    nudged = np.copysign(0.5, values)
    nudged += values
    return nudged.astype(np.int64)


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


def sum_by(values: NDArray[Number], labels: Ints, count: int) -> NDArray[Number]:
    """Add up the rows that share a label, in the order in which they come, into `count` rows."""
    totals = np.zeros((count, *values.shape[1:]), values.dtype)
    sizes = np.bincount(labels, minlength=count)
    if np.count_nonzero(sizes > 1) > _FEW_SUMS:
        width = math.prod(values.shape[1:])
        # `add.at` is quick only on flat arrays.
        np.add.at(totals.reshape(-1), (labels[:, None] * width + np.arange(width)).ravel(), values.ravel())
    elif len(labels):
        order, starts = np.argsort(labels, kind="stable"), np.cumsum(sizes) - sizes
        totals[sizes == 1] = values[order[starts[sizes == 1]]]
        for label in np.flatnonzero(sizes > 1).tolist():
            totals[label] = values[order[starts[label] : starts[label] + sizes[label]]].sum(axis=0)
    return totals


def ratio(numerator: NDArray[Any], denominator: NDArray[Any]) -> Floats:
    """The quotient, or 0 where the denominator is 0."""
    out = np.zeros(np.broadcast_shapes(numerator.shape, denominator.shape))
    np.divide(numerator, denominator, out=out, where=denominator != 0)
    return out
