"""Every stage, in the order in which facts pass through them. A new stage is added here."""

from processors.charges.calculations import CHARGES_STAGE
from processors.credit.calculations import CREDIT_STAGE
from processors.engine.graph import Graph
from processors.losses.calculations import LOSSES
from processors.prices.calculations import PRICES_STAGE
from processors.registration.calculations import REGISTRY
from processors.trading.calculations import TRADING_STAGE
from processors.volumes.calculations import VOLUMES
from processors.volumes.meters.calculations import METERS, VERDICTS

GRAPH = Graph([REGISTRY, METERS, VERDICTS, VOLUMES, PRICES_STAGE, LOSSES, TRADING_STAGE, CREDIT_STAGE, CHARGES_STAGE])

READINGS_INTAKE, INTAKE = "readings", "intake"
"""The two stages that take published messages. Their work is the same for every flow, so they declare no jobs."""

STAGES = (READINGS_INTAKE, INTAKE, *GRAPH.stages)
