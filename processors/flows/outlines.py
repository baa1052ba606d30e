"""An outline of one version of a flow: enough to say later how another version differs, without keeping its data."""

from collections.abc import Sequence

import numpy as np
import xxhash

from processors.market.days import periods_in
from processors.market.errors import some_of
from processors.market.flows import ColumnFlow, DailyFlow, GridFlow, PartedFlow, VersionedFlow
from processors.market.quantities import Labels
from processors.market.records import Record, digest, pack

_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Outline(Record, frozen=True, kw_only=True):
    """Checksums have 16 bits. They only point to a difference that the flow's whole digest has already shown."""

    source: str
    line: int
    labels_digest: str
    row_checksums: bytes
    period_checksums: bytes


def labels_of(flow: VersionedFlow) -> Sequence[str]:
    """What names each row, such as its BM Unit or party."""
    if isinstance(flow, ColumnFlow):
        return sorted(set(flow.row_subjects))
    if not isinstance(flow, GridFlow):
        return [row.label for row in getattr(flow, "rows", ())]
    columns = [labels for field in flow.row_fields if (labels := getattr(flow, field)) is not None]
    return columns[0] if len(columns) == 1 else [" ".join(map(str, row)) for row in zip(*columns, strict=True)]


def outline_of(flow: VersionedFlow, labels: Sequence[str]) -> Outline:
    if isinstance(flow, ColumnFlow):
        rows, periods = _checksums_of_subjects(flow), np.zeros(0, np.uint64)
    elif isinstance(flow, DailyFlow) and not hasattr(flow, "rows"):
        rows, periods = _checksums_of_series(flow, len(labels))
    else:
        rows = np.array([xxhash.xxh3_64_intdigest(pack(row)) for row in getattr(flow, "rows", ())], np.uint64)
        periods = np.zeros(0, np.uint64)
    return Outline(
        source=flow.source,
        line=flow.line,
        labels_digest=digest(pack(labels)),
        row_checksums=_packed(rows),
        period_checksums=_packed(periods),
    )


def differences(held: Outline, held_labels: Sequence[str], now: Outline, labels: Sequence[str]) -> str:
    """How a second version differs from the one held, as a phrase."""
    before = dict(zip(held_labels, _unpacked(held.row_checksums).tolist(), strict=True))
    after = dict(zip(labels, _unpacked(now.row_checksums).tolist(), strict=True))
    periods = np.flatnonzero(_unpacked(held.period_checksums) != _unpacked(now.period_checksums))
    found: dict[str, Sequence[object]] = {
        "only that has": sorted(before.keys() - after.keys()),
        "only this has": sorted(after.keys() - before.keys()),
        "the values differ for": sorted(
            label for label in before.keys() & after.keys() if before[label] != after[label]
        ),
        "they differ in period": (periods + 1).tolist() if before.keys() == after.keys() else [],
    }
    named = {words: [name or "a row with no name" for name in names] for words, names in found.items() if names}
    return "; ".join(f"{words} {some_of(names)}" for words, names in named.items()) or "a value differs"


def _checksums_of_subjects(flow: ColumnFlow) -> np.ndarray:
    """One for all the rows of each."""
    subjects = Labels(flow.row_subjects)
    of_rows = np.ones(len(flow.row_subjects), np.uint64)
    for column in _series_of(flow):
        of_rows = (of_rows ^ (of_rows >> np.uint64(32))) * _MIXER + column
    sums = np.zeros(len(subjects), np.uint64)
    np.add.at(sums, subjects.of_unit, of_rows)
    return sums


def _checksums_of_series(flow: DailyFlow, row_count: int) -> tuple[np.ndarray, np.ndarray]:
    """One for each labelled row, and one for each period."""
    period_count = periods_in(flow.settlement_date)
    rows = np.zeros(row_count, np.uint64)
    periods = np.zeros(period_count, np.uint64)
    for series in _series_of(flow):
        grid = series.reshape(-1, period_count)
        periods = periods * _MIXER + _weights(len(grid)) @ grid
        if row_count:
            rows = rows * _MIXER + grid @ _weights(period_count)
    return rows, periods


def _series_of(flow: DailyFlow) -> list[np.ndarray]:
    """Each field that has a number for every period or row, as 64-bit words."""
    found = []
    for name in flow.__struct_fields__:
        value = getattr(flow, name)
        if isinstance(value, np.ndarray):
            found.append(value.view(np.uint64))
        elif isinstance(value, tuple) and not isinstance(flow, PartedFlow):
            found.append(np.array(value, np.float64).view(np.uint64))
    return found


def _weights(count: int) -> np.ndarray:
    """Odd, so that none hides a change when a product overflows."""
    return np.arange(1, 2 * count, 2, dtype=np.uint64)


def _packed(sums: np.ndarray) -> bytes:
    """Each cut to 16 bits."""
    mixed = (sums ^ (sums >> np.uint64(32))) * _MIXER
    return bytes((mixed >> np.uint64(48)).astype("<u2").tobytes())


def _unpacked(checksums: bytes) -> np.ndarray:
    return np.frombuffer(checksums, "<u2")
