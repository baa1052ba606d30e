"""`halfhour derive-hedges`."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from processors.cli.sources import HistoryOptions, source_options
from processors.market.errors import HalfhourError, UsageError

if TYPE_CHECKING:
    from processors.files.spreadsheet import ReportTable
    from processors.operations.hedges import DerivedHedges


@click.command("derive-hedges")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    metavar="DIR",
    help="Folder for qmha.csv and bm_units.csv. Neither is overwritten.",
)
@click.option(
    "--subject", "subjects", metavar="ID", multiple=True, help="A unit, GSP Group or interconnector. Default: all."
)
@click.option("--confirm", metavar="REASON", help="Replace QMHA that the registration rules protect, for this reason.")
@click.option("--by", "changed_by", metavar="NAME", default="", help="Who is making the changes, for the audit trail.")
@source_options()
def derive_hedges(
    out: Path, subjects: Sequence[str], confirm: str | None, changed_by: str, source: HistoryOptions
) -> None:
    """Derive QMHA and ALF from history (P109 option 2), as files to review.

    QMHA is the mean export and import for each season and period, to 0.001 MWh, over each day's latest run between
    --from and --to. A new CVA unit's ALF is its first TLF. What cannot be derived is named. Nothing changes until you
    publish the files.

    \b
    halfhour derive-hedges results --from 2009-03-01 --to 2010-02-28 --out hedges
    halfhour publish hedges
    """
    from processors.operations import hedges

    _check_usage(out, confirm, changed_by)
    click.echo("Reading the history...", err=True)
    derived = hedges.derive_hedges(source.open_for("tlm"), subjects, confirm or "", changed_by)
    _describe(derived)
    if derived.qmha:
        path = _write(hedges.qmha_table(derived.qmha), out)
        click.echo(f"{path}: {len(derived.qmha)} seasons of QMHA, {derived.replacing} replacing others.")
    if derived.bm_units:
        path = _write(hedges.bm_units_table(derived.bm_units), out)
        units = {row.bm_unit for row in derived.bm_units}
        click.echo(f"{path}: ALF for {len(units)} of the CVA units.")
    if derived.qmha or derived.bm_units:
        click.echo("These are not dated: publishing them restates every day held in the phasing period.", err=True)
        click.echo(f"Review them, then: halfhour publish {out}", err=True)
    if not derived.qmha and not derived.unchanged and derived.gaps:
        raise HalfhourError("no QMHA could be derived")


def _check_usage(out: Path, confirm: str | None, changed_by: str) -> None:
    from processors.market.limits import TEXT_CHARACTERS

    if confirm is not None and not confirm.strip():
        raise UsageError("--confirm needs a reason")
    if max(len(confirm or ""), len(changed_by)) > TEXT_CHARACTERS:
        raise UsageError(f"--confirm and --by are limited to {TEXT_CHARACTERS:,} characters")
    for name in ("qmha.csv", "bm_units.csv"):
        if (out / name).exists():
            raise UsageError(f"{out / name} is already there. Choose another folder, or remove it.")


def _describe(derived: "DerivedHedges") -> None:
    if derived.days:
        runs = ", ".join(f"{count} {run}" for run, count in Counter(derived.days.values()).items())
        click.echo(f"History: {min(derived.days)} to {max(derived.days)}; days by run: {runs}.")
    for line in (*derived.notes, *derived.gaps):
        click.echo(line)
    if derived.unchanged:
        click.echo(f"Seasons of QMHA that are already as derived: {derived.unchanged}.")


def _write(table: "ReportTable", out: Path) -> Path:
    from processors.files.spreadsheet import csv_bytes

    path = out / f"{table.title}.csv"
    try:
        out.mkdir(parents=True, exist_ok=True)
        path.write_bytes(csv_bytes(table))
    except OSError as error:
        raise HalfhourError(f"cannot write {path}: {error.strerror}") from None
    return path


COMMANDS = [derive_hedges]
