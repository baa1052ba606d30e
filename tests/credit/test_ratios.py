"""Columns of ratios give just what Python's fractions do."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from processors.credit.ratios import Ratios

FRACTIONS = st.fractions(-(10**30), 10**30, max_denominator=10**20)


@given(st.lists(st.tuples(FRACTIONS, FRACTIONS, st.booleans()), min_size=1, max_size=5), FRACTIONS.filter(bool))
def test_sums_and_quotients_are_exact_past_64_bits(rows, divisor):
    first, second, applies = zip(*rows, strict=True)
    found = (Ratios.of(first) - Ratios.of(second) / divisor).where(np.array(applies))
    expected = [(a - b / divisor) * counts for a, b, counts in rows]
    assert [found.at(row) for row in range(len(rows))] == expected
    assert found.floats() == [float(each) for each in expected]
