"""What the maintenance screens share: who may use the form, what happens when it is sent, and the history."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any

import flask
import msgspec
from flask import abort, redirect
from werkzeug.exceptions import NotFound

from processors.files.spreadsheet import Cell, Column, ReportTable
from processors.market.errors import HalfhourError, InvalidFlowError, UsageError, counted, some_of
from processors.market.records import key_of
from processors.market.registration_rules import Ruling
from processors.market.standing import Standing
from processors.market.standing_flows import BmUnit, Parameter, Qmha, StandingRow
from processors.market.tables import Version, describe_key
from processors.web.maintenance import changes
from processors.web.maintenance.alterations import UNSET, between
from processors.web.maintenance.entries import SubmittedForm, qmha_text
from processors.web.maintenance.publications import MOST_REASON_CHARACTERS
from processors.web.read_model.query import url
from processors.web.ui.blocks import Field, Form, Link, Linker, Listing, Notice
from processors.web.ui.logins import LOGIN
from processors.web.ui.page_request import PageRequest, sentence

_REASON = Field("reason", "Reason", kind="wide", hint="Kept in the history. A change to the past needs one.")
_CLASH = (
    "This has changed since the form was opened, so nothing was published. "
    "What you typed is kept, and any field that you left alone is up to date. Check both, and review it again."
)
_MOST_CLASHES = 5

Texts = dict[str, str]
"""What a form's fields hold, by name."""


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

    The row is just what the form showed. It carries the values that it was first filled with as well, so that after
    a clash what the user altered can be laid over the other's change.
    """
    standing = request.source.standing
    filled = shown = {field.name: field.value or "" for field in fields}
    if version := request.arguments.get("revert"):
        filled, shown = _reverting(standing, kind, subject, list(filled), version)
        title = "Revert a change"
    hidden = {"seen": changes.mark(standing, kind, subject), "was": json.dumps(filled)}
    form = Form(title, [], "Review", hidden=hidden, locked=_lock(request), note=note)
    posted = _brought_back(request, kind) if request.posted is None else request.posted
    if posted:
        was = _as_first_filled(posted)
        shown = {name: posted.get(name, was.get(name, "")) for name in filled}
        if others := changes.others_since(standing, kind, subject, posted):
            shown = filled | {name: text for name, text in shown.items() if text.split() != was.get(name, "").split()}
            form = replace(form, error=_CLASH, notices=clash_notices(standing, others))
        else:
            error = "" if request.posted is None else _send_for_review(request, subject, shown, read, page_of)
            form = replace(form, error=error, hidden={name: posted.get(name, "") for name in hidden})
    reason = replace(_REASON, value=posted.get("reason") if posted else None)
    return replace(form, fields=[*(replace(field, value=shown[field.name]) for field in fields), reason])


def _brought_back(request: PageRequest, kind: type[StandingRow]) -> Mapping[str, str] | None:
    """The form as it was sent for review, if the user has come back to it from there."""
    with suppress(NotFound):
        change = request.queues.drafts.get(request.user, request.arguments.get("change", ""), changes.Change)
        if isinstance(change.row, kind):
            return {**change.posted, "reason": request.arguments.get("reason", "")}
    return None


def _view_in(arguments: Mapping[str, str]) -> dict[str, str]:
    """Without those that bring back a form."""
    return {name: value for name, value in arguments.items() if name not in ("change", "reason")}


def _send_for_review(
    request: PageRequest,
    subject: str | None,
    shown: Texts,
    read: Callable[[SubmittedForm], StandingRow],
    page_of: Callable[[Any], str],
) -> str:
    """It returns only to say what is wrong."""
    standing, posted = request.source.standing, dict(request.posted or {})
    try:
        row = read(SubmittedForm(shown))
        before = changes.row_at(standing, type(row), changes.key_by_name(row))
        change = changes.Change(
            _with_season(row, before), subject, posted, request.path, _view_in(request.arguments), page_of(row)
        )
        changes.drawn_up(standing, change, request.user or "")
        if before and before.key == row.key and not between(before, change.row):
            raise InvalidFlowError("Nothing has been changed")
    except HalfhourError as refusal:
        return sentence(str(refusal))
    key, reason = request.queues.drafts.add(request.user, change), posted.get("reason", "")[:MOST_REASON_CHARACTERS]
    return abort(redirect(url("/maintenance/review", change=key, reason=reason), 303))


def clash_notices(standing: Standing, others: Sequence[Version[StandingRow]]) -> list[Notice]:
    """What others have published while a form was open."""

    def described(version: Version[StandingRow]) -> str:
        row = version.row
        before = changes.row_at(changes.standing_before(standing, version), type(row), changes.key_by_name(row))
        altered = [f"{name} from {was or UNSET} to {now}" for name, was, now in between(before, row)]
        who = row.changed_by or version.source or "Someone"
        why = f" Their reason: {row.reason}" if row.reason else ""
        return f"{who} published {describe_key(row)}: {some_of(altered, 20) or 'the same values'}.{why}"

    earlier = len(others) - _MOST_CLASHES
    more = [f"Before those came {counted(earlier, 'other change')}, which the history lists."] if earlier > 0 else []
    return [Notice(text, "warn") for text in (*map(described, others[-_MOST_CLASHES:]), *more)]


def texts_of(row: StandingRow | None, names: Iterable[str]) -> Texts:
    if isinstance(row, Qmha):
        return {"subject": row.subject, "season": row.season, "volumes": qmha_text(row)}
    return {name: as_typed(getattr(row, name, None)) or "" for name in names}


def _as_first_filled(posted: Mapping[str, str]) -> Texts:
    try:
        return msgspec.json.decode(posted.get("was") or "{}", type=Texts)
    except msgspec.DecodeError:
        raise UsageError("That form is damaged. Open the page again") from None


def _with_season(row: StandingRow, before: StandingRow | None) -> StandingRow:
    """The register's mark of its season is on no form, and holds for as long as the TLF does."""
    if isinstance(row, BmUnit) and isinstance(before, BmUnit) and row.tlf == before.tlf:
        return msgspec.structs.replace(row, season_start=before.season_start)
    return row


