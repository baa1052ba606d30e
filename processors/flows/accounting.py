"""Accounting for every input, once for all flows: gaps between days, corrections that drop rows, and rejections."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date, timedelta

from processors.charges.flows import FundingShares, SupplierCapTakes
from processors.engine.processor import Job, Output, Send
from processors.engine.remarks import REMARKS, Remark
from processors.engine.state import State
from processors.flows.catalogue import CALCULATIONS, FLOW_TYPES
from processors.flows.outlines import Outline, differences, labels_of, outline_of
from processors.market.days import add_months
from processors.market.errors import REJECTED_INPUT, some_of, unmatched
from processors.market.flows import DISMISSED, InputNote, MonthlyFlow, VersionedFlow
from processors.market.records import Record, key_of, parts_of
from processors.market.results import INPUTS, NOTES, Rejection
from processors.market.tables import describe_place

LONGEST_GAP_DAYS, LONGEST_GAP_MONTHS = 91, 3
"""Flows further apart than this are taken to be separate studies."""

REFUSED = "refused"
_CAME, _DROPPED, _LABELS, _DISMISSED, _NOTED = "came", "dropped", "labels", "dismissed", "noted"


class Refusal(Record, frozen=True, kw_only=True):
    """What is kept of a rejection, until a later version mends it or an operator dismisses it."""

    id: str
    flow: str
    flow_key: str
    mended_by: int
    complaint: str

    @property
    def scope(self) -> tuple[str, str, str]:
        return _scope(self.flow, self.flow_key)

    @property
    def key(self) -> str:
        return key_of(REFUSED, self.scope[0], self.id)


def refusal_of(rejected: Rejection) -> Refusal:
    return Refusal(
        id=rejected.id,
        flow=rejected.flow,
        flow_key=rejected.flow_key,
        mended_by=rejected.mended_by,
        complaint=rejected.complaint[:500],
    )


def _scope(flow: str, key: str) -> tuple[str, str, str]:
    """The day or month, run type and GSP Group in a flow's key. Each is empty if the key has none."""
    kind = FLOW_TYPES.get(flow)
    named = dict(zip(kind.identity, parts_of(key), strict=False)) if kind and issubclass(kind, VersionedFlow) else {}
    period = named.get("settlement_date") or named.get("reporting_month", "")
    return period if _is_period(period) else "", named.get("run_type", ""), named.get("gsp_group", "")


def _is_period(text: str) -> bool:
    try:
        return "1990" <= text < "2100" and date.fromisoformat(f"{text}-01"[:10]).isoformat().startswith(text)
    except ValueError:
        return False


def _neighbours(period: str, direction: int) -> list[str]:
    """The days or months after a period, or before it, nearest first."""
    if len(period) < len("2010-05-04"):
        return [add_months(period, direction * step) for step in range(1, LONGEST_GAP_MONTHS + 2)]
    day = date.fromisoformat(period)
    return [str(day + timedelta(days=direction * step)) for step in range(1, LONGEST_GAP_DAYS + 2)]


