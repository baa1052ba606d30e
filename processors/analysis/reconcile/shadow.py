"""Shadow settlement: every TLM in a settlement report, recalculated from the report's own volumes."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from processors.analysis.reconcile.comparisons import HALF_A_PLACE, ReportComparison, compared
from processors.files.reading import ReadOptions
from processors.files.reading.elexon.settlement_report import ReportDay
from processors.files.reading.inputs import note_gaps
from processors.files.reading.tables.columns import LINE
from processors.files.reading.to_flows.unit_lookup import UnitLookup
from processors.losses.f_factors import f_factors, gamma_on
from processors.losses.multipliers import Multipliers, trading_unit_volumes, transmission_loss_multipliers
from processors.losses.plausibility import warnings
from processors.losses.reported import as_reported
from processors.market.days import periods_in, season_of
from processors.market.errors import NotCalculableError, some_of
from processors.market.quantities import WH_PER_KWH, WH_PER_MWH, Bools, Floats, Ints, ratio, round_floats
from processors.market.register import Register
from processors.market.results import Rejection, rejection
from processors.market.standing import Standing
from processors.market.standing_flows import BmUnit
from processors.trading.warnings import outranked_operator

_DEVIATIONS = 4
"""Rounding errors add up to more than four standard deviations about once in 16,000 periods."""
_LARGER_SHARE = 0.55


def register_of(report: ReportDay, standing: Standing, options: ReadOptions) -> Register:
    """The report's units. Its own TLFs, Trading Units and Lead Parties outrank the register's."""
    reported = report.reported_units()
    known = standing.nearest_registration(report.day)
    register = Register(as_reported(reported, known.get), standing.zonal_tlfs_on(report.day))
    if report.party:
        return register  # Its TLMs and sides are taken as given.
    if lacking := register.names(np.flatnonzero(np.isnan(register.tlf) & (register.types != "I"))):
        raise NotCalculableError(f"the register lacks {some_of(lacking)}, or has no TLF for them")
    if other := [
        each.bm_unit
        for each in reported.rows
        if each.tlf is not None and (row := known.get(each.bm_unit)) and row.tlf not in (None, each.tlf)
    ]:
        options.note(
            report.source, f"the register has another TLF for {some_of(other)}, so the report's own TLF is used."
        )
    if moved := [
        row.bm_unit
        for row in register.rows
        if row.type != "V" and row.bm_unit in known and _shares(known[row.bm_unit]) != _shares(row)
    ]:
        options.note(
            report.source, f"the register has another Trading Unit for {some_of(moved)}, so the report's own is used."
        )
    for text in register.out_of_season(report.day, "TLFs"):
        options.note(report.source, text)
    return register


def _shares(unit: BmUnit) -> str | None:
    """Its Trading Unit, unless that is just the unit under its own name."""
    return None if unit.trading_unit == unit.bm_unit else unit.trading_unit


def operator_of(report: ReportDay, standing: Standing, options: ReadOptions) -> str:
    parameters = standing.parameters_on(report.day)
    operator = report.system_operator or parameters.text("system_operator").upper()
    for text in outranked_operator(parameters.given("system_operator") or operator, operator):
        options.note(report.source, f"{text}.")
    return operator


def places_in(register: Register, units: pl.Series) -> Ints:
    distinct = units.unique()
    codes = distinct.to_physical().to_numpy()
    places = register.locate(distinct.to_list())
    by_code = np.zeros(codes.max(initial=0) + 1, np.int64)
    by_code[codes] = places
    found: Ints = by_code[units.to_physical().to_numpy()]
    return found


def volume_faults(report: ReportDay, unit_lookup: UnitLookup, options: ReadOptions) -> Iterator[Rejection]:
    """Every TLM depends on every volume, so a unit's gap is named, and any other fault in them is rejected."""
    units = report.units
    periods = periods_in(report.day)
    if not units.height and not report.party:
        yield rejection("", report.source, 0, "it has no BPI or BP7 record, so there is no TLM to recalculate.")
        return
    is_sound = (
        not (units["qm"].has_nulls() or units["bm_unit"].has_nulls()) and units["period"].is_between(1, periods).all()
    )
    cells = units.select((pl.col("bm_unit").to_physical().cast(pl.Int64) * 64 + pl.col("period")).n_unique()).item()
    if not (is_sound and cells == units.height == periods * units["bm_unit"].n_unique()):
        for each in report.volumes(unit_lookup, options):
            if isinstance(each, Rejection):
                yield each
            else:
                note_gaps(each, options)


