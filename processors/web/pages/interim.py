"""Interim volumes: how near the II run came to SF, by the method in force and by each of the others."""

from collections import defaultdict
from dataclasses import replace
from datetime import date

from processors.analysis.study import report
from processors.analysis.study.errors import METHODS
from processors.analysis.study.study import Study, run_study
from processors.files.spreadsheet import Column, ReportTable
from processors.market.quantities import WH_PER_MWH
from processors.reports import html
from processors.volumes.results import IiVolumesPart
from processors.web.read_model import datasets
from processors.web.read_model.query import Query, url
from processors.web.ui.blocks import (
    Block,
    Field,
    Link,
    Listing,
    Notice,
    Page,
    Tile,
    Tiles,
    choice,
    column_of,
    explained,
    explanation,
    figures,
    linked,
    named_rows,
    steps,
)
from processors.web.ui.jobs import Say
from processors.web.ui.page_request import PageRequest
from processors.web.ui.plots import line_plot, period_plot
from processors.web.ui.views import hidden, keeps_its_view

_TITLE = "Interim volumes"
_NEEDS = "An II run needs the day's GSP Group Take, and SVAA's volumes or a reference day's SF data."
_ERROR = "Error is the sum of |II - SF| over supplier units and periods, as a share of the sum of |SF|."
_DAYS_SHOWN = 35


@keeps_its_view
def overview(request: PageRequest) -> Page:
    if not (days := request.view.periods(IiVolumesPart)):
        return request.nothing_yet(_TITLE, "II volumes", _NEEDS)
    last = request.query.last or max(days[-1], request.query.first or "")
    first = request.query.first or ([day for day in days if day <= last][-_DAYS_SHOWN:] or [last])[0]
    query = Query(first=first, last=last, group=request.query.group)
    table = datasets.ii_accuracy.table(request.view, query, "By day and GSP Group")
    by_method = _totals(table, "By method", Column("method", "Method"))
    by_day = _totals(table, "", datasets.DAY, Column("method", "Method"))
    by_group = _totals(table, "By GSP Group", datasets.GROUP)
    labels = sorted(set(column_of(by_day, "settlement_date")))
    errors = {(row["settlement_date"], row["method"]): row["error_fraction"] for row in named_rows(by_day)}
    series = {
        method: [_hundredths(errors.get((day, method))) for day in labels]
        for method in METHODS
        if method in column_of(by_method, "method")
    }
    to_day = linked("/interim/day", day="settlement_date", group="gsp_group")
    tiles = [
        Tile(f"Error, {row['method']}", html.cell(row["error_fraction"], "percent"), "#days")
        for row in named_rows(by_method)
    ]
    awaited = "None of these days has an SF run yet."
    blocks: list[Block] = [
        Tiles(tiles),
        line_plot(
            "II error against SF, by the method used (%)",
            labels,
            series,
            f"{_ERROR} Each day has one method; to set them against each other on the same days, compare the methods.",
            half=False,
            from_zero=True,
        ),
        Listing("methods", by_method, figures(by_method, lambda _: "#days"), none=awaited),
        Listing(
            "groups",
            by_group,
            figures(by_group, lambda row: url("/interim", group=row["gsp_group"]) + "#days"),
            none=awaited,
        ),
        Listing("days", replace(table, rows=table.rows[::-1]), figures(table, to_day), page_rows=28),
    ]
    groups = request.view.subjects(IiVolumesPart)
    return Page(
        _TITLE,
        blocks,
        filters=[*_dates(query), choice("group", "GSP Group", query.group, groups, "All")],
        links=[Link("Compare the methods", url("/interim/methods", first=first, last=last, group=query.group))],
    )


