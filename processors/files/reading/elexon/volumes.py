"""C0291, C0421 and S0061, as the tables of volumes that they hold."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import polars as pl

from processors.files.reading.cells.names import read_id
from processors.files.reading.elexon.envelope import Envelope, records
from processors.files.reading.elexon.nesting import Nesting
from processors.files.reading.formats.sources import InputFile
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import FAULT, Column, Layout
from processors.files.reading.tables.layouts import GSP_GROUP_TAKES, METERED_VOLUMES, RUN_TYPE
from processors.files.reading.tables.table import VOLUME_GAPS, InputTable

_RUN = {"settlement_date": 2, "run_type": 3, "run_number": 4}
_INTERCONNECTOR_VOLUMES = replace(
    METERED_VOLUMES,
    columns=(*(column for column in METERED_VOLUMES.columns if column is not RUN_TYPE), Column("sender", read_id)),
)


def _table(
    source: InputFile,
    envelope: Envelope,
    options: ReadOptions,
    layout: Layout,
    nesting: Callable[[], Nesting],
    finish: Callable[[pl.DataFrame], pl.DataFrame],
) -> InputTable:
    def batches() -> Iterator[pl.DataFrame]:
        nested = nesting()
        for frame in records(source, envelope, options):
            yield finish(nested.rows(frame)).with_columns(created_at=pl.lit(envelope.created_at.isoformat()))

    gaps = VOLUME_GAPS if "bm_unit" in layout.labels else None
    return InputTable(source.name, layout, batches, form=f"Elexon's {envelope.file_type}", gaps=gaps)


def _signed(rows: pl.DataFrame, name: str, negative: str) -> pl.DataFrame:
    direction = pl.col("direction").str.strip_chars().str.to_uppercase()
    size = pl.col(name).str.strip_chars()
    fault = (
        pl.when(~direction.is_in(["I", "E"]))
        .then(pl.format("the direction must be I or E, not '{}'.", direction.str.head(80)))
        .when(size.str.contains("^[-+(]|-$"))
        .then(pl.format("the volume {} has a sign, but I or E gives its direction.", size.str.head(80)))
    )
    signed = pl.when((direction == negative) & (size != "")).then("-" + size).otherwise(size)
    return rows.with_columns(signed.alias(name), pl.coalesce(FAULT, fault)).drop("direction")


def open_group_takes(source: InputFile, envelope: Envelope, options: ReadOptions) -> InputTable:
    """CDCA-I029. A take is positive for import."""
    return _table(
        source,
        envelope,
        options,
        GSP_GROUP_TAKES,
        lambda: Nesting({"AGV": {"gsp_group": 1, **_RUN}}, "AGP", {"period": 1, "direction": 3, "take_mwh": 4}),
        lambda rows: _signed(rows, "take_mwh", negative="E"),
    )


def open_unit_volumes(source: InputFile, envelope: Envelope, options: ReadOptions) -> InputTable:
    """CDCA-I042. A metered volume is positive for export, and here comes before its direction."""
    return _table(
        source,
        envelope,
        options,
        METERED_VOLUMES,
        lambda: Nesting({"ABV": {"bm_unit": 1, **_RUN}}, "ABP", {"period": 1, "volume_mwh": 3, "direction": 4}),
        lambda rows: _signed(rows, "volume_mwh", negative="I"),
    )


def open_interconnector_volumes(source: InputFile, envelope: Envelope, options: ReadOptions) -> InputTable:
    """SAA-I006 has no run, so the file's sequence number says which of two is the later."""
    parents = {"IDM": {"sender": 1, "settlement_date": 2}, "BUD": {"bm_unit": 1}}
    return _table(
        source,
        envelope,
        options,
        _INTERCONNECTOR_VOLUMES,
        lambda: Nesting(parents, "BUP", {"period": 1, "volume_mwh": 2}),
        lambda rows: rows.with_columns(run_number=pl.lit(envelope.sequence.lstrip("0") or "1")),
    )
