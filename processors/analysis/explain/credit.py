"""Setting out a party's credit position."""

from processors.analysis.explain.figures import Figure, NothingThenError, not_among
from processors.analysis.explain.sheet import MWH, POUNDS, PRICE, Explanation, Rule, Sheet
from processors.analysis.replay.calculation import processor_of
from processors.credit.flows import CreditCover
from processors.credit.indebtedness import LEVEL_1_PERCENT, LEVEL_2_PERCENT, Contribution
from processors.credit.parties import is_credit_wanted, with_positions
from processors.credit.processor import Credit, CreditWorking
from processors.engine.facts import standing_in
from processors.market.quantities import mwh
from processors.runtime.local import Pipeline
from processors.trading.flows import Contracts

CREDIT = Rule("P253 section 2 and Elexon's credit guidance", ours=True)

_TERMS = (
    "sold is net contracts sold. assessed is 0.5 h x CALF x GC or DC, over the party's units and the day's periods, "
    "with SECALF x GC for a supplier unit that only exports. "
    "FPN and metered are the volumes of its Credit Qualifying and interconnector units. imbalance is what it pays, in "
    "pounds, for loss-adjusted volume less contracts at system prices, and other is its other II Trading Charges."
)


def explain_position(pipeline: Pipeline, figure: Figure) -> Explanation:
    day, party = figure.day, figure["party"]
    state = pipeline.tasks["credit"].state
    if with_positions(state, day) and not is_credit_wanted(standing_in(state)):
        raise NothingThenError("there is no credit_assessment_price and no cover, so no credit.", CreditCover.name)
    working = processor_of(pipeline, "credit", Credit).work_out(day, party)
    if working is None:
        if parties := with_positions(state, day):
            raise not_among(f"on {day} there is no cover and no contract position for", party, sorted(parties))
        raise NothingThenError(f"there are no contract positions for {day}, so no credit positions.", Contracts.name)
    sheet = Sheet(figure)
    sheet.given("CAP", working.price_gbp_per_mwh, PRICE, f"the Credit Assessment Price on {day}")
    for each in working.window:
        _set_out_day(sheet, each)
    for symbol, total, meaning in (
        ("AEI", working.aei_mwh, "Actual"),
        ("CEI", working.cei_mwh, "Credit Assessment"),
        ("MEI", working.mei_mwh, "Metered"),
    ):
        terms = [value for each in working.window if (value := getattr(each, f"{symbol.lower()}_mwh"))]
        formula = f"sum({symbol}[day])"
        sheet.step(symbol, formula, total, MWH, f"{meaning} Energy Indebtedness", CREDIT, using={formula: terms})
    sheet.step("EI", "AEI + CEI + MEI", working.indebtedness_mwh, MWH, "Energy Indebtedness", CREDIT)
    _set_out_level(sheet, working)
    sheet.notes.append(_TERMS)
    sheet.notes += [f"There is {warning}." for warning in working.warnings]
    if working.cover_percent is None:
        return sheet.finish(f"Energy Indebtedness of {party}, with no cover, on {day}", "EI", 3, MWH, working.lineage)
    return sheet.finish(f"Credit Cover Percentage of {party} on {day}", "CCP", 2, "%", working.lineage)


def _set_out_day(sheet: Sheet, each: Contribution) -> None:
    figures, day = each.figures, each.day
    if each.basis == "AEI":
        charges = {
            "imbalance": figures.imbalance_gbp,
            "other": figures.other_charges_gbp,
            "CAP": each.price_gbp_per_mwh,
        }
        formula, meaning = "(imbalance + other) / CAP", f"{day}, from its II run"
        sheet.step(f"AEI[{day}]", formula, each.aei_mwh, MWH, meaning, CREDIT, using=charges)
        return
    volumes = {"sold": mwh(figures.sold_wh), "assessed": figures.assessed_mwh, "FPN": mwh(figures.notified_wh)}
    meaning = (
        f"{day}, whose II date has not come" if figures.imbalance_gbp is not None else f"{day}, with no II charges"
    )
    sheet.step(f"CEI[{day}]", "sold - assessed - FPN", each.cei_mwh, MWH, meaning, CREDIT, using=volumes)
    if each.mei_mwh:
        metered = {"metered": mwh(figures.metered_wh)}
        sheet.step(f"MEI[{day}]", "-metered", each.mei_mwh, MWH, f"{day}, as metered", CREDIT, using=metered)


def _set_out_level(sheet: Sheet, working: CreditWorking) -> None:
    if working.cover_percent is None:
        level, when = (2, "EI > 0") if working.indebtedness_mwh > 0 else (0, "EI <= 0")
    else:
        sheet.given("cover", working.cover_gbp, POUNDS, "the Credit Cover lodged")
        sheet.step("CCP", "100 x EI x CAP / cover", working.cover_percent, "%", "Credit Cover Percentage", CREDIT)
        level = working.level
        when = (
            f"CCP <= {LEVEL_1_PERCENT}",
            f"CCP > {LEVEL_1_PERCENT} and CCP <= {LEVEL_2_PERCENT}",
            f"CCP > {LEVEL_2_PERCENT}",
        )[level]
    if working.material_doubt:
        sheet.step("level", "0", working.level, "", "No level is raised while a material doubt claim is open", CREDIT)
    else:
        sheet.step("level", str(level), working.level, "", "The Credit Default level", CREDIT, when=when)
