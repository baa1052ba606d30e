"""Keeping a command's parts running until it is told to stop, or one of them dies."""

import functools
import signal
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from processors.market.errors import HalfhourError

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_CHECK_EVERY_S = 0.2


class _Stop(KeyboardInterrupt):
    """If a plain one passes through `exec`, as in making a dataclass, Python dies by SIGINT even if it is caught."""


class Supervisor:
    """A stop signal or a part's death interrupts the main thread, whatever it is doing. Then `parts` is closed."""

    def __init__(self) -> None:
        self.parts = ExitStack()
        self.failure: HalfhourError | None = None
        self._checks: list[Callable[[], None]] = []
        self._is_interrupted = self._is_closing = False

    def watch(self, check: Callable[[], None]) -> None:
        """`check` raises if its part has died. Parts are checked in this order, so that the first cause is named."""
        self._checks.append(check)

    def wait(self) -> None:
        # A library may have swallowed the interruption.
        while not self._is_interrupted:
            time.sleep(_CHECK_EVERY_S)

    def run(self, work: Callable[[], None]) -> None:
        for number in _STOP_SIGNALS:
            # Under nohup, closing the terminal must not stop it.
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._interrupt)
        threading.Thread(target=self._keep_checking, daemon=True).start()
        try:
            work()
        except (KeyboardInterrupt, Exception):
            # Kafka's client can turn an interruption into another error.
            if not self._is_interrupted:
                raise
        finally:
            self._is_closing = True
            self.parts.close()
        if self.failure:
            raise self.failure

    def _interrupt(self, *_: object) -> None:
        if not self._is_closing:
            self._is_interrupted = True
            raise _Stop

    def _keep_checking(self) -> None:
        while not self._is_closing:
            try:
                for check in list(self._checks):
                    check()
            except HalfhourError as error:
                if not (self._is_closing or self._is_interrupted):
                    self.failure = error
                    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
                return
            time.sleep(_CHECK_EVERY_S)


def supervised(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a `supervisor`. Being told to stop is then no error."""

    @functools.wraps(command)
    def with_supervisor(**arguments: Any) -> None:
        supervisor = Supervisor()
        supervisor.run(lambda: command(supervisor=supervisor, **arguments))

    return with_supervisor
