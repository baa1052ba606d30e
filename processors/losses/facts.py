"""What the losses stage is told about prices, and what it tells the trading stage."""

from processors.engine.keys import DAY, RUN, FactKind
from processors.losses.run_energy import RunEnergy
from processors.market.flows import SystemPrices

PRICED = FactKind("priced", (DAY, RUN), bool, from_flows=(SystemPrices,), extract=lambda _: True)
"""Every unit's volumes are a lot to send, and with no prices there are no Trading Charges to send them for."""
RUN_ENERGY = FactKind("run-energy", (DAY, RUN), RunEnergy)
BEGUN = FactKind("begun", (DAY,), list[str])
"""The day's runs that have any volumes, earliest first."""
