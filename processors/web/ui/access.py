"""Who may read and who may change: logins, sessions, and the guards against other sites."""

import ipaddress
import secrets
import threading
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from flask import request, session
from werkzeug.exceptions import BadRequest, Forbidden

from processors.market.errors import UsageError
from processors.web.ui.guessing import Passwords
from processors.web.ui.logins import LOGIN, OPERATOR, Login, is_same, parsed

SESSION_S = 12 * 3600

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
    proxy: str | None = None
    """The address of a proxy whose X-Forwarded-For is believed."""

    def __post_init__(self) -> None:
        parsed(self.logins)
        if self.host != "localhost" and _address(self.host) is None:
            raise UsageError(f"--host takes an IP address, such as 127.0.0.1, not {self.host!r}")
        if self.proxy is not None and _address(self.proxy) is None:
            raise UsageError(f"--trusted-proxy takes an IP address, such as 127.0.0.1, not {self.proxy!r}")
        if self.is_exposed and not self.logins:
            raise UsageError(
                "A dashboard that other machines can reach needs a login. "
                f"Set {LOGIN} to NAME:PASSWORD, or give --login-file."
            )

    @property
    def is_exposed(self) -> bool:
        """Then reading needs a login too. A proxy exposes it as surely as an address does."""
        address = _address(self.host)
        return bool(self.names or self.https or self.proxy or (address and not address.is_loopback))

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
        self._logins = parsed(policy.logins)
        # A party would otherwise see everything by signing out.
        self.needs_login = policy.is_exposed or any(each.role != OPERATOR for each in self._logins.values())
        self._passwords = Passwords(self._logins)
        self._sessions: dict[str, tuple[str, float]] = {}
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
        if posted and not is_same(request.form.get("token", ""), self.token):
            raise Forbidden("That form has expired, or is not from this dashboard. Open the page again.")

    def identify(self) -> Login | None:
        """Programs may send HTTP Basic credentials, which never allow a change."""
        if name := self.user:
            return self._logins[name]
        basic = request.authorization
        if (
            self.needs_login
            and basic
            and basic.type == "basic"
            and self._knows(basic.username or "", basic.password or "")
        ):
            return self._logins[basic.username or ""]
        return None

    def sign_in(self, name: str, password: str) -> bool:
        if not self._knows(name, password):
            return False
        self.sign_out()
        session["id"] = secrets.token_urlsafe(32)
        now = time.monotonic()
        with self._lock:
            live = {key: (user, until) for key, (user, until) in self._sessions.items() if until > now}
            self._sessions = live | {session["id"]: (name, now + SESSION_S)}
        return True

    def sign_out(self) -> None:
        with self._lock:
            self._sessions.pop(session.get("id", ""), None)
        session.clear()

    def _knows(self, name: str, password: str) -> bool:
        return self._passwords.is_right(request.remote_addr or "", name, password)
