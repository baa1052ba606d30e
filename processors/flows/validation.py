"""Checks on a flow or row, and its canonical form, in which two copies of it are identical."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from typing import Any, TypeVar

import numpy as np
from msgspec.structs import replace

from processors.flows import limits
from processors.flows.messages import take_rows
from processors.market import codes
from processors.market.days import ORDINARY_PERIODS, SEASONS, describe_length, local_date, month_of, periods_in
from processors.market.errors import InvalidFlowError, did_you_mean, some_of
from processors.market.events import Event, Horizon, MonthClose
from processors.market.flows import (
    MISSING_READING,
    NOTE_OUTCOMES,
    AnyFlow,
    FlowRow,
    FundingShares,
    GridFlow,
    GspGroupTake,
    MeteredVolumes,
    MeterReadings,
    Relief,
    SerialDays,
    Sp08Energy,
    Sp08Row,
    SystemPrices,
    VersionedFlow,
)
from processors.market.parameters import check_parameter
from processors.market.records import Record
from processors.market.standing_flows import (
    BmUnit,
    DatedRow,
    DueDate,
    Parameter,
    PerformanceTarget,
    Qmha,
    StandingRow,
)
from processors.market.tables import Row

Check = Callable[[str, Any], None]
AnyRecord = TypeVar("AnyRecord", bound=Record)

_MONTH = re.compile(r"[0-9]{4}-(0[1-9]|1[0-2])")


def _require(holds: object, complaint: str) -> None:
    if not holds:
        raise InvalidFlowError(complaint)


def _name(field: str, value: str) -> None:
    if not (0 < len(value) <= limits.NAME_CHARACTERS and value.isprintable() and value == value.strip()):
        raise InvalidFlowError(
            f"{field} must be 1 to {limits.NAME_CHARACTERS} printable characters with no space at either end, "
            f"not {value[:80]!r}"
        )


def _names(field: str, values: Sequence[str]) -> None:
    # One pass over them all settles the usual case, in which no name has a space.
    joined = "".join(values)
    if " " in joined or not (
        all(values) and joined.isprintable() and max(map(len, values), default=0) <= limits.NAME_CHARACTERS
    ):
        for value in values:
            _name(f"each of {field}", value)


def _text(field: str, value: str) -> None:
    if len(value) > limits.TEXT_CHARACTERS:
        raise InvalidFlowError(f"{field} is past the limit of {limits.TEXT_CHARACTERS:,} characters")


def _one_of(choices: Collection[str]) -> Check:
    def check(field: str, value: str) -> None:
        if value not in choices:
            hint = did_you_mean(value[:80], choices) if len(value) > 3 else ""
            raise InvalidFlowError(f"{field} must be one of {', '.join(choices)}, not {value[:80]!r}.{hint}")

    return check


def _day(field: str, value: date) -> None:
    if not limits.FIRST_DATE <= value <= limits.LAST_DATE:
        raise InvalidFlowError(f"{field} {value} is outside the limits, {limits.FIRST_DATE} to {limits.LAST_DATE}")


def _moment(field: str, value: datetime) -> None:
    _day(field, value.date())


def _month(field: str, value: str) -> None:
    _require(_MONTH.fullmatch(value), f"{field} must be a month such as 2010-05, not {value[:80]!r}")
    first, last = month_of(limits.FIRST_DATE), month_of(limits.LAST_DATE)
    _require(first <= value <= last, f"{field} {value} is outside the limits, {first} to {last}")


def _between(least: float, most: float) -> Check:
    def check(field: str, value: Any) -> None:
        if isinstance(value, np.ndarray | tuple):
            for extreme in (np.min(value), np.max(value)) if len(value) else ():
                check(field, extreme)
        elif not (math.isfinite(value) and least <= value <= most):
            shown = _plain(value) if isinstance(value, Decimal) else value
            raise InvalidFlowError(f"{field} must be from {least:,} to {most:,}, not {shown}")

    return check


_FIELD_CHECKS: dict[str, Check] = {
    field: check
    for fields, check in (
        ("bm_unit lead_party party supplier aggregator collector sender interconnector trading_unit", _name),
        ("subject ccc profile meter", _name),
        ("bm_units parties cccs profiles meters", _names),
        ("source batch changed_by reason name party_name value text rejection_id flow flow_key", _text),
        ("outcome", _one_of(NOTE_OUTCOMES)),
        ("gsp_group zone", _one_of(codes.GSP_GROUPS)),
        ("run_type", _one_of(codes.RUN_TYPES)),
        ("type", _one_of(codes.UNIT_TYPES)),
        ("serial", _one_of(codes.SERIALS)),
        ("agent", _one_of(codes.AGENTS)),
        ("season", _one_of(SEASONS)),
        ("direction", _one_of(("import", "export"))),
        ("kind", _one_of(("hh", "nhh"))),
        ("settlement_date effective_from due_date day season_start", _day),
        ("created_at closed_at", _moment),
        ("reporting_month first_month calendar_month", _month),
        ("financial_year", _between(limits.FIRST_DATE.year, limits.LAST_DATE.year)),
        ("run_number", _between(1, limits.RUN_NUMBER)),
        ("part parts", _between(1, limits.PARTS_PER_FLOW)),
        ("volume_wh demand_wh take_wh expected_wh fpn_wh sold_wh", _between(-limits.PERIOD_WH, limits.PERIOD_WH)),
        ("gross_wh consumption_wh qmha_export_wh", _between(0, limits.PERIOD_WH)),
        ("qmha_import_wh", _between(-limits.PERIOD_WH, 0)),
        ("reading_wh", _between(MISSING_READING, limits.PERIOD_WH)),
        ("eac_wh cap_take_wh actual_wh total_wh annual_take_wh", _between(0, limits.YEAR_WH)),
        ("days", _between(0, limits.DAYS)),
        ("working_days", _between(4, 1_000)),
        ("standard relief coefficients", _between(0, 1)),
        ("tlf alf tlmo_delivering tlmo_offtaking", _between(-1, 1)),
        ("wd_calf nwd_calf secalf", _between(-10_000, 10_000)),
        ("scaling_weight", _between(0, 1_000)),
        ("gc_mw", _between(0, 1_000_000)),
        ("dc_mw", _between(-1_000_000, 0)),
        ("share cover_gbp", _between(0, limits.POUNDS)),
        ("rate_gbp", _between(0, 1_000_000)),
        ("charge_gbp", _between(-limits.POUNDS, limits.POUNDS)),
        ("buy_gbp_per_mwh sell_gbp_per_mwh", _between(-1_000_000, 1_000_000)),
    )
    for field in fields.split()
}


def _plain(value: Decimal) -> Decimal:
    """Without the trailing zeros that Avro's fixed scale adds."""
    return Decimal(f"{value.normalize():f}")


