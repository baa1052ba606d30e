"""Ports on loopback."""

import errno
import os
import random
import socket
from collections.abc import Collection

from processors.runtime.broker.errors import BrokerError

LOOPBACK = "127.0.0.1"

# Below the range that systems give to outgoing connections, one of which could take the port during a restart.
_CANDIDATES = range(20_000, 32_000)


def require_free(port: int, option: str = "") -> None:
    """`option` is the one with which the user can choose another."""
    try:
        with socket.socket() as probe:
            if os.name == "posix":  # As Kafka does, so that connections in TIME_WAIT do not count.
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
            another = f"another with {option}" if option else "another port"
            raise BrokerError(f"Port {port} is in use. Stop what is using it, or choose {another}.") from None
        raise BrokerError(f"Cannot listen on {LOOPBACK}:{port}: {error}") from None


def free_port(other_than: Collection[int] = ()) -> int:
    for port in random.SystemRandom().sample(_CANDIDATES, 200):
        if port not in other_than:
            try:
                require_free(port)
            except BrokerError:
                continue
            return port
    raise BrokerError(f"Found no free port on {LOOPBACK} from {_CANDIDATES.start} to {_CANDIDATES.stop}.")
