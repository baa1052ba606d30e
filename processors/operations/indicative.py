"""Asking a history for indicative TLMs."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import numpy as np
from msgspec.structs import replace

from processors.analysis.history.headings import period_of
from processors.analysis.history.history import History
from processors.analysis.replay.finding_results import LOSS_STANDING, statuses, why_not
from processors.files.spreadsheet import Cell, Column, ReportTable
from processors.flows.codec import Codec
from processors.flows.messages import messages_for
from processors.losses.calculations import INDICATIVE_TLM
from processors.losses.flows import ExpectedVolumes
from processors.losses.results import IndicativeTlmPart
from processors.market.errors import UsageError, did_you_mean
from processors.market.flows import as_grid
from processors.market.results import COMPLETE, Result
from processors.runtime.local import calculate

_DAY = Column("settlement_date", "Day", "date")
_UNIT = Column("bm_unit", "BM Unit")
_PLACE_OF_UNIT = 1
"""Both tables start with the day and the unit."""


@dataclass(frozen=True)
class IndicativeTlms:
    parts: list[IndicativeTlmPart]
    requests: list[ExpectedVolumes]
    """Flows with no units, for the days that could be calculated and had not been asked for."""
    problems: list[str]
    notes: list[str]


def indicative_tlms(history: History, days: Collection[date]) -> IndicativeTlms:
    wanted = {day.isoformat() for day in days}
    expected = [message for message in history.only([ExpectedVolumes.name]) if period_of(message) in wanted]
    asked_for = {period_of(message) for message in expected}
    requests = [_request_for(day) for day in sorted(set(days)) if day.isoformat() not in asked_for]
    asking = [replace(message, offset=-1) for flow in requests for message in messages_for(flow, Codec())]
    results = list(calculate([*history.only(LOSS_STANDING), *expected, *asking]))
    parts = [each for each in results if isinstance(each, IndicativeTlmPart)]
    calculated = {part.settlement_date for part in parts}
    problems, notes = _problems_and_notes(sorted(set(days)), calculated, results)
    return IndicativeTlms(parts, [flow for flow in requests if flow.settlement_date in calculated], problems, notes)


def _request_for(day: date) -> ExpectedVolumes:
    return ExpectedVolumes(
        settlement_date=day, bm_units=(), expected_wh=np.empty(0, np.int64), source="halfhour indicative"
    )


def _problems_and_notes(
    days: Iterable[date], calculated: Collection[date], results: Sequence[Result]
) -> tuple[list[str], list[str]]:
    """Why each day that has no TLMs has none, and what the statuses of the others say."""
    problems = []
    notes = []
    for day in days:
        found = statuses(results, INDICATIVE_TLM, day)
        if day in calculated:
            notes += [f"{day}: {note}" for status in found for note in status.notes]
        elif not found:
            problems.append(f"{day}: its expected volumes were rejected, or have not all come.")
        elif found[0].state == COMPLETE:
            problems.append(f"{day}: no unit with a TLF is registered.")
        else:
            problems.append(why_not(found[0]))
    return problems, notes


def by_unit(parts: Iterable[IndicativeTlmPart], units: Collection[str] = ()) -> ReportTable:
    rows: list[tuple[Cell, ...]] = sorted(
        (part.settlement_date, unit, part.zone, *factors)
        for part in parts
        for unit, *factors in zip(
            part.bm_units, part.tlf.tolist(), part.tlm_delivering.tolist(), part.tlm_offtaking.tolist(), strict=True
        )
    )
    columns = [
        *(_DAY, _UNIT, Column("zone", "Zone"), Column("tlf", "TLF", "factor")),
        *(Column("tlm_delivering", "Delivering", "factor"), Column("tlm_offtaking", "Offtaking", "factor")),
    ]
    note = "1 + TLF + the estimated TLMO, before any hedge."
    return ReportTable("Indicative TLMs", columns, _chosen(rows, units, "indicative TLM"), note=note)


def by_period(parts: Iterable[IndicativeTlmPart], units: Collection[str] = ()) -> ReportTable:
    rows: list[tuple[date, str, int, Decimal, float, float]] = []
    for part in parts:
        day = part.settlement_date
        grids = (
            as_grid(part.expected_wh, day).tolist(),
            as_grid(part.f_mwh, day).tolist(),
            as_grid(part.tlm, day).tolist(),
        )
        for unit, *values in zip(part.expected_units, *grids, strict=True):
            for period, (wh, f, tlm) in enumerate(zip(*values, strict=True), 1):
                rows.append((day, unit, period, Decimal(wh).scaleb(-6), f, tlm))
    columns = [
        *(_DAY, _UNIT, Column("period", "Period", "integer"), Column("expected_mwh", "Expected MWh", "volume")),
        *(Column("f_mwh", "F MWh", "volume"), Column("tlm", "TLM", "factor")),
    ]
    note = "Only units with expected volumes have a TLM for each period."
    return ReportTable(
        "Indicative TLMs with hedging", columns, _chosen(sorted(rows), units, "expected volumes"), note=note
    )


def _chosen(rows: Sequence[Sequence[Cell]], units: Collection[str], what: str) -> list[Sequence[Cell]]:
    present = {str(row[_PLACE_OF_UNIT]) for row in rows}
    for unit in units:
        if unit not in present:
            raise UsageError(f"{unit!r} has no {what} on those days.{did_you_mean(unit, present)}")
    return [row for row in rows if not units or row[_PLACE_OF_UNIT] in units]
