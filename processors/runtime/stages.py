"""The processor behind each stage. Both runtimes build their tasks here."""

from collections.abc import Callable, Mapping
from functools import partial

from processors.charges.processor import Charges
from processors.credit.processor import Credit
from processors.engine.processor import Context, Processor
from processors.engine.state import State
from processors.engine.task import Task
from processors.flows.catalogue import CALCULATIONS
from processors.flows.codec import Codec
from processors.flows.intake_task import IntakeTask
from processors.flows.verdicts import Verdicts
from processors.losses.processor import Losses
from processors.registration.processor import Registry
from processors.trading.processor import Trading
from processors.volumes.meters.horizon import ReadingsHorizon
from processors.volumes.meters.processor import MeterAggregation
from processors.volumes.processor import Volumes

_PROCESSORS: dict[str, Callable[[Context], Processor]] = {
    "registry": Registry,
    "meters": MeterAggregation,
    "verdicts": Verdicts,
    "volumes": Volumes,
    "losses": Losses,
    "trading": Trading,
    "credit": Credit,
    "charges": Charges,
}


def build_task(
    stage: str,
    partition: int,
    partitions: Mapping[str, int],
    state: State,
    codec: Codec,
    horizon: ReadingsHorizon | None = None,
) -> Task:
    context = Context(state, partition, partitions[stage])
    if stage in _PROCESSORS:
        calculations = [each for each in CALCULATIONS.values() if each.stage == stage]
        build = partial(MeterAggregation, horizon=horizon) if stage == "meters" else _PROCESSORS[stage]
        task = Task(build, context, partitions, calculations)
        assert list(task.processor.jobs) == [each.kind for each in calculations], f"declare each job of {stage}"
        return task
    return IntakeTask(stage, context, partitions, codec)
