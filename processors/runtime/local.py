"""The runner for files: the same tasks as a worker's, with no broker between them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any, Self

from processors.engine.calculations import Calculation, Output, Working
from processors.engine.declared import DeclaredProcessor, Wanted
from processors.engine.processor import Job
from processors.engine.state import State, Store
from processors.engine.task import Fact, FactOut, ResultOut, Task
from processors.flows.catalogue import first_stage
from processors.flows.codec import Codec
from processors.flows.intake_task import IntakeTask
from processors.flows.messages import Message
from processors.flows.publishing import flow_partitions
from processors.flows.stages import GRAPH, INTAKE, READINGS_INTAKE, STAGES
from processors.market.events import Horizon, Position
from processors.market.periods import UNDATED, Period
from processors.market.results import Receipt, Rejection, Result, Status
from processors.runtime.scratch_store import ScratchStore
from processors.runtime.shared_jobs import Outputs, shared_out
from processors.runtime.stages import build_task
from processors.work.cores import ONE_CORE, Cores
from processors.work.progress import Headway, OnProgress, quietly

_ONE_PARTITION_EACH = dict.fromkeys(STAGES, 1)
_BYTES_SETTLED_A_SECOND = 8 << 20
"""Roughly, of messages. It only decides when helpers are started."""


class Pipeline:
    """Feed it messages, settle, and repeat. Feed each horizon before any message that was published after it."""

    def __init__(
        self,
        codec: Codec | None = None,
        on_receipt: Callable[[Receipt], None] = lambda _: None,
        stores: Mapping[str, Store] | None = None,
        cores: Cores = ONE_CORE,
    ) -> None:
        """With no `stores` it starts from nothing. With only some stages' stores, it can only `work_out` their jobs.

        Helpers can read only the stores that it makes itself, so with `stores` it calculates on one core.
        """
        self._on_receipt = on_receipt
        self._cores = ONE_CORE if stores else cores
        self._fed_bytes = 0
        self._scratch = {} if stores else {stage: self._new_store() for stage in STAGES}
        self._stores = stores or self._scratch
        self.tasks: dict[str, Task[Any]] = {
            stage: build_task(stage, 0, _ONE_PARTITION_EACH, State(store), codec or Codec())
            for stage, store in self._stores.items()
        }
        self._results: list[ResultOut] = []

    def _new_store(self) -> ScratchStore:
        return ScratchStore(self._cores.new_path()) if self._cores.count > 1 else ScratchStore()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for store in self._scratch.values():
            store.close()

    def feed(self, message: Message) -> None:
        for stage in (READINGS_INTAKE, INTAKE) if message.flow == Horizon.name else (first_stage(message.flow),):
            self.intake(stage).receive_message(message)
            self._commit(stage)
        # Helpers start now, so as to be ready when there are jobs for them.
        self._fed_bytes += len(message.value or b"")
        self._cores.get_help(self._fed_bytes / _BYTES_SETTLED_A_SECOND, shared_out.__module__)
        self._cores.check()

    def give(self, stage: str, fact: Fact) -> None:
        """For a fact that no stage makes, such as a statement that was issued earlier."""
        self.tasks[stage].receive(fact)
        self._commit(stage)

    def take_results(self) -> list[ResultOut]:
        """What has been put out since the last call. Before anything is settled, that is intake's rejections."""
        results, self._results = self._results, []
        return results

    def end_of_input(self) -> None:
        """Nothing more is coming, so no event need wait."""
        intake = self.intake()
        for flow, partition in flow_partitions():
            intake.advance(Position(flow=flow, partition=partition, offset=2**62))
        self._commit(INTAKE)

    def settle(self, on_progress: OnProgress = quietly, *, is_final: bool = False) -> Iterator[ResultOut]:
        """Stage by stage, so that each due job is settled once. It `is_final` if this is its only settling."""
        yield from self.take_results()
        for stage, task in self.tasks.items():
            while jobs := task.next_alike():
                then = self._stages_due_after(stage)
                for done, job in enumerate(self._settle_alike(stage, jobs, is_final), 1):
                    self._commit(stage)
                    item = " ".join(filter(None, (job.period.text, job.run_type)))
                    on_progress(Headway(f"Calculating {job.kind}", item, done / len(jobs), then))
                    yield from self.take_results()
            self._commit(stage)  # Even a stage with no jobs has noted its versions.

    def _settle_alike(self, stage: str, jobs: list[Job], is_final: bool) -> Iterator[Job]:
        task = self.tasks[stage]
        processor = task.processor
        if not (stage in GRAPH.stages and processor.has_independent_jobs(jobs[0].kind)):
            # Each may make another due, and that one may come first.
            yield from islice(iter(task.settle_next, None), len(jobs))
            return
        works: Iterator[Callable[[], Outputs]] = (partial(processor.settle, job) for job in jobs)
        if self._cores.count > 1:
            works = shared_out(jobs, stage, task, self._scratch[stage], self._cores)
        for job, outputs_of in zip(jobs, works, strict=True):
            task.settle(job, outputs_of, is_final)
            yield job

    def _stages_due_after(self, stage: str) -> str:
        later = STAGES[STAGES.index(stage) + 1 :]
        return ", ".join(each for each in later if each in self.tasks and self.tasks[each].has_due_jobs)

    def settle_only(self, is_wanted: Wanted) -> None:
        """From now on, every other job is settled as having nothing to say."""
        for stage in GRAPH.stages:
            self.tasks[stage].processor.is_wanted = is_wanted

    def work_out(
        self, calculation: Calculation[Working], period: object = UNDATED, run_type: str = "", subject: str = ""
    ) -> Working | Status | None:
        """The working that the job's results are published from, given the facts that are now held."""
        task: Task[DeclaredProcessor] = self.tasks[GRAPH.stage_of(calculation).name]
        job = calculation.job_on(task.context, Period.parse(str(period)), run_type, subject)
        return task.processor.work_out(calculation, job)

    def outputs_of(self, calculation: Calculation[Any], job: Job) -> list[Output]:
        """What the job gives from the facts that are now held. Nothing is put out."""
        processor: DeclaredProcessor = self.tasks[GRAPH.stage_of(calculation).name].processor
        return processor.outputs_of(calculation, job)

    def state_for(self, calculation: Calculation[Any]) -> State:
        return self.tasks[GRAPH.stage_of(calculation).name].state

    def intake(self, stage: str = INTAKE) -> IntakeTask:
        task = self.tasks[stage]
        assert isinstance(task, IntakeTask)
        return task

    def _commit(self, stage: str) -> None:
        task = self.tasks[stage]
        self._stores[stage].write(task.state.take_changes())
        receivers = set()
        for emission in task.take_emissions():
            if isinstance(emission, FactOut):
                self.tasks[emission.stage].receive(emission.fact)
                receivers.add(emission.stage)
            elif isinstance(emission.result, Receipt):
                self._on_receipt(emission.result)
            else:
                self._results.append(emission)
        for receiver in sorted(receivers, key=STAGES.index):
            self._commit(receiver)


def calculate(
    messages: Iterable[Message | Rejection],
    codec: Codec | None = None,
    on_progress: OnProgress = quietly,
    cores: Cores = ONE_CORE,
) -> Iterator[Result]:
    """The final results of a whole history. Each topic's come in the order of their days and runs."""
    unread = set()
    with Pipeline(codec, cores=cores) as pipeline:
        for message in messages:
            if isinstance(message, Rejection):
                unread.add((message.topic, message.key))
                yield message
            else:
                pipeline.feed(message)
        pipeline.end_of_input()
        for emission in pipeline.settle(on_progress, is_final=True):
            assert emission.result, "a job that is settled once has nothing to withdraw"
            if (emission.topic, emission.key) not in unread:
                yield emission.result
