"""Setting out Trading Charges: a party's day, an account's period, and a unit's period."""

from collections.abc import Collection, Iterator
from fractions import Fraction
from itertools import compress
from typing import Literal

import numpy as np

from processors.analysis.explain.figures import Figure, NoSuchFigureError, NothingThenError, not_among, still_waiting
from processors.analysis.explain.sheet import MWH, POUNDS, PRICE, Explanation, Rule, Sheet
from processors.analysis.explain.trading_breakdowns import UnitParts, break_down_day
from processors.market.flows import SystemPrices, as_grid
from processors.market.quantities import WH_PER_MWH, Floats, Ints, mwh, pounds
from processors.market.results import Status
from processors.runtime.local import Pipeline
from processors.trading.balancing import Accepted
from processors.trading.bills import Bill
from processors.trading.calculations import INVOICES, TRADING
from processors.trading.flows import WHOLE_PPB, Contracts
from processors.trading.invoice_runs import RunInvoices
from processors.trading.invoices import Invoice
from processors.trading.residual import OwnResidual
from processors.trading.runs import RunWorking
from processors.trading.working import TradingWorking

_ROUNDING = "the periods' figures, to the penny"
_WEIGHT = "its QCE from delivering units less that from offtaking ones"
_RCRC = "Its share of the residual, which it receives"
_MOST_LINKS = 3
_PERIOD_PLACES = 12


def reallocation_symbol(bm_unit: str, party: str) -> str:
    """Of the step for what a unit reallocates to a party. Its numbers include the unit's metered volume."""
    return f"QCE[{bm_unit} to {party}]"


def _working(pipeline: Pipeline, figure: Figure, needs_contracts: bool = True) -> RunWorking:
    what = f"{figure.day} {figure['run_type']}"
    run = pipeline.work_out(TRADING, figure.day, figure["run_type"])
    if isinstance(run, Status) and run.missing:
        raise still_waiting(what, run.missing)
    if not isinstance(run, RunWorking) or (needs_contracts and run.charges.inputs.contracts is None):
        raise NothingThenError(
            f"{what} lacks TLMs, prices or contracts, so has no Trading Charges.", Contracts.name, SystemPrices.name
        )
    return run


def _check_party(figure: Figure, parties: Collection[str]) -> None:
    if figure["party"] not in parties:
        raise not_among(f"{figure.day} {figure['run_type']} has no Trading Charges for", figure["party"], list(parties))


def _sheet(figure: Figure, run: RunWorking) -> Sheet:
    sheet = Sheet(figure)
    sheet.notes += [f"Warning: {text}." for text in run.warnings]
    if figure["period"] and run.charges.inputs.priced.is_ours:
        sheet.see_also.append(Figure.of("price", figure.day, figure.period))
    return sheet


def _when(figure: Figure) -> str:
    return f"period {figure.period} of {figure.day} {figure['run_type']}"


def explain_bill(pipeline: Pipeline, figure: Figure) -> Explanation:
    run = _working(pipeline, figure)
    invoices = pipeline.work_out(INVOICES, figure.day, figure["run_type"])
    assert isinstance(invoices, RunInvoices), "a run that has a working has bills"
    bills = {party: each.bill for party, each in invoices.by_party.items() if each.bill}
    _check_party(figure, bills)
    party = figure["party"]
    sheet = _sheet(figure, run)
    sheet.notes += [f"Warning: {text}." for text in invoices.warnings]

    working = run.charges
    account_rows = np.flatnonzero([name == party for name, _ in working.accounts.names])
    balancing_rows = np.flatnonzero(np.isin(working.accounts.of_unit[working.balancing.places], account_rows))
    _set_out_net(sheet, working, bills[party], account_rows, balancing_rows)
    break_down_day(sheet, working, account_rows.tolist(), bills[party].other_pence)
    _set_out_invoice(sheet, invoices.by_party[party])
    if invoices.payment_date:
        sheet.notes.append(f"The run's invoice is paid on {invoices.payment_date}.")
    _link_largest_cashflows(sheet, working, account_rows, balancing_rows)
    title = f"Net Trading Charges of {party} for {figure.day} {figure['run_type']}"
    return sheet.finish(title, "net", 2, POUNDS, invoices.lineage)


