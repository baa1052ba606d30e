"""Why a figure is what it is."""

from collections.abc import Sequence

from msgspec.structs import replace

from processors.analysis.explain import Explanation, Figure, NoSuchFigureError, Step, describe_check, explain, with_unit
from processors.analysis.explain.published import Published, row_in_store
from processors.analysis.explain.trading import reallocation_symbol
from processors.files.spreadsheet import Column, ReportTable
from processors.web.pages.variants import Variant
from processors.web.read_model import datasets
from processors.web.read_model.dataset import NotYoursError
from processors.web.read_model.directory import Directory
from processors.web.read_model.query import Query, url
from processors.web.sources.source import ResultsSource
from processors.web.ui.blocks import Block, Empty, Link, Listing, Notice, Page, Panel, Tile, Tiles
from processors.web.ui.jobs import BackgroundJob
from processors.web.ui.page_request import PageRequest, working

_GROSS = "BMUAGV"
WITHHELD = "withheld"


def without_gross(explanation: Explanation) -> Explanation:
    """Gross volumes appear in no report meant for Parties (P253 Alternative, requirement 2)."""
    if not any(_GROSS in given.symbol for given in explanation.givens):
        return explanation
    return replace(
        explanation,
        givens=tuple(
            replace(each, value=WITHHELD, unit="") if _GROSS in each.symbol else each for each in explanation.givens
        ),
        steps=tuple(
            replace(each, numbers=each.formula) if _GROSS in each.formula else each for each in explanation.steps
        ),
        notes=(*explanation.notes, "Gross volumes are not for Parties, so the dashboard withholds them."),
    )


def explanation_job(request: PageRequest) -> BackgroundJob[Explanation]:
    figure = Figure.parse(request.arguments.get("figure", ""))
    source = request.source
    variant = Variant.parse(request.arguments)
    mark = source.flows_mark
    _check_owner(request, figure)

    def work(_: object) -> Explanation:
        if variant == Variant():
            return _as_shown(source, figure)
        return without_gross(explain(variant.over(source.history()), figure))

    return request.queues.explanations.get((figure, variant), mark, work, lambda old: old.flows_mark != mark)


def _check_owner(request: PageRequest, figure: Figure) -> None:
    """A kind of figure that names neither a party nor a unit is closed, unless it is the market's losses."""
    if (viewer := request.view.viewer) is None or figure.kind == "losses":
        return
    owner: str | None = figure["party"]
    if unit := figure["bm_unit"]:
        own = Query(day=figure.keys[0], run=figure["run_type"] or "II", unit=unit)
        owner = viewer if datasets.unit_days.table(request.view, own).rows else None
    if owner != viewer:
        raise NotYoursError


def for_viewer(request: PageRequest, found: Explanation) -> Explanation:
    return replace(
        found,
        notes=tuple(request.for_viewer(found.notes)),
        flows=tuple(request.for_viewer(found.flows)),
        see_also=tuple(request.for_viewer(found.see_also)),
        steps=_without_rivals_numbers(found.steps, request.directory, request.view.viewer),
    )


def _without_rivals_numbers(steps: tuple[Step, ...], directory: Directory, viewer: str | None) -> tuple[Step, ...]:
    """What another party reallocates to the viewer is the viewer's own figure. That party's metered volume is not."""
    if viewer is None:
        return steps
    units = directory.lead_parties
    received = {reallocation_symbol(unit, viewer) for unit, lead_party in units.items() if lead_party != viewer}
    private = {step.symbol for step in steps if step.symbol in received or directory.names_a_rival(step.symbol)}
    if private:
        # What the viewer gives away names the rival that receives it, but is worked from the viewer's own volumes.
        own_units = [unit for unit, lead_party in units.items() if lead_party == viewer]
        private.difference_update(reallocation_symbol(unit, party) for unit in own_units for party in directory.parties)
    return tuple(replace(step, numbers=step.formula) if step.symbol in private else step for step in steps)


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
    variant = Variant.parse(request.arguments)
    givens = [(each.symbol, with_unit(each.value, each.unit), each.meaning) for each in found.givens]
    steps = [
        (
            each.symbol,
            each.meaning,
            each.formula,
            each.numbers,
            each.value,
            each.unit,
            each.clause,
            "yes" if each.our_reading else "no",
        )
        for each in found.steps
    ]
    worked = _table("", "Symbol Meaning Formula Numbers Value Unit Clause Ours", steps)
    blocks: list[Block] = [
        Tiles([Tile("Result", with_unit(found.value, found.unit)), Tile("Rule version", found.rule_version)])
    ]
    if variant != Variant():
        blocks.append(Notice(f"This is not the published figure. It is under {variant.label}.", "warn"))
    blocks += [
        Notice(describe_check(found), "info" if found.checked_against else "warn"),
        *map(Notice, found.notes),
        Panel("steps", "Working", {"steps": found.steps, "with_unit": with_unit}, worked),
        Listing("givens", _table("Given", "Symbol Value Meaning", givens), page_rows=200),
        Listing("flows", _table("Flows behind it", "Flow", [(flow,) for flow in found.flows]), page_rows=10, half=True),
        Listing(
            "parameters",
            _table("Parameters", "Name Value", list(found.parameters.items())),
            # A statement's parameters have their month before their name.
            {"name": lambda row: url("/maintenance/parameters", name=row["name"].split()[-1])},
            half=True,
        ),
    ]
    if found.see_also:
        related = _table("Built on", "Figure", [(figure,) for figure in found.see_also])
        blocks.append(
            Listing("see-also", related, {"figure": lambda row: variant.explanation(row["figure"])}, page_rows=10)
        )
    return Page(found.title, blocks, links=[Link("JSON", variant.explanation(found.figure, "/api/v1/explanation"))])


def _table(title: str, labels: str, rows: Sequence[Sequence[str]]) -> ReportTable:
    return ReportTable(title, [Column(label.lower(), label) for label in labels.split()], rows)
