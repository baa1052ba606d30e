"""What the Kafka runtime raises."""

from processors.market.errors import HalfhourError


class ClusterError(HalfhourError, OSError):
    """Kafka did not answer, or refused. As an OSError it is an outage, never the fault of a message."""

    def __init__(self, *message: object, code: str | None = None) -> None:
        super().__init__(*message)
        self.code = code
        """Kafka's name for the error, where it gave one. Unlike its wording, this is safe for programs to match."""


class RefusedError(ClusterError):
    """Kafka does not allow this client to do that, so asking again at once is no use."""


class LostDataError(HalfhourError):
    """Kafka no longer holds records that are needed. Trying again cannot help."""


class StoreError(HalfhourError, OSError):
    """A worker's local state cannot be read or written."""


class WorkerError(HalfhourError):
    """A worker has stopped, or none is making progress."""
