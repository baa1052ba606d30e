"""What the local broker raises."""

from processors.market.errors import HalfhourError


class BrokerError(HalfhourError):
    """The local broker could not be fetched or started."""
