"""What a page is given to answer one request."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from processors.analysis.explain import Explanation
from processors.web.read_model.query import Query, url
from processors.web.read_model.snapshot import Snapshot
from processors.web.sources.source import Source
from processors.web.ui.blocks import Block, Empty, Link, Notice, Page, Panel
from processors.web.ui.jobs import Job, Jobs, Say

T = TypeVar("T")


@dataclass(frozen=True)
class Queues:
    """Two, so that an explanation never waits behind a scenario."""

    explanations: Jobs[Explanation] = field(default_factory=lambda: Jobs(patience_s=3.0))
    studies: Jobs[Any] = field(default_factory=lambda: Jobs(patience_s=0.2))


@dataclass(frozen=True)
class Visit:
    view: Snapshot
    source: Source
    queues: Queues
    path: str
    arguments: Mapping[str, str]
    query: Query
    user: str | None
    has_logins: bool
    posted: Mapping[str, str] | None = None
    """A submitted form, from someone who may make changes."""

    def nothing_yet(self, title: str, what: str, advice: str) -> Page:
        if not self.source.loaded.is_set():
            return Page(title, [Empty("Still reading", "This page fills in as results are read.")])
        return Page(title, [Empty(f"No {what} yet", advice)])

    def study(self, key: object, work: Callable[[Say], T]) -> tuple[Job[T], list[Block]]:
        """A long calculation, and what to say of it. It is run again only on request."""
        again = self.arguments.get("again")
        job: Job[T] = self.queues.studies.get(key, self.source.flows_mark, work, lambda old: old.id == again)
        if not job.done.is_set():
            return job, [working(job)]
        notices: list[Block] = [Notice(sentence(str(job.error)), "bad")] if job.error else []
        if job.flows_mark != self.source.flows_mark:
            link = Link("Run it again", url(self.path, **{**self.arguments, "again": job.id}))
            notices.append(Notice("Flows have arrived since this was calculated.", "warn", link))
        return job, notices


def working(job: Job[Any]) -> Panel:
    return Panel("working", "", {"progress": job.progress})


def sentence(text: str) -> str:
    """A message of the command line's, for a page. One that starts with a name such as `alpha` keeps its case."""
    plain = text.split(" ", 1)[0] in ("a", "an", "the", "there", "no", "on", "cannot", "name", "give")
    return (text[:1].upper() + text[1:] if plain else text) + ("" if text.endswith((".", "?")) else ".")
