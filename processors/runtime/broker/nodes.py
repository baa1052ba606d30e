"""Several KRaft nodes on loopback, to see how a replicated cluster behaves when one of them fails."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Self

from processors.runtime.broker.local import LocalBroker, Membership, new_cluster_id
from processors.runtime.broker.ports import free_port

# A frozen node is replaced after about three seconds, where Kafka's defaults take from nine to thirty.
_QUICK_ELECTIONS = {
    "broker.session.timeout.ms": "3000",
    "replica.lag.time.max.ms": "4000",
    "replica.fetch.backoff.ms": "100",
    "replica.socket.timeout.ms": "3000",
    "controller.quorum.fetch.timeout.ms": "1500",
    "controller.quorum.election.timeout.ms": "750",
    "controller.quorum.request.timeout.ms": "1500",
}


class LocalCluster:
    """Each node is a broker and a controller. `nodes` holds them by id, from 1, to be killed, frozen and started.

    Kafka's own topics have a replica on every node, and a write needs a majority of them.
    """

    def __init__(self, data: Path, size: int = 3, *, properties: Mapping[str, str] | None = None) -> None:
        ports: list[int] = []
        for _ in range(2 * size):
            ports.append(free_port(other_than=ports))
        controller_ports = dict(enumerate(ports[size:], 1))
        cluster_id = new_cluster_id()
        replicas = str(size)
        majority = str(size // 2 + 1)
        shared = {
            **_QUICK_ELECTIONS,
            "default.replication.factor": replicas,
            "min.insync.replicas": majority,
            "offsets.topic.replication.factor": replicas,
            "transaction.state.log.replication.factor": replicas,
            "transaction.state.log.min.isr": majority,
            "transaction.state.log.num.partitions": replicas,
            **(properties or {}),
        }
        self.nodes = {
            node: LocalBroker(
                data / f"node-{node}",
                port,
                properties=shared,
                membership=Membership(cluster_id, node, controller_ports),
            )
            for node, port in enumerate(ports[:size], 1)
        }

    @property
    def bootstrap(self) -> str:
        return ",".join(node.bootstrap for node in self.nodes.values())

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()  # The last nodes of a quorum cannot shut down cleanly: there is no controller to ask.

    def start(self) -> None:
        """Start every node that is not running. They start together, since none is ready without a majority."""
        with ThreadPoolExecutor(len(self.nodes)) as pool:
            list(pool.map(LocalBroker.start, self.nodes.values()))

    def kill(self) -> None:
        for node in self.nodes.values():
            node.kill()
