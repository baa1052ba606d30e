"""What a later run's flows say in place of those of the run before."""

from collections.abc import Iterable, Iterator
from datetime import date

from processors.analysis.history.corrections import FlowChange
from processors.analysis.history.history import History
from processors.analysis.history.versions import versions_in
from processors.engine.keys import DAY, RUN
from processors.flows.catalogue import FLOW_TYPES
from processors.flows.stages import GRAPH
from processors.market.codes import RUN_TYPES
from processors.market.flows import VersionedFlow
from processors.trading.calculations import TRADING

_IN_ORDER = (None, *RUN_TYPES)
"""A flow that names no run serves until one that does."""


def changes_in_run(history: History, day: date, run_type: str) -> Iterator[FlowChange]:
    """Each flow that the run's bills rest on and that is the run's own, beside its like in the latest earlier run."""
    of_day = history.headed(lambda _, heading: heading.get(DAY) == day)
    for name in sorted(name for name in GRAPH.reach_of(TRADING) if RUN in FLOW_TYPES[name].identity):
        latest = [versions[-1] for versions in versions_in(of_day, name).values()]
        for flow in latest:
            if getattr(flow, RUN) == run_type and (earlier := of_the_run_before(flow, latest)):
                yield FlowChange(earlier, flow)


def of_the_run_before(flow: VersionedFlow, held: Iterable[VersionedFlow]) -> VersionedFlow | None:
    """The latest version of the same flow for the latest earlier run."""
    if RUN not in flow.identity:
        return None
    alike = (each for each in held if each.name == flow.name and _subject(each) == _subject(flow))
    earlier = (each for each in alike if _rank(each) < _rank(flow))
    return max(earlier, key=lambda each: (_rank(each), each.run_number), default=None)


def _rank(flow: VersionedFlow) -> int:
    return _IN_ORDER.index(getattr(flow, RUN))


def _subject(flow: VersionedFlow) -> list[object]:
    return [getattr(flow, field) for field in flow.identity if field != RUN]
