"""Finding, in intake's state, which flows a day or month has, and their versions."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from processors.engine.keys import DAY, GROUP, MONTH, RUN
from processors.engine.refusals import FlowScope
from processors.engine.state import State
from processors.flows.catalogue import FLOW_TYPES
from processors.flows.outlines import Outline
from processors.market import limits
from processors.market.flows import DailyFlow, MonthlyFlow, VersionedFlow
from processors.market.periods import UNDATED, Period
from processors.market.records import parts_of

_VERSIONED = [flow for flow in FLOW_TYPES.values() if issubclass(flow, VersionedFlow)]


class HeldVersions(NamedTuple):
    flow: str
    key: str
    outlines: dict[str, Outline]
    """By run number."""


def outlines_key(flow: str, key: str = "") -> str:
    """With no key, it is the prefix of all that flow's outlines."""
    return f"outlines-{flow}/{key}" if key else f"outlines-{flow}"


def scope_of(flow: str, key: str) -> FlowScope:
    """The key may be that of a flow that was rejected, and so hold anything."""
    kind = FLOW_TYPES.get(flow)
    named = dict(zip(kind.identity, parts_of(key), strict=False)) if kind and issubclass(kind, VersionedFlow) else {}
    return FlowScope(period_in(named.get(DAY) or named.get(MONTH, "")), named.get(RUN, ""), named.get(GROUP, ""))


def period_in(text: str) -> Period:
    """Undated unless it is a day or month that a flow may be for."""
    try:
        period = Period.parse(text)
    except ValueError:
        return UNDATED
    return period if limits.FIRST_DATE <= period.first <= limits.LAST_DATE else UNDATED


def clash_of(flow: VersionedFlow) -> str:
    return f"{flow.name} {flow.key} already has run number {flow.run_number} with different content"


def flows_of(period: Period) -> list[type[VersionedFlow]]:
    """The kinds of flow that such a period can have."""
    base = MonthlyFlow if period.is_month else DailyFlow
    return [flow for flow in _VERSIONED if period and issubclass(flow, base)]


def keys_held(state: State, flow: str, first: Period, last: Period = UNDATED) -> Iterator[str]:
    """Of one period, or of those from `first` to `last`, in order. A flow's key starts with its day or month."""
    keys = state.between(outlines_key(flow, first.text), outlines_key(flow, (last or first).text))
    return (key.partition("/")[2] for key in keys)


def held_for(state: State, period: Period) -> Iterator[HeldVersions]:
    for flow in flows_of(period):
        for key in keys_held(state, flow.name, period):
            yield HeldVersions(flow.name, key, state.read(outlines_key(flow.name, key), dict[str, Outline]))


def periods_held(state: State, flows: Iterable[type[VersionedFlow]] = _VERSIONED) -> list[Period]:
    periods = {period for flow in flows for period in state.children(outlines_key(flow.name))}
    return [Period.parse(period) for period in sorted(periods)]
