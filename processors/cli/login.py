"""`halfhour login`."""

from pathlib import Path

import click

from processors.cli.dashboard import chosen_results
from processors.cli.options import kafka_options
from processors.market.errors import HalfhourError, UsageError


@click.group()
def login() -> None:
    """Keep the dashboard's logins."""


@login.command()
@click.argument("name")
@click.option("--login-file", "--file", "path", required=True, type=click.Path(dir_okay=False, path_type=Path))
@click.option("--role", required=True, type=click.Choice(["operator", "reader", "party"]))
@click.option("--party", metavar="ID", help="For the role party: whose figures it may see.")
@click.option("--results", type=click.Path(path_type=Path), metavar="DIR", help="A results folder that has the party.")
@kafka_options
def add(
    name: str, path: Path, role: str, party: str | None, results: Path | None, kafka: str | None, prefix: str | None
) -> None:
    """Add a login, or replace one. The password is asked for, and only its hash is kept.

    An operator sees everything and may make changes. A reader sees everything. A party sees its own figures and the
    market's. Restart the dashboard for it to take effect.

    With --results or --kafka, a party that is not there is refused. Without, it is looked for where `halfhour
    dashboard` would look, and the login is added whether or not it is found.
    """
    from processors.web.ui.logins import check_role, save_login, stored_form

    check_role(role, party)
    if party and (results or kafka or prefix):
        if doubt := _doubt_about(party.upper(), results, kafka, prefix):
            raise UsageError(doubt)
    elif party:
        _warn_unless_found(party.upper())
    password = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    save_login(path, name, stored_form(password, role, party))
    click.echo(f"{name} is in {path}, with the role {role}.")


def _warn_unless_found(party: str) -> None:
    try:
        doubt = _doubt_about(party)
    except HalfhourError as error:
        doubt = f"the party {party} was not checked. {error}"
    if doubt:
        click.echo(f"Warning: {doubt}", err=True)


def _doubt_about(party: str, results: Path | None = None, kafka: str | None = None, prefix: str | None = None) -> str:
    if (chosen := chosen_results(results, kafka, prefix)) is None:
        raise UsageError("To check it, give --results DIR or --kafka HOST:PORT.")

    from processors.web.login_parties import doubt_about
    from processors.web.server import open_source

    with open_source(chosen) as source:
        return doubt_about(party, source)


COMMANDS = [login]