@keeps_its_view
def day(request: PageRequest) -> Page:
    view = request.view
    if not (days := view.periods(IiVolumesPart)):
        return request.nothing_yet(_TITLE, "II volumes", _NEEDS)
    chosen = request.query.day or days[-1]
    groups = {row["gsp_group"]: row for row in named_rows(datasets.ii_accuracy.table(view, Query(day=chosen)))}
    group = request.query.group or str(next(iter(groups), "_A"))
    query = Query(day=chosen, group=group, unit=request.query.unit)
    units = datasets.ii_units.table(view, query, "Supplier units")
    to_unit = linked("/interim/day", day="settlement_date", group="gsp_group", unit="bm_unit")
    blocks: list[Block] = []
    unit = query.unit if query.unit in column_of(units, "bm_unit") else None
    if unit:
        periods = datasets.ii_volumes.table(view, query, f"{unit} by period")
        series = {"II": column_of(periods, "ii_mwh"), "SF": column_of(periods, "sf_mwh")}
        links = {
            **figures(periods, explained("ii-volume", "settlement_date", "period", "bm_unit")),
            # A unit that the SF run lacks counts as zero, and has no figure there.
            "sf_mwh": lambda row: explanation("tlm", chosen, "SF", row["period"], unit) if row["sf_mwh"] else None,
        }
        blocks += [
            period_plot(f"{unit}: II and SF (MWh)", date.fromisoformat(chosen), column_of(periods, "period"), series),
            Listing("periods", periods, links, {"settlement_date", "bm_unit"}),
        ]
    links = {**figures(units, to_unit), "bm_unit": to_unit}
    blocks.append(Listing("units", units, links, {"settlement_date", "gsp_group"}, none="It has no II volumes."))
    method = groups.get(group, {}).get("method")
    reference = groups.get(group, {}).get("reference_date")
    return Page(
        f"II volumes of {group}",
        blocks,
        subtitle=(f"Method: {method}" if method else "") + (f", from {reference}" if reference else ""),
        filters=[
            choice("day", "Day", chosen, days),
            choice("group", "GSP Group", group, list(map(str, groups))),
            *hidden(unit=unit),
        ],
        links=[
            *steps(days, chosen, lambda other: url("/interim/day", day=other)),
            Link(_TITLE, url("/interim", last=chosen, group=group)),
        ],
    )


@keeps_its_view
def methods(request: PageRequest) -> Page:
    query = request.query
    source = request.source
    first, last = (date.fromisoformat(each) if each else None for each in (query.first, query.last))

    def work(say: Say) -> Study:
        history = source.history().between(first, last)
        return run_study(history, on_method=lambda method: say(f"Calculating every day by the {method} method"))

    job, blocks = request.study(("methods", first, last), work)
    if study := job.value:
        overall = study.accuracy()["all"]
        by_day = study.accuracy("settlement_date")
        series = {method: [_hundredths(own[method].fraction) for own in by_day.values()] for method in study.methods}
        blocks += [
            Tiles([Tile(f"Error, {method}", html.percent(own.fraction)) for method, own in overall.items()]),
            *(Notice(note, "warn") for note in study.caveats),
            line_plot(
                "II error against SF (%)", list(by_day), series, report.headline(study), from_zero=True, half=False
            ),
            *(Listing(name, report.error_table(study, name), page_rows=15, half=True) for name in report.DIMENSIONS),
        ]
    subtitle = "The same days, calculated again by each method"
    filters = [*_dates(query), *hidden(group=query.group)]
    back = Link(_TITLE, url("/interim", first=query.first, last=query.last, group=query.group))
    return Page("II methods compared", blocks, subtitle, filters, [back], working=not job.done.is_set())


def _dates(query: Query) -> list[Field]:
    return [Field("first", "From", query.first, kind="date"), Field("last", "Until", query.last, kind="date")]


def _hundredths(fraction: object) -> float | None:
    return 100 * fraction if isinstance(fraction, float) else None


def _totals(table: ReportTable, title: str, *keys: Column) -> ReportTable:
    """Over the rows that have SF to compare with."""
    groups: dict[tuple[str, ...], list[list[int]]] = defaultdict(list)
    for row in named_rows(table):
        volumes = [row[column.name] for column in datasets.ACCURACY if column.kind == "volume"]
        if None not in volumes:
            groups[tuple(row[key.name] for key in keys)].append([round(mwh * WH_PER_MWH) for mwh in volumes])
    rows = [(*key, *datasets.accuracy(*map(sum, zip(*own, strict=True)))) for key, own in sorted(groups.items())]
    return ReportTable(title, [*keys, *datasets.ACCURACY], rows)
