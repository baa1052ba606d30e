"""Setting out an F, a TLM and a period's totals."""

import numpy as np

from processors.analysis.explain.figures import Figure, NoSuchFigureError, NothingThenError, not_among, still_waiting
from processors.analysis.explain.own_tlms import own_f_sheet, own_tlm_sheet
from processors.analysis.explain.sheet import MWH, Explanation, Rule, Sheet
from processors.losses.calculations import TLM
from processors.losses.multipliers import Side, trading_unit_volumes
from processors.losses.own_runs import OwnWorking
from processors.losses.runs import AwaitingMarket
from processors.losses.working import LossWorking
from processors.market.codes import SUPPLIER_TYPES
from processors.market.days import clock_periods, season_of
from processors.market.flows import MeteredVolumes, SupplierVolumes
from processors.market.quantities import mwh
from processors.market.results import Status
from processors.runtime.local import Pipeline

CODE = Rule("BSC Section T2")
F_FACTOR = Rule("P109 ongoing step 7")
HEDGE = Rule("P109, which leaves the algebra open", ours=True)
_EMPTY_SIDE = Rule("BSC Section T2, which does not cover a side with no volume", ours=True)

_DELIVERING, _OFFTAKING = "+", "-"
"""The mark that ends each of a side's symbols, as in TLMO+."""


def explain_f(pipeline: Pipeline, figure: Figure) -> Explanation:
    working = _working(pipeline, figure)
    if isinstance(working, OwnWorking):
        sheet = own_f_sheet(working, figure)
    else:
        unit = _Unit(working, figure)
        unit.set_out_f()
        sheet = unit.sheet
    return sheet.finish(f"F of {figure['bm_unit']}, {_when(figure)}", "F", 3, MWH, working.lineage)


def explain_tlm(pipeline: Pipeline, figure: Figure) -> Explanation:
    working = _working(pipeline, figure)
    if isinstance(working, OwnWorking):
        sheet = own_tlm_sheet(working, figure)
    else:
        unit = _Unit(working, figure)
        unit.set_out_tlm()
        sheet = unit.sheet
    return sheet.finish(f"TLM of {figure['bm_unit']}, {_when(figure)}", "TLM", 7, "", working.lineage)


def explain_period(pipeline: Pipeline, figure: Figure) -> Explanation:
    working = _working(pipeline, figure)
    if isinstance(working, OwnWorking):
        run = f"{working.day} {working.run_type}"
        raise NoSuchFigureError(f"{run} is in own scope, so it has no losses, which only the whole market can have")
    sheet = Sheet(figure)
    multipliers, at = working.multipliers, figure.period - 1
    exempt_wh = int(working.volumes.qm_wh[multipliers.is_exempt, at].sum())
    sheet.given("exempt QM", mwh(exempt_wh), MWH, "of interconnector units that bear no losses")
    for mark in (_DELIVERING, _OFFTAKING):
        _give_side_volume(sheet, working, mark)
    losses = mwh(int(multipliers.losses_wh[at]))
    sheet.step("L", "sum(QM)+ + sum(QM)- + exempt QM", losses, MWH, "Transmission losses", CODE)
    _give_alpha(sheet, working)
    for mark in (_DELIVERING, _OFFTAKING):
        _set_out_side(sheet, working, mark)
    sheet.note_defaults(working.volumes.defaulted)
    return sheet.finish(f"Transmission losses, {_when(figure)}", "L", 3, MWH, working.lineage)


def _when(figure: Figure) -> str:
    return f"{figure.day} {figure['run_type']} period {figure.period}"


def _working(pipeline: Pipeline, figure: Figure) -> LossWorking | OwnWorking:
    run = f"{figure['run_type']} run for {figure.day}"
    working = pipeline.work_out(TLM, figure.day, figure["run_type"])
    if working is None:
        raise NothingThenError(f"there is no {run}.", MeteredVolumes.name, SupplierVolumes.name)
    if isinstance(working, AwaitingMarket):
        working = working.status
    if isinstance(working, Status):
        raise still_waiting(f"the {run}", working.missing)
    return working


def _side(working: LossWorking, mark: str) -> tuple[Side, str]:
    multipliers = working.multipliers
    return (multipliers.delivering, "delivering") if mark == _DELIVERING else (multipliers.offtaking, "offtaking")


def _give_alpha(sheet: Sheet, working: LossWorking) -> None:
    sheet.given("alpha", working.multipliers.delivering.share, "", "the share of losses that the delivering side bears")


def _give_side_volume(sheet: Sheet, working: LossWorking, mark: str) -> None:
    side, name = _side(working, mark)
    sheet.given(f"sum(QM){mark}", mwh(int(side.qm_wh[sheet.figure.period - 1])), MWH, f"over the {name} side")


