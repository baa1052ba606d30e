"""Levels that run in straight lines between points (T3.1 to T3.4), cut into slices in which none of them turns.

Times are seconds. Everything works on many lines at once.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from processors.market.days import PERIOD_SECONDS, SECONDS_IN_HOUR
from processors.market.quantities import Bools, Floats, Ints, ratio

_SPACING = 2048
"""Each unit's period is laid on one axis, this many seconds after the last unit's."""


@dataclass(frozen=True)
class Pieces:
    """Straight stretches of some lines, each of which lasts some time."""

    rows: Ints
    """The segment that each starts from, which says whose it is."""
    times: Floats
    """Like `mw`, a row for each piece, with its start and its end."""
    mw: Floats

    @classmethod
    def joining(cls, times: Floats, mw: Floats, follows_on: Bools, held_until: float | None = None) -> Self:
        """From segments in order. A line runs straight across a gap, and may hold its last level until some time."""
        is_last = ~np.append(follows_on[1:], False)[: len(times)]
        ends, last_mw = times[:, 1], mw[:, 1]
        next_time = np.where(is_last, ends if held_until is None else held_until, np.roll(times[:, 0], -1))
        next_mw = np.where(is_last, last_mw, np.roll(mw[:, 0], -1))
        with_gaps = cls(
            np.tile(np.arange(len(times)), 2),
            np.concatenate([times, np.column_stack([ends, next_time])]),
            np.concatenate([mw, np.column_stack([last_mw, next_mw])]),
        )
        return with_gaps.where(with_gaps.times[:, 1] > with_gaps.times[:, 0])

    def where(self, is_kept: Bools) -> Self:
        return type(self)(self.rows[is_kept], self.times[is_kept], self.mw[is_kept])

    def in_period(self, start: int) -> Self:
        """The parts that lie in the period that starts then, with times from its start."""
        some = self.where((self.times[:, 1] > start) & (self.times[:, 0] < start + PERIOD_SECONDS))
        times = np.clip(some.times, start, start + PERIOD_SECONDS)
        return type(self)(some.rows, times - start, levels_at(times, some.times, some.mw))

    @property
    def mwh(self) -> Floats:
        return area_mwh(self.mw, np.diff(self.times).ravel())


def levels_at(times: Floats, own_times: Floats, own_mw: Floats) -> Floats:
    along = (times - own_times[:, :1]) / np.diff(own_times)
    levels: Floats = own_mw[:, :1] + np.diff(own_mw) * along
    return levels


def area_mwh(mw: Floats, seconds: Floats) -> Floats:
    area: Floats = (mw[:, 0] + mw[:, 1]) / 2 * seconds / SECONDS_IN_HOUR
    return area


def crossing(mw: Floats) -> Floats:
    """How far along each line it passes through zero, or 1 if it does not."""
    start, end = mw.T
    return np.where(start * end < 0, ratio(start, start - end), 1)


def area_above_zero_mwh(mw: Floats, seconds: Floats) -> Floats:
    above = np.maximum(mw, 0)
    part_of_time = ratio(above[:, 0] + above[:, 1], np.abs(mw[:, 0]) + np.abs(mw[:, 1]))
    return area_mwh(above, seconds * part_of_time)


class Slices:
    """One period of several units, each cut at its own times."""

    def __init__(self, units: Ints, times: Floats) -> None:
        """`times` has a row for each of `units`, which may repeat."""
        self._cuts = np.unique(self._on_axis(units, times))
        self.units: Ints = (self._cuts[:-1] // _SPACING).astype(np.int64)
        self.times: Floats = np.column_stack([self._cuts[:-1], self._cuts[1:]]) - self.units[:, None] * _SPACING
        self.seconds: Floats = np.diff(self._cuts)

    def __len__(self) -> int:
        return len(self.seconds)

    def count_in(self, units: Ints, pieces: Pieces) -> int:
        return int(np.diff(self._bounds(units, pieces)).sum())

    def cut(self, units: Ints, pieces: Pieces) -> tuple[Ints, Ints, Floats]:
        """For each slice of each piece: the piece's segment, the slice, and the levels at its two ends."""
        first, after_last = self._bounds(units, pieces).T
        counts = after_last - first
        piece = np.repeat(np.arange(len(counts)), counts)
        slices = np.arange(len(piece)) + (first - np.cumsum(counts) + counts)[piece]
        return pieces.rows[piece], slices, levels_at(self.times[slices], pieces.times[piece], pieces.mw[piece])

    def _bounds(self, units: Ints, pieces: Pieces) -> Ints:
        return np.searchsorted(self._cuts, self._on_axis(units, pieces.times))

    @staticmethod
    def _on_axis(units: Ints, times: Floats) -> Floats:
        return units[:, None] * _SPACING + times
