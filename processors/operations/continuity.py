"""Whether a service's topics carry on from the flows in a backup or an archive."""

from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from processors.files.journal import last_messages
from processors.market.events import Position
from processors.runtime.kafka.reading import read_flows
from processors.runtime.settings import KafkaSettings


def carries_on(
    settings: KafkaSettings, ends: Sequence[Position], journals: Sequence[Path], copied_to: Sequence[Position]
) -> bool:
    """The topics, with these `ends`, must have got as far as the copy did, and hold its last message of each partition.

    A message is known by its offset, key and time. A restore keeps all three, whatever the new prefix is called.
    """
    end_of = {(end.flow, end.partition): end.offset for end in ends}
    if any(end.offset > end_of.get((end.flow, end.partition), 0) for end in copied_to):
        return False
    copied = last_messages(journals)
    starts = [message.origin for message in copied]
    held = read_flows(settings, [replace(start, offset=start.offset + 1) for start in starts], starts)
    return {replace(message, value=None) for message in held} == set(copied)
