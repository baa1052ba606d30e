"""Which flow a BM Unit's rows belong to."""

import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from processors.files.reading.tables.columns import Bad
from processors.market import codes
from processors.market.standing_flows import BmUnit

_SUPPLIER_ID = re.compile(r"[2C]_(_[A-HJ-NP])")


class UnitLookup:
    """Goes by the register, and failing that by the conventions of ids."""

    def __init__(self, rows: Iterable[BmUnit] = ()) -> None:
        self._history: dict[str, list[BmUnit]] = defaultdict(list)
        self._changes: set[date] = set()
        self.add(rows)

    def add(self, rows: Iterable[BmUnit]) -> None:
        for row in rows:
            history = self._history[row.bm_unit]
            history.append(row)
            self._changes.add(row.effective_from)
            history.sort(key=lambda row: (row.effective_from, row.rank))

    def era(self, day: date) -> int:
        """Every unit is placed alike on two days of one era."""
        return sum(change <= day for change in self._changes)

    def registration(self, unit: str, day: date) -> BmUnit | None:
        """The row for that day, or else the nearest: a unit out of its dates still came in someone's flow."""
        history = self._history.get(unit)
        if not history:
            return None
        for row in reversed(history):
            if row.effective_from <= day:
                return row
        return history[0]

    def sender(self, unit: str, day: date) -> str:
        row = self.registration(unit, day)
        is_interconnector = row.type == "I" if row else unit.startswith("I_")
        return codes.INTERCONNECTORS if is_interconnector else codes.CDCA

    def is_supplier(self, unit: str, day: date) -> bool:
        row = self.registration(unit, day)
        return row.type in codes.SUPPLIER_TYPES if row else bool(_SUPPLIER_ID.match(unit))

    def gsp_group(self, unit: str, day: date) -> str | Bad:
        if (row := self.registration(unit, day)) and row.gsp_group:
            return row.gsp_group
        if found := _SUPPLIER_ID.match(unit):
            return found[1]
        return Bad(f"the GSP Group of {unit} is not known. Give its registration too, or add a gsp_group column.")
