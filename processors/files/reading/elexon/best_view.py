"""The Portal's best-view prices: a workbook with a sheet for each price and a column for each period."""

from collections.abc import Iterator, Mapping

import polars as pl

from processors.files.reading.cells.names import fold
from processors.files.reading.tables.columns import FAULT, LINE, Layout
from processors.files.reading.tables.layouts import SYSTEM_PRICES
from processors.files.reading.tables.table import InputTable

_BUY, _SELL = SYSTEM_PRICES.measures
_SHEETS = {"sbp": _BUY, "systembuyprice": _BUY, "ssp": _SELL, "systemsellprice": _SELL}


def price_in(sheet: str) -> str | None:
    """The column that a sheet of this name holds."""
    return _SHEETS.get(fold(sheet))


def sheet_layout(price: str) -> Layout:
    columns = tuple(column for column in SYSTEM_PRICES.columns if column.name not in {_BUY, _SELL} - {price})
    return Layout(SYSTEM_PRICES.name, columns, SYSTEM_PRICES.flow, measures=(price,))


def joined_prices(source: str, sheets: Mapping[str, InputTable]) -> InputTable:
    """A line is the row in the sheet of buy prices."""

    def batches() -> Iterator[pl.DataFrame]:
        buy, sell = (pl.concat([pl.DataFrame(), *sheets[price].batches()], how="diagonal") for price in (_BUY, _SELL))
        if buy.height and sell.height:
            keys = [name for name in buy.columns if name in sell.columns and name not in (LINE, FAULT)]
            both = buy.join(sell, on=keys, how="full", coalesce=True, nulls_equal=True, maintain_order="left_right")
            either = [
                pl.coalesce(f"^{name}(_right)?$").alias(name)
                for name in (LINE, FAULT)
                if name in {*buy.columns, *sell.columns}
            ]
            yield both.select(*keys, _BUY, _SELL, *either)

    return InputTable(source, SYSTEM_PRICES, batches, sheets[_BUY].style, "the Portal's best-view prices")
