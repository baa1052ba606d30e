"""What a scenario does to one party: each of its gains and losses, taken apart into the figures that make it."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from flask import abort, redirect

from processors.analysis.compare.party_figures import Moves, moves_of_party
from processors.analysis.replay.prices import Prices
from processors.market.periods import Dates
from processors.reports import html
from processors.web.pages.moved_figures import MovedFigures, headroom_gain_pence
from processors.web.pages.variants import Variant
from processors.web.read_model.query import url
from processors.web.ui.blocks import Link, Listing, Notice, Page, Tile, Tiles, named_total, party_page
from processors.web.ui.page_request import PageRequest

_TOTALS = {
    "moved-bills": "Trading Charges",
    "moved-energy": "Settled energy",
    "moved-interim": "Interim energy",
    "moved-charges": "Supplier Charges",
}
"""The tables whose totals are the party's figures among the winners and losers."""


def party_under(request: PageRequest, party: str, before: Variant, after: Variant, dates: Dates) -> Page:
    """The argument `figures` names the measure that comes first."""
    source = request.source
    if source.loaded.is_set() and party not in request.directory.parties:
        abort(redirect(party_page(party)))

    def work(_: object) -> tuple[Moves, Prices]:
        history = source.history().between(dates.first, dates.last)
        a, b = before.over(history), after.over(history)
        return moves_of_party(a, b, party), Prices([a, b])

    job, blocks = request.study(("figures", party, before, after, dates), work)
    if job.value:
        moves, prices = job.value
        moved = MovedFigures(moves, before, after)
        listings = _asked_for_first(_by_measure(moved, prices), request.arguments["figures"])
        if tiles := [tile for listing in listings for tile in _tiles(listing, moves)]:
            blocks.append(Tiles(tiles))
        blocks += [*listings, moved.download()] if listings else [Notice("None of its figures differs.")]
    scenario = {name: value for name, value in request.arguments.items() if name not in ("party", "figures", "again")}
    return Page(
        f"What if: {request.directory.party_label(party)}",
        blocks,
        f"From {before.label} to {after.label}. Above zero, the party is better off.",
        links=[Link("Winners and losers", url(request.path, **scenario))],
        working=not job.done.is_set(),
    )


def _by_measure(moved: MovedFigures, prices: Prices) -> dict[str, Iterator[Listing]]:
    return {
        "trading": moved.trading(),
        "energy": moved.energy(prices),
        "interim": moved.interim(prices),
        "charges": moved.charges(),
        "credit": moved.credit(),
    }


def _asked_for_first(by_measure: Mapping[str, Iterator[Listing]], asked_for: str) -> Sequence[Listing]:
    return [listing for name in sorted(by_measure, key=lambda name: name != asked_for) for listing in by_measure[name]]


def _tiles(listing: Listing, moves: Moves) -> Iterator[Tile]:
    href = f"#{listing.name}"
    if listing.name in _TOTALS:
        total = named_total(listing.table)
        is_priced = isinstance(total["gain_gbp"], Decimal)
        gain = html.money(total["gain_gbp"]) if is_priced else f"{html.volume(total['gain_mwh'])} MWh"
        yield Tile(f"Gain in {_TOTALS[listing.name]}", gain, href)
    elif listing.name == "moved-credit" and (pence := headroom_gain_pence(last := moves.positions[-1])) is not None:
        yield Tile(f"Gain in credit headroom, {last.key.occasion.period}", html.pence(pence), href)
