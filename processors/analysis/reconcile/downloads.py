"""Comparing with the Portal's TLM file, and with a party's extract of the settlement report."""

from datetime import date

import polars as pl

from processors.analysis.reconcile.comparisons import HALF_A_PLACE, PERIOD, RUN, ReportComparison, compared
from processors.analysis.reconcile.ours import Ours
from processors.files.reading.tables.columns import LINE
from processors.files.reading.to_flows.unit_lookup import UnitLookup
from processors.market.codes import GSP_GROUPS

INTERCONNECTOR_ZONE = 16
_OUR_RESULTS = "our results"
_NO_RUN = "we have no whole market's result for this day and run"


def compare_extract(source: str, published: pl.DataFrame, ours: Ours, tolerance: float | None) -> ReportComparison:
    runs = ours.tlfs().select(RUN).unique().with_columns(has_run=True)
    rows = published.join(ours.tlms(), on=[*PERIOD, "bm_unit"], how="left").join(runs, on=RUN, how="left")
    note = (
        pl.when(pl.col("has_run").is_null())
        .then(pl.lit(_NO_RUN))
        .when(pl.col("tlm").is_null())
        .then(pl.lit("the unit is not in our results"))
        .otherwise(tlf_note())
    )
    # Ours is rounded too, when it comes from tlm.csv.
    rows = rows.with_columns(published="published_tlm", ours="tlm", tolerance=2 * HALF_A_PLACE, note=note)
    return compared(source, _OUR_RESULTS, rows, tolerance)


def tlf_note() -> pl.Expr:
    """The commonest cause of a difference."""
    ours, published = (pl.col(name).cast(pl.Decimal(20, 7)) for name in ("tlf", "published_tlf"))
    differs = (pl.col("tlf") - pl.col("published_tlf")).abs() > 1.5 * HALF_A_PLACE
    return pl.when(differs).then(pl.format("our TLF is {} and the published one {}", ours, published))


def compare_extract_with_itself(source: str, published: pl.DataFrame, tolerance: float | None) -> ReportComparison:
    """Part of the market cannot give TLMO, but TLM - TLF must be the same for every unit on one side."""
    delivering = pl.col("trading_unit_wh") > 0
    side = pl.when(delivering).then(pl.lit("delivering")).when(~delivering).then(pl.lit("offtaking"))
    is_exempt = pl.col("bm_unit").str.starts_with("I_") & (pl.col("published_tlm") == 1)
    offset = pl.when(~is_exempt & pl.col("side").is_not_null()).then(pl.col("published_tlm") - pl.col("published_tlf"))
    rows = published.with_columns(side=side).with_columns(offset=offset)
    shared = pl.col("offset").is_not_null() & (pl.col("offset").count().over(*PERIOD, "side") > 1)
    note = (
        pl.when(is_exempt)
        .then(pl.lit("an interconnector unit has no offset"))
        .when(pl.col("offset").is_null())
        .then(pl.lit("the extract gives no TLF or no Trading Unit volume"))
        .when(~shared)
        .then(pl.lit("no other unit in the extract is on this side"))
    )
    rows = rows.with_columns(
        published="published_tlm",
        ours=pl.when(shared).then(pl.col("published_tlf") + pl.col("offset").median().over(*PERIOD, "side")),
        tolerance=2 * HALF_A_PLACE,
        note=note,
    )
    return compared(source, "the offset that its own units share, which does not test TLMO's size", rows, tolerance)


def compare_portal(
    source: str, published: pl.DataFrame, ours: Ours, unit_lookup: UnitLookup, tolerance: float | None
) -> ReportComparison:
    """The Portal gives 1 + TLF + TLMO for each zone and side. With no zone, TLF is 0."""
    rows = published.unpivot(
        ["delivering", "offtaking"], index=[*PERIOD, "zone", LINE], variable_name="side", value_name="published"
    )
    rows = rows.join(ours.offsets(), on=PERIOD, how="left").join(
        _zone_tlfs(ours, unit_lookup), on=[*RUN, "zone"], how="left"
    )
    zone = pl.col("zone")
    offset = pl.when(side="delivering").then("tlmo_delivering").otherwise("tlmo_offtaking")
    tlm = (
        pl.when(zone.is_null())
        .then(1 + offset)
        .when((zone == INTERCONNECTOR_ZONE) & offset.is_not_null())
        .then(1.0)
        .otherwise(1 + pl.col("tlf") + offset)
    )
    note = (
        pl.when(offset.is_null())
        .then(pl.lit(_NO_RUN))
        .when(tlm.is_null())
        .then(pl.format("we have no unit in zone {}", zone))
    )
    return compared(source, _OUR_RESULTS, rows.with_columns(ours=tlm, tolerance=2 * HALF_A_PLACE, note=note), tolerance)


def _zone_tlfs(ours: Ours, unit_lookup: UnitLookup) -> pl.DataFrame:
    """The TLF that most of a zone's units have. The real register has a few that fit no zone."""
    zones = {group: number for number, group in enumerate(GSP_GROUPS, 1)}

    def zone_of(unit: str, day: date) -> int | None:
        row = unit_lookup.registration(unit, day)
        group = row.zone if row and row.zone else unit_lookup.gsp_group(unit, day)
        return zones.get(group) if isinstance(group, str) else None

    tlfs = ours.tlfs()
    found = [zone_of(unit, day) for unit, day in tlfs.select("bm_unit", "settlement_date").iter_rows()]
    placed = tlfs.with_columns(pl.Series("zone", found, dtype=pl.Int64)).drop_nulls("zone")
    return placed.group_by(*RUN, "zone").agg(pl.col("tlf").mode().min())
