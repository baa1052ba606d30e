"""What a party's login is not told: where the results are kept, and what has gone wrong there."""

from dataclasses import replace

import msgspec

from processors.analysis.explain import Explanation
from processors.market.errors import UsageError
from processors.web.sources.source import UNAVAILABLE, ResultsSource
from processors.web.ui.blocks import Block, Empty, Notice, Page


def error_for_party(error: Exception, source: ResultsSource) -> str:
    """Only a mistake in what was asked. The text of an outage or a fault is for an operator."""
    return source.for_party(str(error)) if isinstance(error, UsageError) else UNAVAILABLE


def page_for_party(page: Page, source: ResultsSource) -> Page:
    """Notices pass on what calculations say, and those are worded for the command line."""

    def discreet(block: Block) -> Block:
        match block:
            case Notice():
                return replace(block, text=source.for_party(block.text))
            case Empty():
                return replace(block, advice=source.for_party(block.advice))
        return block

    form = page.form and replace(page.form, error=source.for_party(page.form.error))
    return replace(page, blocks=list(map(discreet, page.blocks)), form=form)


def explanation_for_party(found: Explanation, source: ResultsSource) -> Explanation:
    notes, checks = (tuple(map(source.for_party, texts)) for texts in (found.notes, found.checked_against))
    return msgspec.structs.replace(found, notes=notes, checked_against=checks)
