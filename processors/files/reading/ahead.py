"""Reading on one core while the other works on what was read."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import polars as pl


def one_ahead(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    with ThreadPoolExecutor(1) as parser:
        parsing = parser.submit(next, batches, None)
        while (batch := parsing.result()) is not None:
            parsing = parser.submit(next, batches, None)
            yield batch
