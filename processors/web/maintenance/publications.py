"""The history of what was published from Files, and the flows that would revert one publication.

It is kept on the service as input notes, so it outlasts the dashboard. A publication has a note for each run of
offsets that it took. They share their source and text, so the results list them as one.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby

from msgspec.structs import replace

from processors.analysis.history.headings import flow_in
from processors.analysis.history.history import History
from processors.flows.catalogue import FLOW_TYPES
from processors.flows.messages import Message
from processors.market import limits
from processors.market.events import Position
from processors.market.flows import NOTE, Flow, InputNote, VersionedFlow
from processors.market.records import digest
from processors.market.standing_flows import STANDING_FLOWS, DatedRow, StandingRow
from processors.runtime.kafka.reading import Stretch
from processors.web.maintenance.holdings import Holdings, flows_in
from processors.web.maintenance.items import subjects_in
from processors.web.maintenance.timelines import unsigned
from processors.web.maintenance.verdicts import Judgement, Verdict

MOST_REASON_CHARACTERS = limits.TEXT_CHARACTERS - 200
"""A note's text has the operator's name as well."""
_MOST_TITLE_CHARACTERS = 500
_REVERTED = "reverted in Files"
_SOURCE = re.compile(r"(?P<title>.*) \(Files, (?P<at>\d{4}-\d\d-\d\dT[\d:.]+\+00:00)\)", re.DOTALL)
_TEXT = re.compile(r"published by (?P<user>[^:]*)(: (?P<reason>.*))?", re.DOTALL)
_FORMAT = 1
_OFFSETS = re.compile(rf"files-{_FORMAT}/(\d{{1,9}})/(\d{{1,18}})/(\d{{1,18}})")


@dataclass(frozen=True)
class Publication:
    id: str
    title: str
    at: datetime
    user: str
    reason: str
    offsets: Sequence[Stretch]

    @property
    def messages(self) -> int:
        return sum(each.end - each.start for each in self.offsets)

    def judged_in(self, history: History) -> Judgement:
        """What became of each row and flow, given those that came before."""
        places: dict[tuple[str, int], list[range]] = defaultdict(list)
        for each in self.offsets:
            places[each.flow, each.partition].append(range(each.start, each.end))

        def is_own(message: Message) -> bool:
            return any(message.offset in each for each in places.get((message.flow, message.partition), ()))

        def is_earlier(message: Message) -> bool:
            if own := places.get((message.flow, message.partition)):
                return message.offset < max(each.stop for each in own) and not is_own(message)
            return message.published_at is None or message.published_at <= self.at

        messages = list(history.only({flow for flow, _ in places}).where(is_own))
        subjects = {each for flow in flows_in(messages) for each in subjects_in(flow)}
        return Holdings(history.where(is_earlier), subjects).judge(messages)


def notes_recording(title: str, user: str, reason: str, stored: Iterable[Position]) -> Iterator[InputNote]:
    source = f"{title[:_MOST_TITLE_CHARACTERS]} (Files, {datetime.now(UTC).isoformat(timespec='milliseconds')})"
    text = ": ".join(filter(None, [f"published by {user}", reason]))[: limits.TEXT_CHARACTERS]
    ordered = enumerate(sorted((each.flow, each.partition, each.offset) for each in stored))
    for (flow, partition, _), run in groupby(ordered, key=lambda pair: (*pair[1][:2], pair[1][2] - pair[0])):
        offsets = [offset for _, (_, _, offset) in run]
        place = f"files-{_FORMAT}/{partition}/{offsets[0]}/{offsets[-1] + 1}"
        yield InputNote(outcome=NOTE, source=source, text=text, flow=flow, flow_key=place)


def publications_in(history: History) -> list[Publication]:
    """Latest first."""
    found: dict[tuple[str, str], list[Stretch]] = defaultdict(list)
    for note in map(flow_in, history.only([InputNote.name])):
        is_record = isinstance(note, InputNote) and note.outcome == NOTE and note.flow in FLOW_TYPES
        if isinstance(note, InputNote) and is_record and (place := _OFFSETS.fullmatch(note.flow_key)):
            found[note.source, note.text].append(Stretch(note.flow, *map(int, place.groups())))
    return list(filter(None, (_publication(*said, offsets) for said, offsets in reversed(found.items()))))


def _publication(source: str, text: str, offsets: Sequence[Stretch]) -> Publication | None:
    what, who = _SOURCE.fullmatch(source), _TEXT.fullmatch(text)
    try:
        at = what and datetime.fromisoformat(what["at"])
    except ValueError:
        return None
    if not (what and who and at):
        return None
    return Publication(digest([source, text]), what["title"], at, who["user"], who["reason"] or "", offsets)


@dataclass(frozen=True)
class Reversal:
    flows: Sequence[Flow]
    """The earlier versions, under higher run numbers."""
    kept: Sequence[tuple[str, str]]
    """What cannot be reverted, and why."""


def reversal_of(judgement: Judgement, history: History) -> Reversal:
    holdings = Holdings(history, {each.item.subject for each in judgement.effective})
    flows: list[Flow] = []
    rows: dict[type[StandingRow], list[StandingRow]] = defaultdict(list)
    kept = [(each.item.label, "It never took effect.") for each in judgement.verdicts if each.is_refused]
    for verdict in judgement.effective:
        highest, before = holdings.highest_run_number(verdict.item), verdict.before
        if why := _why_not(verdict, highest):
            kept.append((verdict.item.label, why))
        elif isinstance(before, StandingRow):
            rows[type(before)].append(replace(_in_place_of(verdict.item.content, before), run_number=highest + 1))
        elif isinstance(before, VersionedFlow):
            flows.append(replace(before, run_number=highest + 1, source=_REVERTED, line=0))
    return Reversal(
        [*(STANDING_FLOWS[kind](rows=tuple(own), source=_REVERTED) for kind, own in rows.items()), *flows], kept
    )


def _why_not(verdict: Verdict, highest_run_number: int) -> str:
    if verdict.item.run_number is None:
        return "A close or a deadline cannot be taken back."
    if verdict.before is None:
        return "It was the first version, and nothing is ever removed. It can only be corrected."
    if highest_run_number != verdict.item.run_number:
        return f"Run number {highest_run_number} has been published since."
    return ""


def _in_place_of(row: object, earlier: StandingRow) -> StandingRow:
    """A row that was added is corrected to what had been in force on its first day."""
    if isinstance(row, DatedRow):
        return replace(unsigned(earlier), effective_from=row.effective_from)
    return unsigned(earlier)
