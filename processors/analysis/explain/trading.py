"""Setting out Trading Charges: a party's day, an account's period, and a unit's period."""

from collections.abc import Collection, Iterator
from fractions import Fraction

import numpy as np

from processors.analysis.explain.figures import Figure, NoSuchFigureError, NothingThenError, not_among, still_waiting
from processors.analysis.explain.sheet import MWH, POUNDS, PRICE, Explanation, Rule, Sheet
from processors.market.flows import SystemPrices, as_grid
from processors.market.quantities import WH_PER_MWH, Floats, mwh, pounds
from processors.market.results import Status
from processors.runtime.local import Pipeline
from processors.trading.balancing import Accepted
from processors.trading.calculations import INVOICES, TRADING
from processors.trading.flows import WHOLE_PPB, Contracts
from processors.trading.invoices import Invoice, RunInvoices
from processors.trading.runs import RunWorking
from processors.trading.working import TradingWorking

_ROUNDING = "the periods' figures, to the penny"
_MOST_LINKS = 3
_PERIOD_PLACES = 12


def _working(pipeline: Pipeline, figure: Figure) -> RunWorking:
    what = f"{figure.day} {figure['run_type']}"
    run = pipeline.work_out(TRADING, figure.day, figure["run_type"])
    if isinstance(run, Status):
        raise still_waiting(what, run.missing)
    if run is None or run.charges.inputs.contracts is None:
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
    return sheet


def explain_bill(pipeline: Pipeline, figure: Figure) -> Explanation:
    settled = _working(pipeline, figure)
    working, invoices = settled.charges, pipeline.work_out(INVOICES, figure.day, figure["run_type"])
    assert isinstance(invoices, RunInvoices), "a run that has a working has bills"
    _check_party(figure, invoices.by_party)
    sheet, party, run = _sheet(figure, settled), figure["party"], figure.keys[:2]
    sheet.notes += [f"Warning: {text}." for text in invoices.warnings]
    bill, accounts, balancing = invoices.by_party[party].bill, working.accounts, working.balancing
    own = np.flatnonzero([name == party for name, _ in accounts.names])
    led = np.flatnonzero(np.isin(accounts.of_unit[balancing.places], own))
    terms = []
    for symbol, sign, pence, cashflow, rows, meaning, clause in (
        ("CAEI", "+", bill.imbalance_pence, accounts.caei, own, "Energy imbalance", "T4.7"),
        ("CND", "+", bill.non_delivery_pence, balancing.cnd, led, "Non-delivery", "T4.8"),
        ("CBM", "-", bill.bm_pence, balancing.cbm, led, "BM Unit cashflow", "T3.11"),
        ("RCRC", "-", bill.residual_pence, working.rcrc, own, "Residual", "T4.10"),
    ):
        if pence is not None and cashflow is not None:
            _set_out_charge(sheet, symbol, cashflow.period_totals(rows), pence, meaning, clause)
            terms.append(f"{sign} {symbol}")
    if bill.other_pence is not None:
        terms.append(
            f"+ {sheet.given('other', pounds(bill.other_pence), POUNDS, 'the charges that are taken as given')}"
        )
    sheet.step(
        "net", " ".join(terms)[2:], pounds(bill.net_pence), POUNDS, "What the party pays", Rule("Code T1.2, T5.3.3")
    )
    _set_out_invoice(sheet, invoices.by_party[party])
    sheet.see_also += [
        Figure.of("imbalance", *run, column + 1, *accounts.names[own[row]])
        for row, column in _largest(accounts.caei.gbp[own])
    ]
    sheet.see_also += [
        Figure.of("unit-charge", *run, column + 1, working.inputs.energy.bm_units[balancing.places[led[row]]])
        for row, column in _largest(np.abs(balancing.cbm.gbp[led]) + np.abs(balancing.cnd.gbp[led]))
    ]
    title = f"Net Trading Charges of {party} for {figure.day} {figure['run_type']}"
    return sheet.finish(title, "net", 2, POUNDS, invoices.lineage)


