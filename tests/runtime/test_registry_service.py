"""A real worker and broker, with the registry on loopback."""

import time

from click.testing import CliRunner

from processors.cli.main import main
from processors.runtime.kafka.admin import apply_topics
from processors.runtime.kafka.cluster import Cluster, Place
from processors.runtime.kafka.process import WorkerProcess
from tests.support.schema_registry import PASSWORD, schema_registry
from tests.support.two_units import exported_losses, write_registration, write_volumes


def succeed(settings, *arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), env=settings.to_environment(), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def wait_for_the_outage_to_be_logged(worker):
    deadline = time.monotonic() + 60
    while not any("schema registry" in event["reason"] for event in worker.events("task dropped")):
        worker.check()
        assert time.monotonic() < deadline, worker.output()
        time.sleep(0.1)


def test_a_flow_waits_out_a_registry_outage_and_is_not_rejected(settings, tmp_path):
    apply_topics(settings)
    succeed(settings, "publish", write_registration(tmp_path))  # From before there was a registry.
    with schema_registry() as registry:
        settings = registry.configure(settings)
        succeed(settings, "publish", write_volumes(tmp_path, losses_mwh=3))
        registry.outage = ("Down", 503)
        with WorkerProcess(settings, tmp_path / "worker") as worker:
            wait_for_the_outage_to_be_logged(worker)
            registry.outage = None
            succeed(settings, "export", "--wait", "--out", tmp_path / "out")
            worker.kill()

    assert exported_losses(tmp_path / "out") == {3}
    assert not (tmp_path / "out" / "rejected.csv").exists()
    assert PASSWORD not in worker.output()
    with Cluster(settings) as cluster:
        for topic in ("flows.metered-volumes", "results.tlm"):
            place = Place(topic, 0)
            assert {entry.value[0] for entry in cluster.read(place, 0, cluster.ends([place])[place])} == {0}
