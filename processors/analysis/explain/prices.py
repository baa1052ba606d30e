"""Setting out a period's imbalance price: which actions set it, and why the others did not."""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from processors.analysis.explain.figures import Figure, NoSuchFigureError, NothingThenError, still_waiting
from processors.analysis.explain.sheet import MWH, POUNDS, PRICE, Explanation, Rule, Sheet
from processors.market.days import spans
from processors.market.errors import counted, some_of
from processors.market.quantities import Bools, Floats
from processors.market.result_tables import PLACES
from processors.prices import results
from processors.prices.calculations import PRICES
from processors.prices.flows import AcceptedLevels, PublishedStack
from processors.prices.tagging import AT_MARKET_PRICE, AT_ZERO, SHORT
from processors.prices.warnings import awaited, described, passed_over
from processors.prices.working import DayWorking, PeriodWorking
from processors.runtime.local import Pipeline

_MOST_TERMS, _MOST_NAMED = 20, 60


def explain_price(pipeline: Pipeline, figure: Figure) -> Explanation:
    working = _period_working(pipeline, figure)
    sheet = Sheet(figure)
    _set_out_niv(sheet, working)
    if working.pricing.replacement_gbp_per_mwh is not None:
        _set_out_replacement(sheet, working)
    if working.pricing.derivation in (AT_MARKET_PRICE, AT_ZERO):
        _set_out_market_price(sheet, working)
    else:
        _set_out_price(sheet, working)
    sheet.notes += [*_about_the_stack(working), *_why_others_did_not(working)]
    title = f"Imbalance price for period {figure.period} of {figure.day}"
    explanation = sheet.finish(title, "price", PLACES["price"], PRICE, working.lineage)
    return replace(explanation, value=f"{working.gbp_per_mwh:f}")


def _period_working(pipeline: Pipeline, figure: Figure) -> PeriodWorking:
    day = pipeline.work_out(PRICES, figure.day)
    assert isinstance(day, DayWorking), "the job never waits as a whole"
    if working := day.priced.get(figure.period):
        return working
    what = f"period {figure.period} of {figure.day}"
    if (missing := list(awaited(day))) and (figure.period in day.stacked or not day.stacked):
        raise still_waiting(f"the price of {what}", missing)
    why = "".join(f" {note[0].upper()}{note[1:]}." for note in passed_over(day))
    if day.priced:
        raise NoSuchFigureError(f"{what} has no stack. That day has prices for {spans(list(day.priced))}.{why}")
    raise NothingThenError(f"{what} has no stack.{why}", PublishedStack.name, AcceptedLevels.name)


def _set_out_niv(sheet: Sheet, working: PeriodWorking) -> None:
    actions, pricing = working.stack.actions, working.pricing
    sheet.given("DMAT", working.terms.dmat_mwh, MWH, "the least volume that counts")
    for side, is_own in (("buy", actions.is_buy), ("sell", ~actions.is_buy)):
        whole, after_dmat, left = (
            float(mwh[is_own].sum())
            for mwh in (actions.volume_mwh, pricing.after_dmat_mwh, pricing.after_arbitrage_mwh)
        )
        sheet.given(f"all_{side}s", _tidy(whole), MWH, f"the volume of {counted(int(is_own.sum()), f'{side} action')}")
        sheet.given(f"small_{side}s", _tidy(whole - after_dmat), MWH, "of that, what is tagged as less than DMAT")
        sheet.given(f"arbitrage_{side}s", _tidy(after_dmat - left), MWH, "and what cancels with the other side")
        formula = f"all_{side}s - small_{side}s - arbitrage_{side}s"
        exact = sheet[f"all_{side}s"] - sheet[f"small_{side}s"] - sheet[f"arbitrage_{side}s"]
        sheet.step(f"{side}s", formula, exact, MWH, f"The {side} volume that is left", Rule("Code T-1 6, 7, 13"))
    sheet.step(
        "NIV", "buys + sells", sheet["buys"] + sheet["sells"], MWH, "The Net Imbalance Volume", Rule("Code T-1 14")
    )


