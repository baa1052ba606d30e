"""What losses cost a party, and its units."""

from collections.abc import Mapping
from dataclasses import replace

from processors.files.spreadsheet import Cell, Column, ReportTable
from processors.reports import html
from processors.store.summaries import UNIT_DAYS
from processors.web.pages.party.part import PAGE_ROWS, Part, count_of_days
from processors.web.read_model import datasets, loss_costs
from processors.web.read_model.dataset import all_of
from processors.web.read_model.query import Query, url
from processors.web.read_model.view import equal, files_of
from processors.web.ui.blocks import Linker, Listing, Named, Tile, figures, named_total, totalled
from processors.web.ui.page_request import PageRequest


def part(request: PageRequest, query: Query, runs: Mapping[str, str]) -> Part:
    """`runs` has each day's latest run with TLMs."""
    losses, units = _losses(request, query, runs), _units(request, query, runs)
    if not losses.table.rows:
        return Part(blocks=[losses, units])
    total = named_total(losses.table)
    if total["cost_gbp"] is None:
        tile = Tile("Lost (MWh)", html.volume(total["lost_mwh"]), "#losses")
    else:
        label = f"Cost of losses for {count_of_days(len(losses.table.rows))}"
        tile = Tile(label, html.money(total["cost_gbp"]), "#losses")
    return Part([tile], [replace(losses, half=True), replace(units, half=True)])


def _losses(request: PageRequest, query: Query, runs: Mapping[str, str]) -> Listing:
    party = str(query.party)
    secondary = [unit for unit, row in request.directory.rows.items() if row.type == "V" and row.lead_party == party]
    rows = [
        (day, run, float(lost.sum()), loss_costs.cost_of(lost, day, request.source.prices))
        for (day, run), lost in reversed(loss_costs.lost_by_party(request.view, runs.items(), party, secondary).items())
    ]
    columns = [
        datasets.DAY,
        datasets.RUN,
        Column("lost_mwh", "Lost (MWh)", "volume"),
        Column("cost_gbp", "Cost (£)", "money"),
    ]
    table = totalled(ReportTable("What losses cost it", columns, rows, note=loss_costs.PRICING), "lost_mwh", "cost_gbp")

    def to_units(row: Named) -> str:
        return url("/losses/units", day=row["settlement_date"], run=row["run_type"], party=party)

    return Listing("losses", table, figures(table, to_units), page_rows=PAGE_ROWS)


def _units(request: PageRequest, query: Query, runs: Mapping[str, str]) -> Listing:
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
        if row["bm_unit"] not in metered_mwh:
            return None
        return url("/losses/unit", unit=row["bm_unit"], first=query.first, last=query.last)

    links: dict[str, Linker] = {**figures(table, to_unit), "bm_unit": to_unit}
    return Listing("units", table, links, () if any(map(known.unit_name, units)) else {"name"}, page_rows=PAGE_ROWS)
