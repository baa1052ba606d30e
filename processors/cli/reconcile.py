"""`halfhour reconcile`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import click

from processors.cli.inputs import input_options

if TYPE_CHECKING:
    from processors.analysis.reconcile import Comparison
    from processors.files.reading import ReadOptions

_SHOWN = 10


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write every comparison to DIR/reconciliation.csv.",
)
@click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help="Override a parameter for all dates.")
@click.option(
    "--tolerance",
    type=click.FloatRange(min=0),
    metavar="NUMBER",
    help="The largest difference in TLM that agrees. Default: what published precision allows.",
)
@input_options
def reconcile(
    inputs: tuple[Path, ...],
    out: Path | None,
    settings: tuple[str, ...],
    tolerance: float | None,
    read_options: "ReadOptions",
) -> None:
    """Set our TLMs beside Elexon's: published, ours and the difference.

    An S0142 settlement report is recalculated from its own volumes and a register. A Portal TLM file or a party's
    extract is compared with a folder of results, or with what other inputs give. Files may come in any order.
    Exit status: 0 all agree, 1 something differs or was rejected, 2 nothing to compare.

    \b
    halfhour reconcile S0142_20240315_SF.gz reg_bm_units.csv --out shadow
    halfhour reconcile tlm_from_portal.csv results
    """
    from processors.analysis import reconcile as reconciling
    from processors.market.errors import UsageError
    from processors.runtime.run import parse_settings

    parameters = parse_settings(settings)
    counts: Counter[str] = Counter()
    click.echo("Reading and recalculating...", err=True)
    for item in reconciling.reconcile(inputs, read_options, parameters, tolerance):
        if isinstance(item, reconciling.Comparison):
            _show(item)
            if out:
                _write(item, out / "reconciliation.csv", first=not counts["files"])
            counts.update(files=1, agree=item.count(reconciling.AGREES), differ=item.count(reconciling.DIFFERS))
        else:
            counts["rejected"] += 1
            click.echo(item.complaint, err=True)
    if out and counts["files"]:
        click.echo(f"Every comparison is in {out / 'reconciliation.csv'}.")
    if not counts["agree"] + counts["differ"]:
        hint = "" if counts["rejected"] else " Give results or inputs for the same days and runs."
        raise UsageError(f"nothing could be compared.{hint}")
    if counts["differ"] or counts["rejected"]:
        raise SystemExit(1)


def _show(comparison: "Comparison") -> None:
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


def _write(comparison: "Comparison", path: Path, first: bool) -> None:
    from processors.market.errors import HalfhourError

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w" if first else "a", encoding="utf-8", newline="") as file:
            file.write(comparison.csv(header=first))
    except OSError as error:
        raise HalfhourError(f"cannot write {path}: {error.strerror}") from None


COMMANDS = [reconcile]
