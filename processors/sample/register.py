"""An invented register of BM Units. No name in it is a real party's or station's."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial

import numpy as np

from processors.market.codes import GSP_GROUPS, base_trading_unit
from processors.market.standing_flows import BmUnit
from processors.sample.spec import MarketSpec

REGISTERED = date(2005, 4, 1)
WINDY_GROUP = "_P"
SUPPLIER_KINDS = ("HOMES", "OFFICE", "WIND", "MIXED")

_unit = partial(BmUnit, effective_from=REGISTERED)


def zone_tlf(zone: str) -> float:
    """Generation is dearer in losses the further north it is."""
    north_to_south = ("_P", "_N", "_F", "_G", "_M", "_D", "_B", "_E", "_A", "_K", "_C", "_J", "_H", "_L")
    return round(-0.02 + 0.0022 * north_to_south.index(zone), 7)


def invented_register(spec: MarketSpec) -> list[BmUnit]:
    return sorted(_units(spec), key=lambda row: row.bm_unit)


def _units(spec: MarketSpec) -> Iterator[BmUnit]:
    groups = GSP_GROUPS if spec.units >= 200 else ("_A", "_C", WINDY_GROUP)
    stations = max(4, spec.units // 10 + 3)
    links = max(2, spec.units // 9)
    embedded = max(1, spec.units // 18)
    supplied = spec.units - stations - links - embedded
    sizes = iter(np.round(np.exp(spec.random("sizes").normal(0, 0.35, spec.units)), 2).tolist())
    yield from _stations(stations, groups, sizes)
    yield from _interconnector_units(links, sizes)
    yield from _embedded_units(embedded, groups, sizes)
    yield from _supplier_units(supplied, groups, sizes)


def _stations(stations: int, groups: Sequence[str], sizes: Iterator[float]) -> Iterator[BmUnit]:
    for number in range(stations):
        zone = groups[number % len(groups)]
        producing = number % 6 != 3
        yield _unit(
            bm_unit=f"T_{'GEN' if producing else 'WORKS'}-{number + 1}",
            lead_party=f"POWER{number % min(60, max(2, stations // 8)) + 1}",
            type="T",
            zone=zone,
            tlf=zone_tlf(zone),
            production=producing,
            credit_qualifying=producing,
            gc_mw=round(600 * next(sizes), 1) if producing else 0.0,
            dc_mw=0.0 if producing else round(-60 * next(sizes), 1),
        )


def _interconnector_units(links: int, sizes: Iterator[float]) -> Iterator[BmUnit]:
    for number in range(links):
        link = number // 2 % min(8, max(1, links // 4)) + 1
        importing = number % 2 == 0
        yield _unit(
            bm_unit=f"I_L{link}{'G' if importing else 'D'}-{number + 1}",
            lead_party=f"LINK{number // 2 % min(40, max(1, links // 16)) + 1}",
            type="I",
            interconnector=f"LINK-{link}",
            tlf=0.0,
            production=importing,
            gc_mw=round(100 * next(sizes), 1) if importing else 0.0,
            dc_mw=0.0 if importing else round(-40 * next(sizes), 1),
        )


def _embedded_units(embedded: int, groups: Sequence[str], sizes: Iterator[float]) -> Iterator[BmUnit]:
    for number in range(embedded):
        group = groups[number % len(groups)]
        yield _unit(
            bm_unit=f"E_CHP-{number + 1}",
            lead_party="POWER1",
            type="E",
            gsp_group=group,
            tlf=zone_tlf(group),
            production=True,
            gc_mw=round(40 * next(sizes), 1),
            dc_mw=0.0,
        )


def _supplier_units(supplied: int, groups: Sequence[str], sizes: Iterator[float]) -> Iterator[BmUnit]:
    suppliers = min(200, max(len(SUPPLIER_KINDS), supplied // (3 * len(groups))))
    for number in range(supplied):
        place = number // len(groups)
        group = groups[number % len(groups)]
        additional, supplier = divmod(place, suppliers)
        serial, kind = divmod(supplier, len(SUPPLIER_KINDS))
        name = SUPPLIER_KINDS[kind]
        yield _unit(
            bm_unit=f"2_{group}{name[:2]}{serial + 1:02}{additional:03}",
            lead_party=f"{name}{serial + 1}",
            type="S" if additional else "G",
            gsp_group=group,
            trading_unit=base_trading_unit(group),
            tlf=zone_tlf(group),
            production=False,
            dc_mw=round((-30 if name == "WIND" else -160) * (0.4 if group == WINDY_GROUP else 1) * next(sizes), 1),
        )