def _set_out_side(sheet: Sheet, working: LossWorking, mark: str) -> None:
    side, name = _side(working, mark)
    at = sheet.figure.period - 1
    share = "alpha" if mark == _DELIVERING else "(1 - alpha)"
    qm, alf, tlmo0, tlmo = f"sum(QM){mark}", f"ALF{mark}", f"TLMO0{mark}", f"TLMO{mark}"
    if not side.qm_wh[at]:
        for symbol, values in ((alf, side.alf), (tlmo0, side.tlmo0), (tlmo, side.tlmo)):
            sheet.step(symbol, "0", values[at], "", f"The {name} side bears no losses", _EMPTY_SIDE, when=f"{qm} = 0")
        sheet.notes.append("The period is unbalanced: its loss-adjusted volumes do not add up to zero.")
        return
    weighted = sheet.given(f"sum(QM x TLF){mark}", side.qm_tlf_mwh[at], MWH, f"over the {name} side")
    offset = f"-({share} x L + {weighted}) / {qm}"
    has_hedges = len(working.hedging.hedged) > 0
    if sheet.figure.kind == "losses" or has_hedges:
        sheet.step(alf, f"-{share} x L / {qm}", side.alf[at], "", f"The {name} side's uniform loss factor", HEDGE)
    if not has_hedges:
        sheet.step(tlmo, offset, side.tlmo[at], "", f"The {name} side's losses adjustment", CODE)
        return
    hedges = sheet.given(f"sum(H){mark}", side.hedge_mwh[at], MWH, f"the hedges of the {name} side's units")
    sheet.step(tlmo0, offset, side.tlmo0[at], "", f"The {name} side's losses adjustment, before hedging", CODE)
    sheet.step(tlmo, f"{tlmo0} - {hedges} / {qm}", side.tlmo[at], "", "The side shares the cost of its hedges", HEDGE)


