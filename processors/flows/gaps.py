"""Days and months that lack a flow which came both before and after them."""

from collections.abc import Iterator
from itertools import groupby

from processors.engine.remarks import Remark
from processors.engine.state import State
from processors.flows.versions import flows_of, keys_held, scope_of
from processors.market.flows import SystemPrices, VersionedFlow
from processors.market.party_report import PartyReport
from processors.market.periods import Period

LONGEST_GAP_DAYS, LONGEST_GAP_MONTHS = 91, 3
"""Flows further apart than this are taken to be separate studies."""

_ANY_RUN = ""


def gaps_named_on(state: State, period: Period) -> Iterator[Remark]:
    """A gap is named on the period that ends it. One that changes its own days' results is named on them too."""
    for flow in flows_of(period):
        series = _series_in(state, flow, period)
        for run_type in sorted(series):
            absent = _absent_before(state, flow, run_type, period)
            if absent and not _is_for_want_of_reports(state, flow, run_type, period, absent):
                yield Remark(flow=flow.name, text=_described(flow, run_type, absent), period=period.text, is_gap=True)
        if flow.is_none_if_absent and not series:
            after = _next_with(state, flow, _ANY_RUN, period)
            # Replays and archives hold whole months, so a result may rest on later days of its own month, and no more.
            if after and after.month == period.month and (absent := _absent_before(state, flow, _ANY_RUN, after)):
                yield Remark(flow=flow.name, text=_described(flow, _ANY_RUN, absent), period=period.text)


def _is_for_want_of_reports(
    state: State, flow: type[VersionedFlow], run_type: str, period: Period, absent: list[Period]
) -> bool:
    """An S0141 brings its run's prices, so a missing report is one gap and not two."""
    if flow is not SystemPrices or run_type not in _series_in(state, PartyReport, period):
        return False
    return absent == _absent_before(state, PartyReport, run_type, period)


def periods_affected_by(state: State, flow: type[VersionedFlow], period: Period, run_type: str) -> list[Period]:
    """The other periods whose gaps may have changed, now that this one has the flow."""
    if flow.is_sparse:
        return []
    if not flow.is_none_if_absent:
        after = _next_with(state, flow, run_type, period)
        return [after] if after else []
    affected = _absent_before(state, flow, _ANY_RUN, period)
    if after := _next_with(state, flow, _ANY_RUN, period):
        affected += [*_absent_before(state, flow, _ANY_RUN, after), after]
    return affected


def _series_in(state: State, flow: type[VersionedFlow], period: Period) -> set[str]:
    """The run types in which the period has the flow and the next is expected to. DF is run only on demand."""
    keys = [] if flow.is_sparse else list(keys_held(state, flow.name, period))
    if flow.is_none_if_absent:
        return {_ANY_RUN} if keys else set()
    return {scope_of(flow.name, key).run_type for key in keys} - {"DF"}


def _furthest_step(period: Period) -> int:
    return 1 + (LONGEST_GAP_MONTHS if period.is_month else LONGEST_GAP_DAYS)


def _next_with(state: State, flow: type[VersionedFlow], run_type: str, period: Period) -> Period | None:
    keys = keys_held(state, flow.name, period.shifted(1), period.shifted(_furthest_step(period)))
    later = (Period.parse(later) for later, _ in groupby(key.partition("/")[0] for key in keys))
    return next((each for each in later if run_type in _series_in(state, flow, each)), None)


def _absent_before(state: State, flow: type[VersionedFlow], run_type: str, period: Period) -> list[Period]:
    """The periods since the last that had the flow, latest first. Empty if none near enough had it."""
    absent: list[Period] = []
    for step in range(1, _furthest_step(period) + 1):
        each = period.shifted(-step)
        if run_type in _series_in(state, flow, each):
            return absent
        absent.append(each)
    return []


def _described(flow: type[VersionedFlow], run_type: str, absent: list[Period]) -> str:
    span = absent[0] if len(absent) == 1 else f"{absent[-1]} to {absent[0]}"
    return f"no {f'{run_type} {flow.name}'.strip()} came for {span}, though they came before and after"
