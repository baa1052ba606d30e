"""Errors whose text is meant for the user."""

from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from enum import Enum

MOST_NAMED = 5


class HalfhourError(Exception):
    """Something the user can act on. The command line prints it without a traceback."""

    exit_status = 1


class UsageError(HalfhourError):
    """A wrong argument, or nothing to read."""

    exit_status = 2


class Cause(Enum):
    """Why input was rejected. A published rejection has no field for it, so its reason starts with this label."""

    CONFLICT = "conflict: "
    ARCHIVED = "archived: "
    FAULT = "a fault in halfhour: "
    INVALID = ""

    @classmethod
    def labelling(cls, reason: str) -> "Cause":
        return next(cause for cause in cls if reason.startswith(cause.value))


class InvalidFlowError(HalfhourError):
    """A flow or row that cannot be accepted."""

    def __init__(self, text: str, cause: Cause = Cause.INVALID) -> None:
        super().__init__(cause.value + text)
        self.cause = cause
        self.for_sender = str(self)


class ConflictError(InvalidFlowError):
    """A run number that has already been used for different content."""

    def __init__(
        self, clash: str, about_held: str = "", advice: str = "Send a correction with a higher run number."
    ) -> None:
        """What it says `about_held` may be another party's data, and is not for whoever sent this one."""
        super().__init__(f"{clash}{about_held}. {advice}", Cause.CONFLICT)
        if about_held:
            self.for_sender = Cause.CONFLICT.value + clash


class NotCalculableError(HalfhourError):
    """A rule lacks something that has no default, such as a rate."""


class UndeclaredError(Exception):
    """A fault in halfhour: a job does something that its declaration does not say, or the declaration cannot work."""


def did_you_mean(wrong: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest matches, with a leading space; empty when none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(wrong.casefold(), by_folded, n=3, cutoff=0.5)
    return f" Did you mean {' or '.join(by_folded[name] for name in nearest)}?" if nearest else ""


def some_of(names: Sequence[object], most: int = MOST_NAMED, unlisted: int = 0) -> str:
    """The first few names, and how many more there are, counting any that are not listed."""
    shown, more = ", ".join(str(name) for name in names[:most]), max(len(names) - most, 0) + unlisted
    return f"{shown} and {more} more" if more else shown


def counted(number: int, noun: str) -> str:
    """As in "1 row" and "2,000 rows"."""
    return f"{number:,} {noun_for(number, noun)}"


def noun_for(number: int, noun: str) -> str:
    return noun if number == 1 else f"{noun}s"


def unmatched(ids: Iterable[str], known: Collection[str]) -> str:
    """The ids that are not known, each with the known one most like it. Empty when all are known."""
    strays = sorted({each for each in ids if each not in known})
    by_folded = {name.casefold(): name for name in sorted(known)} if strays else {}

    def named(stray: str) -> str:
        nearest = get_close_matches(stray.casefold(), by_folded, n=1)
        return f"{stray} (nearest: {by_folded[nearest[0]]})" if nearest else stray

    return some_of([*map(named, strays[:MOST_NAMED]), *strays[MOST_NAMED:]])
