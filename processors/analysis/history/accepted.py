"""The standing rows of a history that intake would accept, without running the processors."""

from contextlib import suppress
from typing import cast

from processors.analysis.history.headings import flow_in
from processors.analysis.history.history import History
from processors.flows.validation import checked_row
from processors.market.calendar import CALENDAR_ROWS, Calendar
from processors.market.errors import InvalidFlowError
from processors.market.standing_flows import STANDING_FLOWS, StandingFlow
from processors.market.tables import Row, StandingTable


def accepted_rows(history: History, kind: type[Row]) -> list[Row]:
    """The latest version of each row. A bad or conflicting row is left out, as intake rejects it."""
    table = StandingTable[Row]()
    for message in history.only([STANDING_FLOWS[kind].name]):
        flow = flow_in(message)
        for row in flow.rows if isinstance(flow, StandingFlow) else ():
            with suppress(InvalidFlowError):
                table.add(checked_row(cast(Row, row)))
    return table.latest()


def calendar_of(history: History) -> Calendar:
    return Calendar(row for kind in CALENDAR_ROWS for row in accepted_rows(history, kind))
