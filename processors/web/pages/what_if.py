"""What if: a scenario laid over the flows, and who wins and loses by it. Nothing is published."""

from dataclasses import replace
from datetime import date
from functools import cache

from processors.analysis.compare.comparing import Side, compare
from processors.analysis.compare.movements import Comparison, Measure
from processors.analysis.compare.tables import headline, movements_table, ranking_table
from processors.analysis.history.history import Dates
from processors.analysis.history.scenarios import Scenario, ready_scenarios, setting, with_changes
from processors.files.spreadsheet import Column, Table
from processors.market.errors import InvalidFlowError, UsageError
from processors.market.parameters import DEFINITIONS, check_parameter
from processors.reports import charts, html
from processors.runtime.run import as_parameter
from processors.web.ui.blocks import Block, Chart, Field, Form, Listing, Notice, Page, Panel, choice, linked
from processors.web.ui.jobs import Say
from processors.web.ui.page_request import Visit, sentence

_TITLE = "What if"
_AS_IT_IS = "the flows as they are"
_CHARTED = 5
"""Winners, and as many losers."""


@cache
def _ready() -> dict[str, Scenario]:
    return {scenario.name: scenario for scenario in ready_scenarios()}


def page(visit: Visit) -> Page:
    given, query = visit.arguments, visit.query
    fields = [
        choice("scenario", "Scenario", given.get("scenario"), list(_ready()), "None"),
        choice("name", "And set", given.get("name"), list(DEFINITIONS), "No parameter"),
        Field("value", "To", given.get("value"), hint="For all dates"),
        choice("against", "Compared with", given.get("against"), list(_ready()), "Things as they are"),
        Field("first", "From", query.first, kind="date", hint="Fewer days are quicker"),
        Field("last", "Until", query.last, kind="date"),
    ]
    form = Form("Run a scenario", fields, "Run", "get", note="It calculates on a copy. Live results do not change.")
    try:
        before, after = _scenarios(visit, "against"), [*_scenarios(visit, "scenario"), *_setting(visit)]
    except (UsageError, InvalidFlowError) as error:
        return Page(_TITLE, [_catalogue()], form=replace(form, error=sentence(str(error))), status=400)
    if not after:
        error_text = "Choose a scenario, or a parameter and its value." if "scenario" in given else ""
        return Page(_TITLE, [_catalogue()], form=replace(form, error=error_text))

    first, last = (date.fromisoformat(each) if each else None for each in (query.first, query.last))
    labels = [" and ".join(each.name for each in side) or _AS_IT_IS for side in (before, after)]
    source = visit.source

    def work(say: Say) -> Comparison:
        history = source.history()
        a, b = (Side(label, with_changes(history, side)) for label, side in zip(labels, (before, after), strict=True))
        return compare(a, b, Dates(first=first or date.min, last=last or date.max), say=say)

    job, blocks = visit.study((*labels, first, last), work)
    if comparison := job.value:
        blocks += [Notice(f"{each.name}: {each.description}") for each in (*before, *after) if each.description]
        blocks += [Notice(note, "warn") for note in comparison.notes]
        blocks += [block for measure in comparison.measures for block in _measure(measure)]
        blocks.append(Listing("movements", _moved(movements_table(comparison)), page_rows=20, none="Nothing moves."))
    subtitle = f"From {labels[0]} (A) to {labels[1]} (B). Above zero, a party is better off."
    return Page(_TITLE, blocks, subtitle, form=form, working=not job.done.is_set())


def _scenarios(visit: Visit, argument: str) -> list[Scenario]:
    """Only by name: a URL must never choose a file to read."""
    if (name := visit.arguments.get(argument, "")) and name not in _ready():
        raise UsageError(f"there is no scenario called {name[:80]!r}")
    return [_ready()[name]] if name else []


def _setting(visit: Visit) -> list[Scenario]:
    name, value = (visit.arguments.get(each, "").strip()[:200] for each in ("name", "value"))
    if not name:
        if value:
            raise UsageError("Choose the parameter that the value is for")
        return []
    name, value = as_parameter(name, value)
    check_parameter(name, value)
    return [setting({name: value})]


def _catalogue() -> Listing:
    rows = [(each.name, each.description) for each in _ready().values()]
    table = Table("Ready scenarios", [Column("scenario", "Scenario"), Column("description", "What it does")], rows)
    return Listing("scenarios", table, {"scenario": linked("/what-if", scenario="scenario")})


def _moved(table: Table) -> Table:
    return replace(table, title="Every movement", rows=[row for row in table.rows if any(row[-2:])])


def _measure(measure: Measure) -> list[Block]:
    said = {"headline": headline(measure), "notes": [measure.meaning, measure.pricing, *measure.notes]}
    blocks: list[Block] = [Panel("measure", measure.title, said)]
    if ranked := measure.ranked():
        ends = ranked if len(ranked) <= 2 * _CHARTED else ranked[:_CHARTED] + ranked[-_CHARTED:]
        values = [float((each.change.gbp if measure.is_priced else each.change.mwh) or 0) for each in ends]
        title = f"Winners and losers ({'£' if measure.is_priced else 'MWh'})"
        show = html.money if measure.is_priced else html.volume
        svg = charts.horizontal_bar_chart([each.party for each in ends], {"Change": values}, title=title, show=show)
        table = ranking_table(measure)
        blocks += [Chart(title, svg), Listing(measure.name, table, page_rows=2 * _CHARTED + 2, half=True)]
    return blocks
