"""S0141, a party's own settlement report. Its inputs are checked as an S0142's are, and then make one flow."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import polars as pl

from processors.files.reading.elexon.envelope import Envelope
from processors.files.reading.elexon.settlement_report import (
    Flows,
    ReportDay,
    SettlementReport,
    net_as_published,
    read_report,
)
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.sources import InputFile
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import LINE
from processors.files.reading.to_flows.unit_lookup import UnitLookup
from processors.losses.flows import NO_TLM, UNKNOWN_SIDE
from processors.market import limits
from processors.market.days import describe_length, periods_in
from processors.market.flows import Flow, GridFlow, SupplierVolumes
from processors.market.grid_rows import rows_in
from processors.market.party_report import PPB, PPT, PartyReport
from processors.market.quantities import WH_PER_MWH, Ints, round_floats
from processors.market.records import key_of
from processors.market.results import Rejection, rejection
from processors.trading.flows import Contracts, TradingCharges


class _Row(NamedTuple):
    figure: str
    subject: str
    detail: str
    values: Ints


def open_party_report(source: InputFile, envelope: Envelope, options: ReadOptions) -> SettlementReport:
    def flows(unit_lookup: UnitLookup) -> Flows:
        return party_flows(read_report(source, envelope, options), unit_lookup, options)

    form = f"Elexon's {envelope.file_type}"
    return SettlementReport(source.name, "a party's settlement report", form, flows, file=source, envelope=envelope)


def party_flows(report: ReportDay, unit_lookup: UnitLookup, options: ReadOptions) -> Flows:
    """Its prices are the market's, so they go as a flow of their own. A fault in any part rejects the whole."""
    report.check_has_bill()
    prices = list(report.prices(unit_lookup, options))
    parts = [*report.volumes(unit_lookup, options), *report.trading_inputs(unit_lookup, options)]
    if faults := [each for each in (*prices, *parts) if isinstance(each, Rejection)]:
        key = key_of(report.day, report.run_type, report.party)
        for each in faults:
            yield rejection(PartyReport.name, each.source, each.line, each.reason, key, report.run_number)
        return
    yield _as_one_flow(report, [each for each in parts if isinstance(each, Flow)])
    yield from prices


def _as_one_flow(report: ReportDay, parts: list[Flow]) -> PartyReport:
    has_accounts = any(isinstance(each, Contracts) and each.accounts for each in parts)
    rows = [row for each in parts if isinstance(each, GridFlow) for row in _rows_of(each)]
    rows += [*_published_losses(report), *_given_to_accounts(report, has_accounts)]
    figures, subjects, details, values = zip(*sorted(rows, key=lambda row: row[:3]), strict=True)
    other = [row.charge_gbp for each in parts if isinstance(each, TradingCharges) for row in each.rows]
    net = report.records["APC"].select(net_as_published()).to_series().first()
    return PartyReport(
        source=report.source,
        line=2,
        settlement_date=report.day,
        run_type=report.run_type,
        run_number=report.run_number,
        created_at=report.envelope.created_at,
        party=str(report.party),
        figures=figures,
        subjects=subjects,
        details=details,
        values=np.concatenate(values),
        other_gbp=sum(other, Decimal(0)),
        net_gbp=Decimal(f"{net:.2f}") if isinstance(net, float) else None,
        gaps="; ".join(filter(None, (getattr(each, "gaps", "") for each in parts)))[: limits.TEXT_CHARACTERS],
    )


def _rows_of(flow: GridFlow) -> Iterator[_Row]:
    for label, row in rows_in(flow).items():
        series = {"volume_wh": -row["demand_wh"]} if isinstance(flow, SupplierVolumes) else row
        yield from (_Row(figure, *label, values) for figure, values in series.items())


def _published_losses(report: ReportDay) -> Iterator[_Row]:
    units = report.records["BP7"].with_columns(subject="bm_unit", detail=pl.lit(""))
    yield from _series(report, units, "tlm_ppb", pl.col("tlm") * PPB, absent=NO_TLM)
    yield from _series(report, units, "tlf_ppb", pl.col("tlf") * PPB)
    yield from _series(report, units, "delivering", pl.col("trading_unit_qm") > 0, absent=UNKNOWN_SIDE)


def _given_to_accounts(report: ReportDay, has_accounts: bool) -> Iterator[_Row]:
    """What only the whole market could work out."""
    records, account = report.records, pl.col("account") if has_accounts else pl.lit("")
    received = records["APB"].with_columns(subject="bm_unit", detail=account)
    if (faulty := received.filter(pl.col("bm_unit").is_null() | pl.col("qce").is_null())).height:
        raise UnreadableError("this APB record lacks its BM Unit or its volume.", faulty[LINE][0])
    yield from _series(report, received, "received_wh", pl.col("qce") * WH_PER_MWH)
    # Without both in every period there is no residual, which the bill's status then says.
    if not (records["APD"]["share"].has_nulls() or records["SSD"]["residual"].has_nulls()):
        shares = records["APD"].with_columns(subject="party", detail=account)
        yield from _series(report, shares, "residual_share_ppt", pl.col("share") * PPT)
        whole = records["SSD"].with_columns(subject="party", detail=pl.lit(""))
        yield from _series(report, whole, "whole_residual_pence", pl.col("residual") * 100)


def _series(report: ReportDay, records: pl.DataFrame, figure: str, value: pl.Expr, absent: int = 0) -> Iterator[_Row]:
    """A row for each subject and detail that has any value. Values for one period are added up."""
    periods = periods_in(report.day)
    given = records.with_columns(value=value.cast(pl.Float64)).drop_nulls("value")
    if (outside := given.filter(~pl.col("period").is_between(1, periods))).height:
        reason = f"{describe_length(report.day)}, so there is no period {outside['period'][0]}."
        raise UnreadableError(reason, outside[LINE][0])
    if (absurd := given.filter(pl.col("value").abs() > 1e18)).height:
        raise UnreadableError("a figure in this record is too large.", absurd[LINE][0])
    totals = given.group_by("subject", "detail", "period").agg(pl.col("value").sum())
    for (subject, detail), own in totals.partition_by("subject", "detail", as_dict=True).items():
        values = np.full(periods, absent, np.int64)
        values[own["period"].to_numpy() - 1] = round_floats(own["value"].to_numpy())
        yield _Row(figure, str(subject), str(detail), values)