def _set_out_invoice(sheet: Sheet, invoice: Invoice) -> None:
    party, previous = sheet.figure["party"], invoice.previous
    if invoice.change_pence is None:
        return
    if invoice.is_refund and invoice.change_pence:
        sheet.notes.append(f"This run has the whole market and {party} is not in it, so its invoices are reversed.")
    if previous:
        meaning = f"all that earlier runs invoiced, which is its net at {previous.run_type}"
        sheet.given("before", pounds(previous.bill.net_pence), POUNDS, meaning)
        sheet.see_also.append(Figure.of("trading", sheet.figure.day, previous.run_type, party))
    else:
        sheet.given("before", 0, POUNDS, "no earlier run invoiced it")
    change = pounds(invoice.change_pence)
    sheet.step("change", "net - before", change, POUNDS, "This run's invoice", Rule("T5", ours=True))


def _set_out_charge(sheet: Sheet, symbol: str, periods: list[Fraction], pence: int, meaning: str, clause: str) -> None:
    shown = {"periods": [round(gbp, _PERIOD_PLACES) for gbp in periods if gbp]}
    rule = Rule(f"Code {clause}")
    total = sheet.step(
        f"sum({symbol})", "periods", sum(periods), POUNDS, f"{meaning} in each period", rule, using=shown
    )
    sheet.step(symbol, f"round({total}, 2)", pounds(pence), POUNDS, f"{meaning}: {_ROUNDING}", Rule(clause, ours=True))


def _largest(values: Floats) -> Iterator[tuple[int, int]]:
    for cell in np.argsort(-np.abs(values), axis=None, kind="stable")[:_MOST_LINKS].tolist():
        if values.flat[cell]:
            yield divmod(cell, values.shape[1])


def _prices(sheet: Sheet, working: TradingWorking, at: int) -> None:
    sheet.given("SBP", working.inputs.prices.buy_gbp_per_mwh[at], PRICE, "System Buy Price")
    sheet.given("SSP", working.inputs.prices.sell_gbp_per_mwh[at], PRICE, "System Sell Price")


def explain_imbalance(pipeline: Pipeline, figure: Figure) -> Explanation:
    settled = _working(pipeline, figure)
    working, used = settled.charges, settled.lineage
    _check_party(figure, settled.billed)
    accounts, party, at = working.accounts, figure["party"], figure.period - 1
    if (party, figure["account"]) not in accounts.names:
        held = " or ".join(letter or "left out" for name, letter in accounts.names if name == party)
        raise NoSuchFigureError(f"for {party} that day, the account is {held or 'none: it has no units or contracts'}")
    sheet, row = _sheet(figure, settled), list(accounts.names).index((party, figure["account"]))
    _prices(sheet, working, at)
    credited, balanced, deviated = _set_out_units(sheet, working, row, at)
    for symbol, terms, value, meaning, clause in (
        ("QACE", credited, accounts.qace_mwh, "Credited energy", "T4.6.1"),
        ("QABS", balanced, accounts.qabs_mwh, "Balancing volume", "T4.6.2"),
        ("QADE", deviated, accounts.qade_mwh, "Deviation of secondary units", "T4.6.2A"),
    ):
        sheet.step(symbol, " + ".join(terms) or "0", float(value[row, at]), MWH, meaning, Rule(f"Code {clause}"))
    sheet.given("sold", float(accounts.sold_mwh[row, at]), MWH, "net contracts sold")
    qaei = float(accounts.qaei_mwh[row, at])
    sheet.step("QAEI", "QACE + QADE - QABS - sold", qaei, MWH, "Energy imbalance", Rule("Code T4.6.3"))
    formula = "0" if party == working.inputs.operator else "-QAEI x SSP" if qaei > 0 else "-QAEI x SBP"
    meaning = "The System Operator pays no imbalance" if formula == "0" else "What the party pays for it"
    sheet.step("CAEI", formula, float(accounts.caei.gbp[row, at]), POUNDS, meaning, Rule("Code T4.7.1"))
    if working.rcrc is not None:
        sheet.given(
            "weight",
            float(accounts.weight_mwh[row, at]),
            MWH,
            "its QCE from delivering units less that from offtaking ones",
        )
        sheet.given(
            "all weights", float(accounts.weight_mwh[:, at].sum()), MWH, "every account's, interconnectors left out"
        )
        sheet.given("all CAEI", float(accounts.caei.gbp[:, at].sum()), POUNDS, "every account's imbalance cashflow")
        formula, meaning = "weight / all weights x all CAEI", "Its share of the residual, which it receives"
        sheet.step("RCRC", formula, float(working.rcrc.gbp[row, at]), POUNDS, meaning, Rule("Code T4.10"))
    when = f"period {figure.period} of {figure.day} {figure['run_type']}"
    title = f"Imbalance cashflow of {' '.join(figure.keys[3:])} in {when}"
    return sheet.finish(title, "CAEI", 2, POUNDS, used)


