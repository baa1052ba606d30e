"""Errors whose text is meant for the user."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class HalfhourError(Exception):
    """Something the user can act on. The command line prints it without a traceback."""

    exit_status = 1


class UsageError(HalfhourError):
    """A wrong argument, or nothing to read."""

    exit_status = 2


class InvalidFlowError(HalfhourError):
    """A flow or row that cannot be accepted."""


class NotCalculableError(HalfhourError):
    """A rule lacks something that has no default, such as a rate."""


def did_you_mean(wrong: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest matches, with a leading space; empty when none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(wrong.casefold(), by_folded, n=3, cutoff=0.5)
    return f" Did you mean {' or '.join(by_folded[name] for name in nearest)}?" if nearest else ""


def some_of(names: Sequence[object], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(str(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
