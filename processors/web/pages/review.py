"""A change from a maintenance form, before it is published."""

from flask import abort, redirect

from processors.market.standing_flows import Parameter, StandingRow
from processors.market.tables import describe_key
from processors.web.maintenance.changes import Change, drawn_up, start_of
from processors.web.maintenance.publications import MOST_REASON_CHARACTERS
from processors.web.maintenance.reviews import Author, Review
from processors.web.maintenance.timelines import resumptions
from processors.web.pages import outcome
from processors.web.pages.editing import clash_notices
from processors.web.pages.review_blocks import UNSETS, alterations_listing
from processors.web.pages.reviewing import Offer, here_with, reason_given, review_page
from processors.web.read_model.query import url
from processors.web.ui.blocks import Block, Field, Form, Link, Notice, Page
from processors.web.ui.page_request import PageRequest

_TITLE = "Review a change"


def page(request: PageRequest) -> Page:
    if "sent" in request.arguments:
        return outcome.page(request)
    key = request.arguments.get("change", "")
    change = request.queues.drafts.get(request.user, key, Change)
    assert request.user
    standing, title = request.source.standing, describe_key(change.row)
    if change.others_since(standing):
        return _clashed(request, key, change)
    later = resumptions(standing, change.row)
    resumes = bool(later) and "resume" in request.arguments
    flow, breaches = drawn_up(standing, change, request.user, resumes)

    def describe(review: Review) -> list[Block]:
        fields = alterations_listing(review.alterations, "What changes", ("field", "before", "after", "when"))
        if not resumes:
            return [fields]
        text = f"A second row is published with it, to resume {_resumed(later[0])}."
        return [Notice(text, link=Link("Leave it unset instead", here_with(request, resume=None))), fields]

    def unless_overtaken() -> None:
        if change.others_since(request.source.standing):
            abort(redirect(_form_of(request, key, change), 303))

    resume = {UNSETS: Link(f"Resume {_resumed(later[0])}", here_with(request, resume="yes"))} if later else {}
    offer = Offer(
        key,
        title,
        lambda _: [flow],
        Author(request.user, is_made_here=True),
        change.back,
        describe,
        variant=resumes,
        breaches=breaches,
        alternatives=resume,
        before_sending=unless_overtaken,
    )
    return review_page(request, offer, Page(_TITLE, [], title, links=[Link("Edit", _form_of(request, key, change))]))


def _resumed(row: StandingRow) -> str:
    earlier = f"the earlier value, {row.value}," if isinstance(row, Parameter) else "the earlier row"
    return f"{earlier} from {start_of(row)}"


def _form_of(request: PageRequest, key: str, change: Change) -> str:
    """The form again, with what was typed in it."""
    reason = reason_given(request)[:MOST_REASON_CHARACTERS]
    return url(change.form_path, **change.form_arguments, change=key, reason=reason)


def _clashed(request: PageRequest, key: str, change: Change) -> Page:
    """The way back is a form, so that a reason which is being typed on an open page goes back too."""
    if request.posted is not None:
        abort(redirect(_form_of(request, key, change), 303))
    standing = request.source.standing
    text = "This has changed since the form was opened, so it cannot be published as it is."
    reason = Field("reason", "Reason", reason_given(request), kind="wide")
    note = "It has all that you typed."
    form = Form("", [reason], "Return to your form", cancel=change.back, note=note, edition="clashed")
    blocks = [Notice(text, "bad"), *clash_notices(standing, change.others_since(standing))]
    return Page(_TITLE, blocks, describe_key(change.row), form=form, form_last=True)
