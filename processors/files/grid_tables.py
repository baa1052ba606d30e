"""Result tables with a row for each period, built from arrays. Each function takes one day's or one run's results."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from processors.losses.results import IndicativeTlmPart, LossPeriods, TlmPart
from processors.market.days import periods_in
from processors.market.quantities import WH_PER_KWH, WH_PER_MWH
from processors.volumes.results import AllocatedVolumesPart, EstimatedReadingsPart, GroupCorrection, IiVolumesPart

Frames = dict[str, pl.DataFrame]


class _Grid:
    """Lays the rows of several messages out by period, then label."""

    def __init__(self, day: date, labels: Sequence[Sequence[str]]) -> None:
        self._day, self._periods = day, periods_in(day)
        self._sizes = [len(each) for each in labels]
        self._labels = [label for each in labels for label in each]
        self._order = np.array(sorted(range(len(self._labels)), key=self._labels.__getitem__), dtype=np.uint32)
        self._row = pl.Series(np.tile(self._order, self._periods))

    def frame(self, label: str, run_type: str | None, **columns: object) -> pl.DataFrame:
        period = np.repeat(np.arange(1, self._periods + 1, dtype=np.int32), len(self._order))
        frame = pl.DataFrame({"period": period, label: self.by_row([self._labels], pl.String), **columns})
        run = [pl.lit(run_type).alias("run_type")] if run_type else []
        return frame.select(pl.lit(self._day).alias("settlement_date"), *run, pl.all())

    def by_cell(self, arrays: Sequence[NDArray[Any] | None]) -> NDArray[Any]:
        if all(array is None for array in arrays):
            return np.zeros(len(self._row))
        grids = [
            np.zeros((size, self._periods)) if array is None else array.reshape(size, self._periods)
            for size, array in zip(self._sizes, arrays, strict=True)
        ]
        return np.concatenate(grids)[self._order].T.ravel()

    def mwh(self, arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
        volumes: NDArray[Any] = self.by_cell(arrays) / WH_PER_MWH
        return volumes

    def by_row(self, values: Sequence[Any], dtype: type[pl.DataType]) -> pl.Series:
        return pl.Series([value for each in values for value in each], dtype=dtype).gather(self._row)

    def by_message(self, values: Sequence[object], dtype: type[pl.DataType]) -> pl.Series:
        return self.by_row([[value] * size for value, size in zip(values, self._sizes, strict=True)], dtype)


def tlm(parts: Sequence[TlmPart]) -> Frames:
    grid = _Grid(parts[0].settlement_date, [part.bm_units for part in parts])
    frame = grid.frame(
        "bm_unit",
        parts[0].run_type,
        metered_mwh=grid.mwh([part.metered_wh for part in parts]),
        f_mwh=grid.by_cell([part.f_mwh for part in parts]),
        tlf=grid.by_row([part.tlf.tolist() for part in parts], pl.Float64),
        tlm=grid.by_cell([part.tlm for part in parts]),
        hedge_mwh=grid.by_cell([part.hedge_mwh for part in parts]),
        loss_adjusted_mwh=grid.by_cell([part.loss_adjusted_mwh for part in parts]),
    )
    return {"tlm": frame}


def loss_periods(runs: Sequence[LossPeriods]) -> Frames:
    (run,) = runs
    periods = np.arange(1, len(run.losses_wh) + 1, dtype=np.int32)
    totals = pl.DataFrame({"period": periods}).select(
        settlement_date=pl.lit(run.settlement_date),
        run_type=pl.lit(run.run_type),
        period="period",
        losses_mwh=run.losses_wh / WH_PER_MWH,
        alf_delivering=run.alf_delivering,
        alf_offtaking=run.alf_offtaking,
        tlmo_delivering=run.tlmo_delivering,
        tlmo_offtaking=run.tlmo_offtaking,
        delivering_mwh=run.delivering_wh / WH_PER_MWH,
        offtaking_mwh=run.offtaking_wh / WH_PER_MWH,
        gamma=pl.lit(run.gamma, pl.Float64),
        balanced=~np.isin(periods, run.unbalanced_periods),
        defaulted=pl.lit(run.defaulted),
    )
    grid = _Grid(run.settlement_date, [run.subjects])
    subjects = grid.frame(
        "subject",
        run.run_type,
        subject_export_mwh=grid.mwh([run.subject_export_wh]),
        subject_import_mwh=grid.mwh([run.subject_import_wh]),
    )
    return {"loss_periods": totals, "loss_subjects": subjects}


def indicative_tlm(parts: Sequence[IndicativeTlmPart]) -> Frames:
    day = parts[0].settlement_date
    plain = pl.DataFrame(
        {
            "bm_unit": [unit for part in parts for unit in part.bm_units],
            "tlf": np.concatenate([part.tlf for part in parts]),
            "tlm_delivering": np.concatenate([part.tlm_delivering for part in parts]),
            "tlm_offtaking": np.concatenate([part.tlm_offtaking for part in parts]),
        }
    )
    grid = _Grid(day, [part.expected_units for part in parts])
    hedged = grid.frame(
        "bm_unit",
        None,
        expected_qm_mwh=grid.mwh([part.expected_wh for part in parts]),
        f_mwh=grid.by_cell([part.f_mwh for part in parts]),
        tlm=grid.by_cell([part.tlm for part in parts]),
    )
    plain = plain.sort("bm_unit").select(pl.lit(day).alias("settlement_date"), pl.all())
    return {"indicative_tlm": plain, "indicative_hedged_tlm": hedged}


def ii_volumes(parts: Sequence[IiVolumesPart]) -> Frames:
    grid = _Grid(parts[0].settlement_date, [part.bm_units for part in parts])
    frame = grid.frame(
        "bm_unit",
        None,
        gsp_group=grid.by_message([part.gsp_group for part in parts], pl.String),
        metered_mwh=grid.mwh([part.metered_wh for part in parts]),
        method=grid.by_message([part.method for part in parts], pl.String),
        reference_date=grid.by_message([part.reference_date for part in parts], pl.Date),
        defaulted=grid.by_message([part.defaulted for part in parts], pl.Boolean),
    )
    return {"ii_volumes": frame}


def allocated_volumes(parts: Sequence[AllocatedVolumesPart]) -> Frames:
    grid = _Grid(parts[0].settlement_date, [part.bm_units for part in parts])
    frame = grid.frame(
        "bm_unit",
        parts[0].run_type,
        gsp_group=grid.by_message([part.gsp_group for part in parts], pl.String),
        allocated_demand_mwh=grid.mwh([part.demand_wh for part in parts]),
        allocated_gross_mwh=grid.mwh([part.gross_wh for part in parts]),
        defaulted=grid.by_message([part.defaulted for part in parts], pl.Boolean),
    )
    return {"saa_i007": frame}


def group_corrections(groups: Sequence[GroupCorrection]) -> Frames:
    grid = _Grid(groups[0].settlement_date, [[group.gsp_group] for group in groups])
    frame = grid.frame(
        "gsp_group",
        groups[0].run_type,
        corrected_mwh=grid.mwh([group.take_wh for group in groups]),
        uncorrected_mwh=grid.mwh([group.uncorrected_wh for group in groups]),
        correction_factor=grid.by_cell([group.correction_factor for group in groups]),
        defaulted=grid.by_message([group.defaulted for group in groups], pl.Boolean),
    )
    return {"group_corrections": frame}


def estimated_readings(parts: Sequence[EstimatedReadingsPart]) -> Frames:
    frame = pl.DataFrame(
        {
            "meter": [meter for part in parts for meter in part.meters],
            "period": np.concatenate([part.periods for part in parts]).astype(np.int32),
            "estimate_kwh": np.concatenate([part.estimate_wh for part in parts]) / WH_PER_KWH,
            "weeks_of_history": np.concatenate([part.weeks_of_history for part in parts]),
        }
    )
    day = pl.lit(parts[0].settlement_date).alias("settlement_date")
    return {"estimated_readings": frame.sort("meter", "period").select(day, pl.all())}
