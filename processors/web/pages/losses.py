"""Losses: TLM by zone and period, TLMO and losses over time, and each unit's F and TLM."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

from processors.files.spreadsheet import ReportTable
from processors.losses.results import LossPeriods, TlmPart
from processors.market.days import periods_in
from processors.reports import html
from processors.store.summaries import UNIT_DAYS
from processors.web.pages.search import matches
from processors.web.pages.unit_range import range_blocks
from processors.web.read_model import datasets
from processors.web.read_model.query import Query, url
from processors.web.ui.blocks import (
    Block,
    Chart,
    Empty,
    Field,
    Link,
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
    named_total,
    party_page,
    steps,
    totalled,
)
from processors.web.ui.page_request import PageRequest
from processors.web.ui.plots import clock_time, line_plot, period_plot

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


def _for_a_run(
    title: str,
) -> Callable[[Callable[[PageRequest, Query, LossPeriods], Page]], Callable[[PageRequest], Page]]:
    """Chooses the day and run, the latest by default, and gives the page its ways to choose others."""

    def decorate(page: Callable[[PageRequest, Query, LossPeriods], Page]) -> Callable[[PageRequest], Page]:
        def with_run(request: PageRequest) -> Page:
            view = request.view
            asked = request.query
            if not (days := view.periods(LossPeriods)):
                advice = (
                    "A run needs the register, CVA and interconnector volumes, and each GSP Group's supplier volumes."
                )
                return request.nothing_yet(title, "TLMs", advice)
            wanted = [each for each in view.periods(LossPeriods, asked.run) if each <= (asked.last or "9")]
            day = asked.day or (wanted or days)[-1]
            runs = view.runs(day)
            query = replace(asked, day=day, run=asked.run or (runs or ["SF"])[-1])
            if run := view.one(LossPeriods, day, query.run):
                built = page(request, query, run)
            else:
                status = Notice("See what has come for this day.", link=Link("Status", url("/day", day=day)))
                built = Page(title, [Empty(f"No {query.run} run for {day}", "Choose another day or run."), status])
            kept = {name: request.arguments.get(name) for name in ("zone", "unit", "party", "search", "side")}
            around = steps(
                view.periods(LossPeriods, query.run),
                day,
                lambda other: url(request.path, day=other, run=query.run, **kept),
            )
            filters = [choice("day", "Day", day, days), choice("run", "Run", query.run, runs)]
            filters += built.filters or [Field(name, "", value, kind="hidden") for name, value in kept.items() if value]
            warning = Notice("Some volumes were defaulted.", "warn", Link("See which", url("/day", day=day)))
            blocks = [warning, *built.blocks] if run and run.defaulted else built.blocks
            return replace(built, filters=filters, blocks=blocks, links=[*around, *built.links])

        return with_run

    return decorate


@_for_a_run("Losses")
def overview(request: PageRequest, query: Query, run: LossPeriods) -> Page:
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
        links=[Link("Find a unit", url("/losses/units", day=query.day, run=query.run))],
    )


@_for_a_run("BM Units")
def units(request: PageRequest, query: Query, run: LossPeriods) -> Page:
    query = replace(query, unit=None)
    to_unit = linked("/losses/unit", unit="bm_unit", day="settlement_date", run="run_type")
    if query.period:
        table = datasets.tlm.table(request.view, query, f"Period {query.period}")
        links = _unit_links(table)
    else:
        table = datasets.unit_days.table(request.view, query, "The whole day")
        links = figures(table, to_unit)
        table = totalled(table, "metered_mwh", "f_mwh", "loss_adjusted_mwh")
        # The day and the run are hidden, so the label goes under the unit.
        total = {**named_total(table), "settlement_date": "", "bm_unit": "Total"}
        table = replace(table, total=list(total.values()))
    periods = [str(period) for period in range(1, periods_in(run.settlement_date) + 1)]
    return Page(
        "BM Units",
        [
            Listing(
                "units",
                table,
                {**links, "bm_unit": to_unit, "lead_party": lambda row: party_page(row["lead_party"])},
                {*_KEYS, "period"},
                none="No unit matches.",
            )
        ],
        filters=[
            choice("zone", "Zone", query.zone, request.view.subjects(TlmPart, query.day, query.run), "All"),
            choice("period", "Period", query.period, periods, "All"),
            Field("search", "Unit or party", query.search, kind="search"),
            Field("party", "", query.party, kind="hidden"),
        ],
        links=[Link("Losses", url("/losses", day=query.day, run=query.run))],
    )


@_for_a_run("BM Unit")
def unit(request: PageRequest, query: Query, run: LossPeriods) -> Page:
    back = Link("All units", url("/losses/units", day=query.day, run=query.run))
    known = request.directory
    name = query.unit or "?"
    if name not in known.rows and name.upper() in known.lead_parties:
        name = name.upper()
    table = datasets.tlm.table(
        request.view, Query(day=query.day, run=query.run, unit=name), f"{query.day} {query.run}, by period"
    )
    span = replace(request.span([str(query.day)]), unit=name)
    over_range = range_blocks(request, span)
    if not (table.rows or over_range):
        absent = Empty("No such unit in this run", "A registered unit that sent no volumes has no TLM.")
        return Page(name, [absent, matches(request, "Near matches", known.near(name))], links=[back], status=404)
    periods = column_of(table, "period")
    day = run.settlement_date
    volumes = {"Metered": column_of(table, "metered_mwh"), "F, hedged": column_of(table, "f_mwh")}
    blocks: list[Block] = [
        *over_range,
        period_plot(f"Metered volume and F on {day} (MWh)", day, periods, volumes),
        period_plot(f"TLM on {day}", day, periods, {"TLM": column_of(table, "tlm")}),
        Listing(
            "periods",
            table,
            _unit_links(table),
            {*_KEYS, "bm_unit", "lead_party", "zone"},
            none="It has no volumes in this run.",
        ),
    ]
    leads = [
        Link(known.party_label(party), party_page(party, first=span.first, last=span.last))
        for party in column_of(table, "lead_party")[:1]
    ]
    return Page(
        name,
        blocks,
        subtitle=", ".join(
            filter(None, [known.unit_name(name), *(f"zone {zone}" for zone in column_of(table, "zone")[:1])])
        ),
        filters=[
            Field("unit", "", name, kind="hidden"),
            Field("first", "Totals from", span.first, kind="date"),
            Field("last", "Until", span.last, kind="date"),
        ],
        links=[*leads, back, Link("Registration", url("/maintenance/units", unit=name))],
    )


def _unit_links(table: ReportTable) -> dict[str, Callable[..., str | None]]:
    return figures(table, explained("tlm", *_PERIOD, "bm_unit")) | {"f_mwh": explained("f", *_PERIOD, "bm_unit")}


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
