"""One BM Unit over a range of days: totals, pounds, and its runs side by side."""

from collections import defaultdict
from decimal import Decimal
from functools import partial
from typing import Any

from processors.files.spreadsheet import Column, ReportTable
from processors.market.codes import RUN_TYPES
from processors.reports import html
from processors.web.read_model import datasets, loss_costs, trading_datasets
from processors.web.read_model.dataset import all_of
from processors.web.read_model.query import Query, url
from processors.web.ui.blocks import Block, Listing, Named, Tile, Tiles, explained, figures, totalled
from processors.web.ui.page_request import PageRequest

_AMOUNTS = [
    *all_of("volume", metered_mwh="Metered (MWh)", lost_mwh="Lost (MWh)"),
    *all_of("money", cost_gbp="Cost of losses (£)", bm_gbp="BM Unit cashflow (£)", non_delivery_gbp="Non-delivery (£)"),
]


def range_blocks(request: PageRequest, query: Query) -> list[Block]:
    """The tiles come first."""
    view, unit = request.view, str(query.unit)
    metered: dict[str, dict[str, Any]] = defaultdict(dict)
    for row in datasets.unit_days.table(view, query).rows:
        metered[str(row[0])][str(row[1])] = row[5]
    if not metered:
        return []
    accepted = trading_datasets.unit_charges.table(view, query, "Acceptances")
    cashflows: dict[tuple[object, ...], list[Any]] = defaultdict(list)
    for row in accepted.rows:
        cashflows[tuple(row[:2])].append(row)
    days = []
    for day, by_run in reversed(metered.items()):
        run = list(by_run)[-1]
        lost = loss_costs.lost_by_units(view, day, run, [unit])
        assert lost is not None
        money = (sum((row[at] for row in cashflows[day, run]), Decimal(0)) for at in (-2, -1))
        days.append(
            (day, run, by_run[run], float(lost.sum()), loss_costs.cost_of(lost, day, request.source.prices), *money)
        )
    amounts = _AMOUNTS if accepted.rows else _AMOUNTS[:3]
    columns = [datasets.DAY, datasets.RUN, *amounts]
    table = ReportTable(
        "Each day's latest run", columns, [row[: len(columns)] for row in days], note=loss_costs.PRICING
    )
    table = totalled(table, *(column.name for column in amounts))

    def to_run(run: str | None, row: Named) -> str:
        return (
            url(
                "/losses/unit",
                unit=unit,
                day=row["settlement_date"],
                run=run or row["run_type"],
                first=query.first,
                last=query.last,
            )
            + "#periods"
        )

    runs = [run for run in RUN_TYPES if any(run in own for own in metered.values())]
    rows = [(day, *map(own.get, runs)) for day, own in reversed(metered.items())]
    beside = ReportTable("Metered MWh, run by run", [datasets.DAY, *(Column(run, run, "volume") for run in runs)], rows)
    totals = zip(amounts, (table.total or ())[2:], strict=True)
    blocks: list[Block] = [
        Tiles(
            [
                Tile(column.label, html.cell(total, column.kind), "#days")
                for column, total in totals
                if total is not None
            ]
        ),
        Listing("days", table, figures(table, partial(to_run, None)), page_rows=7),
        Listing("runs", beside, {run: partial(to_run, run) for run in runs}, page_rows=7),
    ]
    why = figures(accepted, explained("unit-charge", "settlement_date", "run_type", "period", "bm_unit"))
    return [*blocks, Listing("acceptances", accepted, why, {"bm_unit", "lead_party"}, 7)] if accepted.rows else blocks
