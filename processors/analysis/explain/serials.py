"""Setting out one serial's charge, before any cap."""

from fractions import Fraction

from msgspec.structs import asdict

from processors.analysis.explain.breakdowns import Across, Line
from processors.analysis.explain.sheet import MWH, POUNDS, Rule, Sheet
from processors.charges.returns import Assessed
from processors.charges.working import MonthWorking
from processors.market.codes import SP08_SERIALS
from processors.market.quantities import mwh, pounds

SERIAL = Rule("the Code's charge for the serial", ours=True)
ACTIVE_PERIOD = Rule("P157 6.3, measured to the return's creation", ours=True)


def set_out_serial(
    sheet: Sheet, month: MonthWorking, supplier: str, group: str | None, serial: str, pence: int
) -> None:
    """With no group, it is over every group."""
    parts = [
        _set_out_energy(sheet, month, each) if serial in SP08_SERIALS else _set_out_days(sheet, each)
        for each in month.assessed
        if (each.supplier, each.performance.serial) == (supplier, serial)
        and group in (None, each.performance.gsp_group)
    ]
    sheet.step(serial, f"round({' + '.join(parts)}, 2)", pounds(pence), POUNDS, f"{serial}, to the penny", SERIAL)


def break_down_serials(sheet: Sheet, month: MonthWorking, supplier: str, group: str) -> None:
    """The supplier's serials in the group, and those over every group that the sheet has, largest first."""
    spread = {serial for serial in month.late_pence.get(supplier, {}) if serial in sheet}
    own = [
        each
        for each in month.assessed
        if each.supplier == supplier and (each.performance.gsp_group == group or each.performance.serial in spread)
    ]
    columns = [
        Across("serial", "Serial"),
        Across("charge_gbp", "Before caps (£)", "money"),
        Across("gsp_group", "GSP Group"),
        Across("run_type", "Run"),
        Across("shortfall_mwh", "Short (MWh)", "volume"),
        Across("days", "Days", "integer"),
        Across("rate_gbp", "Rate (£)", "rate"),
        Across("relief", "Relief", "percent"),
    ]
    lines = [
        Line({**asdict(each.performance), "charge_gbp": each.charge})
        for each in sorted(own, key=lambda each: -each.charge)
        if each.charge
    ]
    note = "SP01 and SP02 are added up over all of the supplier's groups, and then spread over them." if spread else ""
    sheet.break_down("serials", "What it is charged for, largest first", columns, lines, note)


def _set_out_days(sheet: Sheet, each: Assessed) -> str:
    figures = each.performance
    symbol, meaning = f"{figures.serial}[{figures.gsp_group}]", f"{figures.serial} in {figures.gsp_group}"
    numbers = {"days": figures.days, "rate": figures.rate_gbp or 0, "relief": figures.relief}
    if each.days_missed:
        formula = f"max(0, days - missed) x rate{_less_relief(each)}"
        meaning += ", less the days by which the return missed its Active Period"
        using = numbers | {"missed": each.days_missed}
        return sheet.step(symbol, formula, each.charge, POUNDS, meaning, ACTIVE_PERIOD, using=using)
    formula = f"days x rate{_less_relief(each)}" if figures.days else "days"
    return sheet.step(symbol, formula, each.charge, POUNDS, meaning, SERIAL, using=numbers)


def _set_out_energy(sheet: Sheet, month: MonthWorking, each: Assessed) -> str:
    figures = each.performance
    name, standard = f"{figures.serial}[{figures.run_type}]", Fraction(figures.standard or 0)
    actual, total = figures.actual_wh or 0, figures.total_wh or 0
    meaning = f"{figures.serial} at {figures.run_type}: energy short of the standard, over the month"
    if figures.serial == "SP08a":
        short = [
            row
            for flow in month.inputs.sp08
            if (flow.supplier, flow.serial) == (each.supplier, figures.serial)
            for row in flow.rows
            if (row.gsp_group, row.run_type) == (figures.gsp_group, figures.run_type)
            and row.actual_wh < standard * row.total_wh
        ]
        actual, total = sum(row.actual_wh for row in short), sum(row.total_wh for row in short)
        meaning = (
            f"SP08a at {figures.run_type}: energy short of the standard, over the days that missed it ({len(short)})"
        )
    numbers = {"standard": standard, "total": mwh(total), "actual": mwh(actual)}
    formula = "max(0, standard x total - actual)"
    shortfall = sheet.step(f"short {name}", formula, figures.shortfall_mwh, MWH, meaning, SERIAL, using=numbers)
    formula, meaning = f"{shortfall} x rate{_less_relief(each)}", f"{figures.serial} at {figures.run_type}"
    using = {"rate": figures.rate_gbp, "relief": figures.relief}
    return sheet.step(name, formula, each.charge, POUNDS, meaning, SERIAL, using=using)


def _less_relief(each: Assessed) -> str:
    return " x (1 - relief)" if each.performance.relief else ""
