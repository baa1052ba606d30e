"""Topics and a worker that last as long as one command."""

import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from processors.runtime.kafka.admin import apply_topics, remove_throwaway_topics
from processors.runtime.kafka.process import WorkerProcess
from processors.runtime.kafka.progress import watching
from processors.runtime.settings import DEFAULT_PREFIX, KafkaSettings

LOCAL = "local"


@contextmanager
def temporary_service(kafka: str, prefix: str | None = None) -> Iterator[KafkaSettings]:
    """`kafka` is HOST:PORT, or "local" to start a broker. If the worker dies, `wait_until_idle` says so at once.

    Topics under a given prefix are kept. With none, and whatever HALFHOUR_PREFIX says, a prefix is made up so
    that live topics are not touched, and its topics are removed afterwards.
    """
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="halfhour-")))
        if kafka == LOCAL:
            from processors.runtime.broker import LocalBroker

            broker = LocalBroker(folder / "broker")
            settings = KafkaSettings(broker.bootstrap, DEFAULT_PREFIX if prefix is None else prefix)
            stack.callback(broker.kill)
            broker.start()
        else:
            throwaway = f"{DEFAULT_PREFIX}-run-{uuid.uuid4().hex[:12]}"
            settings = KafkaSettings.from_environment(kafka, throwaway if prefix is None else prefix)
        apply_topics(settings)
        if kafka != LOCAL and prefix is None:
            stack.callback(remove_throwaway_topics, settings)
        worker = WorkerProcess(settings, folder / "worker")
        stack.callback(worker.kill if kafka == LOCAL else worker.stop)
        stack.enter_context(watching(settings, worker.check))
        yield settings
