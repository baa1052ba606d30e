"""A worker: Faust on the main thread, and the tasks on another so that a long calculation delays no rebalance."""

import asyncio
import logging
import os
import signal
import sys
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from processors.flows.catalogue import topics
from processors.market.errors import UsageError
from processors.market.limits import READINGS_DAYS
from processors.runtime.kafka.cluster import Cluster
from processors.runtime.kafka.errors import WorkerError
from processors.runtime.kafka.faust_app import WorkerApp
from processors.runtime.kafka.health import serving_health
from processors.runtime.kafka.inbox import Inbox
from processors.runtime.kafka.metrics import Metrics
from processors.runtime.kafka.runner import Runner
from processors.runtime.settings import KafkaSettings

log = logging.getLogger(__name__)

_STUCK_S = 600
_LEAVE_S = 10


@dataclass(frozen=True)
class WorkerOptions:
    state: Path
    session_timeout_s: float = 10.0
    host: str = "127.0.0.1"
    port: int | None = None
    """For health and metrics. With none, nothing listens."""
    stop_with_stdin: bool = False
    """Stop when standard input closes, as it does however the parent process ends."""
    readings_days: int = READINGS_DAYS


def run_worker(settings: KafkaSettings, options: WorkerOptions) -> None:
    """Work until SIGTERM or SIGINT."""
    folder = options.state / f"state-{settings.prefix}"
    with ExitStack() as stack:
        _claim(stack, folder)
        cluster = stack.enter_context(Cluster(settings))
        cluster.require(topics())
        inbox = Inbox()
        metrics = Metrics()
        runner = Runner(cluster, folder, inbox, metrics, options.readings_days)
        port = None
        if options.port is not None:
            health = serving_health(
                options.host,
                options.port,
                metrics.registry,
                is_alive=lambda: time.monotonic() - runner.seen_at < _STUCK_S,
                is_ready=lambda: runner.is_ready,
            )
            port = stack.enter_context(health)
        if options.stop_with_stdin:
            threading.Thread(target=_stop_at_end_of_stdin, args=(runner,), daemon=True).start()
        log.info("starting", extra={"kafka": settings.bootstrap, "group": cluster.group, "port": port})
        asyncio.run(_serve(cluster, inbox, runner, options.session_timeout_s))
    log.info("stopped")


def _claim(stack: ExitStack, folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stack.enter_context(FileLock(folder / "worker.lock", timeout=0))
    except Timeout:
        raise UsageError(f"Another worker is using {folder.parent}. Give each its own --state folder.") from None
    except OSError as error:
        raise UsageError(f"Cannot keep state in {folder.parent}: {error.strerror}.") from None


def _stop_at_end_of_stdin(runner: Runner) -> None:
    while os.read(sys.stdin.fileno(), 4096):
        pass
    runner.stop()


async def _serve(cluster: Cluster, inbox: Inbox, runner: Runner, session_timeout_s: float) -> None:
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, lambda *_: threading.Thread(target=runner.stop).start())
    app = WorkerApp(cluster, inbox, session_timeout_s)
    working = asyncio.ensure_future(asyncio.to_thread(runner.run))
    starting = asyncio.ensure_future(app.start())
    try:
        while not working.done():
            await asyncio.wait([working], timeout=0.1)
            if error := app.crash_reason or (starting.done() and starting.exception()):
                raise WorkerError(f"The worker's Kafka consumer has stopped: {error!r}")
        await working
    finally:
        runner.stop()
        await asyncio.wait([working])
        starting.cancel()
        with suppress(TimeoutError):
            await asyncio.wait_for(app.stop(), _LEAVE_S)