def _set_out_net(sheet: Sheet, working: TradingWorking, bill: Bill, account_rows: Ints, balancing_rows: Ints) -> None:
    """The rows are the party's own, among the accounts and among the units that have balancing volumes."""
    terms = []
    for symbol, sign, pence, cashflow, rows, meaning, clause in (
        ("CAEI", "+", bill.imbalance_pence, working.accounts.caei, account_rows, "Energy imbalance", "T4.7"),
        ("CND", "+", bill.non_delivery_pence, working.balancing.cnd, balancing_rows, "Non-delivery", "T4.8"),
        ("CBM", "-", bill.bm_pence, working.balancing.cbm, balancing_rows, "BM Unit cashflow", "T3.11"),
        ("RCRC", "-", bill.residual_pence, working.rcrc, account_rows, "Residual", "T4.10"),
    ):
        if pence is not None and cashflow is not None:
            _set_out_charge(sheet, symbol, cashflow.period_totals(rows), pence, meaning, clause)
            terms.append(f"{sign} {symbol}")
    if bill.other_pence is not None:
        sheet.given("other", pounds(bill.other_pence), POUNDS, "the charges that are taken as given")
        terms.append("+ other")
    formula = " ".join(terms).removeprefix("+ ")
    sheet.step("net", formula, pounds(bill.net_pence), POUNDS, "What the party pays", Rule("Code T1.2, T5.3.3"))


def _link_largest_cashflows(sheet: Sheet, working: TradingWorking, account_rows: Ints, balancing_rows: Ints) -> None:
    day, run_type = sheet.figure.day, sheet.figure["run_type"]
    accounts, balancing = working.accounts, working.balancing
    for row, at in _largest(accounts.caei.gbp[account_rows]):
        party, account = accounts.names[account_rows[row]]
        sheet.see_also.append(Figure.of("imbalance", day, run_type, at + 1, party, account))
    unit_gbp = np.abs(balancing.cbm.gbp[balancing_rows]) + np.abs(balancing.cnd.gbp[balancing_rows])
    for row, at in _largest(unit_gbp):
        unit = working.inputs.energy.bm_units[balancing.places[balancing_rows[row]]]
        sheet.see_also.append(Figure.of("unit-charge", day, run_type, at + 1, unit))


def _set_out_invoice(sheet: Sheet, invoice: Invoice) -> None:
    party, previous = sheet.figure["party"], invoice.previous
    net = "net"
    if invoice.billed_pence is not None:
        net = sheet.given(
            "billed", pounds(invoice.billed_pence), POUNDS, "the net that Elexon billed, which outranks ours"
        )
    if invoice.change_pence is None:
        return
    if invoice.is_refund and invoice.change_pence:
        sheet.notes.append(f"This run has the whole market and {party} is not in it, so its invoices are reversed.")
    if previous:
        which = "net" if previous.billed_pence is None else "billed net"
        meaning = f"all that earlier runs invoiced, which is its {which} at {previous.run_type}"
        sheet.given("before", pounds(previous.net_pence), POUNDS, meaning)
        if previous.bill:
            sheet.see_also.append(Figure.of("trading", sheet.figure.day, previous.run_type, party))
    else:
        sheet.given("before", 0, POUNDS, "no earlier run invoiced it")
    change = pounds(invoice.change_pence)
    sheet.step("change", f"{net} - before", change, POUNDS, "This run's invoice", Rule("T5", ours=True))


