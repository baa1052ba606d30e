"""Insights says which dataset each record is of, and that is believed. Several datasets have just the same fields."""

from collections.abc import Sequence
from dataclasses import replace

from processors.files.reading.cells.names import fold, tidy
from processors.files.reading.elexon.actual_volumes import NO_RUN_TYPE
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.sources import Other
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import Layout
from processors.files.reading.tables.headers import Header, candidates, recognise
from processors.files.reading.tables.layouts import (
    ADJUSTMENTS,
    B1610,
    BOALF,
    BOD,
    INSIGHTS_PRICES,
    MARKET_INDEX,
    METERED_VOLUMES,
    NOTIFIED_VOLUMES,
    PHYSICAL_NOTIFICATIONS,
    STACKS,
)
from processors.files.reading.tables.mark_words import ACTIVE
from processors.files.reading.tables.row_marks import DATASET, OTHER_DATASET, Mark
from processors.files.reading.tables.spare_columns import Scan, distinct_cells
from processors.market.errors import some_of

_READ: dict[str, tuple[Layout, ...]] = {
    "B1610": (METERED_VOLUMES, B1610),
    "PN": (NOTIFIED_VOLUMES, PHYSICAL_NOTIFICATIONS),
    "DISEBSP": (INSIGHTS_PRICES,),
    "ISPSTACK": (STACKS,),
    "BOD": (BOD,),
    "BOALF": (BOALF,),
    "DISBSAD": (ADJUSTMENTS,),
    "MID": (MARKET_INDEX,),
}
"""Each as Insights gives it. Before that comes any stricter table of ours that a user may have made from it."""
_NOT_READ = {
    "MELS": "maximum export limits",
    "MILS": "maximum import limits",
    "MELS or MILS": "export or import limits",
    "QPN": "quiescent notifications",
    "QAS": "balancing services volumes",
}
_SPELLINGS = {"FPN": "PN", "PHYSICALNOTIFICATION": "PN", "PHYSICALNOTIFICATIONS": "PN", "MEL": "MELS", "MIL": "MILS"}
_ONLY_IN_INSIGHTS = {"levelfrom", "nationalgridbmunit", "nationalgridbmunitid", "publishtime"}
_BESIDE_QUANTITY = {"halfhourendtime", "psrtype", "nationalgridbmunitid"}
_BESIDE_PRICES = {"bsaddefaulted", "createddatetime"}
_SELL_PRICE = {"systemsellprice", "systemsellpricegbppermwh"}
_RUN_TYPE = {"runtype", "settlementruntype", "run"}
_BESIDE_LEVELS = {
    "notificationsequence": "MELS or MILS",
    "notificationtime": "MELS or MILS",
    "pairid": "BOD",
    "acceptancenumber": "BOALF",
}


def insights_header(
    source: str, row: Sequence[str], scan: Scan, options: ReadOptions, stated: Sequence[str] = ()
) -> Header | Other | None:
    """None for a table that is not from Insights. `stated` is what the reply says of itself, outside its records."""
    place = _place_of_dataset(row)
    in_records = distinct_cells(scan, [place], row)[place] if place is not None else []
    names = list(dict.fromkeys(map(_name, in_records or stated))) or _by_its_fields(row)
    used = [name for name in names if name in _READ]
    others = [name for name in names if name not in _READ]
    if len(used) > 1 and place is None:
        raise UnreadableError(f"it holds both {used[0]} and {used[1]}. Keep each in a file of its own.")
    if not used:
        if not _is_another_of_insights(others, row, options):
            return None
        return Other(source, f"Insights' {_described(others)}, which halfhour does not use")
    chosen, *later = [options.dataset] if options.dataset in used else used
    header = _header(chosen, row, options)
    if others and chosen == used[0]:
        options.note(source, f"only its {' and '.join(used)} records are used. It also holds {_described(others)}.")
    if place is None:
        return header
    return replace(header, marks=(_dataset_mark(chosen, place),), other_datasets=tuple(later))


def _place_of_dataset(row: Sequence[str]) -> int | None:
    """A row of only one or two cells is no header."""
    folded = [fold(cell[:200]) for cell in row]
    filled = [heading for heading in folded if heading]
    return folded.index(DATASET) if DATASET in filled and len(filled) > 2 else None


def _dataset_mark(used: str, place: int) -> Mark:
    """It passes over the records of any other dataset."""
    return Mark(DATASET, DATASET, lambda cell: ACTIVE if _name(cell) in ("", used) else OTHER_DATASET, place)


def _name(cell: str) -> str:
    name = fold(cell[:40]).upper()
    return "B1610" if name.startswith("B1610") else _SPELLINGS.get(name, name)


def _is_another_of_insights(names: Sequence[str], row: Sequence[str], options: ReadOptions) -> bool:
    """A table of the user's own may have a column that happens to be called `dataset`."""
    if _NOT_READ.keys() & names:
        return True
    has_its_fields = _ONLY_IN_INSIGHTS.intersection(map(fold, row)) or _is_run_together("settlementdate", row)
    if not (names and has_its_fields):
        return False
    own = recognise(row, options)
    return own is None or own.layout.is_converted


def _is_run_together(field: str, row: Sequence[str]) -> bool:
    """Insights runs a heading's words together, where people part them."""
    return any(tidy(cell[:200]).lower() == field for cell in row)


def _by_its_fields(row: Sequence[str]) -> list[str]:
    """For a reply that has lost its `dataset`."""
    folded = {fold(cell[:200]) for cell in row}
    if "levelfrom" in folded:
        return [name for field, name in _BESIDE_LEVELS.items() if field in folded][:1]
    if {"bmunit", "quantity"} <= folded and (folded & _BESIDE_QUANTITY or _is_run_together("settlementruntype", row)):
        return ["B1610"]
    has_prices_of_no_run = folded & _SELL_PRICE and not folded & _RUN_TYPE
    if has_prices_of_no_run and (folded & _BESIDE_PRICES or _is_run_together("systemsellprice", row)):
        return ["DISEBSP"]
    return []


def _described(names: Sequence[str]) -> str:
    return some_of([f"{name} ({_NOT_READ[name]})" if name in _NOT_READ else name for name in names])


def _header(name: str, row: Sequence[str], options: ReadOptions) -> Header:
    for layout in _READ[name]:
        if header := recognise(row, options, [layout]):
            return header
    lacking = candidates(row, options, _READ[name][-1:])[0].missing
    if lacking == ["run_type"]:
        raise UnreadableError(NO_RUN_TYPE)
    raise UnreadableError(f"it is Insights' {name}, but has no {' or '.join(lacking)} column.")
