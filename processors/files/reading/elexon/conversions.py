"""Elexon's tables that hold one of our flows in another form."""

from dataclasses import replace

from processors.files.reading.cells.names import fold
from processors.files.reading.elexon.actual_volumes import as_metered_volumes
from processors.files.reading.elexon.insights import as_indicative_prices, as_register
from processors.files.reading.elexon.notifications import as_notified_volumes
from processors.files.reading.elexon.published_prices import with_other_figures_apart
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables import layouts
from processors.files.reading.tables.table import VOLUME_GAPS, InputTable
from processors.market.flows import SystemPrices

_CONVERSIONS = {
    layouts.INSIGHTS_REGISTER.name: as_register,
    layouts.PHYSICAL_NOTIFICATIONS.name: as_notified_volumes,
    layouts.B1610.name: as_metered_volumes,
    layouts.INSIGHTS_PRICES.name: as_indicative_prices,
}
_ABV_HEADINGS = {"metervolume", "importexportindicator", "cdcarunnumber"}


def converted(table: InputTable, options: ReadOptions) -> InputTable:
    if table.layout.is_converted:
        table = _CONVERSIONS[table.layout.name](table, options)
    if table.layout.flow is SystemPrices:
        return with_other_figures_apart(table)
    is_abv = table.layout.flow is layouts.METERED_VOLUMES.flow and _ABV_HEADINGS.issubset(map(fold, table.headings))
    return replace(table, gaps=table.gaps or VOLUME_GAPS) if is_abv else table