def _set_out_charge(sheet: Sheet, symbol: str, periods: list[Fraction], pence: int, meaning: str, clause: str) -> None:
    shown = {"periods": [round(gbp, _PERIOD_PLACES) for gbp in periods if gbp]}
    rule = Rule(f"Code {clause}")
    total = sheet.step(
        f"sum({symbol})", "periods", sum(periods), POUNDS, f"{meaning} in each period", rule, using=shown
    )
    sheet.step(symbol, f"round({total}, 2)", pounds(pence), POUNDS, f"{meaning}: {_ROUNDING}", Rule(clause, ours=True))


def _largest(values: Floats) -> Iterator[tuple[int, int]]:
    """The row and column of the few values that are furthest from zero."""
    for cell in np.argsort(-np.abs(values), axis=None, kind="stable")[:_MOST_LINKS].tolist():
        if values.flat[cell]:
            yield divmod(cell, values.shape[1])


def _give_prices(sheet: Sheet, working: TradingWorking, at: int) -> None:
    sheet.given("SBP", working.inputs.prices.buy_gbp_per_mwh[at], PRICE, "System Buy Price")
    sheet.given("SSP", working.inputs.prices.sell_gbp_per_mwh[at], PRICE, "System Sell Price")


def explain_imbalance(pipeline: Pipeline, figure: Figure) -> Explanation:
    run = _working(pipeline, figure)
    _check_party(figure, run.billed)
    names, party = run.charges.accounts.names, figure["party"]
    if (party, figure["account"]) not in names:
        held = " or ".join(letter or "left out" for name, letter in names if name == party)
        raise NoSuchFigureError(f"for {party} that day, the account is {held or 'none: it has no units or contracts'}")
    sheet = _sheet(figure, run)
    _AccountPeriod(sheet, run.charges, names.index((party, figure["account"]))).set_out()
    title = f"Imbalance cashflow of {' '.join(figure.keys[3:])} in {_when(figure)}"
    return sheet.finish(title, "CAEI", 2, POUNDS, run.lineage)


