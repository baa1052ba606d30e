"""How far behind the workers are, and waiting for them to catch up."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress

from processors.flows.catalogue import changelog_topic, fact_topic, stage_inputs
from processors.flows.stages import STAGES
from processors.market.results import RULE_VERSION
from processors.runtime.kafka.admin import workers_in
from processors.runtime.kafka.cluster import Cluster, GroupOffset, Place, places_of
from processors.runtime.kafka.errors import ClusterError, WorkerError
from processors.runtime.kafka.inputs_guard import InputsGuard
from processors.runtime.settings import KafkaSettings

JOBS_DUE = "jobs due"
"""The note on a group offset whose task has calculations still to do."""
SETTLED = f"rule version {RULE_VERSION}"
"""The note otherwise. One left by an earlier release means that the upgrade has still to be done."""

_POLL_S = 0.02
_REPORT_S = 0.25
_INPUTS = [topic for stage in STAGES for topic in stage_inputs(stage)]
_checks: dict[KafkaSettings, Callable[[], None]] = {}


@contextmanager
def watching(settings: KafkaSettings, check: Callable[[], None]) -> Iterator[None]:
    """Have every wait on these settings call `check`, which raises if waiting has become pointless."""
    _checks[settings] = check
    try:
        yield
    finally:
        del _checks[settings]


def lag(settings: KafkaSettings) -> dict[str, int]:
    """By stage, the offsets that are not yet dealt with. It is 0 only if the stage has nothing to do."""
    with Cluster(settings) as cluster:
        return lag_on(cluster)


def lag_on(cluster: Cluster) -> dict[str, int]:
    cluster.require(_INPUTS)
    # Ends are read last. Otherwise a stage could finish in between, and what it handed on would not be counted.
    done = cluster.group_offsets(places_of(_INPUTS))
    ends = cluster.ends(done)
    stable = cluster.stable_ends(ends)
    return {
        stage: sum(_behind(cluster, place, done, stable[place], ends[place]) for place in _inputs_of(stage))
        for stage in STAGES
    }


def wait_until_idle(
    settings: KafkaSettings, timeout: float = 60.0, on_progress: Callable[[Mapping[str, int]], None] | None = None
) -> None:
    """Return once all that was published before the call has had its full effect on the results.

    It gives up after `timeout` seconds in which no worker commits anything, however long the whole wait.
    `on_progress` is given a rough lag by stage a few times a second.
    """
    with Cluster(settings) as cluster:
        cluster.require(_INPUTS)
        InputsGuard(cluster).check()
        patience = _Patience(cluster, timeout, on_progress)
        for stage in STAGES:
            # Earlier stages are done, so these ends hold every fact that this one is owed.
            ends: dict[Place, int] = {}
            while True:
                try:
                    ends = ends or cluster.ends(_inputs_of(stage))
                    if _has_reached(cluster, ends):
                        break
                    patience.check(stage)
                except ClusterError:
                    if patience.has_run_out:
                        raise
                time.sleep(_POLL_S)


def _inputs_of(stage: str) -> list[Place]:
    return places_of(stage_inputs(stage))


def _has_reached(cluster: Cluster, ends: Mapping[Place, int]) -> bool:
    done = cluster.group_offsets(ends)
    if any(_has_jobs_due(done[place]) for place in ends):
        return False
    short = [place for place, end in ends.items() if done[place].offset < end]
    stable = cluster.stable_ends(short)
    return not any(_behind(cluster, place, done, stable[place], ends[place]) for place in short)


def _behind(cluster: Cluster, place: Place, done: Mapping[Place, GroupOffset], stable: int, end: int) -> int:
    offset = done[place].offset
    # On a flow's topic even an empty offset counts: an event may be held until intake has passed it.
    if offset < end <= stable and place.topic.startswith(fact_topic("")) and _is_empty(cluster, place, offset, end):
        offset = end
    return max(end - offset, int(_has_jobs_due(done[place])))


def _has_jobs_due(done: GroupOffset) -> bool:
    return done.note == JOBS_DUE or (done.offset > 0 and done.note != SETTLED)


def _is_empty(cluster: Cluster, place: Place, start: int, end: int) -> bool:
    """Whether only transaction markers lie there. Workers step over longer runs of empty offsets by themselves."""
    if start == 0 or end - start > 1:
        return False
    with closing(cluster.read(place, start, end)) as entries:
        return next(entries, None) is None


class _Patience:
    def __init__(self, cluster: Cluster, timeout: float, report: Callable[[Mapping[str, int]], None] | None) -> None:
        self._cluster = cluster
        self._timeout = timeout
        self._report = report
        self._changelog_ends: dict[Place, int] = {}
        self._progress_at = time.monotonic()
        self._checked_at = 0.0

    @property
    def has_run_out(self) -> bool:
        return time.monotonic() - self._progress_at > self._timeout

    def check(self, stage: str) -> None:
        if time.monotonic() - self._checked_at < _REPORT_S:
            return
        self._checked_at = time.monotonic()
        if check := _checks.get(self._cluster.settings):
            check()
        if self._report:
            ends, done = self._cluster.ends(places_of(_INPUTS)), self._cluster.group_offsets(places_of(_INPUTS))
            behind = {place: max(0, end - done[place].offset) for place, end in ends.items()}
            self._report({each: sum(behind[place] for place in _inputs_of(each)) for each in STAGES})
        changelog_ends = self._cluster.ends(places_of(map(changelog_topic, STAGES)))
        if changelog_ends != self._changelog_ends:
            self._changelog_ends, self._progress_at = changelog_ends, time.monotonic()
        elif self.has_run_out:
            raise WorkerError(
                f"The {stage} stage has work waiting, but no worker has made progress for {self._timeout:g} s. "
                + self._advice()
            )

    def _advice(self) -> str:
        group = self._cluster.group
        with suppress(ClusterError):
            if members := workers_in(self._cluster):
                return f"The group {group} has {members} of them: see their logs."
        return "None is running: start one with `halfhour worker --state DIR`."
