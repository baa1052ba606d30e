"""A partition's running sums for a day and GSP Group. A meter that changes is taken out, and put in again."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from processors.market.errors import MOST_NAMED
from processors.market.quantities import Ints, sum_by
from processors.market.records import Record
from processors.market.results import RULE_VERSION
from processors.volumes.meters import fingerprints
from processors.volumes.meters.facts import AggregatorTotals
from processors.volumes.meters.registration import Registrations, numbered

SUMS = "sums"
AWAITED, ZEROED, SUSPECTED, UNREAD = "awaited", "zeroed", "suspect", "unread"

_METERS, _ESTIMATES, _FINGERPRINT, _FIRST_PERIOD = range(4)
_APART = "\t"
"""No id can hold it."""


class Sums(Record, frozen=True, kw_only=True):
    lines: tuple[str, ...]
    """Each is a GSP Group, aggregator, BM Unit and class."""
    figures: Ints
    """For each line: its meters, their estimates, their fingerprint, and then the Wh of each period."""
    rule_version: str = RULE_VERSION

    @property
    def grid(self) -> Ints:
        return self.figures.reshape(len(self.lines), -1)


class FirstFew(NamedTuple):
    """The first few of some meters, by id, and how many there are in all."""

    first: tuple[str, ...] = ()
    total: int = 0

    @property
    def more(self) -> int:
        return self.total - len(self.first)

    def plus(self, other: "FirstFew") -> "FirstFew":
        return FirstFew(tuple(sorted(self.first + other.first)[:MOST_NAMED]), self.total + other.total)


def owner(group: str, aggregator: str) -> str:
    return f"{group}{_APART}{aggregator}"


def sums_of(meters: Registrations, reading_wh: Ints, estimates: Ints) -> dict[str, Sums]:
    """By GSP Group. A period with no reading adds nothing."""
    columns = (meters.gsp_groups, meters.aggregators, meters.bm_units, meters.cccs)
    lines, line_of = numbered(list(map(_APART.join, zip(*(each.tolist() for each in columns), strict=True))))
    seeds = fingerprints.of_names(meters.meters.tolist()) + fingerprints.of_names(lines)[line_of]
    counts = [np.ones(len(seeds), np.int64), estimates, fingerprints.of_rows(seeds, reading_wh)]
    figures = sum_by(np.column_stack([*counts, np.maximum(reading_wh, 0)]), line_of, len(lines))
    group_of = np.empty(len(lines), object)
    group_of[line_of] = meters.gsp_groups
    rows = defaultdict(list)
    for row, group in enumerate(group_of.tolist()):
        rows[group].append(row)
    return {
        group: Sums(lines=tuple(map(lines.__getitem__, own)), figures=figures[own].ravel())
        for group, own in rows.items()
    }


def combined(added: Iterable[Sums | None], removed: Sums | None = None) -> Sums | None:
    """None if no meter is left. Sums that were made under other rules count as none, since all is counted afresh."""
    terms = [(each, 1) for each in added if each and each.rule_version == RULE_VERSION]
    terms += [(removed, -1)] if removed else []
    if not terms:
        return None
    lines, line_of = numbered([line for each, _ in terms for line in each.lines])
    figures, start = np.zeros((len(lines), terms[0][0].grid.shape[1]), np.int64), 0
    for each, sign in terms:
        figures[line_of[start : start + len(each.lines)]] += each.grid if sign > 0 else -each.grid
        start += len(each.lines)
    assert figures[:, _METERS].min() >= 0, "a meter was taken out of a sum that it was not in"
    if not (has_meters := figures[:, _METERS] > 0).all():
        lines, figures = [line for line, has in zip(lines, has_meters, strict=True) if has], figures[has_meters]
    return Sums(lines=tuple(lines), figures=figures.ravel()) if lines else None


def totals_of(sums: Sums, named: Mapping[str, Mapping[str, FirstFew]]) -> Iterator[tuple[str, AggregatorTotals]]:
    """`named` gives, by owner and reason, the meters that the sums cannot speak for."""
    lines = defaultdict(list)
    for row in sorted(range(len(sums.lines)), key=sums.lines.__getitem__):
        group, aggregator, unit, ccc = sums.lines[row].split(_APART)
        lines[group, aggregator].append((row, unit, ccc))
    for (group, aggregator), own in lines.items():
        rows, units, cccs = zip(*own, strict=True)
        grid, some = sums.grid[list(rows)], defaultdict(FirstFew, named.get(owner(group, aggregator), {}))
        totals = AggregatorTotals(
            bm_units=units,
            cccs=cccs,
            consumption_wh=grid[:, _FIRST_PERIOD:].ravel(),
            estimated_readings=int(grid[:, _ESTIMATES].sum()),
            fingerprint=int(grid[:, _FINGERPRINT].sum()),
            unread_meters=some[UNREAD].total,
            awaited_meters=some[AWAITED].first,
            more_awaited=some[AWAITED].more,
            zeroed_meters=some[ZEROED].first,
            more_zeroed=some[ZEROED].more,
            suspect_meters=some[SUSPECTED].first,
            more_suspect=some[SUSPECTED].more,
        )
        yield aggregator, totals
