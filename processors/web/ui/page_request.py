"""What a page is given to answer one request."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from typing import Any, TypeVar

from processors.analysis.explain import Explanation
from processors.market import limits
from processors.market.days import last_day
from processors.web.read_model.directory import Directory
from processors.web.read_model.query import Query, url
from processors.web.read_model.view import ResultsView
from processors.web.sources.source import ResultsSource
from processors.web.ui.blocks import Block, Empty, Link, Notice, Page, Panel
from processors.web.ui.discretion import error_for_party
from processors.web.ui.drafts import Drafts
from processors.web.ui.jobs import BackgroundJob, Jobs, Say

T = TypeVar("T")


@dataclass(frozen=True)
class Queues:
    """What outlasts a request. There are several queues, so that nothing quick waits behind a scenario."""

    explanations: Jobs[Explanation] = field(default_factory=lambda: Jobs(patience_s=3.0))
    studies: Jobs[Any] = field(default_factory=lambda: Jobs(patience_s=0.2))
    lookups: Jobs[Any] = field(default_factory=lambda: Jobs(patience_s=1.0))
    """Short readings of the source, which must not hold a request for long if Kafka is not answering."""
    changes: Jobs[Any] = field(default_factory=lambda: Jobs(patience_s=1.0))
    """Searches for the rows that changed behind an explanation."""
    unasked: Jobs[Any] = field(default_factory=lambda: Jobs(patience_s=0.2))
    """What a page starts by itself and does not wait for, which must not take the place of what a user asked for."""
    drafts: Drafts[Any] = field(default_factory=Drafts)


@dataclass(frozen=True)
class PageRequest:
    view: ResultsView
    source: ResultsSource
    queues: Queues
    path: str
    arguments: Mapping[str, str]
    query: Query
    user: str | None
    has_logins: bool
    posted: Mapping[str, str] | None = None
    """A submitted form, from someone who may send it."""
    may_change: bool = False
    """The user has signed in as an operator."""

    @cached_property
    def directory(self) -> Directory:
        return Directory(self.view)

    def for_viewer(self, texts: Iterable[str]) -> list[str]:
        """For a party's login, without those that name another party or its units."""
        return [text for text in texts if not self.directory.names_a_rival(text)]

    def span(self, days: Sequence[str]) -> Query:
        """The range that was asked for. By default it is the 31 days to the chosen day, or to the last of these."""
        asked = self.query
        if asked.month and not (asked.first or asked.last):
            return Query(first=f"{asked.month}-01", last=str(last_day(asked.month)))
        last = asked.last or max(
            filter(None, [asked.first, asked.day or max(days, default=None)]), default=str(limits.FIRST_DATE)
        )
        return Query(
            first=asked.first or str(max(date.fromisoformat(last) - timedelta(days=30), limits.FIRST_DATE)), last=last
        )

    def nothing_yet(self, title: str, what: str, advice: str) -> Page:
        if not self.source.loaded.is_set():
            return Page(title, [Empty("Still reading", "This page fills in as results are read.")])
        return Page(title, [Empty(f"No {what} yet", advice)])

    def complaint(self, error: Exception) -> str:
        text = sentence(error_for_party(error, self.source) if self.view.viewer else str(error))
        return "There is no such figure, or it cannot be worked out." if self.directory.names_a_rival(text) else text

    def study(self, key: object, work: Callable[[Say], T]) -> tuple[BackgroundJob[T], list[Block]]:
        """A long calculation, and what to say of it. It is run again only on request."""
        again = self.arguments.get("again")
        job: BackgroundJob[T] = self.queues.studies.get(key, self.source.flows_mark, work, lambda old: old.id == again)
        if not job.done.is_set():
            return job, [working(job)]
        notices: list[Block] = [Notice(self.complaint(job.error), "bad")] if job.error else []
        if job.flows_mark != self.source.flows_mark:
            link = Link("Run it again", url(self.path, **{**self.arguments, "again": job.id}))
            notices.append(Notice("Flows have arrived since this was calculated.", "warn", link))
        return job, notices

    def announced(self, work: Callable[[Say], T]) -> Callable[[Say], T]:
        """For a job that a page does not wait for: an open page fetches itself again once it is done."""
        source = self.source

        def announcing(say: Say) -> T:
            try:
                return work(say)
            finally:
                source.answered_at = time.time()

        return announcing


def working(job: BackgroundJob[Any]) -> Panel:
    return Panel("working", "", {"progress": job.progress})


def sentence(text: str) -> str:
    """A message of the command line's, for a page. One that starts with a name such as `alpha` keeps its case."""
    plain = text.split(" ", 1)[0] in ("a", "an", "the", "there", "no", "on", "cannot", "name", "give")
    return (text[:1].upper() + text[1:] if plain else text) + ("" if text.endswith((".", "?")) else ".")
