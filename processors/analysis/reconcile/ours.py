"""Our own TLMs, from a folder of results or freshly calculated."""

from collections.abc import Collection, Iterable, Iterator
from functools import partial

import numpy as np
import polars as pl

from processors.analysis.reconcile.comparisons import PERIOD, RUN
from processors.files.reading import ReadOptions
from processors.flows.publishing import Numbering
from processors.losses.flows import PublishedTlms
from processors.losses.results import LossPeriods, TlmPart
from processors.market.days import periods_in
from processors.market.flows import Flow
from processors.market.results import COMPLETE, Rejection, Status, is_of_own_scope
from processors.runtime.local import calculate
from processors.work.cores import ONE_CORE

_KEYS = {"settlement_date": pl.Date, "run_type": pl.String, "period": pl.Int64}
_TLMS = {**_KEYS, "bm_unit": pl.String, "tlf": pl.Float64, "tlm": pl.Float64}
_OFFSETS = {**_KEYS, "tlmo_delivering": pl.Float64, "tlmo_offtaking": pl.Float64}


class Ours:
    """Keeps TLMs only for the units that will be compared, since a year of them all would not fit in memory."""

    def __init__(self, units: Collection[str] | None) -> None:
        self._units = None if units is None else list(units)
        self._tlms = [pl.DataFrame(schema=_TLMS)]
        self._tlfs = [self._tlms[0].select(*RUN, "bm_unit", "tlf")]
        self._offsets = [pl.DataFrame(schema=_OFFSETS)]

    def add(self, rows: pl.DataFrame) -> None:
        """Rows as in tlm.csv or loss_periods.csv."""
        if "tlm" not in rows.columns:
            self._offsets.append(rows.select(list(_OFFSETS)))
            return
        rows = rows.select(list(_TLMS))
        self._tlms.append(rows if self._units is None else rows.filter(pl.col("bm_unit").is_in(self._units)))
        self._tlfs.append(rows.filter(period=1).select(*RUN, "bm_unit", "tlf"))

    def drop_runs_without_offsets(self) -> None:
        """They are in own scope, so their TLMs are Elexon's, and would be checked against themselves."""
        runs = self.offsets().select(RUN).unique()
        self._tlms = [rows.join(runs, on=RUN, how="semi") for rows in self._tlms]
        self._tlfs = [rows.join(runs, on=RUN, how="semi") for rows in self._tlfs]

    def tlms(self) -> pl.DataFrame:
        return pl.concat(self._tlms).unique([*PERIOD, "bm_unit"], keep="last")

    def tlfs(self) -> pl.DataFrame:
        return pl.concat(self._tlfs)

    def offsets(self) -> pl.DataFrame:
        return pl.concat(self._offsets).unique(PERIOD, keep="last")


def calculated(flows: Iterable[Flow | Rejection], options: ReadOptions) -> Iterator[pl.DataFrame | Rejection]:
    """What `halfhour run` would give for these flows, by the same processors. Own scope works out no TLM."""
    on_note = partial(options.note, "our results")
    for result in calculate(
        Numbering(skips_decoding=True).publish(flows), None, options.on_progress, options.cores or ONE_CORE
    ):
        match result:
            case Rejection():
                yield result
            case TlmPart() if not is_of_own_scope(result.lineage):
                units = pl.DataFrame({"bm_unit": result.bm_units, "tlf": result.tlf})
                yield units.join(_periods(result), how="cross", maintain_order="left_right").with_columns(
                    tlm=result.tlm
                )
            case LossPeriods():
                yield _periods(result).with_columns(
                    tlmo_delivering=result.tlmo_delivering, tlmo_offtaking=result.tlmo_offtaking
                )
            case Status(calculation="tlm") if all(each.flow != PublishedTlms.name for each in result.missing):
                run = f"{result.period} {result.run_type}"
                if result.state != COMPLETE and result.missing:
                    lacking = sorted({missing.flow for missing in result.missing})
                    on_note(f"{run}: it lacks {', '.join(lacking)}.")
                for note in result.notes:
                    on_note(f"{run}: {note}")


def _periods(result: TlmPart | LossPeriods) -> pl.DataFrame:
    periods = pl.DataFrame({"period": np.arange(1, periods_in(result.settlement_date) + 1)})
    return periods.with_columns(settlement_date=result.settlement_date, run_type=pl.lit(result.run_type))
