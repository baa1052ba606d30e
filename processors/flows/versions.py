"""Finding, in intake's state, which flows a day or month has, and their versions."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from processors.engine.state import State
from processors.flows.catalogue import FLOW_TYPES
from processors.flows.outlines import Outline
from processors.market.days import is_month
from processors.market.flows import DailyFlow, MonthlyFlow, VersionedFlow
from processors.market.records import parts_of

_VERSIONED = [flow for flow in FLOW_TYPES.values() if issubclass(flow, VersionedFlow)]


class FlowScope(NamedTuple):
    """Each part is empty if the flow's key has none."""

    period: str
    run_type: str
    gsp_group: str


class HeldVersions(NamedTuple):
    flow: str
    key: str
    outlines: dict[str, Outline]
    """By run number."""


def outlines_key(flow: str, key: str = "") -> str:
    """With no key, it is the prefix of all that flow's outlines."""
    return f"outlines-{flow}/{key}" if key else f"outlines-{flow}"


def scope_of(flow: str, key: str) -> FlowScope:
    kind = FLOW_TYPES.get(flow)
    named = dict(zip(kind.identity, parts_of(key), strict=False)) if kind and issubclass(kind, VersionedFlow) else {}
    period = named.get("settlement_date") or named.get("reporting_month", "")
    return FlowScope(period if _is_period(period) else "", named.get("run_type", ""), named.get("gsp_group", ""))


def flows_of(period: str) -> list[type[VersionedFlow]]:
    """The kinds of flow that such a period can have."""
    base = MonthlyFlow if is_month(period) else DailyFlow
    return [flow for flow in _VERSIONED if period and issubclass(flow, base)]


def keys_held(state: State, flow: str, first: str, last: str = "") -> Iterator[str]:
    """Of one period, or of those from `first` to `last`, in order. A flow's key starts with its day or month."""
    keys = state.between(outlines_key(flow, first), outlines_key(flow, last or first))
    return (key.partition("/")[2] for key in keys)


def held_for(state: State, period: str) -> Iterator[HeldVersions]:
    for flow in flows_of(period):
        for key in keys_held(state, flow.name, period):
            yield HeldVersions(flow.name, key, state.read(outlines_key(flow.name, key), dict[str, Outline]))


def periods_held(state: State) -> list[str]:
    return sorted({period for flow in _VERSIONED for period in state.children(outlines_key(flow.name))})


def _is_period(text: str) -> bool:
    try:
        return "1990" <= text < "2100" and date.fromisoformat(f"{text}-01"[:10]).isoformat().startswith(text)
    except ValueError:
        return False
