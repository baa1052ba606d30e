"""Running workers in tests.

with running_service(settings, tmp_path):
    publish_flows(settings, flows)
    results = settled_results(settings)
"""

from contextlib import contextmanager

from processors.runtime.kafka.admin import apply_topics
from processors.runtime.kafka.process import WorkerProcess
from processors.runtime.kafka.progress import wait_until_idle, watching
from processors.runtime.kafka.reading import read_results


@contextmanager
def running_service(settings, folder, *arguments):
    """Creates the topics and gives a WorkerProcess, which may still be starting. Waits fail at once if it dies."""
    apply_topics(settings)
    worker = WorkerProcess(settings, folder / "worker", arguments)
    try:
        with watching(settings, worker.check):
            yield worker
    finally:
        worker.kill()


def settled_results(settings, topics=None):
    wait_until_idle(settings)
    return list(read_results(settings, topics))
