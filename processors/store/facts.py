"""A stage's state in the index, with a draft's changes laid over it."""

import sqlite3
from collections.abc import Iterable

from processors.engine.state import Changes
from processors.store.index import as_machine_faults, squeezed, unsqueezed

_LAST_CHARACTER = "\U0010ffff"


class StoredFacts:
    """`owner` is a stage, or whatever else keeps notes there. Writing changes only the draft."""

    def __init__(self, owner: str, committed: sqlite3.Connection, draft: sqlite3.Connection, prefix: str = "") -> None:
        """With a prefix, only the keys that start with it are listed."""
        self._owner, self._committed, self._draft, self._prefix = owner, committed, draft, prefix

    def get(self, key: str) -> bytes | None:
        sql, place = "SELECT value FROM facts WHERE owner = ? AND key = ?", (self._owner, key)
        with as_machine_faults():
            found = self._draft.execute(sql, place).fetchone() or self._committed.execute(sql, place).fetchone()
            return unsqueezed(found[0]) if found and found[0] else None

    def keys(self) -> Iterable[str]:
        own = "FROM facts WHERE owner = ? AND key BETWEEN ? AND ?"
        span = self._owner, self._prefix, self._prefix + _LAST_CHARACTER
        with as_machine_faults():
            is_held = {key: True for (key,) in self._committed.execute(f"SELECT key {own}", span)}
            is_held.update(self._draft.execute(f"SELECT key, value IS NOT NULL {own}", span))
        return [key for key in is_held if is_held[key]]

    def write(self, changes: Changes) -> None:
        rows = [(self._owner, key, None if value is None else squeezed(value)) for key, value in changes.items()]
        with as_machine_faults():
            self._draft.executemany("REPLACE INTO facts VALUES (?, ?, ?)", rows)
