"""What the losses stage tells the trading stage: a run's volumes, and the little from which its TLMs follow."""

from dataclasses import dataclass

import numpy as np

from processors.losses.multipliers import adjusted_for_losses, trading_unit_volumes
from processors.losses.working import LossWorking
from processors.market.quantities import WH_PER_MWH, Bools, Floats, Ints
from processors.market.records import Record, digest, key_of
from processors.market.references import reference_by_digest

UNKNOWN_STATUS = "?"


@dataclass(frozen=True)
class UnitEnergy:
    """Each is units by periods."""

    qm_wh: Ints
    tlm: Floats
    loss_adjusted_mwh: Floats
    is_delivering: Bools


class RunEnergy(Record, frozen=True, kw_only=True):
    """It has every registered unit, in id order. One with no volumes counts as zero, and its TLF may be NaN."""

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

    def of_type(self, letter: str) -> Bools:
        is_it: Bools = np.frombuffer(self.types.encode(), "S1") == letter.encode()
        return is_it

    def by_period(self) -> UnitEnergy:
        periods = len(self.tlmo_delivering)
        qm_wh, hedge = self.qm_wh.reshape(-1, periods), self.hedge_mwh.reshape(-1, periods)
        bits = np.unpackbits(np.frombuffer(self.delivering_bits, np.uint8), count=qm_wh.size)
        is_delivering = bits.view(bool).reshape(qm_wh.shape)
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
    letters = {True: "P", False: "C", None: UNKNOWN_STATUS}
    return RunEnergy(
        bm_units=tuple(register.units),
        lead_parties=register.lead_parties,
        types="".join(register.types.tolist()),
        statuses="".join([letters[row.production] for row in register.rows]),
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
        reference=reference_by_digest(key_of("tlm", working.day, working.run_type), digest(working.lineage)),
        system_operator=system_operator,
    )
