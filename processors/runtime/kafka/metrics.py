"""A worker's Prometheus metrics. Each covers the tasks that this worker owns."""

from collections.abc import Mapping, Sequence

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from processors.flows.stages import STAGES
from processors.runtime.kafka.cluster import Place
from processors.runtime.kafka.open_task import OpenTask, TransactionCounts


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, label: str) -> Counter:
            return Counter(f"halfhour_{name}", meaning, [label], registry=registry)

        def gauge(name: str, meaning: str) -> Gauge:
            return Gauge(f"halfhour_{name}", meaning, ["stage"], registry=registry)

        self.task_restarts = counter("task_restarts", "Tasks dropped after an error, to be opened again.", "stage")
        self._accepted = counter("flows_accepted", "Flow messages accepted, repeats included.", "flow")
        self._rejected = counter("flows_rejected", "Flow messages rejected, whole or in part.", "flow")
        self._tasks = gauge("tasks", "Open tasks.")
        self._lag = gauge("lag_offsets", "Input offsets not yet read.")
        self._days_waiting = gauge("days_waiting", "Settlement Days with a calculation that waits for a flow.")
        self._failed = gauge("failed_jobs", "Calculations that failed on a fault in the program. Alert above 0.")
        self.inputs_lost = Gauge(
            "halfhour_inputs_lost", "Flow topics that have lost records. Alert above 0.", registry=registry
        )
        self._calculation = Histogram(
            "halfhour_calculation_seconds", "Time to settle one job.", ["stage", "job"], registry=registry
        )
        self._commit = Histogram("halfhour_commit_seconds", "Time to commit a turn.", ["stage"], registry=registry)

    def count(self, stage: str, tally: TransactionCounts) -> None:
        for (flow, accepted), messages in tally.messages.items():
            (self._accepted if accepted else self._rejected).labels(flow).inc(messages)
        for kind, seconds in tally.jobs:
            self._calculation.labels(stage, kind).observe(seconds)
        if tally.commit_s is not None:
            self._commit.labels(stage).observe(tally.commit_s)

    def observe(self, tasks: Sequence[OpenTask], ends: Mapping[Place, int]) -> None:
        for stage in STAGES:
            own = [task for task in tasks if task.id.stage == stage]
            behind = (ends.get(at, 0) - task.offsets.get(at.topic, 0) for task in own for at in task.id.inputs)
            self._tasks.labels(stage).set(len(own))
            self._lag.labels(stage).set(sum(max(0, offsets) for offsets in behind))
            self._days_waiting.labels(stage).set(len({day for task in own for day in task.days_waiting}))
            self._failed.labels(stage).set(sum(task.task.failed_jobs for task in own))
