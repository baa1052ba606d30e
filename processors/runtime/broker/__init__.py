"""Real Apache Kafka on loopback, with no Docker and no Java to install."""

from processors.runtime.broker.errors import BrokerError
from processors.runtime.broker.local import LocalBroker
from processors.runtime.broker.nodes import LocalCluster

__all__ = ["BrokerError", "LocalBroker", "LocalCluster"]
