"""Setting out a supplier unit's volume in the II run."""

from fractions import Fraction

from processors.analysis.explain.figures import Figure, NoSuchFigureError, NothingThenError, not_among, still_waiting
from processors.analysis.explain.sheet import MWH, Explanation, Rule, Sheet
from processors.engine.facts import standing_in
from processors.market.codes import SUPPLIER_TYPES
from processors.market.days import clock_periods
from processors.market.flows import SupplierVolumes
from processors.market.quantities import WH_PER_MWH, mwh
from processors.market.records import key_of
from processors.market.results import Status
from processors.runtime.local import Pipeline
from processors.volumes.allocation import AllocationWorking
from processors.volumes.calculations import ALLOCATION, II_VOLUMES
from processors.volumes.estimates import Estimate
from processors.volumes.facts import StandIn
from processors.volumes.flows import GspGroupTake
from processors.volumes.interim import InterimWorking

SCALED = Rule("the Code before P253")
GROSS = Rule("P253 Alternative, requirement 3")
CORRECTION = Rule("BSC Annex S-2")
ALLOCATED = Rule("P253 Proposed")
_GAP = Rule("P253, which does not cover this case", ours=True)


def explain_ii_volume(pipeline: Pipeline, figure: Figure) -> Explanation:
    state, day, unit = pipeline.state_for(II_VOLUMES), figure.day, figure["bm_unit"]
    register = standing_in(state).register_on(day)
    row = register.get(unit)
    if row is None or row.type not in SUPPLIER_TYPES or not row.gsp_group:
        suppliers = (each.bm_unit for each in register.rows if each.type in SUPPLIER_TYPES)
        raise not_among(f"on {day} there is no supplier unit", unit, suppliers)
    group = row.gsp_group
    working = pipeline.work_out(II_VOLUMES, day, "II", group)
    if working is None:
        raise NothingThenError(f"{group} has no II run for {day}.", GspGroupTake.name, SupplierVolumes.name)
    if isinstance(working, Status):
        raise still_waiting(f"the II run of {group} for {day}", working.missing)
    if isinstance(working, StandIn):
        raise NoSuchFigureError(f"in own scope, the II volumes of {day} are taken as they were given")
    if unit not in working.units:
        where = f"the reference day, {working.reference_date}" if working.estimate else "SVAA's volumes"
        raise NoSuchFigureError(f"{unit} has no II volume on {day}, as it is not in {where}")
    sheet = Sheet(figure)
    qm = mwh(int(working.qm_wh[working.units.index(unit), figure.period - 1]))
    if working.estimate:
        _set_out_estimate(sheet, working, working.estimate)
    else:
        was_sent = key_of(SupplierVolumes.name, day, "II", group) in state
        allocation = None if was_sent else pipeline.work_out(ALLOCATION, day, "II", group)
        if isinstance(allocation, AllocationWorking):
            _set_out_allocation(sheet, allocation)
        else:
            sheet.given("BMUADV", -qm, MWH, "the unit's allocated demand, as SVAA sent it")
        sheet.step("QM", "-BMUADV", qm, MWH, "Demand is a negative metered volume", ALLOCATED)
    sheet.notes += [f"{note[0].upper()}{note[1:]}." for note in working.notes]
    sheet.note_defaults(working.defaulted)
    return sheet.finish(f"II volume of {unit}, {day} period {figure.period}", "QM", 3, MWH, working.lineage)


