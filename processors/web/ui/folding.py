"""Folding a table that is too wide for a phone. The stylesheet divides the screen into tracks, which cells span."""

import math
from collections.abc import Iterable, Sequence

_PHONE_CHARACTERS = 40
_PROSE_CHARACTERS = 60
_TRACKS = (3, 4)


def width_of(label: str, cells: Iterable[str]) -> int:
    """A column's, in characters, with the gap after it. Its label can wrap."""
    return 1 + max(map(len, (*label.replace("-", "- ").split(), *cells)), default=0)


def folding_styles(widths: Sequence[int]) -> list[str]:
    """A class for each column, by which every row folds alike. They are empty if the table fits as it is."""
    if sum(widths) <= _PHONE_CHARACTERS or len(widths) == 1:
        return [""] * len(widths)
    tracks = min(_TRACKS, key=lambda tracks: _lines(widths, tracks))
    return [f"of{tracks} span{_span(width, tracks)}" for width in widths]


def _lines(widths: Sequence[int], tracks: int) -> int:
    lines, free = 0, 0
    for span in (_span(width, tracks) for width in widths):
        if span > free:
            lines, free = lines + 1, tracks
        free -= span
    return lines


def _span(width: int, tracks: int) -> int:
    """Prose has a line to itself. A name wraps instead, so that it can share one with its id."""
    return tracks if width > _PROSE_CHARACTERS else min(math.ceil(width * tracks / _PHONE_CHARACTERS), 2)
