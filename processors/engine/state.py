"""A processor's keyed state: changes stay in memory until a runtime has committed them."""

from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar

from sortedcontainers import SortedSet

from processors.market.records import pack_compactly, unpack
from processors.market.standing_flows import StandingRow

T = TypeVar("T")

STATE_FORMAT = 6
"""The version of the keys and packed values in state, changelogs and internal topics."""

Changes = Mapping[str, bytes | None]
"""None deletes the key."""

_CACHE_BYTES, _CACHE_VALUES = 16 << 20, 500
"""A small value takes several times its bytes once it is decoded, so their number is limited too."""
_LAST_CHARACTER = "\U0010ffff"


class Store(Protocol):
    """Committed state."""

    def get(self, key: str) -> bytes | None: ...

    def keys(self) -> Iterable[str]: ...

    def write(self, changes: Changes) -> None: ...


class MemoryStore:
    def __init__(self) -> None:
        self.values: dict[str, bytes] = {}

    def get(self, key: str) -> bytes | None:
        return self.values.get(key)

    def keys(self) -> Iterable[str]:
        return self.values.keys()

    def write(self, changes: Changes) -> None:
        for key, value in changes.items():
            if value is None:
                self.values.pop(key, None)
            else:
                self.values[key] = value


class Permit(Protocol):
    """What the job in hand may read. Each check raises if it may not."""

    @property
    def standing_rows(self) -> frozenset[type[StandingRow]]: ...

    def check_key(self, key: str) -> None: ...

    def check_prefix(self, prefix: str) -> None: ...

    def check_kind(self, key: str) -> None: ...


class State:
    """Keys are `kind/date/...`, made by `key_of`. After a failed commit, drop this object and make another."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._keys: SortedSet[str] = SortedSet(store.keys())
        self._changes: dict[str, bytes | None] = {}
        self._created: set[str] = set()
        self._decoded: OrderedDict[str, tuple[Any, int]] = OrderedDict()
        self._decoded_bytes = 0
        self._derived: dict[str, dict[object, Any]] = {}
        self.changed_bytes = 0
        self.permit: Permit | None = None

    @contextmanager
    def limited_to(self, permit: Permit | None) -> Iterator[None]:
        outer, self.permit = self.permit, permit
        try:
            yield
        finally:
            self.permit = outer

    def __contains__(self, key: str) -> bool:
        if self.permit:
            self.permit.check_key(key)
        return key in self._keys

    def raw(self, key: str) -> bytes | None:
        return self._packed(key) if key in self else None

    def get(self, key: str, kind: type[T]) -> T | None:
        """The value is shared with later readers: do not change it."""
        return self._unpacked(key, kind) if key in self else None

    def read(self, key: str, kind: type[T]) -> T:
        if key not in self:
            raise KeyError(key)
        return self._unpacked(key, kind)

    def _packed(self, key: str) -> bytes | None:
        return self._changes[key] if key in self._changes else self._store.get(key)

    def _unpacked(self, key: str, kind: type[T]) -> T:
        if key in self._decoded:
            self._decoded.move_to_end(key)
            value: T = self._decoded[key][0]
            return value
        data = self._packed(key)
        if data is None:
            raise KeyError(key)
        value = unpack(data, kind)
        self._decoded[key] = value, len(data)
        self._decoded_bytes += len(data)
        while self._decoded_bytes > _CACHE_BYTES or len(self._decoded) > _CACHE_VALUES:
            self._decoded_bytes -= self._decoded.popitem(last=False)[1][1]
        return value

    def under(self, prefix: str) -> list[str]:
        """The keys below `prefix/`, in order."""
        return self.between(f"{prefix}/", f"{prefix}/")

    def between(self, first: str, last: str) -> list[str]:
        """The keys from `first` to those that start with `last`, in order."""
        self._check_prefix(first)
        self._check_prefix(last)
        return list(self._keys.irange(first, last + _LAST_CHARACTER))

    def _check_prefix(self, prefix: str) -> None:
        if self.permit:
            self.permit.check_prefix(prefix.removesuffix("/"))

    def first_under(self, prefix: str) -> str | None:
        self._check_prefix(prefix)
        return next(iter(self._keys.irange(f"{prefix}/", f"{prefix}/{_LAST_CHARACTER}")), None)

    def children(self, prefix: str) -> list[str]:
        """The distinct parts that follow `prefix/`, in order, found without visiting the keys below them."""
        self._check_prefix(prefix)
        found: list[str] = []
        after, last = f"{prefix}/", f"{prefix}/{_LAST_CHARACTER}"
        while key := next(iter(self._keys.irange(after, last, (False, True))), None):
            child, slash, _ = key[len(prefix) + 1 :].partition("/")
            found.append(child)
            after = f"{prefix}/{child}/{_LAST_CHARACTER}" if slash else key
        return list(dict.fromkeys(found))

    def values_under(self, prefix: str, kind: type[T]) -> list[T]:
        return [self.read(key, kind) for key in self.under(prefix)]

    def derived(self, prefix: str, name: object, build: Callable[[], T]) -> T:
        """Keep something built from the keys that start with one or two parts, until one of those keys changes.

        Jobs share it, so it may be built from more of those keys than the job in hand reads.
        """
        if self.permit:
            self.permit.check_kind(prefix)
        kept = self._derived.setdefault(prefix, {})
        if name not in kept:
            with self.limited_to(None):
                kept[name] = build()
        value: T = kept[name]
        return value

    def put(self, key: str, value: object) -> None:
        self.put_raw(key, pack_compactly(value))

    def put_raw(self, key: str, data: bytes) -> None:
        if key not in self._keys:
            self._keys.add(key)
            if key not in self._changes:
                self._created.add(key)
        self.changed_bytes += len(data) - len(self._changes.get(key) or b"")
        self._changes[key] = data
        self._forget(key)

    def delete(self, key: str) -> None:
        if key not in self._keys:
            return
        self._keys.remove(key)
        if key in self._created:
            self._created.remove(key)
            del self._changes[key]
        else:
            self._changes[key] = None
        self._forget(key)

    def apply(self, change: Callable[["State"], None]) -> None:
        """For a job's last change, to keys that other jobs change too. A helper pickles it and sends it back."""
        change(self)

    def take_changes(self) -> Changes:
        """Hand the changes to the runtime, which must write them to the store before this state is read again."""
        changes, self._changes, self._created, self.changed_bytes = self._changes, {}, set(), 0
        return changes

    def _forget(self, key: str) -> None:
        kind, _, rest = key.partition("/")
        self._derived.pop(kind, None)
        self._derived.pop(f"{kind}/{rest.partition('/')[0]}", None)
        if key in self._decoded:
            self._decoded_bytes -= self._decoded.pop(key)[1]
