import math

import numpy as np
import polars as pl
import pytest

from processors.analysis.sums import sum_in_order


def totals(rows):
    return dict(rows.group_by("period").agg(sum_in_order(pl.col("mwh"))).iter_rows())


def test_the_last_digits_do_not_depend_on_how_the_rows_are_shared_out():
    random, count = np.random.default_rng(1), 300_000
    sizes = 10.0 ** random.integers(-3, 4, count)
    rows = pl.DataFrame({"period": random.integers(1, 49, count), "mwh": random.normal(size=count) * sizes})
    whole = totals(rows)
    assert totals(pl.concat(rows.iter_slices(7_000), rechunk=False)) == whole
    assert whole[1] == pytest.approx(math.fsum(rows.filter(period=1)["mwh"]), abs=1e-8)


def test_an_empty_figure_adds_nothing():
    assert totals(pl.DataFrame({"period": [1, 1, 2], "mwh": [1.5, None, None]})) == {1: 1.5, 2: 0}
