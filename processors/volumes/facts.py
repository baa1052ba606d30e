"""What the volumes stage keeps for itself, and what it tells the losses and credit stages."""

from processors.engine.keys import DAY, GROUP, RUN, FactKind, KeyPart
from processors.market.flows import SupplierVolumes
from processors.market.quantities import Ints
from processors.market.records import Record
from processors.market.results import Missing

EARLY_RUNS = ("II", "SF")
"""The only runs whose volumes an estimate, a default or credit draws on."""

SENDER = KeyPart("sender")


class GroupVolumes(Record, frozen=True, kw_only=True):
    """SAA-I007, whether SVAA sent it or it was allocated here."""

    bm_units: tuple[str, ...]
    demand_wh: Ints
    gross_wh: Ints | None
    flows: tuple[str, ...]
    defaulted: tuple[Missing, ...] = ()


class DayCapTakes(Record, frozen=True, kw_only=True):
    cap_take_wh: dict[str, int]
    reference: str


class StandIn(Record, frozen=True, kw_only=True):
    """Metered volumes for one part of a run that were worked out here, not sent by an agent."""

    bm_units: tuple[str, ...]
    volume_wh: Ints
    flows: tuple[str, ...]
    parameters: dict[str, str]
    defaulted: tuple[Missing, ...] = ()


class QualifyingVolumes(Record, frozen=True, kw_only=True):
    """The metered volumes of the Credit Qualifying units in one flow, as units by periods."""

    bm_units: tuple[str, ...]
    qm_wh: Ints
    reference: str


SVAA_SENT = FactKind("svaa-sent", (DAY, RUN, GROUP), bool, from_flows=(SupplierVolumes,), extract=lambda _: True)
"""SVAA has sent the run's supplier volumes, so they are not ours to allocate."""
ALLOCATED = FactKind("allocated", (DAY, RUN, GROUP), GroupVolumes)
DAY_CAP_TAKES = FactKind("day-cap-takes", (DAY, RUN, GROUP), DayCapTakes)
STAND_IN = FactKind("stand-in", (DAY, RUN, GROUP), StandIn)
"""A group's allocated or estimated volumes."""
FALLBACK = FactKind("fallback", (DAY, RUN, GROUP), StandIn)
"""SAA's deadline has passed for a group, or for CVA, and these are the reference day's volumes."""
QUALIFYING = FactKind("qualifying", (DAY, RUN, SENDER), QualifyingVolumes)
