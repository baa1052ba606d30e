"""What intake will make of each row and flow, given those that it already holds."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np
from msgspec.structs import replace

from processors.analysis.history.headings import Heading, flow_in
from processors.analysis.history.history import History
from processors.analysis.history.standing import REGISTER_NAMES
from processors.analysis.history.versions import whole_flows
from processors.analysis.restatement.later_runs import of_the_run_before
from processors.engine.archiving import is_archived
from processors.engine.keys import DAY, MONTH, RUN
from processors.flows.catalogue import FLOW_TYPES
from processors.flows.messages import Message, content_digest
from processors.flows.validation import checked_flow, checked_row
from processors.market.errors import ConflictError, InvalidFlowError
from processors.market.events import Horizon, MonthClose
from processors.market.flows import Flow, VersionedFlow
from processors.market.standing import Standing
from processors.market.standing_flows import DatedRow, StandingFlow, StandingRow
from processors.market.tables import StandingTable, describe_place
from processors.upgrades.fuller_copies import ContentDigests
from processors.volumes.flows import MISSING_READING, MeterBatch, MeterReadings, Meters
from processors.volumes.meters.batches import in_rows
from processors.web.maintenance.items import Item, Subject, items_in, rank_of
from processors.web.maintenance.timelines import Timelines
from processors.web.maintenance.verdicts import Judgement, Outcome, Verdict


class Holdings:
    """The versions that intake holds for some subjects."""

    def __init__(self, history: History, subjects: set[Subject]) -> None:
        self._versions: dict[tuple[str, str], dict[tuple[int, bool], Item]] = defaultdict(dict)
        self._tables: dict[str, StandingTable[StandingRow]] = defaultdict(StandingTable)
        self._standing_flows: list[StandingFlow] = []
        self._horizon = ""
        flows = list(flows_in(_bearing_on(subjects, history)))
        self._of_runs = [flow for flow in flows if isinstance(flow, VersionedFlow) and RUN in flow.identity]
        for flow in flows:
            # P109's rules for a row read the parameters and its unit's registration.
            self._take_all(flow, None if flow.name in REGISTER_NAMES else subjects)
        horizons = map(flow_in, history.only([Horizon.name]))
        self._horizon = max((each.first_month for each in horizons if isinstance(each, Horizon)), default="")

    @property
    def items(self) -> list[Item]:
        return [item for versions in self._versions.values() for item in versions.values()]

    def highest_run_number(self, item: Item) -> int:
        return max(self._versions[item.key], default=(0, False))[0]

    def _stands(self, key: tuple[str, str]) -> StandingRow | Flow | None:
        versions = self._versions[key]
        return versions[max(versions)].content if versions else None

    def judge(self, messages: Sequence[Message]) -> Judgement:
        """They are held from then on. Each is judged by what stands once all have been sent."""
        flows = list(flows_in(messages))
        kinds = {type(row) for flow in flows if isinstance(flow, StandingFlow) for row in flow.rows[:1]}
        before = Timelines(Standing(self._standing_flows), kinds)
        stood = {key: self._stands(key) for key in self._versions}
        taken = [each for flow in flows for each in self._take_all(flow)]
        after = Timelines(Standing(self._standing_flows), kinds)
        verdicts = [refusal or self._verdict(item, stood.get(item.key), before, after) for item, refusal in taken]
        rows = (item.content for item, refusal in taken if not refusal and isinstance(item.content, StandingRow))
        return Judgement([*verdicts, *_unsound(messages)], list(before.changes_to(after, rows)))

    def _verdict(self, item: Item, stood: StandingRow | Flow | None, before: Timelines, after: Timelines) -> Verdict:
        content = item.content
        stands = after.with_key_of(content) if isinstance(content, StandingRow) else self._stands(item.key)
        if stands is None or rank_of(stands) < item.rank:
            advice = "Send it with confirmed true and a reason, or make the change in Maintenance."
            return Verdict(item, Outcome.HELD, f"It breaks P109's registration rules. {advice}")
        if rank_of(stands) > item.rank:
            return Verdict(item, Outcome.OUTRANKED, f"Run number {rank_of(stands)[0]} stands, so it has no effect.")
        if isinstance(content, StandingRow):
            stood = before.with_key_of(content)
            if stood is None and isinstance(content, DatedRow):
                return Verdict(item, Outcome.NEW, before=before.on(content.effective_from, content))
        if isinstance(stood, StandingRow | VersionedFlow) and not _are_apart(stood, content):
            return Verdict(item, Outcome.CORRECTION, f"It replaces run number {stood.run_number}.", stood)
        earlier_run = of_the_run_before(content, self._of_runs) if isinstance(content, VersionedFlow) else None
        return Verdict(item, Outcome.NEW, earlier_run=earlier_run)

    def _take_all(self, flow: Flow, subjects: Container[Subject] | None = None) -> list[tuple[Item, Verdict | None]]:
        """Each item, with the reason if it is not taken."""
        taken = [self._take(item) for item in items_in(flow, subjects)]
        if isinstance(flow, StandingFlow):
            rows = (item.content for item, refusal in taken if not refusal)
            self._standing_flows.append(replace(flow, rows=tuple(rows)))
        return taken

    def _take(self, item: Item) -> tuple[Item, Verdict | None]:
        if self._horizon and is_archived(item.period, self._horizon):
            return item, Verdict(item, Outcome.REJECTED, f"Months before {self._horizon} have been archived.")
        try:
            if isinstance(item.content, StandingRow):
                row = checked_row(item.content)
                item = Item(item.subject, row, item.source)
                is_news = self._tables[item.subject.flow].add(row, item.source)
            else:
                is_news = self._is_news(item)
        except InvalidFlowError as error:
            outcome = Outcome.CONFLICT if isinstance(error, ConflictError) else Outcome.REJECTED
            return item, Verdict(item, outcome, str(error).removeprefix(error.cause.value))
        if not is_news:
            return item, Verdict(item, Outcome.REPEAT)
        versions = self._versions[item.key]
        versions[item.rank] = _joined(versions.get(item.rank), item)
        return item, None

    def _is_news(self, item: Item) -> bool:
        """False for a repeat. A conflict raises."""
        if (held := self._versions[item.key].get(item.rank)) is None:
            return True
        old, new = held.content, item.content
        place = describe_place(held.source, old.line)
        if isinstance(old, MonthClose) and isinstance(new, MonthClose):
            if old.closed_at != new.closed_at:
                raise ConflictError("The month has already been closed", place, "A month is closed only once.")
            return False
        if not (isinstance(old, VersionedFlow) and isinstance(new, VersionedFlow)):
            return getattr(old, "rows", None) != getattr(new, "rows", None)
        stored, digests = _digests(old).stored, _digests(new)
        if digests.repeats(stored):
            return False
        if digests.is_fuller_than(stored) or _are_apart(old, new):
            return True
        advice = f"To correct it, give it a run_number of {self.highest_run_number(item) + 1}."
        raise ConflictError(f"Run number {item.run_number} has been used for different content", place, advice)


def _digests(flow: VersionedFlow) -> ContentDigests:
    """A meter's day is the same whoever collected it."""
    return ContentDigests.of(replace(flow, collector="") if isinstance(flow, MeterReadings) else flow, content_digest)


