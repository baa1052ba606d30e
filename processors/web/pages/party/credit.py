"""A party's credit over the range."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from processors.analysis.bill.ledger import Ledger
from processors.credit.results import CreditPosition
from processors.market.credit_terms import WINDOW_DAYS
from processors.reports import html
from processors.web.pages.credit import LEVEL_TONES, LEVELS_NOTE
from processors.web.pages.party.part import PAGE_ROWS, Part
from processors.web.read_model import trading_datasets
from processors.web.read_model.credit_crossings import LINES
from processors.web.read_model.query import Query, url
from processors.web.ui.blocks import Chart, Listing, Tile, explained, explanation, figures, linked
from processors.web.ui.page_request import PageRequest
from processors.web.ui.plots import clock_time, line_plot

_MOST_PLOTTED_DAYS = 92


class Point(NamedTuple):
    """The position at the end of a half hour."""

    day: date
    period: int
    owed_mwh: float
    cover_percent: float | None


def part(request: PageRequest, query: Query, ledger: Ledger) -> Part:
    if not (positions := list(request.view.between(CreditPosition, *query.days, subject=query.party))):
        return Part()
    last = positions[-1]
    tiles = [_tile(last, explanation("credit", last.as_of_date, query.party)), *_since(request, ledger)]
    days = trading_datasets.credit.table(request.view, query, "Credit at the end of each day")
    to_day = {"as_of_date": linked("/credit", day="as_of_date", party="party")}
    links = figures(days, explained("credit", "as_of_date", "party")) | to_day
    days = replace(days, rows=days.rows[::-1], note="A day leads to its half hours.")
    points = [point for position in positions[-_MOST_PLOTTED_DAYS:] for point in _points(position)]
    has_cover = any(each.cover_gbp for each in positions)
    listing = Listing("credit", days, links, _hidden(positions), PAGE_ROWS, half=True)
    return Part(tiles, [plot(points, has_cover, "by half hour"), listing])


def _hidden(positions: Sequence[CreditPosition]) -> set[str]:
    """The Credit page has every column. Those that qualify a figure are shown here when they do."""
    qualifies = {
        "highest_level": any(each.highest_level != each.level for each in positions),
        "material_doubt": any(each.material_doubt for each in positions),
        "window_days": any(len(each.window) < WINDOW_DAYS for each in positions),
    }
    return {
        "party",
        "cei_mwh",
        "mei_mwh",
        "aei_mwh",
        "cover_for_75_gbp",
        *(name for name in qualifies if not qualifies[name]),
    }


def _tile(position: CreditPosition, href: str) -> Tile:
    used = "No cover" if position.cover_percent is None else html.percent(position.cover_percent / 100)
    return Tile(f"Cover used, {position.as_of_date}", used, href, LEVEL_TONES[position.level])


def _since(request: PageRequest, ledger: Ledger) -> Iterator[Tile]:
    """Bills lag credit by a week or more. So a range that ends with the last bill also gives the latest position."""
    if any(each.day > ledger.days.last for each in ledger.entries):
        return
    if (latest := latest_position(request, ledger.party)) and latest.as_of_date > ledger.days.last:
        yield _tile(latest, url("/credit", day=latest.as_of_date, party=ledger.party))


def latest_position(request: PageRequest, party: str) -> CreditPosition | None:
    days = reversed(request.view.periods(CreditPosition))
    return next(filter(None, (request.view.one(CreditPosition, day, subject=party) for day in days)), None)


def _points(position: CreditPosition) -> list[Point]:
    if position.period_indebtedness_mwh is None:
        return []
    periods = zip(position.period_indebtedness_mwh.tolist(), position.period_percents.tolist(), strict=True)
    return [Point(position.as_of_date, period, owed, percent) for period, (owed, percent) in enumerate(periods, 1)]


def plot(points: Sequence[Point], has_cover: bool, when: str) -> Chart:
    name = "Credit Cover Percentage" if has_cover else "Energy Indebtedness (MWh)"
    return line_plot(
        f"{name}, {when}",
        [each.day for each in points],
        {name: [each.cover_percent if has_cover else each.owed_mwh for each in points]},
        LEVELS_NOTE if has_cover else "",
        details=[clock_time(each.day, each.period) for each in points],
        levels=LINES if has_cover else (),
        from_zero=True,
    )
