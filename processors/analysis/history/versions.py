"""The versions of daily and monthly flows that intake would accept, without running it."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress

from msgspec.structs import replace

from processors.analysis.history.history import History
from processors.flows.codec import Codec
from processors.flows.messages import Message, decoded, join_parts
from processors.flows.validation import checked_flow
from processors.market.errors import InvalidFlowError
from processors.market.flows import PartedFlow, VersionedFlow


def whole_flows(messages: Iterable[Message]) -> Iterator[VersionedFlow]:
    """Each is checked, and comes once all its parts have. What intake would reject as unsound is left out."""
    codec = Codec()
    waiting: dict[tuple[object, ...], dict[int, PartedFlow]] = defaultdict(dict)
    for message in messages:
        with suppress(InvalidFlowError):
            flow = checked_flow(decoded(message, codec))
            if isinstance(flow, PartedFlow) and flow.parts > 1:
                batch = flow.reference, flow.batch, flow.parts
                waiting[batch].setdefault(flow.part, flow)
                if len(waiting[batch]) == flow.parts:
                    yield checked_flow(join_parts([part for _, part in sorted(waiting.pop(batch).items())]))
            elif isinstance(flow, VersionedFlow) and not flow.is_bare_request:
                yield replace(flow, batch="") if isinstance(flow, PartedFlow) else flow


def versions_in(history: History, flow_name: str, keys: Container[str] | None = None) -> dict[str, list[VersionedFlow]]:
    """By key, in order of run number. Of two with one number the first stands, as the other repeats it or conflicts."""
    by_number: dict[str, dict[int, VersionedFlow]] = defaultdict(dict)
    for flow in whole_flows(history.only([flow_name])):
        if keys is None or flow.key in keys:
            by_number[flow.key].setdefault(flow.run_number, flow)
    return {key: [flow for _, flow in sorted(versions.items())] for key, versions in by_number.items()}
