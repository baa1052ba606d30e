"""What needs Kafka but no worker."""

import socket
import threading
from itertools import takewhile

import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from processors.cli.main import main
from processors.engine.task import ResultOut
from processors.flows.catalogue import topics
from processors.flows.codec import Codec
from processors.market.errors import UsageError
from processors.market.events import Horizon, Reprocess
from processors.market.results import Status
from processors.runtime.kafka import cluster, service
from processors.runtime.kafka.admin import apply_topics
from processors.runtime.kafka.errors import ClusterError, WorkerError
from processors.runtime.kafka.outputs import encoded
from processors.runtime.kafka.publisher import publish_flows
from processors.runtime.kafka.reading import follow_results, lag, read_flows, read_results, wait_until_idle
from processors.runtime.settings import KafkaSettings
from tests.kafka.foreign import TAKES, Foreigner, configure, eventually, take


def status(subject, state="complete"):
    return Status(calculation="test", subject=subject, state=state)


def send_status(foreigner, result):
    foreigner.send(Status.topic, Codec().encode(Status.topic, result), result.key.encode())


def test_apply_creates_then_reports_drift_and_changes_nothing(settings):
    def apply():
        return CliRunner().invoke(main, ["topics", "apply"], env=settings.to_environment())

    with pytest.raises(UsageError, match="halfhour topics apply"):
        publish_flows(settings, [take(1)])
    assert f"{len(topics())} topics created" in apply().output
    assert apply().exit_code == 0
    configure(settings, [TAKES], {"retention.ms": "1000000"})

    eventually(lambda: apply().exit_code == 1)
    assert f"{TAKES}: retention.ms is 1000000, but is declared as -1" in apply().output


def test_unreachable_cluster_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "REQUEST_TIMEOUT_S", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(ClusterError, match=f"Cannot reach Kafka at {address}"):
            apply_topics(KafkaSettings(address))


def test_flows_come_back_horizons_first_and_events_cover_real_offsets(settings):
    apply_topics(settings)
    publish_flows(settings, [take(1), take(2)])
    publish_flows(settings, [Reprocess(), take(3), Horizon(first_month="2020-01")])

    messages = list(read_flows(settings))

    takes = [("gsp-group-takes", offset) for offset in range(3)]
    assert [(message.flow, message.offset) for message in messages] == [("horizons", 0), *takes, ("reprocess", 0)]
    assert all(message.published_at for message in messages)
    covers = Codec().decode("flows.reprocess", messages[-1].value).covers
    assert {end.flow: end.offset for end in covers if end.offset} == {"gsp-group-takes": 3, "horizons": 1}
    assert {stage: behind for stage, behind in lag(settings).items() if behind} == {"intake": 5}
    with pytest.raises(WorkerError, match=r"intake stage has work waiting.*None is running"):
        wait_until_idle(settings, timeout=0.3)


def test_results_are_never_half_a_transaction(settings):
    apply_topics(settings)
    first, second = Foreigner(settings, transactional=True), Foreigner(settings, transactional=True)
    send_status(first, status("part 1"))
    send_status(second, status("aborted"))
    send_status(first, status("part 2"))
    first.producer.commit_transaction()
    # A committed reader can now see part 1 alone, because the open transaction hides what follows it.
    threading.Timer(0.5, second.producer.abort_transaction).start()

    assert list(read_results(settings)) == [status("part 1"), status("part 2")]


def test_latest_values_and_a_subscriber_agree(settings):
    apply_topics(settings)
    foreigner = Foreigner(settings)
    for result in (status("b", "waiting"), status("gone"), status("a"), status("b")):
        send_status(foreigner, result)
    foreigner.send(Status.topic, None, status("gone").key.encode())

    assert list(read_results(settings, [Status.topic])) == [status("a"), status("b")]
    batches = follow_results(settings, {(Status.topic, 0): 3})
    updates = [(update.offset, update.result) for batch in takewhile(bool, batches) for update in batch]
    assert updates == [(3, status("b")), (4, None)]
    send_status(foreigner, status("c"))
    assert next(filter(None, batches))[0].result == status("c")
    batches.close()


def test_result_too_large_to_send_is_withdrawn_with_an_alarm():
    huge = replace(status("a"), notes=("x" * 1_100_000,))

    withdrawal, alarm = encoded([ResultOut(huge.topic, huge.key, huge)], Codec())

    assert withdrawal == ((Status.topic, 0), huge.key.encode(), None)
    assert Codec().decode("rejected", alarm[2]).reason.startswith("a fault in halfhour")


def test_temporary_service_reports_a_dead_worker_and_removes_only_its_own_topics(settings, monkeypatch):
    apply_topics(settings)
    monkeypatch.setenv("HALFHOUR_PREFIX", settings.prefix)
    start = service.WorkerProcess
    monkeypatch.setattr(service, "WorkerProcess", lambda *given: start(*given, ["--no-such-option"]))

    with (
        pytest.raises(WorkerError, match=r"(?s)stopped with status 2.*no-such-option"),
        service.temporary_service(settings.bootstrap, None) as throwaway,
    ):
        publish_flows(throwaway, [take(1)])
        wait_until_idle(throwaway)

    observer = cluster.Cluster(settings)
    eventually(lambda: not any(name.startswith(throwaway.prefix) for name in observer.metadata().topics))
    observer.require(topics())
