"""Elexon's tables that hold one of our flows in another form."""

from processors.files.reading.elexon.insights import as_register
from processors.files.reading.elexon.notifications import as_notified_volumes
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.layouts import INSIGHTS_REGISTER, PHYSICAL_NOTIFICATIONS
from processors.files.reading.tables.table import Table

_CONVERSIONS = {INSIGHTS_REGISTER.name: as_register, PHYSICAL_NOTIFICATIONS.name: as_notified_volumes}


def converted(table: Table, options: ReadOptions) -> Table:
    return _CONVERSIONS[table.layout.name](table, options) if table.layout.is_converted else table
