"""Why a figure is what it is."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

from processors.analysis.explain import Explanation, Figure, NoSuchFigureError, describe_check, explain, with_unit
from processors.analysis.explain.published import Published, row_in_store
from processors.analysis.explain.sheet import POUNDS
from processors.files.spreadsheet import Column, ReportTable
from processors.reports import html
from processors.web.pages.breakdowns import breakdown_blocks
from processors.web.pages.changed_inputs import changes_behind
from processors.web.pages.variants import Variant
from processors.web.pages.withholding import check_owner, for_viewer, without_gross
from processors.web.pages.working import working_panel
from processors.web.read_model.query import url
from processors.web.sources.source import ResultsSource
from processors.web.ui.blocks import Block, Empty, Link, Listing, Notice, Page, Panel, Tile, Tiles, party_page
from processors.web.ui.jobs import BackgroundJob
from processors.web.ui.page_request import PageRequest, working


def explanation_job(request: PageRequest) -> BackgroundJob[Explanation]:
    figure = Figure.parse(request.arguments.get("figure", ""))
    source = request.source
    variant = Variant.parse(request.arguments)
    mark = source.flows_mark
    check_owner(request, figure)

    def work(_: object) -> Explanation:
        if variant == Variant():
            return _as_shown(source, figure)
        return without_gross(explain(variant.over(source.history()), figure))

    return request.queues.explanations.get((figure, variant), mark, work, lambda old: old.flows_mark != mark)


def _as_shown(source: ResultsSource, figure: Figure) -> Explanation:
    """A live dashboard can always be a moment behind, so where it differs the topics decide."""
    history = source.history()
    with source.viewing() as view:
        row, origin = row_in_store(view, figure), view.edition.origin
    shown = Published("the dashboard", row, lambda: source.may_lag(history, origin))
    return without_gross(explain(history, figure, shown=shown))


def page(request: PageRequest) -> Page:
    job = explanation_job(request)
    if not job.done.is_set():
        return Page("Explanation", [working(job)], request.arguments["figure"], working=True)
    if job.value is None:
        absent = isinstance(job.error, NoSuchFigureError)
        why = Empty(
            "No such figure" if absent else "It could not be explained", request.complaint(job.error or Exception())
        )
        return Page("Explanation", [why], request.arguments["figure"], status=404 if absent else 503)
    found = for_viewer(request, job.value)
    figure, variant = Figure.parse(found.figure), Variant.parse(request.arguments)
    blocks: list[Block] = [
        Tiles([Tile("Result", _result(found)), Tile("Rule version", found.rule_version)]),
        *_notices(found, variant),
        *changes_behind(request, found),
        *breakdown_blocks(found, variant, request.directory),
        working_panel(request, found.steps),
        *_inputs(found, figure, variant),
    ]
    as_json = Link("JSON", variant.explanation(found.figure, "/api/v1/explanation"))
    is_working = any(isinstance(block, Panel) and block.name == "working" for block in blocks)
    return Page(found.title, blocks, links=[*_ways_back(request, figure, variant), as_json], working=is_working)


def _result(found: Explanation) -> str:
    """To the penny, it is written as on the page that led here."""
    is_money = found.unit == POUNDS and re.fullmatch(r"-?\d+\.\d\d", found.value)
    return html.money(Decimal(found.value)) if is_money else with_unit(found.value, found.unit)


def _notices(found: Explanation, variant: Variant) -> Iterator[Notice]:
    if variant != Variant():
        yield Notice(f"This is not the published figure. It is under {variant.label}.", "warn")
    yield Notice(describe_check(found), "info" if found.checked_against else "warn")
    yield from map(Notice, found.notes)


def _inputs(found: Explanation, figure: Figure, variant: Variant) -> Iterator[Listing]:
    # Those for one unit each can fill pages, so they go last.
    in_order = sorted(found.givens, key=lambda each: "[" in each.symbol)
    if givens := [(each.symbol, with_unit(each.value, each.unit), each.meaning) for each in in_order]:
        yield Listing("givens", _table("Given", "Symbol Value Meaning", givens), page_rows=20)
    flows = _table("Flows behind it", "Flow", [(flow,) for flow in found.flows])
    yield Listing("flows", flows, page_rows=10, half=True)
    yield Listing(
        "parameters",
        _table("Parameters", "Name Value", list(found.parameters.items())),
        # A statement's parameters have their month before their name.
        {"name": lambda row: url("/maintenance/parameters", name=row["name"].split()[-1], day=_day_of(figure))},
        half=True,
    )
    if found.see_also:
        related = _table("Built on", "Figure", [(figure,) for figure in found.see_also])
        yield Listing("see-also", related, {"figure": lambda row: variant.explanation(row["figure"])}, page_rows=10)


def _ways_back(request: PageRequest, figure: Figure, variant: Variant) -> Iterator[Link]:
    """Pages show published figures, so under a variant only another explanation is offered."""
    day, run, party = _day_of(figure), figure["run_type"], figure["party"]
    if figure.kind == "imbalance":
        yield Link("The whole day", variant.explanation(str(Figure.of("trading", day, run, party))))
    if variant != Variant():
        return
    if party:
        month = figure["reporting_month"]
        yield Link(request.directory.party_label(party), party_page(party, last=day, month=month))
    if run and (unit := figure["bm_unit"]):
        yield Link(request.directory.unit_label(unit), url("/losses/unit", unit=unit, day=day, run=run))


def _day_of(figure: Figure) -> str:
    """Empty for a month's figure."""
    return figure["settlement_date"] or figure["as_of_date"]


def _table(title: str, labels: str, rows: Sequence[Sequence[str]]) -> ReportTable:
    return ReportTable(title, [Column(label.lower(), label) for label in labels.split()], rows)
