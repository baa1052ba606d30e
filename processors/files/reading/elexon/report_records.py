"""The records of a settlement report, as a data frame for each type. The layouts here place its fields."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from processors.files.reading.ahead import one_ahead
from processors.files.reading.elexon.envelope import TEXT, TYPE, Envelope, records
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.sources import InputFile
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import LINE
from processors.market import limits

Records = dict[str, pl.DataFrame]
"""By record type, as an S0142 names it. Each row has its `line`, and what it inherits from those above it."""

MWH, TLM, PENNY = 0.0005, 0.00000005, 0.005
"""Half of the last place to which volumes, TLMs and money are published."""

_LARGEST = 1e12
_MOST_RECORDS = 4 * 50 * limits.ROWS_PER_FLOW


class RecordLayout(NamedTuple):
    """Positions count from 1 after the record's type. A later version's fields are empty in an earlier one."""

    names: Mapping[str, int]
    numbers: Mapping[str, int]
    parents: tuple[str, ...] = ()
    """The types whose names it inherits. It comes after one of each."""
    written_as: str = ""
    """Its type in the file, where that is not the S0142's."""


_OF_PARTY, _OF_UNIT = ("BPH", "SP7"), ("BPH", "SP7", "BP7")
_CHARGES = {"cbm": 2, "caei": 3, "cnd": 5, "rcrc": 6}
MARKET_LAYOUTS = {
    "SRH": RecordLayout({"settlement_date": 1, "run_type": 2, "run_number": 3, "party": 8}, {}),
    "SPI": RecordLayout({"period": 1, "buy_gbp_per_mwh": 2, "sell_gbp_per_mwh": 3}, {"sbp": 2, "ssp": 3}),
    "TRA": RecordLayout({"trading_unit": 1}, {"volume": 2}, ("SPI",)),
    "BPI": RecordLayout({"bm_unit": 1, "trading_unit": 2}, {"fpn": 3, "qm": 4, "tlm": 5}, ("SPI",)),
    "BPH": RecordLayout({"party": 8}, {}),
    "APC": RecordLayout(
        {}, _CHARGES | {"cso": 7, "rr": 8, "rr_deviation": 9, "paid": 11, "received": 12, "paid_too": 13}, ("BPH",)
    ),
    "SP7": RecordLayout({"period": 1}, {}),
    "PPC": RecordLayout({}, _CHARGES, _OF_PARTY),
    "SSD": RecordLayout({}, {"cso": 2, "cbm": 8, "caei": 9, "cnd": 10, "qaei": 24, "weights": 25}, _OF_PARTY),
    "APD": RecordLayout(
        {"account": 1},
        {"caei": 3, "rcrc": 5, "sold": 6, "qabs": 7, "qaei": 8, "qace": 9, "share": 10, "qade": 14},
        _OF_PARTY,
    ),
    "BP7": RecordLayout(
        {"bm_unit": 1, "trading_unit": 13},
        {"cnd": 3, "fpn": 4, "qbs": 5, "qme": 7, "qm": 8, "qndb": 9, "qndo": 10, "tlf": 11, "tlm": 12}
        | {"baseline": 18, "qde": 19, "wm": 20},
        _OF_PARTY,
    ),
    "BO4": RecordLayout(
        {"pair": 1}, {"bid_price": 2, "offer_price": 3, "bid": 4, "offer": 5, "bid_gbp": 14, "offer_gbp": 15}, _OF_UNIT
    ),
    "MVR": RecordLayout({"to_party": 1, "account": 2}, {"qce": 3, "fixed": 4, "percent": 5}, _OF_UNIT),
    "BRR": RecordLayout({}, {}),
}
PARTY_LAYOUTS = MARKET_LAYOUTS | {
    "BPH": MARKET_LAYOUTS["BPH"]._replace(written_as="SRH"),
    "SP7": MARKET_LAYOUTS["SP7"]._replace(written_as="SPH"),
    "SPI": RecordLayout({"buy_gbp_per_mwh": 5, "sell_gbp_per_mwh": 6}, {"sbp": 5, "ssp": 6}, ("SP7",), "SSD"),
    "SSD": MARKET_LAYOUTS["SSD"]._replace(numbers={**MARKET_LAYOUTS["SSD"].numbers, "residual": 26}),
    "APB": RecordLayout({"bm_unit": 1}, {"qce": 2}, (*_OF_PARTY, "APD")),
    "BP7": MARKET_LAYOUTS["BP7"]._replace(
        numbers={**MARKET_LAYOUTS["BP7"].numbers, "trading_unit_qm": 14}, written_as="BPD"
    ),
    "BO4": MARKET_LAYOUTS["BO4"]._replace(written_as="BOD"),
}
"""An S0141 is one party's part of an S0142. It lacks the market's lists, so a few more of its fields are needed."""

_INHERITED = {"SPI": "period", "SP7": "period", "BPH": "party", "BP7": "bm_unit", "APD": "account"}
_IDS = ("bm_unit", "party", "to_party", "account")


