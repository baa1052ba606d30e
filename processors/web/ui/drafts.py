"""What a user has sent and has yet to publish, such as a change or some files, or is waiting to hear of."""

import secrets
import threading
import time
from typing import Generic, NamedTuple, TypeVar

from werkzeug.exceptions import NotFound

T = TypeVar("T")
KEPT_S, KEPT_EACH = 3600, 5


class _Held(NamedTuple):
    owner: str | None
    until: float
    draft: object


class Drafts(Generic[T]):
    """Each is known by a random id, and only to the user who sent it."""

    def __init__(self) -> None:
        self._held: dict[str, _Held] = {}
        self._lock = threading.Lock()

    def add(self, owner: str | None, draft: object) -> str:
        key = secrets.token_hex(16)
        now = time.monotonic()
        with self._lock:
            oldest = [each for each, held in self._held.items() if held.owner == owner][: 1 - KEPT_EACH]
            self._held = {each: held for each, held in self._held.items() if held.until > now and each not in oldest}
            self._held[key] = _Held(owner, now + KEPT_S, draft)
        return key

    def get(self, owner: str | None, key: str, kind: type[T]) -> T:
        held = self._held.get(key)
        if held and held.owner == owner and held.until > time.monotonic() and isinstance(held.draft, kind):
            return held.draft
        raise NotFound("That has been published, or has expired. Send it again if it is still wanted.")

    def discard(self, key: str) -> None:
        with self._lock:
            self._held.pop(key, None)
