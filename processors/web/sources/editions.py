"""Which results belong together, and whether all of one edition has come."""

from collections.abc import Sequence

from processors.charges.results import MonthCharges, Statement, SupplierCharges
from processors.losses.results import LossPeriods, TlmPart
from processors.market.records import key_of, parts_of
from processors.market.results import Result, is_of_own_scope
from processors.prices.results import ImbalancePrice, PriceStackPart
from processors.store.tables import Address
from processors.trading.results import ImbalancePart, TradingPeriods, UnitChargesPart
from processors.volumes.results import IiVolumesPart

RUN, INTERIM, PRICE = "run", "interim", "price"
FAMILIES = {
    LossPeriods.topic: RUN,
    TlmPart.topic: RUN,
    IiVolumesPart.topic: INTERIM,
    **dict.fromkeys((TradingPeriods.topic, ImbalancePart.topic, UnitChargesPart.topic), "trading"),
    **dict.fromkeys((ImbalancePrice.topic, PriceStackPart.topic), PRICE),
    MonthCharges.topic: "charges",
    SupplierCharges.topic: "charges",
    Statement.topic: "statements",
}

_UNCOUNTED = 0
"""The size of a run's TLMs in own scope, which have no totals to count them. They show once all are of one edition."""


def scope_of(topic: str, key: str) -> str | None:
    """It is the same for all the messages of one calculation. None for a result that stands alone."""
    if (family := FAMILIES.get(topic)) is None:
        return None
    if family == PRICE:
        day, period, *_ = parts_of(key)
        return key_of(family, day, period)
    address = Address.of(topic, key)
    return key_of(family, address.period, address.subject if family == INTERIM else address.run)


def edition_of(result: Result | None) -> str | None:
    """None for a withdrawal. A statement is issued once, so it has only one edition."""
    return None if result is None else str(getattr(result, "edition", ""))


def size_of(result: Result | None) -> int | None:
    """How many messages its edition has, where this one says."""
    match result:
        case LossPeriods():
            return result.tlm_parts + 1
        case TlmPart() if is_of_own_scope(result.lineage):
            return _UNCOUNTED
        case TradingPeriods():
            return result.other_parts + 1
        case ImbalancePrice():
            return result.stack_parts + 1
        case MonthCharges():
            return len(result.suppliers) + 1
        case IiVolumesPart():
            return result.parts
        case Statement():
            return result.party_count
    return None


def is_whole(parts: Sequence[tuple[str, int | None]]) -> bool:
    """Each part is an edition and a size. No parts at all is a whole withdrawal."""
    editions = {edition for edition, _ in parts}
    sizes = {size for _, size in parts if size is not None}
    return not parts or (len(editions) == 1 and sizes in ({len(parts)}, {_UNCOUNTED}))
