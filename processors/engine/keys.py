"""Kinds of fact, and what their keys mean."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Generic, NamedTuple, NewType, TypeVar

from processors.engine.state import State
from processors.market.errors import UndeclaredError
from processors.market.flows import Flow
from processors.market.periods import Dates, Period
from processors.market.records import key_of, parts_of

Value = TypeVar("Value")

KeyPart = NewType("KeyPart", str)
"""What one part of a fact's key, or of a job's, stands for. A flow's are the fields of its `identity`."""

DAY, MONTH = KeyPart("settlement_date"), KeyPart("reporting_month")
RUN, GROUP = KeyPart("run_type"), KeyPart("gsp_group")


class FactKey(NamedTuple):
    """A key, taken apart. One that is only the start of a key lacks its later parts."""

    text: str
    period: Period
    run_type: str
    """Empty if it names no run, and so is for all of them."""
    parts: Mapping[KeyPart, str]


@dataclass(frozen=True, eq=False)
class FactKind(Generic[Value]):
    """Each fact is held under the key `name/part/part...`."""

    name: str
    parts: tuple[KeyPart, ...]
    holds: type[Value]
    from_flows: tuple[type[Flow], ...] = ()
    """The flows that intake makes it from."""
    extract: Callable[[Any], Value] | None = field(default=None, repr=False)
    """Given one of those flows, which must be daily, the value that intake sends under the flow's own key."""
    is_from_intake: bool = False
    """Intake has code of its own to make it."""

    may_name_no_run: bool = False

    @property
    def is_dated(self) -> bool:
        return DAY in self.parts or MONTH in self.parts

    def key(self, *parts: object) -> str:
        return f"{self.name}/{key_of(*parts)}" if parts else self.name

    def _whole_key(self, parts: Sequence[object]) -> str:
        """A key that no fact could have would otherwise be taken for a fact that has not come."""
        lacks_run = dict(zip(self.parts, parts, strict=False)).get(RUN) == ""
        if len(parts) != len(self.parts) or (lacks_run and not self.may_name_no_run):
            raise UndeclaredError(f"a key of {self.name} has {', '.join(self.parts)}, and {self.key(*parts)} does not")
        return self.key(*parts[:-1]) if lacks_run and self.parts[-1] == RUN else self.key(*parts)

    @cached_property
    def parse(self) -> Callable[[str], FactKey]:
        return lru_cache(maxsize=4096)(self._parse)

    def _parse(self, key: str) -> FactKey:
        parts = dict(zip(self.parts, parts_of(key[len(self.name) + 1 :]), strict=False))
        period = Period.parse(parts.get(DAY) or parts.get(MONTH, ""))
        return FactKey(key, period, parts.get(RUN, ""), parts)

    def new(self, value: Value, *parts: object, for_good: bool = False) -> "NewFact":
        return NewFact(self, self._whole_key(parts), value, for_good)

    def get(self, state: State, *parts: object) -> Value | None:
        return state.get(self._whole_key(parts), self.holds)

    def read(self, state: State, key: FactKey) -> Value:
        return state.read(key.text, self.holds)

    def is_held(self, state: State, *parts: object) -> bool:
        return self._whole_key(parts) in state

    def has_any(self, state: State, *first_parts: object) -> bool:
        return state.first_under(self.key(*first_parts)) is not None

    def keys(self, state: State, *first_parts: object) -> list[FactKey]:
        return list(map(self.parse, state.under(self.key(*first_parts))))

    def values(self, state: State, *first_parts: object) -> list[Value]:
        return state.values_under(self.key(*first_parts), self.holds)

    def keys_in(self, state: State, dates: Dates) -> list[FactKey]:
        """In order of their days or months."""
        first, last = dates.as_text(by_month=MONTH in self.parts) if self.is_dated else ("", "")
        return list(map(self.parse, state.between(f"{self.name}/{first}", f"{self.name}/{last}")))


@dataclass(frozen=True)
class NewFact:
    """It goes to whichever stages read its kind. One that is `for_good` is never withdrawn."""

    kind: FactKind[Any]
    key: str
    value: object
    for_good: bool = False
