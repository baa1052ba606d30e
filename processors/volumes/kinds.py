"""The two kinds of an aggregator's data, half hourly and not, and which of them a run awaits."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date

from processors.engine.calculations import Output
from processors.engine.keys import DAY, GROUP, RUN, FactKind
from processors.engine.processor import Context, Job
from processors.engine.state import State
from processors.market.codes import RUN_TYPES, runs_before
from processors.market.records import Record, key_of, parts_of
from processors.volumes.flows import AggregatedConsumption, AnnualConsumption, Appointment
from processors.volumes.reference_day import SIMILAR_DAYS, earlier_days

HH, NHH = KINDS = ("hh", "nhh")


class SentClasses(Record, frozen=True, kw_only=True):
    """The little that later days need to know of what one aggregator sent for a run."""

    cccs: tuple[str, ...] | None
    """Those in its totals; None if it sent no totals."""
    has_eacs: bool

    def kinds(self, kind_of: Mapping[str, str]) -> set[str]:
        """Totals with no rows say that there was no half hourly consumption."""
        in_totals = set() if self.cccs is None else {kind_of.get(ccc, HH) for ccc in self.cccs} or {HH}
        return in_totals | ({NHH} if self.has_eacs else set())


SENT_CLASSES = FactKind("sent-classes", (DAY, RUN, GROUP), dict[str, SentClasses])
"""By aggregator."""


def note_sent_classes(context: Context, job: Job) -> Iterator[Output]:
    state = context.state
    run = key_of(job.period, job.run_type, job.subject)
    totals = state.values_under(f"{AggregatedConsumption.name}/{run}", AggregatedConsumption)
    cccs = {flow.aggregator: tuple(sorted(set(flow.cccs))) for flow in totals}
    with_eacs = {parts_of(key)[-1] for key in state.under(f"{AnnualConsumption.name}/{run}")}
    if sent := {name: SentClasses(cccs=cccs.get(name), has_eacs=name in with_eacs) for name in cccs.keys() | with_eacs}:
        yield SENT_CLASSES.new(sent, job.period, job.run_type, job.subject)


def sent_for(state: State, day: date, run_type: str, group: str) -> dict[str, SentClasses]:
    return SENT_CLASSES.get(state, day, run_type, group) or {}


def recent_kinds(state: State, day: date, run_type: str, group: str, kind_of: Mapping[str, str]) -> dict[str, set[str]]:
    """What each aggregator has sent for the day's earlier runs, and for the four weeks before it."""
    runs = [(day, run) for run in runs_before(run_type)]
    runs += [(earlier, run) for earlier in earlier_days(day, SIMILAR_DAYS) for run in RUN_TYPES]
    kinds: dict[str, set[str]] = {}
    for then, run in runs:
        for aggregator, sent in sent_for(state, then, run, group).items():
            kinds.setdefault(aggregator, set()).update(sent.kinds(kind_of))
    return kinds


def appointed_kinds(in_force: Iterable[Appointment]) -> set[str]:
    """The kinds that one aggregator's appointments name. A later one that names no kind supersedes them."""
    rows = list(in_force)
    since = max((row.effective_from for row in rows if row.kind is None), default=date.min)
    return {row.kind for row in rows if row.kind and row.effective_from >= since}
