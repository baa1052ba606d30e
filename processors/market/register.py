"""The BM Units registered on one day, as arrays."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from functools import cached_property
from itertools import filterfalse

import numpy as np
from numpy.typing import NDArray

from processors.market.codes import CVA, INTERCONNECTORS, SUPPLIER_TYPES, base_trading_unit
from processors.market.days import season_start
from processors.market.errors import some_of
from processors.market.quantities import Bools, Floats, Ints, Labels
from processors.market.records import digest, located, picked
from processors.market.references import reference_by_digest
from processors.market.standing_flows import BmUnit
from processors.market.tables import content_of


def tlfs_by_group(units: Iterable[tuple[BmUnit, float]]) -> dict[str | None, Counter[float]]:
    counts: dict[str | None, Counter[float]] = defaultdict(Counter)
    for row, tlf in units:
        counts[row.gsp_group][tlf] += 1
    return dict(counts)


def commonest(tlfs: Counter[float]) -> float:
    """The lowest, in a tie."""
    return min(tlfs, key=lambda tlf: (-tlfs[tlf], tlf))


class Register:
    """Units are in id order, so no sum depends on the order in which rows arrived."""

    def __init__(self, rows: Iterable[BmUnit], zonal_tlfs: Mapping[str, float]) -> None:
        self.rows = sorted(rows, key=lambda row: row.bm_unit)
        self.units = [row.bm_unit for row in self.rows]
        self.index = {unit: index for index, unit in enumerate(self.units)}
        self.types: NDArray[np.str_] = np.array([row.type for row in self.rows], dtype="U1")
        self._zonal_tlfs = zonal_tlfs

    def __len__(self) -> int:
        return len(self.rows)

    def get(self, unit: str) -> BmUnit | None:
        return self.rows[self.index[unit]] if unit in self.index else None

    def locate(self, units: Sequence[str]) -> Ints:
        """Each unit's place in the register, or -1."""
        return located(units, self.index)

    def unknown(self, units: Iterable[str]) -> list[str]:
        return sorted(set(filterfalse(self.index.__contains__, units)))

    def names(self, places: Ints) -> tuple[str, ...]:
        return picked(self.units, places)

    def out_of_season(self, day: date, figures: str) -> list[str]:
        """A warning if the day is outside the one season that a downloaded register's figures are for."""
        others = self._season_starts - {season_start(day)}
        if not others:
            return []
        stale = [row.bm_unit for row in self.rows if row.season_start in others]
        return [
            f"the register's {figures} are for the season from {max(others)}, not for this day's: {some_of(stale, 3)}. "
            "Give the register of the right season."
        ]

    @cached_property
    def _season_starts(self) -> set[date]:
        return {row.season_start for row in self.rows if row.season_start}

    @cached_property
    def reference(self) -> str:
        """How a result's lineage names exactly this registration."""
        return reference_by_digest("bm-units", digest([content_of(row) for row in self.rows]))

    @cached_property
    def tlf_references(self) -> list[str]:
        if not self._zonal_tlfs:
            return [self.reference]
        return [self.reference, reference_by_digest("zonal-tlfs", digest(dict(self._zonal_tlfs)))]

    @cached_property
    def parts(self) -> Labels:
        """The part of a run that brings a unit's volumes: its GSP Group's, its interconnector's, or the CVA's."""
        return Labels([_part_of(row) for row in self.rows])

    @cached_property
    def zones(self) -> Labels:
        """How results are split for subscribers."""
        return Labels([_zone_of(row) for row in self.rows])

    @cached_property
    def is_supplier(self) -> Bools:
        return np.isin(self.types, SUPPLIER_TYPES)

    @cached_property
    def tlf(self) -> Floats:
        """The TLF that each unit's TLM is worked from, or NaN. A secondary unit has its Base Trading Unit's: T2.3.3."""
        return np.array([self._base_tlf(row) if row.type == "V" else self._own_tlf(row) for row in self.rows])

    def _own_tlf(self, row: BmUnit) -> float:
        return self._zonal_tlfs.get(row.zone or row.gsp_group or "", np.nan) if row.tlf is None else row.tlf

    def _base_tlf(self, secondary: BmUnit) -> float:
        """The Code expects one. Of several, the unit's own if that is among them, and else the commonest [ours]."""
        own = self._own_tlf(secondary)
        of_base = self._base_tlfs.get(secondary.gsp_group)
        return commonest(of_base) if of_base and own not in of_base else own

    @cached_property
    def _base_tlfs(self) -> dict[str | None, Counter[float]]:
        """By GSP Group: those of its Base Trading Unit's supplier units or, with none, of its other members."""
        members = [
            (row, tlf)
            for row in self.rows
            if row.type != "V" and row.trading_unit == base_trading_unit(row.gsp_group)
            if not np.isnan(tlf := self._own_tlf(row))
        ]
        return tlfs_by_group(members) | tlfs_by_group((row, tlf) for row, tlf in members if row.type in SUPPLIER_TYPES)

    def takes_base_tlf(self, place: int) -> bool:
        """Whether a unit's TLF is its Base Trading Unit's in place of its own or its zone's."""
        return bool(self.rows[place].type == "V" and self.tlf[place] != self._own_tlf(self.rows[place]))

    @cached_property
    def zones_without_own_tlfs(self) -> frozenset[str]:
        """The zones in which some unit has no TLF of its own, and so takes the zone's."""
        return frozenset(zone for row in self.rows if row.tlf is None and (zone := row.zone or row.gsp_group))

    @cached_property
    def alf(self) -> Floats:
        """NaN for a unit with no ALF of its own."""
        return np.array([np.nan if row.alf is None else row.alf for row in self.rows])

    @cached_property
    def credit_qualifying(self) -> frozenset[str]:
        return frozenset(row.bm_unit for row in self.rows if row.credit_qualifying)

    @cached_property
    def hed(self) -> Bools:
        return np.array([bool(row.hed) for row in self.rows], dtype=bool)

    @cached_property
    def lead_parties(self) -> tuple[str, ...]:
        return tuple([row.lead_party for row in self.rows])

    @cached_property
    def parties(self) -> Labels:
        return Labels(self.lead_parties)

    @cached_property
    def trading_units(self) -> Labels:
        """A unit in no Trading Unit is its own; a secondary unit follows its group's Base Trading Unit."""
        return Labels([_trading_unit_of(row) for row in self.rows])

    @cached_property
    def hedge_subjects(self) -> Labels:
        """Whose QMHA a unit draws on: its own, its GSP Group's or its interconnector's. Empty for none."""
        return Labels([_hedge_subject_of(row) for row in self.rows])


def _group_or_interconnector(unit: BmUnit) -> str | None:
    """A supplier unit's GSP Group, or an interconnector unit's interconnector. None for any other."""
    if unit.type in SUPPLIER_TYPES:
        return unit.gsp_group
    return unit.interconnector if unit.type == "I" else None


def _part_of(unit: BmUnit) -> str:
    return _group_or_interconnector(unit) or CVA


def _zone_of(unit: BmUnit) -> str:
    if unit.type == "I":
        return INTERCONNECTORS
    return unit.gsp_group or unit.zone or "TRANSMISSION"


def _trading_unit_of(unit: BmUnit) -> str:
    if unit.type == "V":
        return base_trading_unit(unit.gsp_group)
    # No id starts with a space, so a unit on its own cannot fall into a Trading Unit of the same name.
    return unit.trading_unit or f" {unit.bm_unit}"


def _hedge_subject_of(unit: BmUnit) -> str:
    if unit.type == "T":
        return unit.bm_unit
    return _group_or_interconnector(unit) or ""
