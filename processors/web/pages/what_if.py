"""What if: a scenario laid over the flows, and who wins and loses by it. Nothing is published."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date

from processors.analysis.compare.comparing import ComparedSide, compare
from processors.analysis.compare.movements import Comparison, Measure
from processors.analysis.compare.tables import headline, moved_positions_table, movements_table, ranking_table
from processors.files.spreadsheet import Column, ReportTable
from processors.market.errors import InvalidFlowError, UsageError
from processors.market.parameters import DEFINITIONS, PRICE_PARAMETERS
from processors.market.periods import Dates
from processors.reports import charts, html
from processors.web.pages.variants import Variant, ready
from processors.web.pages.what_if_party import party_under
from processors.web.read_model.query import Query, url
from processors.web.ui.blocks import (
    Block,
    Chart,
    Field,
    Form,
    Linker,
    Listing,
    Notice,
    Page,
    Panel,
    choice,
    figures,
    linked,
    named_rows,
    table_of,
)
from processors.web.ui.jobs import Say
from processors.web.ui.page_request import PageRequest, sentence

_TITLE = "What if"
_CHARTED = 5
"""Winners, and as many losers."""


def page(request: PageRequest) -> Page:
    given = request.arguments
    query = request.query
    form = _form(given, query)
    try:
        before, after = Variant.parse({"scenario": given.get("against", "")}), Variant.parse(given)
    except (UsageError, InvalidFlowError) as error:
        return Page(_TITLE, [_catalogue()], form=replace(form, error=sentence(str(error))), status=400)
    if after == Variant():
        error_text = "Choose a scenario, or a parameter and its value." if "scenario" in given else ""
        return Page(_TITLE, [_catalogue()], form=replace(form, error=error_text))

    if after.name in PRICE_PARAMETERS:
        before, after = (replace(side, our_prices="yes") for side in (before, after))

    first, last = (date.fromisoformat(each) if each else None for each in (query.first, query.last))
    source = request.source
    dates = Dates(first=first or date.min, last=last or date.max)
    if query.party and "figures" in given:
        return party_under(request, query.party, before, after, dates)

    def work(say: Say) -> Comparison:
        history = source.history()
        a, b = (ComparedSide(side.label, side.over(history)) for side in (before, after))
        return compare(a, b, dates, say=say)

    def to_figures(measure: str) -> Linker:
        scenario = {name: value for name, value in given.items() if not name.startswith(("sort-", "page-", "again"))}
        return lambda row: url(
            request.path, **{**scenario, "party": row["party"], "figures": row.get("measure", measure)}
        )

    job, blocks = request.study((before, after, dates), work)
    if job.value:
        scenarios = [*before.scenarios, *after.scenarios]
        blocks += [Notice(f"{each.name}: {each.description}") for each in scenarios if each.description]
        blocks += _findings(_for_viewer(request, job.value), to_figures)
    subtitle = f"From {before.label} (A) to {after.label} (B). Above zero, a party is better off."
    return Page(_TITLE, blocks, subtitle, form=form, working=not job.done.is_set())


def _form(given: Mapping[str, str], query: Query) -> Form:
    fields = [
        choice("scenario", "Scenario", given.get("scenario"), list(ready()), "None"),
        choice("name", "And set", given.get("name"), list(DEFINITIONS), "No parameter"),
        Field("value", "To", given.get("value"), hint="For all dates"),
        choice("against", "Compared with", given.get("against"), list(ready()), "Things as they are"),
        Field("first", "From", query.first, kind="date", hint="Fewer days are quicker"),
        Field("last", "Until", query.last, kind="date"),
    ]
    return Form("Run a scenario", fields, "Run", "get", note="It calculates on a copy. Live results do not change.")


def _findings(comparison: Comparison, to_figures: Callable[[str], Linker]) -> list[Block]:
    blocks: list[Block] = [Notice(note, "warn") for note in (*comparison.notes, *comparison.without_effect)]
    blocks += map(Notice, comparison.about_prices)
    for measure in comparison.measures:
        blocks += _measure(measure, to_figures(measure.name))
    table = _moved(movements_table(comparison))
    # A row here is one month's or one GSP Group's, so its figures are not those that the party's page adds up to.
    return [*blocks, Listing("movements", table, {"party": to_figures("")}, page_rows=20, none="Nothing moves.")]


def _for_viewer(request: PageRequest, comparison: Comparison) -> Comparison:
    viewer = request.view.viewer
    measures = tuple(
        replace(
            measure,
            movements=tuple(each for each in measure.movements if viewer in (None, each.party)),
            notes=tuple(request.for_viewer(measure.notes)),
            positions=tuple(each for each in measure.positions if viewer in (None, each.party)),
        )
        for measure in comparison.measures
    )
    kept = tuple(measure for measure in measures if measure.movements)
    notes, unused = (tuple(request.for_viewer(each)) for each in (comparison.notes, comparison.without_effect))
    return replace(comparison, measures=kept, notes=notes, without_effect=unused)


def _catalogue() -> Listing:
    rows = [(each.name, each.description) for each in ready().values()]
    table = ReportTable(
        "Ready scenarios", [Column("scenario", "Scenario"), Column("description", "What it does")], rows
    )
    return Listing("scenarios", table, {"scenario": linked("/what-if", scenario="scenario")})


def _moved(table: ReportTable) -> ReportTable:
    moved = (row for row in named_rows(table) if row["change_mwh"] or row["change_gbp"])
    return table_of("Every movement", table.columns, moved)


def _measure(measure: Measure, to_figures: Linker) -> list[Block]:
    said = {"headline": headline(measure), "notes": [measure.meaning, measure.pricing, *measure.notes]}
    blocks: list[Block] = [Panel("measure", measure.title, said)]
    if ranked := measure.ranked():
        ends = ranked if len(ranked) <= 2 * _CHARTED else ranked[:_CHARTED] + ranked[-_CHARTED:]
        values = [float((each.change.gbp if measure.is_priced else each.change.mwh) or 0) for each in ends]
        title = f"Winners and losers ({'£' if measure.is_priced else 'MWh'})"
        show = html.money if measure.is_priced else html.volume
        svg = charts.horizontal_bar_chart([each.party for each in ends], {"Change": values}, title=title, show=show)
        table = ranking_table(measure)
        blocks += [
            Chart(title, svg),
            Listing(
                measure.name,
                table,
                {**figures(table, to_figures), "party": to_figures},
                page_rows=2 * _CHARTED + 2,
                half=True,
            ),
        ]
    if (positions := moved_positions_table(measure)).rows:
        blocks.append(Listing("positions", positions, {"party": to_figures}, page_rows=2 * _CHARTED))
    return blocks
