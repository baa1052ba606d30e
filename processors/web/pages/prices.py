"""The imbalance price: a day's prices and NIVs, and one period's stack."""

from dataclasses import replace
from datetime import date

from processors.files.spreadsheet import ReportTable
from processors.market.results import Status
from processors.prices.calculations import PRICES
from processors.prices.flows import NO_ACCEPTANCE, NO_PAIR, action_name
from processors.prices.results import PRICE_STACK, ImbalancePrice
from processors.reports import html
from processors.reports.stack_chart import StackedAction, stack_chart
from processors.web.pages.runs import period_within
from processors.web.read_model import price_datasets
from processors.web.read_model.dataset import table_rows
from processors.web.read_model.query import Query, url
from processors.web.read_model.view import equal
from processors.web.ui.blocks import (
    Block,
    Chart,
    Empty,
    Linker,
    Listing,
    Notice,
    Page,
    Tile,
    Tiles,
    choice,
    explained,
    explanation,
    linked,
    steps,
)
from processors.web.ui.page_request import PageRequest
from processors.web.ui.plots import clock_time, period_plot
from processors.web.ui.views import keeps_its_view

_TITLE = "Imbalance prices"
_NEEDS = "A period needs its published stack, or PNs, bid-offer data and acceptances. `halfhour fetch` brings them."
_STAGES = ("volume_mwh", "after_dmat_mwh", "after_arbitrage_mwh", "after_niv_mwh", "after_par_mwh")
_PICTURE = (
    "Each side runs outwards from its cheapest action to its dearest, with flagged actions last. A bar's height is "
    "its own price in £/MWh, cut off at the edge of the scale. The dashed line is the imbalance price."
)
_DERIVATIONS = {"P": "Short", "N": "Long", "K": "Balanced", "L": "Balanced"}


@keeps_its_view
def page(request: PageRequest) -> Page:
    view = request.view
    if not (days := view.periods(ImbalancePrice)):
        return request.nothing_yet(_TITLE, "imbalance prices", _NEEDS)
    day = request.query.day or days[-1]
    prices = {each.period: each for each in sorted(view.results(ImbalancePrice, day), key=lambda each: each.period)}
    period, stood_in = period_within(request, day, int(request.query.period or max(prices, default=1)))
    blocks: list[Block] = [*_tiles(request, prices.get(period)), *stood_in, *_notices(request, day)]
    if prices:
        blocks += _day_charts(date.fromisoformat(day), prices)
    if period in prices:
        blocks += _stack(request, prices[period])
    else:
        blocks.append(Empty(f"Period {period} has no price", _NEEDS))
    table = price_datasets.imbalance_prices.table(view, Query(day=day), "Each period")
    blocks.append(Listing("periods", table, _links(request), {"settlement_date"}, none="It has no prices."))
    return Page(
        _TITLE,
        blocks,
        subtitle=clock_time(date.fromisoformat(day), period),
        filters=[choice("day", "Day", day, days), choice("period", "Period", str(period), list(map(str, prices)))],
        links=steps(days, day, lambda other: url("/prices", day=other)),
    )


def _tiles(request: PageRequest, price: ImbalancePrice | None) -> list[Block]:
    if price is None:
        return []
    why = "" if request.view.viewer else explanation("price", price.settlement_date, price.period)
    tiles = [
        Tile("Price (£/MWh)", html.cell(float(price.gbp_per_mwh), "rate"), why),
        Tile("NIV (MWh)", html.volume(price.niv_mwh), why),
        Tile("The system was", _DERIVATIONS[price.derivation]),
        Tile("Stack", price.stack.capitalize()),
    ]
    return [Tiles(tiles)]


def _notices(request: PageRequest, day: str) -> list[Block]:
    statuses = [each for each in request.view.results(Status, day) if each.calculation == PRICES.name]
    texts = [text for each in statuses for text in (*(f"it waits for {one}" for one in each.awaited), *each.notes)]
    return [Notice(f"{text[0].upper()}{text[1:].rstrip('.')}.", "warn") for text in request.for_viewer(texts)]


def _day_charts(day: date, prices: dict[int, ImbalancePrice]) -> list[Block]:
    """A period with no price is a gap in the line."""
    periods = list(range(min(prices), max(prices) + 1))
    price = [float(prices[each].gbp_per_mwh) if each in prices else None for each in periods]
    niv = [prices[each].niv_mwh if each in prices else None for each in periods]
    return [
        period_plot("Price (£/MWh)", day, periods, {"Price": price}),
        period_plot("Net Imbalance Volume (MWh): above zero, the system is short", day, periods, {"NIV": niv}),
    ]


def _stack(request: PageRequest, price: ImbalancePrice) -> list[Block]:
    """A party's login sees the picture without whose each action is."""
    view, query = request.view, Query(day=str(price.settlement_date), period=str(price.period))
    rows = table_rows(
        view, query, PRICE_STACK, [each.name for each in PRICE_STACK.columns], *equal(period=price.period)
    )
    actions = [
        StackedAction(
            "" if view.viewer else _name(row["action"], row["acceptance"], row["pair"]),
            row["stack_gbp_per_mwh"],
            row["flagged"],
            [row[stage] for stage in _STAGES],
        )
        for row in rows.iter_rows(named=True)
    ]
    title = f"The stack of period {price.period}"
    picture = Chart(title, stack_chart(title, actions, float(price.gbp_per_mwh)), _PICTURE, half=False)
    if view.viewer:
        return [picture]
    table = _furthest_first(price_datasets.price_stack.table(view, query, f"The actions of period {price.period}"))
    return [picture, Listing("actions", table, hidden={"settlement_date", "period"}, page_rows=20, none="It has none.")]


def _name(action: str, acceptance: int | None, pair: int | None) -> str:
    return action_name(action, NO_ACCEPTANCE if acceptance is None else acceptance, pair or NO_PAIR)


def _furthest_first(table: ReportTable) -> ReportTable:
    """Those that set the price lead."""
    places = [[column.name for column in table.columns].index(stage) for stage in _STAGES]
    rows = sorted(table.rows, key=lambda row: -sum(bool(row[at]) for at in places))
    # An acceptance's number is a name, so it has no thousands separator.
    columns = [replace(each, kind="text") if each.name == "acceptance" else each for each in table.columns]
    return ReportTable(table.title, columns, rows)


def _links(request: PageRequest) -> dict[str, Linker]:
    to_stack = linked("/prices", day="settlement_date", period="period")
    why = to_stack if request.view.viewer else explained("price", "settlement_date", "period")
    return {"period": to_stack, "niv_mwh": why, "price_gbp_per_mwh": why}
