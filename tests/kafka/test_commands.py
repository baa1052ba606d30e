"""A service as its operator sees it. The tests share one worker, and the last one stops it."""

import json
import signal
from http.client import HTTPConnection
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from processors.market.errors import UsageError
from processors.market.results import Status
from processors.runtime.kafka.publisher import publish_flows
from processors.runtime.kafka.reading import read_results, wait_until_idle
from processors.runtime.kafka.worker import WorkerOptions, run_worker
from processors.sample.market import MarketSpec, sample_flows
from tests.kafka.foreign import eventually, take

CASE = Path(__file__).parents[1] / "cases" / "p157-charges" / "input"


def get(service, path):
    (starting,) = eventually(lambda: service.worker.events("starting"))
    connection = HTTPConnection("127.0.0.1", starting["port"], timeout=30)
    connection.request("GET", path)
    answer = connection.getresponse()
    return answer.status, answer.read().decode()


def metric(service, name, **labels):
    families = text_string_to_metric_families(get(service, "/metrics")[1])
    samples = [sample for family in families for sample in family.samples if sample.name == f"halfhour_{name}"]
    return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


def test_publish_and_export_give_the_files_of_a_plain_run(service, tmp_path):
    assert service.run("run", CASE, "--out", tmp_path / "plain").exit_code == 0

    assert service.run("publish", CASE).exit_code == 0
    assert service.run("export", "--wait", "--out", tmp_path / "kafka").exit_code == 0

    def tables(folder):
        return {path.name: path.read_bytes() for path in (tmp_path / folder).glob("*.csv")}

    assert "supplier_charges.csv" in tables("kafka")
    assert tables("kafka") == tables("plain")


def test_publish_sends_the_rest_of_a_file_with_a_bad_row(service, tmp_path):
    file = tmp_path / "cover.csv"
    file.write_text("party,effective_from,cover_gbp\nGOOD,2024-01-01,5\nBAD,2024-01-01,plenty\n")

    published = service.run("publish", file)

    assert published.exit_code == 1
    assert "flows.credit-cover" in published.stdout
    assert "line 3" in published.stderr
    assert "plenty" in service.run("rejected").stdout


def test_health_and_metrics(service):
    publish_flows(service.settings, [take(1), take(2), take(3, periods=47)])
    wait_until_idle(service.settings)

    assert [get(service, path)[0] for path in ("/healthz", "/readyz", "/other")] == [200, 200, 404]
    eventually(lambda: metric(service, "days_waiting", stage="volumes") == 2)
    eventually(lambda: metric(service, "lag_offsets") == 0)
    assert metric(service, "flows_accepted_total", flow="gsp-group-takes") == 2
    assert metric(service, "flows_rejected_total", flow="gsp-group-takes") == 1
    assert metric(service, "calculation_seconds_count", stage="volumes") >= 2


def test_bug_raises_the_alarm_until_reprocessed(service):
    service.bug.value = True
    publish_flows(service.settings, sample_flows(MarketSpec(days=1, run_types=["SF"], features=[])))

    unmended = service.run("reprocess", "--wait")
    assert (unmended.exit_code, "ZeroDivisionError" in unmended.stdout) == (1, True)
    eventually(lambda: metric(service, "failed_jobs", stage="losses"))
    assert not list(read_results(service.settings, ["results.tlm"]))

    service.bug.value = False
    assert service.run("reprocess", "--wait").exit_code == 0
    eventually(lambda: metric(service, "failed_jobs") == 0)
    assert list(read_results(service.settings, ["results.tlm"]))
    assert "failed" not in {status.state for status in read_results(service.settings, [Status.topic])}


def test_two_workers_cannot_share_a_folder(service):
    eventually(lambda: service.worker.events("starting"))
    with pytest.raises(UsageError, match="Another worker"):
        run_worker(service.settings, WorkerOptions(service.worker.state))


def test_sigterm_stops_it_cleanly_and_every_log_line_is_json(service):
    eventually(lambda: service.worker.events("ready"))

    assert service.worker.end(signal.SIGTERM) == 0

    lines = [json.loads(line) for line in service.worker.output().splitlines()]
    assert all({"time", "level", "event"} <= line.keys() for line in lines)
    assert lines[-1]["event"] == "stopped"
