"""GSP Group Correction (Annex S-2 of the Code). Arrays are rows by periods, or one value a period."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import lcm
from typing import Any

import numpy as np
from numpy.typing import NDArray

from processors.market.days import periods_where
from processors.market.errors import some_of
from processors.market.quantities import Bools, Floats, Ints, Labels, add_share_to_kwh, round_floats, sum_by
from processors.volumes.flows import ConsumptionClass

PLAUSIBLE_CORRECTION = (0.75, 1.25)


@dataclass(frozen=True)
class Correction:
    """Rows are `units`."""

    units: tuple[str, ...]
    take_wh: Ints
    import_wh: Ints
    """Before correction, as are the next three."""
    export_wh: Ints
    weighted_import_wh: Floats
    """sum(C x WT) over import classes."""
    weighted_export_wh: Floats
    factor: Floats
    uncorrectable: Bools
    demand_wh: Ints
    gross_wh: Ints
    corrected_import_wh: Floats

    @property
    def uncorrected_wh(self) -> Ints:
        total: Ints = (self.import_wh - self.export_wh).sum(axis=0)
        return total


def correct(
    take_wh: Ints, units: Sequence[str], classes: Sequence[ConsumptionClass], consumption_wh: Ints
) -> Correction:
    """Spread what the take leaves unexplained over the classes, by consumption and scaling weight."""
    by_unit = Labels(units)
    is_import = np.array([each.direction == "import" for each in classes], dtype=bool)[:, None]
    weighted, denominator = _weighted(consumption_wh, classes)

    def per_unit(values: NDArray[Any]) -> NDArray[Any]:
        return sum_by(values, by_unit.of_unit, len(by_unit))

    imported, exported = per_unit(consumption_wh * is_import), per_unit(consumption_wh * ~is_import)
    weighted_import, weighted_export = per_unit(weighted * is_import), per_unit(weighted * ~is_import)

    # CF = 1 + (GSPGT - sum(C)) / sum(C x WT), or 1 if that sum is 0.
    weighted_total = (weighted_import - weighted_export).sum(axis=0)
    uncorrectable = weighted_total == 0
    unexplained = np.where(uncorrectable, 0, take_wh - (imported - exported).sum(axis=0))
    weighted_total = np.where(uncorrectable, 1, weighted_total)
    adjustment = unexplained / weighted_total.astype(float)

    # CORC = C x (1 + (CF - 1) x WT), so a unit's total is its C plus its share of the unexplained volume.
    demand = add_share_to_kwh(imported - exported, unexplained, weighted_import - weighted_export, weighted_total)
    corrected_import = imported + adjustment * weighted_import.astype(float)
    import_sign = np.where(corrected_import < 0, -1, 1)
    export_sign = np.where(exported + adjustment * weighted_export.astype(float) < 0, -1, 1)
    gross = add_share_to_kwh(
        import_sign * imported + export_sign * exported,
        unexplained,
        import_sign * weighted_import + export_sign * weighted_export,
        weighted_total,
    )
    return Correction(
        tuple(by_unit.names),
        take_wh,
        imported,
        exported,
        weighted_import.astype(float) / denominator,
        weighted_export.astype(float) / denominator,
        1 + adjustment * denominator,
        uncorrectable,
        demand,
        gross,
        corrected_import,
    )


def _weighted(consumption_wh: Ints, classes: Sequence[ConsumptionClass]) -> tuple[NDArray[Any], int]:
    """C x WT as whole numbers over a common denominator, in Python's own integers if 64 bits might not hold them."""
    weights = [Fraction(each.scaling_weight) for each in classes]
    denominator = lcm(*(weight.denominator for weight in weights))
    whole = np.array([int(weight * denominator) for weight in weights], dtype=np.int64)[:, None]
    fits = int(consumption_wh.sum(axis=0).max(initial=0)) * int(whole.max(initial=0)) < 2**62
    return consumption_wh * (whole if fits else whole.astype(object)), denominator


def cap_takes(correction: Correction, suppliers: Sequence[str]) -> dict[str, int]:
    """Each supplier's corrected import, or 0 in a period where that is negative, summed over the day."""
    by_supplier = Labels(suppliers)
    imported = sum_by(correction.corrected_import_wh, by_supplier.of_unit, len(by_supplier))
    return dict(zip(by_supplier.names, round_floats(np.maximum(imported, 0).sum(axis=1)).tolist(), strict=True))


def warnings(correction: Correction) -> Iterator[str]:
    if correction.uncorrectable.any():
        periods = some_of(periods_where(correction.uncorrectable))
        yield f"weighted consumption is 0 in period {periods}, so CF is 1 and volumes need not add up to the take"
    least, most = PLAUSIBLE_CORRECTION
    if (far := (correction.factor < least) | (correction.factor > most)).any():
        yield f"the correction factor is outside {least} to {most} in period {some_of(periods_where(far))}"
