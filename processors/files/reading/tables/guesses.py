"""Saying what a table that was not recognised is likeliest to be, what it lacks, and how the user can tell us."""

import shlex
from collections.abc import Sequence
from typing import NamedTuple

from processors.files.reading import limits
from processors.files.reading.cells.names import fold, tidy
from processors.files.reading.cells.numbers import Number
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import Column, Layout
from processors.files.reading.tables.headers import Header, candidates, near_misses, renamed
from processors.files.reading.tables.period_columns import period_columns
from processors.market.errors import some_of

_MOST_HEADINGS = 12
_HOW = "See docs/mappings.md, which also has a file for this that can be kept beside the data."
_UNKNOWN = f"it has no header that halfhour knows in its first {limits.HEADER_WITHIN_ROWS} rows, which is the limit."


class Guess(NamedTuple):
    row: int
    """Its place among the rows that were tried."""
    text: str
    is_likely: bool = False
    """It has at least half of a table's columns, so it is hardly a page of notes."""


class _Score(NamedTuple):
    found_less_missing: int
    """Of the columns that are required."""
    columns: int


def best_guess(rows: Sequence[Sequence[str]], options: ReadOptions, layouts: Sequence[Layout]) -> Guess:
    scored = [
        (_score(header), at, header)
        for at, row in enumerate(rows)
        for header in candidates(row, options, layouts)
        if header.layout.flow and header.missing and _is_worth_naming(header, row, len(layouts) == 1)
    ]
    if not scored:
        return _no_guess(rows, options)
    # Of rows that score alike, this is the first.
    best, best_at, _ = max(scored, key=lambda each: each[0])
    nearest = [header for score, at, header in scored if (score, at) == (best, best_at)][:3]
    lacks = ", or ".join(f"{each.layout.name} with no {' or '.join(each.missing)} column" for each in nearest)
    text = f"it looks like {lacks}.{_advice(nearest, rows[best_at], options)}"
    return Guess(best_at, text, is_likely=best.found_less_missing >= 0 and len(_found(nearest[0])) > 1)


def _found(header: Header) -> set[str]:
    return (header.layout.required & header.names) - header.constants.keys()


def _score(header: Header) -> _Score:
    return _Score(len(_found(header)) - len(header.missing), len(header.names))


def _is_worth_naming(header: Header, row: Sequence[str], is_the_only_kind: bool) -> bool:
    found = _found(header)
    if len(found) > 1 and len(found) >= len(header.missing):
        return True
    has_id = any(header.layout.column(name).holds_ids for name in found)
    return (has_id or is_the_only_kind) and _may_be_headings(row)


def _may_be_headings(row: Sequence[str]) -> bool:
    filled = [cell for cell in map(tidy, row) if cell]
    return len(filled) > 1 and all(any(map(str.isalpha, cell)) for cell in filled[:2])


def _no_guess(rows: Sequence[Sequence[str]], options: ReadOptions) -> Guess:
    headed = [at for at, row in enumerate(rows) if _may_be_headings(row)]
    if not headed:
        return Guess(0, f"{_UNKNOWN} docs/files.md lists the files and their columns.")
    at = max(headed, key=lambda at: sum(map(bool, rows[at])))
    return Guess(
        at,
        f"{_UNKNOWN}{_unfitted(rows[at], options)} Its headings seem to be {_listed(rows[at])}. Say what it is with "
        f"--table NAME, and which column is which with --column NAME=HEADING. {_HOW}",
    )


def _advice(nearest: Sequence[Header], row: Sequence[str], options: ReadOptions) -> str:
    header = nearest[0]
    near = {name: typed for name, typed in near_misses(header, row).items() if name in header.missing}
    sentences = [f"Is {typed!r} meant to be {name}?" for name, typed in near.items()]
    others = _other_headings(header, row, options)
    if not near and any(map(tidy, others)):
        sentences.append(f"Its other headings are {_listed(others)}.")
    if "period" in header.missing and not period_columns(row).runs:
        sentences.append("If a column has each half hour's time, head it Start or End, or give it as start or end.")
    table = f"--table {header.layout.name} " if len(nearest) > 1 else ""
    sentences.append(f"Correct the headings, or say what is what: {table}{' '.join(_options(header, row, near))}.")
    provisos = dict.fromkeys(proviso(each.layout.column(name)) for each in nearest for name in each.missing)
    return f"{_unfitted(row, options)} {' '.join(sentences)}{''.join(provisos)} {_HOW}"


def _other_headings(header: Header, row: Sequence[str], options: ReadOptions) -> list[str]:
    taken = {*header.used, *renamed(row, options)}
    return [heading for at, heading in enumerate(row) if at not in taken]


def _options(header: Header, row: Sequence[str], near: dict[str, str]) -> list[str]:
    missing = header.missing
    options = []
    runs = period_columns(row).runs
    measures = [name for name in missing if name in header.layout.measures]
    if runs and "period" in missing and measures:
        first_run = next(iter(runs.values()))
        first = tidy(row[min(first_run.values())])
        near = near | {measures[0]: _with_star(first)}
        missing = [name for name in missing if name != "period"]
    for name in missing:
        if name == "run_type" and name not in near:
            options.append("--run-type RUN")
        else:
            options.append(f"--column {name}={shlex.quote(near.get(name, 'HEADING'))}")
    return options


def _with_star(heading: str) -> str:
    digits = [at for at, character in enumerate(heading) if character.isdigit()]
    return f"{heading[: digits[0]]}*{heading[digits[-1] + 1 :]}"


def _unfitted(row: Sequence[str], options: ReadOptions) -> str:
    lacking = options.mapping.lacking(row) if options.mapping else []
    return f" It has no column headed {some_of([repr(each) for each in lacking])}, as was said." if lacking else ""


def _listed(headings: Sequence[str]) -> str:
    return some_of([repr(tidy(each)[:40]) for each in headings if fold(each)], _MOST_HEADINGS)


def proviso(column: Column) -> str:
    """Naming a column is not enough for figures in another unit, or with the other sign."""
    unit = column.kind.unit if isinstance(column.kind, Number) else ""
    unit = {"%": "fractions of 1", "%?": "per cent"}.get(unit, "pounds" if "£" in unit else unit)
    sign = f", positive for {column.positive}" if column.positive else ""
    return f" {column.name} is in {unit}{sign}: convert any other figures before you rename them." if unit else ""
