"""Setting out a party's credit position."""

from collections.abc import Collection
from datetime import date

import numpy as np

from processors.analysis.explain.breakdowns import UNITS, WHEN, Across, Line, half_hour
from processors.analysis.explain.figures import Figure, NothingThenError, not_among
from processors.analysis.explain.sheet import MWH, POUNDS, PRICE, Explanation, Rule, Sheet
from processors.credit import calculations
from processors.credit.days import ASSESSED, METERED, NOTIFIED, Assessment, earliest
from processors.credit.indebtedness import LEVEL_1_PERCENT, LEVEL_2_PERCENT, Contribution
from processors.credit.positions import DayPositions
from processors.credit.windows import CreditWorking
from processors.engine.state import State
from processors.market.credit_terms import CreditCover
from processors.market.quantities import mwh, pounds
from processors.runtime.local import Pipeline
from processors.trading.flows import Contracts

CREDIT = Rule("P253 section 2 and Elexon's credit guidance", ours=True)

_MOST_LINKS = 3
_LEVEL_CONDITIONS = {
    0: f"CCP <= {LEVEL_1_PERCENT}",
    1: f"CCP > {LEVEL_1_PERCENT} and CCP <= {LEVEL_2_PERCENT}",
    2: f"CCP > {LEVEL_2_PERCENT}",
}
_MEANINGS = {
    ASSESSED: "0.5 h x its CALF x its capacity, or the part of that which is reallocated",
    NOTIFIED: "its FPN, or the part of that which is reallocated",
    METERED: "its metered volume, or the part of that which is reallocated",
}
_TERMS = (
    "sold is net contracts sold. assessed is 0.5 h x CALF x GC or DC, over the party's units and the day's periods, "
    "with SECALF x GC for a supplier unit that only exports. "
    "FPN and metered are the volumes of its Credit Qualifying and interconnector units. All three are after "
    "reallocations. net is its II Trading Charges, in pounds. Add a period to the figure's name to see each unit."
)


def _working(pipeline: Pipeline, figure: Figure) -> CreditWorking:
    day, party = figure.day, figure["party"]
    positions = pipeline.work_out(calculations.CREDIT, day)
    if not (isinstance(positions, DayPositions) and positions.parties):
        raise NothingThenError(f"there are no contract positions for {day}, so no credit positions.", Contracts.name)
    if positions.windows is None:
        raise NothingThenError("there is no credit_assessment_price and no cover, so no credit.", CreditCover.name)
    if party not in positions.parties:
        raise not_among(f"on {day} there is no cover and no contract position for", party, positions.parties)
    return positions.windows.work_out(party)


def explain_position(pipeline: Pipeline, figure: Figure) -> Explanation:
    working = _working(pipeline, figure)
    state = pipeline.state_for(calculations.CREDIT)
    sheet = Sheet(figure)
    sheet.given("CAP", working.price_gbp_per_mwh, PRICE, f"the Credit Assessment Price on {figure.day}")
    if figure["period"]:
        return _explain_period(sheet, working, Assessment(state, figure.day))
    return _explain_day(sheet, working, state)


def _explain_day(sheet: Sheet, working: CreditWorking, state: State) -> Explanation:
    day, party = sheet.figure.day, sheet.figure["party"]
    for each in working.window:
        _set_out_day(sheet, each)
    _set_out_indebtedness(sheet, working)
    _set_out_level(sheet, working)

    peak_period = int(working.period_indebtedness_mwh.argmax()) + 1
    sheet.see_also.append(Figure.of("credit", day, party, peak_period))
    on_our_charges = [each.day for each in working.window if each.aei_mwh and not each.figures.is_billed]
    traded_days = [each for each in on_our_charges if earliest(state, Contracts, each).references]
    sheet.see_also += [Figure.of("trading", each, "II", party) for each in traded_days[-_MOST_LINKS:]]
    _break_down_window(sheet, working, traded_days)
    sheet.notes.append(_TERMS)
    sheet.notes += [f"There is {warning}." for warning in working.warnings]
    if working.cover_percent is None:
        return sheet.finish(f"Energy Indebtedness of {party}, with no cover, on {day}", "EI", 3, MWH, working.lineage)
    return sheet.finish(f"Credit Cover Percentage of {party} on {day}", "CCP", 2, "%", working.lineage)


