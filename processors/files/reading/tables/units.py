"""Units that a file states for its numbers, and the same column read in them."""

import re
from dataclasses import replace

from processors.files.reading.cells.names import fold
from processors.files.reading.cells.numbers import Number
from processors.files.reading.tables.columns import Column
from processors.market.quantities import WH_PER_KWH, WH_PER_MWH

_WH_EACH = {"Wh": 1, "kWh": WH_PER_KWH, "MWh": WH_PER_MWH, "GWh": 1_000 * WH_PER_MWH}
_WH_IN_A_PERIOD = {"kW": WH_PER_KWH // 2, "MW": WH_PER_MWH // 2}
ENERGY_UNITS = {name.lower(): name for name in _WH_EACH | _WH_IN_A_PERIOD}
"""By the folded spelling."""

_ENDING = re.compile(r"(?P<stem>.*?)(?:in)?(?P<unit>[kmg]wh|[km]w|wh)")
_IN_PROSE = re.compile(r"(?<![\d/])(?<!\d )(?<!per )\b([kmg]wh|[km]w)\b", re.IGNORECASE)
"""Not a price's unit, and not a size such as 500 MW."""
_IN_HEADING = re.compile(r"(?<![a-z/])([kmg]?wh|[km]w)(?![a-z])|[km]wh$", re.IGNORECASE)
_PERCENT = re.compile(r"%|per ?cent|\bpct\b", re.IGNORECASE)


def is_energy(column: Column) -> bool:
    return isinstance(column.kind, Number) and column.kind.unit in _WH_EACH | _WH_IN_A_PERIOD and column.kind.is_scaled


def split_unit(folded: str) -> tuple[str, str]:
    """`captakekwh` is `captake` and kWh. With no unit at its end, the second is empty."""
    found = _ENDING.fullmatch(folded)
    return (found["stem"], ENERGY_UNITS[found["unit"]]) if found else (folded, "")


def unit_named(cell: str) -> str:
    return ENERGY_UNITS.get(fold(cell), "")


def unit_in_heading(heading: str) -> str:
    """Wherever in it the unit comes, as in `Net (kWh)`, `net_kwh` or `kWh 17`."""
    found = _IN_HEADING.search(re.sub("(?<=[a-z])(?=[KMG][Ww]|kW|(?<!k)Wh)", " ", heading))
    return ENERGY_UNITS[found[0].lower()] if found else ""


def units_in_prose(text: str) -> set[str]:
    return {ENERGY_UNITS[unit.lower()] for unit in _IN_PROSE.findall(text)}


def says_percent(text: str) -> bool:
    return bool(_PERCENT.search(text))


def in_unit(column: Column, unit: str, is_series: bool) -> Column | None:
    """Power is the average over a Settlement Period, so it has no meaning for a total. Then this gives None."""
    kind = column.kind
    assert isinstance(kind, Number)
    if unit == kind.unit:
        return column
    known = _WH_EACH | _WH_IN_A_PERIOD if is_series else _WH_EACH
    if unit not in known:
        return None
    wh_each = known[unit]
    places = len(str(wh_each)) - len(str(wh_each).rstrip("0"))
    least, most = (limit * kind.wh_each // wh_each for limit in (kind.least, kind.most))
    return replace(column, kind=replace(kind, unit=unit, wh_each=wh_each, places=places, least=least, most=most))
