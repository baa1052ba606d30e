"""Both runtimes build their tasks here."""

from collections.abc import Mapping
from typing import Any

from processors.engine.declared import DeclaredProcessor
from processors.engine.processor import Context, Retention
from processors.engine.state import State
from processors.engine.task import Task
from processors.flows.codec import Codec
from processors.flows.intake_task import IntakeTask
from processors.flows.stages import GRAPH
from processors.upgrades.state import bring_up_to_date


def build_task(
    stage: str,
    partition: int,
    partitions: Mapping[str, int],
    state: State,
    codec: Codec,
    retention: Retention | None = None,
) -> Task[Any]:
    context = Context(state, partition, partitions[stage], GRAPH.margin_months, retention)
    task: Task[Any]
    if stage in GRAPH.stages:
        task = Task(DeclaredProcessor(GRAPH, GRAPH.stages[stage], context), context, partitions)
    else:
        task = IntakeTask(stage, context, partitions, codec)
    bring_up_to_date(stage, task)
    return task
