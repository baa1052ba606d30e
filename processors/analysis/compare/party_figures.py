"""Which of one party's own figures differ between two histories. Each is named as `explain` names it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from processors.analysis.history.history import History
from processors.analysis.replay.replaying import results_of
from processors.charges.results import MonthCharges, SupplierCharges
from processors.credit.results import CreditPosition
from processors.losses.results import TlmPart
from processors.market.flows import as_grid
from processors.market.quantities import Floats
from processors.market.records import key_of
from processors.market.results import Result
from processors.trading.results import PartyCharges

Name = tuple[object, ...]
_MEANINGS = {
    "trading": "Net Trading Charges (£)",
    "charge": "Supplier Charge (£)",
    "receipt": "Receipt (£)",
    "credit": "Energy Indebtedness (MWh)",
    "tlm": "Loss-adjusted volume (MWh)",
}
_LEAST_CHANGE = 0.0005


class MovedFigure(NamedTuple):
    meaning: str
    figure: str
    before: float | None
    after: float | None


def figures_that_moved(before: History, after: History, party: str) -> list[MovedFigure]:
    """Money first. A unit's run is shown by the period that moved most."""
    sides = [dict(each for result in results_of(side) for each in _figures(result, party)) for side in (before, after)]
    moved = []
    for name in sorted(sides[0].keys() | sides[1].keys(), key=lambda n: (list(_MEANINGS).index(str(n[0])), key_of(*n))):
        was, now = (side.get(name) for side in sides)
        change = np.abs((0 if now is None else now) - (0 if was is None else was))
        if change[at := int(change.argmax())] >= _LEAST_CHANGE:
            figure = key_of(*name[:3], at + 1, *name[3:]) if name[0] == "tlm" else key_of(*name)
            values = (None if each is None else float(each[at]) for each in (was, now))
            moved.append(MovedFigure(_MEANINGS[str(name[0])], figure, *values))
    return moved


def _figures(result: Result, party: str) -> Iterator[tuple[Name, Floats]]:
    match result:
        case PartyCharges() if result.party == party:
            yield ("trading", result.settlement_date, result.run_type, party), np.array([result.net_pence / 100])
        case CreditPosition() if result.party == party:
            yield ("credit", result.as_of_date, party), np.array([result.indebtedness_mwh])
        case SupplierCharges() if result.supplier == party:
            for own in result.groups:
                yield ("charge", result.reporting_month, party, own.gsp_group), np.array([own.charge_pence / 100])
                yield ("receipt", result.reporting_month, party, own.gsp_group), np.array([own.receipt_pence / 100])
        case MonthCharges():
            for each in (each for each in result.party_receipts if each.party == party):
                yield ("receipt", result.reporting_month, party), np.array([each.receipt_pence / 100])
        case TlmPart():
            adjusted = as_grid(result.loss_adjusted_mwh, result.settlement_date)
            for row in (row for row, lead in enumerate(result.lead_parties) if lead == party):
                yield ("tlm", result.settlement_date, result.run_type, result.bm_units[row]), adjusted[row].copy()
