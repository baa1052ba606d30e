"""The long fuzzing run: `python -m tests.fuzz`."""

import tempfile
from pathlib import Path

import click

from tests.fuzz.cases import findings_in


@click.command()
@click.option("--cases", type=click.IntRange(1), default=50_000, show_default=True)
@click.option("--first", type=click.IntRange(0), default=0, show_default=True, help="Each case's number is its seed.")
@click.option("--patience", type=float, default=10, show_default=True, help="Seconds after which a case has hung.")
def main(cases, first, patience):
    """Give damaged input to every reader. The exit status is 1 if any crashes, hangs or takes too much memory."""
    folder, count = Path(tempfile.mkdtemp(prefix="halfhour-findings-")), 0
    for finding in findings_in(range(first, first + cases), patience):
        count += 1
        (folder / str(finding.case)).write_bytes(finding.data)
        (folder / f"{finding.case}.txt").write_text(finding.what)
        click.echo(f"Case {finding.case} ({finding.reader}): {finding.what.splitlines()[-1][:150]}")
    click.echo(f"{cases:,} cases, {count} findings" + (f", whose inputs and traces are in {folder}" if count else ""))
    raise SystemExit(bool(count))


if __name__ == "__main__":
    main()
