"""Accounting for every input, once for all flows: gaps between days, corrections, and rejections."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

from processors.engine.processor import Addressed, Job, JobKind, Send
from processors.engine.refusals import remarks_on
from processors.engine.remarks import FIRST_VERSIONS, REMARKS, NewRemarks, Remark
from processors.engine.routing import remark_sends
from processors.engine.state import State
from processors.flows.funding import CHECKED_AGAINST_STANDING, unmatched_funding
from processors.flows.gaps import gaps_named_on, periods_affected_by
from processors.flows.messages import is_place_in_topic
from processors.flows.outlines import Outline, differences, labels_of, outline_of
from processors.flows.refusals import Refusals, scope_of_refusal, send_to_buckets
from processors.flows.stages import GRAPH
from processors.flows.versions import HeldVersions, held_for, keys_held, outlines_key, periods_held, scope_of
from processors.market.errors import some_of
from processors.market.flows import DISMISSED, InputNote, MonthlyFlow, VersionedFlow
from processors.market.periods import UNDATED, Period
from processors.market.records import key_of
from processors.market.references import Reference
from processors.market.results import INPUTS, NOTES
from processors.market.tables import describe_place

INPUTS_JOB, NOTES_JOB = JobKind(INPUTS), JobKind(NOTES)
_DROPPED, _FILLED, _LABELS, _NOTED = "dropped", "filled", "labels", "noted"

SO_FAR = "-so-far"
"""In the name of a file that `halfhour fetch` keeps only until its day is whole."""


class InputAccounts:
    """Intake's record of what has come. Each method that adds to it gives the jobs that must report again."""

    def __init__(self, state: State, refusals: Refusals, parties: Callable[[], set[str]]) -> None:
        """`parties` gives those with units."""
        self._state, self._refusals, self._parties = state, refusals, parties

    def has_outline(self, flow: VersionedFlow) -> bool:
        return str(flow.run_number) in self._outlines(flow.name, flow.key)

    def add_version(self, flow: VersionedFlow) -> Iterator[Job]:
        state, labels = self._state, labels_of(flow)
        period, run_type, group = scope_of(flow.name, flow.key)
        outline = outline_of(flow, labels)
        # Most days have the same units, so a month keeps each list once.
        if (labels_key := key_of(_LABELS, period.month, outline.labels_digest)) not in state:
            state.put(labels_key, labels)
        outlines = self._outlines(flow.name, flow.key) | {str(flow.run_number): outline}
        state.put(outlines_key(flow.name, flow.key), outlines)
        if len(outlines) > 1:
            state.delete(key := key_of(_DROPPED, period, flow.name, flow.key))
            if text := self._dropped(flow, period, outlines):
                state.put(
                    key, Remark(flow=flow.name, text=text, period=period.text, run_type=run_type, gsp_group=group)
                )
        if flow.run_number == max(map(int, outlines)):
            self._keep_gaps(flow)
        yield from (
            Job(INPUTS_JOB, each) for each in (period, *periods_affected_by(state, type(flow), period, run_type))
        )

    def _keep_gaps(self, flow: VersionedFlow) -> None:
        period, run_type, group = scope_of(flow.name, flow.key)
        key = key_of(_FILLED, period, flow.name, flow.key)
        if text := getattr(flow, "gaps", ""):
            self._state.put(
                key, Remark(flow=flow.name, text=text, period=period.text, run_type=run_type, gsp_group=group)
            )
        elif key in self._state:
            self._state.delete(key)

    def every_report(self) -> Iterator[Job]:
        return (Job(INPUTS_JOB, period) for period in periods_held(self._state))

    def add_standing(self) -> Iterator[Job]:
        if self._refusals.has_any(UNDATED):
            yield Job(INPUTS_JOB)
        yield from (Job(INPUTS_JOB, month) for month in periods_held(self._state, [CHECKED_AGAINST_STANDING]))

    def add_note(self, note: InputNote) -> Iterator[Job]:
        if note.outcome == DISMISSED:
            yield Job(INPUTS_JOB, scope_of(note.flow, note.flow_key).period)
        else:
            key = key_of(_NOTED, note.source)
            self._state.put(key, sorted({*(self._state.get(key, list[str]) or ()), note.text}))
            yield Job(NOTES_JOB, subject=note.source)

    def describe_conflict(self, flow: VersionedFlow) -> str:
        """Where the version held came from, and how this one differs."""
        if not (held := self._outlines(flow.name, flow.key).get(str(flow.run_number))):
            return ""
        labels, held_labels = labels_of(flow), self._labels(scope_of(flow.name, flow.key).period, held)
        how = differences(held, held_labels, outline_of(flow, labels), labels)
        return f"{describe_place(held.source, held.line)}: {how}"

    def report(self, job: Job) -> Iterator[Addressed]:
        """Everything amiss with one period's flows, as a status and as facts for the stages that it bears on."""
        held, found = list(held_for(self._state, job.period)), self._remarks(job.period)
        if notes := [each.text for each in (*found, *dict.fromkeys(_outranked_files(held)))]:
            yield job.done([], notes)
        yield from _first_versions(job.period, held)
        refusals = self._refusals.outstanding(job.period)
        yield from send_to_buckets(job.period, (each for each in refusals if each.meters))
        remarks = [*found, *remarks_on((each for each in refusals if not each.meters), scope_of_refusal)]
        yield from remark_sends(GRAPH, NewRemarks(REMARKS.key(job.period), remarks))

    def warnings(self, period: Period) -> list[Remark]:
        """The notes of that period's status, each with the flow that it is about."""
        return [*self._remarks(period), *_outranked_files(held_for(self._state, period))]

    def _remarks(self, period: Period) -> list[Remark]:
        return [
            *gaps_named_on(self._state, period),
            *unmatched_funding(period, partial(self._latest_labels, period), self._parties),
            *self._state.values_under(key_of(_DROPPED, period), Remark),
            *self._state.values_under(key_of(_FILLED, period), Remark),
        ]

    def report_notes(self, job: Job) -> Iterator[Addressed]:
        yield job.done([], self._state.read(key_of(_NOTED, job.subject), list[str]))

    def keys_from(self, source: str, flow: str, period: Period) -> Iterator[str]:
        """Those of the period whose latest version came from that source."""
        for key in keys_held(self._state, flow, period):
            outlines = self._outlines(flow, key)
            if outlines[max(outlines, key=int)].source == source:
                yield key

    def _outlines(self, flow: str, key: str) -> dict[str, Outline]:
        return self._state.get(outlines_key(flow, key), dict[str, Outline]) or {}

    def _labels(self, period: Period, outline: Outline) -> Sequence[str]:
        return self._state.read(key_of(_LABELS, period.month, outline.labels_digest), list[str])

    def _dropped(self, flow: VersionedFlow, period: Period, outlines: dict[str, Outline]) -> str:
        *earlier, latest = sorted(outlines, key=int)
        had = {label for number in earlier for label in self._labels(period, outlines[number])}
        dropped = sorted(had.difference(self._labels(period, outlines[latest])))
        if not dropped:
            return ""
        return (
            f"run {latest} of {flow.name} {flow.key.strip('/')} drops {some_of(dropped)}, which an earlier run had. "
            "A correction replaces the whole flow."
        )

    def _latest_labels(self, month: Period, flow: type[MonthlyFlow]) -> Sequence[str]:
        outlines = self._outlines(flow.name, month.text)
        return self._labels(month, outlines[max(outlines, key=int)]) if outlines else ()


