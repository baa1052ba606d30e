"""Sorting a user's files into what was published and what is ours, and comparing the two."""

from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl
from msgspec import structs

from processors.analysis.reconcile import downloads
from processors.analysis.reconcile.all_reports import check_all
from processors.analysis.reconcile.comparisons import ReportComparison
from processors.analysis.reconcile.ours import Ours, calculated
from processors.analysis.reconcile.own_tables import COMPARED_FLOWS, OwnTables
from processors.analysis.reconcile.prices import bears_on_prices, check_prices, has_actions
from processors.analysis.reconcile.report_checks import Found, ReportChecker
from processors.files.reading import ReadOptions
from processors.files.reading.elexon.report_records import is_of_one_party
from processors.files.reading.elexon.settlement_report import SettlementReport
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.opening import Opened, unreadable
from processors.files.reading.formats.sources import READ_ERRORS, Other, Scratch, check_exist
from processors.files.reading.inputs import open_paths, registers_first
from processors.files.reading.opened_flows import read_opened
from processors.files.reading.tables.columns import Layout
from processors.files.reading.tables.layouts import LOSS_PERIOD_RESULTS, PORTAL_TLM, SETTLEMENT_EXTRACT, TLM_RESULTS
from processors.files.reading.tables.reference import typed_batches
from processors.files.reading.tables.table import InputTable
from processors.files.reading.to_flows.unit_lookup import UnitLookup
from processors.flows.validation import checked_row
from processors.market import tables
from processors.market.errors import InvalidFlowError, UsageError
from processors.market.flows import Flow
from processors.market.results import Rejection, rejection
from processors.market.standing_flows import (
    StandingFlow,
    StandingRow,
)
from processors.runtime.overrides import overrides as overriding
from processors.volumes.meters.batches import in_rows


@dataclass(frozen=True)
class _Files:
    """What the user gave, by the part that each file plays."""

    opened: Sequence[Opened]
    reports: list[SettlementReport]
    downloads: list[InputTable]
    """Portal TLM files, and parties' extracts."""
    results: list[InputTable]
    """Ours, already written."""
    volumes: list[InputTable]
    """Every other input that is not standing data."""
    for_prices: list[InputTable]
    """What imbalance prices are worked out from and compared with. Empty unless some have actions."""
    is_results_folder: bool
    """The results come with their status, so their loss_periods are there too if they have any."""


def reconcile(
    paths: Sequence[Path],
    options: ReadOptions | None = None,
    parameters: Mapping[str, str] | None = None,
    tolerance: float | None = None,
    party: str | None = None,
) -> Iterator[Found]:
    """A ReportComparison of TLMs for each S0142, Portal TLM file or extract, and a Rejection for each fault.

    A report with charges also gives a BillCheck, and two reports of one day give a RunMovement. Each day with
    balancing actions gives a PriceCheck.
    """
    options = options or ReadOptions()
    check_exist(paths)
    overrides = [overriding(parameters)] if parameters else []
    with Scratch() as scratch:
        files = _sort_files(registers_first(open_paths(paths, options, scratch)))
        _check_usable(files, has_overrides=bool(overrides))
        unit_lookup = UnitLookup(options.register)
        standing_in_files = yield from _read_standing(files.opened, unit_lookup, options)
        standing = [*overrides, *standing_in_files]

        if party and not files.reports:
            raise UsageError("--party needs a settlement report, which says whose each figure is.")
        if files.reports:
            accepted = yield from _accepted(standing)
            own = yield from _read_own_tables(files, unit_lookup, options)
            yield from check_all(ReportChecker(accepted, own, unit_lookup, options, tolerance, party), files.reports)
            for source, text in own.unmatched(party):
                options.note(source, text)
        if files.downloads:
            our_rows = _our_rows(files, standing, unit_lookup, options)
            yield from _compare_downloads(files, our_rows, unit_lookup, tolerance)
        if files.for_prices:
            yield from check_prices(files.for_prices, standing, unit_lookup, options)
        for table in () if files.reports or files.downloads else (*files.volumes, *files.results):
            options.note(table.source, "passed over: there is no settlement report or TLM file to compare it with.")


def _sort_files(opened: Sequence[Opened]) -> _Files:
    inputs = [item for item in opened if isinstance(item, InputTable) and item.layout.flow]
    reports = [item for item in opened if isinstance(item, SettlementReport)]
    published = {layout.name: layout for layout in (PORTAL_TLM, SETTLEMENT_EXTRACT)}
    for_prices = list(filter(bears_on_prices, inputs)) if has_actions(inputs) else []
    # PNs give FPNs too, which a settlement report is checked against.
    only_for_prices = [each for each in for_prices if not (each.layout.flow in COMPARED_FLOWS and reports)]
    return _Files(
        opened=opened,
        reports=reports,
        downloads=[
            replace(item, layout=published[item.layout.name]) for item in inputs if item.layout.name in published
        ],
        results=_of(opened, TLM_RESULTS, LOSS_PERIOD_RESULTS),
        volumes=[
            item
            for item in inputs
            if not _is_standing(item) and item.layout.name not in published and item not in only_for_prices
        ],
        for_prices=for_prices,
        is_results_folder=any(isinstance(item, Other) and Path(item.source).stem == "status" for item in opened),
    )


