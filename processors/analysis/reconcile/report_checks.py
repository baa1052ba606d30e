"""Checking one settlement report."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from processors.analysis.reconcile.bills import BillCheck, check_bills
from processors.analysis.reconcile.comparisons import ReportComparison
from processors.analysis.reconcile.own_records import OwnRecords
from processors.analysis.reconcile.own_tables import OwnTables
from processors.analysis.reconcile.preparing import prepared
from processors.analysis.reconcile.prices import PriceCheck
from processors.analysis.reconcile.runs import ReportedRun, RunMovement, reported_run
from processors.analysis.reconcile.shadow import operator_of, published_sides, register_of, shadow_settle, volume_faults
from processors.files.reading import ReadOptions
from processors.files.reading.elexon.settlement_report import ReportDay, SettlementReport
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.opening import unreadable
from processors.files.reading.formats.sources import READ_ERRORS
from processors.files.reading.to_flows.unit_lookup import UnitLookup
from processors.market.errors import NotCalculableError, UsageError, did_you_mean
from processors.market.results import Rejection, rejection
from processors.market.standing import Standing
from processors.market.standing_flows import BmUnits, StandingFlow

Found = ReportComparison | BillCheck | RunMovement | PriceCheck | Rejection


@dataclass
class CheckedReport:
    """All that checking one report gave."""

    found: list[Found] = field(default_factory=list)
    notes: list[tuple[str, str]] = field(default_factory=list)
    run: ReportedRun | None = None
    """For setting beside the day's other reports."""
    other_owner: str | None = None
    """Whose it is, if it was passed over as another party's."""


@dataclass(frozen=True)
class ReportChecker:
    accepted: Sequence[StandingFlow]
    own: OwnTables
    unit_lookup: UnitLookup
    options: ReadOptions
    tolerance: float | None
    party: str | None

    @cached_property
    def standing(self) -> Standing:
        return Standing(self.accepted)

    def check(self, file: SettlementReport, keeps_run: bool) -> CheckedReport:
        checked = CheckedReport()
        options = replace(self.options, held_notes=checked.notes)
        try:
            report = file.read(options)
            if self.party and report.party not in (None, self.party):
                checked.other_owner = report.party
                options.note(file.source, f"passed over: it is {report.party}'s, and --party is {self.party}.")
            else:
                self._check(report, options, checked, keeps_run)
        except (UnreadableError, *READ_ERRORS) as error:
            checked.found.append(unreadable("", file.source, error))
        except NotCalculableError as error:
            checked.found.append(rejection(BmUnits.name, file.source, 0, f"{error}."))
        return checked

    def _check(self, report: ReportDay, options: ReadOptions, checked: CheckedReport, keeps_run: bool) -> None:
        if faults := list(volume_faults(report, self.unit_lookup, options)):
            checked.found += faults
            return
        if self.party and self.party not in (parties := report.records["BPH"]["party"].drop_nulls().to_list()):
            raise UsageError(f"{report.source} has no party {self.party!r}.{did_you_mean(self.party, parties)}")
        register = register_of(report, self.standing, options)
        if report.party:
            report.check_has_bill()
            tlms, is_delivering = None, published_sides(report, register)
        else:
            tlms, is_delivering = shadow_settle(report, register, self.standing, options, self.tolerance)
        if report.records["APD"].height:
            operator = operator_of(report, self.standing, options)
            records = prepared(report, register, is_delivering, operator)
            check = check_bills(report, records, tlms, OwnRecords(self.own, options), self.party)
            checked.found.append(replace(check, is_synthetic=self.standing.is_synthetic))
            checked.run = reported_run(report, operator) if keeps_run else None
        if tlms:
            checked.found.append(replace(tlms, rows=tlms.rows.filter(party=self.party)) if self.party else tlms)
