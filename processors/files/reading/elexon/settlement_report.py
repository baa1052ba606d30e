"""S0142, the settlement report. It is streamed, and only what is needed of its one day is kept."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from processors.files.reading.cells.numbers import NumberStyle
from processors.files.reading.elexon.envelope import TEXT, TYPE, Envelope, records
from processors.files.reading.elexon.nesting import Nesting
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.sources import Source
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import Bad, Layout
from processors.files.reading.tables.layouts import (
    METERED_VOLUMES,
    SETTLEMENT_DATE,
    SETTLEMENT_EXTRACT,
    SUPPLIER_VOLUMES,
    SYSTEM_PRICES,
)
from processors.files.reading.tables.table import FAULT, LINE, Composite, Table
from processors.files.reading.to_flows.period_flows import read_period_flows
from processors.files.reading.to_flows.unit_lookup import Placing
from processors.market import limits
from processors.market.codes import RUN_TYPES
from processors.market.flows import Flow
from processors.market.results import Rejection

_VOLUME = "bm_unit_metered_volume"
_BPI = {"bm_unit": 1, "trading_unit": 2, _VOLUME: 4, "published_tlm": 5}
_BP7 = {"bm_unit": 1, _VOLUME: 8, "published_tlf": 11, "published_tlm": 12, "trading_unit": 13}
_SPI = {"period": 1, "buy_gbp_per_mwh": 2, "sell_gbp_per_mwh": 3}
_MOST_RECORDS = 2 * 50 * limits.ROWS_PER_FLOW


@dataclass(frozen=True)
class ReportDay:
    source: str
    day: date
    run_type: str
    run_number: int
    envelope: Envelope
    units: pl.DataFrame
    """As text: a row for each unit and period."""
    prices: pl.DataFrame

    def _table(self, layout: Layout, rows: pl.DataFrame, run_number: int) -> Table:
        keys = {
            "settlement_date": self.day,
            "run_type": self.run_type,
            "run_number": run_number,
            "created_at": self.envelope.created_at.isoformat(),
        }
        names = [LINE, FAULT, *(column.name for column in layout.columns)]
        frame = rows.with_columns(pl.lit(str(value)).alias(name) for name, value in keys.items())
        return Table(self.source, layout, lambda: iter([frame.select(name for name in names if name in frame.columns)]))

    def published(self) -> Table:
        return self._table(SETTLEMENT_EXTRACT, self.units, self.run_number)

    def volumes(self, placing: Placing, options: ReadOptions) -> Iterator[Flow | Rejection]:
        """Supplier units go by GSP Group, as demand, which is the negative of a metered volume."""
        ids = self.units["bm_unit"].drop_nulls().unique()
        is_supplier = pl.col("bm_unit").is_in([unit for unit in ids if placing.is_supplier(unit, self.day)])
        is_supplier, volume = is_supplier.fill_null(False), pl.col(_VOLUME).str.strip_chars()
        demand = (
            pl.when(volume.cast(pl.Float64, strict=False).is_null())
            .then(volume)
            .when(volume.str.starts_with("-"))
            .then(volume.str.slice(1))
            .otherwise("-" + volume.str.strip_prefix("+"))
        )
        for layout, rows in (
            (METERED_VOLUMES, self.units.filter(~is_supplier).with_columns(volume_mwh=volume)),
            (SUPPLIER_VOLUMES, self.units.filter(is_supplier).with_columns(demand_mwh=demand)),
        ):
            yield from read_period_flows(self._table(layout, rows, self.run_number), placing, options)

    def system_prices(self, placing: Placing, options: ReadOptions) -> Iterator[Flow | Rejection]:
        """Prices are one flow a day, so their run number puts a later run type above an earlier one."""
        run_number = 100 * RUN_TYPES.index(self.run_type) + self.run_number
        return read_period_flows(self._table(SYSTEM_PRICES, self.prices, run_number), placing, options)


@dataclass(frozen=True, kw_only=True)
class SettlementReport(Composite):
    file: Source
    envelope: Envelope

    def read(self, options: ReadOptions) -> ReportDay:
        return _read(self.file, self.envelope, options)


def open_settlement_report(source: Source, envelope: Envelope, options: ReadOptions) -> SettlementReport:
    def flows(placing: Placing) -> Iterator[Flow | Rejection]:
        report = _read(source, envelope, options)
        yield from report.volumes(placing, options)
        yield from report.system_prices(placing, options)

    form = f"Elexon's {envelope.file_type}"
    return SettlementReport(source.name, "a settlement report", form, flows, file=source, envelope=envelope)


def _read(source: Source, envelope: Envelope, options: ReadOptions) -> ReportDay:
    nestings = (
        Nesting({"SPI": {"period": 1}}, "BPI", _BPI, barren=True),
        Nesting({"SP7": {"period": 1}}, "BP7", _BP7, barren=True),
        Nesting({"SRH": {}}, "SPI", _SPI, barren=True),
    )
    pieces: list[list[pl.DataFrame]] = [[], [], []]
    headers: list[tuple[int, str]] = []
    for frame in records(source, envelope, options):
        headers += frame.filter(pl.col(TYPE) == "SRH|").select(LINE, TEXT).head(2).rows()
        if len(headers) > 1:
            raise UnreadableError("it has a second SRH record, but a report is for one day and run.", headers[1][0])
        for nesting, kept in zip(nestings, pieces, strict=True):
            # Categories copy out the few fields that are kept, so that the block itself can be freed.
            kept.append(nesting.rows(frame).cast({pl.String: pl.Categorical}))
        if sum(piece.height for kept in pieces for piece in kept) > _MOST_RECORDS:
            raise UnreadableError(f"it is past the limit of {limits.ROWS_PER_FLOW:,} BM Units.")
    if not headers:
        raise UnreadableError("it has no SRH record to say which day and run it reports.", 2)
    system, parties, prices = (pl.concat(kept).cast({pl.Categorical: pl.String}) for kept in pieces)
    day, run_type, run_number = _run(*headers[0])
    return ReportDay(source.name, day, run_type, run_number, envelope, _each_once(system, parties), prices)


def _run(line: int, record: str) -> tuple[date, str, int]:
    columns = (
        SETTLEMENT_DATE,
        METERED_VOLUMES.column("run_type"),
        replace(METERED_VOLUMES.column("run_number"), may_be_empty=False),
    )
    cells = [*record.split("|")[1:], "", "", ""]
    day, run_type, run_number = (column.read(cell, NumberStyle()) for column, cell in zip(columns, cells, strict=False))
    for value in (day, run_type, run_number):
        if isinstance(value, Bad):
            raise UnreadableError(f"in the SRH record, {value.reason}", line)
    return day, run_type, run_number


def _each_once(system: pl.DataFrame, parties: pl.DataFrame) -> pl.DataFrame:
    """A unit is listed for the system and again under its party. Only the second has its TLF."""
    key = ["bm_unit", "period"]
    tlfs = parties.select(*key, "published_tlf").unique(key, keep="first")
    listed = system.join(tlfs, on=key, how="left", maintain_order="left")
    only_by_party = parties.join(system, on=key, how="anti").unique([*_BP7, "period"], keep="first")
    return pl.concat([listed, only_by_party], how="diagonal").sort(LINE)