class _AccountPeriod:
    """One energy account in the period of the sheet's figure. A `place` is a unit's, among the run's units."""

    def __init__(self, sheet: Sheet, working: TradingWorking, row: int) -> None:
        self._sheet, self._working, self._row = sheet, working, row
        self._at = sheet.figure.period - 1
        self._balancing_rows = {place: row for row, place in enumerate(working.balancing.places.tolist())}
        self._qace_terms: list[str] = []
        self._qabs_terms: list[str] = []
        self._qade_terms: list[str] = []
        self._reallocated: dict[int, list[str]] = {}
        """By place, the symbols of what each unit reallocates."""
        self._parts = UnitParts(sheet)

    def set_out(self) -> None:
        accounts = self._working.accounts
        _give_prices(self._sheet, self._working, self._at)
        is_own_unit = accounts.of_unit == self._row
        is_given_or_received = is_own_unit[self._working.reallocated.places] | (accounts.of_reallocation == self._row)
        for move in np.flatnonzero(is_given_or_received).tolist():
            self._set_out_reallocation(move)
        for place in np.flatnonzero(is_own_unit).tolist():
            self._set_out_credited_energy(place)
            if place in self._balancing_rows:
                self._set_out_balancing(place)
        self._give_received()
        self._set_out_imbalance()
        self._set_out_cashflow()
        self._set_out_residual()
        self._parts.break_down()

    def _set_out_reallocation(self, move: int) -> None:
        working, at = self._working, self._at
        flow, moved = working.inputs.reallocations, working.reallocated
        assert flow
        place = int(moved.places[move])
        share_ppb = int(as_grid(flow.share_ppb, flow.settlement_date)[moved.rows[move], at])
        fixed_wh = int(as_grid(flow.fixed_wh, flow.settlement_date)[moved.rows[move], at])
        balancing_row = self._balancing_rows.get(place)
        qbs_wh = 0 if balancing_row is None else int(working.balancing.qbs_wh[balancing_row, at])
        numbers = {
            "QM": self._qm_mwh(place),
            "QBS": mwh(qbs_wh),
            "percent": Fraction(100 * share_ppb, WHOLE_PPB),
            "fixed": mwh(fixed_wh),
            "TLM": self._tlm(place),
        }
        qce = float(moved.qce_mwh[move, at])
        symbol = reallocation_symbol(self._unit(place), moved.parties[move])
        formula = _cut_towards_zero("((QM - QBS) x percent / 100 + fixed) x TLM", qce)
        meaning = "Reallocated, cut towards zero"
        self._sheet.step(symbol, formula, qce, MWH, meaning, Rule("Code T4.5.1 a"), using=numbers)
        self._reallocated.setdefault(place, []).append(symbol)
        if working.accounts.of_reallocation[move] == self._row:
            self._qace_terms.append(symbol)
            self._add_part(place, credited_mwh=qce, reallocated_mwh=qce)

    def _give_received(self) -> None:
        for each, row in zip(self._working.inputs.received, self._working.accounts.of_received, strict=True):
            if row == self._row:
                symbol, qce = reallocation_symbol(each.bm_unit, each.party), mwh(int(each.qce_wh[self._at]))
                self._qace_terms.append(self._sheet.given(symbol, qce, MWH, "reallocated to it, as its report says"))
                self._parts.add(each.bm_unit, has_tlm=False, credited_mwh=qce, reallocated_mwh=qce)

    def _set_out_credited_energy(self, place: int) -> None:
        sheet = self._sheet
        adjusted = float(self._working.energy.loss_adjusted_mwh[place, self._at])
        reallocated = self._reallocated.get(place, [])
        if self._is_secondary(place) or not (adjusted or reallocated):
            return
        qm = self._qm_mwh(place)
        symbol = f"QCE[{self._unit(place)}]"
        formula = " - ".join(["QM x TLM" if qm else "H", *reallocated])
        given_away = float(sum(sheet[each] for each in reallocated))
        left = adjusted - given_away
        numbers = {"QM": qm, "TLM": self._tlm(place), "H": adjusted}
        sheet.step(symbol, formula, left, MWH, "Left to the Lead Party", Rule("Code T4.5.1 b"), using=numbers)
        self._qace_terms.append(symbol)
        self._add_own_part(place, credited_mwh=left, **({"reallocated_mwh": -given_away} if reallocated else {}))
        if qm and len(sheet.see_also) < _MOST_LINKS:
            self._link("tlm", place)

    def _set_out_balancing(self, place: int) -> None:
        balancing = self._working.balancing
        cell = self._balancing_rows[place], self._at
        if self._is_secondary(place):
            self._set_out_balancing_volume(place, "QSND", float(balancing.qsnd_wh[cell]) / WH_PER_MWH)
            self._set_out_deviation(place, float(balancing.qde_wh[cell]) / WH_PER_MWH, float(balancing.wm[cell]))
        else:
            self._set_out_balancing_volume(place, "QBS", float(balancing.qbs_wh[cell]) / WH_PER_MWH)
        if balancing.has_acceptance[cell]:
            self._link("unit-charge", place)
            self._add_own_part(place, bm_gbp=balancing.cbm.gbp[cell], non_delivery_gbp=balancing.cnd.gbp[cell])

    def _set_out_balancing_volume(self, place: int, name: str, volume_mwh: float) -> None:
        if not volume_mwh:
            return
        tlm = self._tlm(place)
        symbol = f"QABS[{self._unit(place)}]"
        numbers = {name: volume_mwh, "TLM": tlm}
        rule = Rule("Code T4.6.2")
        self._sheet.step(symbol, f"{name} x TLM", volume_mwh * tlm, MWH, "Its balancing volume", rule, using=numbers)
        self._qabs_terms.append(symbol)
        self._add_own_part(place, balancing_mwh=volume_mwh * tlm)

    def _set_out_deviation(self, place: int, qde_mwh: float, wm: float) -> None:
        if not qde_mwh:
            return
        tlm = self._tlm(place)
        symbol = f"QADE[{self._unit(place)}]"
        numbers = {"QDE": qde_mwh, "WM": wm, "TLM": tlm}
        rule = Rule("Code T4.3AA, T4.3C.1")
        self._sheet.step(symbol, "QDE x WM x TLM", qde_mwh * wm * tlm, MWH, "What it traded", rule, using=numbers)
        self._qade_terms.append(symbol)
        self._add_own_part(place, deviation_mwh=qde_mwh * wm * tlm)

    def _add_own_part(self, place: int, **amounts: float) -> None:
        self._parts.meter(self._unit(place), self._qm_mwh(place), self._tlm(place))
        self._add_part(place, **amounts)

    def _add_part(self, place: int, **amounts: float) -> None:
        has_tlm = bool(self._working.energy.loss_adjusted_mwh[place, self._at])
        self._parts.add(self._unit(place), has_tlm, **amounts)

    def _set_out_imbalance(self) -> None:
        sheet, accounts = self._sheet, self._working.accounts
        for symbol, terms, grid, meaning, clause in (
            ("QACE", self._qace_terms, accounts.qace_mwh, "Credited energy", "T4.6.1"),
            ("QABS", self._qabs_terms, accounts.qabs_mwh, "Balancing volume", "T4.6.2"),
            ("QADE", self._qade_terms, accounts.qade_mwh, "Deviation of secondary units", "T4.6.2A"),
        ):
            sheet.step(symbol, " + ".join(terms) or "0", self._own(grid), MWH, meaning, Rule(f"Code {clause}"))
        sheet.given("sold", self._own(accounts.sold_mwh), MWH, "net contracts sold")
        qaei = self._own(accounts.qaei_mwh)
        sheet.step("QAEI", "QACE + QADE - QABS - sold", qaei, MWH, "Energy imbalance", Rule("Code T4.6.3"))

    def _set_out_cashflow(self) -> None:
        sheet, working = self._sheet, self._working
        if sheet.figure["party"] == working.inputs.operator:
            formula = "0"
            meaning = "The System Operator pays no imbalance"
        else:
            formula = "-QAEI x SSP" if sheet["QAEI"] > 0 else "-QAEI x SBP"
            meaning = "What the party pays for it"
        sheet.step("CAEI", formula, self._own(working.accounts.caei.gbp), POUNDS, meaning, Rule("Code T4.7.1"))

    def _set_out_residual(self) -> None:
        sheet, accounts, rcrc = self._sheet, self._working.accounts, self._working.rcrc
        if rcrc is None:
            return
        if self._working.own_residual:
            self._set_out_own_residual(self._working.own_residual, self._own(rcrc.gbp))
            return
        all_weights = float(accounts.weight_mwh[:, self._at].sum())
        all_caei = float(accounts.caei.gbp[:, self._at].sum())
        weight = self._own(accounts.weight_mwh)
        sheet.given("weight", weight, MWH, _WEIGHT)
        sheet.given("all weights", all_weights, MWH, "every account's, interconnectors left out")
        sheet.given("all CAEI", all_caei, POUNDS, "every account's imbalance cashflow")
        sheet.step("RCRC", "weight / all weights x all CAEI", self._own(rcrc.gbp), POUNDS, _RCRC, Rule("Code T4.10"))

    def _set_out_own_residual(self, residual: OwnResidual, rcrc_gbp: float) -> None:
        sheet, quantity, rate = self._sheet, self._own(residual.quantity), self._own(residual.rate)
        if residual.is_from_report[self._row]:
            sheet.given("share", quantity, "", "its share of the residual, as its report says")
            sheet.given("whole", rate, POUNDS, "the market's whole residual, as its report says")
            sheet.step("RCRC", "share x whole", rcrc_gbp, POUNDS, _RCRC, Rule("Code T4.10"))
        elif residual.is_known[self._row]:
            sheet.given("weight", quantity, MWH, _WEIGHT)
            sheet.given("rate", rate, PRICE, "the residual for each MWh of weight, as given")
            sheet.step("RCRC", "weight x rate", rcrc_gbp, POUNDS, _RCRC, Rule("Code T4.10", ours=True))

    def _own(self, by_account: Floats) -> float:
        return float(by_account[self._row, self._at])

    def _unit(self, place: int) -> str:
        return self._working.inputs.energy.bm_units[place]

    def _is_secondary(self, place: int) -> bool:
        return self._working.inputs.energy.types[place] == "V"

    def _qm_mwh(self, place: int) -> Fraction:
        return mwh(int(self._working.energy.qm_wh[place, self._at]))

    def _tlm(self, place: int) -> float:
        return float(self._working.energy.tlm[place, self._at])

    def _link(self, kind: str, place: int) -> None:
        figure = self._sheet.figure
        self._sheet.see_also.append(Figure.of(kind, figure.day, figure["run_type"], figure.period, self._unit(place)))


