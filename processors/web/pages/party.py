"""One party over a range of days: what happened to it, and what that costs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from processors.charges.results import MonthCharges
from processors.credit.results import CreditPosition
from processors.files.spreadsheet import Cell, Column, ReportTable
from processors.losses.results import LossPeriods
from processors.market.codes import RUN_TYPES
from processors.market.days import last_day
from processors.market.results import DEFAULTED, ERROR, FAILED, WAITING
from processors.reports import html
from processors.store.summaries import UNIT_DAYS
from processors.web.pages import restatements, search
from processors.web.pages.credit import LEVEL_TONES, LEVELS, LEVELS_NOTE
from processors.web.read_model import datasets, loss_costs, trading_datasets
from processors.web.read_model.dataset import NotYoursError, all_of
from processors.web.read_model.query import Query, url
from processors.web.read_model.view import equal, files_of
from processors.web.ui.blocks import (
    Block,
    Chart,
    Empty,
    Field,
    Link,
    Linker,
    Listing,
    Named,
    Notice,
    Page,
    Tile,
    Tiles,
    column_of,
    columns_named,
    explained,
    explanation,
    figures,
    linked,
    named_rows,
    named_total,
    table_of,
    totalled,
)
from processors.web.ui.page_request import PageRequest
from processors.web.ui.plots import clock_time, line_plot

_CHARGES = ("imbalance_gbp", "bm_gbp", "non_delivery_gbp", "residual_gbp", "other_gbp", "net_gbp", "change_gbp")
_BILL = explained("trading", "settlement_date", "run_type", "party")
_MOST_PLOTTED_DAYS = 92


class _Part(NamedTuple):
    """One subject's share of the page. Every part's tiles go together at the top."""

    tiles: Sequence[Tile] = ()
    blocks: Sequence[Block] = ()


class _HalfHour(NamedTuple):
    day: date
    period: int
    owed_mwh: float
    cover_percent: float


def page(request: PageRequest, party: str) -> Page:
    view = request.view
    known = request.directory.parties
    party = party if party in known else party.upper()
    if view.viewer not in (None, party):
        raise NotYoursError
    if party not in known:
        if not request.source.loaded.is_set():
            return request.nothing_yet(party[:80], "party", "")
        near = search.matches(request, "Near matches", request.directory.near(party[:100]))
        return Page("No such party", [Empty("", f"There is no party called {party[:80]}."), near], status=404)
    months = [str(last_day(month)) for month in view.periods(MonthCharges)]
    query = replace(request.span([*view.periods(LossPeriods), *view.periods(CreditPosition)] or months), party=party)
    bills = trading_datasets.party_charges.table(view, query, "Trading Charges by day and run")
    runs = sorted(dict(view.runs_between(*query.days)).items())
    parts = [_bill(bills), _losses(request, query, runs), _credit(request, query), _supplier_charges(request, query)]
    is_working, restated = restatements.restated(request, query, bills)
    tiles = [tile for part in parts for tile in part.tiles]
    blocks = [block for part in parts for block in part.blocks]
    top: Block = Tiles(tiles) if tiles else Notice("It has no results for these days. Choose others.")
    return Page(
        request.directory.party_label(party),
        [top, *_warnings(request, query), *blocks, *restated, _units(request, query, runs)],
        subtitle=f"{query.first} to {query.last}",
        filters=[Field("first", "From", query.first, kind="date"), Field("last", "Until", query.last, kind="date")],
        links=[Link("Statements", url("/charges/statements", party=party))],
        working=is_working,
    )


def _days(count: int) -> str:
    return f"{count:,} {'day' if count == 1 else 'days'}"


def _warnings(request: PageRequest, query: Query) -> Iterator[Block]:
    """A total over days that are waiting, defaulted or in error is not the whole bill."""
    if days := request.view.days_in(*query.days, WAITING, DEFAULTED, ERROR, FAILED):
        text = f"On {len(days)} of these days a run is waiting, defaulted or in error, so these figures may change."
        yield Notice(text, "warn", Link(f"See {max(days)}", url("/day", day=max(days))))


def _bill(bills: ReportTable) -> _Part:
    if not bills.rows:
        return _Part()
    ordered = sorted(named_rows(bills), key=lambda row: (row["settlement_date"], RUN_TYPES.index(row["run_type"])))
    by_run = {run: own for run in RUN_TYPES if (own := [row for row in ordered if row["run_type"] == run])}
    latest = list({row["settlement_date"]: row for row in ordered}.values())
    amounts = columns_named(bills, *_CHARGES)

    def total(name: str, rows: Sequence[Named]) -> Named:
        sums = named_total(totalled(table_of("", bills.columns, rows), *_CHARGES))
        return {**sums, "run_type": name, "days": len(rows)}

    overall: Named = {**total("Latest", latest), "change_gbp": None}
    note = (
        "Above zero, the net is paid. Latest takes each day's latest run. The change is what a run invoices. "
        "A charge is empty where its inputs have not come."
    )
    summary = table_of(
        "Trading Charges by run",
        [datasets.RUN, Column("days", "Days", "integer"), *amounts],
        [*(total(run, own) for run, own in by_run.items()), overall],
        note,
    )
    net = overall["net_gbp"]
    label = f"Trading Charges for {_days(len(latest))}, to {'pay' if net >= 0 else 'receive'}"
    days = table_of(bills.title, bills.columns, reversed(ordered))
    listings = [
        Listing("bill", summary, figures(summary, lambda _: "#days")),
        Listing("days", days, figures(bills, _BILL), {"party"}, page_rows=10),
    ]
    return _Part([Tile(label, html.money(abs(net)), "#bill")], listings)


def _losses(request: PageRequest, query: Query, runs: Sequence[tuple[str, str]]) -> _Part:
    party = str(query.party)
    secondary = [unit for unit, row in request.directory.rows.items() if row.type == "V" and row.lead_party == party]
    rows = [
        (day, run, float(lost.sum()), loss_costs.cost_of(lost, day, request.source.prices))
        for (day, run), lost in reversed(loss_costs.lost_by_party(request.view, runs, party, secondary).items())
    ]
    if not rows:
        return _Part()
    columns = [
        datasets.DAY,
        datasets.RUN,
        Column("lost_mwh", "Lost (MWh)", "volume"),
        Column("cost_gbp", "Cost (£)", "money"),
    ]
    table = totalled(ReportTable("What losses cost it", columns, rows, note=loss_costs.PRICING), "lost_mwh", "cost_gbp")
    total = named_total(table)
    if total["cost_gbp"] is None:
        tile = Tile("Lost (MWh)", html.volume(total["lost_mwh"]), "#losses")
    else:
        tile = Tile(f"Cost of losses for {_days(len(rows))}", html.money(total["cost_gbp"]), "#losses")
    links = figures(
        table, lambda row: url("/losses/units", day=row["settlement_date"], run=row["run_type"], party=party)
    )
    return _Part([tile], [Listing("losses", table, links, page_rows=7)])


def _credit(request: PageRequest, query: Query) -> _Part:
    if not (positions := list(request.view.between(CreditPosition, *query.days, subject=query.party))):
        return _Part()
    last = positions[-1]
    why = explanation("credit", positions[-1].as_of_date, query.party)
    used = "No cover" if last.cover_percent is None else html.percent(last.cover_percent / 100)
    tiles = [Tile(f"Cover used, {last.as_of_date}", used, why, LEVEL_TONES[last.level])]
    days = trading_datasets.credit.table(request.view, query, "Credit at the end of each day")
    to_day = {"as_of_date": linked("/credit", day="as_of_date", party="party")}
    links = figures(days, explained("credit", "as_of_date", "party")) | to_day
    listing = Listing("credit", replace(days, rows=days.rows[::-1]), links, {"party"}, page_rows=7)
    return _Part(tiles, [_credit_plot(positions), listing])


def _half_hours(position: CreditPosition) -> list[_HalfHour]:
    if position.period_indebtedness_mwh is None:
        return []
    periods = zip(position.period_indebtedness_mwh.tolist(), position.period_percents.tolist(), strict=True)
    return [_HalfHour(position.as_of_date, period, owed, percent) for period, (owed, percent) in enumerate(periods, 1)]


def _credit_plot(positions: Sequence[CreditPosition]) -> Chart:
    halves = [half for position in positions[-_MOST_PLOTTED_DAYS:] for half in _half_hours(position)]
    has_cover = any(each.cover_gbp for each in positions)
    name = "Credit Cover Percentage" if has_cover else "Energy Indebtedness (MWh)"
    note = "A day in the table leads to its half hours."
    return line_plot(
        f"{name}, by half hour",
        [half.day for half in halves],
        {name: [half.cover_percent if has_cover else half.owed_mwh for half in halves]},
        f"{LEVELS_NOTE} {note}" if has_cover else note,
        details=[clock_time(half.day, half.period) for half in halves],
        levels=LEVELS if has_cover else (),
        from_zero=True,
        half=False,
    )


def _supplier_charges(request: PageRequest, query: Query) -> _Part:
    own = datasets.supplier_charges.table(
        request.view, query, "Supplier Charges", "Each month that the range touches, whole."
    )
    receipts = datasets.party_receipts.table(request.view, query, "Supplier Charge receipts as a Trading Party")
    if not (own.rows or receipts.rows):
        return _Part()
    net = sum(column_of(own, "charge_gbp")) - sum([*column_of(own, "receipt_gbp"), *column_of(receipts, "receipt_gbp")])
    keys = ("reporting_month", "supplier", "gsp_group")
    links = figures(own, explained("charge", *keys)) | {"receipt_gbp": explained("receipt", *keys)}
    hidden = {"supplier", "standard", "group_average", "effective_market_share"}
    listings = [
        Listing("charges", totalled(own, "charge_gbp", "receipt_gbp"), links, hidden, page_rows=7),
        Listing("receipts", receipts, figures(receipts, explained("receipt", "reporting_month", "party")), {"party"}),
    ]
    shown = [each for each in listings if each.table.rows]
    label = "Supplier Charges, to pay" if net >= 0 else "Supplier Charges, to receive"
    return _Part([Tile(label, html.money(abs(net)), f"#{shown[0].name}")], shown)


def _units(request: PageRequest, query: Query, runs: Sequence[tuple[str, str]]) -> Listing:
    known = request.directory
    figures_of_days = ["bm_unit", "metered_mwh", "loss_adjusted_mwh"]
    days = request.view.rows_of(files_of(UNIT_DAYS, runs), figures_of_days, *equal(lead_party=query.party))
    metered_mwh: dict[str, float] = {}
    lost_mwh: dict[str, float] = {}
    for unit, metered, adjusted in days.iter_rows():
        metered_mwh[unit] = metered_mwh.get(unit, 0.0) + metered
        lost_mwh[unit] = lost_mwh.get(unit, 0.0) + metered - adjusted
    units = sorted({*metered_mwh, *(unit for unit, row in known.rows.items() if row.lead_party == query.party)})
    units.sort(key=lambda unit: -abs(metered_mwh.get(unit, 0)))
    columns = [
        datasets.UNIT,
        Column("name", "Name"),
        *all_of("volume", metered_mwh="Metered (MWh)", lost_mwh="Lost (MWh)"),
    ]
    rows = [(unit, known.unit_name(unit), metered_mwh.get(unit), lost_mwh.get(unit)) for unit in units]
    total: list[Cell] = ["Total", "", sum(metered_mwh.values()), sum(lost_mwh.values())]
    table = ReportTable(
        f"Its {len(rows):,} BM Units", columns, rows, total, "From each day's latest run. Export is positive."
    )

    def to_unit(row: Named) -> str | None:
        if row["bm_unit"] not in metered_mwh:
            return None
        return url("/losses/unit", unit=row["bm_unit"], first=query.first, last=query.last)

    links: dict[str, Linker] = {**figures(table, to_unit), "bm_unit": to_unit}
    return Listing("units", table, links, page_rows=15, none="It leads no units.")