class Accounts:
    """Intake's record of what has come. Each method that adds to it gives the jobs that must report again."""

    def __init__(self, state: State, run_held: Callable[[str, str], int], parties: Callable[[], set[str]]) -> None:
        """`run_held` gives the highest run number accepted for a flow and key, and `parties` those with units."""
        self._state, self._run_held, self._parties = state, run_held, parties

    def has_outline(self, flow: VersionedFlow) -> bool:
        return str(flow.run_number) in self._outlines(flow.name, flow.key)

    def add_version(self, flow: VersionedFlow) -> Iterator[Job]:
        state, labels = self._state, labels_of(flow)
        period, run_type, group = _scope(flow.name, flow.key)
        outline = outline_of(flow, labels)
        # Most days have the same units, so a month keeps each list once.
        if (labels_key := key_of(_LABELS, period[:7], outline.labels_digest)) not in state:
            state.put(labels_key, labels)
        outlines = self._outlines(flow.name, flow.key) | {str(flow.run_number): outline}
        state.put(f"outlines-{flow.name}/{flow.key}", outlines)
        if len(outlines) > 1:
            state.delete(key := key_of(_DROPPED, period, flow.name, flow.key))
            if text := self._dropped(flow, period, outlines):
                state.put(key, Remark(flow=flow.name, text=text, period=period, run_type=run_type, gsp_group=group))
        if len(outlines) > 1 or isinstance(flow, FundingShares) or state.first_under(key_of(REFUSED, period)):
            yield Job(INPUTS, period)
        if not flow.is_sparse and run_type != "DF" and (key := key_of(_CAME, period, flow.name, run_type)) not in state:
            state.put(key, True)
            yield Job(INPUTS, period)
            if following := self._nearest(period, 1, flow.name, run_type):
                yield Job(INPUTS, following)

    def add_standing(self) -> Iterator[Job]:
        if self._state.first_under(key_of(REFUSED, "")):
            yield Job(INPUTS)
        yield from (Job(INPUTS, parts_of(key)[1]) for key in self._state.under(f"outlines-{FundingShares.name}"))

    def add_note(self, note: InputNote) -> Iterator[Job]:
        if note.outcome == DISMISSED:
            self._state.put(key_of(_DISMISSED, note.rejection_id), True)
            yield Job(INPUTS, _scope(note.flow, note.flow_key)[0])
        else:
            key = key_of(_NOTED, note.source)
            self._state.put(key, sorted({*(self._state.get(key, list[str]) or ()), note.text}))
            yield Job(NOTES, subject=note.source)

    def describe_conflict(self, flow: VersionedFlow) -> str:
        """Where the version held came from, and how this one differs."""
        if not (held := self._outlines(flow.name, flow.key).get(str(flow.run_number))):
            return ""
        labels, held_labels = labels_of(flow), self._labels(_scope(flow.name, flow.key)[0], held)
        how = differences(held, held_labels, outline_of(flow, labels), labels)
        return f"{describe_place(held.source, held.line)}: {how}"

    def is_outstanding(self, refusal: Refusal) -> bool:
        is_mended = refusal.mended_by and self._run_held(refusal.flow, refusal.flow_key) >= refusal.mended_by
        return not is_mended and key_of(_DISMISSED, refusal.id) not in self._state

    def report(self, job: Job) -> Iterator[Output]:
        """Everything amiss with one period's flows, as a status and as facts for the stages that it bears on."""
        found = [*self._gaps(job.period), *self._state.values_under(key_of(_DROPPED, job.period), Remark)]
        found += self._unmatched_funding(job.period)
        remarks = [*found, *self._rejections(job.period)]
        if found:
            yield job.done([], [each.text for each in found])
        by_stage: dict[str, set[int]] = defaultdict(set)
        for calculation in CALCULATIONS.values():
            by_stage[calculation.stage] |= {at for at, each in enumerate(remarks) if each.flow in calculation.reach}
        for stage, places in by_stage.items():
            if places:
                yield Send(stage, key_of(REMARKS, job.period), [remarks[at] for at in sorted(places)])

    def report_notes(self, job: Job) -> Iterator[Output]:
        yield job.done([], self._state.read(key_of(_NOTED, job.subject), list[str]))

    def _outlines(self, flow: str, key: str) -> dict[str, Outline]:
        return self._state.get(f"outlines-{flow}/{key}", dict[str, Outline]) or {}

    def _labels(self, period: str, outline: Outline) -> Sequence[str]:
        return self._state.read(key_of(_LABELS, period[:7], outline.labels_digest), list[str])

    def _dropped(self, flow: VersionedFlow, period: str, outlines: dict[str, Outline]) -> str:
        *earlier, latest = sorted(outlines, key=int)
        had = {label for number in earlier for label in self._labels(period, outlines[number])}
        dropped = sorted(had.difference(self._labels(period, outlines[latest])))
        return (
            f"run {latest} of {flow.name} {flow.key.strip('/')} drops {some_of(dropped)}, which an earlier run had. "
            "A correction replaces the whole flow."
        ) * bool(dropped)

    def _nearest(self, period: str, direction: int, flow: str, run_type: str) -> str | None:
        held = (each for each in _neighbours(period, direction) if key_of(_CAME, each, flow, run_type) in self._state)
        return next(held, None)

    def _gaps(self, period: str) -> Iterator[Remark]:
        for key in self._state.under(key_of(_CAME, period)):
            _, _, flow, run_type = parts_of(key)
            before = _neighbours(period, -1)
            if (previous := self._nearest(period, -1, flow, run_type)) and (absent := before[: before.index(previous)]):
                span = absent[0] if len(absent) == 1 else f"{absent[-1]} to {absent[0]}"
                text = f"no {f'{run_type} {flow}'.strip()} came for {span}, though they came before and after"
                yield Remark(flow=flow, text=text, period=period, is_gap=True)

    def _unmatched_funding(self, period: str) -> Iterator[Remark]:
        def latest(flow: type[MonthlyFlow]) -> Sequence[str]:
            outlines = self._outlines(flow.name, period)
            return self._labels(period, outlines[max(outlines, key=int)]) if outlines else ()

        if (funded := latest(FundingShares)) and (registered := self._parties()):
            suppliers = {label.rpartition(" ")[0] for label in latest(SupplierCapTakes)}
            if strays := unmatched(funded, registered | suppliers):
                text = f"{strays} has a funding share, but no BM Unit, credit cover or Cap Take"
                yield Remark(flow=FundingShares.name, text=text, period=period)

    def _rejections(self, period: str) -> Iterator[Remark]:
        complaints = defaultdict(list)
        for refusal in self._state.values_under(key_of(REFUSED, period), Refusal):
            if self.is_outstanding(refusal):
                complaints[refusal.flow, *refusal.scope[1:]].append(refusal.complaint)
        for (flow, run_type, group), texts in sorted(complaints.items()):
            text = f"{REJECTED_INPUT}: {some_of(sorted(texts), 1)}"
            yield Remark(flow=flow, text=text, period=period, run_type=run_type, gsp_group=group)
