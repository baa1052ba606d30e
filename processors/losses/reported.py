"""The register of a run that came from a settlement report."""

from collections.abc import Callable, Iterable
from datetime import date

from msgspec.structs import replace

from processors.losses.flows import ReportedUnit
from processors.market.errors import NotCalculableError, some_of
from processors.market.standing_flows import BmUnit
from processors.market.unit_ids import unit_from_id


def as_reported(units: Iterable[ReportedUnit], day: date, registered: Callable[[str], BmUnit | None]) -> list[BmUnit]:
    """The report's units alone. What it does not say of one comes from the register, or else from its id."""
    rows, unknown = [], []
    for unit in units:
        if (row := registered(unit.bm_unit) or unit_from_id(unit.bm_unit, day)) is None:
            unknown.append(unit.bm_unit)
            continue
        rows.append(
            replace(
                row,
                lead_party=unit.lead_party or row.lead_party,
                trading_unit=unit.trading_unit or row.trading_unit,
                tlf=row.tlf if unit.tlf is None else unit.tlf,
                season_start=row.season_start if unit.tlf is None else None,
            )
        )
    if unknown:
        raise NotCalculableError(f"the register lacks {some_of(unknown)}, and its id does not say what type it is")
    return rows