def _set_out_units(sheet: Sheet, working: TradingWorking, row: int, at: int) -> tuple[list[str], list[str], list[str]]:
    """The terms of an account's QACE, QABS and QADE."""
    run, energy, balancing, moved = working.inputs.energy, working.energy, working.balancing, working.reallocated
    balanced_row = dict(zip(balancing.places.tolist(), range(len(balancing.places)), strict=True))
    credited, balanced, deviated, given_away = [], [], [], dict[int, list[str]]()
    is_own = working.accounts.of_unit == row
    for move in np.flatnonzero(is_own[moved.places] | (working.accounts.of_reallocation == row)).tolist():
        flow, place = working.inputs.reallocations, int(moved.places[move])
        assert flow
        numbers = {
            "QM": mwh(int(energy.qm_wh[place, at])),
            "QBS": mwh(int(balancing.qbs_wh[balanced_row[place], at])) if place in balanced_row else 0,
            "percent": mwh(100 * WH_PER_MWH * int(as_grid(flow.share_ppb, flow.settlement_date)[moved.rows[move], at]))
            / WHOLE_PPB,
            "fixed": mwh(int(as_grid(flow.fixed_wh, flow.settlement_date)[moved.rows[move], at])),
            "TLM": float(energy.tlm[place, at]),
        }
        qce, who = float(moved.qce_mwh[move, at]), f"{run.bm_units[place]} to {moved.parties[move]}"
        formula = "((QM - QBS) x percent / 100 + fixed) x TLM"
        formula = f"floor({formula}, 3)" if qce > 0 else f"-floor(-{formula}, 3)" if qce < 0 else "0"
        symbol = sheet.step(
            f"QCE[{who}]", formula, qce, MWH, "Reallocated, cut towards zero", Rule("Code T4.5.1 a"), using=numbers
        )
        given_away.setdefault(place, []).append(symbol)
        credited += [symbol] if working.accounts.of_reallocation[move] == row else []
    for place in np.flatnonzero(is_own).tolist():
        unit, qm, tlm = run.bm_units[place], mwh(int(energy.qm_wh[place, at])), float(energy.tlm[place, at])
        adjusted, away = float(energy.loss_adjusted_mwh[place, at]), given_away.get(place, [])
        if run.types[place] != "V" and (adjusted or away):
            formula, value = (
                " - ".join(["QM x TLM" if qm else "H", *away]),
                adjusted - float(sum(sheet[each] for each in away)),
            )
            using = {"QM": qm, "TLM": tlm, "H": adjusted}
            credited.append(
                sheet.step(
                    f"QCE[{unit}]", formula, value, MWH, "Left to the Lead Party", Rule("Code T4.5.1 b"), using=using
                )
            )
            sheet.see_also += (
                [Figure.of("tlm", *sheet.figure.keys[:3], unit)] if qm and len(sheet.see_also) < _MOST_LINKS else []
            )
        if (own := balanced_row.get(place)) is not None:
            name, wh = ("QSND", balancing.qsnd_wh) if run.types[place] == "V" else ("QBS", balancing.qbs_wh)
            if volume := float(wh[own, at]) / WH_PER_MWH:
                using = {name: volume, "TLM": tlm}
                balanced.append(
                    sheet.step(
                        f"QABS[{unit}]",
                        f"{name} x TLM",
                        volume * tlm,
                        MWH,
                        "Its balancing volume",
                        Rule("Code T4.6.2"),
                        using=using,
                    )
                )
            if run.types[place] == "V" and (qde := float(balancing.qde_wh[own, at]) / WH_PER_MWH):
                using = {"QDE": qde, "WM": float(balancing.wm[own, at]), "TLM": tlm}
                value = qde * float(balancing.wm[own, at]) * tlm
                deviated.append(
                    sheet.step(
                        f"QADE[{unit}]",
                        "QDE x WM x TLM",
                        value,
                        MWH,
                        "What it traded",
                        Rule("Code T4.3AA, T4.3C.1"),
                        using=using,
                    )
                )
            sheet.see_also += (
                [Figure.of("unit-charge", *sheet.figure.keys[:3], unit)] if balancing.has_acceptance[own, at] else []
            )
    return credited, balanced, deviated