@cache
def _checks_for(kind: type[Record]) -> list[tuple[str, Check]]:
    return [(field, _FIELD_CHECKS[field]) for field in kind.__struct_fields__ if field in _FIELD_CHECKS]


def _checked_fields(record: AnyRecord) -> AnyRecord:
    plain: dict[str, object] = {}
    for field, check in _checks_for(type(record)):
        value = getattr(record, field)
        if value is None:
            continue
        check(field, value)
        if isinstance(value, Decimal):
            plain[field] = _plain(value)
        elif isinstance(value, tuple) and value and isinstance(value[0], Decimal):
            plain[field] = tuple(map(_plain, value))
    return replace(record, **plain) if plain else record


def checked_row(row: Row) -> Row:
    """A standing row in canonical form, or an InvalidFlowError."""
    row = _checked_fields(row)
    _check_standing_rules(row)
    return row


def _check_standing_rules(row: StandingRow) -> None:
    _require(row.reason.strip() or not row.confirmed, "a confirmation needs a reason")
    if isinstance(row, DatedRow) and row.effective_to and row.effective_to < row.effective_from:
        raise InvalidFlowError(f"effective_to {row.effective_to} is before effective_from {row.effective_from}")
    match row:
        case BmUnit(type="G" | "S" | "V", gsp_group=None):
            raise InvalidFlowError(f"{row.bm_unit} is type {row.type}, so it needs a gsp_group")
        case BmUnit(type="I", interconnector=None):
            raise InvalidFlowError(f"{row.bm_unit} is type I, so it needs an interconnector")
        case Qmha():
            lengths = {len(row.qmha_export_wh), len(row.qmha_import_wh)}
            _require(lengths == {ORDINARY_PERIODS}, f"QMHA for {row.subject} in {row.season} needs 48 periods")
        case Parameter():
            check_parameter(row.name, row.value)
        case PerformanceTarget() if row.serial in codes.SP08_SERIALS:
            _require(row.run_type and row.standard is not None, f"an {row.serial} target needs a run_type and standard")
        case PerformanceTarget():
            _require(not row.run_type and row.standard is None, f"an {row.serial} target has no run_type or standard")
        case DueDate():
            _require(row.due_date >= row.settlement_date, f"due_date {row.due_date} is before its Settlement Day")