def is_of_one_party(envelope: Envelope) -> bool:
    return envelope.file_type.startswith("S0141")


def read_records(source: InputFile, envelope: Envelope, options: ReadOptions) -> Records:
    """A BO4 or MVR also has `unit_row`, the place of its BP7 among the BP7s."""
    layouts = {
        kind: layout._replace(written_as=layout.written_as or kind)
        for kind, layout in (PARTY_LAYOUTS if is_of_one_party(envelope) else MARKET_LAYOUTS).items()
    }
    found = _by_type(source, envelope, options, layouts)
    for kind, layout in layouts.items():
        if "period" in layout.names:
            found[kind] = found[kind].with_columns(_numbers(layout, found[kind], "period", pl.Int32))
    for kind, layout in layouts.items():
        for parent in layout.parents:
            found[kind] = found[kind].with_columns(_inherited(found, layouts, kind, parent))
    return found


def _by_type(
    source: InputFile, envelope: Envelope, options: ReadOptions, layouts: Mapping[str, RecordLayout]
) -> Records:
    no_lines = pl.DataFrame(schema={TEXT: pl.String, LINE: pl.Int64})
    pieces: dict[str, list[pl.DataFrame]] = {kind: [] for kind in layouts}
    for block in one_ahead(records(source, envelope, options)):
        known = block.filter(pl.col(TYPE).is_in([f"{layout.written_as}|" for layout in layouts.values()]))
        by_type = known.partition_by(TYPE, as_dict=True, include_key=False)
        for kind, layout in layouts.items():
            if (lines := by_type.get((f"{layout.written_as}|",))) is not None:
                pieces[kind].append(_fields(layout, lines))
        if sum(piece.height for kept in pieces.values() for piece in kept) > _MOST_RECORDS:
            raise UnreadableError(f"it is past the limit of {limits.ROWS_PER_FLOW:,} BM Units.")
    return {
        kind: pl.concat(pieces.pop(kind) or [_fields(layout, no_lines)], rechunk=True)
        for kind, layout in layouts.items()
    }


def _inherited(found: Records, layouts: Mapping[str, RecordLayout], kind: str, parent: str) -> list[pl.Series]:
    """The columns that each record of one type takes from the nearest `parent` record above it."""
    lines = found[kind][LINE]
    above = np.searchsorted(found[parent][LINE].to_numpy(), lines.to_numpy()) - 1
    if len(above) and above[0] < 0:
        own, lacking = layouts[kind].written_as, layouts[parent].written_as
        raise UnreadableError(f"this {own} record has no {lacking} record above it.", lines[0])
    columns = [found[parent][_INHERITED[parent]].gather(above)]
    if parent == "BP7":
        columns.append(pl.Series("unit_row", above))
    return columns


def _fields(layout: RecordLayout, lines: pl.DataFrame) -> pl.DataFrame:
    places = {**layout.names, **layout.numbers}
    split = pl.col(TEXT).str.split_exact("|", max(places.values(), default=1))
    texts = lines.lazy().select(LINE, fields=split)
    texts = texts.select(LINE, *(pl.col("fields").struct[place].alias(name) for name, place in places.items()))
    # Categories copy out the few fields that are kept, so that the block itself can be freed.
    names = (pl.col(name).str.strip_chars().replace("", None) for name in layout.names)
    tidy = [
        (each.str.to_uppercase() if each.meta.output_name() in _IDS else each).cast(pl.Categorical) for each in names
    ]
    # One query reads a block whose numbers are all plain. Any other is read again, a field at a time.
    floats = {name: pl.col(name).cast(pl.Float64, strict=False) for name in layout.numbers}
    is_filled = (pl.col(name).ne_missing("") & pl.col(name).is_not_null() for name in floats)
    read = texts.select(LINE, *tidy, *floats.values(), filled=pl.sum_horizontal(0, *is_filled)).collect()
    sound = pl.sum_horizontal(0, *(pl.col(name).abs() < _LARGEST for name in floats))
    if read.select((sound == pl.col("filled")).all()).item():
        return read.drop("filled")
    rows = texts.collect()
    return rows.select(LINE, *tidy, *(_numbers(layout, rows, name, pl.Float64) for name in layout.numbers))


def _numbers(layout: RecordLayout, rows: pl.DataFrame, name: str, dtype: type[pl.DataType]) -> pl.Series:
    texts = rows[name].cast(pl.String)
    numbers = texts.cast(dtype, strict=False)
    if numbers.null_count() > texts.null_count() + (texts == "").sum():
        texts = texts.str.strip_chars()
        numbers = texts.cast(dtype, strict=False)
    is_sound = (numbers.abs() < _LARGEST).fill_null(texts.fill_null("") == "" if dtype == pl.Float64 else False)
    if not is_sound.all():
        at = (~is_sound).arg_true()[0]
        place = {**layout.names, **layout.numbers}[name]
        raise UnreadableError(
            f"field {place} of this {layout.written_as} record, {(texts[at] or '')[:80]!r}, is not a number.",
            rows[LINE][at],
        )
    return numbers
