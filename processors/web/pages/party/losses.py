"""What losses cost a party, and its units."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

import polars as pl

from processors.files.spreadsheet import Cell, Column, ReportTable
from processors.market.quantities import rounded
from processors.reports import html
from processors.store.summaries import UNIT_DAYS
from processors.trading.results import UNIT_EARNINGS
from processors.web.pages.party.part import PAGE_ROWS, Part, count_of_days
from processors.web.read_model import datasets, loss_costs
from processors.web.read_model.dataset import all_of
from processors.web.read_model.query import Query, url
from processors.web.read_model.view import DayAndRun, ResultsView, equal, files_of
from processors.web.ui.blocks import Linker, Listing, Named, Tile, figures, named_total, totalled
from processors.web.ui.page_request import PageRequest

Lost = dict[DayAndRun, tuple[float, Decimal | None]]
"""MWh, and what they cost if there is a price."""


def part(request: PageRequest, query: Query, runs: Mapping[str, str]) -> Part:
    """`runs` has each day's latest run with TLMs."""
    with_pages = set(request.view.runs_between(*query.days))  # The Losses pages show only these.
    losses, units = _losses(request, query, runs, with_pages), _units(request, query, runs, bool(with_pages))
    if not losses.table.rows:
        return Part(blocks=[losses, units])
    total = named_total(losses.table)
    if total["cost_gbp"] is None:
        tile = Tile("Lost (MWh)", html.volume(total["lost_mwh"]), "#losses")
    else:
        label = f"Cost of losses for {count_of_days(len(losses.table.rows))}"
        tile = Tile(label, html.money(total["cost_gbp"]), "#losses")
    return Part([tile], [replace(losses, half=True), replace(units, half=True)])


def _losses(request: PageRequest, query: Query, runs: Mapping[str, str], with_pages: set[DayAndRun]) -> Listing:
    party = str(query.party)
    lost = _as_settled(request.view, query, runs)
    lost |= _as_valued(request, party, [run for run in runs.items() if run not in lost])
    rows = [(*run, *lost[run]) for run in sorted(lost, reverse=True)]
    columns = [
        datasets.DAY,
        datasets.RUN,
        Column("lost_mwh", "Lost (MWh)", "volume"),
        Column("cost_gbp", "Cost (£)", "money"),
    ]
    table = totalled(ReportTable("What losses cost it", columns, rows, note=loss_costs.PRICING), "lost_mwh", "cost_gbp")

    def to_units(row: Named) -> str | None:
        day, run = row["settlement_date"], row["run_type"]
        return url("/losses/units", day=day, run=run, party=party) if (day, run) in with_pages else None

    return Listing("losses", table, figures(table, to_units), page_rows=PAGE_ROWS)


def _as_settled(view: ResultsView, query: Query, runs: Mapping[str, str]) -> Lost:
    """As `report bill` has them, at the run's own prices. Those may be in a party's report and nowhere else."""
    files = [file for file in view.files(UNIT_EARNINGS.name, *query.days) if runs.get(file.period) == file.run]
    if not files:
        return {}
    keys, sums = ["settlement_date", "run_type"], ["lost_mwh", "losses_gbp"]
    own = view.rows_of(files, [*keys, *sums], *equal(lead_party=query.party)).group_by(keys).agg(pl.sum(*sums))
    return {(str(day), run): (mwh, rounded(gbp, 2)) for day, run, mwh, gbp in own.iter_rows()}


def _as_valued(request: PageRequest, party: str, runs: list[DayAndRun]) -> Lost:
    """For runs that have TLMs but no Trading Charges."""
    secondary = [unit for unit, row in request.directory.rows.items() if row.type == "V" and row.lead_party == party]
    return {
        (day, run): (float(lost.sum()), loss_costs.cost_of(lost, day, request.source.prices))
        for (day, run), lost in loss_costs.lost_by_party(request.view, runs, party, secondary).items()
    }


def _units(request: PageRequest, query: Query, runs: Mapping[str, str], have_pages: bool) -> Listing:
    known = request.directory
    figures_of_days = ["bm_unit", "metered_mwh", "loss_adjusted_mwh"]
    days = request.view.rows_of(files_of(UNIT_DAYS, runs.items()), figures_of_days, *equal(lead_party=query.party))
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
    title = "Its BM Unit" if len(rows) == 1 else f"Its {len(rows):,} BM Units"
    table = ReportTable(title, columns, rows, total, "From each day's latest run. Export is positive.")

    def to_unit(row: Named) -> str | None:
        if not (have_pages and row["bm_unit"] in metered_mwh):
            return None
        return url("/losses/unit", unit=row["bm_unit"], first=query.first, last=query.last)

    links: dict[str, Linker] = {**figures(table, to_unit), "bm_unit": to_unit}
    return Listing("units", table, links, () if any(map(known.unit_name, units)) else {"name"}, page_rows=PAGE_ROWS)
