"""Following a measure through the steps from A to B, so that its parts add up to its whole."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from processors.analysis.compare.movements import Amount, Measure, Movement, total_of
from processors.analysis.compare.party_totals import Tally
from processors.market.errors import some_of
from processors.market.quantities import round_half_away

Key = tuple[str, str, str]
"""A party, a GSP Group and a month."""


class Exact(NamedTuple):
    """Both are rounded by a thousand when a movement is reported. None is no figure, as in an Amount."""

    wh: int | None
    millipence: int | None


Cells = dict[Key, Exact]
_NOTHING = Exact(0, 0)


@dataclass(frozen=True)
class CauseApplied:
    """The results once `cause`, and each before it, is B's."""

    cause: str
    tally: Tally


def measure_over(
    steps: Sequence[CauseApplied], cells: Sequence[Cells | None], name: str, title: str, meaning: str, pricing: str
) -> Measure:
    """Each part is the difference between two steps, so the parts add up to the whole."""
    kept = [cells[0] or {}]
    causes = []
    waiting = []
    for step, at_step in zip(steps[1:], cells[1:], strict=True):
        waiting.append(step.cause)
        # Half of a change may not be calculable alone: new volumes may need the new registration.
        if at_step is not None:
            kept.append(at_step)
            causes.append(" and ".join(waiting))
            waiting = []
    like = {key: cell for each in kept for key, cell in each.items()}
    before = _rounded_change(like, {}, kept[0])
    parts = [_rounded_change(like, earlier, later) for earlier, later in pairwise(kept)]
    movements = (
        Movement(
            *key, before[key], total_of(each[key] for each in (before, *parts)), tuple(each[key] for each in parts)
        )
        for key in sorted(like)
    )
    return Measure(name, title, meaning, pricing, tuple(causes), tuple(movements))


def _rounded_change(like: Cells, before: Cells, after: Cells) -> dict[Key, Amount]:
    """For each key of `like`, which also says whether the cell has energy and whether it has a value."""

    def in_thousands(figure: Callable[[Exact], int | None]) -> dict[Key, int]:
        by_month: dict[str, dict[Key, int]] = defaultdict(dict)
        for key, cell in like.items():
            if figure(cell) is not None:
                _, _, month = key
                by_month[month][key] = (figure(after.get(key, _NOTHING)) or 0) - (
                    figure(before.get(key, _NOTHING)) or 0
                )
        return {key: count for changes in by_month.values() for key, count in _thousands(changes).items()}

    kwh = in_thousands(lambda cell: cell.wh)
    pence = in_thousands(lambda cell: cell.millipence)
    return {key: Amount(kwh.get(key), pence.get(key)) for key in like}


def _thousands(exact: Mapping[Key, int]) -> dict[Key, int]:
    """By largest remainder, so that a transfer between parties still adds up to nothing, and 0 stays 0."""
    whole = {key: count // 1000 for key, count in exact.items()}
    left = round_half_away(Fraction(sum(exact.values()), 1000)) - sum(whole.values())
    for key in sorted(exact, key=lambda key: (-(exact[key] % 1000), key))[:left]:
        whole[key] += 1
    return whole


def one_sided(what: str, in_a: set[str], in_b: set[str]) -> tuple[str, ...]:
    sides = (("A", in_a - in_b), ("B", in_b - in_a))
    return tuple(f"Left out, as only {side} has {what}: {some_of(sorted(only))}." for side, only in sides if only)
