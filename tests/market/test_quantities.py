from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from processors.market.quantities import add_share_to_kwh, split_pence, to_pence

WH = st.integers(-(10**11), 10**11)


def test_halves_round_away_from_zero():
    assert [to_pence(Fraction(text)) for text in ("0.005", "-0.005", "0.015", "0.0049")] == [1, -1, 2, 0]


def test_spare_pennies_go_to_the_largest_remainders_then_the_lowest_id():
    assert split_pence(100, {"C": 1, "B": 1, "A": 1}) == {"A": 34, "B": 33, "C": 33}
    assert split_pence(10, {"A": 1, "B": 2}) == {"A": 3, "B": 7}  # 3.33 and 6.67.


@given(st.integers(0, 10**12), st.dictionaries(st.text(max_size=3), st.integers(1, 10**9), min_size=1))
def test_shares_add_up_and_each_is_within_a_penny(pence, weights):
    shares = split_pence(pence, weights)
    assert sum(shares.values()) == pence
    assert all(abs(shares[who] - Fraction(pence * weights[who], sum(weights.values()))) < 1 for who in weights)


@given(WH, WH, st.integers(0, 10**11), st.integers(0, 10**11))
@example(0, 1500, 1, 2)  # 1500 x 1/3 is exactly half a kWh.
@example(-1000, 499_999_999_999, 1, 999_999_999)  # Within a float's error of a tie.
def test_a_share_is_rounded_exactly(base, amount, weight, rest):
    total = max(weight + rest, 1)
    wide = Context(prec=80)
    kwh = wide.divide(Decimal(base * total + amount * weight), Decimal(total * 1000)).quantize(
        Decimal(1), ROUND_HALF_UP
    )
    assert add_share_to_kwh(*(np.array([each]) for each in (base, amount, weight, total))).tolist() == [kwh * 1000]
