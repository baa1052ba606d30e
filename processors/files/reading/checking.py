"""Saying what each file is and what is wrong with it, without calculating anything."""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from msgspec import structs

from processors.files.reading.elexon.settlement_report import SettlementReport
from processors.files.reading.faults import Fault, UnreadableError
from processors.files.reading.formats.opening import Opened, unreadable
from processors.files.reading.formats.sources import READ_ERRORS, Other, Scratch, check_exist
from processors.files.reading.inputs import note_gaps, open_paths, registers_first
from processors.files.reading.opened_flows import read_opened
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.layouts import METERED_VOLUMES, PORTAL_TLM, SETTLEMENT_EXTRACT
from processors.files.reading.tables.reference import typed_batches
from processors.files.reading.tables.table import Composite, InputTable
from processors.files.reading.to_flows.unit_lookup import UnitLookup
from processors.flows.codec import Codec
from processors.flows.messages import content_digest, messages_for
from processors.flows.outlines import Outline, differences, labels_of, outline_of
from processors.flows.validation import checked_flow, checked_row
from processors.market import tables
from processors.market.errors import ConflictError, InvalidFlowError
from processors.market.events import Event, MonthClose, Position
from processors.market.flows import Flow, VersionedFlow
from processors.market.results import Rejection
from processors.market.standing_flows import StandingFlow
from processors.upgrades.fuller_copies import ContentDigests
from processors.volumes.flows import MeterReadings
from processors.volumes.meters.batches import in_rows

_EVERY_FAULT = 10_000


@dataclass
class FileReport:
    source: str
    what: str
    """Empty when it could not be told."""
    can_be_reconciled: bool = False
    """It has figures of Elexon's that ours can be compared with."""
    sound: Counter[str] = field(default_factory=Counter)
    """How many flows or rows have nothing wrong with them."""
    first: str = ""
    last: str = ""
    """The days or months that its flows span."""
    faults: list[Fault] = field(default_factory=list)


def check_inputs(paths: Sequence[Path], options: ReadOptions) -> Iterator[FileReport]:
    """Registers first. Conflicts between the files are found too."""
    check_exist(paths)
    options = replace(options, faults_per_flow=_EVERY_FAULT)
    unit_lookup = UnitLookup(options.register)
    intake = _Intake()
    with Scratch() as scratch:
        for opened in registers_first(open_paths(paths, options, scratch)):
            report = FileReport(opened.source, _what(opened), can_be_reconciled=_can_be_reconciled(opened))
            if isinstance(opened, InputTable) and opened.layout.flow is None:
                _check_reference(opened, report)
            elif not isinstance(opened, Other) or opened.unknown:
                for item in read_opened(opened, unit_lookup, options):
                    if isinstance(item, Rejection):
                        report.faults.append(Fault(item.line, item.reason))
                    else:
                        intake.check(item, report)
                        note_gaps(item, options)
            report.faults = sorted(set(report.faults))
            yield report


def _what(opened: Opened) -> str:
    match opened:
        case InputTable(unnamed_periods=True) if opened.layout.flow is METERED_VOLUMES.flow:
            return f"BM Unit volumes with one column per period ({opened.form})"
        case InputTable():
            return f"{opened.layout.about or opened.layout.name} ({opened.form})"
        case Composite():
            return f"{opened.about} ({opened.form})"
        case Other(unknown=False):
            return opened.about
    return ""


def _can_be_reconciled(opened: Opened) -> bool:
    if isinstance(opened, InputTable):
        return opened.layout.name in (PORTAL_TLM.name, SETTLEMENT_EXTRACT.name)
    return isinstance(opened, SettlementReport)


def _check_reference(table: InputTable, report: FileReport) -> None:
    try:
        for batch in typed_batches(table):
            if isinstance(batch, Rejection):
                report.faults.append(Fault(batch.line, batch.reason))
            else:
                report.sound["row"] += batch.height
    except (UnreadableError, *READ_ERRORS) as error:
        fault = unreadable("", table.source, error)
        report.faults.append(Fault(fault.line, fault.reason))


def _fault(line: int, error: InvalidFlowError) -> Fault:
    return Fault(line, f"{str(error).rstrip('.')}.")


class _Intake:
    """The checks that a flow meets once it is published."""

    def __init__(self) -> None:
        self._rows: dict[str, tables.StandingTable[Any]] = defaultdict(tables.StandingTable)
        self._flows: dict[str, tuple[str, Outline, Sequence[str]]] = {}

    def check(self, flow: Flow, report: FileReport) -> None:
        try:
            messages_for(flow, Codec())
        except InvalidFlowError as error:
            report.faults.append(_fault(flow.line, error))
            return
        flow = in_rows(flow)
        items: Sequence[Any] = flow.rows if isinstance(flow, StandingFlow) else [flow]
        for item in items:
            try:
                if item is flow:
                    self._check_flow(flow)
                else:
                    self._rows[flow.name].add(checked_row(item), flow.source)
                report.sound["flow" if item is flow else "row"] += 1
            except InvalidFlowError as error:
                report.faults.append(_fault(item.line, error))
        if when := str(getattr(flow, "settlement_date", getattr(flow, "reporting_month", ""))):
            report.first, report.last = min(report.first or when, when), max(report.last, when)

    def _check_flow(self, flow: Flow) -> None:
        if isinstance(flow, MonthClose):
            # Publishing says what a close covers.
            checked_flow(structs.replace(flow, covers=(Position(flow=flow.name, partition=0, offset=0),)))
        if isinstance(flow, Event | MeterReadings):
            return
        assert isinstance(flow, VersionedFlow)
        flow = checked_flow(flow)
        content = ContentDigests.of(flow, content_digest).as_first_read
        labels = tuple(map(sys.intern, labels_of(flow)))
        outline = outline_of(flow, labels)
        held, first, its_labels = self._flows.setdefault(flow.reference, (content, outline, labels))
        if held != content:
            raise ConflictError(
                f"{first.source} has {flow.name} for {flow.key} with run number {flow.run_number} and "
                f"different content: {differences(first, its_labels, outline, labels)}",
                advice="Put a flow's rows in one file, and give a correction a higher run_number.",
            )
