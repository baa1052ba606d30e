"""Finding a party, a unit or a GSP Group, and the list of every party."""

from collections import Counter
from collections.abc import Sequence

from flask import abort, redirect

from processors.files.spreadsheet import Column, ReportTable
from processors.losses.results import TlmPart
from processors.web.read_model import directory
from processors.web.read_model.dataset import all_of
from processors.web.read_model.query import url
from processors.web.ui.blocks import Listing, Named, Page, party_page
from processors.web.ui.page_request import PageRequest


def search(request: PageRequest) -> Page:
    text = request.arguments.get("q", "").strip()[:100]
    if not text:
        return Page("Search", [], "Type part of the id or name of a party, a BM Unit or a GSP Group.")
    if found := request.directory.search(text):
        return Page(f"Search: {text}", [matches(request, "Matches", found)])
    return Page(f"Nothing matches {text}", [matches(request, "Near matches", request.directory.near(text))])


def matches(request: PageRequest, title: str, found: Sequence[directory.Found]) -> Listing:
    latest = request.view.unit_runs()[-1:]
    zones = [zone for day, run in latest for zone in request.view.subjects(TlmPart, day, run)]

    def page_of(row: Named) -> str | None:
        if row["kind"] == directory.PARTY:
            return party_page(row["id"])
        if row["kind"] == directory.GROUP:
            return url("/losses/units", zone=row["id"]) if row["id"] in zones else None
        return url("/losses/unit", unit=row["id"])

    rows = [(each.id, each.name, each.kind, each.lead_party) for each in found]
    table = ReportTable(title, all_of("text", id="Id", name="Name", kind="Kind", lead_party="Lead Party"), rows)
    return Listing(
        "matches",
        table,
        {"id": page_of, "name": page_of, "lead_party": lambda row: party_page(row["lead_party"] or "")},
    )


def parties(request: PageRequest) -> Page:
    if viewer := request.view.viewer:
        abort(redirect(party_page(viewer)))
    if not (known := request.directory.parties):
        return request.nothing_yet("Parties", "parties", "A party appears once it has a unit, a contract or a charge.")
    units = Counter(request.directory.lead_parties.values())
    columns = [*all_of("text", party="Party", name="Name"), Column("units", "BM Units", "integer")]
    table = ReportTable("Every party", columns, [(party, name, units[party]) for party, name in sorted(known.items())])
    return Page(
        "Parties", [Listing("parties", table, dict.fromkeys(("party", "name"), lambda row: party_page(row["party"])))]
    )
