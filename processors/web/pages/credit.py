"""Credit: each party's indebtedness against the lines of Level 1 and Level 2."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

from flask import abort, redirect

from processors.credit.indebtedness import LEVEL_1_PERCENT, LEVEL_2_PERCENT
from processors.credit.results import CreditPosition
from processors.files.spreadsheet import Column, ReportTable
from processors.reports import html
from processors.web.read_model import datasets, trading_datasets
from processors.web.read_model.dataset import YES
from processors.web.read_model.query import Query, url
from processors.web.ui.blocks import (
    Block,
    Chart,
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
)
from processors.web.ui.page_request import PageRequest
from processors.web.ui.plots import line_plot

LEVELS = (LEVEL_1_PERCENT, LEVEL_2_PERCENT)
LEVELS_NOTE = f"The dashed lines are at {LEVEL_1_PERCENT}% and {LEVEL_2_PERCENT}%."
LEVEL_TONES = {0: "", 1: "warn", 2: "bad"}
_TREND = timedelta(days=60)
_METERS, _LINES = 10, 5
_PRICE = url("/maintenance/parameters", name="credit_assessment_price")
_WHY = explained("credit", "as_of_date", "party")


def credit(request: PageRequest) -> Page:
    if not (days := request.view.periods(CreditPosition)):
        advice = "A position needs a party's contracts, its units' capacities and a Credit Assessment Price."
        return request.nothing_yet("Credit", "credit positions", advice)
    day = request.query.day or days[-1]
    party = request.query.party
    table = trading_datasets.credit.table(request.view, Query(day=day), "At the end of the day")
    parties = column_of(table, "party")
    if party and party not in request.directory.parties:
        abort(redirect(party_page(party)))
    blocks = _one_party(request, day, party) if party else _all_parties(request, day, table)
    return Page(
        f"Credit: {party}" if party else "Credit",
        blocks,
        filters=[choice("day", "Day", day, days), choice("party", "Party", party, parties, "All")],
        links=[
            *steps(days, day, lambda other: url("/credit", day=other, party=party)),
            *([Link(request.directory.party_label(party), party_page(party, last=day))] if party else []),
        ],
    )


def _all_parties(request: PageRequest, day: str, table: ReportTable) -> list[Block]:
    ranked = sorted(named_rows(table), key=_risk, reverse=True)
    levels = column_of(table, "level")
    tiles = [
        Tile("Parties", f"{len(levels):,}", "#parties"),
        Tile("At Level 1", f"{levels.count(1):,}", "#parties", "warn" if 1 in levels else ""),
        Tile("At Level 2", f"{levels.count(2):,}", "#parties", "bad" if 2 in levels else ""),
        Tile("In material doubt", f"{column_of(table, 'material_doubt').count(YES):,}", "#parties"),
    ]
    to_party = linked("/credit", day="as_of_date", party="party")
    meters = [(row, to_party(row), _WHY(row)) for row in ranked[:_METERS]]
    covered = [row["party"] for row in ranked if row["cover_fraction"] is not None]
    in_order = replace(table, rows=[list(row.values()) for row in ranked])
    return [
        Tiles(tiles),
        Panel("cover", "Cover used, highest first", {"meters": meters, "levels": LEVELS}, half=True),
        _cover_chart([_trend(request, day, party) for party in covered[:_LINES]]),
        Listing("parties", in_order, {**figures(table, _WHY), "party": to_party}, {"as_of_date"}),
    ]


def _one_party(request: PageRequest, day: str, party: str) -> list[Block]:
    trend = _trend(request, day, party)
    history = Listing("days", replace(trend, rows=trend.rows[::-1]), figures(trend, _WHY), {"party"}, page_rows=31)
    if (position := request.view.one(CreditPosition, day, subject=party)) is None:
        return [Notice(f"{party} has no contract position on {day}."), history]
    why = explanation("credit", day, party)
    percent = position.cover_percent
    tiles = [
        Tile("Cover used", "No cover" if percent is None else html.percent(percent / 100), why),
        Tile("Level", str(position.level), why, LEVEL_TONES[position.level]),
        Tile("Indebtedness (MWh)", html.volume(position.indebtedness_mwh), why),
        Tile("Cover lodged", html.money(position.cover_gbp), why),
        Tile("Price (£/MWh)", html.number(position.price_gbp_per_mwh, 2), _PRICE),
    ]
    parts = {name.upper(): column_of(trend, f"{name}_mwh") for name in ("cei", "mei", "aei")}
    halves = trading_datasets.credit_periods.table(
        request.view, Query(day=day, party=party), f"Each half hour of {day}"
    )
    by_period = figures(halves, explained("credit", "as_of_date", "party", "period"))
    columns = [datasets.DAY, Column("basis", "Basis"), *columns_named(trend, "cei_mwh", "mei_mwh", "aei_mwh")]
    rows = [(each.settlement_date, each.basis, each.cei_mwh, each.mei_mwh, each.aei_mwh) for each in position.window]
    window = ReportTable(f"The days that make up {day}", columns, rows[::-1])
    doubt = "A material doubt claim is open, so the figure is shown and no level is raised."
    return [
        Tiles(tiles),
        *([Notice(doubt)] if position.material_doubt else []),
        _cover_chart([trend]),
        line_plot("Indebtedness by basis (MWh)", column_of(trend, "as_of_date"), parts, from_zero=True),
        Listing("half-hours", halves, by_period, {"as_of_date", "party"}, page_rows=12),
        history,
        Listing("window", window, figures(window, lambda _: why)),
    ]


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
    return line_plot("Credit Cover Percentage", days, series, LEVELS_NOTE, levels=LEVELS, from_zero=True)
