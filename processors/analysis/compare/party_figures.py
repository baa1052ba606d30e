"""Which of one party's own figures differ between two histories. Each is named as `explain` names it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from processors.analysis.compare.party_totals import position_of
from processors.analysis.history.history import History
from processors.analysis.replay.replaying import results_of
from processors.charges.results import MonthCharges, SupplierCharges
from processors.credit.results import CreditPosition
from processors.losses.results import TlmPart
from processors.market.flows import as_grid
from processors.market.quantities import Floats
from processors.market.records import key_of
from processors.market.results import Result
from processors.trading.results import PartyBill

_BILL, _CHARGE, _RECEIPT = "Net Trading Charges (£)", "Supplier Charge (£)", "Receipt (£)"
_HEADROOM, _USED, _LEVEL = "Credit headroom (£)", "Cover used (%)", "Credit level"
_INDEBTEDNESS, _VOLUME = "Energy Indebtedness (MWh)", "Loss-adjusted volume (MWh)"
_ORDER = (_BILL, _CHARGE, _RECEIPT, _LEVEL, _HEADROOM, _USED, _INDEBTEDNESS, _VOLUME)
_LEAST_CHANGE = 0.0005


class Name(NamedTuple):
    """What a number is, and the keys of the figure that explains it."""

    meaning: str
    keys: tuple[object, ...]


class MovedFigure(NamedTuple):
    meaning: str
    figure: str
    before: float | None
    after: float | None


def figures_that_moved(before: History, after: History, party: str) -> list[MovedFigure]:
    """Money first. A unit's run is shown by the period that moved most."""
    sides = [dict(each for result in results_of(side) for each in _figures(result, party)) for side in (before, after)]
    moved = []
    names = sorted(sides[0].keys() | sides[1].keys(), key=lambda name: (_ORDER.index(name.meaning), key_of(*name.keys)))
    for name in names:
        was, now = (side.get(name) for side in sides)
        change = np.abs((0 if now is None else now) - (0 if was is None else was))
        at = int(change.argmax())
        if change[at] >= _LEAST_CHANGE:
            values = (None if each is None else float(each[at]) for each in (was, now))
            moved.append(MovedFigure(name.meaning, _figure_of(name, period=at + 1), *values))
    return moved


def _figure_of(name: Name, period: int) -> str:
    """Only a unit's volume has periods."""
    if name.meaning != _VOLUME:
        return key_of(*name.keys)
    kind, day, run_type, unit = name.keys
    return key_of(kind, day, run_type, period, unit)


def _figures(result: Result, party: str) -> Iterator[tuple[Name, Floats]]:
    match result:
        case PartyBill() if result.party == party:
            yield _one(_BILL, result.net_pence / 100, "trading", result.settlement_date, result.run_type, party)
        case CreditPosition() if result.party == party:
            figure = "credit", result.as_of_date, party
            yield _one(_LEVEL, result.level, *figure)
            yield _one(_HEADROOM, (position_of(result).headroom_pence or 0) / 100, *figure)
            if result.cover_percent is not None:
                yield _one(_USED, result.cover_percent, *figure)
            yield _one(_INDEBTEDNESS, result.indebtedness_mwh, *figure)
        case SupplierCharges() if result.supplier == party:
            for own in result.groups:
                yield _one(_CHARGE, own.charge_pence / 100, "charge", result.reporting_month, party, own.gsp_group)
                yield _one(_RECEIPT, own.receipt_pence / 100, "receipt", result.reporting_month, party, own.gsp_group)
        case MonthCharges():
            for each in (each for each in result.party_receipts if each.party == party):
                yield _one(_RECEIPT, each.receipt_pence / 100, "receipt", result.reporting_month, party)
        case TlmPart():
            adjusted = as_grid(result.loss_adjusted_mwh, result.settlement_date)
            for row in (row for row, lead in enumerate(result.lead_parties) if lead == party):
                keys = "tlm", result.settlement_date, result.run_type, result.bm_units[row]
                yield Name(_VOLUME, keys), adjusted[row].copy()


def _one(meaning: str, value: float, *keys: object) -> tuple[Name, Floats]:
    return Name(meaning, keys), np.array([value], float)