def _is_standing(item: Opened) -> bool:
    return isinstance(item, InputTable) and item.layout.flow is not None and issubclass(item.layout.flow, StandingFlow)


def _check_usable(files: _Files, has_overrides: bool) -> None:
    if not (files.reports or files.downloads or files.for_prices):
        why = "".join(f"\n{item.source}: {item.reason}" for item in files.opened if isinstance(item, Rejection))
        kinds = "an S0142 file, an S0141, a Portal TLM file, a party's extract or a price stack"
        raise UsageError(f"give {kinds} to reconcile with.{why}")
    if files.results and has_overrides and not (files.reports or files.for_prices):
        raise UsageError("--set cannot change results that are already written. Give the inputs in their place.")


def _read_standing(
    opened: Iterable[Opened], unit_lookup: UnitLookup, options: ReadOptions
) -> Generator[Rejection, None, list[Flow]]:
    """It also rejects the files that could not be opened or recognised, each in its turn."""
    standing = []
    for item in opened:
        if _is_standing(item):
            for flow in read_opened(item, unit_lookup, options):
                if isinstance(flow, Rejection):
                    yield flow
                else:
                    standing.append(in_rows(flow))
        elif isinstance(item, Rejection) or (isinstance(item, Other) and item.unknown):
            yield from (fault for fault in read_opened(item, unit_lookup, options) if isinstance(fault, Rejection))
    return standing


def _read_own_tables(
    files: _Files, unit_lookup: UnitLookup, options: ReadOptions
) -> Generator[Rejection, None, OwnTables]:
    own = OwnTables()
    for table in files.volumes:
        if table.layout.flow in COMPARED_FLOWS:
            yield from own.add(read_opened(table, unit_lookup, options))
        else:
            options.note(table.source, "passed over: only volumes, contracts, FPNs and acceptances are compared.")
    return own


def _our_rows(
    files: _Files, standing: Sequence[Flow], unit_lookup: UnitLookup, options: ReadOptions
) -> Iterator[pl.DataFrame | Rejection] | None:
    """Our results as written, or else calculated from the volumes. None if there are neither."""
    if files.results:
        return _rows(files.results)
    of_market = [each for each in files.reports if not is_of_one_party(each.envelope)]
    # Beside a report, tables of volumes are a party's own records.
    with_volumes: Sequence[Opened] = of_market if files.reports else files.volumes
    if not with_volumes:
        return None

    def flows() -> Iterator[Flow | Rejection]:
        yield from standing
        for item in with_volumes:
            yield from read_opened(item, unit_lookup, options)

    return calculated(flows(), options)


def _accepted(flows: Iterable[Flow]) -> Generator[Rejection, None, list[StandingFlow]]:
    """Standing data as intake would take it."""
    held: dict[str, tables.StandingTable[StandingRow]] = defaultdict(tables.StandingTable)
    accepted = []
    for flow in flows:
        assert isinstance(flow, StandingFlow)
        rows = []
        for row in flow.rows:
            try:
                checked = checked_row(row)
                if held[flow.name].add(checked, flow.source):
                    rows.append(checked)
            except InvalidFlowError as error:
                yield rejection(flow.name, flow.source, row.line, str(error))
        accepted.append(structs.replace(flow, rows=tuple(rows)))
    return accepted


def _of(opened: Iterable[Opened], *layouts: Layout) -> list[InputTable]:
    return [
        item for item in opened if isinstance(item, InputTable) and item.layout.name in {each.name for each in layouts}
    ]


def _rows(files: Iterable[InputTable]) -> Iterator[pl.DataFrame | Rejection]:
    for table in files:
        try:
            yield from typed_batches(table)
        except (UnreadableError, *READ_ERRORS) as error:
            yield unreadable(table.layout.name, table.source, error)


def _read_downloads(files: Iterable[InputTable]) -> Generator[Rejection, None, list[tuple[InputTable, pl.DataFrame]]]:
    published = []
    for table in files:
        batches = list(_rows([table]))
        yield from (batch for batch in batches if isinstance(batch, Rejection))
        if frames := [batch for batch in batches if isinstance(batch, pl.DataFrame)]:
            published.append((table, pl.concat(frames)))
    return published


def _compare_downloads(
    files: _Files,
    our_rows: Iterable[pl.DataFrame | Rejection] | None,
    unit_lookup: UnitLookup,
    tolerance: float | None,
) -> Iterator[ReportComparison | Rejection]:
    published = yield from _read_downloads(files.downloads)
    ours = Ours({unit for _, rows in published if "bm_unit" in rows.columns for unit in rows["bm_unit"].unique()})
    for item in our_rows or ():
        if isinstance(item, Rejection):
            yield item
        else:
            ours.add(item)
    if files.is_results_folder:
        ours.drop_runs_without_offsets()
    for table, rows in published:
        if table.layout.name == PORTAL_TLM.name:
            yield downloads.compare_portal(table.source, rows, ours, unit_lookup, tolerance)
        elif our_rows is None:
            yield downloads.compare_extract_with_itself(table.source, rows, tolerance)
        else:
            yield downloads.compare_extract(table.source, rows, ours, tolerance)
