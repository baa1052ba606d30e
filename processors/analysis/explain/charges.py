"""Setting out a Supplier Charge, and what a supplier or a Trading Party receives."""

from collections.abc import Sequence
from fractions import Fraction

from processors.analysis.explain.figures import Figure, NothingThenError, not_among, still_waiting
from processors.analysis.explain.serials import break_down_serials, set_out_serial
from processors.analysis.explain.sheet import MWH, POUNDS, PRICE, Explanation, Rule, Sheet
from processors.charges.calculations import CHARGES
from processors.charges.flows import SupplierCapTakes
from processors.charges.working import GroupWorking, MonthWorking, SupplierWorking
from processors.market.codes import SP08_SERIALS
from processors.market.quantities import mwh, pounds
from processors.market.results import Lineage, Status
from processors.runtime.local import Pipeline

BEFORE_P157 = Rule("the Code before P157", ours=True)
REGIMES = {
    "p99": "The month is charged as before P157.",
    "p157-1": "The month is charged under P157 option 1.",
    "p157-2": "The month is charged under P157 option 2, of which the paper names only the parts.",
}


def explain_charge(pipeline: Pipeline, figure: Figure) -> Explanation:
    month, used = _working(pipeline, figure)
    sheet = Sheet(figure)
    set_out_charge(sheet, month)
    sheet.notes.append(REGIMES[month.regime])
    sheet.see_also.append(Figure.of("receipt", *figure.keys))
    title = f"Supplier Charge of {figure['party']} in {figure['gsp_group']} for {figure['reporting_month']}"
    return sheet.finish(title, "SCH", 2, POUNDS, used)


def explain_receipt(pipeline: Pipeline, figure: Figure) -> Explanation:
    month, used = _working(pipeline, figure)
    sheet = Sheet(figure)
    set_out_receipt(sheet, month)
    sheet.notes.append(REGIMES[month.regime])
    where = "as a Trading Party"
    if figure["gsp_group"]:
        where = f"in {figure['gsp_group']}"
        sheet.see_also.append(Figure.of("charge", *figure.keys))
    title = f"Receipt of {figure['party']} {where} for {figure['reporting_month']}"
    return sheet.finish(title, "receipt", 2, POUNDS, used)


def set_out_charge(sheet: Sheet, month: MonthWorking) -> None:
    """The steps up to `SCH`, for the party and GSP Group of the sheet's figure."""
    if month.regime == "p99":
        _Supplier(month, sheet).set_out_p99_charge()
    else:
        _Supplier(month, sheet).set_out_p157_charge()
    break_down_serials(sheet, month, sheet.figure["party"], sheet.figure["gsp_group"])


def set_out_receipt(sheet: Sheet, month: MonthWorking) -> None:
    """The steps up to `receipt`: a supplier's, or a Trading Party's if the figure has no GSP Group."""
    if sheet.figure["gsp_group"]:
        _Supplier(month, sheet).set_out_receipt()
    else:
        _set_out_party_receipt(month, sheet)


def _working(pipeline: Pipeline, figure: Figure) -> tuple[MonthWorking, Lineage]:
    month = figure["reporting_month"]
    working = pipeline.work_out(CHARGES, month)
    if working is None:
        raise NothingThenError(f"there are no Supplier Charges for {month}.", SupplierCapTakes.name)
    if isinstance(working, Status):
        raise still_waiting(month, working.missing)
    return working.working, working.lineage


def _rule(month: MonthWorking, clause: str, ours: bool = False) -> Rule:
    """`clause` is option 1's, which the other regimes do not have."""
    if month.regime == "p157-1":
        return Rule(f"P157 {clause}", ours)
    return BEFORE_P157 if month.regime == "p99" else Rule("P157 option 2", ours=True)


def _set_out_party_receipt(month: MonthWorking, sheet: Sheet) -> None:
    party, shares = sheet.figure["party"], month.inputs.funding_shares
    if party not in month.party_receipt_pence:
        what = f"{month.inputs.month} has no Main Funding Share (add a GSP Group for a supplier's receipt) for"
        raise not_among(what, party, month.party_receipt_pence)
    charged = sum(own.charge_pence for group in month.groups for own in group.suppliers)
    returned = sum(pence for group in month.groups for pence in group.receipt_pence.values())
    sheet.given("sum(SCH)", pounds(charged), POUNDS, "the Supplier Charges of every group")
    sheet.given("returned", pounds(returned), POUNDS, "what suppliers receive of that")
    sheet.given("MFS", shares[party], "", "the party's Main Funding Share")
    sheet.given("sum(MFS)", sum(shares.values()), "", "over all parties")
    rule = _rule(month, "6.2.1.6 h")
    left = pounds(sum(month.party_receipt_pence.values()))
    sheet.step("left", "sum(SCH) - returned", left, POUNDS, "What is left for Trading Parties", rule)
    sheet.share("receipt", "left x MFS / sum(MFS)", pounds(month.party_receipt_pence[party]), "Its part", rule.clause)


