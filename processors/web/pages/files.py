"""Dropping in files: checking them, and reviewing them before they are published."""

import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import flask
from flask import abort, redirect
from werkzeug.exceptions import Forbidden
from werkzeug.utils import secure_filename

from processors.files.reading import read_inputs
from processors.files.reading.inputs import with_notes
from processors.market.errors import UsageError, counted, some_of
from processors.market.flows import Flow
from processors.market.results import Rejection
from processors.web.maintenance.reviews import Author, Review
from processors.web.pages import outcome, published
from processors.web.pages.file_checks import Checks, checks_of
from processors.web.pages.reading_options import USUAL, advised_in, fields_for, for_the_page, options_from, said_in
from processors.web.pages.review_blocks import alterations_listing, verdicts_listing
from processors.web.pages.reviewing import Offer, review_page
from processors.web.read_model.query import url
from processors.web.ui.blocks import Block, Field, Form, Link, Notice, Page
from processors.web.ui.jobs import BackgroundJob
from processors.web.ui.page_request import PageRequest, working

MOST_MEGABYTES, MOST_FILES = 64, 100


@dataclass
class Upload:
    """Its folder is removed once nothing refers to it."""

    folder: tempfile.TemporaryDirectory[str] = field(
        default_factory=lambda: tempfile.TemporaryDirectory(prefix="halfhour-")
    )

    @property
    def paths(self) -> list[Path]:
        return [Path(self.folder.name)]

    @property
    def title(self) -> str:
        return some_of(sorted(path.name for path in self.paths[0].iterdir()), 3)


def page(request: PageRequest) -> Page:
    asked = request.arguments
    if asked.get("upload"):
        return _checked(request, asked["upload"])
    if asked.get("sent"):
        return outcome.page(request)
    if asked.get("published") and _sees_history(request):
        return published.one(request)
    if asked.get("revert"):
        _require_operator(request)
        published.start_reverting(request)
    if asked.get("reverting"):
        _require_operator(request)
        return published.reverting(request)
    return _start(request)


def _may_publish(request: PageRequest) -> bool:
    return request.may_change and request.source.is_live


def _require_operator(request: PageRequest) -> None:
    if not _may_publish(request):
        raise Forbidden("Publishing needs an operator's login, and a dashboard that follows a running service.")


def _sees_history(request: PageRequest) -> bool:
    """Its files and reasons may name anyone."""
    return request.source.is_live and not request.view.viewer


def _start(request: PageRequest) -> Page:
    if request.posted is not None:
        key = request.queues.drafts.add(request.user, _received())
        abort(redirect(url(request.path, upload=key, **said_in(request.posted)), 303))
    hint = f"Drop them here: CSV, xlsx, zip or Elexon's own. At most {MOST_FILES} files and {MOST_MEGABYTES} MB in all."
    fields = [Field("files", "Files", kind="file", hint=hint, required=True), *fields_for(USUAL, {})]
    note = "A settlement report is reconciled as well. Nothing is published until you say so."
    is_working, blocks = published.history(request) if _sees_history(request) else (False, [])
    return Page("Files", blocks, form=Form("Check some files", fields, "Check", note=note), working=is_working)


def _received() -> Upload:
    files = [each for each in flask.request.files.getlist("files") if each.filename]
    if not 0 < len(files) <= MOST_FILES:
        raise UsageError(f"give from 1 to {MOST_FILES} files")
    upload = Upload()
    for at, each in enumerate(files, 1):
        path = upload.paths[0] / (secure_filename(each.filename or "")[-100:].lstrip("._") or "file")
        while path.exists():
            path = path.with_name(f"{at}-{path.name}")
        each.save(path)
    return upload


def _checked(request: PageRequest, key: str) -> Page:
    upload, said = request.queues.drafts.get(request.user, key, Upload), said_in(request.arguments)
    if request.posted is not None:
        _require_operator(request)
    job: BackgroundJob[Checks] = request.queues.studies.get(
        (key, *said.items()), 0, lambda say: checks_of(upload.paths, options_from(said), say), lambda _: False
    )
    checks, failure = job.value, request.complaint(job.error) if job.error else ""
    controls = fields_for(advised_in(checks.messages if checks else [failure]), said)
    filters = [Field("upload", "", key, kind="hidden"), *controls] if controls else []
    page = Page("Files", [], upload.title, filters, [Link("Check others", request.path)], form_last=True)
    if checks is None:
        block = Notice(for_the_page(failure), "bad") if failure else working(job)
        return replace(page, blocks=[block], working=not failure, status=200 if request.posted is None else 409)
    if not _may_publish(request):
        lock = Notice("Only an operator can publish these, on a dashboard that follows a service.")
        return replace(page, blocks=[*checks.blocks(), lock])
    return review_page(request, _offer(request, key, upload, said, checks), page)


def _offer(request: PageRequest, key: str, upload: Upload, said: Mapping[str, str], checks: Checks) -> Offer:
    def read(_: object) -> Iterator[Flow | Rejection]:
        return with_notes(lambda options: read_inputs(upload.paths, options), options_from(said))

    def describe(review: Review) -> list[Block]:
        blocks = checks.blocks(review.judgement)
        if review.unread and review.has_news:
            text = "What could not be read is left out, and is listed on the service as rejected."
            blocks.insert(0, Notice(f"Reading the files met {counted(len(review.unread), 'problem')}. {text}", "warn"))
        if review.judgement.verdicts:
            blocks.append(verdicts_listing(review.judgement, "What the service would make of each"))
        if review.alterations:
            blocks.append(alterations_listing(review.alterations, "What changes", published.ALTERATION_COLUMNS))
        return blocks

    assert request.user
    author = Author(request.user, is_made_here=False)
    return Offer(
        key,
        upload.title,
        read,
        author,
        request.path,
        describe,
        variant=tuple(said.items()),
        is_from_files=True,
        meanwhile=checks.blocks,
    )
