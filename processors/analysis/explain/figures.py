"""Naming one figure: its kind, then its row's key columns in the result file."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, Self

from processors.market.codes import RUN_TYPES
from processors.market.days import describe_length, periods_in
from processors.market.errors import UsageError, did_you_mean, some_of
from processors.market.parameters import ALWAYS
from processors.market.records import key_of, parts_of
from processors.market.results import Missing


class FigureKind(NamedTuple):
    keys: tuple[str, ...]
    meaning: str
    optional: int = 0
    """How many of the last keys may be left out."""


_UNIT_PERIOD = ("settlement_date", "run_type", "period", "bm_unit")
_SUPPLIER_MONTH = ("reporting_month", "party", "gsp_group")
KINDS = {
    "f": FigureKind(_UNIT_PERIOD, "a BM Unit's hedged volume"),
    "tlm": FigureKind(_UNIT_PERIOD, "a BM Unit's Transmission Loss Multiplier"),
    "losses": FigureKind(_UNIT_PERIOD[:3], "a period's losses, loss factors and TLMOs"),
    "ii-volume": FigureKind(("settlement_date", "period", "bm_unit"), "a supplier unit's volume in the II run"),
    "price": FigureKind(("settlement_date", "period"), "a period's imbalance price"),
    "trading": FigureKind(("settlement_date", "run_type", "party"), "a party's Trading Charges for a day"),
    "imbalance": FigureKind((*_UNIT_PERIOD[:3], "party", "account"), "an account's imbalance and its cashflows", 1),
    "unit-charge": FigureKind(_UNIT_PERIOD, "a BM Unit's cashflow and non-delivery charge"),
    "credit": FigureKind(
        ("as_of_date", "party", "period"), "a party's Energy Indebtedness, at a day's or a period's end", 1
    ),
    "charge": FigureKind(_SUPPLIER_MONTH, "a supplier's Supplier Charge in a GSP Group"),
    "receipt": FigureKind(
        _SUPPLIER_MONTH, "a supplier's receipt in a GSP Group, or with no group a Trading Party's", 1
    ),
    "statement": FigureKind(("statement_month", *_SUPPLIER_MONTH), "a line of a statement", 1),
}


class NoSuchFigureError(UsageError):
    """The history gives no such figure. The text says what is nearest."""


class NothingThenError(NoSuchFigureError):
    """The figure's day or month has none of its kind. `flows` are those that show which days or months do."""

    def __init__(self, text: str, *flows: str) -> None:
        super().__init__(text)
        self.flows = flows


@dataclass(frozen=True)
class Figure:
    kind: str
    keys: tuple[str, ...]

    @classmethod
    def of(cls, kind: str, *keys: object) -> Self:
        """`Figure.of("tlm", day, "SF", 17, "T_ALPHA-1")`. An empty last key is left out."""
        return cls(kind.lower(), tuple(str(key) for key in (keys[:-1] if keys and keys[-1] in (None, "") else keys)))

    @classmethod
    def parse(cls, words: str | Sequence[str]) -> Self:
        """From its words, or from one word such as `tlm/2010-05-04/SF/17/T_ALPHA-1`."""
        words = [words] if isinstance(words, str) else list(words) or [""]
        if len(words) == 1:
            words = parts_of(words[0]) if "/" in words[0] else words[0].split() or [""]
        return cls.of(*words)

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise UsageError(
                f"a figure is one of {', '.join(KINDS)}, not {self.kind[:80]!r}.{did_you_mean(self.kind[:80], KINDS)}"
            )
        kind = KINDS[self.kind]
        if not len(kind.keys) - kind.optional <= len(self.keys) <= len(kind.keys):
            raise UsageError(f"name the figure as: {usage_of(self.kind)}")
        for name, key in zip(kind.keys, self.keys, strict=False):
            self._check(name, key)

    def __str__(self) -> str:
        return key_of(self.kind, *self.keys)

    def __getitem__(self, name: str) -> str:
        """Empty for a key that it does not have."""
        return dict(zip(KINDS[self.kind].keys, self.keys, strict=False)).get(name, "")

    @property
    def day(self) -> date:
        return date.fromisoformat(self.keys[0])

    @property
    def period(self) -> int:
        return int(self["period"])

    def _check(self, name: str, key: str) -> None:
        if len(key) > 200:
            raise UsageError(f"{name} is too long: {key[:80]!r}")
        if name.endswith("_date") and not _is_day(key):
            raise UsageError(f"{name} must be a date such as 2010-05-04, from 1990 to 2099, not {key!r}")
        if name.endswith("_month") and not _is_day(f"{key}-01"):
            raise UsageError(f"{name} must be a month such as 2010-05, from 1990 to 2099, not {key!r}")
        if name == "run_type" and key not in RUN_TYPES:
            raise UsageError(f"run_type is one of {', '.join(RUN_TYPES)}, not {key!r}.{did_you_mean(key, RUN_TYPES)}")
        if name == "period" and not (re.fullmatch("[0-9]{1,2}", key) and 1 <= int(key) <= periods_in(self.day)):
            raise UsageError(f"{describe_length(self.day)}, so there is no period {key!r}")


def _is_day(text: str) -> bool:
    try:
        return date.fromisoformat(text).isoformat() == text and ALWAYS.year <= int(text[:4]) < 2100
    except ValueError:
        return False


def usage_of(kind: str) -> str:
    names = [name.upper() for name in KINDS[kind].keys]
    needed = len(names) - KINDS[kind].optional
    return " ".join([kind, *names[:needed], *(f"[{name}]" for name in names[needed:])])


def not_among(what: str, name: str, known: Iterable[str]) -> NoSuchFigureError:
    known = sorted(set(known))
    hint = did_you_mean(name, known) or (f" There are {some_of(known)}." if known else "")
    return NoSuchFigureError(f"{what} {name!r}.{hint}")


def still_waiting(what: str, missing: Sequence[Missing]) -> NoSuchFigureError:
    awaited = [f"{each.flow} ({each.subject}) from {each.sender}" for each in missing]
    return NoSuchFigureError(f"{what} has not been calculated: it is waiting for {some_of(awaited)}")


def nearest_periods(period: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space. Each of `known` starts with a day or a month, as `period` does."""

    def distance(other: str) -> tuple[int, str]:
        one, two = (date.fromisoformat(f"{each.split()[0]}-01"[:10]) for each in (period, other))
        return abs((one - two).days), other

    nearest = sorted({each for each in known if _is_day(f"{each.partition(' ')[0]}-01"[:10])}, key=distance)[:3]
    return f" The nearest with flows: {', '.join(nearest)}." if nearest else ""
