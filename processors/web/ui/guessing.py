"""Slowing the guessing of passwords, without shutting out those who share a guesser's address."""

import hmac
import logging
import secrets
import threading
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

from werkzeug.exceptions import TooManyRequests

from processors.web.ui.logins import Login

log = logging.getLogger(__name__)

WINDOW_S = 60
MOST_FOR_A_NAME, MOST_FROM_A_CLIENT, MOST_IN_ALL = 10, 50, 1_000
"""Different wrong passwords in the window. The first is for one name from one client."""


class _Attempt(NamedTuple):
    """The name and password are digests, which are of one size and give nothing away."""

    client: str
    name: bytes
    password: bytes


class Passwords:
    """A wrong password that is sent again is no new guess, so a script with a stale one counts once in a window."""

    def __init__(self, logins: Mapping[str, Login], clock: Callable[[], float] = time.monotonic) -> None:
        self._logins, self._clock = logins, clock
        self._pepper = secrets.token_bytes(32)
        self._wrong_at: dict[_Attempt, float] = {}
        self._last_right: dict[str, _Attempt] = {}
        self._lock = threading.Lock()

    def is_right(self, client: str, name: str, password: str) -> bool:
        """Past a limit it raises, even for the right password: any other answer would tell a guesser that it is."""
        attempt = _Attempt(client, self._digest(name), self._digest(password))
        with self._lock:
            now = self._clock()
            self._wrong_at = {each: when for each, when in self._wrong_at.items() if now - when < WINDOW_S}
            if self._is_past_a_limit(attempt, self._last_right.get(name)):
                raise TooManyRequests("Too many wrong passwords. Wait a minute.", retry_after=WINDOW_S)
            if attempt in self._wrong_at:
                return False
            if self._matches(attempt, name, password):
                self._last_right[name] = attempt
                return True
            self._wrong_at[attempt] = now
        if name in self._logins:  # Any other may be a password, typed in the wrong box.
            log.warning("A wrong password for %s came from %s.", name, client)
        return False

    def _is_past_a_limit(self, attempt: _Attempt, last_right: _Attempt | None) -> bool:
        from_client = [each for each in self._wrong_at if each.client == attempt.client]
        if sum(each.name == attempt.name for each in from_client) >= MOST_FOR_A_NAME:
            return True
        # Guesses at other names do not shut a login out of the address where it was last used.
        if last_right and last_right.client == attempt.client:
            return False
        return len(from_client) >= MOST_FROM_A_CLIENT or len(self._wrong_at) >= MOST_IN_ALL

    def _matches(self, attempt: _Attempt, name: str, password: str) -> bool:
        """Hashing is slow on purpose, so a program that sends its password with every request pays for it once."""
        if (known := self._last_right.get(name)) and hmac.compare_digest(attempt.password, known.password):
            return True
        # An unknown name takes as long as a known one.
        login = self._logins.get(name) or next(iter(self._logins.values()), None)
        return bool(login and login.accepts(password) and login.name == name)

    def _digest(self, text: str) -> bytes:
        return hmac.digest(self._pepper, text.encode(errors="replace"), "sha256")
