"""A party's own volumes, contracts, FPNs and acceptances beside a report's, with what each difference costs [ours].

They replace the report's a kind at a time, so that the costs add up. The residual is left as it is.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import polars as pl
from polars import col

from processors.analysis.reconcile.differences import FLOAT_NOISE, FigureCount, as_differences, plain
from processors.analysis.reconcile.own_tables import ACCEPTANCES, CONTRACTS, FPNS, VOLUMES, OwnTables
from processors.analysis.reconcile.steps import BM, IMBALANCE, NON_DELIVERY, many
from processors.analysis.reconcile.unit_effects import (
    UNIT_PERIOD,
    of_parties,
    unit_effects,
    with_accepted,
    with_unit_field,
)
from processors.analysis.sums import sum_in_order
from processors.files.reading import ReadOptions
from processors.files.reading.elexon.report_records import MWH, PENNY, Records
from processors.files.reading.elexon.settlement_report import ReportDay
from processors.files.reading.tables.columns import LINE
from processors.market.errors import some_of
from processors.reports.html import money

_PARTY_PERIOD = ["party", "period"]
_DIFFERS = (col("ours") - col("published")).abs() > col("tolerance") + FLOAT_NOISE


@dataclass
class RecordsCheck:
    differences: list[pl.DataFrame] = field(default_factory=list)
    checked: list[FigureCount] = field(default_factory=list)
    parties: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class OwnRecords:
    tables: OwnTables
    options: ReadOptions

    def compare(self, report: ReportDay, published: Records, party: str | None) -> RecordsCheck:
        units, accounts = (published[kind].filter(party=party) if party else published[kind] for kind in ("BP7", "APD"))
        lead_of = dict(units.select("bm_unit", "party").unique().iter_rows())
        given = {
            kind: rows
            for kind in (VOLUMES, FPNS, ACCEPTANCES, CONTRACTS)
            for subjects in [accounts["party"].unique().to_list() if kind == CONTRACTS else lead_of]
            if (rows := self.tables.serving(kind, report.day, report.run_type, subjects)) is not None
        }
        if not given:
            return RecordsCheck()
        parties = {
            subject if kind == CONTRACTS else lead_of[subject]
            for kind, rows in given.items()
            for subject in rows["subject"].unique()
        }
        records = of_parties(published, parties)
        for kind in given.keys() - {CONTRACTS}:
            self._name_lacking(kind, given[kind], records)
        compared = [*_compare_units(records, given), *_compare_contracts(records, given.get(CONTRACTS))]
        found = pl.concat([rows.filter(_DIFFERS) for rows in compared], how="diagonal_relaxed")
        checked = [
            FigureCount(figure, count, 0)
            for rows in compared
            for figure, count in rows["figure"].value_counts().sort("figure").rows()
        ]
        return RecordsCheck([as_differences(_valued(found, records))] if found.height else [], checked, parties)

    def _name_lacking(self, kind: str, rows: pl.DataFrame, records: Records) -> None:
        """Units that the report has such figures for, of a party whose table has other units."""
        held, units = rows["subject"].unique().implode(), records["BP7"]
        parties = units.filter(col("bm_unit").is_in(held))["party"].unique().implode()
        with_figures = {
            VOLUMES: units.filter(col("qm") != 0),
            FPNS: units.filter(col("fpn") != 0),
            ACCEPTANCES: records["BO4"],
        }
        lacking = with_figures[kind].filter(col("party").is_in(parties), ~col("bm_unit").is_in(held))["bm_unit"]
        if names := some_of(sorted(lacking.unique())):
            self.options.note("your own records", f"a report has {kind} for {names}, which yours lack.")


def _compare_units(records: Records, given: dict[str, pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Each figure that is compared, with what the party's own would change: `mwh` of imbalance, `cbm` and `cnd`."""
    for kind, name, figure, charge in (
        (VOLUMES, "qm", "metered volume", IMBALANCE),
        (FPNS, "fpn", "FPN", NON_DELIVERY),
    ):
        if kind in given:
            rows = _beside_units(records, given[kind], published=col(name).fill_null(0), tolerance=pl.lit(MWH))
            before, records = records, with_unit_field(records, name, rows.filter(_DIFFERS))
            yield _with_effects(rows, before, records).with_columns(figure=pl.lit(figure), charge=pl.lit(charge))
    for side in ("offer", "bid") if ACCEPTANCES in given else ():
        rows = _compare_accepted(records, given[ACCEPTANCES], side)
        own = given[ACCEPTANCES].rename({"subject": "bm_unit"})
        before, records = records, with_accepted(records, side, own, rows.filter(_DIFFERS))
        yield _with_effects(rows, before, records).with_columns(charge=pl.lit(BM))


def _beside_units(records: Records, own: pl.DataFrame, **more: pl.Expr) -> pl.DataFrame:
    units = records["BP7"].select(*UNIT_PERIOD, "party", "account", "tlm", LINE, subject="bm_unit", **more)
    return units.join(own.drop("detail", strict=False), on=["subject", "period"], maintain_order="left")


