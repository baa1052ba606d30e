"""An operator's changes to the settings in `topics.yaml`, for clusters that do not allow them all."""

import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import NamedTuple

from processors.flows.catalogue import Topic, topics
from processors.market.errors import UsageError

_CHANGE = re.compile(r"(?:(?P<topics>[a-z*.-]+):)?(?P<name>[a-z][a-z0-9._]*)=(?P<value>\S*)")
_CLEANUP = "cleanup.policy"
_KEEPS_RECORDS = "it keeps Kafka from deleting records that are still needed"
_PURPOSES = {
    "retention.ms": _KEEPS_RECORDS,
    "retention.bytes": _KEEPS_RECORDS,
    "compression.type": "it makes the broker refuse a flow that would decompress past max.message.bytes",
    "max.message.bytes": "it leaves room for the largest message that halfhour sends, and little more",
    "message.timestamp.type": "it takes the time of publication from the broker's clock, and not from the producer's",
    "delete.retention.ms": "it keeps each withdrawal for a subscriber that has been away",
    "min.compaction.lag.ms": "it keeps a replaced value for an export that has already begun",
}


class SettingChange(NamedTuple):
    """An empty value leaves the setting to the cluster."""

    pattern: str | None
    name: str
    value: str

    def applies_to(self, topic: Topic) -> bool:
        """With no pattern, a setting that `topics.yaml` declares changes only where it is declared."""
        if self.pattern:
            return fnmatchcase(topic.name, self.pattern)
        return self.name in topic.config or not any(self.name in other.config for other in topics().values())


class TopicSettings:
    """`text` is changes separated by spaces, each `[TOPICS:]NAME=[VALUE]`. Later ones win."""

    def __init__(self, text: str | None) -> None:
        self._changes = [_parsed(word) for word in (text or "").split()]

    def of(self, topic: Topic) -> dict[str, str]:
        config = topic.config | {change.name: change.value for change in self._changes if change.applies_to(topic)}
        return {name: value for name, value in config.items() if value}

    def cautions(self) -> Iterator[str]:
        """What each declared setting that has been changed was for."""
        for name in dict.fromkeys(change.name for change in self._changes):
            declaring = [topic for topic in topics().values() if name in topic.config]
            if count := sum(self.of(topic).get(name) != topic.config[name] for topic in declaring):
                purpose = f" As declared, {_PURPOSES[name]}." if name in _PURPOSES else ""
                yield f"{name} is changed or left out on {count} of the topics.{purpose}"


def _parsed(word: str) -> SettingChange:
    if not (match := _CHANGE.fullmatch(word)):
        raise UsageError(
            f"A topic setting must be [TOPICS:]NAME=VALUE, such as flows.*:segment.ms=60000, not {word!r}."
        )
    change = SettingChange(*match.group("topics", "name", "value"))
    chosen = [topic for topic in topics().values() if change.applies_to(topic)]
    if not chosen:
        raise UsageError(f"No topic matches {change.pattern!r}. Name topics without their prefix, as in flows.*.")
    if change.name == _CLEANUP:
        raise UsageError(f"{_CLEANUP} cannot be changed: compacting flows, or deleting state, would lose data.")
    if not change.value and not any(change.name in topic.config for topic in chosen):
        raise UsageError(f"{change.name} cannot be left out, since topics.yaml does not set it on those topics.")
    return change
