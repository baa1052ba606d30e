"""Checks on a flow or row, made from its declaration, and its canonical form, in which two copies are identical."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from typing import Any, TypeVar

import numpy as np
from msgspec.structs import replace

from processors.flows.outlines import labels_of
from processors.market import limits
from processors.market.days import describe_length, month_of, periods_in
from processors.market.errors import InvalidFlowError, did_you_mean, some_of
from processors.market.events import Event, Horizon, MonthClose
from processors.market.fields import Spec, specs_of
from processors.market.flows import (
    AnyFlow,
    Checked,
    ColumnFlow,
    Columns,
    DailyFlow,
    FlowRow,
    GridFlow,
    Parted,
    VersionedFlow,
    some_rows_of,
    take_rows,
)
from processors.market.parameters import check_parameter
from processors.market.standing_flows import DatedRow, Parameter
from processors.market.tables import Row

AnyRecord = TypeVar("AnyRecord", bound=Checked)

_MONTH = re.compile(r"[0-9]{4}-(0[1-9]|1[0-2])")


def _require(holds: object, complaint: str) -> None:
    if not holds:
        raise InvalidFlowError(complaint)


def _name(field: str, value: str | Sequence[str], spec: Spec) -> None:
    if not isinstance(value, str):
        if not _are_plain_names(value):
            for each in value:
                _name(f"each of {field}", each, spec)
    elif not (0 < len(value) <= limits.NAME_CHARACTERS and value.isprintable() and value == value.strip()):
        raise InvalidFlowError(
            f"{field} must be 1 to {limits.NAME_CHARACTERS} printable characters with no space at either end, "
            f"not {value[:80]!r}"
        )


def _are_plain_names(names: Sequence[str]) -> bool:
    """One pass over them all settles the usual case, in which all are sound and none has a space."""
    joined = "".join(names)
    longest = max(map(len, names), default=0)
    return " " not in joined and all(names) and joined.isprintable() and longest <= limits.NAME_CHARACTERS


def _name_or_empty(field: str, values: Sequence[str], spec: Spec) -> None:
    _name(field, list(filter(None, values)), spec)


def _text(field: str, value: str, _: Spec) -> None:
    if len(value) > limits.TEXT_CHARACTERS:
        raise InvalidFlowError(f"{field} is past the limit of {limits.TEXT_CHARACTERS:,} characters")


def _choice(field: str, values: str | Sequence[str], spec: Spec) -> None:
    distinct = [values] if isinstance(values, str) else dict.fromkeys(values)
    for value in distinct:
        if value not in spec.choices:
            hint = did_you_mean(value[:80], spec.choices) if len(value) > 3 else ""
            raise InvalidFlowError(f"{field} must be one of {', '.join(spec.choices)}, not {value[:80]!r}.{hint}")


def _day(field: str, value: date, _: Spec) -> None:
    day = value.date() if isinstance(value, datetime) else value
    if not limits.FIRST_DATE <= day <= limits.LAST_DATE:
        raise InvalidFlowError(f"{field} {day} is outside the limits, {limits.FIRST_DATE} to {limits.LAST_DATE}")


def _month(field: str, value: str, _: Spec) -> None:
    _require(_MONTH.fullmatch(value), f"{field} must be a month such as 2010-05, not {value[:80]!r}")
    first, last = month_of(limits.FIRST_DATE), month_of(limits.LAST_DATE)
    _require(first <= value <= last, f"{field} {value} is outside the limits, {first} to {last}")


def _number(field: str, value: Any, spec: Spec) -> None:
    if isinstance(value, np.ndarray | tuple):
        _numbers(field, value, spec)
    elif not (math.isfinite(value) and spec.least <= value <= spec.most):
        shown = _plain(value) if isinstance(value, Decimal) else value
        raise InvalidFlowError(f"{field} must be from {spec.least:,} to {spec.most:,}, not {shown}")


def _numbers(field: str, values: Any, spec: Spec) -> None:
    """Only the least and the greatest need be checked. The mark for no value may be outside the limits."""
    if spec.absent is not None and not spec.least <= spec.absent <= spec.most:
        values = np.asarray(values)
        values = values[values != spec.absent]
    if spec.is_column and spec.in_files != "required":
        values = values[~np.isnan(values)]
    if len(values):
        _number(field, np.min(values), spec)
        _number(field, np.max(values), spec)


_CHECKS: dict[str, Callable[[str, Any, Spec], None] | None] = {
    **dict.fromkeys(("id", "trading unit"), _name),
    **dict.fromkeys(("text", "parameter"), _text),
    **dict.fromkeys(("choice", "zone", "direction"), _choice),
    **dict.fromkeys(("date", "moment"), _day),
    **dict.fromkeys(("whole", "float", "decimal", "scaled", "flags", "seconds", "period", "financial year"), _number),
    **dict.fromkeys(("flag", "production", "end date"), None),
    "month": _month,
    **dict.fromkeys(("id or empty", "zone number"), _name_or_empty),
}
"""By a field's form. Any value of the right type will do for those with None."""


def _plain(value: Decimal) -> Decimal:
    """Without the trailing zeros that Avro's fixed scale adds."""
    return Decimal(f"{value.normalize():f}")


@cache
def checks_for(kind: type[Checked]) -> list[tuple[str, Callable[[str, Any, Spec], None], Spec]]:
    return [(field, check, spec) for field, spec in specs_of(kind).items() if (check := _CHECKS[spec.form])]


