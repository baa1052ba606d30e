"""What publishing some messages would do to the results, found by calculating the history without and with them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

from processors.analysis.compare.measures import measures_over
from processors.analysis.compare.movements import Measure
from processors.analysis.compare.party_totals import UNCOMPARED, tally_of
from processors.analysis.compare.steps import CauseApplied
from processors.analysis.history.history import History, with_inputs
from processors.analysis.replay.finding_results import standing_of
from processors.analysis.replay.prices import Prices
from processors.analysis.replay.replaying import results_of
from processors.analysis.replay.without_effect import SourcedRow, without_effect
from processors.flows.messages import Message
from processors.market.periods import Dates
from processors.market.records import digest
from processors.market.results import COMPLETE, DEFAULTED, ERROR, FAILED, WAITING, Result, Status, period_of_result
from processors.web.maintenance.holdings import period_in


@dataclass(frozen=True)
class Effects:
    restated: Sequence[str] = ()
    """The days and months with a result that changes or goes."""
    added: Sequence[str] = ()
    """The others that gain results."""
    stopped: Sequence[Status] = ()
    """Of the calculations that could no longer be made, or would newly fail."""
    measures: Sequence[Measure] = ()
    """Those in which some party gains or loses."""
    without_effect: Sequence[str] = ()
    """The rows that no result reads, and why."""


@dataclass
class _Watched:
    """One side's results, as far as is needed to tell which of them differ."""

    digests: dict[tuple[str, str, str], str] = field(default_factory=dict)
    """By period, topic and key."""
    statuses: dict[str, Status] = field(default_factory=dict)

    def watch(self, results: Iterable[Result]) -> Iterator[Result]:
        for result in results:
            if isinstance(result, Status):
                self.statuses[result.key] = result
            elif period := period_of_result(result):
                self.digests[period, result.topic, result.key] = digest(result)
            yield result


def effects_of(
    history: History, messages: Sequence[Message], rows: Sequence[SourcedRow], dates: Dates, say: Callable[[str], None]
) -> Effects:
    """The messages come after the history, as they would on the topics. Any of `rows` that is idle is named."""
    before = _within(history, dates)
    after = replace(
        before, read=lambda wanted: chain(before.read(wanted), (each for each in messages if each.flow in wanted.flows))
    )
    prices, was, now = Prices([before, after]), _Watched(), _Watched()
    say("Calculating the results as they stand")
    first = tally_of(was.watch(results_of(before, without=UNCOMPARED)), prices, standing_of(before))
    say("Calculating them as they would be")
    standing = standing_of(after)
    last = tally_of(now.watch(results_of(after, without=UNCOMPARED)), prices, standing)
    measures = measures_over([CauseApplied("", first), CauseApplied("this change", last)], prices, None)
    restated = {key[0] for key, content in was.digests.items() if now.digests.get(key) != content}
    return Effects(
        restated=sorted(restated),
        added=sorted({period for period, _, _ in now.digests.keys() - was.digests.keys()} - restated),
        stopped=[status for key, status in sorted(now.statuses.items()) if _has_stopped(was.statuses.get(key), status)],
        measures=[replace(each, party_names=standing.party_names) for each in measures if each.has_moved],
        without_effect=without_effect(rows, after, last.usage.beside(first.usage), before),
    )


def _within(history: History, dates: Dates) -> History:
    """The daily flows that cannot bear on these dates are not even read."""
    spans = with_inputs(dates)
    narrowed = history.headed(lambda flow, heading: flow not in spans or period_in(heading) in spans[flow])
    return replace(narrowed, dates=dates)


def _has_stopped(before: Status | None, after: Status) -> bool:
    if after.state == WAITING:
        return before is not None and before.state in (COMPLETE, DEFAULTED)
    return after.state in (ERROR, FAILED) and not (before and before.state == after.state)
