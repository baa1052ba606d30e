"""Checking each settlement report in turn, and then what moved from one to the next."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from processors.analysis.reconcile.bills import BillCheck, check_bills
from processors.analysis.reconcile.comparisons import ReportComparison
from processors.analysis.reconcile.own_records import OwnRecords
from processors.analysis.reconcile.preparing import prepared
from processors.analysis.reconcile.prices import PriceCheck
from processors.analysis.reconcile.runs import ReportedRun, RunMovement, movements, reported_run
from processors.analysis.reconcile.shadow import operator_of, published_sides, register_of, shadow_settle, volume_faults
from processors.files.reading import ReadOptions
from processors.files.reading.elexon.settlement_report import ReportDay, SettlementReport
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.opening import unreadable
from processors.files.reading.formats.sources import READ_ERRORS
from processors.files.reading.to_flows.spool import Spool
from processors.files.reading.to_flows.unit_lookup import UnitLookup
from processors.market.errors import NotCalculableError, UsageError, did_you_mean
from processors.market.results import Rejection, rejection
from processors.market.standing import Standing
from processors.market.standing_flows import BmUnits

Found = ReportComparison | BillCheck | RunMovement | PriceCheck | Rejection


@dataclass(frozen=True)
class ReportChecker:
    standing: Standing
    own: OwnRecords
    unit_lookup: UnitLookup
    options: ReadOptions
    tolerance: float | None
    party: str | None

    def check_all(self, files: Sequence[SettlementReport]) -> Iterator[Found]:
        other_owners = []
        with Spool[ReportedRun]() as runs:
            for file in files:
                try:
                    report = file.read(self.options)
                    if self.party and report.party not in (None, self.party):
                        other_owners.append(str(report.party))
                        self.options.note(
                            file.source, f"passed over: it is {report.party}'s, and --party is {self.party}."
                        )
                    else:
                        yield from self._check(report, runs if len(files) > 1 else None)
                except (UnreadableError, *READ_ERRORS) as error:
                    yield unreadable("", file.source, error)
                except NotCalculableError as error:
                    yield rejection(BmUnits.name, file.source, 0, f"{error}.")
            if self.party and len(other_owners) == len(files):
                raise UsageError(f"no report is of the party {self.party!r}.{did_you_mean(self.party, other_owners)}")
            for _, of_one_day in runs.in_order():
                yield from movements(of_one_day, self.party)

    def _check(self, report: ReportDay, runs: Spool[ReportedRun] | None) -> Iterator[Found]:
        if faults := list(volume_faults(report, self.unit_lookup, self.options)):
            yield from faults
            return
        if self.party and self.party not in (parties := report.records["BPH"]["party"].drop_nulls().to_list()):
            raise UsageError(f"{report.source} has no party {self.party!r}.{did_you_mean(self.party, parties)}")
        register = register_of(report, self.standing, self.options)
        if report.party:
            report.check_has_bill()
            tlms, is_delivering = None, published_sides(report, register)
        else:
            tlms, is_delivering = shadow_settle(report, register, self.standing, self.options, self.tolerance)
        if report.records["APD"].height:
            operator = operator_of(report, self.standing, self.options)
            check = check_bills(report, prepared(report, register, is_delivering, operator), tlms, self.own, self.party)
            yield replace(check, is_synthetic=self.standing.is_synthetic)
            if runs:
                runs.add(report.day, reported_run(report, operator))
        if tlms:
            yield replace(tlms, rows=tlms.rows.filter(party=self.party)) if self.party else tlms
