"""Credit: each party's indebtedness against the lines of Level 1 and Level 2."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

from flask import abort, redirect

from processors.credit.indebtedness import CURE_PERCENT, LEVEL_1_PERCENT, LEVEL_2_PERCENT
from processors.credit.results import CreditPosition
from processors.files.spreadsheet import Column, ReportTable
from processors.market.quantities import pounds_if_known
from processors.reports import html
from processors.web.pages.spells import crossings, spell_notices
from processors.web.read_model import datasets, trading_datasets
from processors.web.read_model.credit_crossings import LINES, HalfHour, cover_to_add, spells_on
from processors.web.read_model.dataset import YES
from processors.web.read_model.query import Query, url
from processors.web.ui.blocks import (
    Block,
    Chart,
    Field,
    Link,
    Listing,
    Named,
    Notice,
    Page,
    Panel,
    Tile,
    Tiles,
    choice,
    column_of,
    columns_named,
    explained,
    explanation,
    figures,
    linked,
    named_rows,
    party_page,
    steps,
    table_of,
)
from processors.web.ui.page_request import PageRequest
from processors.web.ui.plots import line_plot
from processors.web.ui.views import keeps_its_view

LEVELS_NOTE = f"The dashed lines are at {LEVEL_1_PERCENT}% and {LEVEL_2_PERCENT}%."
LEVEL_TONES = {0: "", 1: "warn", 2: "bad"}
_TREND = timedelta(days=60)
_METERS, _CHARTED = 10, 5
_TO_ADD, _NAME = Column("cover_to_add_gbp", "Cover to add (£)", "money"), Column("name", "Name")
_DOWNLOAD_ONLY = ("as_of_date", "cei_mwh", "mei_mwh", "aei_mwh", "cover_for_75_gbp")
"""In the table of all parties. A party's own page shows them."""
_TO_PARTY = linked("/credit", day="as_of_date", party="party")
_WHY = explained("credit", "as_of_date", "party")


@keeps_its_view
def credit(request: PageRequest) -> Page:
    if not (days := request.view.periods(CreditPosition)):
        advice = "A position needs a party's contracts, its units' capacities and a Credit Assessment Price."
        return request.nothing_yet("Credit", "credit positions", advice)
    day = request.query.day or days[-1]
    party = request.query.party
    known = request.directory
    table = trading_datasets.credit.table(request.view, Query(day=day), "At the end of the day")
    if party and party not in known.parties:
        abort(redirect(party_page(party)))
    parties = sorted({*column_of(table, "party"), *filter(None, [party])})
    options = [("", "All"), *((each, " ".join(filter(None, [each, known.party_name(each)]))) for each in parties)]
    return Page(
        f"Credit: {known.party_label(party)}" if party else "Credit",
        _one_party(request, day, party) if party else _all_parties(request, day, table),
        filters=[choice("day", "Day", day, days), Field("party", "Party", party, options)],
        links=[
            *steps(days, day, lambda other: url("/credit", day=other)),
            *([Link(f"All about {party}", party_page(party, last=day))] if party else []),
        ],
    )


def _all_parties(request: PageRequest, day: str, table: ReportTable) -> list[Block]:
    ranked = [
        {
            **row,
            _TO_ADD.name: cover_to_add(row["cover_for_75_gbp"], row["cover_gbp"]),
            _NAME.name: request.directory.party_name(row["party"]),
        }
        for row in sorted(named_rows(table), key=_risk, reverse=True)
    ]
    levels = column_of(table, "level")
    tiles = [
        Tile("Parties", f"{len(levels):,}", "#parties"),
        Tile("At Level 1", f"{levels.count(1):,}", "#crossings", "warn" if 1 in levels else ""),
        Tile("At Level 2", f"{levels.count(2):,}", "#crossings", "bad" if 2 in levels else ""),
        Tile("In material doubt", f"{column_of(table, 'material_doubt').count(YES):,}", "#parties"),
    ]
    meters = [(row, _TO_PARTY(row), _WHY(row)) for row in ranked[:_METERS]]
    covered = [row["party"] for row in ranked if row["cover_fraction"] is not None]
    everyone = table_of(table.title, [*table.columns, _TO_ADD, _NAME], ranked)
    links = {**figures(everyone, _WHY), "party": _TO_PARTY}
    return [
        Tiles(tiles),
        crossings(everyone, spells_on(request.view, date.fromisoformat(day)), links),
        Panel("cover", "Cover used, highest first", {"meters": meters, "levels": LINES}, half=True),
        _cover_chart([_trend(request, day, party) for party in covered[:_CHARTED]]),
        Listing("parties", everyone, links, _DOWNLOAD_ONLY, page_rows=25),
    ]