def published_sides(report: ReportDay, register: Register) -> Bools:
    """From an S0141: for each of the register's units and periods, whether it is on the delivering side."""
    units = report.records["BP7"]
    is_delivering = np.zeros((len(register), periods_in(report.day)), bool)
    cells = places_in(register, units["bm_unit"]), units["period"].to_numpy() - 1
    is_delivering[cells] = (units["trading_unit_qm"] > 0).fill_null(False).to_numpy()
    return is_delivering


def shadow_settle(
    report: ReportDay, register: Register, standing: Standing, options: ReadOptions, tolerance: float | None
) -> tuple[ReportComparison, Bools]:
    """Also gives, for each of the register's units and periods, whether it is on the delivering side."""
    day = report.day
    units = report.units
    parameters = standing.parameters_on(report.day)
    cells = places_in(register, units["bm_unit"]), units["period"].to_numpy() - 1
    qm_wh = np.zeros((len(register), periods_in(day)), np.int64)
    places = np.arange(len(register))
    qm_wh[cells] = round_floats(units["qm"].to_numpy() * WH_PER_MWH)
    hedging = f_factors(day, qm_wh, places, register, standing.qmha.get(season_of(day), {}), gamma_on(day, parameters))
    alpha = float(parameters.number("alpha"))
    is_exempt = parameters.flag("interconnectors_exempt")
    ours = transmission_loss_multipliers(qm_wh, places, register, hedging, alpha, is_exempt)
    for text in warnings(qm_wh, places, register, ours):
        options.note(report.source, f"{day} {report.run_type}: {text}")
    published = np.full(qm_wh.shape, np.nan)
    published[cells] = units["tlm"].to_numpy()
    tlm, is_delivering = _on_published_sides(ours, published, qm_wh, register)
    sides = np.where(is_delivering, ours.delivering.qm_wh, ours.offtaking.qm_wh)
    in_sums = ~np.isin(register.types, ("I", "V"))[cells[0]]
    rows = units.select(LINE, "period", "bm_unit", "party", "qm", published="tlm").with_columns(
        settlement_date=day,
        run_type=pl.lit(report.run_type),
        ours=tlm[cells],
        tolerance=_tolerance(qm_wh, sides)[cells],
        side=pl.Series(["offtaking", "delivering", None]).gather(np.where(in_sums, is_delivering[cells], 2)),
    )
    return compared(report.source, "each report's own volumes", rows, tolerance), is_delivering


def _on_published_sides(ours: Multipliers, published: Floats, qm_wh: Ints, register: Register) -> tuple[Floats, Bools]:
    """TLMs and sides. A Trading Unit whose volume is zero, to within rounding, may be on whichever the report has."""
    places = np.arange(len(register))
    trading_unit = register.trading_units.of_unit
    volumes_wh = trading_unit_volumes(qm_wh, places, register)[trading_unit]
    rounding_wh = np.bincount(trading_unit)[trading_unit] * _step_wh(qm_wh) / 2
    is_in_doubt = (np.abs(volumes_wh) <= rounding_wh[:, None]) & ~ours.is_exempt[:, None]
    between_sides = ours.offtaking.tlmo - ours.delivering.tlmo
    on_other_side = ours.tlm + np.where(ours.is_delivering, between_sides, -between_sides)
    crosses = is_in_doubt & (np.abs(published - on_other_side) < np.abs(published - ours.tlm))
    return np.where(crosses, on_other_side, ours.tlm), ours.is_delivering ^ crosses


def _step_wh(qm_wh: Ints) -> int:
    """The last place to which the report's volumes are printed."""
    return WH_PER_KWH // 10 if (qm_wh % WH_PER_KWH).any() else WH_PER_KWH


def _tolerance(qm_wh: Ints, side_wh: Ints) -> Floats:
    """Half of TLM's last place, plus what rounding the published volumes could do to TLMO.

    Each volume, even one that prints as 0, adds an error of step / sqrt(12) to the losses. A side bears about half of
    their sum, spread over its own volume.
    """
    losses_error_wh = _DEVIATIONS * _LARGER_SHARE * _step_wh(qm_wh) * np.sqrt(len(qm_wh) / 12)
    return HALF_A_PLACE + ratio(losses_error_wh, np.abs(side_wh))
