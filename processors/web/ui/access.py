"""Who may read and who may change: logins, sessions, and the guards against other sites."""

import hashlib
import hmac
import ipaddress
import os
import secrets
import threading
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from flask import request, session
from werkzeug.exceptions import BadRequest, Forbidden, TooManyRequests

from processors.market import limits
from processors.market.errors import UsageError

LOGIN, LOGIN_FILE = "HALFHOUR_DASHBOARD_LOGIN", "HALFHOUR_DASHBOARD_LOGIN_FILE"
SHORTEST_PASSWORD = 12
SESSION_S = 12 * 3600
MOST_FAILURES, FAILURE_WINDOW_S = 10, 60

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
}


def read_logins(path: Path | None = None) -> dict[str, str]:
    """Passwords by name: a NAME:PASSWORD on each line of the file, or else one from the environment."""
    path = path or (Path(os.environ[LOGIN_FILE]) if os.environ.get(LOGIN_FILE) else None)
    if path is None:
        return dict([_login(os.environ[LOGIN], LOGIN)]) if os.environ.get(LOGIN) else {}
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeDecodeError) as error:
        raise UsageError(f"cannot read the logins in {path}: {getattr(error, 'strerror', 'not UTF-8')}") from None
    logins = [_login(line, f"{path} line {at}") for at, line in enumerate(lines, 1) if line.strip() and line[0] != "#"]
    if not logins or len(dict(logins)) < len(logins):
        raise UsageError(f"{path} must hold at least one NAME:PASSWORD, and each name only once")
    return dict(logins)


def _login(text: str, place: str) -> tuple[str, str]:
    name, _, password = text.partition(":")
    if not (0 < len(name.strip()) <= limits.NAME_CHARACTERS and len(password) >= SHORTEST_PASSWORD):
        raise UsageError(f"{place} must be NAME:PASSWORD, with a password of at least {SHORTEST_PASSWORD} characters")
    return name.strip(), password


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


@dataclass(frozen=True)
class Policy:
    host: str = "127.0.0.1"
    """The address to listen on."""
    logins: Mapping[str, str] = field(default_factory=dict, repr=False)
    names: Collection[str] = ()
    """Host names, other than localhost, by which browsers reach it."""
    https: bool = False
    """A proxy in front serves it over HTTPS."""

    def __post_init__(self) -> None:
        if self.host != "localhost" and _address(self.host) is None:
            raise UsageError(f"--host takes an IP address, such as 127.0.0.1, not {self.host!r}")
        if self.is_exposed and not self.logins:
            raise UsageError(
                "A dashboard that other machines can reach needs a login. "
                f"Set {LOGIN} to NAME:PASSWORD, or give --login-file."
            )

    @property
    def is_exposed(self) -> bool:
        """Then reading needs a login too. A proxy exposes it as surely as an address does."""
        address = _address(self.host)
        return bool(self.names or self.https or (address and not address.is_loopback))

    def answers_to(self, host_header: str) -> bool:
        """Another site can point its own name at this machine, but it cannot be an IP address or localhost."""
        try:
            name = urlsplit(f"//{host_header}").hostname or ""
        except ValueError:
            return False
        return name == "localhost" or _address(name) is not None or name in {each.lower() for each in self.names}


class Gate:
    """Its methods judge the current request. Sessions are held here, so signing out or a restart ends them."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self._sessions: dict[str, tuple[str, float]] = {}
        self._failures: list[tuple[str | None, float]] = []
        self._lock = threading.Lock()

    @property
    def user(self) -> str | None:
        name, until = self._sessions.get(session.get("id", ""), (None, 0.0))
        return name if time.monotonic() < until else None

    @property
    def token(self) -> str:
        """For a form to send back, which shows that the form is ours."""
        return str(session.setdefault("token", secrets.token_urlsafe(32)))

    def check_request(self) -> None:
        if not self.policy.answers_to(request.headers.get("Host", "")):
            raise BadRequest("This dashboard does not answer to that host name. Start it with --allow-host NAME.")
        elsewhere = request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        if elsewhere and not (request.method == "GET" and request.headers.get("Sec-Fetch-Dest") == "document"):
            raise Forbidden("Another site may link to the dashboard, and nothing more.")
        posted = request.method == "POST" and request.url_rule is not None
        if posted and not _same(request.form.get("token", ""), self.token):
            raise Forbidden("That form has expired, or is not from this dashboard. Open the page again.")

    def may_read(self) -> bool:
        """Programs may send HTTP Basic credentials, which never allow a change."""
        if not self.policy.is_exposed or self.user:
            return True
        basic = request.authorization
        return basic is not None and basic.type == "basic" and self._knows(basic.username or "", basic.password or "")

    def sign_in(self, name: str, password: str) -> bool:
        if not self._knows(name, password):
            return False
        self.sign_out()
        session["id"], now = secrets.token_urlsafe(32), time.monotonic()
        with self._lock:
            live = {key: held for key, held in self._sessions.items() if held[1] > now}
            self._sessions = live | {session["id"]: (name, now + SESSION_S)}
        return True

    def sign_out(self) -> None:
        with self._lock:
            self._sessions.pop(session.get("id", ""), None)
        session.clear()

    def _knows(self, name: str, password: str) -> bool:
        with self._lock:
            now, client = time.monotonic(), request.remote_addr
            self._failures = [failure for failure in self._failures if now - failure[1] < FAILURE_WINDOW_S]
            if sum(other == client for other, _ in self._failures) >= MOST_FAILURES:
                raise TooManyRequests("Too many wrong passwords. Wait a minute.", retry_after=FAILURE_WINDOW_S)
            known = _same(password, self.policy.logins.get(name, "")) and name in self.policy.logins
            if not known:
                self._failures.append((client, now))
            return known


def _same(one: str, other: str) -> bool:
    return hmac.compare_digest(*(hashlib.sha256(each.encode(errors="replace")).digest() for each in (one, other)))
