"""Setting each report beside the one before it of the same day."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import polars as pl
from polars import col

from processors.analysis.movement import CAUSES, RunMovement, RunSummary, movement
from processors.analysis.reconcile.steps import HELD_SHARE, SECONDARY_MWH
from processors.files.reading.elexon.settlement_report import ReportDay, given_as_other

__all__ = ["CAUSES", "ReportedRun", "RunMovement", "movements", "reported_run"]

_PARTY_PERIOD = ("party", "period")


class ReportedRun(NamedTuple):
    party: str | None
    """Whose report it is, if it is an S0141."""
    summary: RunSummary


def reported_run(report: ReportDay, operator: str) -> ReportedRun:
    records = report.records
    accounts = records["APD"].filter(col("party") != operator).select(*_PARTY_PERIOD, "account", "qaei", "sold", "caei")
    accounts = accounts.join(records["SPI"].select("period", "sbp", "ssp"), on="period", maintain_order="left")
    bills = records["APC"].select("party", "caei", "cbm", "cnd", "rcrc", other=given_as_other())
    frames = (each.with_columns(col(pl.Categorical).cast(pl.String)) for each in (accounts, _holdings(report), bills))
    return ReportedRun(report.party, RunSummary(report.day, report.run_type, report.run_number, *frames))


def movements(of_one_day: Sequence[ReportedRun], party: str | None) -> Iterator[RunMovement]:
    """An S0141 goes beside its own party's, or else beside an S0142."""
    runs = sorted(of_one_day, key=lambda each: each.summary.order)
    of_market = [each.summary for each in runs if each.party is None]
    for before, after in pairwise(of_market):
        yield movement(before, after, party)
    in_market = {each.order for each in of_market}
    for owner in sorted({each.party for each in runs if each.party}):
        own = [each for each in runs if not each.party or (each.party == owner and each.summary.order not in in_market)]
        for earlier, later in pairwise(own):
            if earlier.party or later.party:
                yield movement(earlier.summary, later.summary, owner)


def _holdings(report: ReportDay) -> pl.DataFrame:
    units = report.records["BP7"].with_columns(is_secondary=col("bm_unit").cat.starts_with("V_"))
    volumes = ("qm", col("qbs").fill_null(0), "tlm")
    own = units.select(
        *_PARTY_PERIOD, "bm_unit", *volumes, reallocated_to=pl.lit(""), share=HELD_SHARE, deviation=SECONDARY_MWH
    ).filter((col("qm") != 0) | (col("qbs") != 0) | (col("deviation") != 0))
    moves = report.records["MVR"].hstack(units.select(*volumes)[report.records["MVR"]["unit_row"]])

    def side(party: str, sign: int) -> pl.DataFrame:
        return moves.select(
            col(party).alias("party"),
            *("period", "bm_unit", *volumes),
            reallocated_to=col("to_party").cast(pl.String),
            share=sign * col("percent") / 100,
            fixed=sign * col("fixed"),
        )

    received = _received(report) if report.party else side("to_party", 1)
    return pl.concat([own, received, side("party", -1)], how="diagonal")


def _received(report: ReportDay) -> pl.DataFrame:
    """An S0141 gives only the QCE, which is after losses."""
    keys = (*_PARTY_PERIOD, "bm_unit")
    return report.records["APB"].select(*keys, reallocated_to=pl.lit("received"), fixed="qce", tlm=pl.lit(1.0))
