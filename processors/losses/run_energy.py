"""What the losses stage tells the trading stage: a run's volumes, and the little from which its TLMs follow."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import msgspec
import numpy as np

from processors.losses.multipliers import adjusted_for_losses, trading_unit_volumes
from processors.losses.scope import FEWEST_LEAD_PARTIES, why_not_a_market
from processors.losses.working import LossWorking
from processors.market.days import periods_in
from processors.market.quantities import WH_PER_MWH, Bools, Floats, Ints
from processors.market.records import Record, digest, key_of, picked
from processors.market.references import reference_by_digest
from processors.market.register import Register
from processors.market.results import Lineage
from processors.market.standing_flows import BmUnit

UNKNOWN_STATUS = "?"


@dataclass(frozen=True)
class UnitEnergy:
    """Each is units by periods."""

    qm_wh: Ints
    tlm: Floats
    loss_adjusted_mwh: Floats
    is_delivering: Bools


class OwnScope(Record, frozen=True, kw_only=True):
    """What a run in own scope has in place of TLMOs and hedges."""

    tlm: Floats
    """Units by periods. NaN only where there is no volume."""
    without_volumes: tuple[str, ...] = ()
    estimated: tuple[str, ...] = ()
    """The units that have an indicative TLM."""
    doubts: tuple[str, ...] = ()
    assumed_sides: tuple[str, ...] = ()
    """Warnings that matter only to a residual which is worked from weights."""
    published_qbs_wh: dict[str, Ints] = msgspec.field(default_factory=dict)


class RunEnergy(Record, frozen=True, kw_only=True):
    """It has every registered unit in id order, or in own scope those of the parties that have volumes.

    One with no volumes counts as zero, and its TLF may be NaN.
    """

    bm_units: tuple[str, ...]
    lead_parties: tuple[str, ...]
    types: str
    statuses: str
    """Like `types`, a letter for each unit: P for Production, C for Consumption, or UNKNOWN_STATUS."""
    qm_wh: Ints
    tlf: Floats
    tlmo_delivering: Floats
    tlmo_offtaking: Floats
    delivering_bits: bytes
    interconnectors_exempt: bool
    hedged: Ints
    hedge_mwh: Floats
    is_balanced: bool
    is_defaulted: bool
    is_restated: bool
    reference: str
    system_operator: str | None = None
    """As the run's settlement report names it."""
    own: OwnScope | None = None
    not_a_market: str = ""
    """With `scope` unset, why these volumes cannot be the whole market's."""
    has_few_parties: bool = False
    """With `scope` unset, they balance, but perhaps only by chance."""

    def of_type(self, letter: str) -> Bools:
        is_it: Bools = np.frombuffer(self.types.encode(), "S1") == letter.encode()
        return is_it

    @property
    def lacks_tlm(self) -> Bools:
        """Units by periods. It is never true where a unit has a volume."""
        periods = len(self.tlmo_delivering)
        if self.own:
            return np.isnan(self.own.tlm.reshape(-1, periods))
        return np.broadcast_to((np.isnan(self.tlf) & ~self.of_type("I"))[:, None], (len(self.tlf), periods))

    def by_period(self) -> UnitEnergy:
        periods = len(self.tlmo_delivering)
        qm_wh, hedge = self.qm_wh.reshape(-1, periods), self.hedge_mwh.reshape(-1, periods)
        bits = np.unpackbits(np.frombuffer(self.delivering_bits, np.uint8), count=qm_wh.size)
        is_delivering = bits.view(bool).reshape(qm_wh.shape)
        if self.own:
            tlm = np.nan_to_num(self.own.tlm.reshape(-1, periods))
            return UnitEnergy(qm_wh, tlm, qm_wh / WH_PER_MWH * tlm, is_delivering)
        tlmo = np.where(is_delivering, self.tlmo_delivering, self.tlmo_offtaking)
        is_exempt = self.of_type("I") & self.interconnectors_exempt
        tlm, adjusted = adjusted_for_losses(
            qm_wh / WH_PER_MWH, np.nan_to_num(self.tlf), tlmo, is_exempt, self.hedged, hedge
        )
        return UnitEnergy(qm_wh, tlm, adjusted, is_delivering)


