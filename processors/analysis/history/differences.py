"""How two versions of a flow or of a standing row differ, in the columns and units of their files."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from decimal import Decimal
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from processors.market.days import spans
from processors.market.fields import Spec, specs_of
from processors.market.flows import Checked, GridFlow, PartedFlow, VersionedFlow, as_grid
from processors.market.standing_flows import StandingRow
from processors.market.tables import describe_key

_ABOUT_THE_SENDING = {*StandingRow.__struct_fields__, "source", "part", "parts", "batch"}
_MOST_STRETCHES = 3
"""A row's energy that differs in more ways than this is summed up, since a day has 48 and a flow thousands of rows."""


class Difference(NamedTuple):
    subject: str
    """Whose row it is, such as a BM Unit or a party. Empty for a flow's own columns."""
    row: str
    """All its labels."""
    periods: str
    column: str
    before: str | None
    after: str | None
    """None is a row or a value that the version lacks."""


class _Cell(NamedTuple):
    spec: Spec
    value: Any


_Label = tuple[str, ...]
_Cells = dict[str, _Cell]
"""By column."""


def flow_differences(before: VersionedFlow | None, after: VersionedFlow) -> list[Difference]:
    """Rows that are dropped come first."""
    old, new = _rows_of(before) if before else {}, _rows_of(after)
    labels = [*(label for label in old if label not in new), *new]
    return [each for label in labels for each in _between(label, old.get(label, {}), new.get(label, {}))]


def row_differences(before: StandingRow | None, after: StandingRow) -> list[Difference]:
    found = list(_between((), _cells_of(before) if before else {}, _cells_of(after)))
    if before is None and not found:  # Some rows, such as a claim of material doubt, are nothing but their key.
        found = [Difference("", "", "", "", None, "added")]
    return [each._replace(subject=str(after.key[0]), row=describe_key(after)) for each in found]


def _rows_of(flow: VersionedFlow) -> dict[_Label, _Cells]:
    """What is in no row has an empty label."""
    rows: dict[_Label, _Cells] = {(): _cells_of(flow)}
    for row in getattr(flow, "rows", ()):
        rows[tuple(str(getattr(row, name) or "") for name in row.identity)] = _cells_of(row)
    return rows | (_rows_in_arrays(flow) if isinstance(flow, PartedFlow) else {})


def _rows_in_arrays(flow: PartedFlow) -> dict[_Label, _Cells]:
    specs = specs_of(type(flow))
    label_columns = [
        [_text(specs[name], each) or "" for each in labels]
        for name in flow.row_fields
        if (labels := getattr(flow, name)) is not None
    ]
    arrays = {
        name: as_grid(values, flow.settlement_date) if isinstance(flow, GridFlow) else values
        for name in specs
        if _is_in_rows(flow, name) and name not in flow.row_fields and (values := getattr(flow, name)) is not None
    }
    return {
        label: {specs[name].column: _Cell(specs[name], values[at]) for name, values in arrays.items()}
        for at, label in enumerate(zip(*label_columns, strict=True))
    }


def _is_in_rows(record: Checked, name: str) -> bool:
    spec = specs_of(type(record))[name]
    return isinstance(record, PartedFlow) and (name in record.row_fields or spec.is_series or spec.is_column)


def _cells_of(record: Checked) -> _Cells:
    return {
        spec.column: _Cell(spec, value)
        for name, spec in specs_of(type(record)).items()
        if name not in (*record.identity, *_ABOUT_THE_SENDING) and not _is_in_rows(record, name)
        if (value := getattr(record, name)) is not None
    }


def _between(label: _Label, old: Mapping[str, _Cell], new: Mapping[str, _Cell]) -> Iterator[Difference]:
    subject, row = label[0] if label else "", " ".join(filter(None, label))
    for column, (spec, _) in {**old, **new}.items():
        was, now = (side[column].value if column in side else None for side in (old, new))
        if spec.is_series:
            changes = list(_series_changes(spec, was, now))
        else:
            changes = [("", _text(spec, was), _text(spec, now))]
        for periods, before, after in changes:
            if before != after or periods:
                yield Difference(subject, row, periods, column, before, after)


def _series_changes(spec: Spec, was: Any, now: Any) -> Iterator[tuple[str, str | None, str | None]]:
    """Some periods, with the value before and after. A series that one version lacks is None."""
    if was is not None and now is not None and np.array_equal(was, now):
        return
    count = max(len(each) for each in (was, now) if each is not None)
    old, new = (_values(spec, each, count) for each in (was, now))
    differing = [at for at in range(count) if old[at] != new[at]]
    stretches = [list(own) for _, own in groupby(differing, key=lambda at: (old[at], new[at]))]
    if len(stretches) <= _MOST_STRETCHES or spec.unit not in ("MWh", "kWh"):
        yield from ((_periods(own), _text(spec, old[own[0]]), _text(spec, new[own[0]])) for own in stretches)
        return
    yield f"{_periods(differing)} together", _total(spec, old, differing), _total(spec, new, differing)
    if was is not None and now is not None:
        most = max(differing, key=lambda at: abs((new[at] or 0) - (old[at] or 0)))
        yield f"{_periods([most])}, which moves most", _text(spec, old[most]), _text(spec, new[most])


def _values(spec: Spec, series: Any, count: int) -> list[Any]:
    """With None wherever there is no value."""
    held = [] if series is None else np.asarray(series).tolist()
    return [None if _is_absent(spec, each) else each for each in held] + [None] * (count - len(held))


def _periods(places: Sequence[int]) -> str:
    return spans([at + 1 for at in places])


def _total(spec: Spec, values: Sequence[int | None], places: Sequence[int]) -> str | None:
    known = [value for at in places if (value := values[at]) is not None]
    return _text(spec, sum(known)) if known else None


def _is_absent(spec: Spec, value: Any) -> bool:
    is_marked = bool(spec.absent) and value == spec.absent
    return value is None or value == "" or is_marked or (isinstance(value, float) and math.isnan(value))


def _text(spec: Spec, value: Any) -> str | None:
    if _is_absent(spec, value):
        return None
    if spec.form == "flags" or isinstance(value, bool):
        return str(bool(value)).lower()
    if spec.form == "seconds":
        return f"{datetime.fromtimestamp(int(value), UTC):%Y-%m-%dT%H:%MZ}"
    if spec.form == "scaled":
        return f"{(Decimal(int(value)) / spec.scale).normalize():f}"
    return f"{Decimal(str(value)).normalize():f}" if isinstance(value, float | Decimal) else str(value)
