"""Workers without a broker: real tasks, with a seed choosing who runs next, how much they take, and who crashes."""

from collections import Counter, defaultdict

from processors.engine.state import MemoryStore, State
from processors.engine.task import Fact, FactOut
from processors.flows.catalogue import first_stage
from processors.flows.codec import Codec
from processors.flows.stages import STAGES
from processors.market.records import pack
from processors.market.results import Receipt
from processors.runtime.stages import build_task

PARTITIONS = dict.fromkeys(STAGES, 2) | {"intake": 1, "registry": 1, "verdicts": 1, "charges": 1, "readings": 4}
CODEC = Codec()


class Worker:
    """One task. Its store and offsets are all that survive a crash."""

    def __init__(self, stage, partition):
        self.stage, self.partition = stage, partition
        self.logs = defaultdict(list)
        self.store, self.committed = MemoryStore(), Counter()
        self.restart()

    def restart(self):
        self.task = build_task(self.stage, self.partition, PARTITIONS, State(self.store), CODEC)
        self.offsets = self.committed.copy()

    def unread(self):
        return [name for name, log in self.logs.items() if self.offsets[name] < len(log)]

    def read(self, name):
        entry = self.logs[name][self.offsets[name]]
        self.offsets[name] += 1
        (self.task.receive if isinstance(entry, Fact) else self.task.receive_message)(entry)

    def work(self, random):
        while "horizons" in self.unread():
            self.read("horizons")
        for _ in range(random.choice((1, 2, 8))):
            if unread := self.unread():
                self.read(random.choice(unread))
        for _ in range(random.choice((0, 3, 1000))):
            if self.task.settle_next() is None:
                break

    def commit(self):
        self.store.write(self.task.state.take_changes())
        self.committed = self.offsets.copy()
        return self.task.take_emissions()


class Cluster:
    def __init__(self, random, crash_rate=0.1):
        self._random, self._crash_rate = random, crash_rate
        self._workers, self._busy = {}, {}
        self.results, self.receipts, self.crashes = {}, defaultdict(list), 0

    def _append(self, stage, partition, log, entry):
        if (stage, partition) not in self._workers:
            self._workers[stage, partition] = Worker(stage, partition)
        worker = self._busy[stage, partition] = self._workers[stage, partition]
        worker.logs[log].append(entry)

    def publish(self, message):
        if first_stage(message.flow) == "intake":
            self._append("intake", 0, message.flow, message)
        if first_stage(message.flow) == "readings" or message.flow == "horizons":
            for partition in range(4) if message.flow == "horizons" else [message.partition]:
                self._append("readings", partition, message.flow, message)

    def run(self, messages):
        waiting = list(reversed(messages))
        while waiting or self._busy:
            if waiting and (not self._busy or self._random.random() < 0.6):
                self.publish(waiting.pop())
            else:
                self._step(self._random.choice(list(self._busy.values())))
        return self.results

    def _step(self, worker):
        worker.work(self._random)
        if self._random.random() < self._crash_rate:
            self.crashes += 1
            worker.restart()
            return
        assert not worker.task.failed_jobs  # Its status would not show if its day has been archived.
        for emission in worker.commit():
            if isinstance(emission, FactOut):
                self._append(emission.stage, emission.partition, "facts", emission.fact)
                continue
            if emission.topic == Receipt.topic:
                self.receipts[emission.key].append(emission.result.outcome)
                continue
            key, value = (emission.topic, emission.key), emission.result and pack(emission.result)
            assert self.results.get(key) != value or emission.topic == "rejected", f"{key} was published twice"
            if value is None:
                del self.results[key]
            else:
                self.results[key] = value
        if not (worker.unread() or worker.task.has_due_jobs):
            del self._busy[worker.stage, worker.partition]
