"""Two workers on one prefix under load, for faults to be done to."""

import itertools
import random
import signal
import time
import uuid

from processors.flows.publishing import Numbering
from processors.runtime.kafka.admin import apply_topics
from processors.runtime.kafka.inbox import all_tasks
from processors.runtime.kafka.progress import wait_until_idle
from processors.runtime.kafka.publisher import Publisher
from processors.runtime.settings import KafkaSettings
from tests.kafka.faults.faulty_worker import FaultyWorker, switch
from tests.kafka.faults.verifier import verify
from tests.kafka.faults.workload import Workload

BROKER_PROPERTIES = {"log.cleaner.backoff.ms": "200", "log.initial.task.delay.ms": "0"}
_PATIENCE_S = 120


class Scene:
    def __init__(self, broker, folder, spec, faults, registry_url=None):
        """The sample market is spread over this many faults."""
        self.broker = broker
        self.settings = KafkaSettings(broker.bootstrap, f"faults-{uuid.uuid4().hex[:8]}", registry_url=registry_url)
        self.random = random.Random(spec.seed)
        self.bug = switch()
        self.workers = []
        self.messages = []
        self.notes = []
        self._folders = (folder / self.settings.prefix / f"worker-{number}" for number in itertools.count())
        self._workload = Workload(spec)
        self._flows_per_fault = self._workload.size // faults
        self._numbering = Numbering()
        self._everyone = []

    def __enter__(self):
        apply_topics(self.settings)
        self._publisher = Publisher(self.settings).__enter__()
        self.start()
        self.start()
        return self

    def __exit__(self, error_type, *_):
        for worker in self._everyone:
            if error_type and worker.is_running:
                worker.send(signal.SIGUSR1)  # Its threads' stacks go to its log.
                time.sleep(0.2)
            worker.end()

    def start(self, folder=None, **faults):
        folder, small_turns = folder or next(self._folders), len(self._everyone) % 2 == 0
        worker = FaultyWorker(self.settings, folder, bug=self.bug, small_turns=small_turns, **faults)
        self.workers.append(worker)
        self._everyone.append(worker)
        return worker

    def victim(self):
        """A worker that the scene no longer expects to stay up."""
        return self.workers.pop(self.random.randrange(len(self.workers)))

    def publish(self, flows):
        messages = list(self._numbering.publish(flows))
        self._publisher.send(messages)
        self._publisher.flush()
        self.messages += messages

    def load(self, share=0.5):
        self.publish(self._workload.take(max(1, int(self._flows_per_fault * share))))

    def close_a_month(self):
        self.publish(self._workload.another_month())

    def until(self, condition, what, under_load=True):
        deadline = time.monotonic() + _PATIENCE_S
        for turn in itertools.count():
            if condition():
                return
            for worker in self.workers:
                assert worker.is_running, f"a worker stopped by itself:\n{worker.output()[-3000:]}"
            assert time.monotonic() < deadline, f"gave up waiting until {what}"
            if under_load and turn % 10 == 0:
                self.load(0.05)
            time.sleep(0.03)

    def until_all_are_working(self):
        """The workers that should be up have restored every task between them."""

        def shared_out():
            shares = [
                [event["tasks"] for event in worker.events(name)][-1:]
                for worker in self.workers
                for name in ("assigned", "ready")
            ]
            assigned, ready = shares[::2], shares[1::2]
            return all(ready) and assigned == ready and sorted(task for (own,) in ready for task in own) == everything

        everything = sorted(map(str, all_tasks()))
        self.until(shared_out, "the workers have shared out the tasks")

    def until_idle(self):
        wait_until_idle(self.settings, _PATIENCE_S)

    def finish(self):
        self.publish(self._workload.rest())
        self.until_idle()
        statuses = [worker.end(signal.SIGTERM) for worker in self.workers]
        assert set(statuses) == {0}, f"workers stopped with {statuses}"
        return verify(self.settings, self.messages)

    def count(self, event, **fields):
        """How many times any worker has logged it with these fields."""
        return sum(fields.items() <= line.items() for worker in self._everyone for line in worker.events(event))
