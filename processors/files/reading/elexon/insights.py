"""The BM Unit register and system prices, as the Insights API gives them."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import polars as pl

from processors.files.reading.cells.names import means_nothing, tidy
from processors.files.reading.faults import UnreadableError
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import FAULT, LINE
from processors.files.reading.tables.layouts import BM_UNITS, INSIGHTS_FIELDS, SYSTEM_PRICES
from processors.files.reading.tables.table import InputTable
from processors.market.codes import SUPPLIER_TYPES, base_trading_unit
from processors.market.parameters import ALWAYS


def as_indicative_prices(table: InputTable, _: ReadOptions) -> InputTable:
    """They are made on the next Working Day, and are no settlement run's."""
    layout = replace(SYSTEM_PRICES, columns=table.layout.columns)
    form = f"Insights' indicative prices, as {table.form}"
    return replace(table, layout=layout, form=form, fixed_fields={"is_indicative": True})


def as_register(table: InputTable, options: ReadOptions) -> InputTable:
    source = table.source

    def batches() -> Iterator[pl.DataFrame]:
        records = [
            {name: cell for name, cell in record.items() if name == LINE or not _is_empty(cell)}
            for batch in table.batches()
            for record in batch.iter_rows(named=True)
        ]
        for record in records:
            if FAULT in record:
                raise UnreadableError(f"{record[FAULT]} The whole file is rejected.", record[LINE])
        # A unit is repeated for each of its EICs.
        rows: dict[tuple[tuple[str, str | None], ...], int] = {}
        for record in records:
            if record.get("elexonBmUnit"):
                rows.setdefault(tuple(_row(record).items()), record[LINE])
        if nameless := sum(not record.get("elexonBmUnit") for record in records):
            options.note(source, f"records with no Elexon BM Unit id are passed over: {nameless:,}.")
        options.note(
            source,
            "Insights gives no dates and no Trading Units. Its units are taken to hold on every date, supplier and "
            "embedded units in their group's Base Trading Unit and the rest each alone. The Portal's register has "
            "both.",
        )
        if rows:
            frame = pl.DataFrame([dict(row) for row in rows], infer_schema_length=None).cast(pl.String)
            yield frame.with_columns(pl.Series(LINE, list(rows.values())))

    return replace(table, layout=BM_UNITS, batches=batches, form=f"the Insights API's {table.form}")


def _is_empty(cell: str | None) -> bool:
    return not cell or not tidy(cell) or means_nothing(tidy(cell))


def _row(record: Mapping[str, Any]) -> dict[str, str | None]:
    row = {name: record.get(key) for name, key in INSIGHTS_FIELDS.items()}
    row["effective_from"] = ALWAYS
    # Three in four embedded units are in their Base Trading Unit, in the Portal's register of March 2024.
    is_in_base = row["type"] in (*SUPPLIER_TYPES, "E") and row["gsp_group"]
    row["trading_unit"] = base_trading_unit(row["gsp_group"]) if is_in_base else None
    producing = record.get("productionOrConsumptionFlag") == "P"
    row["wd_calf"], row["nwd_calf"] = (_load_factor(record, day, producing) for day in ("workingDay", "nonWorkingDay"))
    if row["type"] in SUPPLIER_TYPES and _only_exports(record):
        row["secalf"] = _load_factor(record, "workingDay", exporting=True)
    return {name: None if value is None else str(value) for name, value in row.items()}


def _only_exports(record: Mapping[str, Any]) -> bool:
    """Only then is a supplier unit's export capability worked from its SECALF."""
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        return float(record["generationCapacity"]) > 0 and float(record["demandCapacity"]) == 0
    return False


def _load_factor(record: Mapping[str, Any], day: str, exporting: bool) -> float | None:
    """Insights gives the capability, which is the load factor times the capacity."""
    direction, capacity = ("Export", "generationCapacity") if exporting else ("Import", "demandCapacity")
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        size = float(record[capacity])
        return float(record[f"{day}CreditAssessment{direction}Capability"]) / size if size else 0.0
    return None
