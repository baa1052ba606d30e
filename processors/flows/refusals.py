"""Which rejections still stand, and naming them in the statuses that they bear on."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from msgspec.structs import replace

from processors.engine.processor import Send
from processors.engine.refusals import FlowScope, Refusal
from processors.engine.routing import sends
from processors.engine.state import State
from processors.flows.buckets import by_bucket
from processors.flows.catalogue import flow_topic
from processors.flows.codec import Codec
from processors.flows.messages import Message, is_place_in_topic
from processors.flows.stages import GRAPH, INTAKE
from processors.flows.versions import scope_of
from processors.market.flows import InputNote
from processors.market.periods import Period
from processors.market.records import key_of, parts_of, picked
from processors.market.results import Rejection
from processors.volumes.flows import MeterReadings, Meters
from processors.volumes.meters.verdicts import DISMISSED_METERS, REFUSED_EARLIER

REFUSED, DISMISSED_ID, READINGS_FROM = "refused", "dismissed", "readings-from"


def scope_of_refusal(refusal: Refusal) -> FlowScope:
    return scope_of(refusal.flow, refusal.flow_key)


def key_for(refusal: Refusal) -> str:
    return key_of(REFUSED, scope_of_refusal(refusal).period, refusal.id)


def meters_in(rejected: Rejection, codec: Codec) -> tuple[str, ...]:
    """The meters whose rows or readings it refused, where that is known."""
    key = parts_of(rejected.flow_key)
    match rejected.flow, key:
        case (Meters.name, [meter, _]) | (MeterReadings.name, [_, _, meter]):
            return (meter,)
        case MeterReadings.name, [_, _] if rejected.original_value:
            readings = codec.decode(flow_topic(rejected.flow), rejected.original_value)
            assert isinstance(readings, MeterReadings)
            return tuple(dict.fromkeys(readings.meters))
    return ()


def send_time_of_file(readings: MeterReadings, message: Message) -> Iterator[Send]:
    """Tells intake when a file last brought readings, in case an earlier copy of it could not be read."""
    if not is_place_in_topic(readings.source):
        key = _readings_from(readings.key, readings.source, readings.run_number)
        yield Send(INTAKE, f"{key}/{message.partition}", message.published_ms)


def _readings_from(flow_key: str, source: str, run_number: int) -> str:
    return f"{READINGS_FROM}/{flow_key}/{key_of(source, run_number)}"


class Refusals:
    """Intake's own."""

    def __init__(self, state: State, run_held: Callable[[str, str], int]) -> None:
        """`run_held` gives the highest run number accepted for a flow and key."""
        self._state, self._run_held = state, run_held

    def touched_by(self, key: str) -> Iterator[Period]:
        """The periods whose reports the fact may change."""
        match parts_of(key):
            case [kind, when, *_] if kind in (REFUSED, READINGS_FROM):
                period = Period.parse(when)
                if kind == REFUSED or self.has_any(period):
                    yield period

    def has_any(self, period: Period) -> bool:
        return self._state.first_under(key_of(REFUSED, period)) is not None

    def dismiss(self, note: InputNote) -> Iterator[Send]:
        self._state.put(key_of(DISMISSED_ID, note.rejection_id), True)
        if note.flow in (Meters.name, MeterReadings.name):
            period = scope_of(note.flow, note.flow_key).period
            yield from sends(GRAPH, DISMISSED_METERS.new(True, period, note.rejection_id))

    def is_dismissed(self, rejection_id: str) -> bool:
        return key_of(DISMISSED_ID, rejection_id) in self._state

    def forget_all(self) -> None:
        for key in self._state.under(REFUSED):
            self._state.delete(key)

    def is_outstanding(self, refusal: Refusal) -> bool:
        """As far as intake can tell. One that has meters may since have been mended in their buckets."""
        return not (self.is_dismissed(refusal.id) or self.is_mended(refusal))

    def is_mended(self, refusal: Refusal) -> bool:
        if refusal.meters or not refusal.mended_by:
            return False
        if refusal.flow == MeterReadings.name:
            # Its meters are not known, and an earlier file or another run number may hold quite different ones.
            times = self._state.values_under(_readings_from(refusal.flow_key, refusal.source, refusal.mended_by), int)
            return any(published_ms > refusal.published_ms for published_ms in times)
        return self._run_held(refusal.flow, refusal.flow_key) >= refusal.mended_by

    def as_held(self, refusal: Refusal) -> Refusal:
        """With the time at which its message was published, which a Rejection does not say."""
        return self._state.get(key_for(refusal), Refusal) or refusal

    def outstanding(self, period: Period) -> list[Refusal]:
        return list(filter(self.is_outstanding, self._state.values_under(key_of(REFUSED, period), Refusal)))


def send_to_buckets(period: Period, refusals: Iterable[Refusal]) -> Iterator[Send]:
    """Each refusal goes to the buckets of its meters, with just that bucket's meters."""
    shares = defaultdict(list)
    for refusal in refusals:
        for bucket, rows in by_bucket(refusal.meters):
            shares[bucket].append(replace(refusal, meters=picked(refusal.meters, rows)))
    for bucket, share in shares.items():
        yield from sends(GRAPH, REFUSED_EARLIER.new(share, period, bucket))
