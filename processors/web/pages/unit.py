"""One BM Unit: its totals over a range of days, and each period of one run."""

from dataclasses import replace
from datetime import date

from processors.files.spreadsheet import ReportTable
from processors.web.pages.runs import NEEDS, ChosenRun, chosen_run
from processors.web.pages.search import matches
from processors.web.pages.unit_range import range_blocks
from processors.web.read_model import datasets
from processors.web.read_model.query import Query, url
from processors.web.ui.blocks import (
    Block,
    Empty,
    Field,
    Link,
    Linker,
    Listing,
    Notice,
    Page,
    column_of,
    explained,
    figures,
    party_page,
    steps,
)
from processors.web.ui.page_request import PageRequest
from processors.web.ui.plots import period_plot
from processors.web.ui.views import hidden, keeps_its_view

_UNIT_PERIOD = ("settlement_date", "run_type", "period", "bm_unit")
_TYPES = {
    "T": "a directly connected unit",
    "E": "an embedded unit",
    "I": "an interconnector unit",
    "G": "a supplier unit",
    "S": "a supplier unit",
    "V": "a secondary unit",
}


@keeps_its_view
def unit(request: PageRequest) -> Page:
    known = request.directory
    name = request.query.unit or "?"
    if name not in known.lead_parties and name.upper() in known.lead_parties:
        name = name.upper()
    chosen = chosen_run(request)
    if chosen and (periods := _periods(chosen, name)).rows:
        return _in_a_run(chosen, name, periods)
    if own_runs := request.view.unit_runs(name):
        chosen = chosen_run(request, own_runs)
        assert chosen
        return _in_a_run(chosen, name, _periods(chosen, name))
    is_registered = name in known.rows and request.view.viewer in (None, known.rows[name].lead_party)
    if not (request.source.loaded.is_set() and (chosen or is_registered)):
        return request.nothing_yet("BM Unit", "TLMs", NEEDS)
    if is_registered:
        return _without_volumes(request, name)
    absent = Empty("No such unit", "It is not in the register, and no run has volumes for it.")
    near = matches(request, "Near matches", known.near(name))
    return Page(name, [absent, near], links=[Link("All units", "/losses/units")], status=404)


def unit_links(table: ReportTable) -> dict[str, Linker]:
    return figures(table, explained("tlm", *_UNIT_PERIOD)) | {"f_mwh": explained("f", *_UNIT_PERIOD)}


def _periods(chosen: ChosenRun, name: str) -> ReportTable:
    query = Query(day=chosen.day, run=chosen.run, unit=name)
    return datasets.tlm.table(chosen.request.view, query, f"{chosen.day} {chosen.run}, by period")


def _in_a_run(chosen: ChosenRun, name: str, table: ReportTable) -> Page:
    request = chosen.request
    span = replace(request.span([chosen.day]), unit=name)
    blocks = range_blocks(request, span)
    if table.rows:
        blocks += _by_period(date.fromisoformat(chosen.day), table)
    else:
        latest = Link("See its latest", url(request.path, unit=name))
        blocks.append(Notice(f"It has no volumes in the {chosen.run} run for {chosen.day}.", link=latest))
    zones = [f"zone {zone}" for zone in column_of(table, "zone")[:1]]
    links = [
        *steps(chosen.days, chosen.day, lambda other: _on_day(request.path, other, chosen.day, span)),
        *(_lead_party(request, party, span) for party in column_of(table, "lead_party")[:1]),
        chosen.link("All units", "/losses/units"),
        _registration(name),
    ]
    subtitle = ", ".join(filter(None, [request.directory.unit_name(name), *zones]))
    return chosen.around(Page(name, blocks, subtitle, _filters(span), links))


def _by_period(day: date, table: ReportTable) -> list[Block]:
    periods = column_of(table, "period")
    volumes = {"Metered": column_of(table, "metered_mwh"), "F, hedged": column_of(table, "f_mwh")}
    return [
        period_plot(f"Metered volume and F on {day} (MWh)", day, periods, volumes),
        period_plot(f"TLM on {day}", day, periods, {"TLM": column_of(table, "tlm")}),
        Listing("periods", table, unit_links(table), {"settlement_date", "run_type", "bm_unit", "lead_party", "zone"}),
    ]


def _on_day(path: str, other: str, day: str, span: Query) -> str:
    """A step out of the range takes the range along, at the same length."""
    first, last = span.days
    if first <= other <= last or not first <= day <= last:
        return url(path, day=other)
    shift = date.fromisoformat(other) - date.fromisoformat(min(max(other, first), last))
    return url(path, day=other, first=date.fromisoformat(first) + shift, last=date.fromisoformat(last) + shift)


def _without_volumes(request: PageRequest, name: str) -> Page:
    """A secondary unit can have acceptances all the same."""
    row = request.directory.rows[name]
    span = replace(request.span([day for day, _ in request.view.unit_runs()]), unit=name)
    where = f" in {row.gsp_group}" if row.gsp_group else ""
    registered = Notice(
        f"It is {_TYPES[row.type]}{where}, led by {request.directory.party_label(row.lead_party)}. "
        "No run has metered volumes for it."
    )
    accepted = range_blocks(request, span)
    links = [_lead_party(request, row.lead_party, request.query), _registration(name)]
    return Page(
        name,
        [registered, *accepted],
        request.directory.unit_name(name) or "",
        _filters(span) if accepted else [],
        links,
    )


def _filters(span: Query) -> list[Field]:
    return [
        *hidden(unit=span.unit),
        Field("first", "Totals from", span.first, kind="date"),
        Field("last", "Until", span.last, kind="date"),
    ]


def _lead_party(request: PageRequest, party: str, span: Query) -> Link:
    return Link(request.directory.party_label(party), party_page(party, first=span.first, last=span.last))


def _registration(name: str) -> Link:
    return Link("Registration", url("/maintenance/units", unit=name))