def _set_out_estimate(sheet: Sheet, working: InterimWorking, estimate: Estimate) -> None:
    figure = sheet.figure
    at, row = figure.period - 1, working.units.index(figure["bm_unit"])
    then = f"on {working.reference_date} period {clock_periods(figure.day)[at] + 1}, at SF"
    take_before, departed = mwh(int(estimate.reference_take_wh[at])), mwh(int(estimate.departed_demand_wh[at]))
    sheet.given("QM'", mwh(int(estimate.reference_qm_wh[row, at])), MWH, f"the unit's metered volume {then}")
    sheet.given("GSPGT", mwh(int(estimate.take_wh[at])), MWH, "the GSP Group Take, at II")
    if departed:
        sheet.given("take'", take_before + departed, MWH, f"the GSP Group Take {then}")
        sheet.given("departed'", departed, MWH, "the demand then of units that are no longer registered")
        sheet.step("GSPGT'", "take' - departed'", take_before, MWH, "The reference take of the units that remain", _GAP)
    else:
        sheet.given("GSPGT'", take_before, MWH, f"the GSP Group Take {then}")
    qm = mwh(int(estimate.qm_wh[row, at]))
    if estimate.reference_gross_wh is None and take_before:
        sheet.step("QM", "round(QM' x GSPGT / GSPGT', 3)", qm, MWH, "Scale the reference day by the take", SCALED)
    elif estimate.reference_gross_wh is None:
        sheet.step("QM", "round(QM', 3)", qm, MWH, "There is no take to scale by", _GAP, when="GSPGT' = 0")
    else:
        gross = estimate.reference_gross_wh[:, at]
        sheet.given("BMUAGV'", mwh(int(gross[row])), MWH, f"the unit's gross volume {then}")
        sheet.given("sum(BMUAGV')", mwh(int(gross.sum())), MWH, "over the group's units")
        if gross.any():
            formula = "round(QM' - (GSPGT - GSPGT') x BMUAGV' / sum(BMUAGV'), 3)"
            sheet.step("QM", formula, qm, MWH, "Share the change in take by gross volume", GROSS)
        else:
            sheet.given("units", len(gross), "", "in the group")
            formula = "round(QM' - (GSPGT - GSPGT') / units, 3)"
            sheet.step("QM", formula, qm, MWH, "Share the change in take equally", _GAP, when="sum(BMUAGV') = 0")
    sheet.notes.append(
        f"The reference day is {working.reference_date}: the latest like day whose SF date is before this day's II "
        "date. Going by the calendar's dates, and not by when data came, is our reading."
    )
    if (chosen := working.lineage.parameters["ii_method"]) != working.method:
        lacks = [
            *(["SVAA's own II volumes have not come"] if chosen == "allocated" else []),
            *(["the reference day has no gross volumes"] if working.method == "scaled" else []),
        ]
        sheet.notes.append(
            f"The method is {chosen}, but {' and '.join(lacks)}, so {working.method} stands in (our reading)."
        )


def _set_out_allocation(sheet: Sheet, working: AllocationWorking) -> None:
    correction, at = working.correction, sheet.figure.period - 1
    row = correction.units.index(sheet.figure["bm_unit"])
    weighted = [
        (Fraction(repr(imported)) - Fraction(repr(exported))) / WH_PER_MWH
        for imported, exported in zip(
            correction.weighted_import_wh[:, at].tolist(), correction.weighted_export_wh[:, at].tolist(), strict=True
        )
    ]
    own = correction.import_wh[row, at] - correction.export_wh[row, at]
    sheet.given("GSPGT", mwh(int(correction.take_wh[at])), MWH, "the GSP Group Take")
    sheet.given("sum(C)", mwh(int(correction.uncorrected_wh[at])), MWH, "the group's consumption; export is negative")
    sheet.given("sum(C x WT)", sum(weighted), MWH, "the same, with each class's scaling weight")
    sheet.given("own C", mwh(int(own)), MWH, "the unit's consumption, over its classes")
    sheet.given("own C x WT", weighted[row], MWH, "the same, with each class's scaling weight")
    factor, meaning = correction.factor[at], "The GSP Group Correction Factor"
    if correction.uncorrectable[at]:
        sheet.step("CF", "1", factor, "", meaning, CORRECTION, when="sum(C x WT) = 0")
        formula = "round(own C, 3)"
    else:
        sheet.step("CF", "1 + (GSPGT - sum(C)) / sum(C x WT)", factor, "", meaning, CORRECTION)
        formula = "round(own C + own C x WT x (GSPGT - sum(C)) / sum(C x WT), 3)"
    meaning = "The unit's allocated demand: C x (1 + (CF - 1) x WT), over its classes"
    sheet.step("BMUADV", formula, mwh(int(correction.demand_wh[row, at])), MWH, meaning, CORRECTION)
    if estimated := working.consumption.estimated_readings:
        sheet.notes.append(f"{estimated:,} of the group's meter readings that day are estimates.")
