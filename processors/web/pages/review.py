"""A change before it is published: the fields that change, the days restated, and who gains and loses."""

from dataclasses import replace
from datetime import date

from flask import abort, flash, redirect

from processors.analysis.compare.comparing import ComparedSide, compare
from processors.analysis.compare.movements import Comparison
from processors.analysis.compare.tables import headline, moved_positions_table, ranking_table
from processors.analysis.history.scenarios import Scenario, with_changes
from processors.files.spreadsheet import ReportTable
from processors.market.days import season_of
from processors.market.errors import HalfhourError
from processors.market.periods import Dates
from processors.market.records import digest
from processors.market.results import Status
from processors.market.standing_flows import STANDING_FLOWS, Qmha, StandingRow
from processors.market.tables import describe_key
from processors.web.maintenance import changes
from processors.web.pages.editing import differences
from processors.web.read_model.dataset import all_of
from processors.web.read_model.query import is_day
from processors.web.sources.kafka_source import KafkaSource
from processors.web.ui.blocks import Block, Field, Form, Link, Listing, Notice, Page
from processors.web.ui.jobs import Say
from processors.web.ui.page_request import PageRequest, sentence


def page(request: PageRequest) -> Page:
    key = request.arguments.get("change", "")
    source = request.source
    change = request.queues.drafts.get(request.user, key, changes.Change)
    reason = (request.arguments if request.posted is None else request.posted).get("reason", "").strip()
    error = ""
    assert request.user and isinstance(source, KafkaSource)
    try:
        if request.posted is not None:
            changes.make(source, change, request.user, reason, request.posted.get("confirms", ""))
            request.queues.drafts.discard(key)
            flash(f"Published {describe_key(change.row)}. The results that it touches are being calculated again.")
            abort(redirect(change.back, 303))
        changes.signed(source.standing, change, request.user, "")
    except changes.StaleError:
        text = "This has changed since the form was opened, so nothing was published. Start again from what it is now."
        return Page(
            "Review a change",
            [Notice(text, "bad", Link("Open it", change.back)), _fields(change)],
            status=200 if request.posted is None else 409,
        )
    except HalfhourError as refusal:
        error = sentence(str(refusal))
    breaches = changes.breaches_of(source.standing, changes.signed(source.standing, change, request.user, ""))
    field = Field("reason", "Reason", reason, kind="wide", required=change.is_to_the_past or bool(breaches))
    button = "Confirm and publish" if breaches else "Publish"
    form = Form(
        "", [field], button, hidden={"confirms": digest(breaches)}, error=error, breaches=breaches, cancel=change.back
    )
    is_working, effects = _effects(request, key, change)
    blocks = [_fields(change), *effects]
    return Page(
        "Review a change",
        blocks,
        describe_key(change.row),
        form=form,
        status=422 if error else 200,
        working=is_working,
        form_last=True,
    )


def _fields(change: changes.Change) -> Listing:
    table = ReportTable(
        "What changes", all_of("text", field="Field", before="Before", after="After"), differences(change)
    )
    return Listing("fields", table, page_rows=50)


def _effects(request: PageRequest, key: str, change: changes.Change) -> tuple[bool, list[Block]]:
    source = request.source
    row = change.row
    dates = Dates(first=change.first_day, last=changes.last_day_of(source.standing, row))
    spans = _spans_restated(request, row, dates)
    if not spans:
        return False, [Notice("No day or month that has results is restated.", "good")]

    def work(say: Say) -> Comparison:
        history = source.history()
        scenario = Scenario("the change", standing=(STANDING_FLOWS[type(row)](rows=(row,)),))
        # Credit and reference days carry a change past its own dates.
        return compare(
            ComparedSide("now", history),
            ComparedSide("after", with_changes(history, [scenario])),
            Dates(first=dates.first),
            say=say,
        )

    job, blocks = request.study(key, work)
    if comparison := job.value:
        blocks += _gains_and_losses(comparison)
    return not job.done.is_set(), [Notice(f"This restates {'; and '.join(spans)}.", "warn"), *blocks]


def _spans_restated(request: PageRequest, row: StandingRow, dates: Dates) -> list[str]:
    reached = [period for period in request.view.periods(Status) if period in dates]
    days = [period for period in reached if is_day(period)]
    months = [period for period in reached if not is_day(period)]
    if isinstance(row, Qmha):
        days = [day for day in days if season_of(date.fromisoformat(day)) == row.season]
    return [
        f"{len(own):,} {noun}, from {own[0]} to {own[-1]}"
        for noun, own in (("Settlement Days", days), ("reporting months", months))
        if own
    ]


def _gains_and_losses(comparison: Comparison) -> list[Block]:
    blocks: list[Block] = [Notice(note, "warn") for note in (*comparison.notes, *comparison.without_effect)]
    moved = [measure for measure in comparison.measures if measure.has_moved]
    for measure in moved:
        table = replace(
            ranking_table(measure),
            title=f"Who gains and loses: {measure.title}",
            note=f"{headline(measure)} {measure.meaning} {' '.join(measure.notes)}".strip(),
        )
        blocks.append(Listing(measure.name, table, page_rows=10))
        if measure.positions:
            blocks.append(Listing("positions", moved_positions_table(measure), page_rows=10))
    if not moved:
        blocks.append(Notice("No party gains or loses.", "good"))
    return blocks
