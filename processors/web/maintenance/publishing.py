"""Sending what has been reviewed, and collecting the workers' receipts for it."""

from collections.abc import Sequence
from dataclasses import dataclass

from processors.flows.catalogue import FLOW_TYPES
from processors.market.results import REFUSED
from processors.market.standing_flows import StandingFlow
from processors.runtime.kafka.publisher import publish_flows
from processors.runtime.kafka.receipts import Receipts, receipts_end
from processors.volumes.flows import MeterReadings
from processors.web.maintenance.publications import notes_recording
from processors.web.maintenance.reviews import Review
from processors.web.sources.kafka_source import KafkaSource


@dataclass(frozen=True)
class Sent:
    title: str
    back: str
    receipts: Receipts
    set_aside: Sequence[str]
    """What is not applied though no receipt will say so: what could not be read, and rows that are held."""

    @property
    def refusals(self) -> list[str]:
        refused = (each for each in self.receipts.found if each.outcome == REFUSED)
        return [*(each.reason for each in refused), *self.set_aside]

    @property
    def may_be_partly_accepted(self) -> bool:
        """A message of rows is rejected if any of them is, and the others are still accepted."""
        return any(
            each.outcome != REFUSED or issubclass(FLOW_TYPES[each.flow], StandingFlow | MeterReadings)
            for each in self.receipts.found
        )

    @property
    def is_all_accepted(self) -> bool:
        return not (self.receipts.awaited or self.refusals)


def publish(source: KafkaSource, review: Review, reason: str, title: str, back: str, is_recorded: bool) -> Sent:
    """Call it inside `source.changing()`. If it `is_recorded`, it is listed in the history of Files."""
    settings = source.settings
    since = receipts_end(settings)
    try:
        publisher = publish_flows(settings, review.to_publish(reason))
        if is_recorded:
            publish_flows(settings, notes_recording(title, review.author.user, reason, publisher.stored))
    finally:
        source.note_publication()
    late = (each for each in review.judgement.verdicts if each.is_refused_after_its_receipt)
    set_aside = [*(each.complaint for each in publisher.rejections), *(f"{v.item.label}: {v.why}" for v in late)]
    return Sent(title, back, Receipts(settings, publisher.stored, since), set_aside)
