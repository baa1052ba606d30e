"""All that a reconciliation found, added up over its reports."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl
from polars import col

from processors.analysis.reconcile.bills import BillCheck
from processors.analysis.reconcile.comparisons import AGREES, DIFFERS, ReportComparison
from processors.analysis.reconcile.differences import DIFFERENCE_COLUMNS, FigureCount, largest_first
from processors.analysis.reconcile.prices import PriceCheck
from processors.analysis.reconcile.report_checks import Found
from processors.analysis.reconcile.runs import RunMovement
from processors.market.results import Rejection

MOST_SHOWN = 10
_OF_REPORT = {"report": pl.String, "settlement_date": pl.Date, "run_type": pl.String}
DIFFERENCES_FILE = [*(name for name in DIFFERENCE_COLUMNS if name != "working"), *_OF_REPORT, "working", "superseded"]
"""The columns of charge_differences.csv. New ones go last."""


@dataclass
class TlmTally:
    """The comparisons that were made in one way. Their rows are too many to keep."""

    sources: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    """By status."""
    reasons_not_compared: Counter[str] = field(default_factory=Counter)
    largest: ReportComparison | None = None

    def add(self, comparison: ReportComparison) -> None:
        self.sources.append(comparison.source)
        self.counts.update(dict(comparison.rows["status"].value_counts().rows()))
        self.reasons_not_compared.update(dict(comparison.reasons_not_compared()))
        rows = [each.largest(MOST_SHOWN) for each in (self.largest, comparison) if each]
        self.largest = ReportComparison("", comparison.basis, pl.concat(rows))


@dataclass
class Findings:
    """Add everything before asking for anything."""

    party: str | None = None
    checks: list[BillCheck] = field(default_factory=list)
    movements: list[RunMovement] = field(default_factory=list)
    prices: list[PriceCheck] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    tlms: dict[str, TlmTally] = field(default_factory=dict)
    """By where our figures came from."""

    def add(self, found: Found) -> None:
        match found:
            case BillCheck():
                self.checks.append(found)
            case RunMovement():
                self.movements.append(found)
            case PriceCheck():
                self.prices.append(found)
            case ReportComparison():
                self.tlms.setdefault(found.basis, TlmTally()).add(found)
            case _:
                self.rejections.append(found)

    @property
    def has_compared(self) -> bool:
        tlms = any(each.counts[AGREES] + each.counts[DIFFERS] for each in self.tlms.values())
        return tlms or any(each.count for each in self.checks) or any(each.periods for each in self.prices)

    @property
    def is_synthetic(self) -> bool:
        return any(each.is_synthetic for each in self.checks)

    @property
    def all_agree(self) -> bool:
        tlms_differ = any(each.counts[DIFFERS] for each in self.tlms.values())
        prices_differ = any(period.first_difference for each in self.prices for period in each.periods)
        return not (self.differences.height or self.rejections or tlms_differ or prices_differ)

    @cached_property
    def checked(self) -> list[FigureCount]:
        compared, lacking = Counter[str](), Counter[str]()
        for each in (count for check in self.checks for count in check.checked):
            compared[each.symbol] += each.compared
            lacking[each.symbol] += each.not_compared
        return [FigureCount(symbol, compared[symbol], lacking[symbol]) for symbol in compared]

    @cached_property
    def differences(self) -> pl.DataFrame:
        """Each run settles its day afresh, so one is `superseded` once a later report has had the same check."""
        checks = sorted(self.checks, key=lambda each: each.order)
        pieces = [pl.DataFrame(schema={**DIFFERENCE_COLUMNS, **_OF_REPORT, "superseded": pl.Boolean})]
        for at, check in enumerate(checks, 1):
            if check.differences.height:
                later = (_is_checked_in(each) for each in checks[at:] if each.day == check.day)
                pieces.append(
                    of_report(check, check.differences).with_columns(superseded=pl.any_horizontal(False, *later))
                )
        return largest_first(pl.concat(pieces)).sort("superseded", maintain_order=True)

    @property
    def standing(self) -> pl.DataFrame:
        """The differences that count towards the totals."""
        return self.differences.filter(~col("superseded"))

    @property
    def parties_asked_about(self) -> list[str]:
        """Those whose own report or records were given."""
        named = {self.party, *(each.owner for each in self.checks)}
        return sorted(filter(None, named.union(*(each.parties_with_records for each in self.checks))))


def of_report(check: BillCheck, rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(report=pl.lit(check.report), settlement_date=check.day, run_type=pl.lit(check.run_type))


def _is_checked_in(check: BillCheck) -> pl.Expr:
    has_party = col("party").is_in(check.bills["party"].implode()).fill_null(True)
    return has_party & col("figure").is_in(check.figures)


def by_party(differences: pl.DataFrame, *more_keys: str) -> pl.DataFrame:
    keys = [*more_keys, "party", "charge"]
    totals = differences.group_by(keys).agg(col("overcharge_gbp").round(2).sum().round(2), figures=pl.len())
    return totals.sort(-col("overcharge_gbp").abs(), *keys, nulls_last=True)


def at_stake(differences: pl.DataFrame) -> tuple[float, float]:
    """The pounds overcharged, and those undercharged."""
    gbp = differences["overcharge_gbp"].round(2)
    return float(gbp.clip(0).sum()), -float(gbp.clip(None, 0).sum())
