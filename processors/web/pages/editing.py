"""What the maintenance screens share: who may use the form, what happens when it is sent, and the history."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from flask import abort, flash, redirect

from processors.files.spreadsheet import Cell, Column, Table
from processors.market.errors import HalfhourError
from processors.market.records import digest
from processors.market.registration_rules import Ruling
from processors.market.standing_flows import StandingRow
from processors.market.tables import Version, describe_key
from processors.web.maintenance import changes
from processors.web.maintenance.entries import Entry
from processors.web.read_model.query import url
from processors.web.sources.kafka_source import KafkaSource
from processors.web.ui.access import LOGIN
from processors.web.ui.blocks import Field, Form, Link, Listing, Notice
from processors.web.ui.page_request import Visit, sentence

_REASON = Field("reason", "Reason", kind="wide", hint="Kept in the history")


def form_for(
    visit: Visit,
    title: str,
    kind: type[StandingRow],
    subject: str | None,
    fields: Sequence[Field],
    read: Callable[[Entry], StandingRow],
    page_of: Callable[[Any], str],
    note: str = "",
) -> Form:
    """The form to show. If it was sent and the change is made, this goes to the row's page and does not return."""
    form = Form(title, [*fields, _REASON], "Publish", locked=_lock(visit), note=note)
    source, posted = visit.source, visit.posted
    if posted is not None and visit.user and isinstance(source, KafkaSource):
        entry = Entry(posted)
        reason, seen, confirms = (entry.optional(name) or "" for name in ("reason", "seen", "confirms"))
        form = replace(form, fields=[replace(field, value=posted.get(field.name, "")) for field in form.fields])
        try:
            row = read(entry)
            changes.make(source, changes.Change(row, visit.user, reason, seen, confirms), subject)
        except changes.BreachError as breach:
            error = "A confirmation needs a reason." if confirms and not reason else ""
            hidden = {"seen": seen, "confirms": digest(breach.breaches)}
            return replace(form, breaches=breach.breaches, button="Confirm and publish", hidden=hidden, error=error)
        except HalfhourError as refusal:
            form = replace(form, error=sentence(str(refusal)))
        else:
            flash(f"Published {describe_key(row)}. The results that it touches are being calculated again.")
            abort(redirect(page_of(row), 303))
    return replace(form, hidden={"seen": changes.mark(source.standing, kind, subject)})


def _lock(visit: Visit) -> Notice | None:
    if not visit.source.is_live:
        return Notice(
            "Read-only: this is a results folder, so there is no service to publish a change to. "
            "Edit the input files and run them again, or start the dashboard with --kafka."
        )
    if not visit.has_logins:
        return Notice(f"Read-only: changes need a login. Start the dashboard with {LOGIN} set to NAME:PASSWORD.")
    if not visit.user:
        return Notice(
            "Changes need a login.", link=Link("Sign in", url("/login", next=url(visit.path, **visit.arguments)))
        )
    return None


def as_typed(value: object) -> str | None:
    """A row's value as a form holds it, with nothing rounded."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float | Decimal):
        return f"{Decimal(str(value)):f}"
    return None if value is None else str(value)


def cells_of(row: StandingRow, columns: Sequence[Column]) -> list[Cell]:
    """Numbers stay numbers, so that they sort and download as such."""
    values = (getattr(row, column.name) for column in columns)
    return [Decimal(str(value)) if isinstance(value, float | Decimal) else as_typed(value) for value in values]


def history(
    versions: Sequence[Version[Any]],
    columns: Sequence[Column],
    cells: Callable[[Any], Sequence[Cell]] | None = None,
    rulings: Sequence[Ruling[Any]] = (),
) -> Listing:
    """Latest first. Unless `cells` gives them, the columns are the row's fields."""
    breaches = {(each.version.row.key, each.version.row.rank): each.breaches for each in rulings if each.breaches}
    applied = [each.row for each in versions if each.row.confirmed or (each.row.key, each.row.rank) not in breaches]
    current = {row.key: row.rank for row in sorted(applied, key=lambda row: row.rank)}

    def line(version: Version[Any]) -> Sequence[Cell]:
        row = version.row
        broken = breaches.get((row.key, row.rank), ())
        state = "held" if broken and not row.confirmed else "applied" if current[row.key] == row.rank else "replaced"
        own = cells(row) if cells else cells_of(row, columns)
        why = " ".join(filter(None, [row.reason, f"(Breach: {'; '.join(broken)}.)" if broken else ""]))
        return *own, row.run_number, state, row.changed_by or version.source or None, row.created_at, why or None

    trail = [
        Column("run_number", "Version", "integer"),
        Column("state", "State"),
        Column("changed_by", "By"),
        Column("created_at", "When", "date"),
        Column("reason", "Reason"),
    ]
    rows = [line(version) for version in sorted(versions, key=lambda version: version.load)[::-1]]
    return Listing("history", Table("History", [*columns, *trail], rows), page_rows=25, none="Nothing has been sent.")
