"""What is remembered of rejected input, so that statuses can name it until it has been put right."""

from processors.market.records import Record
from processors.market.results import Rejection


class Refusal(Record, frozen=True, kw_only=True):
    """What is kept of a rejection, until a later version mends it or an operator dismisses it."""

    id: str
    flow: str
    flow_key: str
    mended_by: int
    complaint: str
    source: str = ""
    published_ms: int = 0
    """When the refused message was published. Only a later copy of an unreadable file mends it."""
    meters: tuple[str, ...] = ()
    """If it has any, only their buckets can tell whether it has been mended."""


def refusal_of(rejected: Rejection, meters: tuple[str, ...] = ()) -> Refusal:
    return Refusal(
        id=rejected.id,
        flow=rejected.flow,
        flow_key=rejected.flow_key,
        mended_by=rejected.mended_by,
        complaint=rejected.complaint[:500],
        source=rejected.source,
        meters=meters,
    )
