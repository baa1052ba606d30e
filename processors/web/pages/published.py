"""The history of what was published from Files: each publication, and the way to revert it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NoReturn

from flask import abort, redirect

from processors.analysis.history.history import History
from processors.files.spreadsheet import Column, ReportTable
from processors.market.errors import UsageError
from processors.market.flows import Flow
from processors.web.maintenance.alterations import Alteration, alterations_in
from processors.web.maintenance.publications import Publication, publications_in, reversal_of
from processors.web.maintenance.reviews import Author, Review
from processors.web.maintenance.verdicts import Judgement
from processors.web.pages.review_blocks import alterations_listing, verdicts_listing
from processors.web.pages.reviewing import Offer, review_page
from processors.web.read_model.dataset import all_of
from processors.web.read_model.query import url
from processors.web.ui.blocks import Block, Link, Linker, Listing, Notice, Page
from processors.web.ui.jobs import BackgroundJob
from processors.web.ui.page_request import PageRequest, working

ALTERATION_COLUMNS = ("row", "before", "after", "field", "when", "flow")


@dataclass
class Reverting:
    publication: Publication
    kept: Sequence[tuple[str, str]] = ()
    """What cannot be reverted and why, as its latest review found."""


def history(request: PageRequest) -> tuple[bool, list[Block]]:
    """Whether it is still being read, and the list."""
    source, mark = request.source, request.source.flows_mark
    job: BackgroundJob[list[Publication]] = request.queues.lookups.get(
        "publications", mark, lambda _: publications_in(source.history()), lambda old: old.flows_mark != mark
    )
    if job.value is None:
        return not job.error, [Notice(request.complaint(job.error), "bad") if job.error else working(job)]
    columns = [
        *all_of("text", title="Files", revert="", changed_by="By"),
        Column("created_at", "When", "date"),
        *all_of("text", reason="Reason", id="Id"),
    ]
    revert = "Revert" if request.may_change else None
    rows = [(each.title, revert, each.user, _time_of(each), each.reason or None, each.id) for each in job.value]
    links: dict[str, Linker] = {
        "title": lambda row: url(request.path, published=row["id"]),
        "revert": lambda row: url(request.path, revert=row["id"]),
    }
    table = ReportTable("Published from here", columns, rows)
    return job.flows_mark != mark, [Listing("history", table, links, {"id"}, page_rows=15, none="Nothing yet.")]


def _time_of(publication: Publication) -> datetime:
    return publication.at.replace(microsecond=0)


def _find(history: History, wanted: str) -> Publication:
    if found := next((each for each in publications_in(history) if each.id == wanted), None):
        return found
    raise UsageError("there is no such publication")


def one(request: PageRequest) -> Page:
    source, wanted = request.source, request.arguments["published"]

    def work(_: object) -> tuple[Publication, Judgement, list[Alteration]]:
        flows = source.history()
        publication = _find(flows, wanted)
        judgement = publication.judged_in(flows)
        return publication, judgement, alterations_in(judgement)

    job = request.queues.studies.get(("published", wanted), 0, work, lambda old: bool(old.error))
    links = [Link("All publications", request.path)]
    if job.value is None:
        block = Notice(request.complaint(job.error), "bad") if job.error else working(job)
        return Page("Published from Files", [block], links=links, working=not job.error)
    publication, judgement, alterations = job.value
    why = f"Their reason: {publication.reason}" if publication.reason else "They gave no reason."
    blocks: list[Block] = [
        Notice(f"{publication.user} published this at {publication.at:%Y-%m-%d %H:%M:%S} UTC. {why}"),
        verdicts_listing(judgement, "What each was"),
        alterations_listing(alterations, "What changed", ALTERATION_COLUMNS),
    ]
    revert = [Link("Revert", url(request.path, revert=wanted))] if request.may_change else []
    return Page("Published from Files", blocks, publication.title, links=[*revert, *links])


def start_reverting(request: PageRequest) -> NoReturn:
    draft = Reverting(_find(request.source.history(), request.arguments["revert"]))
    abort(redirect(url(request.path, reverting=request.queues.drafts.add(request.user, draft)), 303))


def reverting(request: PageRequest) -> Page:
    key = request.arguments["reverting"]
    draft = request.queues.drafts.get(request.user, key, Reverting)
    publication = draft.publication
    assert request.user

    def read(flows: History) -> Sequence[Flow]:
        reversal = reversal_of(publication.judged_in(flows), flows)
        draft.kept = reversal.kept
        return reversal.flows

    def describe(review: Review) -> list[Block]:
        blocks = _kept(draft.kept)
        if review.has_news:
            blocks.append(verdicts_listing(review.judgement, "What is sent again"))
            blocks.append(alterations_listing(review.alterations, "What changes", ALTERATION_COLUMNS))
        return blocks

    offer = Offer(
        key,
        f"a revert of {publication.title}",
        read,
        Author(request.user, is_made_here=True),
        request.path,
        describe,
        is_from_files=True,
        if_nothing="There is nothing that can be reverted.",
    )
    subtitle = f"{publication.title}, which {publication.user} published at {publication.at:%Y-%m-%d %H:%M:%S} UTC"
    return review_page(request, offer, Page("Review a revert", [], subtitle, links=[Link("Files", request.path)]))


def _kept(kept: Sequence[tuple[str, str]]) -> list[Block]:
    if len(kept) < 2:
        return [Notice(f"This cannot be reverted: {label}. {why}", "warn") for label, why in kept]
    table = ReportTable("What cannot be reverted", all_of("text", item="Flow or row", why="Why"), kept)
    text = f"{len(kept):,} of its flows or rows cannot be reverted, and stay as they are."
    return [Notice(text, "warn"), Listing("kept", table, page_rows=5)]