def checked_flow(flow: AnyFlow) -> AnyFlow:
    """A flow, or one part of it, in canonical form, or an InvalidFlowError. Standing rows are checked one by one."""
    rows = getattr(flow, "rows", ())
    _require(
        len(rows) <= limits.ROWS_PER_MESSAGE, f"it is past the limit of {limits.ROWS_PER_MESSAGE:,} rows a message"
    )
    flow = _checked_fields(flow)
    if isinstance(flow, Event):
        _check_event(flow)
    elif isinstance(flow, VersionedFlow) and rows:
        flow = replace(flow, rows=_checked_rows(rows))
    _check_flow_rules(flow)
    if isinstance(flow, GridFlow):
        return take_rows(flow, order) if (order := _checked_row_order(flow)) else flow
    return flow


def _check_event(event: Event) -> None:
    for row in getattr(event, "rows", ()):
        _checked_fields(row)
    if isinstance(event, MonthClose | Horizon):
        _require(event.covers, "it must say what it covers: the end offset of each flow topic when it was published")
    if isinstance(event, MonthClose):
        _require(
            month_of(local_date(event.closed_at)) >= event.reporting_month,
            f"{event.reporting_month} cannot be closed on {local_date(event.closed_at)}, before it begins",
        )


def _checked_rows(rows: Sequence[FlowRow]) -> tuple[Record, ...]:
    fields = rows[0].identity
    by_name: dict[tuple[str, ...], Record] = {}
    for row in rows:
        name = tuple(str(getattr(row, field) or "")[:80] for field in fields)
        try:
            _require(name not in by_name, "it appears more than once")
            by_name[name] = _checked_fields(row)
            if isinstance(row, Sp08Row):
                _require(row.actual_wh <= row.total_wh, "the energy on actuals is more than the total")
            if isinstance(row, Relief) and row.serial not in ("SP01", "SP02"):
                _require(row.gsp_group, f"relief for {row.serial} needs a gsp_group")
        except InvalidFlowError as error:
            raise InvalidFlowError(f"{' '.join(filter(None, name))}: {error}") from None
    return tuple(by_name[name] for name in sorted(by_name))


def _check_flow_rules(flow: Record) -> None:
    match flow:
        case GspGroupTake():
            _check_length(flow.settlement_date, flow.gsp_group, len(flow.take_wh))
        case SystemPrices():
            _check_length(flow.settlement_date, "buy_gbp_per_mwh", len(flow.buy_gbp_per_mwh))
            _check_length(flow.settlement_date, "sell_gbp_per_mwh", len(flow.sell_gbp_per_mwh))
        case MeteredVolumes(run_type=None):
            _require(flow.sender != codes.CDCA, "CDCA's volumes need a run_type")
        case MeterReadings():
            _require(flow.parts == 1, "meter readings do not come in parts: send each message as part 1 of 1")
        case Sp08Energy():
            _one_of(codes.SP08_SERIALS)("serial", flow.serial)
        case SerialDays():
            _one_of(codes.DAY_SERIALS)("serial", flow.serial)
        case FundingShares():
            _require(any(row.share for row in flow.rows), "the shares add up to zero")


def _check_length(day: date, subject: str, periods: int) -> None:
    _require(periods == periods_in(day), f"{describe_length(day)}, but {subject} has {periods}")


def _checked_row_order(flow: GridFlow) -> list[int] | None:
    """The order that sorts the rows, or None when they are sorted."""
    _require(flow.part <= flow.parts, f"it is part {flow.part} of only {flow.parts}")
    columns = [getattr(flow, field) for field in flow.row_fields]
    count, day = len(columns[0]), flow.settlement_date
    _require(count <= limits.ROWS_PER_FLOW, f"it is past the limit of {limits.ROWS_PER_FLOW:,} rows a flow")
    _require(all(len(column) == count for column in columns), f"{' and '.join(flow.row_fields)} differ in length")
    for field in flow.grid_fields:
        if (values := getattr(flow, field)) is not None and len(values) != count * periods_in(day):
            raise InvalidFlowError(
                f"{describe_length(day)}, so {count:,} rows need {count * periods_in(day):,} values, "
                f"but {field} has {len(values):,}"
            )
    labels = columns[0] if len(columns) == 1 else [" ".join(label) for label in zip(*columns, strict=True)]
    if len(set(labels)) < count:
        repeated = sorted(label for label, times in Counter(labels).items() if times > 1)
        raise InvalidFlowError(f"{some_of(repeated)} appears more than once")
    order = sorted(range(count), key=labels.__getitem__)
    return None if order == list(range(count)) else order
