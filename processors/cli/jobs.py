"""`--jobs`, for the commands that calculate."""

import functools
import os
import sys
from collections.abc import Callable
from typing import Any

import click

from processors.work.machine import usable_cores


def _limit_threads(_context: click.Context, _option: click.Parameter, jobs: int | None) -> int:
    """polars decides how many threads to have as it is imported."""
    if jobs and "polars" not in sys.modules:
        os.environ.setdefault("POLARS_MAX_THREADS", str(min(jobs, usable_cores())))
    return jobs or usable_cores()


def jobs_option(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command `cores`. However it ends, its helpers end with it."""

    @functools.wraps(command)
    def with_cores(*args: Any, jobs: int, **kwargs: Any) -> None:
        from processors.work.cores import Cores

        with Cores(jobs) as cores:
            command(*args, cores=cores, **kwargs)

    option = click.option(
        "--jobs",
        type=click.IntRange(1),
        metavar="N",
        callback=_limit_threads,
        help="How many cores to use. Results are the same with any number. Default: all.",
    )
    return option(with_cores)
