"""What became of a publication, by the workers' receipts."""

import time
from collections import Counter
from contextlib import suppress

from flask import flash

from processors.files.spreadsheet import Column, ReportTable
from processors.market.errors import counted
from processors.market.results import ACCEPTED, REPEAT
from processors.web.maintenance.publishing import Sent
from processors.web.pages.reading_options import for_the_page
from processors.web.read_model.query import url
from processors.web.ui.blocks import Block, Link, Listing, Notice, Page, Panel
from processors.web.ui.jobs import BusyError
from processors.web.ui.page_request import PageRequest

_PATIENCE_S, _PAUSE_S = 2.0, 0.1
"""A working service answers within this. After it, the page asks again instead of holding a thread."""


def address_after(request: PageRequest, sent: Sent) -> str:
    """Where it can be seen if all was soon accepted, and otherwise the page that says how far it has got."""
    deadline = time.monotonic() + _PATIENCE_S
    while sent.receipts.awaited and time.monotonic() < deadline:
        time.sleep(_PAUSE_S)
        _collect(request, sent)
    if sent.is_all_accepted:
        flash(_accepted(sent))
        return sent.back
    return url(request.path, sent=request.queues.drafts.add(request.user, sent))


def page(request: PageRequest) -> Page:
    sent = request.queues.drafts.get(request.user, request.arguments["sent"], Sent)
    if sent.receipts.awaited:
        _collect(request, sent)
    awaited, refusals = len(sent.receipts.awaited), [for_the_page(each) for each in sent.refusals]
    blocks: list[Block] = []
    if refusals:
        start = "Rejected:" if len(refusals) == 1 else f"There were {len(refusals):,} rejections. The first:"
        blocks.append(Notice(f"{start} {refusals[0].rstrip('.')}.", "bad"))
    if len(refusals) > 1:
        table = ReportTable("Rejected", [Column("reason", "Reason")], [(each,) for each in refusals])
        blocks.append(Listing("rejected", table, page_rows=20))
    if awaited:
        title = "Sent, not yet confirmed"
        text = f"The workers have yet to give a receipt for {counted(awaited, 'message')}. Do not send it again."
        blocks += [Notice(text, "warn"), Panel("working", "", {"progress": "Waiting for the workers"})]
    elif refusals:
        title = "Not all accepted" if sent.may_be_partly_accepted else "Rejected"
        blocks += [Notice("Any other flow or row that it had was accepted.")] if sent.may_be_partly_accepted else []
    else:
        title = "Published"
        blocks.append(Notice(_accepted(sent), "good"))
    return Page(title, blocks, sent.title, links=[Link("Back", sent.back)], working=bool(awaited))


def _collect(request: PageRequest, sent: Sent) -> None:
    with suppress(BusyError):
        request.queues.lookups.get(sent.receipts, 0, lambda _: sent.receipts.collect(without_waiting=True), bool)


def _accepted(sent: Sent) -> str:
    counts = Counter(each.outcome for each in sent.receipts.found)
    repeats = f", and already had {counts[REPEAT]:,}" if counts[REPEAT] else ""
    receipts = f"The service accepted {counted(counts[ACCEPTED], 'message')}{repeats}."
    return f"Published {sent.title}. {receipts} The results that it touches are being calculated again."