def _id_of(version: Version[StandingRow]) -> str:
    return key_of(*version.row.key, version.row.run_number)


def _reverting(
    standing: Standing, kind: type[StandingRow], subject: str | None, names: Sequence[str], wanted: str
) -> tuple[Texts, Texts]:
    """The row as it is, and with the change undone. `wanted` is a version's id, or the number of its change.

    A row is never removed. It is corrected to its previous version, or to what was in force before it was added.
    """
    versions = (each for each in changes.versions_of(standing, kind, subject) if each.row.changed_by)
    undone = next((each for each in versions if wanted in (_id_of(each), str(each.load))), None)
    if undone is None:
        raise UsageError("there is no such change to revert")
    rest, key = changes.standing_before(standing, undone), changes.key_by_name(undone.row)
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
    # A form's other rows only resume what its first would have ended, so it is that one which is reverted.
    in_date_order = sorted(
        (each for each in versions if each.source == changes.SOURCE), key=lambda each: changes.start_of(each.row)
    )
    first_typed = {each.load: each for each in reversed(in_date_order)}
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
        may_revert = row.changed_by and is_applied and first_typed.get(version.load, version) is version
        return *own, *trail, *((version.load, "Revert", _id_of(version)) if may_revert else (None, None, None))

    trail = [
        Column("run_number", "Version", "integer"),
        Column("state", "State"),
        Column("changed_by", "By"),
        Column("created_at", "When", "date"),
        Column("reason", "Reason"),
        Column("change", "Change", "integer"),
        Column("revert", ""),
        Column("version_id", "Version's id"),
    ]
    rows = [line(version) for version in sorted(versions, key=lambda version: version.load)[::-1]]
    here = _view_in(flask.request.args)
    links: dict[str, Linker] = {"revert": lambda row: url(flask.request.path, **{**here, "revert": row["version_id"]})}
    table = ReportTable("History", [*columns, *trail], rows)
    return Listing("history", table, links, {"change", "version_id"}, page_rows=25, none="Nothing has been sent.")
