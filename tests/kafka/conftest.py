import uuid
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from processors.cli.main import main
from processors.runtime.kafka.admin import apply_topics
from processors.runtime.settings import KafkaSettings
from tests.kafka.faults.faulty_worker import FaultyWorker, switch


@pytest.fixture(scope="module")
def service(broker, tmp_path_factory):
    """Topics and one worker for a whole module, with `run` for the command line."""
    settings = KafkaSettings(broker.bootstrap, f"test-{uuid.uuid4().hex[:12]}")
    apply_topics(settings)
    bug = switch()
    worker = FaultyWorker(settings, tmp_path_factory.mktemp("worker"), bug=bug, session_timeout=10)

    def run(*arguments):
        arguments = [str(argument) for argument in arguments]
        return CliRunner().invoke(main, arguments, env=settings.to_environment(), catch_exceptions=False)

    yield SimpleNamespace(settings=settings, worker=worker, bug=bug, run=run)
    worker.end()
