"""Looking down the whole of each column that a table's layout does not use."""

from collections.abc import Callable, Collection, Iterator, Sequence

import polars as pl

from processors.files.reading.cells.names import fold, means_nothing, tidy
from processors.files.reading.tables.mark_words import TELLING

Scan = Callable[[Sequence[int]], Iterator[pl.DataFrame]]
"""Given places, every row of those columns as text, a batch at a time. Each column is called by its place."""

_MOST_CELLS = 300


def distinct_cells(
    scan: Scan, places: Collection[int], headings: Sequence[str], dated_at: int | None = None
) -> dict[int, list[str]]:
    """By place, in order and without empty ones. Past a few hundred, only those with a telling word are kept.

    Given the place of a date or time, rows with none are left out: they are totals, footnotes or repeated headers.
    """
    if not places:
        return {}
    found: dict[int, dict[str, None]] = {at: {} for at in places}
    scanned = {*places} if dated_at is None else {*places, dated_at}
    for batch in scan(sorted(scanned)):
        if dated_at is not None:
            batch = batch.filter(pl.col(str(dated_at)).str.contains("[0-9]"))
        for at, held in found.items():
            if len(held) < 2 * _MOST_CELLS:
                held |= _worth_holding(batch[str(at)].drop_nulls(), has_room=len(held) < _MOST_CELLS)
    return {at: _filled(held, headings[at]) for at, held in found.items()}


def _worth_holding(cells: pl.Series, has_room: bool) -> dict[str, None]:
    first: dict[str, None] = {}
    if has_room:
        cells = cells.unique(maintain_order=True)
        first = dict.fromkeys(cells.head(_MOST_CELLS))
    telling = cells.filter(cells.str.contains(TELLING)).unique(maintain_order=True)
    return first | dict.fromkeys(telling[:_MOST_CELLS])


def _filled(cells: Collection[str], heading: str) -> list[str]:
    tidied = dict.fromkeys(tidy(cell[:200]) for cell in cells)
    # A column headed Reactive may say Reactive, so only a heading that says nothing is taken for a repeated one.
    repeated = None if pl.Series([heading]).str.contains(TELLING).item() else fold(heading)
    return [cell for cell in tidied if cell and not means_nothing(cell) and fold(cell) != repeated]


def has_negatives(scan: Scan, places: Sequence[int]) -> bool:
    is_negative = pl.any_horizontal(pl.all().str.contains(r"^\s*[-(\u2212].*[1-9]|[1-9].*-\s*$"))
    return any(batch.select(is_negative.any()).item() for batch in scan(places))
