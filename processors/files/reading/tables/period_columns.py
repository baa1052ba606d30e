"""Finding a column for each period: headed by numbers or by clock times, and perhaps each with a flag beside it."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from processors.files.reading.cells.names import fold
from processors.files.reading.tables import clock

Run = dict[int, int]
"""By period, from 1, the place of its column."""

_NUMBERED = re.compile(
    r"(?P<before>\D*?)(?:settlementperiod|period|sp|p|hh|halfhour|interval|slot)?(?P<period>\d{1,2})(?P<after>\D*)"
)
_FEWEST_PERIODS = 40


@dataclass(frozen=True)
class PeriodColumns:
    runs: dict[str, Run] = field(default_factory=dict)
    """By the words that their headings share."""
    from_zero: Collection[str] = ()
    """The words of those that were numbered from 0."""
    slots: tuple[clock.Slot, ...] = ()
    """Where the headings are clock times, the half hour of each."""

    def beside(self, values: Run, taken: Collection[int], width: int) -> list[Run]:
        """The other columns that go with these values, period by period."""
        free = set(range(width)).difference(taken)
        others = [{period: at for period, at in run.items() if at in free} for run in self.runs.values()]
        others = [run for run in others if run]
        free.difference_update(at for run in others for at in run.values())
        neighbours = ({period: at + step for period, at in values.items()} for step in (1, -1))
        return others + [run for run in neighbours if free.issuperset(run.values())][:1]


def period_columns(row: Sequence[str]) -> PeriodColumns:
    if timed := clock.clock_columns([cell.strip() for cell in row]):
        _, slots = next(iter(timed.values()))
        runs = {words: dict(enumerate(places, 1)) for words, (places, own) in timed.items() if own == slots}
        return PeriodColumns(runs, slots=slots)
    numbered: dict[str, Run] = defaultdict(dict)
    for at, heading in enumerate(row):
        if found := _NUMBERED.fullmatch(fold(heading[:200])):
            numbered[found["before"] + found["after"]].setdefault(int(found["period"]), at)
    from_zero = {words for words, run in numbered.items() if 0 in run and max(run) in (45, 47, 49)}
    runs = {
        words: {number + 1: at for number, at in run.items()} if words in from_zero else run
        for words, run in numbered.items()
        if len(run) >= _FEWEST_PERIODS
    }
    return PeriodColumns(runs, from_zero)
