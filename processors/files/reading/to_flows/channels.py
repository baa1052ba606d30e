"""Exports that list both directions for every meter or unit, with zeros in the one that is not in use."""

import numpy as np

from processors.files.reading.tables.columns import IS_EXPORT, Layout
from processors.files.reading.to_flows.period_rows import Rows, combined
from processors.market.quantities import Bools


def idle_channels(rows: Rows, layout: Layout) -> Bools:
    """Which of one flow's rows are such zeros. Where both directions are zero, the export is.

    A signed figure may change direction from one period to the next. A meter's reading cannot, so it goes by the day.
    """
    measure = layout.column(layout.measures[0])
    names = [name for name in (*layout.labels, *(["period"] if measure.positive else [])) if name in rows]
    subject = np.unique(combined(rows, names), return_inverse=True)[1]
    is_export = rows[IS_EXPORT] != 0
    has_energy = np.abs(rows[measure.name]) > 0

    def for_its_subject(which: Bools) -> Bools:
        found: Bools = np.bincount(subject, which)[subject] > 0
        return found

    exports, imports = for_its_subject(is_export & has_energy), for_its_subject(~is_export & has_energy)
    idle: Bools = np.where(is_export, ~exports & for_its_subject(~is_export), exports & ~imports)
    return idle
