"""What `check` and `reconcile` say of some files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from processors.analysis import reconcile
from processors.analysis.reconcile import report
from processors.analysis.reconcile.findings import Findings
from processors.files.reading import ReadOptions
from processors.files.reading.checking import FileReport, check_inputs
from processors.files.spreadsheet import Column, ReportTable
from processors.market.errors import UsageError, some_of
from processors.web.maintenance.verdicts import Judgement
from processors.web.pages.reading_options import for_the_page
from processors.web.read_model.dataset import all_of
from processors.web.ui.blocks import Block, Listing, Notice
from processors.web.ui.jobs import Say

_MOST_DROPPED = 100


@dataclass(frozen=True)
class Checks:
    reports: Sequence[FileReport]
    notes: Sequence[str]
    reconciled: Sequence[Block] = ()
    unreconciled: str = ""
    """Why, if they should have been."""

    @property
    def messages(self) -> list[str]:
        """Whatever may give advice."""
        return [*(fault.reason for each in self.reports for fault in each.faults), *self.notes, self.unreconciled]

    def blocks(self, judgement: Judgement | None = None) -> list[Block]:
        """With a `judgement`, what the service would drop or refuse is among the problems."""
        blocks = [*self.reconciled, self._files(), self._problems(judgement)]
        if self.unreconciled:
            blocks.insert(0, Notice(for_the_page(f"They could not be reconciled: {self.unreconciled}"), "warn"))
        if self.notes:
            table = ReportTable("Notes", [Column("note", "Note")], [(for_the_page(note),) for note in self.notes])
            blocks.append(Listing("notes", table, page_rows=10))
        return blocks

    def _files(self) -> Listing:
        columns = [
            *all_of("text", file="File", what="Is", first="From", last="To"),
            *all_of("integer", sound="Sound flows or rows", problems="Problems in reading"),
        ]
        rows = [
            (each.source, each.what or "not read", each.first, each.last, each.sound.total(), len(each.faults))
            for each in self.reports
        ]
        return Listing("files", ReportTable("What they are", columns, rows), page_rows=15)

    def _problems(self, judgement: Judgement | None) -> Listing:
        rows = [(each.source, line, for_the_page(reason)) for each in self.reports for line, reason in each.faults]
        named = {(source, line) for source, line, _ in rows}
        for each in judgement.verdicts if judgement else ():
            place = each.item.source, each.item.content.line
            if each.dropped:
                rows.append((*place, f"{each.item.label} drops {some_of(each.dropped, _MOST_DROPPED)}."))
            elif each.is_refused and place not in named:
                rows.append((*place, f"{each.item.label}: {each.why}"))
        columns = [Column("file", "File"), Column("line", "Line", "integer"), Column("reason", "Reason")]
        none = "None." if judgement else "None in reading them. They have not been compared with what a service holds."
        return Listing("problems", ReportTable("Problems", columns, rows), page_rows=20, none=none)


def checks_of(paths: Sequence[Path], options: ReadOptions, say: Say) -> Checks:
    say("Checking the files")
    notes: list[str] = []
    reports = list(check_inputs(paths, replace(options, on_note=notes.append)))
    checks = Checks(reports, list(dict.fromkeys(notes)))
    if not any(each.can_be_reconciled for each in reports):
        return checks
    say("Reconciling")
    try:
        return replace(checks, reconciled=_reconciled(paths, options))
    except UsageError as error:
        return replace(checks, unreconciled=str(error))


def _reconciled(paths: Sequence[Path], options: ReadOptions) -> list[Block]:
    findings = Findings()
    for found in reconcile.reconcile(paths, options):
        findings.add(found)
    blocks: list[Block] = []
    if findings.checks:
        count, differ = sum(each.count for each in findings.checks), findings.differences.height
        text = f"{report.span_of(findings)}: {count:,} figures checked, and {differ:,} differ."
        blocks.append(Notice(text, "bad" if differ else "good"))
        if differ:
            blocks.append(Listing("overcharges", report.summary_table(findings.standing), page_rows=15))
            blocks.append(Listing("differences", report.differences_table(findings), page_rows=15))
    for tally in findings.tlms.values():
        agree, differ = tally.counts[reconcile.AGREES], tally.counts[reconcile.DIFFERS]
        text = f"Published TLMs: {agree:,} agree, and {differ:,} differ."
        blocks.append(Notice(text, "good" if agree and not differ else "warn"))
    if findings.movements:
        blocks.append(Listing("moved", report.movements_table(findings.movements), page_rows=15))
    return blocks
