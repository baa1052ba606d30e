"""Apache's own Kafka image through testcontainers, whose KafkaContainer suits only Confluent's."""

from contextlib import contextmanager
from types import SimpleNamespace

from processors.runtime.broker.jars import kafka_jars
from processors.runtime.broker.local import SINGLE_NODE_PROPERTIES
from processors.runtime.broker.ports import LOOPBACK, free_port

IMAGE = "apache/kafka:" + next(jar.version for jar in kafka_jars() if jar.artifact == "kafka-clients")


def container_environment(port):
    properties = {
        **SINGLE_NODE_PROPERTIES,
        "listeners": "HOST://:9092,INTERNAL://localhost:19092,CONTROLLER://localhost:9093",
        "advertised.listeners": f"HOST://{LOOPBACK}:{port},INTERNAL://localhost:19092",
        "listener.security.protocol.map": "HOST:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "inter.broker.listener.name": "INTERNAL",
        "controller.quorum.voters": "1@localhost:9093",
    }
    return {"KAFKA_" + name.upper().replace(".", "_"): value for name, value in properties.items()}


@contextmanager
def docker_broker():
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.wait_strategies import LogMessageWaitStrategy

    port = free_port()
    container = DockerContainer(IMAGE).with_envs(**container_environment(port))
    container.ports["9092"] = (LOOPBACK, port)  # with_bind_ports would publish it on every interface.
    with container.waiting_for(LogMessageWaitStrategy("Kafka Server started")):
        yield SimpleNamespace(bootstrap=f"{LOOPBACK}:{port}")
