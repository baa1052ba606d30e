"""Choosing the day, run and period that a page shows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

from processors.losses.results import LossPeriods
from processors.market.days import describe_length, periods_in
from processors.web.read_model.query import Query, url
from processors.web.read_model.view import DayAndRun
from processors.web.ui.blocks import Block, Empty, Link, Notice, Page, choice, steps
from processors.web.ui.page_request import PageRequest

NEEDS = "A run needs the register, CVA and interconnector volumes, and each GSP Group's supplier volumes."


@dataclass(frozen=True)
class ChosenRun:
    request: PageRequest
    day: str
    run: str
    held: Sequence[DayAndRun]
    """Every run that has TLMs."""

    @property
    def query(self) -> Query:
        return replace(self.request.query, day=self.day, run=self.run)

    @property
    def exists(self) -> bool:
        return (self.day, self.run) in self.held

    @property
    def losses(self) -> LossPeriods | None:
        """One party's own data have none."""
        return self.request.view.one(LossPeriods, self.day, self.run)

    @property
    def days(self) -> list[str]:
        return list(dict.fromkeys(day for day, _ in self.held))

    def link(self, label: str, path: str, **arguments: object) -> Link:
        return Link(label, url(path, day=self.day, run=self.run, **arguments))

    def steps(self) -> list[Link]:
        return steps(self.days, self.day, lambda other: url(self.request.path, day=other))

    def absent(self) -> list[Block]:
        status = Notice("See what has come for this day.", link=Link("Status", url("/day", day=self.day)))
        return [Empty(f"No {self.run} run for {self.day}", "Choose another day or run."), status]

    def around(self, page: Page) -> Page:
        """With the ways to choose another run, and what must be said of this one."""
        runs = [run for day, run in self.held if day == self.day]
        filters = [choice("day", "Day", self.day, self.days), choice("run", "Run", self.run, runs)]
        notices = []
        if (asked := self.request.query.run) not in (None, self.run):
            notices.append(Notice(f"{self.day} has no {asked} run, so this is its {self.run} run."))
        if (losses := self.losses) and losses.defaulted:
            notices.append(Notice("Some volumes were defaulted.", "warn", Link("See which", url("/day", day=self.day))))
        return replace(page, filters=[*filters, *page.filters], blocks=[*notices, *page.blocks])


def chosen_run(request: PageRequest, preferred: Sequence[DayAndRun] = ()) -> ChosenRun | None:
    """By default the latest, or the latest of those `preferred`. None if there are no runs.

    A day that lacks the run asked for gives its latest instead.
    """
    if not (held := request.view.unit_runs()):
        return None
    asked = request.query
    fitting = [(day, run) for day, run in preferred or held if day <= asked.days[1] and asked.run in (None, run)]
    latest_day, latest_run = (fitting or preferred or held)[-1]
    day = asked.day or latest_day
    runs = [run for each, run in held if each == day]
    if asked.run and (asked.run in runs or not runs or _is_download(request)):
        return ChosenRun(request, day, asked.run, held)
    return ChosenRun(request, day, latest_run if day == latest_day else (runs or ["SF"])[-1], held)


def period_within(request: PageRequest, day: str, asked: int) -> tuple[int, list[Block]]:
    """A view can be carried to a shorter day, whose last period then stands in. With what to say of that."""
    on = date.fromisoformat(day)
    if asked <= periods_in(on) or _is_download(request):
        return asked, []
    return periods_in(on), [Notice(f"{describe_length(on)}, so there is no period {asked}. This is its last.")]


def _is_download(request: PageRequest) -> bool:
    """Nothing stands in for what a download asks for, since a file could not say so."""
    return "csv" in request.arguments
