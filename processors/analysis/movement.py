"""What moved between two runs of one day, and why. Each run may be from a report, or from our own working."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from polars import col

from processors.analysis.sums import sum_in_order
from processors.files.reading.elexon.report_records import MWH, PENNY
from processors.market.codes import RUN_TYPES
from processors.market.quantities import in_last_places

CAUSES = {
    "prices": "System prices",
    "metering": "Metered volumes",
    "losses": "TLMs",
    "contracts": "Contracts",
    "other_energy": "Reallocations and balancing volumes",
    "bm": "BM Unit cashflow",
    "non_delivery": "Non-delivery",
    "residual": "Residual",
    "other": "Other charges",
    "rounding": "Rounding in the reports",
    "unexplained": "Imbalance that its inputs do not explain",
}
_OF_VOLUME = ("metering", "losses", "contracts", "other_energy", "unexplained")
_OF_IMBALANCE = ("rounding", "prices", *_OF_VOLUME)
"""Rounding is first, so that it is the largest where they are all nothing."""
_PARTY_PERIOD = ("party", "period")


@dataclass(frozen=True)
class RunSummary:
    """What is kept of a run, to set beside the next."""

    day: date
    run_type: str
    run_number: int
    accounts: pl.DataFrame
    """By party, period and account: qaei, sold, caei, sbp and ssp."""
    holdings: pl.DataFrame
    """By party, period, bm_unit and reallocated_to. Each row adds ((qm - qbs) x share + fixed + deviation) x tlm to its
    party's imbalance. A Lead Party has one for each unit, and a reallocation has one for each of its two parties."""
    bills: pl.DataFrame
    """By party: caei, cbm, cnd, rcrc and other."""

    @property
    def order(self) -> tuple[date, int, int]:
        return self.day, RUN_TYPES.index(self.run_type), self.run_number


@dataclass(frozen=True)
class RunMovement:
    title: str
    rows: pl.DataFrame
    """For each party whose net moved: the change in pounds, its part by each cause, and the unit that moved most."""


def movement(before: RunSummary, after: RunSummary, party: str | None) -> RunMovement:
    """The causes are changed one at a time: prices, metered volumes, reallocations and balancing, and then TLMs."""
    holdings = _both(before.holdings, after.holdings, *_PARTY_PERIOD, "bm_unit", "reallocated_to")
    accounts = _both(before.accounts, after.accounts, *_PARTY_PERIOD, "account")
    rows = _both(before.bills, after.bills, "party").join(
        _imbalance_by_cause(accounts, _energy_by_cause(holdings)), on="party", how="left"
    )
    rows = rows.with_columns(col(pl.Float64).fill_null(0)).with_columns(
        imbalance=_change("caei"),
        bm=-_change("cbm"),
        non_delivery=_change("cnd"),
        residual=-_change("rcrc"),
        other=_change("other"),
    )
    rows = _in_whole_pence(rows).join(_units_that_moved_most(holdings), on="party", how="left")
    rows = rows.filter(col("change") != 0, col("party") == party if party else True).sort(-col("change").abs(), "party")
    return RunMovement(
        f"{after.day}, {before.run_type} run {before.run_number} to {after.run_type} run {after.run_number}", rows
    )


def _both(before: pl.DataFrame, after: pl.DataFrame, *keys: str) -> pl.DataFrame:
    return after.join(before, on=keys, how="full", coalesce=True, suffix="_before", maintain_order="left_right")


def _now(name: str) -> pl.Expr:
    return col(name).fill_null(0)


def _then(name: str) -> pl.Expr:
    return col(f"{name}_before").fill_null(0)


def _change(name: str) -> pl.Expr:
    return _now(name) - _then(name)


def _unchanged_if_absent(name: str, where: pl.Expr) -> list[pl.Expr]:
    """Where only one report has a row, some of its figures are not zero in the other, but merely not listed."""
    names = name, f"{name}_before"
    return [pl.when(where).then(pl.coalesce(own, *names)).otherwise(own).alias(own) for own in names]


