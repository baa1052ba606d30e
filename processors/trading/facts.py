"""What the trading stage keeps for itself, and what it tells the credit stage."""

from processors.engine.keys import DAY, RUN, FactKind
from processors.market.records import Record
from processors.trading.bills import Bills
from processors.trading.flows import Contracts


class IiNets(Record, frozen=True, kw_only=True):
    """Each party's net II Trading Charges, which credit makes its AEI from."""

    net_pence: dict[str, int]
    flows: tuple[str, ...]
    is_of_everyone: bool = True
    """A party that it lacks owes nothing. In own scope, that is not known."""


TRADERS = FactKind(
    "traders", (DAY, RUN), list[str], from_flows=(Contracts,), extract=lambda flow: sorted(set(flow.parties))
)
"""The parties in a contracts flow."""
BILLS = FactKind("bills", (DAY, RUN), Bills)
II_NETS = FactKind("ii-nets", (DAY,), IiNets)
