"""What losses cost: the energy that TLMs take, valued as `halfhour compare` values it."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

import polars as pl

from processors.analysis.replay.prices import Prices
from processors.losses.results import TLM
from processors.market.flows import as_grid
from processors.market.quantities import Floats, rounded
from processors.web.read_model.view import DayAndRun, ResultsView, equal, files_of

PRICING = (
    "Lost energy is metered less loss-adjusted volume. It is valued at the mean of each period's two system prices, "
    "or else at the Credit Assessment Price. This cost is already inside the imbalance charge."
)
_LOST_MWH = pl.col("metered_mwh") - pl.col("loss_adjusted_mwh")


def lost_by_unit(view: ResultsView, runs: Iterable[DayAndRun], unit: str) -> dict[DayAndRun, Floats]:
    """In each period of the runs that have it."""
    return _summed(view, runs, _LOST_MWH, *equal(bm_unit=unit))


def lost_by_party(
    view: ResultsView, runs: Iterable[DayAndRun], party: str, secondary_units: list[str]
) -> dict[DayAndRun, Floats]:
    """A secondary unit's energy is already in a supplier's unit, so it is left out."""
    lost = pl.when(pl.col("bm_unit").is_in(secondary_units)).then(0).otherwise(_LOST_MWH)
    return _summed(view, runs, lost if secondary_units else _LOST_MWH, *equal(lead_party=party))


def _summed(view: ResultsView, runs: Iterable[DayAndRun], lost: pl.Expr, *own: pl.Expr) -> dict[DayAndRun, Floats]:
    rows = view.rows_of(files_of(TLM.name, runs), ["settlement_date", "run_type", lost.alias("lost")], *own)
    by_run = rows.partition_by("settlement_date", "run_type", as_dict=True) if rows.height else {}
    return {(str(day), run): as_grid(each["lost"].to_numpy(), day).sum(axis=0) for (day, run), each in by_run.items()}


def cost_of(lost: Floats, day: str, prices: Prices) -> Decimal | None:
    price = prices.on(date.fromisoformat(day))
    return None if price is None else rounded(float(lost @ price.gbp_per_mwh), 2)
