"""`halfhour reconcile`."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from processors.cli.inputs import input_options
from processors.cli.jobs import jobs_option
from processors.cli.printing import escaped
from processors.cli.progress import Progress

if TYPE_CHECKING:
    from processors.analysis.reconcile.findings import Findings
    from processors.analysis.reconcile.report_checks import Found
    from processors.files.reading import ReadOptions
    from processors.market.flows import InputNote
    from processors.work.cores import Cores

_TLM_FILE = "reconciliation.csv"
_WHAT_TO_GIVE = (
    " Give results or inputs for the same days and runs. TLMs can be checked only against the whole market's. "
    "To set your own tables beside the nets that you were billed, use `halfhour report bill`. "
    "A price stack needs Elexon's adjusted volumes in it, or its system prices beside it."
)


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write as CSV each TLM and price compared and each charge that differs, with a report and a query to send.",
)
@click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help="Override a parameter for all dates.")
@click.option(
    "--tolerance",
    type=click.FloatRange(min=0),
    metavar="NUMBER",
    help="The largest difference in TLM that agrees. Default: what published precision allows.",
)
@click.option("--party", metavar="ID", help="Only this party's figures, and the market's totals.")
@jobs_option
@input_options
def reconcile(
    inputs: tuple[Path, ...],
    out: Path | None,
    settings: tuple[str, ...],
    tolerance: float | None,
    party: str | None,
    cores: "Cores",
    read_options: "ReadOptions",
) -> None:
    """Check Elexon's Trading Charges, TLMs and imbalance prices: published, ours and the difference.

    A settlement report, S0141 or S0142, is checked from its own figures, and against any of your own volumes,
    contracts, FPNs and acceptances. A Portal TLM file or a party's extract is compared with a folder of results, or
    with what other inputs give. A price stack is worked through again, and each stage, NIV and the price are
    compared. Files may come in any order.
    Exit status: 0 all agree, 1 something differs or was rejected, 2 nothing to compare.

    \b
    halfhour reconcile my_reports my_contracts.csv --out checked
    halfhour reconcile tlm_from_portal.csv results
    halfhour reconcile stacks.json system-prices.json
    """
    from processors.analysis import reconcile as reconciling
    from processors.analysis.reconcile import text as reconcile_text
    from processors.analysis.reconcile.findings import Findings
    from processors.market.errors import UsageError
    from processors.runtime.overrides import parse_settings

    parameters, findings = parse_settings(settings), Findings(party and party.upper())
    notes: list[InputNote] = []
    click.echo("Reading and recalculating...", err=True)
    try:
        with Progress() as progress:
            options = replace(read_options, on_note=None, kept_notes=notes, cores=cores, on_progress=progress)
            _gather(reconciling.reconcile(inputs, options, parameters, tolerance, findings.party), findings, out)
        for line in reconcile_text.summary(findings):
            click.echo(escaped(line))
    finally:
        for line in (*(each.complaint for each in findings.rejections), *map(escaped, reconcile_text.notes(notes))):
            click.echo(line, err=True)
    if out:
        _write_reports(out, findings)
    if not findings.has_compared:
        raise UsageError("nothing could be compared." + ("" if findings.rejections else _WHAT_TO_GIVE))
    if not findings.all_agree:
        raise SystemExit(1)


def _gather(found: Iterable["Found"], findings: "Findings", out: Path | None) -> None:
    """The TLMs compared are too many to hold, so they are written as they come. They take their name once whole."""
    from processors.analysis.reconcile import ReportComparison

    partial = out and out / f".{_TLM_FILE}.partial"
    try:
        for each in found:
            if partial and isinstance(each, ReportComparison):
                is_first = not findings.tlms
                _write(partial, each.csv(header=is_first).encode(), is_added=not is_first)
            findings.add(each)
        if partial and findings.tlms:
            partial.replace(partial.with_name(_TLM_FILE))
    finally:
        if partial:
            with suppress(OSError):
                partial.unlink()


def _write_reports(out: Path, findings: "Findings") -> None:
    from processors.analysis.reconcile import report
    from processors.analysis.reconcile.price_report import PRICE_FILE, price_table
    from processors.files.spreadsheet import csv_bytes
    from processors.market.errors import some_of
    from processors.reports.document import MEDIA_TYPES

    if findings.tlms:
        click.echo(f"Every comparison of a TLM is in {out / _TLM_FILE}.")
    if findings.prices:
        _write(out / PRICE_FILE, csv_bytes(price_table(findings.prices)))
        click.echo(f"Each period's price is in {out / PRICE_FILE}.")
    if not findings.checks:
        return
    _write(out / "charge_differences.csv", report.differences_csv(findings))
    document = report.reconciliation_report(findings).marked(findings.is_synthetic)
    for form in ("html", "xlsx"):
        _write(out / f"reconciliation.{form}", document.to_bytes(form))
    click.echo(f"The charges are in {out / 'reconciliation.html'}, reconciliation.xlsx and charge_differences.csv.")
    queries = [
        report.query_report(findings, party).marked(findings.is_synthetic) for party in findings.parties_asked_about
    ]
    for query in queries:
        for form in MEDIA_TYPES:
            _write(out / f"{query.name}.{form}", query.to_bytes(form))
    if pages := some_of([out / f"{each.name}.html" for each in queries]):
        click.echo(f"To send, with no other party's data: {pages}, or as xlsx or CSV.")


def _write(path: Path, content: bytes, is_added: bool = False) -> None:
    from processors.market.errors import HalfhourError

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab" if is_added else "wb") as file:
            file.write(content)
    except OSError as error:
        raise HalfhourError(f"cannot write {path}: {error.strerror}") from None


COMMANDS = [reconcile]
