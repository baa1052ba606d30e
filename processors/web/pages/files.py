"""Dropping in files: what `check` and `reconcile` say of them, and publishing them."""

import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import flask
from flask import abort, flash, redirect
from werkzeug.exceptions import Forbidden
from werkzeug.utils import secure_filename

from processors.analysis import reconcile
from processors.analysis.reconcile import report
from processors.analysis.reconcile.findings import Findings
from processors.files.reading import ReadOptions, read_inputs
from processors.files.reading.checking import check_inputs
from processors.files.reading.inputs import with_notes
from processors.files.spreadsheet import Column, ReportTable
from processors.market.errors import UsageError, counted
from processors.web.read_model.dataset import all_of
from processors.web.read_model.query import url
from processors.web.sources.kafka_source import KafkaSource
from processors.web.ui.blocks import Block, Field, Form, Link, Listing, Notice, Page
from processors.web.ui.jobs import Say
from processors.web.ui.page_request import PageRequest, working

MOST_MEGABYTES, MOST_FILES = 64, 100
_CHOICES = {
    "decimal_mark": ("Decimal mark", [(".", "Point"), (",", "Comma")]),
    "time_zone": ("Times of day", [("gmt", "GMT"), ("local", "Local time")]),
}


@dataclass
class Upload:
    """Its folder is removed once nothing refers to it."""

    options: ReadOptions
    folder: tempfile.TemporaryDirectory[str] = field(
        default_factory=lambda: tempfile.TemporaryDirectory(prefix="halfhour-")
    )

    @property
    def paths(self) -> list[Path]:
        return [Path(self.folder.name)]


def page(request: PageRequest) -> Page:
    if key := request.arguments.get("upload"):
        return _checked(request, key, request.queues.drafts.get(request.user, key, Upload))
    if request.posted is not None:
        abort(redirect(url(request.path, upload=request.queues.drafts.add(request.user, _received())), 303))
    hint = f"Drop them here: CSV, xlsx, zip or Elexon's own. At most {MOST_FILES} files and {MOST_MEGABYTES} MB in all."
    fields = [
        Field("files", "Files", kind="file", hint=hint, required=True),
        *(
            Field(name, label, None, [("", "As the file says"), *options])
            for name, (label, options) in _CHOICES.items()
        ),
    ]
    note = "A settlement report is reconciled as well. Nothing is published until you say so."
    return Page("Files", [], form=Form("Check some files", fields, "Check", note=note))


def _received() -> Upload:
    files = [each for each in flask.request.files.getlist("files") if each.filename]
    if not 0 < len(files) <= MOST_FILES:
        raise UsageError(f"give from 1 to {MOST_FILES} files")
    chosen = {
        name: flask.request.form.get(name)
        for name, (_, options) in _CHOICES.items()
        if flask.request.form.get(name) in dict(options)
    }
    upload = Upload(ReadOptions(decimal_mark=chosen.get("decimal_mark"), time_zone=chosen.get("time_zone")))
    for at, each in enumerate(files, 1):
        path = upload.paths[0] / (secure_filename(each.filename or "")[-100:].lstrip("._") or "file")
        while path.exists():
            path = path.with_name(f"{at}-{path.name}")
        each.save(path)
    return upload


def _checked(request: PageRequest, key: str, upload: Upload) -> Page:
    source = request.source
    may_publish = request.may_change and isinstance(source, KafkaSource)
    if request.posted is not None:
        if not (may_publish and isinstance(source, KafkaSource)):
            raise Forbidden("Publishing needs an operator's login, and a dashboard that follows a running service.")
        sent = source.publish_all(with_notes(lambda options: read_inputs(upload.paths, options), upload.options))
        request.queues.drafts.discard(key)
        flash(
            f"Published {counted(sent.messages.total(), 'message')}, "
            f"and listed {counted(len(sent.rejections), 'problem')} as rejected."
        )
        abort(redirect("/", 303))
    job = request.queues.studies.get(key, 0, lambda say: _findings(upload, say), lambda _: False)
    blocks = job.value or ([Notice(str(job.error), "bad")] if job.error else [working(job)])
    lock = None if may_publish else Notice("Only an operator can publish these, on a dashboard that follows a service.")
    form = Form(
        "Publish",
        [],
        "Publish these files",
        locked=lock,
        note="Whatever has a problem is left out, and listed as rejected.",
    )
    return Page(
        "Files",
        blocks,
        links=[Link("Check others", request.path)],
        form=form,
        working=not job.done.is_set(),
        form_last=True,
    )


def _findings(upload: Upload, say: Say) -> list[Block]:
    say("Checking the files")
    notes: list[str] = []
    checked = list(check_inputs(upload.paths, replace(upload.options, on_note=notes.append)))
    columns = [
        *all_of("text", file="File", what="Is", first="From", last="To"),
        *all_of("integer", sound="Sound flows or rows", problems="Problems"),
    ]
    files = [
        (each.source, each.what or "not read", each.first, each.last, each.sound.total(), len(each.faults))
        for each in checked
    ]
    faults = [(each.source, *fault) for each in checked for fault in each.faults]
    problems = ReportTable(
        "Problems", [Column("file", "File"), Column("line", "Line", "integer"), Column("reason", "Reason")], faults
    )
    blocks: list[Block] = [
        Listing("files", ReportTable("What they are", columns, files)),
        Listing("problems", problems, page_rows=20),
        Listing(
            "notes",
            ReportTable("Notes", [Column("note", "Note")], [(note,) for note in dict.fromkeys(notes)]),
            page_rows=10,
        ),
    ]
    if any(each.can_be_reconciled for each in checked):
        say("Reconciling")
        try:
            blocks = [*_reconciled(upload), *blocks]
        except UsageError as error:
            blocks.insert(0, Notice(f"They could not be reconciled: {error}", "warn"))
    return blocks


def _reconciled(upload: Upload) -> list[Block]:
    findings = Findings()
    for found in reconcile.reconcile(upload.paths, upload.options):
        findings.add(found)
    blocks: list[Block] = []
    if findings.checks:
        count, differ = sum(each.count for each in findings.checks), findings.differences.height
        text = f"{report.span_of(findings)}: {count:,} figures checked, and {differ:,} differ."
        blocks.append(Notice(text, "bad" if differ else "good"))
        if differ:
            blocks.append(Listing("overcharges", report.summary_table(findings.standing), page_rows=15))
            blocks.append(Listing("differences", report.differences_table(findings), page_rows=15))
    for tally in findings.tlms.values():
        agree, differ = tally.counts[reconcile.AGREES], tally.counts[reconcile.DIFFERS]
        text = f"Published TLMs: {agree:,} agree, and {differ:,} differ."
        blocks.append(Notice(text, "good" if agree and not differ else "warn"))
    if findings.movements:
        blocks.append(Listing("moved", report.movements_table(findings.movements), page_rows=15))
    return blocks
