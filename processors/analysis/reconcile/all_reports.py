"""Checking every settlement report, each on whichever core is free, and then what moved from one to the next."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from statistics import fmean
from typing import NamedTuple

from processors.analysis.reconcile.own_tables import RowsUsed
from processors.analysis.reconcile.report_checks import CheckedReport, Found, ReportChecker
from processors.analysis.reconcile.runs import ReportedRun, movements
from processors.files.reading.elexon.settlement_report import SettlementReport
from processors.files.reading.formats.sources import Scratch
from processors.files.reading.shared_files import CHANGED, opened_again
from processors.files.reading.tables.table import FileOnDisk
from processors.files.reading.to_flows.spool import Spool
from processors.market.errors import UsageError, did_you_mean
from processors.market.results import rejection
from processors.work.cores import ONE_CORE
from processors.work.errands import Parcel
from processors.work.progress import Headway

_BYTES_CHECKED_A_SECOND = 5 << 20
"""Roughly, of a compressed report. It only decides when helpers are started."""


class _Assignment(NamedTuple):
    file: SettlementReport
    keeps_run: bool


class _Answer(NamedTuple):
    checked: CheckedReport
    own_rows_used: RowsUsed


def check_all(checker: ReportChecker, files: Sequence[SettlementReport]) -> Iterator[Found]:
    options, party = checker.options, checker.party
    other_owners = []
    with Spool[ReportedRun]() as runs:
        for done, (file, checked) in enumerate(zip(files, _checked_in_order(checker, files), strict=True), 1):
            for source, text in checked.notes:
                options.note(source, text)
            yield from checked.found
            if checked.run:
                runs.add(checked.run.summary.day, checked.run)
            if checked.other_owner:
                other_owners.append(checked.other_owner)
            options.on_progress(Headway("Checking", file.source, done / len(files)))
        if party and len(other_owners) == len(files):
            raise UsageError(f"no report is of the party {party!r}.{did_you_mean(party, other_owners)}")
        for _, of_one_day in runs.in_order():
            yield from movements(of_one_day, party)


def _assignments(files: Sequence[SettlementReport]) -> list[_Assignment]:
    """A run is slow to keep, and of no use unless another report may be of the same day."""
    of_day = Counter(file.day for file in files)
    return [_Assignment(file, len(files) > 1 and (of_day[file.day] > 1 or None in of_day)) for file in files]


def _checked_in_order(checker: ReportChecker, files: Sequence[SettlementReport]) -> Iterator[CheckedReport]:
    can_open_again = all(file.on_disk for file in files)
    cores = checker.options.cores if checker.options.cores and can_open_again else ONE_CORE
    parcel = cache(lambda: cores.parcel(replace(checker, options=checker.options.for_a_helper())))

    def here(assignment: _Assignment) -> _Answer:
        return _Answer(checker.check(*assignment), RowsUsed())

    def elsewhere(assignments: Sequence[_Assignment]) -> Callable[[], list[_Answer]]:
        return partial(_in_a_helper, parcel(), [(file.on_disk, keeps) for file, keeps in assignments if file.on_disk])

    seconds_each = fmean(file.size for file in files) / _BYTES_CHECKED_A_SECOND
    for answer in cores.in_order(_assignments(files), here, elsewhere, __name__, seconds_each):
        checker.own.used.add(answer.own_rows_used)
        yield answer.checked


def _in_a_helper(parcel: Parcel[ReportChecker], assignments: Sequence[tuple[FileOnDisk, bool]]) -> list[_Answer]:
    checker = parcel.copy()
    return [_Answer(_checked_again(checker, *assignment), checker.own.used) for assignment in assignments]


def _checked_again(checker: ReportChecker, file: FileOnDisk, keeps_run: bool) -> CheckedReport:
    with Scratch() as scratch:
        report = opened_again(file, replace(checker.options, held_notes=[]), scratch)
        if isinstance(report, SettlementReport):
            return checker.check(report, keeps_run)
    return CheckedReport([rejection("", file.name, 0, CHANGED)])