def _tidy(mwh: float) -> float:
    """Without the crumbs that floats leave. The check against the published NIV allows for this."""
    return round(mwh, 9) + 0.0


def _set_out_replacement(sheet: Sheet, working: PeriodWorking) -> None:
    pricing, rule = working.pricing, Rule("Code T-1 10, 15")
    price = pricing.replacement_gbp_per_mwh
    if pricing.is_replaced_at_market_price:
        sheet.given("MP", price, PRICE, "the Market Price, or 0 if the index has no volume")
        sheet.step("RP", "MP", price, PRICE, "The replacement price, since no unflagged volume is left", rule)
        return
    rows = np.flatnonzero(pricing.replacing_mwh)
    mwh, prices = pricing.replacing_mwh[rows], pricing.stack_gbp_per_mwh[rows]
    names = some_of([working.stack.actions.name_of(row) for row in rows.tolist()])
    sheet.given("RPAR", working.terms.rpar_mwh, MWH, "how much unflagged volume sets the replacement price")
    sheet.given("unflagged", float(mwh.sum()), MWH, f"the dearest unflagged volume that is left, from {names}")
    sheet.given("its_cost", float(mwh @ prices), POUNDS, "that volume at its own prices")
    sheet.step("RP", "its_cost / unflagged", price, PRICE, "The replacement price, which flagged volume takes", rule)


def _set_out_market_price(sheet: Sheet, working: PeriodWorking) -> None:
    pricing = working.pricing
    why = "NIV is zero" if not pricing.niv_mwh else "the weights add up to zero"
    if pricing.derivation == AT_ZERO:
        sheet.step("price", "0", 0, PRICE, f"Zero, since {why} and the index has no volume", Rule("Code T4.4.4"))
        return
    sheet.given("MP", pricing.gbp_per_mwh, PRICE, "the Market Price: the index providers' prices, weighted by volume")
    sheet.step("price", "MP", pricing.gbp_per_mwh, PRICE, f"The Market Price, since {why}", Rule("Code T4.3A, T4.4.3A"))


def _set_out_price(sheet: Sheet, working: PeriodWorking) -> None:
    actions, pricing = working.stack.actions, working.pricing
    rows = np.flatnonzero(pricing.after_par_mwh)
    sheet.given("PAR", working.terms.par_mwh, MWH, "how much of the dearest volume sets the price")
    if len(rows) <= _MOST_TERMS:
        for at, row in enumerate(rows.tolist(), 1):
            whose = "the replacement price" if pricing.is_repriced[row] else "its price"
            sheet.given(f"Q{at}", float(pricing.after_par_mwh[row]), MWH, f"within PAR, of {actions.name_of(row)}")
            sheet.given(f"P{at}", float(pricing.final_gbp_per_mwh[row]), PRICE, whose)
            sheet.given(
                f"TLM{at}", float(pricing.weights[row]), "", "its TLM" if actions.bears_losses[row] else "it has no TLM"
            )
        terms = range(1, len(rows) + 1)
        costs, weights = (" + ".join(map(term.format, terms)) for term in ("Q{0} x TLM{0} x P{0}", "Q{0} x TLM{0}"))
        mean = f"({costs}) / ({weights})"
    else:
        weighted = (pricing.after_par_mwh * pricing.weights)[rows]
        cost = float(weighted @ pricing.final_gbp_per_mwh[rows])
        sheet.given("sum(Q x TLM x P)", cost, POUNDS, f"over the {len(rows):,} actions within PAR")
        sheet.given("sum(Q x TLM)", float(weighted.sum()), MWH, "over the same")
        mean = "sum(Q x TLM x P) / sum(Q x TLM)"
    side, clause, when = ("buy", "T4.4.2", "NIV > 0") if pricing.derivation == SHORT else ("sell", "T4.4.3", "NIV < 0")
    sheet.given("adjuster", float(pricing.adjuster_gbp_per_mwh), PRICE, f"the {side} price adjuster")
    meaning = f"The mean price of the dearest PAR MWh of {side} actions that are left"
    sheet.step("price", f"{mean} + adjuster", pricing.gbp_per_mwh, PRICE, meaning, Rule(f"Code {clause}"), when=when)


