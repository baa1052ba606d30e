"""`halfhour reconcile`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from processors.cli.inputs import input_options
from processors.cli.printing import escaped

if TYPE_CHECKING:
    from processors.analysis.reconcile import ReportComparison
    from processors.analysis.reconcile.bills import BillCheck
    from processors.analysis.reconcile.runs import RunMovement
    from processors.files.reading import ReadOptions

_SHOWN = 10


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write every TLM comparison and each charge that differs as CSV, and a report as HTML and xlsx.",
)
@click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help="Override a parameter for all dates.")
@click.option(
    "--tolerance",
    type=click.FloatRange(min=0),
    metavar="NUMBER",
    help="The largest difference in TLM that agrees. Default: what published precision allows.",
)
@click.option("--party", metavar="ID", help="Only this party's figures, and the market's totals.")
@input_options
def reconcile(
    inputs: tuple[Path, ...],
    out: Path | None,
    settings: tuple[str, ...],
    tolerance: float | None,
    party: str | None,
    read_options: "ReadOptions",
) -> None:
    """Check Elexon's Trading Charges and TLMs: published, ours and the difference.

    An S0142 settlement report is checked from its own figures, and needs no register. A Portal TLM file or a party's
    extract is compared with a folder of results, or with what other inputs give. Files may come in any order.
    Exit status: 0 all agree, 1 something differs or was rejected, 2 nothing to compare.

    \b
    halfhour reconcile S0142_20240315_SF.gz reg_bm_units.csv --out shadow
    halfhour reconcile tlm_from_portal.csv results
    """
    from processors.analysis import reconcile as reconciling
    from processors.analysis.reconcile.bills import BillCheck
    from processors.analysis.reconcile.runs import RunMovement
    from processors.runtime.overrides import parse_settings

    parameters = parse_settings(settings)
    counts: Counter[str] = Counter()
    click.echo("Reading and recalculating...", err=True)
    checks: list[BillCheck] = []
    movements: list[RunMovement] = []
    party = party and party.upper()
    for item in reconciling.reconcile(inputs, read_options, parameters, tolerance, party):
        if isinstance(item, BillCheck):
            checks.append(item)
            counts.update(agree=item.count, differ=item.differences.height)
            _show_bills(item)
        elif isinstance(item, RunMovement):
            movements.append(item)
            _show_movement(item)
        elif isinstance(item, reconciling.ReportComparison):
            _show(item)
            if out:
                is_first = not counts["files"]
                _write(out / "reconciliation.csv", item.csv(header=is_first).encode(), is_added=not is_first)
            counts.update(files=1, agree=item.count(reconciling.AGREES), differ=item.count(reconciling.DIFFERS))
        else:
            counts["rejected"] += 1
            click.echo(item.complaint, err=True)
    if out and counts["files"]:
        click.echo(f"Every comparison of a TLM is in {out / 'reconciliation.csv'}.")
    if out and checks:
        _write_charges(out, checks, movements, party)
    _exit_unless_all_agree(counts)


def _write_charges(out: Path, checks: "list[BillCheck]", movements: "list[RunMovement]", party: str | None) -> None:
    from processors.analysis.reconcile import report

    _write(out / "charge_differences.csv", report.differences_csv(checks))
    document = report.reconciliation_report(checks, movements, party)
    for form in ("html", "xlsx"):
        _write(out / f"reconciliation.{form}", document.to_bytes(form))
    click.echo(f"The charges are in {out / 'reconciliation.html'}, reconciliation.xlsx and charge_differences.csv.")


def _exit_unless_all_agree(counts: Counter[str]) -> None:
    from processors.market.errors import UsageError

    if not counts["agree"] + counts["differ"]:
        hint = "" if counts["rejected"] else " Give results or inputs for the same days and runs."
        raise UsageError(f"nothing could be compared.{hint}")
    if counts["differ"] or counts["rejected"]:
        raise SystemExit(1)


def _show_bills(check: "BillCheck") -> None:
    from processors.market.quantities import rounded

    lacking = sum(each.not_compared for each in check.checked)
    more = f", and {lacking:,} could not be checked" if lacking else ""
    click.echo(escaped(f"{check.report}: {check.count:,} figures checked. {check.differences.height:,} differ{more}."))

    def cost(row: dict[str, Any]) -> str:
        gbp = rounded(row["overcharge_gbp"] or 0, 2)
        return f"{'over' if gbp > 0 else 'under'}charged £{abs(gbp):,}" if gbp else "no direct cost"

    for row in check.by_party().head(_SHOWN).to_dicts():
        click.echo(escaped(f"  {row['party'] or 'The market'}, {row['charge']}: {cost(row)}"))
    if check.differences.height:
        click.echo("  The largest differences:")
    for row in check.differences.head(_SHOWN).to_dicts():
        where = filter(None, (row["party"], row["charge"], row["period"] and f"period {row['period']}", row["subject"]))
        figures = f"{row['figure']} is {row['published']:.10g} on line {row['line']}, and ours is {row['ours']:.10g}"
        click.echo(escaped(f"  {', '.join(where)}: {cost(row)}. {figures}."))


def _show_movement(moved: "RunMovement") -> None:
    from processors.analysis.reconcile.runs import CAUSES

    click.echo(f"{moved.title}: {moved.rows.height:,} bills moved.")
    for row in moved.rows.head(_SHOWN).to_dicts():
        causes = sorted((name for name in CAUSES if row[name]), key=lambda name: -abs(row[name]))
        why = ", ".join(f"{CAUSES[name]} {row[name]:+,.2f}" for name in causes)
        unit = f"; {row['bm_unit']} moved by {row['unit_mwh']:+,.3f} MWh" if row["bm_unit"] else ""
        pays = f"pays £{abs(row['change']):,.2f} {'more' if row['change'] > 0 else 'less'}"
        click.echo(escaped(f"  {row['party']} {pays} ({why}){unit}"))


def _show(comparison: "ReportComparison") -> None:
    from processors.analysis.reconcile import AGREES, DIFFERS

    click.echo(f"{comparison.source}, against {comparison.basis}:")
    click.echo(
        f"  Of {comparison.rows.height:,} published TLMs, {comparison.count(AGREES):,} agree "
        f"and {comparison.count(DIFFERS):,} differ."
    )
    for reason, count in comparison.reasons_not_compared()[:_SHOWN]:
        click.echo(f"  {count:,} not compared: {reason}.")
    if largest := comparison.largest(_SHOWN).to_dicts():
        click.echo(f"  The largest differences:\n  {'day':10}  run  period  {'':18}  published       ours  difference")
    for row in largest:
        subject = row["bm_unit"] or (f"zone {row['zone']} {row['side']}" if row["zone"] else row["side"])
        click.echo(
            f"  {row['settlement_date']}  {row['run_type']:3}  {row['period']:6}  {subject:18}  {row['published']:9.7f}"
            f"  {row['ours']:9.7f}  {row['difference']:+10.7f}  {row['note'] or ''}".rstrip()
        )


def _write(path: Path, content: bytes, is_added: bool = False) -> None:
    from processors.market.errors import HalfhourError

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab" if is_added else "wb") as file:
            file.write(content)
    except OSError as error:
        raise HalfhourError(f"cannot write {path}: {error.strerror}") from None


COMMANDS = [reconcile]
