"""Sharing tasks among workers: all of a task's inputs go to one of them."""

import json
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import groupby

from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment, ConsumerProtocolMemberMetadata

from processors.runtime.kafka.inbox import TaskId, all_tasks


def share_out(held: Mapping[str, Collection[str]]) -> dict[str, list[TaskId]]:
    """Even within each stage and overall. Within those bounds a worker keeps the tasks that it `held`."""
    shares: dict[str, list[TaskId]] = {worker: [] for worker in held}
    for _, group in groupby(all_tasks(), key=lambda task: task.stage):
        left = list(group)
        in_stage: Counter[str] = Counter()
        while left:
            *_, worker, task = min(
                (in_stage[worker], len(shares[worker]), str(task) not in held[worker], worker, task)
                for worker in held
                for task in left
            )
            left.remove(task)
            shares[worker].append(task)
            in_stage[worker] += 1
    return shares


class TaskAssignor:
    """aiokafka's interface for assignors. Its own would scatter intake's topics over the workers."""

    name = "halfhour-tasks"
    version = 0

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self.held: list[str] = []

    def metadata(self, topics: Iterable[str]) -> ConsumerProtocolMemberMetadata:
        return ConsumerProtocolMemberMetadata(self.version, list(topics), json.dumps(self.held).encode())

    def assign(
        self, _cluster: object, members: Mapping[str, ConsumerProtocolMemberMetadata]
    ) -> dict[str, ConsumerProtocolMemberAssignment]:
        shares = share_out({member: json.loads(metadata.user_data) for member, metadata in members.items()})
        return {member: self._assignment(tasks) for member, tasks in shares.items()}

    def on_assignment(self, _assignment: ConsumerProtocolMemberAssignment) -> None:
        """Faust's signal carries the same news."""

    def _assignment(self, tasks: Iterable[TaskId]) -> ConsumerProtocolMemberAssignment:
        partitions = defaultdict(list)
        for task in tasks:
            for topic, partition in task.inputs:
                partitions[f"{self._prefix}.{topic}"].append(partition)
        return ConsumerProtocolMemberAssignment(self.version, sorted(partitions.items()), b"")
