"""Shadow settlement: every TLM in a settlement report, recalculated from the report's own volumes."""

from collections.abc import Iterator, Sequence
from datetime import date

import polars as pl
from msgspec.structs import replace

from processors.analysis.reconcile.comparisons import HALF_A_PLACE, PERIOD, Comparison, compared
from processors.analysis.reconcile.downloads import tlf_note
from processors.analysis.reconcile.ours import Ours, calculated
from processors.files.reading import ReadOptions
from processors.files.reading.elexon.settlement_report import ReportDay
from processors.files.reading.tables.reference import typed_batches
from processors.files.reading.to_flows.unit_lookup import Placing
from processors.market import limits
from processors.market.errors import some_of
from processors.market.flows import Flow
from processors.market.parameters import ALWAYS
from processors.market.quantities import WH_PER_KWH
from processors.market.results import Rejection, rejection
from processors.market.standing_flows import BmUnit, BmUnits, Parameter, ParameterValues, ZonalTlfs

_DEVIATIONS = 4
"""Rounding errors add up to more than four standard deviations about once in 16,000 periods."""
_LARGER_SHARE = 0.55

# The report's II volumes are the ones that were settled, so they must not be estimated again.
_AS_REPORTED = ParameterValues(
    rows=(
        Parameter(
            name="ii_method", value="allocated", effective_from=ALWAYS, for_all_dates=True, run_number=limits.RUN_NUMBER
        ),
    )
)


def shadow_settle(
    report: ReportDay, placing: Placing, standing: Sequence[Flow], options: ReadOptions, tolerance: float | None
) -> Iterator[Comparison | Rejection]:
    """`standing` is what else bears on TLMs: parameters, zonal TLFs and QMHA."""
    batches = list(typed_batches(report.published()))
    if faults := [batch for batch in batches if isinstance(batch, Rejection)]:
        # Every TLM depends on every volume.
        yield from faults
        return
    if not batches:
        yield rejection("", report.source, 0, "it has no BPI or BP7 record, so there is no TLM to recalculate.")
        return
    published = pl.concat(batch for batch in batches if isinstance(batch, pl.DataFrame))
    has_zonal_tlfs = any(isinstance(flow, ZonalTlfs) for flow in standing)
    register = _register(report, published, placing, options)
    lacking = [unit for unit, row in register.items() if row is None or (row.tlf is None and not has_zonal_tlfs)]
    if lacking:
        yield rejection(
            BmUnits.name,
            report.source,
            0,
            f"the register lacks {some_of(lacking)}, or has no TLF for them. Give a register for {report.day}.",
        )
        return
    rows = tuple(row for row in register.values() if row)
    flows = [BmUnits(source=report.source, rows=rows), _AS_REPORTED, *standing, *report.volumes(Placing(rows), options)]
    ours = Ours(units=None)
    for item in calculated(flows, lambda note: options.note(report.source, note)):
        if isinstance(item, Rejection):
            yield item
        else:
            ours.add(item)
    both = published.join(ours.tlms(), on=[*PERIOD, "bm_unit"], how="left")
    both = _with_tolerance(both, [row.bm_unit for row in rows if row.type in ("I", "V")]).with_columns(
        published="published_tlm",
        ours="tlm",
        note=pl.when(pl.col("tlm").is_null()).then(pl.lit("it could not be recalculated")).otherwise(tlf_note()),
    )
    yield compared(report.source, f"its own volumes for {report.day} {report.run_type}", both, tolerance)


def _register(
    report: ReportDay, published: pl.DataFrame, placing: Placing, options: ReadOptions
) -> dict[str, BmUnit | None]:
    """The report's units, as they stood that day. Its own Trading Units are the ones that were settled."""
    units = published.group_by("bm_unit").agg(pl.col("trading_unit", "published_tlf").drop_nulls().first())
    register: dict[str, BmUnit | None] = {}
    borrowed, stale = [], []
    for unit, trading_unit, published_tlf in units.sort("bm_unit").iter_rows():
        row = placing.registration(unit, report.day)
        if not (row and _in_force(row, report.day)):
            if published_tlf is not None:
                row = row or _from_id(unit, placing, report.day)
                row = row and replace(row, tlf=published_tlf)
                borrowed += [unit] if row else []
            elif row:
                stale.append(unit)
        register[unit] = row and replace(
            row,
            trading_unit=trading_unit or row.trading_unit,
            effective_from=report.day,
            effective_to=None,
            changed_by="",
        )
    for named, taken in ((borrowed, "the report's own TLF is used"), (stale, "the TLF of another date is used")):
        if named:
            options.note(report.source, f"the register has no row on {report.day} for {some_of(named)}, so {taken}.")
    return register


def _in_force(row: BmUnit, day: date) -> bool:
    return row.effective_from <= day <= (row.effective_to or day)


def _from_id(unit: str, placing: Placing, day: date) -> BmUnit | None:
    """Elexon's ids begin with the unit's type, which is all that the Code's TLM needs of registration."""
    kind = {"T_": "T", "M_": "T", "E_": "E", "I_": "I", "2_": "G", "C_": "S", "V_": "V"}.get(unit[:2])
    if kind is None:
        return None
    group = placing.gsp_group(f"2{unit[1:]}", day) if kind in "GSV" else None
    if not isinstance(group, str | None):
        return None
    interconnector = "UNKNOWN" if kind == "I" else None
    return BmUnit(
        bm_unit=unit,
        lead_party="UNKNOWN",
        type=kind,
        gsp_group=group,
        interconnector=interconnector,
        effective_from=day,
    )


def _with_tolerance(rows: pl.DataFrame, outside_sums: list[str]) -> pl.DataFrame:
    """Half of TLM's last place, plus what rounding the published volumes could do to TLMO.

    Each rounded volume adds an error of step / sqrt(12) to the losses. A side bears about half of their sum,
    spread over its own volume.
    """
    volume = pl.col("metered_wh")
    step = WH_PER_KWH if (rows["metered_wh"] % WH_PER_KWH == 0).all() else WH_PER_KWH // 10
    counted = pl.when(~pl.col("bm_unit").is_in(outside_sums)).then(volume).otherwise(0)
    rows = rows.with_columns(together=pl.coalesce("trading_unit", " " + pl.col("bm_unit")))
    rows = rows.with_columns(delivering=counted.sum().over("period", "together") > 0)
    side = pl.when("delivering").then(pl.lit("delivering")).otherwise(pl.lit("offtaking"))
    side_wh = counted.sum().over("period", "delivering").abs()
    losses_error_wh = _DEVIATIONS * _LARGER_SHARE * step * ((volume != 0).sum().over("period") / 12).sqrt()
    return rows.with_columns(
        side=pl.when(~pl.col("bm_unit").is_in(outside_sums)).then(side),
        tolerance=HALF_A_PLACE + pl.when(side_wh > 0).then(losses_error_wh / side_wh).otherwise(0),
    )
