"""Which corrections a figure can rest on."""

from collections.abc import Iterable, Sequence
from functools import cache

from processors.analysis.explain.needs import circumstances_of, flows_among
from processors.analysis.history.corrections import Correction, FlowChange, corrections_in
from processors.analysis.history.history import History
from processors.engine.ancestors import Ancestors, Need
from processors.flows.stages import GRAPH
from processors.flows.versions import scope_of


class Bearing:
    """The corrections among the flows that some jobs rest on. `history` is narrowed to those flows."""

    def __init__(self, history: History, needs: Sequence[Need]) -> None:
        self._circumstances = circumstances_of(history, needs[0]) if needs else None
        ancestors = Ancestors(GRAPH, needs, self._circumstances)
        self.history = flows_among(history, ancestors)
        self.corrections = corrections_in(self.history, sorted(ancestors.flows))
        self.on = cache(self._on)

    def directly_on(self, need: Need) -> list[Correction]:
        """Without the standing rows that had given way to others before the days that its job adds up."""
        first = need.dates.widened(back=need.calculation.window_days).first
        return [each for each in self.on(need) if isinstance(each, FlowChange) or each.dates.last >= first]

    def _on(self, need: Need) -> list[Correction]:
        """The need must be part of those that this was made for."""
        if not self.corrections:
            return []
        ancestors = Ancestors(GRAPH, [need], self._circumstances)
        return list(_among(self.corrections, ancestors, need))


def _among(corrections: Iterable[Correction], ancestors: Ancestors, need: Need) -> Iterable[Correction]:
    for each in corrections:
        if isinstance(each, FlowChange):
            period, run_type, _ = scope_of(each.flow, each.after.key)
            if ancestors.has_flow(each.flow, period, run_type):
                yield each
        elif each.flow in ancestors.flows and each.dates.first <= need.dates.last:
            yield each
