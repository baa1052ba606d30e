"""Progress on long work, on stderr."""

import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

import click

from processors.work.progress import Headway

STORING = "Storing results, just this once. "

_QUIET_SECONDS = 2
_LOG_SECONDS = 10
_PACE_KNOWN_SECONDS = 1
_CLEAR_LINE = "\r\x1b[K"


class Progress:
    """Silent for quick work. A terminal gets one line that changes; a log gets a line every ten seconds."""

    def __init__(self, lead: str = "", clock: Callable[[], float] = time.monotonic) -> None:
        self._lead, self._clock = lead, clock
        self._next_at = clock() + _QUIET_SECONDS
        self._is_terminal = sys.stderr.isatty()
        self._first, self._first_at = Headway(""), clock()
        """Where the step in hand stood when it was first heard of."""
        self._share = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        clear_progress()

    def __call__(self, headway: Headway) -> None:
        now = self._clock()
        if headway.step != self._first.step or (headway.share or 0) < self._share:
            self._first, self._first_at = headway, now
        self._share = headway.share or 0
        if now >= self._next_at:
            self._next_at = now + (0.1 if self._is_terminal else _LOG_SECONDS)
            self._show(self._lead + self._described(headway, now - self._first_at))

    def _described(self, headway: Headway, seconds_so_far: float) -> str:
        """The figures come before the item, which a narrow terminal may cut off."""
        figures = []
        if headway.share is not None:
            figures.append(f"{int(100 * headway.share)}%")
            gained = headway.share - (self._first.share or 0)
            if gained > 0 and seconds_so_far >= _PACE_KNOWN_SECONDS:
                figures.append(f"about {_in_words(seconds_so_far / gained * (1 - headway.share))} left")
        if headway.then:
            figures.append(f"then {headway.then}")
        text = f"{headway.step}: {', '.join(figures)}" if figures else headway.step
        return f"{text} ({headway.item})" if headway.item else text

    def _show(self, text: str) -> None:
        text = "".join(filter(str.isprintable, text))
        width = shutil.get_terminal_size().columns - 2
        # It is shown while a file is read, so a closed pipe would be taken for damage to that file.
        with suppress(OSError):
            sys.stderr.write(f"{_CLEAR_LINE}{text[:width]}" if self._is_terminal else f"{text}\n")
            sys.stderr.flush()


def clear_progress() -> None:
    """Before anything else is written to the terminal."""
    if sys.stderr.isatty():
        sys.stderr.write(_CLEAR_LINE)
        sys.stderr.flush()


def _in_words(seconds: float) -> str:
    if seconds < 90:
        return f"{max(round(seconds), 1)} s"
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 90 else f"{minutes // 60} h {minutes % 60} min"


def announce(text: str) -> None:
    """A line that stays, on stderr."""
    clear_progress()
    click.echo(text, err=True)
