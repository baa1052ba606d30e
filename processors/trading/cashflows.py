"""Adding up volumes at prices, so that the penny is right however much the terms cancel.

Floats settle nearly every sum. One that lies within their error of half a penny is done again in exact arithmetic.
"""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache

import numpy as np

from processors.market.quantities import WH_PER_MWH, Bools, Floats, Ints, round_floats, to_pence

_SUM_ERROR = 1e-13
"""The most that a float sum is out, as a part of its terms' size: several hundred roundings, all the same way."""
_PRODUCT_ERROR = 1e-15
_ACCOUNT_ERROR_MWH = 5e-10
_EXACT_DIGITS = 100


@dataclass(frozen=True)
class Cashflow:
    """One kind of charge, in pounds. The arrays are units or accounts by periods."""

    gbp: Floats
    size_gbp: Floats
    """The same terms added up without their signs, which bounds the error in `gbp`."""
    exact_gbp: Callable[[Ints], list[Fraction]]
    """Some rows' total in each period."""

    def period_totals(self, rows: Ints) -> list[Fraction]:
        """Of some rows. They are as exact as is needed for their sum to round to the right penny."""
        if _may_be_tie(self.gbp[rows].sum(), self.size_gbp[rows].sum()):
            return self.exact_gbp(rows)
        return [Fraction(total) for total in self.gbp[rows].sum(axis=0).tolist()]

    def day_sizes(self, party_of_row: Ints, parties: int) -> Floats:
        return np.bincount(party_of_row, self.size_gbp.sum(axis=1), parties).astype(float)

    def day_pence(self, party_of_row: Ints, parties: int) -> list[int]:
        """Each party's total for the day, rounded half away from zero [ours]."""
        totals = np.bincount(party_of_row, self.gbp.sum(axis=1), parties).astype(float)
        pence: list[int] = round_floats(totals * 100).tolist()
        for party in np.flatnonzero(_may_be_tie(totals, self.day_sizes(party_of_row, parties))):
            pence[party] = to_pence(sum(self.exact_gbp(np.flatnonzero(party_of_row == party)), Fraction()))
        return pence


def priced(cells: Ints, mwh: Floats, gbp_per_mwh: Floats, shape: tuple[int, ...]) -> Cashflow:
    """The sum of volume x price. `cells` gives each term's place in a flattened array of that shape."""
    mwh = _on_whole_wh(mwh, _PRODUCT_ERROR * np.abs(mwh))
    periods = shape[1]

    def total(terms: Floats) -> Floats:
        return np.bincount(cells, terms, shape[0] * periods).reshape(shape).astype(float)

    def exact_gbp(rows: Ints) -> list[Fraction]:
        own = np.isin(cells // periods, rows)
        totals = [Decimal(0)] * periods
        terms = zip((cells[own] % periods).tolist(), mwh[own].tolist(), gbp_per_mwh[own].tolist(), strict=True)
        with localcontext(prec=_EXACT_DIGITS):
            for period, volume, price in terms:
                # A float's shortest decimal is the very number that it was made from.
                totals[period] += Decimal(repr(volume)) * Decimal(repr(price))
        return list(map(Fraction, totals))

    return _with_ties_settled(Cashflow(total(mwh * gbp_per_mwh), total(np.abs(mwh * gbp_per_mwh)), exact_gbp))


def priced_grid(mwh: Floats, gbp_per_mwh: Floats) -> Cashflow:
    """One term for each row and period."""
    return priced(np.arange(mwh.size), mwh.ravel(), gbp_per_mwh.ravel(), mwh.shape)


def shared_out(whole: Cashflow, weight_mwh: Floats) -> Cashflow:
    """Each period's total, shared among the rows by their weights, which must not add up to zero."""
    all_rows = np.arange(len(weight_mwh))
    shares = weight_mwh / weight_mwh.sum(axis=0)

    @cache
    def exact_weights() -> Cashflow:
        return priced_grid(weight_mwh, np.ones_like(weight_mwh))

    @cache
    def exact_rates() -> list[Fraction]:
        totals = zip(whole.exact_gbp(all_rows), exact_weights().exact_gbp(all_rows), strict=True)
        return [gbp / mwh for gbp, mwh in totals]

    def exact_gbp(rows: Ints) -> list[Fraction]:
        return [mwh * rate for mwh, rate in zip(exact_weights().exact_gbp(rows), exact_rates(), strict=True)]

    # Weights that nearly cancel magnify the error, by as much as the shares' sizes add up to.
    size_gbp = np.abs(shares) * np.abs(shares).sum(axis=0) * whole.size_gbp.sum(axis=0)
    return _with_ties_settled(Cashflow(shares * whole.gbp.sum(axis=0), size_gbp, exact_gbp))


def without_float_error(account_mwh: Floats) -> Floats:
    """An account's volume is what is left of larger ones: in floats, 100 - 99.999 is not quite 0.001."""
    return _on_whole_wh(account_mwh, _ACCOUNT_ERROR_MWH)


def _on_whole_wh(mwh: Floats, error_mwh: Floats | float) -> Floats:
    nearest = np.rint(mwh * WH_PER_MWH) / WH_PER_MWH
    return np.where(np.abs(nearest - mwh) <= error_mwh, nearest, mwh)


def _may_be_tie(gbp: Floats, size_gbp: Floats) -> Bools:
    is_near: Bools = np.abs(np.abs(100 * gbp) % 1 - 0.5) <= 100 * _SUM_ERROR * size_gbp
    return is_near


def _with_ties_settled(cashflow: Cashflow) -> Cashflow:
    """Period figures are not rounded here, but files and pages show them to the penny."""
    gbp = cashflow.gbp
    size_gbp = cashflow.size_gbp
    in_doubt = (size_gbp > np.abs(gbp)) & _may_be_tie(gbp, size_gbp)
    for row in np.flatnonzero(in_doubt.any(axis=1)):
        gbp[row] = [float(exact) for exact in cashflow.exact_gbp(np.array([row]))]
    return cashflow
