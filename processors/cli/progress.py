"""Progress on long work, on stderr."""

import sys
import time
from typing import Self

STORING = "Storing results, just this once. "

_QUIET_SECONDS = 2
_LOG_SECONDS = 10


class Progress:
    """Silent for quick work. A terminal gets one line that changes; a log gets a line every ten seconds."""

    def __init__(self, lead: str = "") -> None:
        self._lead = lead
        self._next_at = time.monotonic() + _QUIET_SECONDS
        self._is_terminal = sys.stderr.isatty()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_terminal:
            sys.stderr.write("\r\x1b[K")

    def __call__(self, text: str) -> None:
        if (now := time.monotonic()) >= self._next_at:
            self._next_at = now + (0.1 if self._is_terminal else _LOG_SECONDS)
            text = "".join(filter(str.isprintable, self._lead + text))
            sys.stderr.write(f"\r\x1b[K{text[:78]}" if self._is_terminal else f"{text}\n")
            sys.stderr.flush()