def _break_down_window(sheet: Sheet, working: CreditWorking, traded_days: Collection[date]) -> None:
    party = sheet.figure["party"]

    def line(each: Contribution) -> Line:
        parts = {"cei_mwh": each.cei_mwh, "mei_mwh": each.mei_mwh, "aei_mwh": each.aei_mwh}
        cells = {"settlement_date": str(each.day), "basis": each.basis, "added_mwh": sum(parts.values()), **parts}
        if each.day in traded_days:
            return Line(cells, Figure.of("trading", each.day, "II", party))
        is_today = each.day == sheet.figure.day
        return Line(cells, Figure.of("credit", each.day, party, len(each.figures.period_mwh)) if is_today else None)

    columns = [
        Across("settlement_date", "Day", "date"),
        Across("basis", "Basis"),
        Across("added_mwh", "Adds (MWh)", "volume", sheet["EI"]),
        *(Across(f"{name.lower()}_mwh", f"{name} (MWh)", "volume", sheet[name]) for name in ("CEI", "MEI", "AEI")),
    ]
    lines = [line(each) for each in reversed(working.window)]
    sheet.break_down("days", "The days that are added up", columns, lines, "Above zero, the party owes energy.")


def _set_out_indebtedness(sheet: Sheet, working: CreditWorking) -> None:
    for symbol, total, by_day, meaning in (
        ("AEI", working.aei_mwh, [each.aei_mwh for each in working.window], "Actual"),
        ("CEI", working.cei_mwh, [each.cei_mwh for each in working.window], "Credit Assessment"),
        ("MEI", working.mei_mwh, [each.mei_mwh for each in working.window], "Metered"),
    ):
        formula = f"sum({symbol}[day])"
        terms = {formula: [value for value in by_day if value]}
        sheet.step(symbol, formula, total, MWH, f"{meaning} Energy Indebtedness", CREDIT, using=terms)
    sheet.step("EI", "AEI + CEI + MEI", working.indebtedness_mwh, MWH, "Energy Indebtedness", CREDIT)


def _explain_period(sheet: Sheet, working: CreditWorking, assessment: Assessment) -> Explanation:
    figure, today = sheet.figure, working.window[-1]
    if today.basis == "CEI":
        _set_out_day_so_far(sheet, today, assessment)
        _break_down_day_so_far(sheet, working)
    else:
        sheet.given("today", today.aei_mwh, MWH, "the day's AEI, since its II run is already due")
    before = working.indebtedness_mwh - today.cei_mwh - today.mei_mwh - today.aei_mwh
    sheet.given("before", before, MWH, "the earlier days of the window")
    total = float(working.period_indebtedness_mwh[figure.period - 1])
    sheet.step("EI", "before + today", total, MWH, "Energy Indebtedness at the end of the period", CREDIT)
    sheet.see_also.append(Figure.of("credit", figure.day, figure["party"]))
    when = f"of {figure['party']} after period {figure.period} of {figure.day}"
    if not working.cover_gbp:
        return sheet.finish(f"Energy Indebtedness {when}", "EI", 3, MWH, working.lineage)
    sheet.given("cover", working.cover_gbp, POUNDS, "the Credit Cover lodged")
    percent = 100 * sheet["EI"] * sheet["CAP"] / sheet["cover"]
    sheet.step("CCP", "100 x EI x CAP / cover", percent, "%", "Credit Cover Percentage", CREDIT)
    return sheet.finish(f"Credit Cover Percentage {when}", "CCP", 2, "%", working.lineage)


