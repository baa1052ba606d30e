"""B1610, which lists every BM Unit of a run, many of them in no public register."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date

import polars as pl

from processors.files.reading.cells.names import NOTHING
from processors.files.reading.faults import UnreadableError
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import FAULT, LINE
from processors.files.reading.tables.layouts import METERED_VOLUMES
from processors.files.reading.tables.table import VOLUME_GAPS, InputTable
from processors.losses.flows import ReportedUnit, ReportedUnits
from processors.market.flows import Flow, MeteredVolumes
from processors.market.records import parts_of
from processors.market.results import Rejection

NO_RUN_TYPE = (
    "it is Insights' B1610, but does not say which settlement run its volumes are from. Say which with --run-type, "
    "as in --run-type SF. Insights has each day's latest run."
)


def as_metered_volumes(table: InputTable, options: ReadOptions) -> InputTable:
    def batches() -> Iterator[pl.DataFrame]:
        nameless = 0
        for batch in table.batches():
            has_no_id = _is_empty("bm_unit") & (pl.col(FAULT).is_null() if FAULT in batch.columns else True)
            named = batch.filter(~has_no_id)
            nameless += batch.height - named.height
            if options.run_type:
                run_type = pl.when(_is_empty("run_type")).then(pl.lit(options.run_type)).otherwise("run_type")
                named = named.with_columns(run_type=run_type)
            elif (lines := named.filter(_is_empty("run_type"))[LINE]).len():
                raise UnreadableError(NO_RUN_TYPE, lines[0])
            yield named
        if nameless:
            options.note(table.source, f"records with no Elexon BM Unit id are passed over: {nameless:,}.")

    # Records that plainly have no id are gone by then, so any other id that reads as empty is a fault.
    columns = tuple(
        replace(each, may_be_empty=False) if each.name == "bm_unit" else each for each in table.layout.columns
    )
    return replace(
        table,
        layout=replace(METERED_VOLUMES, columns=columns),
        batches=batches,
        form=f"Insights' B1610, as {table.form}",
        gaps=replace(VOLUME_GAPS, is_refreshed_in_place=True),
        lists_every_unit=True,
    )


def _is_empty(name: str) -> pl.Expr:
    return pl.col(name).str.strip_chars().str.to_lowercase().is_in(["", *NOTHING]).fill_null(True)


def with_their_units(items: Iterable[Flow | Rejection]) -> Iterator[Flow | Rejection]:
    """The volumes, and then each run's list of units. A day with a rejected flow gets none, and so goes on waiting."""
    runs: dict[tuple[date, str, int], list[tuple[str, ...]]] = defaultdict(list)
    source = ""
    refused_days: set[str] = set()
    for item in items:
        if isinstance(item, MeteredVolumes) and item.run_type:
            runs[item.settlement_date, item.run_type, item.run_number].append(item.bm_units)
            source = item.source
        elif isinstance(item, Rejection) and item.flow_key:
            day_of_flow, *_ = parts_of(item.flow_key)
            refused_days.add(day_of_flow)
        yield item
    for (day, run_type, run_number), lists in runs.items():
        if day.isoformat() not in refused_days:
            yield ReportedUnits(
                source=source,
                settlement_date=day,
                run_type=run_type,
                run_number=run_number,
                is_open_data=True,
                rows=tuple(ReportedUnit(bm_unit=unit) for unit in sorted(unit for each in lists for unit in each)),
            )
