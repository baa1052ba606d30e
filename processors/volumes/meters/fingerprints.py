"""Fingerprints of single meters. They add up, so a sum is the same in any order and over any partitions."""

from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from processors.market.quantities import Ints

Tags = NDArray[np.uint32]
"""A short stand-in for each meter's id. Meters that share one are merely worked out together."""


def of_names(names: Collection[str]) -> Ints:
    return np.fromiter(map(xxh3_64_intdigest, map(str.encode, names)), np.uint64, len(names)).view(np.int64)


def tags_of(meters: Collection[str]) -> Tags:
    return of_names(meters).astype(np.uint32)


def of_rows(seeds: Ints, grid: Ints) -> Ints:
    """One for each row, from its seed and its values."""
    return _mixed(seeds ^ (grid @ (_mixed(np.arange(1, grid.shape[1] + 1)) | 1)))


def text_of(fingerprints: Iterable[int]) -> str:
    return f"{sum(fingerprints) % 2**64:016x}"


def _mixed(values: Ints) -> Ints:
    """The finishing step of SplitMix64. Arithmetic wraps round."""
    bits = values.view(np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    mixed: Ints = (bits ^ (bits >> np.uint64(31))).view(np.int64)
    return mixed