def _set_out_day_so_far(sheet: Sheet, today: Contribution, assessment: Assessment) -> None:
    """The figure's period unit by unit, and the day up to it period by period."""
    party, at = sheet.figure["party"], sheet.figure.period - 1
    credited, lines = [], []
    for term in assessment.terms(party, by_unit=True):
        if term.total_mwh or np.any(term.period_mwh):
            by_period = np.broadcast_to(term.period_mwh, len(today.figures.period_mwh))
            symbol = f"{term.basis}[{term.meaning}]"
            credited.append(sheet.given(symbol, float(by_period[at]), MWH, _MEANINGS[term.basis]))
            lines.append(Line({"bm_unit": term.meaning, "basis": term.basis, "credited_mwh": sheet[symbol]}))
    sold_wh = assessment.sold_wh.get(party)
    sheet.given("sold", mwh(0 if sold_wh is None else int(sold_wh[at])), MWH, "net contracts sold in the period")
    periods = today.figures.period_mwh[: at + 1].tolist()
    sheet.step("this period", " - ".join(["sold", *credited]), periods[at], MWH, "What the period adds", CREDIT)
    earlier = {"earlier periods": periods[:at]}
    sheet.step("today", "earlier periods + this period", sum(periods), MWH, "The day so far", CREDIT, using=earlier)
    columns = [
        Across("bm_unit", "BM Unit"),
        Across("credited_mwh", "Credited (MWh)", "volume", sheet["sold"] - sheet["this period"]),
        Across("basis", "Basis"),
    ]
    lines.sort(key=lambda line: -abs(line.cells["credited_mwh"]))
    note = "The half hour adds what the party sold, less what it is credited with."
    sheet.break_down(UNITS, "Its BM Units, largest first", columns, lines, note)


def _break_down_day_so_far(sheet: Sheet, working: CreditWorking) -> None:
    figure = sheet.figure
    added, owed = working.window[-1].figures.period_mwh, working.period_indebtedness_mwh
    lines = [
        Line(
            {**half_hour(figure.day, period), "added_mwh": added[period - 1], "indebtedness_mwh": owed[period - 1]},
            Figure.of("credit", figure.day, figure["party"], period),
        )
        for period in range(figure.period, 0, -1)
    ]
    columns = [
        *WHEN,
        Across("added_mwh", "Adds (MWh)", "volume", sheet["today"]),
        Across("indebtedness_mwh", "Indebtedness (MWh)", "volume"),
    ]
    sheet.break_down("day-so-far", "The day so far", columns, lines, "")


def _set_out_day(sheet: Sheet, each: Contribution) -> None:
    figures, day = each.figures, each.day
    if each.basis == "AEI":
        charges = {"net": pounds(figures.net_pence or 0), "CAP": each.price_gbp_per_mwh}
        meaning = f"{day}, as Elexon billed its II run" if figures.is_billed else f"{day}, from its II run"
        sheet.step(f"AEI[{day}]", "net / CAP", each.aei_mwh, MWH, meaning, CREDIT, using=charges)
        return
    volumes = {"sold": mwh(figures.sold_wh), "assessed": figures.assessed_mwh, "FPN": figures.notified_mwh}
    meaning = f"{day}, whose II date has not come" if figures.net_pence is not None else f"{day}, with no II charges"
    sheet.step(f"CEI[{day}]", "sold - assessed - FPN", each.cei_mwh, MWH, meaning, CREDIT, using=volumes)
    if each.mei_mwh:
        metered = {"metered": figures.metered_mwh}
        sheet.step(f"MEI[{day}]", "-metered", each.mei_mwh, MWH, f"{day}, as metered", CREDIT, using=metered)


def _set_out_level(sheet: Sheet, working: CreditWorking) -> None:
    if working.cover_percent is None:
        level, when = (2, "EI > 0") if working.indebtedness_mwh > 0 else (0, "EI <= 0")
    else:
        sheet.given("cover", working.cover_gbp, POUNDS, "the Credit Cover lodged")
        sheet.step("CCP", "100 x EI x CAP / cover", working.cover_percent, "%", "Credit Cover Percentage", CREDIT)
        level = working.level
        when = _LEVEL_CONDITIONS[level]
    if working.material_doubt:
        sheet.step("level", "0", working.level, "", "No level is raised while a material doubt claim is open", CREDIT)
    else:
        sheet.step("level", str(level), working.level, "", "The Credit Default level", CREDIT, when=when)
