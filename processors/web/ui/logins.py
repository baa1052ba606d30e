"""Logins and their roles, as a file or the environment holds them."""

import hashlib
import hmac
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import quote, unquote

from werkzeug.security import check_password_hash, generate_password_hash

from processors.market import limits
from processors.market.errors import UsageError

LOGIN, LOGIN_FILE = "HALFHOUR_DASHBOARD_LOGIN", "HALFHOUR_DASHBOARD_LOGIN_FILE"
SHORTEST_PASSWORD = 12
OPERATOR, READER, PARTY = ROLES = ("operator", "reader", "party")

_MARK, _FORMAT = "$halfhour-", 2
_HASHED = re.compile(
    rf"\$halfhour-{_FORMAT}\$(operator|reader|party(?=\$[^$]))\$([^$]*)\$(scrypt:\d+:\d+:\d+\$\w+\$\w+)"
)


@dataclass(frozen=True)
class Login:
    """Format 1 is a plain password, and is an operator's. Format 2 is a role, a party and a password's hash."""

    name: str
    role: str
    party: str | None
    secret: str = field(repr=False)
    is_hashed: bool

    @classmethod
    def of(cls, name: str, stored: str) -> Self:
        if found := _HASHED.fullmatch(stored):
            role, party, password_hash = found.groups()
            return cls(name, role, unquote(party) if role == PARTY else None, password_hash, is_hashed=True)
        if stored.startswith(_MARK):
            raise UsageError(f"the login {name} is damaged, or from a later release. Add it again.")
        return cls(name, OPERATOR, None, stored, is_hashed=False)

    def accepts(self, password: str) -> bool:
        return check_password_hash(self.secret, password) if self.is_hashed else is_same(password, self.secret)


def is_same(one: str, other: str) -> bool:
    return hmac.compare_digest(*(hashlib.sha256(each.encode(errors="replace")).digest() for each in (one, other)))


def check_role(role: str, party: str | None) -> None:
    if (role == PARTY) != bool(party):
        raise UsageError("give --party with the role party, and with no other")


def stored_form(password: str, role: str, party: str | None = None) -> str:
    if len(password) < SHORTEST_PASSWORD:
        raise UsageError(f"a password has at least {SHORTEST_PASSWORD} characters")
    check_role(role, party)
    return (
        f"{_MARK}{_FORMAT}${role}${quote((party or '').upper(), safe='')}${generate_password_hash(password, 'scrypt')}"
    )


def read_logins(path: Path | None = None) -> dict[str, str]:
    """What is stored, by name: a line of the file each, or else one from the environment."""
    path = path or (Path(os.environ[LOGIN_FILE]) if os.environ.get(LOGIN_FILE) else None)
    if path is None:
        return dict([_login(os.environ[LOGIN], LOGIN)]) if os.environ.get(LOGIN) else {}
    lines = enumerate(_lines(path), 1)
    logins = [_login(line, f"{path} line {at}") for at, line in lines if line.strip() and line[0] != "#"]
    if not logins or len(dict(logins)) < len(logins):
        raise UsageError(f"{path} must hold at least one NAME:PASSWORD, and each name only once")
    return dict(logins)


def save_login(path: Path, name: str, stored: str) -> None:
    """It replaces any login of that name, and leaves the other lines as they are."""
    if not name.isprintable() or ":" in name or name.startswith("#"):
        raise UsageError("a login's name is printable, has no colon, and does not start with #")
    name = _login(f"{name}:{stored}", "the login")[0]
    kept = [line for line in (_lines(path) if path.exists() else []) if line.partition(":")[0].strip() != name]
    partial = path.with_name(f".{path.name}.new")
    try:
        partial.unlink(missing_ok=True)
        partial.touch(0o600, exist_ok=False)
        partial.write_text("\n".join([*kept, f"{name}:{stored}", ""]), encoding="utf-8")
        partial.replace(path)
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None


def parsed(logins: Mapping[str, str]) -> dict[str, Login]:
    return {name: Login.of(name, stored) for name, stored in logins.items()}


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeDecodeError) as error:
        raise UsageError(f"cannot read the logins in {path}: {getattr(error, 'strerror', 'not UTF-8')}") from None


def _login(text: str, place: str) -> tuple[str, str]:
    name, _, password = text.partition(":")
    if not (0 < len(name.strip()) <= limits.NAME_CHARACTERS and len(password) >= SHORTEST_PASSWORD):
        raise UsageError(f"{place} must be NAME:PASSWORD, with a password of at least {SHORTEST_PASSWORD} characters")
    return name.strip(), password