def _energy_by_cause(holdings: pl.DataFrame) -> pl.DataFrame:
    """The change in each party's imbalance in each period, in MWh."""
    is_own = col("reallocated_to") == ""
    rows = holdings.with_columns(
        *_unchanged_if_absent("tlm", pl.lit(True)),
        *_unchanged_if_absent("share", is_own),
        *_unchanged_if_absent("qm", ~is_own),
        *_unchanged_if_absent("qbs", ~is_own),
    )
    now, then = ((at("qm") - at("qbs")) * at("share") + at("fixed") + at("deviation") for at in (_now, _then))
    # A secondary unit's deviation follows its metered volume, if that has moved.
    metered = _change("qm") * _then("share") + pl.when(_change("qm") != 0).then(_change("deviation")).otherwise(0)
    other = (now - then - metered).round(9)
    return rows.group_by(_PARTY_PERIOD).agg(
        metering=sum_in_order(metered * _then("tlm")),
        other_energy=sum_in_order(other * _then("tlm")),
        losses=sum_in_order(now * _change("tlm")),
        rows_moved=((now != then) | (_change("tlm") != 0)).sum(),
    )


def _imbalance_by_cause(accounts: pl.DataFrame, energy: pl.DataFrame) -> pl.DataFrame:
    """Each party's change in pounds, and the `tolerance` within which the reports' rounding could leave their sum."""

    def charge(qaei: pl.Expr, sbp: str, ssp: str) -> pl.Expr:
        return -qaei * pl.when(qaei > 0).then(ssp).otherwise(sbp)

    rows = accounts.with_columns(*_unchanged_if_absent("sbp", pl.lit(True)), *_unchanged_if_absent("ssp", pl.lit(True)))
    at_later_prices = charge(_then("qaei"), "sbp", "ssp")
    has_moved = pl.any_horizontal(_change(name) != 0 for name in ("qaei", "caei", "sbp", "ssp"))
    periods = rows.group_by(_PARTY_PERIOD, maintain_order=True).agg(
        prices=(at_later_prices - charge(_then("qaei"), "sbp_before", "ssp_before")).sum(),
        by_volume_gbp=(charge(_now("qaei"), "sbp", "ssp") - at_later_prices).sum(),
        price=pl.when(_now("qaei").sum() > 0).then(col("ssp").first()).otherwise(col("sbp").first()),
        contracts=-_change("sold").sum(),
        published_mwh=_change("qaei").sum(),
        tolerance=(has_moved * 2 * (PENNY + MWH * pl.max_horizontal(col("sbp", "ssp").abs()))).sum(),
    )
    periods = periods.join(energy, on=_PARTY_PERIOD, how="left", maintain_order="left").fill_null(0)
    left_mwh = col("published_mwh") - pl.sum_horizontal("metering", "losses", "contracts", "other_energy")
    is_rounding = left_mwh.abs() <= 2 * MWH * (3 + 2 * col("rows_moved"))
    periods = periods.with_columns(unexplained=pl.when(is_rounding).then(0).otherwise(left_mwh))
    # With two prices, one price for the period does not give the whole. The causes share the rest by their sizes.
    left_gbp = col("by_volume_gbp") + pl.sum_horizontal(_OF_VOLUME) * col("price")
    size_mwh = pl.sum_horizontal(col(_OF_VOLUME).abs())
    in_pounds = {
        name: -col(name) * col("price") + (left_gbp * col(name).abs() / size_mwh).fill_nan(0) for name in _OF_VOLUME
    }
    by_party = periods.with_columns(**in_pounds, rounding=0.0).group_by("party")
    return by_party.agg(sum_in_order(col(*_OF_IMBALANCE, "tolerance")))


def _in_whole_pence(rows: pl.DataFrame) -> pl.DataFrame:
    """The parts add up to the published change. What rounding leaves goes to the largest part of the imbalance."""
    pence = {name: in_last_places(rows[name].to_numpy(), 2) for name in (*CAUSES, "imbalance")}
    parts = np.column_stack([pence[name] for name in _OF_IMBALANCE])
    left = pence["imbalance"] - parts.sum(axis=1)
    is_rounding = np.abs(left) <= 100 * rows["tolerance"].to_numpy() + len(_OF_IMBALANCE)
    taker = np.where(is_rounding, np.abs(parts).argmax(axis=1), _OF_IMBALANCE.index("unexplained"))
    parts[np.arange(len(parts)), taker] += left
    pence |= dict(zip(_OF_IMBALANCE, parts.T, strict=True))
    change = np.sum([pence[name] for name in CAUSES], axis=0)
    return pl.DataFrame(
        {"party": rows["party"], "change": change / 100, **{name: pence[name] / 100 for name in CAUSES}}
    )


def _units_that_moved_most(holdings: pl.DataFrame) -> pl.DataFrame:
    units = holdings.filter(reallocated_to="").group_by("party", "bm_unit").agg(unit_mwh=sum_in_order(_change("qm")))
    moved = units.filter(col("unit_mwh").abs() > 1e-6).sort(-col("unit_mwh").abs(), "bm_unit")
    return moved.unique("party", keep="first")
