"""How results are stored: which file each goes to, its columns, and which are also held whole."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import polars as pl

from processors.files.results.frames import Cells, frame_of_blocks, frame_of_rows
from processors.flows.catalogue import RESULT_TABLES, RESULT_TYPES
from processors.losses.results import TLM, FFactorPart, IndicativeTlmPart, TlmPart
from processors.market import result_tables as t
from processors.market.records import parts_of
from processors.market.results import Result, period_field
from processors.prices.results import PriceStackPart
from processors.trading.results import UNIT_CHARGES, ImbalancePart, PartyCharges, UnitChargesPart
from processors.volumes.results import AllocatedVolumesPart, EstimatedReadingsPart, IiVolumesPart

BULKY = (
    *(TlmPart, IndicativeTlmPart, ImbalancePart, UnitChargesPart),
    *(IiVolumesPart, AllocatedVolumesPart, EstimatedReadingsPart, PriceStackPart),
)
"""These are held only as rows, with their lineage in the index. The index holds any other result whole."""
NOT_STORED = (FFactorPart, PartyCharges)
"""They have no tables, and other results have their figures."""

MESSAGE = t.Heading("message_key", "Message")
"""The key of the result that a row is from, by which a later edition replaces it."""
_LEAD_PARTY = t.Heading("lead_party", "Lead Party")
_EXTRA_COLUMNS = {
    TLM: {_LEAD_PARTY: "lead_parties", t.Heading("zone", "Zone"): "zone", t.DEFAULTED: "defaulted"},
    UNIT_CHARGES: {_LEAD_PARTY: "lead_parties"},
}
"""What a stored table has that its file from `run --out` has not, with the result's field for each."""
_SUBJECTS = ("zone", "gsp_group", "supplier", "party", "subject")


def _as_stored(table: t.ResultTable) -> t.ResultTable:
    values = [*table.values, *_EXTRA_COLUMNS.get(table, ()), MESSAGE]
    return t.ResultTable(table.name, table.description, table.keys, values)


STORED_TABLES = {name: _as_stored(table) for name, table in RESULT_TABLES.items()}
_BULKY_TABLES = {table.name for kind in BULKY for table in kind.tables}


class TableFile(NamedTuple):
    """One table's rows for one day or month and one run. Either may be empty."""

    name: str
    period: str
    run: str

    @property
    def path(self) -> str:
        stem = "_".join(filter(None, (self.period or "undated", self.run)))
        return f"{self.name}/{stem}.parquet"


class Address(NamedTuple):
    topic: str
    period: str
    run: str
    subject: str
    """A zone, a GSP Group or a party."""

    @classmethod
    def of(cls, topic: str, key: str) -> Self:
        """From the key, since a withdrawal has nothing else."""
        kind = RESULT_TYPES[topic]
        fields = dict(zip(kind.identity, parts_of(key), strict=False))
        subject = next((fields[name] for name in _SUBJECTS if name in fields), "")
        return cls(topic, fields.get(period_field(kind) or "", ""), fields.get("run_type", ""), subject)


def stored_frames(results: Iterable[Result]) -> Iterator[tuple[str, pl.DataFrame]]:
    """By table, the rows of results that share a topic, a period and a run."""
    rows: dict[tuple[str, bool], list[Cells]] = defaultdict(list)
    for result in results:
        key = result.key
        for table, cells, is_block in result.table_rows():
            extra = (getattr(result, field) for field in _EXTRA_COLUMNS.get(table, {}).values())
            rows[table.name, is_block].append((*cells, *extra, key))
    for (name, is_block), own in rows.items():
        table = STORED_TABLES[name]
        yield name, frame_of_blocks(table, own, period_last=True) if is_block else frame_of_rows(table, own)


def in_stored_order(name: str, frame: pl.DataFrame) -> pl.DataFrame:
    """Each unit's or party's periods lie together, so that a query for one of them reads little else."""
    keys = RESULT_TABLES[name].keys
    if t.PERIOD not in keys:
        return frame.sort(_sorting_columns(RESULT_TABLES[name]))
    return frame.sort(*(key.name for key in keys if key != t.PERIOD), t.PERIOD.name)


def as_written(name: str, frame: pl.DataFrame) -> pl.DataFrame:
    """One file's rows with the columns, and in the order, that `run --out` gives them."""
    table = RESULT_TABLES[name]
    return frame.select(column.name for column in table.columns).sort(_sorting_columns(table))


def _sorting_columns(table: t.ResultTable) -> list[str]:
    """A bulky table's keys are unique, and comparing the rest would be slow."""
    return [column.name for column in (table.keys if table.name in _BULKY_TABLES else table.columns)]