def explain_unit_charge(pipeline: Pipeline, figure: Figure) -> Explanation:
    settled = _working(pipeline, figure)
    working, used = settled.charges, settled.lineage
    balancing, unit, at = working.balancing, figure["bm_unit"], figure.period - 1
    units = [working.inputs.energy.bm_units[place] for place in balancing.places]
    accepted = [name for name, has in zip(units, balancing.has_acceptance[:, at], strict=True) if has]
    if unit not in accepted:
        raise not_among(f"in period {figure.period} there is no acceptance for", unit, accepted)
    sheet, row = _sheet(figure, settled), units.index(unit)
    _prices(sheet, working, at)
    sheet.given("QM", mwh(int(working.energy.qm_wh[balancing.places[row], at])), MWH, "its metered volume")
    sheet.given("TLM", float(working.energy.tlm[balancing.places[row], at]), "", "its Transmission Loss Multiplier")
    sheet.given(
        "FPN", mwh(int(balancing.expected_wh[row, at])), MWH, "its baseline if it has one, and otherwise its FPN"
    )
    cell = row * len(working.sbp) + at
    offers, bids = (
        _pairs(sheet, working, side, cell, name)
        for side, name in ((balancing.offers, "offer"), (balancing.bids, "bid"))
    )
    qbs = mwh(int(balancing.qbs_wh[row, at]))
    sheet.given(
        "other", qbs - sum(sheet[f"volume[{each}]"] for each in (*offers, *bids)), MWH, "other balancing volume"
    )
    offered, bid = (" + ".join(f"volume[{each}]" for each in side) or "0" for side in (offers, bids))
    sheet.step("QBS", f"{offered} + {bid} + other", qbs, MWH, "Balancing volume", Rule("Code T4.3.2"))
    sheet.step("QME", "FPN + QBS", sheet["FPN"] + qbs, MWH, "Expected metered volume", Rule("Code T4.3.3"))
    value = " + ".join(f"volume[{each}] x price[{each}]" for each in (*offers, *bids))
    sheet.step(
        "CBM",
        f"TLM x ({value})",
        float(balancing.cbm.gbp[row, at]),
        POUNDS,
        "BM Unit cashflow",
        Rule("Code T3.10, T3.11"),
    )
    qndo, qndb = (mwh(int(each[row, at])) for each in (balancing.qndo_wh, balancing.qndb_wh))
    sheet.step("QNDO", f"min(max(QME - QM, 0), {offered})", qndo, MWH, "Offers not delivered", Rule("Code T4.8.1"))
    sheet.step("QNDB", f"max(min(QME - QM, 0), {bid})", qndb, MWH, "Bids not delivered", Rule("Code T4.8.2"))
    charged = []
    for total, side, limit, price in (("QNDO", offers, min, "SBP"), ("QNDB", bids, max, "SSP")):
        left = [total]
        for each in side:
            share = limit(sheet[total] - sum(sheet[name] for name in left[1:]), sheet[f"volume[{each}]"])
            formula = f"{limit.__name__}({' - '.join(left)}, volume[{each}])"
            left.append(
                sheet.step(
                    f"part[{each}]", formula, share, MWH, f"This pair's part of {total}", Rule("Code T4.8.3 to 10")
                )
            )
            charged.append(f"part[{each}] x {'max' if limit is min else 'min'}(price[{each}] - {price}, 0)")
    formula, meaning = f"TLM x ({' + '.join(charged)})", "Non-delivery charge"
    sheet.step("CND", formula, float(balancing.cnd.gbp[row, at]), POUNDS, meaning, Rule("Code T4.8.11 to 13"))
    return sheet.finish(
        f"BM Unit cashflow of {unit} in period {figure.period} of {figure.day} {figure['run_type']}",
        "CBM",
        2,
        POUNDS,
        used,
    )


def _pairs(sheet: Sheet, working: TradingWorking, side: Accepted, cell: int, kind: str) -> list[str]:
    """In the order in which they take non-delivery."""
    assert working.inputs.acceptances
    names = []
    for at in np.flatnonzero(side.cells == cell):
        names.append(name := f"{kind} {working.inputs.acceptances.pairs[side.pairs[at]]}")
        sheet.given(f"volume[{name}]", mwh(int(side.volume_wh[at])) * (1 if kind == "offer" else -1), MWH, "accepted")
        sheet.given(f"price[{name}]", float(side.gbp_per_mwh[at]), PRICE, "its price")
    return names
