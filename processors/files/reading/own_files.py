"""Recognising what halfhour itself wrote, so that a folder may hold both inputs and results."""

from collections.abc import Sequence


def is_own_result(headings: Sequence[str]) -> str | None:
    return "rejected" if list(headings[:3]) == ["source", "line", "reason"] else None
