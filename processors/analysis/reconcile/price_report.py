"""What `halfhour reconcile` says and writes about imbalance prices."""

from collections.abc import Iterator, Sequence

from processors.analysis.reconcile.price_stages import Difference, PeriodCheck
from processors.analysis.reconcile.prices import PriceCheck
from processors.files.spreadsheet import Cell, Column, ReportTable
from processors.market.days import named_days
from processors.market.errors import counted
from processors.market.quantities import rounded
from processors.prices.results import DERIVED_STACK, PUBLISHED_STACK

PRICE_FILE = "price_reconciliation.csv"
_MOST_SHOWN = 10
_BASES = {PUBLISHED_STACK: "from published stacks", DERIVED_STACK: "from stacks that we derived"}
_COLUMNS = [
    Column("settlement_date", "Day", "date"),
    Column("period", "Period", "integer"),
    Column("stack", "Stack"),
    Column("status", "Status"),
    Column("published_gbp_per_mwh", "Published price", "factor"),
    Column("our_gbp_per_mwh", "Our price", "factor"),
    Column("published_niv_mwh", "Published NIV", "factor"),
    Column("our_niv_mwh", "Our NIV", "factor"),
    Column("actions_compared", "Actions compared", "integer"),
    Column("first_stage", "First stage that differs"),
    Column("action", "Action that differs most"),
    *(Column(name, name.capitalize(), "factor") for name in ("published", "ours", "difference")),
]


def price_summary(checks: Sequence[PriceCheck]) -> Iterator[str]:
    for stack, basis in _BASES.items():
        if periods := [each for check in checks for each in check.periods if each.stack == stack]:
            yield from _of_one_basis(basis, periods)
    if without_stack := sum(check.without_stack for check in checks):
        yield f"  {counted(without_stack, 'published price')} on those days could not be compared, for want of a stack."


def _of_one_basis(basis: str, periods: Sequence[PeriodCheck]) -> Iterator[str]:
    differing = [(each, each.first_difference) for each in periods if each.first_difference]
    yield f"Imbalance prices {basis}, {named_days(each.day for each in periods)}:"
    agreeing = len(periods) - len(differing)
    yield f"  Of {counted(len(periods), 'period')}, {_doing(agreeing, 'agree')} and {_doing(len(differing), 'differ')}."
    prices = sum(each.published.gbp_per_mwh is not None for each in periods)
    nivs = sum(each.published.niv_mwh is not None for each in periods)
    actions = sum(each.actions_compared for each in periods)
    stages = f"the stages of {counted(actions, 'action')}"
    yield f"  That compares {counted(prices, 'price')}, {counted(nivs, 'NIV')} and {stages}."
    for check, difference in differing[:_MOST_SHOWN]:
        yield f"  {check.day} period {check.period}: {_described(difference)}{_effect(check, difference)}"
    if len(differing) > _MOST_SHOWN:
        yield f"  and {len(differing) - _MOST_SHOWN:,} more, which --out lists."


def _doing(count: int, verb: str) -> str:
    return f"1 {verb}s" if count == 1 else f"{count:,} {verb}"


def _described(difference: Difference) -> str:
    figures = f"Elexon has {_figure(difference.published)}, and ours is {_figure(difference.ours)}"
    if not difference.action:
        return f"the first to differ is the {difference.stage}. {figures}."
    where = f"in {counted(difference.actions, 'action')}. For {difference.action}"
    return f"the first stage to differ is {difference.stage}, {where}, {figures}."


def _effect(check: PeriodCheck, difference: Difference) -> str:
    if check.published.gbp_per_mwh is None or difference.stage == "price":
        return ""
    return f" Elexon's price is {_figure(check.published.gbp_per_mwh)}, and ours {_figure(check.our_gbp_per_mwh)}."


def _figure(value: float) -> str:
    return f"{rounded(value, 5).normalize():,f}"


def price_table(checks: Sequence[PriceCheck]) -> ReportTable:
    return ReportTable("Imbalance prices", _COLUMNS, [_row(each) for check in checks for each in check.periods])


def _row(check: PeriodCheck) -> list[Cell]:
    found = check.first_difference
    return [
        *(check.day, check.period, check.stack, "differs" if found else "agrees"),
        *(check.published.gbp_per_mwh, check.our_gbp_per_mwh, check.published.niv_mwh, check.our_niv_mwh),
        check.actions_compared,
        *(
            (found.stage, found.action, found.published, found.ours, found.ours - found.published)
            if found
            else [None] * 5
        ),
    ]
