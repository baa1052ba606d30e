"""What the losses stage is told about prices, and what later stages are told about a run's units."""

from collections.abc import Iterable, Iterator

from processors.engine.keys import DAY, RUN, FactKey, FactKind, KeyPart
from processors.engine.state import State
from processors.losses.flows import PublishedTlms, ReportedUnits
from processors.losses.run_energy import RunEnergy
from processors.market.flows import SystemPrices
from processors.market.party_report import PartyReport

PRICED = FactKind("priced", (DAY, RUN), bool, from_flows=(SystemPrices,), extract=lambda _: True)
"""Every unit's volumes are a lot to send, and with no prices there are no Trading Charges to send them for."""
PRICED_BY_US = FactKind("priced-by-us", (DAY,), bool)
"""The prices stage has a price for every period of the day."""
RUN_ENERGY = FactKind("run-energy", (DAY, RUN), RunEnergy)
AWAITS_MARKET = FactKind("awaits-market", (DAY, RUN), bool)
"""With `scope` unset, the run waits for other parts of the market. A party with only its own would wait for ever."""
BEGUN = FactKind("begun", (DAY,), list[str])
"""The day's runs that have any volumes, earliest first."""

PARTY, LEAD_PARTY = KeyPart("party"), KeyPart("lead_party")

UNITS_IN_REPORT = FactKind(
    "units-in-report", (DAY, RUN, PARTY), list[str], from_flows=(PartyReport,), extract=lambda flow: flow.bm_units
)
UNITS_IN_EXTRACT = FactKind(
    "units-in-extract",
    (DAY, RUN, LEAD_PARTY),
    list[str],
    from_flows=(PublishedTlms,),
    extract=lambda flow: list(flow.bm_units) if flow.lead_party else [],
)
"""These two are the units that Elexon's files say that one party leads. No register need have them."""
REPORTED_LEADS = FactKind(
    "reported-leads",
    (DAY, RUN),
    list[str],
    from_flows=(ReportedUnits,),
    extract=lambda flow: sorted({row.lead_party for row in flow.rows if row.lead_party}),
)
"""The Lead Parties in an S0142."""


def units_by_party(state: State, kind: FactKind[list[str]], keys: Iterable[FactKey]) -> Iterator[tuple[str, list[str]]]:
    """For UNITS_IN_REPORT or UNITS_IN_EXTRACT: each party that leads any, with its units."""
    return ((key.parts[kind.parts[-1]], units) for key in keys if (units := kind.read(state, key)))
