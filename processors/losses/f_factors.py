"""F factors: the volume that each BM Unit has hedged (P109, ongoing step 7). Arrays are units by periods."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

import numpy as np

from processors.market.days import ORDINARY_PERIODS, clock_periods
from processors.market.parameters import Parameters
from processors.market.quantities import WH_PER_MWH, Floats, Ints, ratio, sum_by
from processors.market.register import Register
from processors.market.standing_flows import Qmha

PHASING_YEARS = 15


@dataclass(frozen=True)
class Hedging:
    gamma: Fraction | None
    """None outside the phasing period."""
    export_wh: Ints
    """GE or IE, a row for each of the register's hedge subjects."""
    import_wh: Ints
    """GI or II."""
    qmha: Mapping[str, Qmha]
    """The season's QMHA that was drawn on, by subject."""
    hedged: Ints
    """The rows of QM that take part. Every other unit has F = 0."""
    f_mwh: Floats
    """A row for each hedged unit."""


def gamma_on(day: date, parameters: Parameters) -> Fraction | None:
    """1 in the first year of phasing, 14/15 in the next, and so on. None outside the phasing period."""
    start = parameters.day("f_phasing_start")
    if not start <= day <= parameters.day("f_phasing_end"):
        return None
    if (gamma := parameters.optional("gamma")) is not None:
        return Fraction(gamma)
    completed_years = day.year - start.year - ((day.month, day.day) < (start.month, start.day))
    return Fraction(max(PHASING_YEARS - completed_years, 0), PHASING_YEARS)


def f_factors(
    day: date, qm_wh: Ints, places: Ints, register: Register, qmha: Mapping[str, Qmha], gamma: Fraction | None
) -> Hedging:
    """`places` gives the register's row for each row of QM."""
    subjects = register.hedge_subjects
    subject = subjects.of_unit[places]
    # These sums take in all of a group's or interconnector's units, HED or not.
    export_wh = sum_by(np.maximum(qm_wh, 0), subject, len(subjects))
    import_wh = sum_by(qm_wh, subject, len(subjects)) - export_wh

    has_qmha = np.array([gamma is not None and name in qmha for name in subjects.names], dtype=bool)
    hedged = np.flatnonzero(has_qmha[subject] & (register.is_supplier | register.hed)[places])
    qm, subject, places = qm_wh[hedged], subject[hedged], places[hedged]
    drawn_on = {subjects.names[number]: qmha[subjects.names[number]] for number in np.unique(subject)}
    qmha_export, qmha_import = _qmha_by_subject(day, drawn_on, subjects.number)

    # Supplier and interconnector units share their subject's QMHA in proportion to QM.
    f_mwh: Floats = np.where(qm > 0, ratio(qmha_export, export_wh)[subject], ratio(qmha_import, import_wh)[subject])
    f_mwh *= qm
    f_mwh[register.is_supplier[places]] *= float(gamma or 0)
    # A direct connect unit has all of its own, even when QM is 0.
    direct = register.types[places] == "T"
    f_mwh[direct] = np.where(qm[direct] > 0, qmha_export[subject[direct]], qmha_import[subject[direct]])
    return Hedging(gamma, export_wh, import_wh, drawn_on, hedged, f_mwh)


def _qmha_by_subject(day: date, qmha: Mapping[str, Qmha], numbers: Mapping[str, int]) -> tuple[Floats, Floats]:
    both = np.zeros((2, len(numbers), ORDINARY_PERIODS))
    for name, row in qmha.items():
        both[:, numbers[name]] = row.qmha_export_wh, row.qmha_import_wh
    exported, imported = both.take(clock_periods(day), axis=2) / WH_PER_MWH
    return exported, imported
