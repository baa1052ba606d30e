"""One subject's share of a party's page."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from processors.market.periods import Dates
from processors.reports import html
from processors.web.read_model.query import Query
from processors.web.ui.blocks import Block, Tile

PAGE_ROWS = 7


class Part(NamedTuple):
    tiles: Sequence[Tile] = ()
    """Every part's go together at the top."""
    blocks: Sequence[Block] = ()
    is_working: bool = False


def dates_of(query: Query) -> Dates:
    first, last = map(date.fromisoformat, query.days)
    return Dates(first=first, last=last)


def count_of_days(count: int) -> str:
    return f"{count:,} {'day' if count == 1 else 'days'}"


def owed_tile(label: str, gbp: Decimal, href: str, tone: str = "") -> Tile:
    """Above zero the party pays. The tile says so in words, in place of a sign."""
    return Tile(f"{label}, to {'pay' if gbp >= 0 else 'receive'}", html.money(abs(gbp)), href, tone)
