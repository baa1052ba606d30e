"""A history's standing data, without running any stage."""

from collections.abc import Collection, Iterator
from contextlib import suppress

from msgspec.structs import replace

from processors.analysis.history.headings import flow_in
from processors.analysis.history.history import History
from processors.flows.validation import checked_row
from processors.market.errors import InvalidFlowError
from processors.market.standing import REGISTER_FLOWS, Standing
from processors.market.standing_flows import ParameterValues, StandingFlow, StandingRow
from processors.market.tables import StandingTable

REGISTER_NAMES = tuple(flow.name for flow in REGISTER_FLOWS)


def accepted_standing(history: History, flows: Collection[str]) -> Standing:
    return Standing(_accepted(history, flows))


def is_synthetic(history: History) -> bool:
    return accepted_standing(history, [ParameterValues.name]).is_synthetic


def _accepted(history: History, flows: Collection[str]) -> Iterator[StandingFlow]:
    """Without the rows that intake rejects: those that are bad, or conflict with an earlier one."""
    tables = {name: StandingTable[StandingRow]() for name in flows}
    for message in history.only(flows):
        if isinstance(flow := flow_in(message), StandingFlow):
            rows = []
            for row in flow.rows:
                with suppress(InvalidFlowError):
                    if tables[flow.name].add(canonical := checked_row(row)):
                        rows.append(canonical)
            yield replace(flow, rows=tuple(rows))