def _outranked_files(held: Iterable[HeldVersions]) -> Iterator[Remark]:
    """A correction on a topic is routine, and so are two runs in one file. A file that is set aside may be a slip."""
    for versions in held:
        *earlier, latest = sorted(versions.outlines, key=int)
        standing = versions.outlines[latest].source
        for number in earlier:
            source = versions.outlines[number].source
            if source != standing and not is_place_in_topic(source) and f"{SO_FAR}_" not in source:
                where = "" if is_place_in_topic(standing) else f" in {standing}"
                text = f"run {number} of {versions.flow} in {source} is outranked by run {latest}{where}"
                yield Remark(flow=versions.flow, text=text)


def _first_versions(period: Period, held: Iterable[HeldVersions]) -> Iterator[Send]:
    """The stages see only a flow's latest version, so they cannot tell for themselves whether it is a correction."""
    first_versions = []
    for versions in held:
        number, *others = versions.outlines
        if number != "1" and not others:
            first_versions.append(Reference.to_flow(versions.flow, versions.key, int(number)))
    for stage in GRAPH.stages.values() if first_versions else ():
        flows = GRAPH.reach_of(*stage.calculations)
        if own := sorted(str(each) for each in first_versions if each.flow in flows):
            yield Send(stage.name, FIRST_VERSIONS.key(period), own)
