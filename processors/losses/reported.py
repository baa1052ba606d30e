"""The register of a run that came from a settlement report."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from msgspec.structs import replace

from processors.losses.flows import ReportedUnits
from processors.market.errors import NotCalculableError, some_of
from processors.market.register import commonest, tlfs_by_group
from processors.market.standing_flows import BmUnit
from processors.market.unit_ids import unit_from_id


def as_reported(report: ReportedUnits, registered: Callable[[str], BmUnit | None]) -> list[BmUnit]:
    """The report's units alone. What it does not say of one comes from the register, or else from its id."""
    rows, unknown = [], []
    for unit in report.rows:
        if (row := registered(unit.bm_unit) or unit_from_id(unit.bm_unit, report.settlement_date)) is None:
            unknown.append(unit.bm_unit)
            continue
        rows.append(
            replace(
                row,
                lead_party=unit.lead_party or row.lead_party,
                trading_unit=unit.trading_unit or (None if report.states_trading_units else row.trading_unit),
                tlf=row.tlf if unit.tlf is None else unit.tlf,
                season_start=row.season_start if unit.tlf is None else None,
            )
        )
    if unknown:
        raise NotCalculableError(f"the register lacks {some_of(unknown)}, and its id does not say what type it is")
    return rows


def with_assumed_tlfs(
    rows: Iterable[BmUnit], registered: Mapping[str, BmUnit], zonal: Mapping[str, float]
) -> list[BmUnit]:
    """Open data have no TLFs. A unit that has none takes its GSP Group's commonest, or else 0 [ours]."""
    seen = tlfs_by_group((row, row.tlf) for row in registered.values() if row.gsp_group and row.tlf is not None)
    usual = {group: commonest(tlfs) for group, tlfs in seen.items()}
    return [replace(row, tlf=usual.get(row.gsp_group, 0.0)) if _lacks_tlf(row, zonal) else row for row in rows]


def _lacks_tlf(row: BmUnit, zonal: Mapping[str, float]) -> bool:
    return row.tlf is None and (row.zone or row.gsp_group) not in zonal


def assumptions(rows: Sequence[BmUnit], registered: Mapping[str, BmUnit], zonal: Mapping[str, float]) -> Iterator[str]:
    """What was made up for a run of open data."""
    yield "this is an estimate from open data, and not a settled figure"
    yield from _about_unregistered([row for row in rows if row.bm_unit not in registered])
    yield from _about_assumed_tlfs(rows, registered, zonal)
    if absent := sorted({name for name, row in registered.items() if row.type != "V"} - {row.bm_unit for row in rows}):
        yield f"{len(absent):,} registered units have no volumes and count as zero: {some_of(absent)}"


def _about_unregistered(rows: Sequence[BmUnit]) -> Iterator[str]:
    if grouped := [row.bm_unit for row in rows if row.trading_unit]:
        yield (
            f"{len(grouped):,} supplier units are not in the register, and are assumed to be in the Base Trading Unit "
            f"of the GSP Group in their ids: {some_of(grouped)}"
        )
    if alone := [row.bm_unit for row in rows if not row.trading_unit]:
        yield f"{len(alone):,} other units are not in the register, and are assumed to trade alone: {some_of(alone)}"


def _about_assumed_tlfs(
    rows: Sequence[BmUnit], registered: Mapping[str, BmUnit], zonal: Mapping[str, float]
) -> Iterator[str]:
    assumed = [
        row
        for row in rows
        if row.type not in ("I", "V") and _lacks_tlf(registered.get(row.bm_unit, replace(row, tlf=None)), zonal)
    ]
    if assumed:
        yield (
            f"{len(assumed):,} units have no TLF, and are assumed to have their GSP Group's usual one, or else 0: "
            + some_of([f"{row.bm_unit} ({row.tlf:g})" for row in assumed])
        )
