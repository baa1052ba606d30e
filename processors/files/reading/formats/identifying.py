"""Telling which table a row of headings begins, whatever the table is stored in."""

from collections.abc import Sequence
from dataclasses import replace

from processors.files.reading.elexon.datasets import insights_header
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.sources import Other
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import Layout
from processors.files.reading.tables.guesses import best_guess
from processors.files.reading.tables.headers import Header, recognise
from processors.files.reading.tables.layouts import LAYOUTS
from processors.files.reading.tables.own_files import is_own_result
from processors.files.reading.tables.spare_columns import Scan


def identified(
    source: str,
    row: Sequence[str],
    scan: Scan,
    options: ReadOptions,
    layouts: Sequence[Layout] = LAYOUTS,
    datasets: Sequence[str] = (),
) -> Header | Other | None:
    """What the file says of itself comes first, then what the user says of it, and then what its headings show."""
    if is_own_result(row):
        return Other(source, "halfhour's own results")
    ways = [options, replace(options, mapping=None)] if options.mapping else [options]
    for way in ways:
        try:
            found = insights_header(source, row, scan, way, datasets)
        except UnreadableError:
            if way.mapping:
                continue
            raise
        found = found or recognise(row, way, _narrowed(layouts, way))
        if found:
            return found
    return None


def _narrowed(layouts: Sequence[Layout], options: ReadOptions) -> Sequence[Layout]:
    table = options.mapping.table if options.mapping else ""
    return [layout for layout in layouts if layout.name == table] if table else layouts


def unrecognised(source: str, rows: Sequence[Sequence[str]], lines: Sequence[int], options: ReadOptions) -> Other:
    """It raises for what is likely to be one of our tables. Anything else may be only a page of notes."""
    guess = best_guess(rows, options, _narrowed(LAYOUTS, options))
    if guess.is_likely:
        raise UnreadableError(guess.text, lines[guess.row])
    return Other(source, guess.text, unknown=True)