def _compare_accepted(records: Records, own: pl.DataFrame, side: str) -> pl.DataFrame:
    """A unit's pairs are taken together, since a party may number them otherwise: their volume, or else its price."""
    mwh, gbp = sum_in_order(col(side)), sum_in_order(col(side) * col(f"{side}_price"))
    ours = own.group_by("subject", "period").agg(col("source").first(), our_mwh=mwh, our_gbp=gbp)
    theirs = records["BO4"].group_by(UNIT_PERIOD).agg(its_mwh=mwh, its_gbp=gbp, pairs=pl.len())
    rows = _beside_units(records, ours).join(theirs, on=UNIT_PERIOD, how="left", maintain_order="left").fill_null(0)
    rows = rows.filter((col("our_mwh") != 0) | (col("its_mwh") != 0))
    tolerance_mwh = MWH * col("pairs").clip(1)
    is_of_price = ((col("our_mwh") - col("its_mwh")).abs() <= tolerance_mwh + FLOAT_NOISE) & (
        col("our_mwh") * col("its_mwh") != 0
    )

    def chosen(price: pl.Expr, volume: pl.Expr) -> pl.Expr:
        return pl.when(is_of_price).then(price).otherwise(volume)

    its_price = col("its_gbp") / col("its_mwh")
    return rows.with_columns(
        figure=chosen(pl.lit(f"mean {side} price"), pl.lit(f"accepted {side} volume")),
        published=chosen(its_price, col("its_mwh")),
        ours=chosen(col("our_gbp") / col("our_mwh"), col("our_mwh")),
        # Rounding a pair's volume moves its weight in the mean.
        tolerance=chosen(
            PENNY + (col("pairs") > 1) * 2 * tolerance_mwh * (its_price / col("its_mwh")).abs(), tolerance_mwh
        ),
    )


def _with_effects(rows: pl.DataFrame, before: Records, after: Records) -> pl.DataFrame:
    if not rows.select(_DIFFERS.any()).item():
        return rows
    change = unit_effects(after) - unit_effects(before)
    return rows.join(before["BP7"].select(UNIT_PERIOD).hstack(change), on=UNIT_PERIOD, maintain_order="left")


def _compare_contracts(records: Records, own: pl.DataFrame | None) -> Iterator[pl.DataFrame]:
    """Contracts that name no account are set beside both accounts' together, and valued in the busier one."""
    if own is None:
        return
    own = own.rename({"subject": "party"})
    without_accounts = own.filter(detail="")["party"].unique().implode()
    accounts = records["APD"].filter(col("party").is_in(own["party"].unique().implode()))
    accounts = accounts.with_columns(
        detail=pl.when(col("party").is_in(without_accounts)).then(pl.lit("")).otherwise("account")
    )
    theirs = accounts.group_by(*_PARTY_PERIOD, "detail").agg(
        col("account", LINE).sort_by(col("sold").abs()).last(),
        published=col("sold").sum(),
        tolerance=MWH * many(pl.len()),
    )
    rows = theirs.join(own.drop("source"), on=[*_PARTY_PERIOD, "detail"], how="full", coalesce=True)
    rows = rows.join(own.select("party", "source").unique("party"), on="party").sort(*_PARTY_PERIOD, "detail")
    yield rows.with_columns(col("published", "ours").fill_null(0), col("tolerance").fill_null(MWH)).with_columns(
        account=pl.coalesce("account", "detail"),
        subject=col("detail").replace("", None),
        figure=pl.lit("contracts sold"),
        charge=pl.lit(IMBALANCE),
        mwh=col("published") - col("ours"),
    )


def _valued(found: pl.DataFrame, records: Records) -> pl.DataFrame:
    """Each change in imbalance is priced from where the last left its account, since it may cross zero."""
    accounts = records["APD"].select(*_PARTY_PERIOD, "account", "qaei", "is_operator")
    qaei: dict[tuple[str, int, str], float] = defaultdict(float, {row[:3]: row[3] or 0 for row in accounts.iter_rows()})
    operators = set(accounts.filter("is_operator")["party"])
    prices = {period: (sbp, ssp) for period, sbp, ssp in records["SPI"].select("period", "sbp", "ssp").iter_rows()}
    costs: list[float | None] = []
    workings = []
    for row in found.iter_rows(named=True):
        account, (sbp, ssp) = (row["party"], row["period"], row["account"]), prices.get(row["period"], (None, None))
        before, after = qaei[account], qaei[account] + row["mwh"]
        qaei[account] = after
        if sbp is None or ssp is None:
            costs.append(None)
            workings.append(f"{_compared(row)} The report has no prices for the period.")
            continue
        charges = [0 if row["party"] in operators else -mwh * (ssp if mwh > 0 else sbp) for mwh in (before, after)]
        costs.append(charges[0] - charges[1] + (row.get("cbm") or 0) - (row.get("cnd") or 0))
        workings.append(" ".join([_compared(row), *_effects(row, before, charges[1] - charges[0], sbp, ssp)]))
    return found.with_columns(overcharge_gbp=pl.Series(costs, dtype=pl.Float64), working=pl.Series(workings))


def _compared(row: dict[str, Any]) -> str:
    return f"{row['source']} has {plain(row['ours'])}, and the report {plain(row['published'])}."


def _effects(row: dict[str, Any], qaei: float, caei_change: float, sbp: float, ssp: float) -> Iterator[str]:
    if round(row["mwh"], 6):
        after_losses = f", after a TLM of {plain(row['tlm'])} and any reallocation" if row.get("tlm") else ""
        price = f"£{plain(sbp)}/MWh" if sbp == ssp else f"an SBP of £{plain(sbp)} and an SSP of £{plain(ssp)}"
        yield (
            f"That moves the account's imbalance from {qaei:,.3f} to {qaei + row['mwh']:,.3f} MWh{after_losses}. "
            f"At {price}, its charge moves by {money(caei_change)} (T4.7.1)."
        )
    for name, charge in (("cbm", "BM Unit cashflow"), ("cnd", "non-delivery charge")):
        if round(row.get(name) or 0, 2):
            yield f"The unit's {charge} moves by {money(row[name])}."
