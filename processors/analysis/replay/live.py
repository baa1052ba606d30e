"""The live results to check a replay against, and a prefix to write a replay to."""

from collections.abc import Iterable
from dataclasses import dataclass

from processors.analysis.replay.verification import Fingerprints, fingerprints_of
from processors.market.errors import UsageError
from processors.market.events import Position
from processors.market.results import Result
from processors.runtime.kafka.admin import apply_topics
from processors.runtime.kafka.cluster import Cluster, Place
from processors.runtime.kafka.progress import wait_until_idle
from processors.runtime.kafka.publisher import flow_ends
from processors.runtime.kafka.reading import read_results
from processors.runtime.kafka.sending import Sender
from processors.runtime.schema_registry import codec_for
from processors.runtime.settings import KafkaSettings

_ATTEMPTS = 3


@dataclass(frozen=True)
class Live:
    ends: tuple[Position, ...]
    fingerprints: Fingerprints
    is_steady: bool
    """False if flows kept coming, so that the results may be ahead of `ends`."""


def live_results(settings: KafkaSettings, timeout: float = 60.0) -> Live:
    """The results once the workers have caught up, and the flows that they come from."""
    for _ in range(_ATTEMPTS):
        ends = flow_ends(settings)
        wait_until_idle(settings, timeout)
        fingerprints = fingerprints_of(read_results(settings))
        if is_steady := flow_ends(settings) == ends:
            break
    return Live(ends, fingerprints, is_steady)


def prepare_prefix(target: KafkaSettings) -> None:
    """Create its topics. A prefix that has flows is a live one, whatever it is called."""
    apply_topics(target)
    if any(end.offset for end in flow_ends(target)):
        raise UsageError(f"{target.prefix} has flows of its own, so its results are live. Choose an unused prefix.")


def publish_results(target: KafkaSettings, results: Iterable[Result]) -> int:
    """Put these in place of whatever an earlier replay left there, and say how many they were."""
    codec, count = codec_for(target), 0
    stale = {(result.topic, result.key) for result in read_results(target)}
    with Cluster(target) as cluster:
        sender = Sender(cluster)
        for result in results:
            stale.discard((result.topic, result.key))
            sender.send(Place(result.topic, 0), result.key.encode(), codec.encode(result.topic, result))
            count += 1
        for topic, key in sorted(stale):
            sender.send(Place(topic, 0), key.encode(), None)
        sender.flush()
    return count
