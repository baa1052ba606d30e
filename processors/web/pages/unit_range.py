"""One BM Unit over a range of days: totals, pounds, and its runs side by side."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import partial

from processors.files.spreadsheet import Column, ReportTable
from processors.market.codes import RUN_TYPES
from processors.reports import html
from processors.web.read_model import datasets, loss_costs, trading_datasets
from processors.web.read_model.dataset import all_of
from processors.web.read_model.query import Query, url
from processors.web.ui.blocks import (
    Block,
    Listing,
    Named,
    Tile,
    Tiles,
    explained,
    figures,
    named_rows,
    named_total,
    table_of,
    totalled,
)
from processors.web.ui.page_request import PageRequest

_LOSSES = [
    *all_of("volume", metered_mwh="Metered (MWh)", lost_mwh="Lost (MWh)"),
    Column("cost_gbp", "Cost of losses (£)", "money"),
]
_CASHFLOWS = all_of("money", bm_gbp="BM Unit cashflow (£)", non_delivery_gbp="Non-delivery (£)")

Metered = Mapping[str, Mapping[str, float]]
"""MWh by day and then by run, both in order."""


def range_blocks(request: PageRequest, query: Query) -> list[Block]:
    """The tiles come first."""
    metered: dict[str, dict[str, float]] = defaultdict(dict)
    for row in named_rows(datasets.unit_days.table(request.view, query)):
        metered[row["settlement_date"]][row["run_type"]] = row["metered_mwh"]
    accepted = trading_datasets.unit_charges.table(request.view, query, "Acceptances")
    blocks = _totals(request, query, metered, accepted) if metered else []
    if accepted.rows:
        why = figures(accepted, explained("unit-charge", "settlement_date", "run_type", "period", "bm_unit"))
        blocks.append(Listing("acceptances", accepted, why, {"bm_unit", "lead_party"}, page_rows=7))
    return blocks


def _totals(request: PageRequest, query: Query, metered: Metered, accepted: ReportTable) -> list[Block]:
    amounts = [*_LOSSES, *_CASHFLOWS] if accepted.rows else _LOSSES
    latest = _latest_runs(request, str(query.unit), metered, accepted)
    days = table_of("Each day's latest run", [datasets.DAY, datasets.RUN, *amounts], latest, loss_costs.PRICING)
    days = totalled(days, *(column.name for column in amounts))
    return [
        _tiles(amounts, named_total(days)),
        Listing("days", days, figures(days, partial(_to_periods, None)), page_rows=7),
        _run_by_run(metered),
    ]


def _latest_runs(request: PageRequest, unit: str, metered: Metered, accepted: ReportTable) -> Iterator[Named]:
    """The latest day comes first."""
    periods: dict[tuple[str, str], list[Named]] = defaultdict(list)
    for row in named_rows(accepted):
        periods[row["settlement_date"], row["run_type"]].append(row)
    latest = [(day, list(runs)[-1]) for day, runs in metered.items()]
    for (day, run), lost in reversed(loss_costs.lost_by_unit(request.view, latest, unit).items()):
        yield {
            "settlement_date": day,
            "run_type": run,
            "metered_mwh": metered[day][run],
            "lost_mwh": float(lost.sum()),
            "cost_gbp": loss_costs.cost_of(lost, day, request.source.prices),
            **{each.name: sum((row[each.name] for row in periods[day, run]), Decimal(0)) for each in _CASHFLOWS},
        }


def _tiles(amounts: Sequence[Column], total: Named) -> Tiles:
    known = [column for column in amounts if total[column.name] is not None]
    return Tiles([Tile(column.label, html.cell(total[column.name], column.kind), "#days") for column in known])


def _run_by_run(metered: Metered) -> Listing:
    runs = [run for run in RUN_TYPES if any(run in own for own in metered.values())]
    rows = [(day, *map(metered[day].get, runs)) for day in reversed(list(metered))]
    table = ReportTable("Metered MWh, run by run", [datasets.DAY, *(Column(run, run, "volume") for run in runs)], rows)
    return Listing("runs", table, {run: partial(_to_periods, run) for run in runs}, page_rows=7)


def _to_periods(run: str | None, row: Named) -> str:
    """With no `run`, the row's own."""
    return url("/losses/unit", day=row["settlement_date"], run=run or row["run_type"]) + "#periods"
