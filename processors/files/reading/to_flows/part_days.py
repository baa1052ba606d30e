"""Tables of PNs and of prices give flows for whole days, and also inputs to the price, which needs only a period."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date
from typing import Any

import polars as pl

from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.table import InputTable
from processors.files.reading.to_flows.elexon_gaps import is_cut_short
from processors.market.days import named_days, periods_in
from processors.prices.flows import PRICE_INPUTS


def marked_if_beside_price_inputs(opened: Iterable[Any]) -> list[Any]:
    items = list(opened)
    is_beside = any(isinstance(each, InputTable) and each.layout.flow in PRICE_INPUTS for each in items)
    noted: set[tuple[str, date]] = set()
    return [
        replace(each, is_beside_price_inputs=is_beside, part_days_noted=noted) if isinstance(each, InputTable) else each
        for each in items
    ]


def without_part_days(table: InputTable, options: ReadOptions) -> InputTable:
    """Part of a day is rejected as a download gone wrong, unless it is plainly for the price.

    It is if other inputs to the price come with it, or if the table has just one period.
    """

    def batches() -> Iterator[pl.DataFrame]:
        held = list(table.batches())
        periods, spellings = _periods_by_day(table, held)
        is_for_price = table.is_beside_price_inputs or sum(map(len, periods.values())) == 1
        is_one_unit = len({unit for batch in held for unit in batch.get_column("bm_unit", default=())}) == 1
        part_days = [day for day in periods if is_for_price and _is_part(table, day, periods[day], is_one_unit)]
        flow = table.layout.flow_name
        if unnoted := [day for day in part_days if (flow, day) not in table.part_days_noted]:
            table.part_days_noted.update((flow, day) for day in unnoted)
            options.note(
                table.source,
                f"it has only part of {named_days(unnoted)}. Such files serve the imbalance price, but {flow} for "
                "Trading Charges or credit need the whole day in one file.",
            )
        is_of_part_day = pl.col("settlement_date").is_in([cell for day in part_days for cell in spellings[day]])
        kept = (batch.filter(~is_of_part_day.fill_null(False)) for batch in held)
        return (batch for batch in kept if batch.height)

    return replace(table, batches=batches)


def _periods_by_day(
    table: InputTable, batches: Iterable[pl.DataFrame]
) -> tuple[dict[date, set[Any]], dict[date, set[str]]]:
    """With the ways in which each day is written."""
    periods, spellings = defaultdict(set), defaultdict(set)
    day_column, period_column = map(table.layout.column, ("settlement_date", "period"))
    for batch in batches:
        for day_cell, period_cell in batch.select("settlement_date", "period").unique().iter_rows():
            if isinstance(day := day_column.read(day_cell, table.style), date):
                periods[day].add(period_column.read(period_cell, table.style))
                spellings[day].add(day_cell)
    return periods, spellings


def _is_part(table: InputTable, day: date, periods: set[Any], is_one_unit: bool) -> bool:
    lacking = [period for period in range(1, periods_in(day) + 1) if period not in periods]
    return is_cut_short(lacking, periods_in(day), is_one_unit) if table.gaps else bool(lacking)
