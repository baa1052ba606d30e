"""What the maintenance screens share: who may use the form, what happens when it is sent, and the history."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import zip_longest
from typing import Any

import flask
import msgspec
from flask import abort, redirect

from processors.files.spreadsheet import Cell, Column, ReportTable
from processors.market.errors import HalfhourError, InvalidFlowError, UsageError
from processors.market.registration_rules import Ruling
from processors.market.standing import Standing
from processors.market.standing_flows import STANDING_FLOWS, BmUnit, DatedRow, Parameter, Qmha, StandingRow
from processors.market.tables import Version
from processors.web.maintenance import changes
from processors.web.maintenance.entries import SubmittedForm, qmha_text, qmha_volumes
from processors.web.read_model.query import url
from processors.web.ui.blocks import Field, Form, Link, Linker, Listing, Notice
from processors.web.ui.logins import LOGIN
from processors.web.ui.page_request import PageRequest, sentence

_REASON = Field("reason", "Reason", kind="wide", hint="Kept in the history. A change to the past needs one.")


def form_for(
    request: PageRequest,
    title: str,
    kind: type[StandingRow],
    subject: str | None,
    fields: Sequence[Field],
    read: Callable[[SubmittedForm], StandingRow],
    page_of: Callable[[Any], str],
    note: str = "",
) -> Form:
    """The form to show. If it was sent and is sound, this goes to the page for reviewing it and does not return.

    It carries the values that it was filled with, so that only what the user altered is changed.
    """
    standing = request.source.standing
    posted = request.posted
    was = {field.name: field.value or "" for field in fields}
    shown: dict[str, str] = {}
    error = ""
    if posted is not None and request.user:
        try:
            was, shown, before = _laid_over(standing, kind, fields, posted)
            row = read(SubmittedForm(shown))
            change = changes.Change(_with_season(row, before), before, subject, posted.get("seen", ""), page_of(row))
            changes.breaches_of(standing, changes.signed(standing, change, request.user, ""))
            if before and before.key == row.key and not differences(change):
                raise InvalidFlowError("Nothing has been changed")
        except HalfhourError as refusal:
            error = sentence(str(refusal))
            shown = shown or {field.name: posted.get(field.name, "") for field in fields}
        else:
            key = request.queues.drafts.add(request.user, change)
            abort(redirect(url("/maintenance/review", change=key, reason=posted.get("reason", "")[:1000]), 303))
    elif number := request.arguments.get("revert"):
        was, shown = _reverting(standing, kind, subject, fields, number)
        title = "Revert a change"
    filled = [replace(field, value=shown.get(field.name, field.value)) for field in fields]
    reason = replace(_REASON, value=posted.get("reason") if posted else None)
    hidden = {"seen": changes.mark(standing, kind, subject), "was": json.dumps(was)}
    return Form(title, [*filled, reason], "Review", hidden=hidden, error=error, locked=_lock(request), note=note)


def texts_of(row: StandingRow | None, names: Iterable[str]) -> dict[str, str]:
    if isinstance(row, Qmha):
        return {"subject": row.subject, "season": row.season, "volumes": qmha_text(row)}
    return {name: as_typed(getattr(row, name, None)) or "" for name in names}


def differences(change: changes.Change) -> list[tuple[str, str, str]]:
    """Each field that changes, before and after."""
    if isinstance(change.row, Qmha):
        before = qmha_volumes(change.before if isinstance(change.before, Qmha) else None)
        pairs = enumerate(zip_longest(before, qmha_volumes(change.row), fillvalue=""), 1)
        return [(f"period {at}", was, now) for at, (was, now) in pairs if was != now]
    names = [name for name in change.row.__struct_fields__ if name not in StandingRow.__struct_fields__]
    was, now = texts_of(change.before, names), texts_of(change.row, names)
    return [
        (name, was[name], now[name])
        for name in names
        if was[name] != now[name] and (change.before or now[name] != "false")
    ]


def _laid_over(
    standing: Standing, kind: type[StandingRow], fields: Sequence[Field], posted: Mapping[str, str]
) -> tuple[dict[str, str], dict[str, str], StandingRow | None]:
    """The changed row's values as they stand now, those values with the user's changes, and that row."""
    names = [field.name for field in fields]
    was = _as_first_filled(posted)
    key = _posted_key(SubmittedForm(posted), [name for name in kind.identity if name in names])
    before = changes.row_at(standing, kind, key)
    now = texts_of(before, names) if before else {name: was.get(name, "") for name in names}
    if isinstance(before, DatedRow) and before.effective_from != key["effective_from"]:
        now["effective_to"] = ""  # A new row does not end where the one before it did.
    typed = {name: posted[name] for name in names if name in posted}
    meant = {
        name: text for name, text in typed.items() if name in kind.identity or text.split() != was.get(name, "").split()
    }
    return now, now | meant, before


def _as_first_filled(posted: Mapping[str, str]) -> dict[str, str]:
    try:
        return msgspec.json.decode(posted.get("was") or "{}", type=dict[str, str])
    except msgspec.DecodeError:
        raise InvalidFlowError("That form is damaged. Open the page again") from None


def _posted_key(form: SubmittedForm, names: Iterable[str]) -> dict[str, object]:
    return {name: form.day(name) if name == "effective_from" else form.optional(name) for name in names}


def _with_season(row: StandingRow, before: StandingRow | None) -> StandingRow:
    """The register's mark of its season is on no form, and holds for as long as the TLF does."""
    if isinstance(row, BmUnit) and isinstance(before, BmUnit) and row.tlf == before.tlf:
        return msgspec.structs.replace(row, season_start=before.season_start)
    return row


