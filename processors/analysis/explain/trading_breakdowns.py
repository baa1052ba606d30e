"""The tables of Trading Charges: a party's day by half hour, and an account's half hour by unit."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from processors.analysis.explain.breakdowns import HALF_HOURS, UNITS, WHEN, Across, BreakdownRow, Line, half_hour
from processors.analysis.explain.figures import Figure
from processors.analysis.explain.sheet import Sheet
from processors.market.quantities import Floats, pounds
from processors.trading.working import TradingWorking


class _Charge(NamedTuple):
    column: str
    label: str
    sign: int
    """In what the party pays."""


_CHARGES = {
    "CAEI": _Charge("imbalance_gbp", "Imbalance (£)", 1),
    "CBM": _Charge("bm_gbp", "BM Unit cashflow (£)", -1),
    "CND": _Charge("non_delivery_gbp", "Non-delivery (£)", 1),
    "RCRC": _Charge("residual_gbp", "Residual (£)", -1),
}
_SIGNS = (
    "The party pays imbalance and non-delivery, and receives BM Unit cashflow and the residual. Above zero, the net is "
    "paid and the account is long. The totals are the bill's, which rounds each charge once."
)


def break_down_day(sheet: Sheet, working: TradingWorking, account_rows: list[int], other_pence: int | None) -> None:
    """A row for each half hour of each account that has anything, and one for the day's other charges."""
    charges = {symbol: charge for symbol, charge in _CHARGES.items() if symbol in sheet}
    by_period = [line for row in account_rows for line in _half_hours_of(sheet.figure, working, row, charges)]
    if not by_period:
        return
    lines = sorted(by_period, key=lambda line: line.cells["period"])
    if other_pence:
        lines.append(Line({"from": "Other", "net_gbp": pounds(other_pence)}))
    columns = [
        *WHEN,
        Across("account", "Account"),
        Across("net_gbp", "Net (£)", "money", sheet["net"]),
        Across("imbalance_mwh", "Imbalance (MWh)", "volume", float(working.accounts.qaei_mwh[account_rows].sum())),
        Across("price_gbp_per_mwh", "Price (£/MWh)", "rate"),
        *(Across(charge.column, charge.label, "money", sheet[symbol]) for symbol, charge in charges.items()),
    ]
    sheet.break_down(HALF_HOURS, "Each half hour", columns, lines, _SIGNS)


def _half_hours_of(figure: Figure, working: TradingWorking, row: int, charges: Mapping[str, _Charge]) -> Iterator[Line]:
    party, account = working.accounts.names[row]
    qaei_mwh = working.accounts.qaei_mwh[row]
    cashflows = _cashflows_of(working, row)
    amounts = {charge.column: cashflows[symbol] for symbol, charge in charges.items()}
    if not any(values.any() for values in (qaei_mwh, *amounts.values())):
        return
    amounts |= {
        "net_gbp": np.sum([charge.sign * cashflows[symbol] for symbol, charge in charges.items()], axis=0),
        "imbalance_mwh": qaei_mwh,
        "price_gbp_per_mwh": np.where(qaei_mwh > 0, working.ssp, working.sbp),
    }
    for period in range(1, len(qaei_mwh) + 1):
        cells = {column: float(values[period - 1]) for column, values in amounts.items()}
        yield Line(
            {**half_hour(figure.day, period), "account": account, **cells},
            Figure.of("imbalance", figure.day, figure["run_type"], period, party, account),
        )


def _cashflows_of(working: TradingWorking, row: int) -> dict[str, Floats]:
    """One account's, by period."""
    balancing = working.balancing
    is_own = working.accounts.of_unit[balancing.places] == row
    return {
        "CAEI": working.accounts.caei.gbp[row],
        "CBM": balancing.cbm.gbp[is_own].sum(axis=0),
        "CND": balancing.cnd.gbp[is_own].sum(axis=0),
        **({"RCRC": working.rcrc.gbp[row]} if working.rcrc else {}),
    }


class UnitParts:
    """What each unit brings to an account's half hour, gathered while its steps are set out."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._cells: dict[str, dict[str, Any]] = defaultdict(dict)
        self._with_tlms: set[str] = set()

    def add(self, unit: str, has_tlm: bool, **amounts: Any) -> None:
        cells = self._cells[unit]
        for column, amount in amounts.items():
            cells[column] = cells.get(column, 0) + amount
        if has_tlm:
            self._with_tlms.add(unit)

    def meter(self, unit: str, metered_mwh: Fraction, tlm: float) -> None:
        """Only for the account's own units. Behind a reallocation that it receives, these are another party's."""
        self._cells[unit].update(metered_mwh=metered_mwh, tlm=tlm)

    def break_down(self) -> None:
        """The sheet holds the account's totals."""
        sheet = self._sheet
        lines = sorted(map(self._line, self._cells), key=lambda line: -_size_mwh(line.cells))
        columns = [
            Across("bm_unit", "BM Unit"),
            Across("credited_mwh", "Credited (MWh)", "volume", sheet["QACE"]),
            Across("metered_mwh", "Metered (MWh)", "volume"),
            Across("tlm", "TLM", "factor"),
            Across("reallocated_mwh", "Reallocated (MWh)", "volume"),
            Across("balancing_mwh", "Balancing (MWh)", "volume", sheet["QABS"]),
            Across("deviation_mwh", "Deviation (MWh)", "volume", sheet["QADE"]),
            *(Across(charge.column, charge.label, "money") for charge in (_CHARGES["CBM"], _CHARGES["CND"])),
        ]
        note = "Credited is metered x TLM, plus what is reallocated to the account or from it. Export is positive."
        sheet.break_down(UNITS, "Its BM Units, largest first", columns, lines, note)

    def _line(self, unit: str) -> Line:
        cells, figure = self._cells[unit], self._sheet.figure

        def of_unit(kind: str) -> Figure:
            return Figure.of(kind, figure.day, figure["run_type"], figure.period, unit)

        accepted = ("bm_gbp", "non_delivery_gbp", "balancing_mwh") if "bm_gbp" in cells else ()
        kind = "tlm" if unit in self._with_tlms else "unit-charge" if accepted else None
        own_figures = dict.fromkeys(accepted, of_unit("unit-charge"))
        return Line({"bm_unit": unit, **cells}, of_unit(kind) if kind else None, own_figures)


def is_received(row: BreakdownRow) -> bool:
    """Whether a row of units is for another party's unit, which reallocates energy to the account."""
    return "metered_mwh" not in row.cells


def _size_mwh(cells: Mapping[str, Any]) -> float:
    return max(abs(float(cells.get(column, 0))) for column in ("credited_mwh", "balancing_mwh", "deviation_mwh"))