def _are_apart(old: object, new: object) -> bool:
    """One version of a meter's day may come in pieces that share no period."""
    if not (isinstance(old, MeterReadings) and isinstance(new, MeterReadings) and old.run_number == new.run_number):
        return False
    return bool(np.all((old.reading_wh == MISSING_READING) | (new.reading_wh == MISSING_READING)))


def _joined(held: Item | None, item: Item) -> Item:
    """With the periods of a meter's day that came earlier."""
    old, new = held and held.content, item.content
    if isinstance(old, MeterReadings) and isinstance(new, MeterReadings):
        return Item(item.subject, replace(new, reading_wh=np.maximum(old.reading_wh, new.reading_wh)), item.source)
    return item


def flows_in(messages: Iterable[Message]) -> Iterator[Flow]:
    """Versioned flows come whole, and only if they are sound. Meters come as rows."""
    messages = list(messages)
    yield from filter(None, (sound_flow_in(each) for each in messages if not _is_versioned(each)))
    yield from whole_flows(filter(_is_versioned, messages))


def sound_flow_in(message: Message) -> Flow | None:
    """It may be one part of a flow. Standing rows are checked later, one by one."""
    flow = flow_in(message)
    with suppress(InvalidFlowError, OverflowError):
        if flow and not (isinstance(flow, MeterBatch) and flow.shape_fault()):
            return checked_flow(in_rows(flow))
    return None


def _is_versioned(message: Message) -> bool:
    return issubclass(FLOW_TYPES[message.flow], VersionedFlow)


def _unsound(messages: Iterable[Message]) -> Iterator[Verdict]:
    for flow in filter(None, map(flow_in, messages)):
        try:
            checked_flow(flow)
        except InvalidFlowError as error:
            yield Verdict(Item(Subject(flow.name, flow.key), flow, flow.source), Outcome.REJECTED, str(error))


def flow_names_of(subjects: Iterable[Subject]) -> set[str]:
    names = {subject.flow for subject in subjects}
    return names | {MeterBatch.name} if Meters.name in names else names


def _bearing_on(subjects: set[Subject], history: History) -> Iterator[Message]:
    """A daily or monthly flow's subject starts with its period, so other periods' messages need not be read."""
    names = flow_names_of(subjects)
    versioned = {name for name in names if issubclass(FLOW_TYPES[name], VersionedFlow)}
    periods = {subject.name.partition("/")[0] for subject in subjects if subject.flow in versioned}
    yield from history.only({*names, *REGISTER_NAMES} - versioned)
    yield from history.only(versioned).headed(lambda _, heading: period_in(heading) in periods)


def period_in(heading: Heading) -> str:
    return str(heading.get(DAY) or heading.get(MONTH) or "")