def run_energy(working: LossWorking, is_restated: bool, system_operator: str | None) -> RunEnergy:
    register, volumes, multipliers = working.register, working.volumes, working.multipliers
    qm_wh, is_delivering = volumes.qm_wh, multipliers.is_delivering
    if len(volumes.places) < len(register):
        qm_wh = np.zeros((len(register), qm_wh.shape[1]), np.int64)
        qm_wh[volumes.places] = volumes.qm_wh
        by_trading_unit = trading_unit_volumes(volumes.qm_wh, volumes.places, register)
        is_delivering = (by_trading_unit > 0)[register.trading_units.of_unit]
    is_guarded = working.scope is None
    lead_parties = np.unique(register.parties.of_unit[volumes.places])
    return RunEnergy(
        bm_units=tuple(register.units),
        lead_parties=register.lead_parties,
        types="".join(register.types.tolist()),
        statuses=_statuses(register.rows),
        qm_wh=qm_wh.ravel(),
        tlf=register.tlf,
        tlmo_delivering=multipliers.delivering.tlmo,
        tlmo_offtaking=multipliers.offtaking.tlmo,
        delivering_bits=np.packbits(is_delivering).tobytes(),
        interconnectors_exempt=working.lineage.parameters["interconnectors_exempt"] == "true",
        hedged=volumes.places[working.hedging.hedged].astype(np.int64),
        hedge_mwh=multipliers.hedge_mwh.ravel(),
        is_balanced=not multipliers.unbalanced.any(),
        is_defaulted=bool(volumes.defaulted),
        is_restated=is_restated,
        reference=reference_to_tlms(working.day, working.run_type, working.lineage),
        system_operator=system_operator,
        not_a_market=why_not_a_market(multipliers) if is_guarded else "",
        has_few_parties=is_guarded and len(lead_parties) < FEWEST_LEAD_PARTIES,
    )


def own_energy(
    register: Register,
    places: Ints,
    qm_wh: Ints,
    is_delivering: Bools,
    own: OwnScope,
    reference: str,
    is_restated: bool,
) -> RunEnergy:
    no_offsets = np.zeros(qm_wh.shape[1])
    return RunEnergy(
        bm_units=register.names(places),
        lead_parties=picked(register.lead_parties, places),
        types="".join(register.types[places].tolist()),
        statuses=_statuses(picked(register.rows, places)),
        qm_wh=qm_wh.ravel(),
        tlf=register.tlf[places],
        tlmo_delivering=no_offsets,
        tlmo_offtaking=no_offsets,
        delivering_bits=np.packbits(is_delivering).tobytes(),
        interconnectors_exempt=False,
        hedged=np.zeros(0, np.int64),
        hedge_mwh=np.zeros(0),
        is_balanced=True,
        is_defaulted=False,
        is_restated=is_restated,
        reference=reference,
        own=own,
    )


def without_units(day: date) -> RunEnergy:
    """For a run in own scope that has only contracts."""
    no_cells = np.zeros((0, periods_in(day)), np.int64)
    no_places = np.zeros(0, np.int64)
    return own_energy(Register([], {}), no_places, no_cells, no_cells > 0, OwnScope(tlm=np.zeros(0)), "", False)


def reference_to_tlms(day: date, run_type: str, used: Lineage) -> str:
    return reference_by_digest(key_of("tlm", day, run_type), digest(used))


def _statuses(rows: Iterable[BmUnit]) -> str:
    letters = {True: "P", False: "C", None: UNKNOWN_STATUS}
    return "".join([letters[row.production] for row in rows])
