"""Checking every charge in a settlement report, so that one difference is reported once, at its cause."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl
from polars import col

from processors.analysis.reconcile.comparisons import DIFFERS, NOT_COMPARED, ReportComparison
from processors.analysis.reconcile.differences import (
    FLOAT_NOISE,
    FigureCount,
    as_differences,
    largest_first,
    with_terms,
)
from processors.analysis.reconcile.own_records import OwnRecords
from processors.analysis.reconcile.steps import CHECKS, IMBALANCE, FieldCheck
from processors.analysis.sums import sum_in_order
from processors.files.reading.elexon.report_records import Records
from processors.files.reading.elexon.settlement_report import ReportDay, given_as_other, net_as_published
from processors.files.reading.tables.columns import LINE
from processors.market.codes import RUN_TYPES

_TLM = "TLM"
_TLM_WORKING = (
    "TLM = 1 + TLF + TLMO, with TLMO worked out from the volumes and TLFs of every unit in the report (T2.3)."
)
_SUBJECTS = {
    "TRA": ["trading_unit"],
    "APD": ["account"],
    "BP7": ["bm_unit"],
    "BO4": ["bm_unit", "pair"],
    "MVR": ["bm_unit", "to_party", "account"],
}


@dataclass(frozen=True)
class BillCheck:
    source: str
    day: date
    run_type: str
    run_number: int
    owner: str | None
    """Whose report it is, if it is an S0141."""
    checked: list[FigureCount]
    has_checked_tlms: bool
    differences: pl.DataFrame
    bills: pl.DataFrame
    """As published."""
    units: pl.DataFrame
    """The published figures of each party's units, in the periods in which its accounts have a difference."""
    parties_with_records: frozenset[str]
    """Those whose own records it was compared with."""
    is_synthetic: bool = False

    @property
    def report(self) -> str:
        return f"{self.source} ({self.day} {self.run_type})"

    @property
    def order(self) -> tuple[date, int, int, bool]:
        """An S0142 outranks an S0141."""
        return self.day, RUN_TYPES.index(self.run_type), self.run_number, self.owner is None

    @property
    def count(self) -> int:
        return sum(each.compared for each in self.checked)

    @property
    def figures(self) -> list[str]:
        """The kinds that were compared."""
        return [*(each.symbol for each in self.checked if each.compared), *([_TLM] if self.has_checked_tlms else [])]


def check_bills(
    report: ReportDay, published: Records, tlms: ReportComparison | None, own: OwnRecords, party: str | None
) -> BillCheck:
    """`published` are its records, prepared. With no `tlms`, those are taken as given."""
    wrong_tlms = tlms.rows.filter(status=DIFFERS) if tlms else pl.DataFrame()
    found = [_tlm_differences(report, published, wrong_tlms)] if wrong_tlms.height else []
    checked = []
    for check, worked, differs in _steps(report, published, wrong_tlms):
        found.append(_differences(check, published[check.record].filter(differs), worked.filter(differs)))
        checked.append(_count(check, published[check.record], worked, party))
    with_records = own.compare(report, published, party)
    differences = largest_first(pl.concat([*found, *with_records.differences]))
    bills = _bills_as_published(published)
    if party:
        differences = differences.filter(_concerns(party, published))
        bills = bills.filter(party=party)
    return BillCheck(
        source=report.source,
        day=report.day,
        run_type=report.run_type,
        run_number=report.run_number,
        owner=report.party,
        checked=[*checked, *with_records.checked],
        has_checked_tlms=tlms is not None and tlms.count(NOT_COMPARED) < tlms.rows.height,
        differences=differences,
        bills=bills.sort("party"),
        units=_units_behind(differences, published),
        parties_with_records=frozenset(with_records.parties),
    )


def _steps(
    report: ReportDay, published: Records, wrong_tlms: pl.DataFrame
) -> Iterator[tuple[FieldCheck, pl.DataFrame, pl.Series]]:
    """Each check, what it works out, and which records differ from that."""
    # Where a figure differs, later ones may follow from it or from what it should have been. Neither is a new fault.
    mended = _with_our_tlms(published, wrong_tlms) if wrong_tlms.height else published
    for check in CHECKS:
        if check.needs_market and report.party:
            continue
        given, worked = published[check.record][check.field], check.work(published)
        differs = _differs(given, worked)
        if mended is not published and differs.any():
            worked = check.work(mended)
            differs &= _differs(given, worked)
        if mended is not published or differs.any():
            right = pl.select(pl.when(differs).then(worked["ours"]).otherwise(mended[check.record][check.field]))
            mended = mended | {check.record: mended[check.record].with_columns(right.to_series().alias(check.field))}
        yield check, worked, differs


