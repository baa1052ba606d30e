"""The flows under other rules, as an address names them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Self

from processors.analysis.compare.party_figures import figures_that_moved
from processors.analysis.compare.price_changes import at_our_prices
from processors.analysis.history.history import History
from processors.analysis.history.scenarios import Scenario, ready_scenarios, setting, with_changes
from processors.analysis.history.uncorrected import uncorrected
from processors.files.spreadsheet import Column, ReportTable
from processors.market.errors import UsageError
from processors.market.parameters import check_parameter
from processors.market.periods import Dates
from processors.runtime.overrides import as_parameter
from processors.web.read_model.dataset import all_of
from processors.web.read_model.query import url
from processors.web.ui.blocks import Block, Linker, Listing
from processors.web.ui.page_request import PageRequest


@cache
def ready() -> dict[str, Scenario]:
    return {scenario.name: scenario for scenario in ready_scenarios()}


@dataclass(frozen=True)
class Variant:
    scenario: str = ""
    name: str = ""
    value: str = ""
    uncorrected: str = ""
    our_prices: str = ""

    @classmethod
    def parse(cls, arguments: Mapping[str, str]) -> Self:
        """A scenario is chosen only by name: an address must never choose a file to read."""
        given = (arguments.get(each, "").strip()[:200] for each in cls.__dataclass_fields__)
        scenario, name, value, original, our_prices = given
        if scenario and scenario not in ready():
            raise UsageError(f"there is no scenario called {scenario[:80]!r}")
        if value and not name:
            raise UsageError("Choose the parameter that the value is for")
        if name:
            name, value = as_parameter(name, value)
            check_parameter(name, value)
        return cls(scenario, name, value, "yes" if original else "", "yes" if our_prices else "")

    @property
    def scenarios(self) -> list[Scenario]:
        scenarios = [ready()[self.scenario]] if self.scenario else []
        if self.name:
            scenarios.append(setting({self.name: self.value}))
        return scenarios

    @property
    def label(self) -> str:
        names = ["the flows before any correction"] if self.uncorrected else []
        names += [each.name for each in self.scenarios]
        label = " and ".join(names) or "the flows as they are"
        return f"{label}, at calculated prices" if self.our_prices else label

    def over(self, history: History) -> History:
        history = uncorrected(history) if self.uncorrected else history
        history = with_changes(history, self.scenarios) if self.scenarios else history
        return at_our_prices(history) if self.our_prices else history

    def explanation(self, figure: str, path: str = "/explain") -> str:
        return url(path, figure=figure, **vars(self))


def moved_figures(
    request: PageRequest, party: str, before: Variant, after: Variant, dates: Dates, title: str
) -> tuple[bool, list[Block]]:
    """Whether it is still being worked out, and a party's figures that differ, each leading to its explanation."""
    source = request.source

    def work(_: object) -> list[tuple[str, str, float | None, float | None, float]]:
        history = source.history().between(dates.first, dates.last)
        moved = figures_that_moved(before.over(history), after.over(history), party)
        return [(*each, (each.after or 0) - (each.before or 0)) for each in moved]

    job, blocks = request.study(("figures", party, before, after, dates), work)
    if job.value is not None:
        columns = [Column("meaning", "What"), Column("figure", "Figure")]
        columns += all_of("volume", before="Before", after="After", change="Change")
        links: dict[str, Linker] = {
            "before": lambda row: before.explanation(row["figure"]),
            "after": lambda row: after.explanation(row["figure"]),
        }
        table = ReportTable(title, columns, job.value, note="A unit's run is shown by the period that moved most.")
        blocks.append(Listing("moved", table, links, page_rows=20, none="None of its figures differs."))
    return not job.done.is_set(), blocks