class _Unit:
    """One unit in the figure's period. It has a place in the register, a row of volumes, and may have a hedged row."""

    def __init__(self, working: LossWorking, figure: Figure) -> None:
        self.working = working
        self.sheet = Sheet(figure)
        self.name = figure["bm_unit"]
        register = working.register
        if (registration := register.get(self.name)) is None:
            raise not_among(f"on {figure.day} there is no BM Unit", self.name, register.units)
        self._registration = registration
        self._place = register.index[self.name]
        if not len(rows := np.flatnonzero(working.volumes.places == self._place)):
            raise NoSuchFigureError(f"{self.name} is registered, but has no volumes in that run, so it has no figures")
        self._row = int(rows[0])
        hedged_rows = np.flatnonzero(working.hedging.hedged == self._row)
        self._hedged_row = int(hedged_rows[0]) if len(hedged_rows) else None
        self._at = figure.period - 1
        self._qm_wh = int(working.volumes.qm_wh[self._row, self._at])
        self.sheet.given("QM", mwh(self._qm_wh), MWH, "the unit's metered volume; export is positive")
        self.sheet.note_defaults(working.volumes.defaulted)
        if figure["run_type"] == "II" and registration.type in SUPPLIER_TYPES:
            self.sheet.see_also.append(Figure.of("ii-volume", figure.day, figure.period, self.name))

    def set_out_f(self) -> None:
        if self._hedged_row is None:
            why, rule = self._why_unhedged()
            self.sheet.step("F", "0", 0, MWH, f"No hedged volume: {why}", rule)
            return
        formula, when = self._give_terms_of_f()
        f_mwh = self.working.hedging.f_mwh[self._hedged_row, self._at]
        self.sheet.step("F", formula, f_mwh, MWH, "The hedged volume", F_FACTOR, when=when)

    def _give_terms_of_f(self) -> tuple[str, str]:
        """F's formula, and the condition on which it applies."""
        unit_type = self._registration.type
        if unit_type == "T":
            return self._give_qmha(), "QM > 0" if self._exports else "QM <= 0"
        if not self._qm_wh:
            return "0", "QM = 0"
        qmha = self._give_qmha()
        total = self._give_subject_total()
        when = "QM > 0" if self._exports else "QM < 0"
        if unit_type == "I":
            return f"{qmha} x QM / {total}", when
        self._give_gamma()
        return f"{qmha} x gamma x QM / {total}", when

    @property
    def _exports(self) -> bool:
        return self._qm_wh > 0

    @property
    def _hedge_subject(self) -> str:
        subjects = self.working.register.hedge_subjects
        return subjects.names[int(subjects.of_unit[self._place])]

    def _give_qmha(self) -> str:
        day = self.working.day
        clock_period = int(clock_periods(day)[self._at])
        if clock_period != self._at:
            self.sheet.notes.append("The clocks change on this day. Matching QMHA by clock time is our reading.")
        qmha = self.working.hedging.qmha[self._hedge_subject]
        meaning = f"registered for {self._hedge_subject}, {season_of(day)}, period {clock_period + 1}"
        if self._exports:
            return self.sheet.given("QMHA+", mwh(qmha.qmha_export_wh[clock_period]), MWH, meaning)
        return self.sheet.given("QMHA-", mwh(qmha.qmha_import_wh[clock_period]), MWH, meaning)

    def _give_subject_total(self) -> str:
        """The exports or imports of the unit's interconnector (IE, II) or GSP Group (GE, GI)."""
        hedging = self.working.hedging
        letter = "I" if self._registration.type == "I" else "G"
        if self._exports:
            symbol, totals_wh, sign = f"{letter}E", hedging.export_wh, "positive"
        else:
            symbol, totals_wh, sign = f"{letter}I", hedging.import_wh, "negative"
        total_wh = int(totals_wh[self.working.register.hedge_subjects.of_unit[self._place], self._at])
        return self.sheet.given(symbol, mwh(total_wh), MWH, f"the sum of {sign} QM over {self._hedge_subject}")

    def _give_gamma(self) -> None:
        source = "as set" if "gamma" in self.working.lineage.parameters else "1, less 1/15 for each year of phasing"
        self.sheet.given("gamma", self.working.hedging.gamma, "", f"the run-down of supplier hedges: {source}")

    def set_out_tlm(self) -> None:
        sheet, working, multipliers = self.sheet, self.working, self.working.multipliers
        tlm = multipliers.tlm[self._row, self._at]
        adjusted = multipliers.loss_adjusted_mwh[self._row, self._at]
        sheet.see_also.append(Figure.of("losses", *sheet.figure.keys[:3]))
        if multipliers.is_exempt[self._row]:
            sheet.step("TLM", "1", tlm, "", "An interconnector unit bears no losses", CODE)
            sheet.step("adjusted QM", "QM x TLM", adjusted, MWH, "The loss-adjusted volume", CODE)
            return
        sheet.given("TLF", multipliers.tlf[self._row], "", self._whose_tlf())
        sheet.given("L", mwh(int(multipliers.losses_wh[self._at])), MWH, "transmission losses: QM over all units")
        _give_alpha(sheet, working)
        mark = _DELIVERING if multipliers.is_delivering[self._row, self._at] else _OFFTAKING
        self._give_trading_unit()
        on_side = "TU > 0" if mark == _DELIVERING else "TU <= 0"
        _give_side_volume(sheet, working, mark)
        _set_out_side(sheet, working, mark)
        _, side_name = _side(working, mark)
        plain = f"1 + TLF + TLMO{mark}"
        meaning = f"The multiplier, for a unit on the {side_name} side"
        if self._hedged_row is None:
            sheet.step("TLM", plain, tlm, "", meaning, CODE, when=on_side)
            sheet.step("adjusted QM", "QM x TLM", adjusted, MWH, "The loss-adjusted volume", CODE)
            return
        self.set_out_f()
        self._set_out_hedge(mark, self._hedged_row)
        sheet.step("adjusted QM", f"QM x ({plain}) + H", adjusted, MWH, "The loss-adjusted volume", HEDGE)
        if self._qm_wh:
            sheet.step("TLM", "adjusted QM / QM", tlm, "", meaning, HEDGE, when=on_side)
        else:
            sheet.step("TLM", plain, tlm, "", meaning, HEDGE, when=f"{on_side} and QM = 0")

    def _whose_tlf(self) -> str:
        if self.working.register.takes_base_tlf(self._place):
            return "its Base Trading Unit's, since it is a secondary unit (T2.3.3)"
        return "the unit's own" if self._registration.tlf is not None else "its zone's"

    def _give_trading_unit(self) -> None:
        register, volumes = self.working.register, self.working.volumes
        number = register.trading_units.of_unit[self._place]
        total = trading_unit_volumes(volumes.qm_wh[:, [self._at]], volumes.places, register)[number, 0]
        name = register.trading_units.names[number].strip()
        self.sheet.given("TU", mwh(int(total)), MWH, f"QM over the Trading Unit, {name}, which sets the side")

    def _set_out_hedge(self, mark: str, row: int) -> None:
        sheet, hedge = self.sheet, self.working.multipliers.hedge_mwh[row, self._at]
        if not sheet[f"sum(QM){mark}"]:
            sheet.step("H", "0", hedge, MWH, "The hedge", _EMPTY_SIDE, when=f"sum(QM){mark} = 0")
        elif self._registration.alf is None:
            meaning = "The hedge keeps the hedged volume at the rate it had before zonal losses"
            sheet.step("H", f"F x (ALF{mark} - TLF - TLMO0{mark})", hedge, MWH, meaning, HEDGE)
        else:
            sheet.given("own ALF", self._registration.alf, "", "registered for the unit")
            sheet.step("H", "F x (own ALF - TLF)", hedge, MWH, "The hedge, at the unit's own ALF", HEDGE)

    def _why_unhedged(self) -> tuple[str, Rule]:
        kind = self._registration.type
        if self.working.hedging.gamma is None:
            return "the day is outside P109's phasing period", F_FACTOR
        if kind in ("E", "V"):
            return "embedded and secondary units have none", Rule("P109, which does not cover them", ours=True)
        if kind in ("T", "I") and not self._registration.hed:
            return "the unit has no HED", F_FACTOR
        return f"no QMHA is registered for {self._hedge_subject} in {season_of(self.working.day)}", F_FACTOR
