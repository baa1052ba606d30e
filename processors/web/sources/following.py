"""Putting a service's results in a store as they come. A large one is stored only once all its parts have come."""

import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar

from processors.credit.results import CreditPosition
from processors.flows.catalogue import RESULT_TYPES
from processors.market.errors import HalfhourError
from processors.market.records import key_of, pack_compactly, parts_of, unpack
from processors.market.results import Rejection, Result, Status
from processors.store.draft import Draft
from processors.store.facts import StoredFacts
from processors.store.result_store import ResultStore
from processors.trading.results import PartyBill
from processors.web.sources.editions import FAMILIES, edition_of, is_whole, scope_of, size_of

T = TypeVar("T")

TOPICS = (Status.topic, Rejection.topic, CreditPosition.topic, PartyBill.topic, *FAMILIES)
"""Allocated volumes are not among them: they hold gross volumes, which Parties must not see."""

Change = tuple[str, str, Result | None]
"""A topic, a key, and its result or None to withdraw it."""
Positions = Mapping[tuple[str, int], int]
"""By topic and partition, the next offset to read."""

_OWNER = "following"
_PROGRESS, _PARTS, _WAITING = "progress", "parts", "waiting"
_WHO = "a dashboard"


class _Progress(NamedTuple):
    offsets: list[tuple[str, int, int]]
    read_at: float
    """When all that the topics held was last known to have been read."""


class _Part(NamedTuple):
    """The latest message of one key of a calculation."""

    edition: str | None
    size: int | None
    is_waiting: bool


class Following:
    """`origin` says which topics they are. Results and positions are committed together."""

    def __init__(self, store: ResultStore, origin: str) -> None:
        self._store, self._origin = store, origin

    def may_carry_on(self, within_s: float) -> bool:
        """Whether the store holds these topics' results, as they stood no longer ago than that."""
        with self._store.reading() as snapshot:
            is_whole_store = snapshot.is_whole_for(self._origin)
        return is_whole_store and time.time() - self._progress().read_at <= within_s

    def start_again(self) -> None:
        with self._store.as_only_writer(_WHO, wait=True), self._store.draft(is_fresh=True) as draft:
            _put(draft.facts(_OWNER), _PROGRESS, _Progress([], time.time()))
            draft.commit(self._origin, at_once=False)

    def positions(self) -> Positions:
        return {(topic, partition): offset for topic, partition, offset in self._progress().offsets}

    def apply(
        self, changes: Iterable[Change], positions: Positions | None = None, *, has_read_all: bool = False
    ) -> None:
        with self._store.as_only_writer(_WHO, wait=True):
            before, positions = self._progress(), {**self.positions(), **(positions or {})}
            with self._store.draft() as draft:
                _put_whole_editions(draft, changes)
                offsets = [(*place, offset) for place, offset in positions.items()]
                read_at = time.time() if has_read_all else before.read_at
                _put(draft.facts(_OWNER), _PROGRESS, _Progress(offsets, read_at))
                draft.commit(self._origin, at_once=False)

    def _progress(self) -> _Progress:
        with self._store.reading() as snapshot, snapshot.state(_OWNER, _PROGRESS) as state:
            if progress := state.get(_PROGRESS, _Progress):
                return progress
        raise HalfhourError(f"The results in {self._store.places.root} have been removed, and will be read again.")


def _put_whole_editions(draft: Draft, changes: Iterable[Change]) -> None:
    by_scope: dict[str, dict[str, Result | None]] = defaultdict(dict)
    for topic, key, result in changes:
        if scope := scope_of(topic, key):
            by_scope[scope][key_of(topic, key)] = result
        else:
            draft.put(topic, key, result)
    for scope in sorted(by_scope):
        _put_or_hold(draft, scope, by_scope[scope])


def _put_or_hold(draft: Draft, scope: str, new: Mapping[str, Result | None]) -> None:
    """`new` has what has just come of one calculation, each by its topic and key."""
    facts = draft.facts(_OWNER)
    parts = _get(facts, f"{_PARTS}/{scope}", dict[str, _Part]) or {}
    parts |= {name: _Part(edition_of(result), size_of(result), is_waiting=True) for name, result in new.items()}
    if is_whole([(part.edition, part.size) for part in parts.values() if part.edition is not None]):
        for name in (name for name, part in parts.items() if part.is_waiting):
            topic, key = parts_of(name)
            draft.put(topic, key, new[name] if name in new else _get(facts, f"{_WAITING}/{name}", RESULT_TYPES[topic]))
            _put(facts, f"{_WAITING}/{name}", None)
        parts = {name: part._replace(is_waiting=False) for name, part in parts.items() if part.edition is not None}
    else:
        for name, result in new.items():
            _put(facts, f"{_WAITING}/{name}", result)
    _put(facts, f"{_PARTS}/{scope}", parts or None)


def _get(facts: StoredFacts, key: str, kind: type[T]) -> T | None:
    return None if (packed := facts.get(key)) is None else unpack(packed, kind)


def _put(facts: StoredFacts, key: str, value: object) -> None:
    facts.write({key: None if value is None else pack_compactly(value)})
