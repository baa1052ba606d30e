"""Small tables that follow from a day's large ones, so that a page over many days need not read every period."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import polars as pl

from processors.losses.results import TLM
from processors.market.quantities import WH_PER_MWH, Floats
from processors.store.tables import TableFile
from processors.volumes.results import II_VOLUMES

UNIT_DAYS, ZONE_PERIODS, INTERIM_UNITS = "unit_days", "zone_periods", "interim_units"
SUMMARIES = (UNIT_DAYS, ZONE_PERIODS, INTERIM_UNITS)

ReadFile = Callable[[TableFile], pl.DataFrame | None]


def summaries_after(changed: Iterable[TableFile], read: ReadFile) -> Iterator[tuple[TableFile, pl.DataFrame | None]]:
    """Each summary that those files bear on, as it should now be. None is one that should go."""
    interim_days = set()
    for file in sorted(changed):
        if file.name == TLM.name:
            tlm = read(file)
            yield file._replace(name=UNIT_DAYS), None if tlm is None else _unit_days(tlm)
            yield file._replace(name=ZONE_PERIODS), None if tlm is None else _zone_periods(tlm)
        if file.name == II_VOLUMES.name or (file.name, file.run) == (TLM.name, "SF"):
            interim_days.add(file.period)
    for day in sorted(interim_days):
        interim = read(TableFile(II_VOLUMES.name, day, ""))
        summary = None if interim is None else _interim_units(interim, read(TableFile(TLM.name, day, "SF")))
        yield TableFile(INTERIM_UNITS, day, ""), summary


def _first_periods(frame: pl.DataFrame) -> pl.DataFrame:
    """One row for each unit."""
    return frame.filter(period=1)


def _grid(frame: pl.DataFrame, column: str) -> Floats:
    """Units by periods, which is how a stored file's rows lie."""
    return frame[column].to_numpy().reshape(-1, frame["period"][-1])


def _unit_days(tlm: pl.DataFrame) -> pl.DataFrame:
    units = _first_periods(tlm).select("settlement_date", "run_type", "bm_unit", "lead_party", "zone", "tlf")
    return units.with_columns(
        metered_mwh=_in_wh(_grid(tlm, "metered_mwh")).sum(axis=1) / WH_PER_MWH,
        f_mwh=_grid(tlm, "f_mwh").sum(axis=1),
        lowest_tlm=_grid(tlm, "tlm").min(axis=1),
        highest_tlm=_grid(tlm, "tlm").max(axis=1),
        loss_adjusted_mwh=_grid(tlm, "loss_adjusted_mwh").sum(axis=1),
    )


def _zone_periods(tlm: pl.DataFrame) -> pl.DataFrame:
    """Each period's TLM weighted by the size of volume: over all units, those exporting and those importing."""
    metered = pl.col("metered_mwh")
    weights = {"tlm": metered.abs(), "exporting_tlm": metered.clip(0), "importing_tlm": (-metered).clip(0)}
    means = {name: ((pl.col("tlm") * weight).sum() / weight.sum()).fill_nan(None) for name, weight in weights.items()}
    by_zone = tlm.group_by("zone", "period").agg(pl.first("settlement_date", "run_type"), **means)
    return by_zone.sort("zone", "period")


def _in_wh(mwh: Floats) -> Floats:
    """Metered volumes are whole Wh, so their sums are then exact."""
    return np.rint(mwh * WH_PER_MWH)


def _interim_units(interim: pl.DataFrame, settled: pl.DataFrame | None) -> pl.DataFrame:
    """Each supplier unit's II volume against SF. A GSP Group has no SF figures until a run with nothing defaulted."""
    units = _first_periods(interim).select("settlement_date", "gsp_group", "bm_unit", "method", "reference_date")
    ii_wh = _in_wh(_grid(interim, "metered_mwh"))
    sf_wh = np.full(ii_wh.shape, np.nan)
    if settled is not None:
        usable = _first_periods(settled).with_row_index("row").filter(~pl.col("defaulted"))
        usable = usable.select("row", "bm_unit", gsp_group="zone")
        rows = units.join(usable, ["gsp_group", "bm_unit"], how="left", maintain_order="left")["row"]
        # As in settlement, a unit that a run lacks counts as zero.
        sf_wh[units["gsp_group"].is_in(usable["gsp_group"].unique().to_list()).to_numpy()] = 0
        sf_wh[rows.is_not_null().to_numpy()] = _in_wh(_grid(settled, "metered_mwh"))[rows.drop_nulls().to_numpy()]
    totals = {"ii_wh": ii_wh, "sf_wh": sf_wh, "sf_magnitude_wh": abs(sf_wh), "error_wh": abs(ii_wh - sf_wh)}
    return units.with_columns(
        pl.Series(name, grid.sum(axis=1), nan_to_null=True).cast(pl.Int64) for name, grid in totals.items()
    )
