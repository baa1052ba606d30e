"""Losses: TLM by zone and period, TLMO and losses over time, and a run's units."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

from processors.files.spreadsheet import ReportTable
from processors.losses.results import LossPeriods, TlmPart
from processors.market.days import periods_in
from processors.reports import html
from processors.store.summaries import UNIT_DAYS
from processors.web.pages.runs import NEEDS, ChosenRun, chosen_run, period_within
from processors.web.pages.unit import unit_links
from processors.web.read_model import datasets
from processors.web.read_model.query import Query, url
from processors.web.read_model.view import ResultsView
from processors.web.ui.blocks import (
    Block,
    Chart,
    Field,
    Listing,
    Notice,
    Page,
    Panel,
    Tile,
    Tiles,
    choice,
    column_of,
    explained,
    figures,
    linked,
    party_page,
    totalled,
)
from processors.web.ui.page_request import PageRequest
from processors.web.ui.plots import clock_time, line_plot
from processors.web.ui.views import hidden, keeps_its_view

_TREND = timedelta(days=45)
"""Either side of the chosen day."""
_SHADES = 8
"""Either side of a TLM of 1. The stylesheet has a class for each."""
_SIDES = {"tlm": "All units", "exporting_tlm": "Exporting units", "importing_tlm": "Importing units"}
_PERIOD = ("settlement_date", "run_type", "period")
_KEYS = {"settlement_date", "run_type"}


class Shade(NamedTuple):
    period: int
    text: str
    style: str


@keeps_its_view
def overview(request: PageRequest) -> Page:
    if (chosen := chosen_run(request)) is None:
        return request.nothing_yet("Losses", "TLMs", NEEDS)
    if losses := chosen.losses:
        return chosen.around(_market(chosen, losses))
    return chosen.around(_units(chosen) if chosen.exists else Page("Losses", chosen.absent(), links=chosen.steps()))


@keeps_its_view
def units(request: PageRequest) -> Page:
    if (chosen := chosen_run(request)) is None:
        return request.nothing_yet("BM Units", "TLMs", NEEDS)
    return chosen.around(_units(chosen))


def _market(chosen: ChosenRun, run: LossPeriods) -> Page:
    request, query = chosen.request, chosen.query
    view = request.view
    day = run.settlement_date
    side = request.arguments.get("side", "")
    side = side if side in _SIDES else "tlm"
    periods = datasets.loss_periods.table(view, query, "By period")
    trend = datasets.loss_days.table(
        view, Query(first=str(day - _TREND), last=str(day + _TREND), run=query.run), "By day"
    )
    total = datasets.loss_days.table(view, Query(day=query.day, run=query.run))
    units = view.rows_of(view.files(UNIT_DAYS, str(day), str(day), query.run), ["bm_unit"]).height
    tiles = [
        Tile("Losses (MWh)", html.volume(column_of(total, "losses_mwh")[0]), "#periods"),
        Tile("Of delivering volume", html.percent(column_of(total, "loss_fraction")[0]), "#periods"),
        Tile("Mean TLMO, delivering", html.factor(column_of(total, "tlmo_delivering")[0]), "#periods"),
        Tile("Mean TLMO, offtaking", html.factor(column_of(total, "tlmo_offtaking")[0]), "#periods"),
        Tile("BM Units", f"{units:,}", url("/losses/units", day=query.day, run=query.run)),
    ]
    blocks: list[Block] = [Tiles(tiles)]
    if run.unbalanced_periods:
        listed = ", ".join(map(str, run.unbalanced_periods))
        blocks.append(
            Notice(f"One side has no volume, so losses are not fully shared out, in period {listed}.", "warn")
        )
    to_day = linked("/losses", day="settlement_date", run="run_type")
    clock = [clock_time(day, period) for period in column_of(periods, "period")]
    blocks += [
        _heat_map(datasets.zone_tlms.table(view, query), side, query),
        *_charts(periods, "period", "by period", clock),
        *_charts(trend, "settlement_date", f"by day, {query.run} runs"),
        Listing("periods", periods, figures(periods, explained("losses", *_PERIOD)), _KEYS),
        Listing("days", replace(trend, rows=trend.rows[::-1]), figures(trend, to_day), page_rows=14),
    ]
    return Page(
        "Losses",
        blocks,
        filters=[Field("side", "Heat map of", side, list(_SIDES.items()))],
        links=[*chosen.steps(), chosen.link("Find a unit", "/losses/units")],
    )


def _units(chosen: ChosenRun) -> Page:
    view, query = chosen.request.view, replace(chosen.query, unit=None)
    day = date.fromisoformat(chosen.day)
    blocks: list[Block] = []
    if query.period:
        period, blocks = period_within(chosen.request, chosen.day, int(query.period))
        query = replace(query, period=str(period))
    if view.standing.parameters_on(day).is_own_scope:
        blocks.append(Notice("One party's own data give its units' TLMs, but not the market's losses."))
    periods = [str(period) for period in range(1, periods_in(day) + 1)]
    return Page(
        "BM Units",
        [*blocks, _unit_listing(view, query)] if chosen.exists else chosen.absent(),
        filters=[
            choice("zone", "Zone", query.zone, view.subjects(TlmPart, query.day, query.run), "All"),
            choice("period", "Period", query.period, periods, "All"),
            Field("search", "Unit or party", query.search, kind="search"),
            *hidden(party=query.party),
        ],
        links=[*chosen.steps(), *([chosen.link("Losses", "/losses")] if chosen.losses else [])],
    )


def _unit_listing(view: ResultsView, query: Query) -> Listing:
    to_unit = linked("/losses/unit", unit="bm_unit", day="settlement_date", run="run_type")
    if query.period:
        table = datasets.tlm.table(view, query, f"Period {query.period}")
        links = unit_links(table)
    else:
        table = totalled(
            datasets.unit_days.table(view, query, "The whole day"), "metered_mwh", "f_mwh", "loss_adjusted_mwh"
        )
        links = figures(table, to_unit)
    links |= {"bm_unit": to_unit, "lead_party": lambda row: party_page(row["lead_party"], last=query.day)}
    return Listing("units", table, links, {*_KEYS, "period"}, none="No unit matches.")


def _charts(table: ReportTable, across: str, by: str, details: Sequence[str] = ()) -> list[Chart]:
    labels = column_of(table, across)
    tlmos = {side.capitalize(): column_of(table, f"tlmo_{side}") for side in ("delivering", "offtaking")}
    losses = {"Losses": column_of(table, "losses_mwh")}
    return [
        line_plot(title, labels, series, details=details)
        for title, series in ((f"TLMO {by}", tlmos), (f"Losses {by} (MWh)", losses))
    ]


def _heat_map(table: ReportTable, side: str, query: Query) -> Panel:
    """A table and not a drawing, so that each cell can lead to its units."""
    values = column_of(table, side)
    distances = sorted(abs(value - 1) for value in values if value is not None)
    # A hedged unit with little volume can have a TLM far from 1, which must not wash out the rest.
    reach = (distances[int(len(distances) * 0.98)] if distances else 0) or 0.01
    zones: dict[str, list[Shade]] = {}
    for zone, period, value in zip(column_of(table, "zone"), column_of(table, "period"), values, strict=True):
        depth = 0 if value is None else min(round(abs(value - 1) / reach * _SHADES), _SHADES)
        style = "gap" if value is None else f"{'above' if value > 1 else 'below'}{depth}"
        zones.setdefault(zone, []).append(Shade(period, html.factor(value), style))
    shown = {
        "zones": {
            zone: (url("/losses/units", day=query.day, run=query.run, zone=zone), own) for zone, own in zones.items()
        },
        "periods": len(next(iter(zones.values()), [])),
        "shades": _SHADES,
        "low": html.number(1 - reach, 4),
        "high": html.number(1 + reach, 4),
    }
    return Panel("heat-map", "TLM by zone and period", shown, table)
