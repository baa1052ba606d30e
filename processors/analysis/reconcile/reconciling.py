"""Sorting a user's files into what was published and what is ours, and comparing the two."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import polars as pl

from processors.analysis.reconcile import downloads
from processors.analysis.reconcile.comparisons import Comparison
from processors.analysis.reconcile.ours import Ours, calculated
from processors.analysis.reconcile.shadow import shadow_settle
from processors.files.reading import ReadOptions
from processors.files.reading.elexon.settlement_report import SettlementReport
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.opening import Opened, unreadable
from processors.files.reading.formats.sources import READ_ERRORS, Other, Scratch, check_exist
from processors.files.reading.inputs import open_paths, read_opened, registers_first
from processors.files.reading.tables.columns import Layout
from processors.files.reading.tables.layouts import LOSS_PERIOD_RESULTS, PORTAL_TLM, SETTLEMENT_EXTRACT, TLM_RESULTS
from processors.files.reading.tables.reference import typed_batches
from processors.files.reading.tables.table import Table
from processors.files.reading.to_flows.unit_lookup import Placing
from processors.market.errors import InvalidFlowError, UsageError
from processors.market.flows import Flow
from processors.market.parameters import ALWAYS, check_parameter
from processors.market.results import Rejection
from processors.market.standing_flows import HedgedVolumes, Parameter, ParameterValues, StandingFlow, ZonalTlfs


def reconcile(
    paths: Sequence[Path],
    options: ReadOptions | None = None,
    parameters: Mapping[str, str] | None = None,
    tolerance: float | None = None,
) -> Iterator[Comparison | Rejection]:
    """A Comparison for each S0142, Portal TLM file or extract among the paths, and a Rejection for each fault."""
    options = options or ReadOptions()
    check_exist(paths)
    overrides = _overrides(parameters or {})
    with Scratch() as scratch:
        opened = registers_first(open_paths(paths, options, scratch))
        reports = [item for item in opened if isinstance(item, SettlementReport)]
        published, results = _of(opened, PORTAL_TLM, SETTLEMENT_EXTRACT), _of(opened, TLM_RESULTS, LOSS_PERIOD_RESULTS)
        if not reports and not published:
            why = "".join(f"\n{item.source}: {item.reason}" for item in opened if isinstance(item, Rejection))
            raise UsageError(f"give an S0142 file, a Portal TLM file or a party's extract to reconcile with.{why}")
        if results and overrides and not reports:
            raise UsageError("--set cannot change results that are already written. Give the inputs in their place.")
        placing, standing, volumes = Placing(options.register), list[Flow](overrides), []
        for item in opened:
            if isinstance(item, Table) and item.layout.flow and issubclass(item.layout.flow, StandingFlow):
                for flow in read_opened(item, placing, options):
                    if isinstance(flow, Rejection):
                        yield flow
                    else:
                        standing.append(flow)
            elif isinstance(item, Rejection) or (isinstance(item, Other) and item.unknown):
                yield from (fault for fault in read_opened(item, placing, options) if isinstance(fault, Rejection))
            elif isinstance(item, Table) and item.layout.flow:
                volumes.append(item)

        bearing = [flow for flow in standing if isinstance(flow, ParameterValues | ZonalTlfs | HedgedVolumes)]
        for report in reports:
            try:
                yield from shadow_settle(report.read(options), placing, bearing, options, tolerance)
            except (UnreadableError, *READ_ERRORS) as error:
                yield unreadable("", report.source, error)

        def flows() -> Iterator[Flow | Rejection]:
            yield from standing
            for item in volumes or reports:
                yield from read_opened(item, placing, options)

        if published:
            has_flows = bool(volumes or reports)
            fresh = calculated(flows(), lambda note: options.note("our results", note)) if has_flows else None
            yield from _compare_downloads(published, _rows(results) if results else fresh, placing, tolerance)


def _of(opened: Iterable[Opened], *layouts: Layout) -> list[Table]:
    return [item for item in opened if isinstance(item, Table) and item.layout in layouts]


def _overrides(parameters: Mapping[str, str]) -> list[ParameterValues]:
    try:
        for name, value in parameters.items():
            check_parameter(name, value)
    except InvalidFlowError as error:
        raise UsageError(f"--set: {error}") from None
    rows = [Parameter(name=n, value=v, effective_from=ALWAYS, for_all_dates=True) for n, v in parameters.items()]
    return [ParameterValues(source="--set", rows=tuple(rows))] if rows else []


def _rows(tables: Iterable[Table]) -> Iterator[pl.DataFrame | Rejection]:
    for table in tables:
        try:
            yield from typed_batches(table)
        except (UnreadableError, *READ_ERRORS) as error:
            yield unreadable(table.layout.name, table.source, error)


def _compare_downloads(
    tables: Sequence[Table],
    our_rows: Iterable[pl.DataFrame | Rejection] | None,
    placing: Placing,
    tolerance: float | None,
) -> Iterator[Comparison | Rejection]:
    published = []
    for table in tables:
        batches = list(_rows([table]))
        yield from (batch for batch in batches if isinstance(batch, Rejection))
        if frames := [batch for batch in batches if isinstance(batch, pl.DataFrame)]:
            published.append((table, pl.concat(frames)))
    ours = Ours({unit for _, rows in published if "bm_unit" in rows.columns for unit in rows["bm_unit"].unique()})
    for item in our_rows or ():
        if isinstance(item, Rejection):
            yield item
        else:
            ours.add(item)
    for table, rows in published:
        if table.layout is PORTAL_TLM:
            yield downloads.compare_portal(table.source, rows, ours, placing, tolerance)
        elif our_rows is None:
            yield downloads.compare_extract_with_itself(table.source, rows, tolerance)
        else:
            yield downloads.compare_extract(table.source, rows, ours, tolerance)
