"""`--jobs`, for the commands that calculate."""

import functools
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from processors.work.machine import usable_cores


def _limit_threads(_context: click.Context, _option: click.Parameter, jobs: int | None) -> int:
    """polars decides how many threads to have as it is imported."""
    if jobs and "polars" not in sys.modules:
        os.environ.setdefault("POLARS_MAX_THREADS", str(min(jobs, usable_cores())))
    return jobs or usable_cores()


class _Terminated(BaseException):
    pass


def _raise_terminated(*_: object) -> None:
    raise _Terminated


@contextmanager
def _clearing_up_on_sigterm() -> Iterator[None]:
    """The signal still ends the process, but only once the block has removed its temporary files."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, _raise_terminated)
    try:
        yield
    except _Terminated:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def jobs_option(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command `cores`. However it ends, its helpers end with it."""

    @functools.wraps(command)
    def with_cores(*args: Any, jobs: int, **kwargs: Any) -> None:
        from processors.work.cores import Cores

        with _clearing_up_on_sigterm(), Cores(jobs) as cores:
            command(*args, cores=cores, **kwargs)

    option = click.option(
        "--jobs",
        type=click.IntRange(1),
        metavar="N",
        callback=_limit_threads,
        help="How many cores to use. Results are the same with any number. Default: all.",
    )
    return option(with_cores)
