"""The flows under other rules, as an address names them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Self

from processors.analysis.compare.price_changes import at_our_prices
from processors.analysis.history.history import History
from processors.analysis.history.scenarios import Scenario, ready_scenarios, setting, with_changes
from processors.analysis.history.uncorrected import uncorrected
from processors.market.errors import UsageError
from processors.market.parameters import check_parameter
from processors.runtime.overrides import as_parameter
from processors.web.read_model.query import url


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
