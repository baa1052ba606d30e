"""The steps that every publication takes: wait for its review, confirm it, and send just what was reviewed."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from flask import abort, redirect

from processors.market.errors import HalfhourError, some_of
from processors.market.records import digest
from processors.web.maintenance.publications import MOST_REASON_CHARACTERS
from processors.web.maintenance.publishing import publish
from processors.web.maintenance.reviews import Author, Read, Review, review_of
from processors.web.pages import outcome
from processors.web.pages.reading_options import for_the_page
from processors.web.pages.review_blocks import cautions_in, effects_blocks, refusal_notices
from processors.web.read_model.query import url
from processors.web.sources.kafka_source import KafkaSource
from processors.web.ui.blocks import Block, Confirmation, Field, Form, Link, Notice, Page
from processors.web.ui.jobs import BackgroundJob
from processors.web.ui.page_request import PageRequest, working

_OVERTAKEN = Confirmation("overtaken", "Publish though the gains and losses may have moved")


@dataclass(frozen=True)
class Offer:
    """A draft that is put up for review."""

    key: str
    """The draft's."""
    title: str
    read: Read
    author: Author
    back: str
    """Where Cancel leads, and where the result can be seen."""
    describe: Callable[[Review], Sequence[Block]]
    """What is to be published, as its own page shows that."""
    meanwhile: Callable[[], Sequence[Block]] = list
    """What there is to show without a review."""
    variant: Hashable = ()
    """Whatever else decides what is read."""
    is_from_files: bool = False
    if_nothing: str = "There is nothing to publish: it has no flow or row that is new to the service."
    breaches: Sequence[str] = ()
    alternatives: Mapping[str, Link] = field(default_factory=dict)
    """By the name of a confirmation, a way to do without it."""
    before_sending: Callable[[], None] = lambda: None
    """Called when nothing else can be published. It may go to another page."""


def review_page(request: PageRequest, offer: Offer, page: Page) -> Page:
    """`page` gives the headings. If the form was sent and all is well, this publishes and does not return."""
    source, again = request.source, request.arguments.get("again")
    assert isinstance(source, KafkaSource)
    job: BackgroundJob[Review] = request.queues.studies.get(
        ("review", offer.key, offer.variant, *offer.breaches),
        source.flows_mark,
        lambda say: review_of(offer.read, offer.author, source.settings, say),
        lambda old: old.id == again,
    )
    page = replace(page, form_last=True)
    if not (job.done.is_set() and job.value):
        return _unreviewed(request, offer, page, job)
    review = job.value
    blocks = [*_warnings(request, offer, review), *offer.describe(review), *effects_blocks(review)]
    if not review.has_news:
        blocks.insert(0, Notice(offer.if_nothing))
        return replace(page, blocks=blocks, status=200 if request.posted is None else 409)
    form = _form(request, offer, review, job.id)
    if request.posted is not None:
        form = _send(request, source, offer, review, form)
    return replace(page, blocks=blocks, form=form, status=422 if form.error else 200)


def reason_given(request: PageRequest) -> str:
    return (request.arguments if request.posted is None else request.posted).get("reason", "").strip()


def here_with(request: PageRequest, **changes: object) -> str:
    reason = reason_given(request)[:MOST_REASON_CHARACTERS]
    return url(request.path, **{**request.arguments, "again": None, "clashed": None, "reason": reason, **changes})


def _unreviewed(request: PageRequest, offer: Offer, page: Page, job: BackgroundJob[Review]) -> Page:
    blocks: list[Block] = []
    if job.error:
        text = f"This could not be reviewed, so it cannot be published. {for_the_page(request.complaint(job.error))}"
        blocks.append(Notice(text, "bad", Link("Try again", here_with(request, again=job.id))))
    else:
        tone, start = ("info", "") if request.posted is None else ("bad", "Nothing was published. ")
        text = f"{start}Publish is offered once the effects have been worked out."
        blocks += [Notice(text, tone, Link("Cancel", offer.back)), working(job)]
    blocks += offer.meanwhile()
    return replace(page, blocks=blocks, working=not job.error, status=200 if request.posted is None else 409)


def _warnings(request: PageRequest, offer: Offer, review: Review) -> list[Notice]:
    notices = [Notice(each.text, "bad", offer.alternatives.get(each.confirmation.name)) for each in cautions_in(review)]
    if "clashed" in request.arguments:
        text = "Nothing was published: another version of some of this came after the review. Here is a new review."
        notices.insert(0, Notice(text, "bad"))
    return [*notices, *refusal_notices(review.judgement)]


def _form(request: PageRequest, offer: Offer, review: Review, review_id: str) -> Form:
    is_needed = review.is_to_the_past or bool(offer.breaches)
    hint = "It is kept with your name and the time."
    reason = Field("reason", "Reason", reason_given(request), kind="wide", hint=hint, required=is_needed)
    ticked = request.posted or {}
    confirmations = [each.confirmation for each in cautions_in(review)]
    return Form(
        "",
        [reason],
        "Confirm and publish" if offer.breaches or confirmations else "Publish",
        hidden={"reviewed": review_id, "confirms": digest(list(offer.breaches))},
        breaches=offer.breaches,
        confirmations=[each._replace(is_ticked=bool(ticked.get(each.name))) for each in confirmations],
        cancel=offer.back,
        edition=review_id,
    )


def _send(request: PageRequest, source: KafkaSource, offer: Offer, review: Review, form: Form) -> Form:
    """It returns only to say why nothing was published."""
    posted = request.posted or {}
    if error := _fault_in(posted, form):
        return replace(form, error=error)
    review_again = here_with(request, again=form.edition)
    with source.changing():
        offer.before_sending()
        arrivals = review.arrivals(source.settings)
        if arrivals.clashing:
            abort(redirect(here_with(request, again=form.edition, clashed=1), 303))
        if arrivals.bearing and not posted.get(_OVERTAKEN.name):
            since = f"What has come: {some_of(arrivals.bearing)}."
            return replace(
                form,
                error="Nothing was published: flows that bear on these figures have arrived since the review.",
                notices=[Notice(since, "warn", Link("Review it again", review_again))],
                confirmations=[*form.confirmations, _OVERTAKEN],
            )
        is_recorded = offer.is_from_files and bool(review.judgement.effective)
        try:
            sent = publish(source, review, reason_given(request), offer.title, offer.back, is_recorded)
        except HalfhourError as failure:
            text = "Some of it may have been sent. A new review will show that as a repeat."
            notice = Notice(text, "warn", Link("Review it again", review_again))
            return replace(form, error=request.complaint(failure), notices=[notice])
        request.queues.drafts.discard(offer.key)
    return abort(redirect(outcome.address_after(request, sent), 303))


def _fault_in(posted: Mapping[str, str], form: Form) -> str:
    reason = posted.get("reason", "").strip()
    if any(posted.get(name) != value for name, value in form.hidden.items()):
        return "Nothing was published: this is not the review that you saw. Check it again."
    if form.fields[0].required and not reason:
        return "A confirmation needs a reason." if form.breaches else "A change to the past needs a reason."
    if len(reason) > MOST_REASON_CHARACTERS:
        return f"The reason is past the limit of {MOST_REASON_CHARACTERS:,} characters."
    if not all(each.is_ticked for each in form.confirmations):
        return "Nothing was published: tick each box to confirm it."
    return ""