def _about_the_stack(working: PeriodWorking) -> Iterator[str]:
    stack = working.stack
    yield "This is halfhour's calculation of the price. `halfhour reconcile` compares it with Elexon's."
    if stack.is_published:
        yield "The actions are those of the stack that was supplied."
    else:
        yield "The actions are derived from PNs, bid-offer data, acceptances and adjustments (Code T3)."
    yield from (f"Warning: it went without {described(lack, units)}." for lack, units in stack.lacks.items())


def _why_others_did_not(working: PeriodWorking) -> Iterator[str]:
    """Each action is named once, by the stage that took the last of its volume."""
    actions, pricing = working.stack.actions, working.pricing
    stages = pricing.after_dmat_mwh, pricing.after_arbitrage_mwh, pricing.after_niv_mwh, pricing.after_par_mwh
    outcome = np.array(results.outcomes(*stages), str)
    is_larger_side = np.sign(actions.volume_mwh) == np.sign(pricing.niv_mwh)
    by_niv = outcome == results.BY_NIV
    reasons: dict[str, Bools] = {
        "Set the price": outcome == results.SETS_PRICE,
        "Tagged by PAR, as cheaper than the volume that sets the price": outcome == results.BY_PAR,
        "Tagged by NIV, at the dear end of the larger side": by_niv & is_larger_side,
        "Tagged by NIV, as cancelled by the other side": by_niv & ~is_larger_side,
        "Tagged as arbitrage, since a sell action's price is at least a buy action's": outcome == results.BY_ARBITRAGE,
        "Tagged as de minimis, being less than DMAT": outcome == results.BY_DMAT,
    }
    for reason, is_for_it in reasons.items():
        if is_for_it.any():
            yield f"{reason}: {_named(working, is_for_it, pricing.stack_gbp_per_mwh)}."
    if pricing.stays_flagged[pricing.after_arbitrage_mwh != 0].any():
        yield (
            "An action that is marked flagged has no price, or is dearer than all the unflagged volume on its side. "
            "NIV tagging takes such volume first, and any that is left is repriced."
        )


def _named(working: PeriodWorking, is_chosen: Bools, prices: Floats) -> str:
    """The dearest first."""
    actions, pricing = working.stack.actions, working.pricing
    rows = np.flatnonzero(is_chosen)
    rows = rows[np.argsort(-np.nan_to_num(prices * np.sign(actions.volume_mwh), nan=np.inf)[rows], kind="stable")]

    def named(row: int) -> str:
        price = "with no price" if np.isnan(prices[row]) else f"at {prices[row]:,.10g} £/MWh"
        facts = [f"{actions.volume_mwh[row]:,.3f} MWh {price}"]
        if pricing.stays_flagged[row] and pricing.after_arbitrage_mwh[row]:
            facts.append(
                "SO flagged"
                if actions.has_so_flag[row]
                else "CADL flagged"
                if actions.has_cadl_flag[row]
                else "flagged"
            )
        if 0 < abs(pricing.after_niv_mwh[row]) < abs(actions.volume_mwh[row]):
            facts.append(f"{pricing.after_niv_mwh[row]:,.3f} MWh left after NIV tagging")
        if pricing.is_repriced[row]:
            facts.append("repriced")
        return f"{actions.name_of(row)} ({', '.join(facts)})"

    more = f"; and {len(rows) - _MOST_NAMED:,} more, which price_stack lists" if len(rows) > _MOST_NAMED else ""
    return "; ".join(map(named, rows[:_MOST_NAMED].tolist())) + more
