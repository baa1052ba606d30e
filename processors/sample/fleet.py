"""The units of a synthetic market, each with a size and a character."""

from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from itertools import groupby
from zlib import crc32

import numpy as np

from processors.market.codes import SUPPLIER_TYPES
from processors.market.errors import UsageError
from processors.market.quantities import Bools, Floats, Ints
from processors.market.standing_flows import BmUnit
from processors.sample.register import SUPPLIER_KINDS, WINDY_GROUP, invented_register
from processors.sample.shapes import MEAN_WIND
from processors.sample.spec import MarketSpec

NATIONAL_DEMAND_MW = 26_000
LOSS_RATE = 0.02
_HOMES_SHARE = {"HOMES": 0.95, "OFFICE": 0.05, "WIND": 0.3, "MIXED": 0.5}


def _supplier_kind(party: str) -> str:
    """An invented party's name says what it is. Any other party is given a kind at random."""
    named = party.rstrip("0123456789")
    return named if named in SUPPLIER_KINDS else SUPPLIER_KINDS[crc32(party.encode()) % len(SUPPLIER_KINDS)]


def _adding_up_to(total: float, weights: Floats) -> Floats:
    return weights * (total / weights.sum()) if weights.any() else weights


class Fleet:
    """One row for each registration that is in force during the sample. Sizes are average MW, positive for export."""

    def __init__(self, spec: MarketSpec) -> None:
        self.registrations = list(invented_register(spec) if spec.register is None else spec.register)
        spans = _spans(self.registrations, spec.first_day, spec.all_days[-1])
        self.rows = [row for row, _ in spans]
        self._first = np.array([row.effective_from.toordinal() for row in self.rows])
        self._last = np.array([last for _, last in spans])
        self.units = np.array([row.bm_unit for row in self.rows], dtype=object)
        self.types = np.array([row.type for row in self.rows], dtype="U1")
        self.is_supplier: Bools = np.isin(self.types, SUPPLIER_TYPES)
        self.group = np.array([row.gsp_group if row.type in SUPPLIER_TYPES else "" for row in self.rows], dtype="U2")
        self.groups: list[str] = sorted(set(self.group.tolist()) - {""})
        self.parties, self.party = np.unique([row.lead_party for row in self.rows], return_inverse=True)
        producing = np.array([row.production is not False for row in self.rows], dtype=bool)
        self.is_station: Bools = (self.types == "T") & producing
        if not (self.is_station.any() and self.is_supplier.any()):
            raise UsageError(
                f"the register needs a producing type T unit and a supplier unit in force from {spec.first_day}"
            )
        self._size(producing)
        self.names = lru_cache(maxsize=64)(self._names)

    def _size(self, producing: Bools) -> None:
        gc = np.array([max(row.gc_mw or 0, 1.0) for row in self.rows])
        dc = np.array([max(-(row.dc_mw or 0), 1.0) for row in self.rows])
        kinds = [_supplier_kind(row.lead_party) for row in self.rows]
        demand = np.where(self.is_supplier, dc / 2, 0)
        national = min(NATIONAL_DEMAND_MW, demand.sum())
        demand = _adding_up_to(national, demand)
        self.homes_mw: Floats = demand * np.array([_HOMES_SHARE[kind] for kind in kinds])
        self.business_mw: Floats = demand - self.homes_mw

        self.wind_capacity_mw: Floats = np.zeros(len(self.rows))
        owns_wind = np.array([kind == "WIND" for kind in kinds])
        for group in self.groups:
            members = self.group == group
            # In the windy group a fresh breeze meets all the demand, so its take passes through zero.
            capacity = demand[members].sum() * (1.35 if group == WINDY_GROUP else 0.15)
            self.wind_capacity_mw += _adding_up_to(capacity, np.where(members & owns_wind, demand, 0))

        self.steady_mw: Floats = np.zeros(len(self.rows))
        for unit_type, exports, share in (("I", True, 0.08), ("I", False, -0.03), ("E", True, 0.03)):
            members = (self.types == unit_type) & (producing == exports)
            self.steady_mw += _adding_up_to(national * share, np.where(members, gc if exports else dc, 0))
        is_works = np.isin(self.types, ("T", "E")) & ~producing
        self.steady_mw += _adding_up_to(-0.02 * national, np.where(is_works, dc, 0))

        others = self.steady_mw + MEAN_WIND * self.wind_capacity_mw - demand
        self.station_mw: Floats = _adding_up_to(-others.sum() * (1 + LOSS_RATE), np.where(self.is_station, gc, 0))
        self.mean_mw: Floats = others + self.station_mw

    def registered(self, day: date) -> Bools:
        return (self._first <= day.toordinal()) & (day.toordinal() <= self._last)

    def ids(self, places: Ints) -> tuple[str, ...]:
        return self.names(places.tobytes())

    def _names(self, places: bytes) -> tuple[str, ...]:
        return tuple(self.units[np.frombuffer(places, dtype=np.int64)])


def _spans(rows: Sequence[BmUnit], first: date, last: date) -> list[tuple[BmUnit, int]]:
    """Each row that is in force between two days, with the ordinal of its own last day. Secondary units are idle."""
    latest = {row.key: row for row in sorted(rows, key=lambda row: (row.bm_unit, row.effective_from, row.rank))}
    spans = []
    for _, group in groupby(latest.values(), key=lambda row: row.bm_unit):
        history = list(group)
        superseded = [row.effective_from.toordinal() - 1 for row in history[1:]] + [date.max.toordinal()]
        for row, end in zip(history, superseded, strict=True):
            end = min(end, (row.effective_to or date.max).toordinal())
            if row.type != "V" and row.effective_from <= last and end >= first.toordinal():
                spans.append((row, end))
    return spans
