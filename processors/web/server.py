"""Running the dashboard: its state folder, its source and its HTTP server."""

import logging
import os
import socket
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from waitress import wasyncore
from waitress.server import create_server

from processors.analysis.replay.stored import check_has_history
from processors.market.errors import HalfhourError, UsageError
from processors.runtime.settings import KafkaSettings
from processors.store.result_store import ResultStore
from processors.web.app import MOST_UPLOAD_BYTES, create_app
from processors.web.login_parties import warn_of_unknown_parties
from processors.web.sources.folder_source import FolderSource
from processors.web.sources.kafka_source import KafkaSource, identity_of
from processors.web.sources.source import ResultsSource
from processors.web.ui.access import Policy
from processors.web.ui.logins import parsed

STORE = "dashboard-store"
_EARLIER_STORE = "dashboard.sqlite"
"""What earlier releases kept in the state folder. They lock it under this name, so we do too."""
_THREADS = 8


@dataclass(frozen=True)
class Dashboard:
    url: str
    source: ResultsSource
    thread: threading.Thread

    def check(self) -> None:
        if not self.thread.is_alive():
            raise HalfhourError("The dashboard has stopped answering.")


def log_plainly() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)


@contextmanager
def open_source(results: Path | KafkaSettings, state: Path | None = None) -> Iterator[ResultsSource]:
    """`state` holds the results that a folder does not hold itself. With none, they last only as long as the block."""
    if isinstance(results, Path):
        check_has_history(results)
    else:
        identity_of(results)  # A wrong address or prefix is better told now than on a page.
    with ExitStack() as stack:
        state = state or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="halfhour-dashboard-")))
        try:
            state.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(state / f"{_EARLIER_STORE}.lock", timeout=0))
            for suffix in ("", "-wal", "-shm"):
                (state / f"{_EARLIER_STORE}{suffix}").unlink(missing_ok=True)
        except Timeout:
            raise UsageError(f"another dashboard is using {state}. Give each its own --state.") from None
        except OSError as error:
            raise UsageError(f"cannot keep results in {state}: {error.strerror}") from None
        store = ResultStore(state / STORE)
        with FolderSource(results, store) if isinstance(results, Path) else KafkaSource(store, results) as source:
            yield source


@contextmanager
def serving(
    results: Path | KafkaSettings, policy: Policy, port: int = 0, state: Path | None = None
) -> Iterator[Dashboard]:
    """Pages are answered, on other threads, until the block ends. Port 0 takes any that is free."""
    with _listening(policy.host, port) as listener, open_source(results, state) as source:
        channels: dict[int, Any] = {}
        server = create_server(
            create_app(source, policy),
            map=channels,
            sockets=[listener],
            threads=_THREADS,
            ident="halfhour",
            max_request_body_size=2 * MOST_UPLOAD_BYTES,
            **_behind_proxy(policy),
        )
        stopping = threading.Event()

        def answer() -> None:
            while not stopping.is_set():
                wasyncore.loop(timeout=0.2, use_poll=True, map=channels, count=1)

        thread = threading.Thread(target=answer, daemon=True)
        thread.start()
        checking = threading.Thread(
            target=warn_of_unknown_parties, args=(parsed(policy.logins).values(), source, stopping), daemon=True
        )
        checking.start()
        host = f"[{policy.host}]" if ":" in policy.host else policy.host
        try:
            yield Dashboard(f"http://{host}:{listener.getsockname()[1]}", source, thread)
        finally:
            stopping.set()
            thread.join()
            checking.join()
            server.task_dispatcher.shutdown()
            wasyncore.close_all(channels)


def _behind_proxy(policy: Policy) -> dict[str, Any]:
    """Waitress takes the last address in X-Forwarded-For, which the proxy wrote. From others it drops the header."""
    options: dict[str, Any] = {"url_scheme": "https" if policy.https else "http"}
    if policy.proxy:
        options |= {"trusted_proxy": str(ip_address(policy.proxy)), "trusted_proxy_headers": {"x-forwarded-for"}}
    return options


def _listening(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise HalfhourError(f"cannot listen on {host} port {port}: {cause}. Choose another with --port.") from None