def _reverting(
    standing: Standing, kind: type[StandingRow], subject: str | None, fields: Sequence[Field], load: str
) -> tuple[dict[str, str], dict[str, str]]:
    """A row is never removed. It is corrected to its previous version, or to what was in force before it was added."""
    versions = changes.versions_of(standing, kind, subject)
    names = [field.name for field in fields]
    undone = next((each for each in versions if str(each.load) == load and each.row.changed_by), None)
    if undone is None:
        raise UsageError("there is no such change to revert")
    rest = Standing(
        STANDING_FLOWS[kind](rows=(each.row,))
        for each in sorted(versions, key=lambda each: each.load)
        if each.load < undone.load
    )
    key = changes.key_by_name(undone.row)
    previous = changes.row_at(rest, kind, key)
    earlier = texts_of(previous, names)
    if previous is None and isinstance(undone.row, Parameter):
        earlier["value"] = rest.parameters_on(undone.row.effective_from).optional(undone.row.name) or ""
    now = texts_of(changes.row_at(standing, kind, key), names)
    made = texts_of(undone.row, names)
    return now, now | {
        name: earlier[name] for name in names if name not in kind.identity and earlier[name] != made[name]
    }


def _lock(request: PageRequest) -> Notice | None:
    if not request.source.is_live:
        return Notice(
            "Read-only: this is a results folder, so there is no service to publish a change to. "
            "Edit the input files and run them again, or start the dashboard with --kafka."
        )
    if not request.has_logins:
        return Notice(f"Read-only: changes need a login. Start the dashboard with {LOGIN} set to NAME:PASSWORD.")
    if request.user and not request.may_change:
        return Notice("Read-only: changes need an operator's login.")
    if not request.user:
        return Notice(
            "Changes need a login.", link=Link("Sign in", url("/login", next=url(request.path, **request.arguments)))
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
        is_held = bool(broken) and not row.confirmed
        is_applied = not is_held and current[row.key] == row.rank
        if is_held:
            state = "held"
        elif is_applied:
            state = "applied"
        else:
            state = "replaced"
        own = cells(row) if cells else cells_of(row, columns)
        why = " ".join(filter(None, [row.reason, f"(Breach: {'; '.join(broken)}.)" if broken else ""]))
        trail = row.run_number, state, row.changed_by or version.source or None, row.created_at, why or None
        revert = (version.load, "Revert") if row.changed_by and is_applied else (None, None)
        return *own, *trail, *revert

    trail = [
        Column("run_number", "Version", "integer"),
        Column("state", "State"),
        Column("changed_by", "By"),
        Column("created_at", "When", "date"),
        Column("reason", "Reason"),
        Column("change", "Change", "integer"),
        Column("revert", ""),
    ]
    rows = [line(version) for version in sorted(versions, key=lambda version: version.load)[::-1]]
    links: dict[str, Linker] = {
        "revert": lambda row: url(flask.request.path, **{**flask.request.args.to_dict(), "revert": row["change"]})
    }
    table = ReportTable("History", [*columns, *trail], rows)
    return Listing("history", table, links, {"change"}, page_rows=25, none="Nothing has been sent.")
