"""`halfhour login`."""

from pathlib import Path

import click


@click.group()
def login() -> None:
    """Keep the dashboard's logins."""


@login.command()
@click.argument("name")
@click.option("--login-file", "--file", "path", required=True, type=click.Path(dir_okay=False, path_type=Path))
@click.option("--role", required=True, type=click.Choice(["operator", "reader", "party"]))
@click.option("--party", metavar="ID", help="For the role party: whose figures it may see.")
def add(name: str, path: Path, role: str, party: str | None) -> None:
    """Add a login, or replace one. The password is asked for, and only its hash is kept.

    An operator sees everything and may make changes. A reader sees everything. A party sees its own figures and the
    market's. Restart the dashboard for it to take effect.
    """
    from processors.web.ui.logins import save_login, stored_form

    password = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    save_login(path, name, stored_form(password, role, party))
    click.echo(f"{name} is in {path}, with the role {role}.")


COMMANDS = [login]