def _tiles(position: CreditPosition) -> Tiles:
    why = explanation("credit", position.as_of_date, position.party)
    percent = position.cover_percent
    to_add = cover_to_add(pounds_if_known(position.cover_for_75_pence), position.cover_gbp)
    price = url("/maintenance/parameters", name="credit_assessment_price", day=position.as_of_date)
    tiles = [
        Tile("Cover used", "No cover" if percent is None else html.percent(percent / 100), why),
        Tile("Level", str(position.level), why, LEVEL_TONES[position.level]),
        Tile("Indebtedness (MWh)", html.volume(position.indebtedness_mwh), why),
        Tile("Cover lodged", html.money(position.cover_gbp), why),
        Tile(f"Cover to add for {CURE_PERCENT}%", html.money(to_add), why),
        Tile("Price (£/MWh)", html.number(position.price_gbp_per_mwh, 2), price),
    ]
    return Tiles(tiles)


def _one_party(request: PageRequest, day: str, party: str) -> list[Block]:
    trend = _trend(request, day, party)
    links = {**figures(trend, _WHY), "as_of_date": _TO_PARTY}
    history = Listing("days", replace(trend, rows=trend.rows[::-1]), links, {"party"}, page_rows=14)
    if (position := request.view.one(CreditPosition, day, subject=party)) is None:
        return [Notice(f"{party} has no contract position on {day}."), history]
    parts = {name.upper(): column_of(trend, f"{name}_mwh") for name in ("cei", "mei", "aei")}
    doubt = "A material doubt claim is open, so the figure is shown and no level is raised."
    return [
        _tiles(position),
        *spell_notices(position, spells_on(request.view, position.as_of_date, party)),
        *([Notice(doubt)] if position.material_doubt else []),
        _cover_chart([trend]),
        line_plot("Indebtedness by basis (MWh)", column_of(trend, "as_of_date"), parts, from_zero=True),
        _half_hours(request, position),
        history,
        _window(position, trend),
    ]


def _half_hours(request: PageRequest, position: CreditPosition) -> Listing:
    day = position.as_of_date
    stored = trading_datasets.credit_periods.table(request.view, Query(day=str(day), party=position.party))
    rows = ({**row, "from": HalfHour(day, row["period"]).clock_time} for row in named_rows(stored))
    table = table_of(f"Each half hour of {day}", [*stored.columns, Column("from", "From")], rows)
    links = figures(table, explained("credit", "as_of_date", "party", "period"))
    return Listing("half-hours", table, links, {"as_of_date", "party"}, page_rows=12)


def _window(position: CreditPosition, trend: ReportTable) -> Listing:
    columns = [datasets.DAY, Column("basis", "Basis"), *columns_named(trend, "cei_mwh", "mei_mwh", "aei_mwh")]
    rows = [(each.settlement_date, each.basis, each.cei_mwh, each.mei_mwh, each.aei_mwh) for each in position.window]
    table = ReportTable(f"The days that make up {position.as_of_date}", columns, rows[::-1])
    why = explanation("credit", position.as_of_date, position.party)
    return Listing("window", table, figures(table, lambda _: why), page_rows=14)


def _risk(row: Named) -> tuple[float, float]:
    """Debt with no cover at all comes first."""
    owed = row["indebtedness_mwh"]
    used = row["cover_fraction"]
    if used is None:
        return math.inf if owed > 0 else -math.inf, owed
    return used, owed


def _trend(request: PageRequest, day: str, party: str) -> ReportTable:
    first = str(date.fromisoformat(day) - _TREND)
    return trading_datasets.credit.table(request.view, Query(first=first, last=day, party=party), "Day by day")


def _cover_chart(trends: Sequence[ReportTable]) -> Chart:
    days = sorted({day for trend in trends for day in column_of(trend, "as_of_date")})
    series = {}
    for trend in trends:
        used = dict(zip(column_of(trend, "as_of_date"), column_of(trend, "cover_fraction"), strict=True))
        series[column_of(trend, "party")[0]] = [None if used.get(day) is None else 100 * used[day] for day in days]
    return line_plot("Credit Cover Percentage", days, series, LEVELS_NOTE, levels=LINES, from_zero=True)
