"""`halfhour report`."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from processors.cli.accounting import repeats_a_rejection, tell
from processors.cli.months import MONTH
from processors.cli.sources import DAY, HistoryOptions, scenario_options, source_options

if TYPE_CHECKING:
    from processors.analysis.history.history import History
    from processors.reports.document import Report

_CHARGES_REPORTS = ("serials", "apportionment", "trading", "paa-summary")
_COMBINED = click.option("--combined", is_flag=True, help="One file for everyone, each starting a new page.")


def _output_options(command: Callable[..., None]) -> Callable[..., None]:
    formats = click.option(
        "--format",
        "formats",
        type=click.Choice(["html", "csv", "xlsx"], case_sensitive=False),
        multiple=True,
        default=["html"],
        show_default=True,
        help="Repeat it for several.",
    )
    out = click.option(
        "--out",
        type=click.Path(file_okay=False, path_type=Path),
        default="reports",
        show_default=True,
        metavar="DIR",
        help="Folder for the files.",
    )
    return formats(out(source_options(positional=False, dates=False)(command)))


def _warn(note: str) -> None:
    if not repeats_a_rejection(note):
        tell([f"Warning: {note}"])


def _write(reports: Iterable["Report"], history: "History", formats: Sequence[str], out: Path) -> None:
    from processors.analysis.replay.stored import standing_for
    from processors.market.errors import HalfhourError
    from processors.market.standing_flows import ParameterValues

    is_sample = standing_for(history, [ParameterValues.name]).is_synthetic
    for each in (report.marked(is_sample) for report in reports):
        for form in dict.fromkeys(formats):
            path = out / f"{each.name}.{form}"
            try:
                out.mkdir(parents=True, exist_ok=True)
                path.write_bytes(each.to_bytes(form))
            except OSError as error:
                raise HalfhourError(f"cannot write {path}: {error.strerror}") from None
            click.echo(path)


@click.group()
def report() -> None:
    """Write reports and statements, as HTML, CSV or xlsx.

    Each is made from the results or flows in --input, or from the topics. The names of the files written are printed.

    \b
    halfhour report bill 2024-02 --party HOMES1 --input results
    halfhour report charges 2010-05 --input results --format html --format xlsx
    halfhour report statement 2010-05 --party ALFA --kafka localhost:9092
    halfhour report settlement 2010-05-04 --run SF --input results
    """


@report.command()
@click.argument("month", type=MONTH)
@click.option("--only", type=click.Choice(_CHARGES_REPORTS), multiple=True, help="Default: all four.")
@click.option("--supplier", metavar="ID", help="Only this supplier's reports, and so no PAA Summary.")
@_COMBINED
@_output_options
def charges(
    month: str,
    only: Sequence[str],
    supplier: str | None,
    combined: bool,
    formats: Sequence[str],
    out: Path,
    source: HistoryOptions,
) -> None:
    """The four Supplier Charges reports for a month, as last calculated.

    They are charges by serial, Apportionment and Supplier Trading, with a file for each supplier, and the PAA Summary.
    """
    from processors.analysis.replay.finding_results import month_charges
    from processors.reports.charge_tables import adjustment_pence
    from processors.reports.supplier_charges import charges_report

    history = source.open_stored("charges", period=month)
    totals, suppliers, statements = month_charges(history, month, _warn)
    adjusted = {each.party for each in statements if adjustment_pence(each)}
    reports = []
    for name in only or [name for name in _CHARGES_REPORTS if supplier is None or name != "paa-summary"]:
        in_one_file = combined or supplier is not None or name == "paa-summary"
        everyone = sorted({*totals.suppliers, *(adjusted if name == "serials" else ())})
        for who in [supplier] if in_one_file else everyone:
            reports.append(charges_report(name, totals, suppliers, who, statements))
    _write(reports, history, formats, out)


@report.command()
@click.argument("month", type=MONTH)
@click.option("--party", metavar="ID", help="Only this party's statement.")
@_COMBINED
@_output_options
def statement(
    month: str, party: str | None, combined: bool, formats: Sequence[str], out: Path, source: HistoryOptions
) -> None:
    """The statements issued when a month was closed, with a file for each party."""
    from processors.analysis.replay.finding_results import month_statements
    from processors.reports.supplier_charges import statement_report

    history = source.open_stored("statement", period=month)
    issued = month_statements(history, month, party, _warn)
    reports = [statement_report(issued)] if combined else (statement_report([each]) for each in issued)
    _write(reports, history, formats, out)


@report.command()
@click.argument("month", type=MONTH)
@click.option("--party", metavar="ID", required=True, help="The party whose month it is.")
@scenario_options
@_output_options
def bill(
    month: str,
    party: str,
    scenarios: Sequence[str],
    sets: Sequence[str],
    formats: Sequence[str],
    out: Path,
    source: HistoryOptions,
) -> None:
    """A party's Trading Charges for a month: what it pays, when, and what it has accrued.

    It shows each day, run and charge, what moved between runs and why, the invoices by payment date, the accrual at
    the month's end, and what each unit earned. Above zero, the party pays.
    """
    from processors.analysis.bill.report import bill_report, month_bill
    from processors.reports import html

    # The accrual rests on every earlier day.
    history = source.open_stored("invoices", scenarios=scenarios, sets=sets)
    found = month_bill(history, party.upper(), month)
    for label, pence in found.headlines.items():
        click.echo(f"{label:<26}{html.pence(pence).replace(html.MINUS, '-'):>18}", err=True)
    tell([f"Warning: {each}" for each in found.cautions])
    _write([bill_report(found)], history, formats, out)


@report.command()
@click.argument("day", metavar="DATE", type=DAY)
@click.option(
    "--run",
    type=click.Choice(["II", "SF", "R1", "R2", "R3", "RF", "DF"], case_sensitive=False),
    metavar="RUN",
    help="II, SF, R1, R2, R3, RF or DF. Default: the latest that has been calculated.",
)
@click.option("--party", metavar="ID", help="List F only for this party's units.")
@click.option("--unit", metavar="ID", help="List F only for this unit.")
@_output_options
def settlement(
    day: date,
    run: str | None,
    party: str | None,
    unit: str | None,
    formats: Sequence[str],
    out: Path,
    source: HistoryOptions,
) -> None:
    """A run's losses and hedging: gamma, GE, GI, IE, II, ALF+/-, TLMO+/- and each unit's F."""
    from processors.analysis.replay.finding_results import settlement_run
    from processors.reports.settlement import settlement_report

    history = source.open_stored("tlm", period=day)
    party = party and party.upper()
    unit = unit and unit.upper()
    units = _units_of(history, day, party, unit) if party or unit else None
    _write([settlement_report(*settlement_run(history, day, run, _warn), units, unit or party)], history, formats, out)


def _units_of(history: "History", day: date, party: str | None, unit: str | None) -> set[str]:
    from processors.analysis.history.standing import REGISTER_NAMES
    from processors.analysis.replay.stored import standing_for
    from processors.market.errors import UsageError, did_you_mean

    rows = standing_for(history, REGISTER_NAMES).register_on(day).rows
    parties = {row.lead_party for row in rows}
    if party and party not in parties:
        raise UsageError(f"{party} leads no unit on {day}.{did_you_mean(party, parties)}")
    units = {row.bm_unit for row in rows if party in (None, row.lead_party)}
    if unit and unit not in units:
        raise UsageError(f"{party or 'the register'} has no unit {unit} on {day}.{did_you_mean(unit, units)}")
    return {unit} if unit else units


COMMANDS = [report]