class _Supplier:
    """The party of the sheet's figure, in its GSP Group. A method that returns text returns its last step's symbol."""

    def __init__(self, month: MonthWorking, sheet: Sheet) -> None:
        self._month, self.sheet = month, sheet
        self._group, self._own = _find(month.groups, sheet.figure)
        self._parameters = month.inputs.parameters

    def set_out_p157_charge(self) -> None:
        sheet, month, own = self.sheet, self._month, self._own
        serials = self._set_out_serials()
        sp08 = " + ".join(serial for serial in serials if serial in SP08_SERIALS) or "0"
        sheet.step("SP08", sp08, pounds(own.sp08_pence), POUNDS, "SP08 before the cap", _rule(month, "6.2.1.5"))
        terms = [self._set_out_capped_sp08() if own.sp08_pence else "SP08"]
        if "SP04" in serials:
            terms.append("SP04")
        if any(month.late_pence.get(own.supplier, {}).values()):
            terms.append(self._set_out_late_charges())
        sheet.step("SCH", " + ".join(terms), pounds(own.charge_pence), POUNDS, "The charge", _rule(month, "6.2.1.5"))

    def _set_out_late_charges(self) -> str:
        sheet, month, own = self.sheet, self._month, self._own
        pence_by_serial = month.late_pence[own.supplier]
        for serial, pence in pence_by_serial.items():
            set_out_serial(sheet, month, own.supplier, None, serial, pence)
        groups = sum(own.supplier in group.receipt_pence for group in month.groups)
        sheet.given("groups", groups, "", "the GSP Groups over which SP01 and SP02 are spread")
        total = " + ".join(pence_by_serial)
        formula = f"({total}) / groups" if len(pence_by_serial) > 1 else f"{total} / groups"
        clause = _rule(month, "6.2.1.5 j and k").clause
        return sheet.share("late", formula, pounds(own.sp01_sp02_pence), "This group's part", clause)

    def set_out_p99_charge(self) -> None:
        own = self._own
        formula = " + ".join(self._set_out_serials()) or "0"
        if own.cap_pence is not None and self._group.cap_pence is not None:
            self._set_out_p99_cap(own.cap_pence, self._group.cap_pence)
            formula = f"min({formula}, Cap)"
        self.sheet.step("SCH", formula, pounds(own.charge_pence), POUNDS, "The charge", BEFORE_P157)

    def _set_out_p99_cap(self, cap_pence: int, group_cap_pence: Fraction) -> None:
        sheet, own, inputs = self.sheet, self._own, self._month.inputs
        group_cap_take_wh = sum(wh for (_, group), wh in inputs.cap_take_wh.items() if group == own.gsp_group)
        sheet.given("national cap", self._parameters.number("national_monthly_cap"), POUNDS, "national_monthly_cap")
        if inputs.annual_take_wh:
            basis = "in the previous financial year"
            group_wh, all_wh = inputs.annual_take_wh[own.gsp_group], sum(inputs.annual_take_wh.values())
        else:
            basis = "by the month's Cap Takes"
            group_wh, all_wh = group_cap_take_wh, sum(inputs.cap_take_wh.values())
        sheet.given("group take", mwh(group_wh), MWH, basis)
        sheet.given("national take", mwh(all_wh), MWH, basis)
        self._give_cap_take()
        sheet.given("sum(Cap Take)", mwh(group_cap_take_wh), MWH, "over the group's suppliers")
        formula = "national cap x group take / national take" if all_wh else "0"
        sheet.step("group cap", formula, group_cap_pence / 100, POUNDS, "The group's cap", BEFORE_P157)
        formula = "round(group cap x Cap Take / sum(Cap Take), 2)" if group_cap_take_wh else "0"
        sheet.step("Cap", formula, pounds(cap_pence), POUNDS, "The supplier's cap", BEFORE_P157)

    def set_out_receipt(self) -> None:
        sheet, group, own, month = self.sheet, self._group, self._own, self._month
        share = self._set_out_share()
        rule = _rule(month, "6.2.1.6 c to e")
        receipt = pounds(group.receipt_pence[own.supplier])
        if not own.share:
            sheet.step("receipt", "0", receipt, POUNDS, "It has no share", rule, when=f"{share} = 0")
            return
        shared = "sum(capped SP08)" if month.regime == "p157-2" else "sum(SCH)"
        sheet.given(shared, pounds(group.shared_pence), POUNDS, "over the group's suppliers")
        self._give_spdf()
        pot = pounds(sum(group.receipt_pence.values()))
        sheet.step("pot", f"round({shared} x SPDF, 2)", pot, POUNDS, "What goes back to the group's suppliers", rule)
        sheet.share("receipt", f"pot x {share}", receipt, "Its part", rule.clause)

    def _set_out_serials(self) -> list[str]:
        own = self._own
        for serial, pence in own.serial_pence.items():
            set_out_serial(self.sheet, self._month, own.supplier, own.gsp_group, serial, pence)
        return list(own.serial_pence)

    def _set_out_capped_sp08(self) -> str:
        sheet, month, own = self.sheet, self._month, self._own
        assert own.cap_pence is not None and own.net_liability_pence is not None
        share = self._set_out_share()
        sheet.given("Cap Factor", self._parameters.number("cap_factor"), "", "cap_factor")
        sheet.given("CAP", self._parameters.number("credit_assessment_price"), PRICE, "the Credit Assessment Price")
        self._give_cap_take()
        self._give_spdf()
        formula = "round(Cap Factor x CAP x Cap Take, 2)"
        sheet.step("Cap", formula, pounds(own.cap_pence), POUNDS, "The monthly cap", _rule(month, "6.2.1.4"))
        formula = f"SP08 x (1 - SPDF x {share})"
        rule = _rule(month, "6.2.1.5 e and f")
        sheet.step("SNL", formula, own.net_liability_pence / 100, POUNDS, "The Supplier Net Liability", rule)
        if own.net_liability_pence <= own.cap_pence:
            formula, when = "SP08", "SNL <= Cap"
        else:
            formula, when = "round(SP08 x Cap / SNL, 2)", "SNL > Cap"
        capped = pounds(own.capped_sp08_pence)
        rule = _rule(month, "6.2.1.5 h")
        return sheet.step("capped SP08", formula, capped, POUNDS, "SP08 after the cap", rule, when=when)

    def _set_out_share(self) -> str:
        """Only once, though a statement's line needs it for both the charge and the receipt."""
        if self._month.regime == "p157-1":
            return "EMS" if "EMS" in self.sheet else self._set_out_effective_market_share()
        return "share" if "share" in self.sheet else self._set_out_share_by_energy()

    def _set_out_share_by_energy(self) -> str:
        sheet, own = self.sheet, self._own
        total = self._group_weight()
        sheet.given("energy", own.weight, MWH, "the supplier's SP08a energy in the group")
        sheet.given("sum(energy)", total, MWH, "over the group's suppliers")
        formula = "energy / sum(energy)" if total else "0"
        return sheet.step("share", formula, own.share, "", "Its share", _rule(self._month, "6.2.1.3"))

    def _set_out_effective_market_share(self) -> str:
        sheet, month, own = self.sheet, self._month, self._own
        rule = _rule(month, "6.2.1.3")
        if own.energy is None:
            return sheet.step("EMS", "0", own.share, "", "It has no SP08a energy at RF in the group", rule)
        everyone = [each.energy for each in self._group.suppliers if each.energy]
        sheet.given("actual", mwh(own.energy.actual_wh), MWH, "the supplier's SP08a energy on actual readings, at RF")
        sheet.given("total", mwh(own.energy.total_wh), MWH, "all its SP08a energy, at RF")
        sheet.given("sum(actual)", mwh(sum(each.actual_wh for each in everyone)), MWH, "over the group's suppliers")
        sheet.given("sum(total)", mwh(sum(each.total_wh for each in everyone)), MWH, "over the group's suppliers")
        sheet.given("std", month.inputs.target("SP08a", "RF").standard or 0, "", "the SP08a standard at RF")
        sheet.given("sum(weight)", self._group_weight(), MWH, "over the group's suppliers")
        sheet.step("SP", "actual / total", own.energy.performance, "", "Its performance", _rule(month, "6.2.1.2"))
        average = self._group.average_performance
        meaning = "The group's average performance"
        sheet.step("AP", "sum(actual) / sum(total)", average, "", meaning, _rule(month, "6.2.1.1"))
        self._set_out_weight(rule)
        return sheet.step("EMS", "weight / sum(weight)", own.share, "", "Its Effective Market Share", rule)

    def _set_out_weight(self, rule: Rule) -> None:
        sheet, weight = self.sheet, self._own.weight
        if sheet["SP"] >= sheet["std"]:
            formula, when = "total x (1 + SP - min(AP, std)) x 2", "SP >= std"
        elif weight:
            formula, when = "total x (1 + SP - min(AP, std))", "SP >= AP and SP < std"
        else:
            formula, when = "0", "SP < min(AP, std)"
        meaning = "Its weight: nothing below the benchmark, and double at the standard"
        sheet.step("weight", formula, weight, MWH, meaning, rule, when=when)

    def _group_weight(self) -> Fraction:
        return sum((each.weight for each in self._group.suppliers), Fraction(0))

    def _give_cap_take(self) -> None:
        take = self._month.inputs.cap_take_wh[self._own.supplier, self._own.gsp_group]
        self.sheet.given("Cap Take", mwh(take), MWH, "the Supplier Cap Take, from P0120002")

    def _give_spdf(self) -> None:
        self.sheet.given("SPDF", self._parameters.number("spdf"), "", "the Supplier Payment Disbursement Factor")


def _find(groups: Sequence[GroupWorking], figure: Figure) -> tuple[GroupWorking, SupplierWorking]:
    month, party = figure["reporting_month"], figure["party"]
    found = {group.gsp_group: (group, own) for group in groups for own in group.suppliers if own.supplier == party}
    if not found:
        raise not_among(f"{month} has no supplier", party, (own.supplier for each in groups for own in each.suppliers))
    if figure["gsp_group"] not in found:
        raise not_among(f"in {month}, {party} has nothing in the GSP Group", figure["gsp_group"], found)
    return found[figure["gsp_group"]]
