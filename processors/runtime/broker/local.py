"""One KRaft node that is both broker and controller."""

import base64
import os
import signal
import sys
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Self

from filelock import FileLock, Timeout

from processors.runtime.broker import jars
from processors.runtime.broker.errors import BrokerError
from processors.runtime.broker.jvm import Jvm
from processors.runtime.broker.ports import LOOPBACK, free_port, require_free

SINGLE_NODE_PROPERTIES: Mapping[str, str] = {
    "node.id": "1",
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "auto.create.topics.enable": "false",
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    "offsets.topic.num.partitions": "1",
    "offsets.topic.replication.factor": "1",
    "transaction.state.log.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    # The default takes 128 MB of heap at start.
    "log.cleaner.dedupe.buffer.size": str(16 * 2**20),
    # After a crash the node may not register again until its old session has run out.
    "broker.session.timeout.ms": "5000",
    "broker.heartbeat.interval.ms": "250",
}

_START_TIMEOUT_S = 180
_STOP_TIMEOUT_S = 30
_PROPERTIES_FILE = "server.properties"
_STORAGE = "kafka"


def _to_stderr(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


class Membership(NamedTuple):
    """A node's place in a cluster of several."""

    cluster_id: str
    node_id: int
    controller_ports: Mapping[int, int]
    """Of every node, by its id."""


class LocalBroker:
    """Apache Kafka on loopback, keeping its topics in `data` from one start to the next.

    `port` is a free one unless given, and stays the same over restarts. `properties` add to or replace the
    server's properties. `listeners` adds listeners beside the plaintext one, as name: security protocol.
    """

    def __init__(
        self,
        data: Path,
        port: int | None = None,
        *,
        properties: Mapping[str, str] | None = None,
        listeners: Mapping[str, str] | None = None,
        progress: Callable[[str], None] = _to_stderr,
        membership: Membership | None = None,
    ) -> None:
        self.data = data.absolute()
        self.log = self.data / "broker.log"
        self.port = free_port() if port is None else port
        self._properties = dict(properties or {})
        self._progress = progress
        self._protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **(listeners or {})}
        self._membership = membership or Membership(new_cluster_id(), 1, {1: free_port(other_than=[self.port])})
        self.node_id = self._membership.node_id
        self._ports = {"PLAINTEXT": self.port, "CONTROLLER": self._membership.controller_ports[self.node_id]}
        for name in self._protocols:
            self._ports.setdefault(name, free_port(other_than=self._ports.values()))
        self._lock = FileLock(self.data / "broker.lock", timeout=0, thread_local=False)
        self._jvm: Jvm | None = None

    @property
    def bootstrap(self) -> str:
        return self.address("PLAINTEXT")

    def address(self, listener: str) -> str:
        return f"{LOOPBACK}:{self._ports[listener]}"

    @property
    def running(self) -> bool:
        return self._jvm is not None and self._jvm.wait(0) is None

    @property
    def pid(self) -> int:
        if self._jvm is None:
            raise BrokerError("The broker is not running.")
        return self._jvm.pid

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Return once the broker accepts clients. Does nothing if it is running."""
        if self.running:
            return
        try:
            self._claim_data()
            for port in self._ports.values():
                require_free(port)
            classpath = jars.fetch(jars.kafka_jars(), jars.cache_folder(), self._progress)
            self._write_properties()
            if not (self.data / _STORAGE / "meta.properties").exists():
                self._format(classpath)
            self._serve(classpath)
        except OSError as error:
            self.kill()
            raise BrokerError(f"Cannot run a broker in {self.data}: {error}") from error
        except BaseException:
            self.kill()
            raise

    def stop(self) -> None:
        """Shut down cleanly."""
        try:
            if self._jvm is not None:
                self._jvm.stop(_STOP_TIMEOUT_S)
        finally:
            self.kill()

    def kill(self) -> None:
        """End at once, as a crash would."""
        if self._jvm is not None:
            self._jvm.kill()
            self._jvm = None
        self._lock.release(force=True)

    def check(self) -> None:
        if not self.running:
            raise BrokerError(f"Kafka stopped unexpectedly. See {self.log}.")

    def restart(self) -> None:
        """Stop cleanly if running, then start on the same port with the same data."""
        self.stop()
        self.start()

    def freeze(self) -> None:
        """Stop answering without closing a connection, as a stalled machine would, until `thaw`."""
        os.kill(self.pid, signal.SIGSTOP)
        # Its other threads go on answering until the signal has reached them all.
        os.waitid(os.P_PID, self.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)

    def thaw(self) -> None:
        os.kill(self.pid, signal.SIGCONT)

    def _claim_data(self) -> None:
        self.data.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire()
        except Timeout:
            raise BrokerError(f"Another broker is using {self.data}. Stop it, or choose another folder.") from None

    def _write_properties(self) -> None:
        voters = self._membership.controller_ports.items()
        properties = {
            **SINGLE_NODE_PROPERTIES,
            "node.id": str(self.node_id),
            # Relative, because Kafka would split an absolute path at any comma in it.
            "log.dirs": _STORAGE,
            "listeners": ",".join(f"{name}://{self.address(name)}" for name in self._protocols),
            "listener.security.protocol.map": ",".join(f"{name}:{kind}" for name, kind in self._protocols.items()),
            "inter.broker.listener.name": "PLAINTEXT",
            "controller.quorum.voters": ",".join(f"{node}@{LOOPBACK}:{port}" for node, port in voters),
            **self._properties,
        }
        path = self.data / _PROPERTIES_FILE
        path.touch(mode=0o600)  # Extra properties can hold passwords.
        path.write_text("".join(f"{name}={_escaped(value)}\n" for name, value in properties.items()), encoding="ascii")

    def _format(self, classpath: Sequence[Path]) -> None:
        cluster_id = self._membership.cluster_id
        arguments = ["kafka.tools.StorageTool", "format", f"--cluster-id={cluster_id}", "-c", _PROPERTIES_FILE]
        self._jvm = Jvm(classpath, arguments, self.data, self.log)
        if self._jvm.wait(_START_TIMEOUT_S) != 0:
            raise self._failure("could not format its storage", self._jvm)

    def _serve(self, classpath: Sequence[Path]) -> None:
        self._jvm = Jvm(classpath, ["kafka.Kafka", _PROPERTIES_FILE], self.data, self.log)
        deadline = time.monotonic() + _START_TIMEOUT_S
        while "Kafka Server started" not in self._jvm.output():
            if self._jvm.wait(0.05) is not None:
                raise self._failure("stopped while starting", self._jvm)
            if time.monotonic() > deadline:
                raise self._failure(f"did not start within {_START_TIMEOUT_S} s", self._jvm)

    def _failure(self, what: str, jvm: Jvm) -> BrokerError:
        without_stack = [line for line in jvm.output().splitlines() if line.strip() and not line.startswith("\t")]
        return BrokerError("\n".join([f"Kafka {what}. From the end of {self.log}:", *without_stack[-6:]]))


def _escaped(value: str) -> str:
    """A value as Java reads it from a properties file."""
    pairs = value.encode("utf-16-be")
    units = (int.from_bytes(pairs[at : at + 2]) for at in range(0, len(pairs), 2))
    return "".join(chr(unit) if 32 <= unit < 127 and chr(unit) != "\\" else f"\\u{unit:04x}" for unit in units)