def _checked(record: AnyRecord) -> AnyRecord:
    plain: dict[str, object] = {}
    for field, check, spec in checks_for(type(record)):
        if (value := getattr(record, field)) is not None:
            check(field, value, spec)
            if isinstance(value, Decimal):
                plain[field] = _plain(value)
            elif isinstance(value, tuple) and value and isinstance(value[0], Decimal):
                plain[field] = tuple(map(_plain, value))
    _check_together(record)
    return replace(record, **plain) if plain else record


def _check_together(record: Checked) -> None:
    """The checks that take in more than one value."""
    if isinstance(record, DailyFlow):
        _check_shape(record)
    if fault := record.fault():
        raise InvalidFlowError(fault)


def checked_row(row: Row) -> Row:
    """A standing row in canonical form, or an InvalidFlowError."""
    row = _checked(row)
    _require(row.reason.strip() or not row.confirmed, "a confirmation needs a reason")
    if isinstance(row, DatedRow) and row.effective_to and row.effective_to < row.effective_from:
        raise InvalidFlowError(f"effective_to {row.effective_to} is before effective_from {row.effective_from}")
    if isinstance(row, Parameter):
        check_parameter(row.name, row.value)
    return row


def checked_flow(flow: AnyFlow) -> AnyFlow:
    """A flow, or one part of it, in canonical form, or an InvalidFlowError. Standing rows are checked one by one."""
    rows = getattr(flow, "rows", ())
    most = limits.ROWS_PER_MESSAGE
    _require(len(rows) <= most, f"it is past the limit of {most:,} rows a message")
    flow = _checked(flow)
    if isinstance(flow, MonthClose | Horizon):
        _require(flow.covers, "it must say what it covers: the end offset of each flow topic when it was published")
    if isinstance(flow, Event):
        for row in rows:
            _checked(row)
    return _in_order(flow)


def checked_whole(joined: Parted) -> Parted:
    """As `checked_flow`, for a flow whose parts have each had their values checked."""
    _check_together(joined)
    return _in_order(joined)


def _in_order(flow: AnyFlow) -> AnyFlow:
    if isinstance(flow, ColumnFlow):
        return _checked_columns(flow)
    if isinstance(flow, GridFlow):
        return take_rows(flow, order) if (order := _row_order(flow)) else flow
    rows = getattr(flow, "rows", ())
    return replace(flow, rows=_checked_rows(rows)) if isinstance(flow, VersionedFlow) and rows else flow


def _checked_rows(rows: Sequence[FlowRow]) -> tuple[FlowRow, ...]:
    by_name: dict[tuple[str, ...], FlowRow] = {}
    for row in rows:
        name = tuple(str(getattr(row, field) or "")[:80] for field in row.identity)
        try:
            _require(name not in by_name, "it appears more than once")
            by_name[name] = _checked(row)
        except InvalidFlowError as error:
            raise InvalidFlowError(f"{' '.join(filter(None, name))}: {error}") from None
    return tuple(by_name[name] for name in sorted(by_name))


def _checked_columns(flow: Columns) -> Columns:
    """With its rows in order."""
    lengths = {name: len(column) for name, column in flow.columns.items()}
    count = len(flow.row_subjects)
    uneven = [name for name, length in lengths.items() if length != count]
    _require(not uneven, f"it has {count:,} {flow.row_fields[0]}, but another number of {some_of(uneven)}")
    _require(flow.part <= flow.parts, f"it is part {flow.part} of only {flow.parts}")
    _require(count <= flow.most_rows, f"it is past the limit of {flow.most_rows:,} rows a flow")
    flow = some_rows_of(flow, flow.row_order())
    if fault := next(flow.row_faults(), None):
        raise InvalidFlowError(fault.reason)
    return flow


def _check_shape(flow: DailyFlow) -> None:
    day = flow.settlement_date
    rows = _checked_row_count(flow) if isinstance(flow, GridFlow) else 1
    for field, spec in specs_of(type(flow)).items():
        values = getattr(flow, field) if spec.is_series else None
        if values is None or len(values) == (needed := rows * periods_in(day)):
            continue
        if isinstance(flow, GridFlow):
            complaint = f"so {rows:,} rows need {needed:,} values, but {field} has {len(values):,}"
        else:
            complaint = f"but {getattr(flow, 'gsp_group', field)} has {len(values):,}"
        raise InvalidFlowError(f"{describe_length(day)}, {complaint}")


def _checked_row_count(flow: GridFlow) -> int:
    _require(flow.part <= flow.parts, f"it is part {flow.part} of only {flow.parts}")
    count, *others = (len(labels) for field in flow.row_fields if (labels := getattr(flow, field)) is not None)
    _require(count <= flow.most_rows, f"it is past the limit of {flow.most_rows:,} rows a flow")
    _require(set(others) <= {count}, f"{' and '.join(flow.row_fields)} differ in length")
    return count


def _row_order(flow: GridFlow) -> list[int] | None:
    """The order that sorts the rows, or None when they are sorted."""
    labels = labels_of(flow)
    if len(set(labels)) < len(labels):
        repeated = sorted(label for label, times in Counter(labels).items() if times > 1)
        raise InvalidFlowError(f"{some_of(repeated)} appears more than once")
    order = sorted(range(len(labels)), key=labels.__getitem__)
    return None if order == list(range(len(labels))) else order