def _concerns(party: str, records: Records) -> pl.Expr:
    """Its own figures, its Trading Units' and the market's totals."""
    trading_units = records["BP7"].filter(party=party)["trading_unit"].cast(pl.String).implode()
    is_shared = col("subject").is_null() | col("subject").is_in(trading_units)
    return pl.when(col("party").is_null()).then(is_shared).otherwise(col("party") == party)


def _count(check: FieldCheck, rows: pl.DataFrame, worked: pl.DataFrame, party: str | None) -> FigureCount:
    is_given = rows[check.field].is_not_null()
    if party and "party" in rows.columns:
        is_given &= rows["party"] == party
    compared = int((is_given & worked["ours"].is_not_null()).sum())
    return FigureCount(check.symbol, compared, int(is_given.sum()) - compared)


def _bills_as_published(records: Records) -> pl.DataFrame:
    return records["APC"].select(
        col("party").cast(pl.String), "caei", "cbm", "cnd", "rcrc", other=given_as_other(), net=net_as_published()
    )


def _units_behind(differences: pl.DataFrame, records: Records) -> pl.DataFrame:
    """An account's volumes add up too many terms for a line of working."""
    of_accounts = differences.filter(col("figure").is_in(["QACE", "QABS", "QADE", "share of the residual"]))
    keys = col("party").cast(pl.String), col("period").cast(pl.Int64), col("bm_unit").cast(pl.String)
    units, moves = records["BP7"], records["MVR"]
    if not of_accounts.height:
        units, moves, records = units.clear(), moves.clear(), {}
    received = records.get("APB", moves.with_columns(party="to_party"))
    rows = [
        units.select(*keys, "qm", "qbs", "tlm"),
        moves.select(*keys, moved=-col("qce")),
        received.select(*keys, moved="qce"),
    ]
    in_period = ["party", "period"]
    behind = pl.concat(rows, how="diagonal").join(of_accounts, on=in_period, how="semi", maintain_order="left")
    by_unit = behind.group_by(*in_period, "bm_unit").agg(col("qm", "qbs", "tlm").max(), sum_in_order(col("moved")))
    return by_unit.sort("party", "period", "bm_unit")


def _differs(published: pl.Series, worked: pl.DataFrame) -> pl.Series:
    return ((published - worked["ours"]).abs() > worked["tolerance"] + FLOAT_NOISE).fill_null(False)


def _differences(check: FieldCheck, rows: pl.DataFrame, worked: pl.DataFrame) -> pl.DataFrame:
    """A volume is valued at the buy price."""
    if not rows.height:
        return as_differences(pl.DataFrame(schema={"ours": pl.Float64, "published": pl.Float64}))
    names = _SUBJECTS.get(check.record)
    terms = [name for name in worked.columns if name not in ("ours", "tolerance")]
    formula = f"{check.symbol} = {check.formula}"
    workings = [with_terms(formula, {name: row[name] for name in terms}) for row in worked.iter_rows(named=True)]
    return as_differences(
        rows.hstack(worked.select("ours", "tolerance")).with_columns(
            subject=pl.concat_str(col(names).cast(pl.String), separator=" ") if names else pl.lit(None),
            charge=pl.lit(check.charge),
            figure=pl.lit(check.symbol),
            published=check.field,
            overcharge_gbp=(col(check.field) - col("ours")) * check.gbp_each,
            working=pl.Series(workings),
        )
    )


def _tlm_differences(report: ReportDay, records: Records, wrong: pl.DataFrame) -> pl.DataFrame:
    rows = wrong.join(report.units.select(LINE, "qm"), on=LINE).join(
        records["SPI"].select(col("period").cast(pl.Int64), "sbp"), on="period", how="left"
    )
    cost = (col("ours") - col("published")) * col("qm") * col("sbp")
    texts = {"charge": pl.lit(IMBALANCE), "figure": pl.lit(_TLM), "working": pl.lit(_TLM_WORKING)}
    return as_differences(rows.with_columns(subject="bm_unit", overcharge_gbp=cost, **texts))


def _with_our_tlms(records: Records, wrong: pl.DataFrame) -> Records:
    ours = wrong.select(col("bm_unit").cast(pl.Categorical), col("period").cast(pl.Int32), "ours")
    units = records["BP7"].join(ours, on=["bm_unit", "period"], how="left", maintain_order="left")
    return records | {
        "BP7": units.with_columns(pl.coalesce("ours", name).alias(name) for name in ("tlm", "system_tlm")).drop("ours")
    }