def _cut_towards_zero(formula: str, value_mwh: float) -> str:
    """To whole kWh. Formulas have only `floor`, so what is negative is turned over and back."""
    if value_mwh > 0:
        return f"floor({formula}, 3)"
    if value_mwh < 0:
        return f"-floor(-{formula}, 3)"
    return "0"


def explain_unit_charge(pipeline: Pipeline, figure: Figure) -> Explanation:
    run = _working(pipeline, figure, needs_contracts=False)
    working, unit = run.charges, figure["bm_unit"]
    units = [working.inputs.energy.bm_units[place] for place in working.balancing.places]
    has_acceptance = working.balancing.has_acceptance[:, figure.period - 1]
    accepted = list(compress(units, has_acceptance))
    if unit not in accepted:
        raise not_among(f"in period {figure.period} there is no acceptance for", unit, accepted)
    sheet = _sheet(figure, run)
    _UnitPeriod(sheet, working, units.index(unit)).set_out()
    return sheet.finish(f"BM Unit cashflow of {unit} in {_when(figure)}", "CBM", 2, POUNDS, run.lineage)


class _UnitPeriod:
    """One unit's acceptances in the period of the sheet's figure. A pair is named like "offer 1" or "bid -1"."""

    def __init__(self, sheet: Sheet, working: TradingWorking, balancing_row: int) -> None:
        self._sheet, self._working, self._row = sheet, working, balancing_row
        self._at = sheet.figure.period - 1

    def set_out(self) -> None:
        balancing = self._working.balancing
        _give_prices(self._sheet, self._working, self._at)
        self._give_volumes()
        offers = self._give_pairs(balancing.offers, "offer", sign=1)
        bids = self._give_pairs(balancing.bids, "bid", sign=-1)
        self._set_out_expected_volume(offers, bids)
        self._set_out_cashflow([*offers, *bids])
        self._set_out_non_delivery(offers, bids)

    def _give_volumes(self) -> None:
        sheet, energy, balancing = self._sheet, self._working.energy, self._working.balancing
        place = balancing.places[self._row]
        sheet.given("QM", mwh(int(energy.qm_wh[place, self._at])), MWH, "its metered volume")
        sheet.given("TLM", float(energy.tlm[place, self._at]), "", "its Transmission Loss Multiplier")
        sheet.given(
            "FPN", self._own_mwh(balancing.expected_wh), MWH, "its baseline if it has one, and otherwise its FPN"
        )

    def _give_pairs(self, side: Accepted, kind: str, sign: int) -> list[str]:
        """Their names, in the order in which they take non-delivery."""
        acceptances = self._working.inputs.acceptances
        assert acceptances
        periods = len(self._working.sbp)
        pairs = []
        for each in np.flatnonzero(side.cells == self._row * periods + self._at):
            pair = f"{kind} {acceptances.pairs[side.pairs[each]]}"
            self._sheet.given(f"volume[{pair}]", sign * mwh(int(side.volume_wh[each])), MWH, "accepted")
            self._sheet.given(f"price[{pair}]", float(side.gbp_per_mwh[each]), PRICE, "its price")
            pairs.append(pair)
        return pairs

    def _set_out_expected_volume(self, offers: list[str], bids: list[str]) -> None:
        sheet = self._sheet
        qbs = self._own_mwh(self._working.balancing.qbs_wh)
        accepted = sum(sheet[f"volume[{pair}]"] for pair in (*offers, *bids))
        sheet.given("other", qbs - accepted, MWH, "other balancing volume")
        formula = f"{_sum_of_volumes(offers)} + {_sum_of_volumes(bids)} + other"
        sheet.step("QBS", formula, qbs, MWH, "Balancing volume", Rule("Code T4.3.2"))
        sheet.step("QME", "FPN + QBS", sheet["FPN"] + qbs, MWH, "Expected metered volume", Rule("Code T4.3.3"))

    def _set_out_cashflow(self, pairs: list[str]) -> None:
        priced = " + ".join(f"volume[{pair}] x price[{pair}]" for pair in pairs)
        cbm = float(self._working.balancing.cbm.gbp[self._row, self._at])
        self._sheet.step("CBM", f"TLM x ({priced})", cbm, POUNDS, "BM Unit cashflow", Rule("Code T3.10, T3.11"))

    def _set_out_non_delivery(self, offers: list[str], bids: list[str]) -> None:
        sheet, balancing = self._sheet, self._working.balancing
        formula = f"min(max(QME - QM, 0), {_sum_of_volumes(offers)})"
        sheet.step("QNDO", formula, self._own_mwh(balancing.qndo_wh), MWH, "Offers not delivered", Rule("Code T4.8.1"))
        formula = f"max(min(QME - QM, 0), {_sum_of_volumes(bids)})"
        sheet.step("QNDB", formula, self._own_mwh(balancing.qndb_wh), MWH, "Bids not delivered", Rule("Code T4.8.2"))
        self._share_among_pairs("QNDO", offers, "min")
        self._share_among_pairs("QNDB", bids, "max")
        charges = [
            *(f"part[{pair}] x max(price[{pair}] - SBP, 0)" for pair in offers),
            *(f"part[{pair}] x min(price[{pair}] - SSP, 0)" for pair in bids),
        ]
        formula = f"TLM x ({' + '.join(charges)})"
        cnd = float(balancing.cnd.gbp[self._row, self._at])
        sheet.step("CND", formula, cnd, POUNDS, "Non-delivery charge", Rule("Code T4.8.11 to 13"))

    def _share_among_pairs(self, total: str, pairs: list[str], nearer_zero: Literal["min", "max"]) -> None:
        """Each pair in turn takes what is left of `total`, up to its own volume. Bids' volumes are negative."""
        sheet = self._sheet
        choose = min if nearer_zero == "min" else max
        taken: list[str] = []
        for pair in pairs:
            left = sheet[total] - sum(sheet[symbol] for symbol in taken)
            part = choose(left, sheet[f"volume[{pair}]"])
            formula = f"{nearer_zero}({' - '.join([total, *taken])}, volume[{pair}])"
            meaning = f"This pair's part of {total}"
            taken.append(sheet.step(f"part[{pair}]", formula, part, MWH, meaning, Rule("Code T4.8.3 to 10")))

    def _own_mwh(self, by_unit_wh: Ints | Floats) -> Fraction:
        return mwh(int(by_unit_wh[self._row, self._at]))


def _sum_of_volumes(pairs: list[str]) -> str:
    return " + ".join(f"volume[{pair}]" for pair in pairs) or "0"
