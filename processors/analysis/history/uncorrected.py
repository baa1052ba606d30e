"""A history as it would stand had nothing been corrected."""

from dataclasses import replace
from functools import cache

from processors.analysis.history.headings import flow_in
from processors.analysis.history.history import History
from processors.flows.messages import Message
from processors.market.flows import VersionedFlow
from processors.market.standing_flows import StandingFlow
from processors.volumes.flows import MeterBatch


def uncorrected(history: History) -> History:
    """Only the first version of each flow, and no standing data that was entered as a change."""

    @cache
    def first_numbers(name: str) -> dict[str, int]:
        numbers: dict[str, int] = {}
        for flow in map(flow_in, history.only([name])):
            if isinstance(flow, VersionedFlow):
                numbers[flow.key] = min(numbers.get(flow.key, flow.run_number), flow.run_number)
        return numbers

    def is_original(message: Message) -> bool:
        flow = flow_in(message)
        if isinstance(flow, StandingFlow):
            return not all(row.run_number > 1 or row.changed_by for row in flow.rows)
        if isinstance(flow, MeterBatch):
            return not (flow.run_numbers > 1).all()
        if isinstance(flow, VersionedFlow) and flow.run_number > 1:
            return flow.run_number == first_numbers(flow.name).get(flow.key, flow.run_number)
        return True

    return replace(history.where(is_original), description=f"{history.description}, before any correction")
