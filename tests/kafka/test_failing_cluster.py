"""A leader that does not answer, flows that have gone, and other people's producers, on one broker."""

import json
import threading
import time
import urllib.error
import urllib.request
from datetime import date

import numpy as np
import pytest
from confluent_kafka import TopicPartition
from msgspec.structs import replace

from processors.flows.publishing import Numbering
from processors.market.events import Position
from processors.market.results import Rejection
from processors.runtime.broker import LocalBroker
from processors.runtime.kafka import cluster as cluster_module
from processors.runtime.kafka.admin import apply_topics
from processors.runtime.kafka.cluster import Cluster, GroupOffset, Place
from processors.runtime.kafka.errors import ClusterError
from processors.runtime.kafka.inbox import TaskId
from processors.runtime.kafka.publisher import publish_flows
from processors.runtime.kafka.sending import Sender
from processors.runtime.kafka.transactions import Transactions
from processors.runtime.local import calculate
from processors.runtime.settings import KafkaSettings
from processors.volumes.flows import MeterReadings
from tests.kafka.foreign import TAKES, Foreigner, encoded, eventually, take
from tests.support import charges
from tests.support.commands import halfhour
from tests.support.service import running_service, settled_results


def on(settings, *arguments):
    return halfhour(*arguments, "--kafka", settings.bootstrap, "--prefix", settings.prefix)


def test_a_frozen_leader_gives_an_error_or_the_true_end_and_publishing_rides_it_out(tmp_path, monkeypatch):
    with LocalBroker(tmp_path) as broker:
        settings, place = KafkaSettings(broker.bootstrap), Place(TAKES, 0)
        apply_topics(settings)
        publish_flows(settings, [take(1)])
        with Cluster(settings) as cluster:
            assert cluster.ends([place]) == {place: 1}
            broker.freeze()
            with monkeypatch.context() as patch, pytest.raises(ClusterError):
                patch.setattr(cluster_module, "ELECTION_TIMEOUT_S", 0)
                cluster.ends([place])
            threading.Timer(3, broker.thaw).start()
            publish_flows(settings, [take(2)])
            assert cluster.ends([place]) == {place: 2}
        broker.kill()


def test_an_event_whose_covers_cannot_be_true_is_refused():
    *messages, last = Numbering().publish([*charges.market(), charges.close("2010-05", "2010-06-20")])
    unknown = (Position(flow="sp08-energy", partition=0, offset=-1001),)
    close = replace(last, value=encoded(replace(charges.close("2010-05", "2010-06-20"), covers=unknown)))
    results = charges.Outcome(calculate([*messages, close]))
    assert results.statements("2010-05") == [] and "offset -1001" in results.reasons[0]


def _get(worker, path):
    try:
        with urllib.request.urlopen(f"http://127.0.0.1:{worker.events('starting')[0]['port']}{path}") as answer:
            return answer.read().decode()
    except urllib.error.HTTPError as error:
        return error.read().decode()


@pytest.mark.parametrize("loss", ["made again", "below offset 1"])
def test_flows_that_have_gone_are_a_loud_error(loss, settings, tmp_path):
    with running_service(settings, tmp_path, "--port", "0") as worker, Cluster(settings) as cluster:
        publish_flows(settings, [take(1), take(2)])
        assert on(settings, "export", "--wait", "--out", tmp_path / "out").exit_code == 0
        assert on(settings, "status").exit_code == 0
        name = cluster.full_name(TAKES)
        if loss == "made again":
            cluster.admin.delete_topics([name])[name].result()
            eventually(lambda: apply_topics(settings).created)
            publish_flows(settings, [take(3)])
        else:
            next(iter(cluster.admin.delete_records([TopicPartition(name, 0, 1)]).values())).result()
        for command in (["export", "--wait"], ["export"], ["replay"], ["backup"]):
            result = on(settings, *command, "--out", tmp_path / "out")
            assert result.exit_code == 1 and name in result.stderr and loss in result.stderr, command
            assert "halfhour restore" in result.stderr
        assert (tmp_path / "out" / "status.csv").exists()
        status = on(settings, "status")
        assert status.exit_code == 1 and loss in status.stderr and "2024-01-01" in status.stdout
        eventually(lambda: "halfhour_inputs_lost 1.0" in _get(worker, "/metrics"))
        assert _get(worker, "/readyz") == "no\n" and loss in worker.events("inputs lost")[0]["reason"]


def test_a_later_reading_on_a_lower_partition_does_not_displace_the_accepted_one(settings, tmp_path):
    def reading(wh, source):
        values = np.full(48, wh, dtype=np.int64)
        return MeterReadings(
            settlement_date=date(2024, 1, 1), collector="DC", meters=("M1",), reading_wh=values, source=source
        )

    with running_service(settings, tmp_path):
        foreigner = Foreigner(settings)
        foreigner.send("flows.meter-readings", encoded(reading(1, "first")), partition=3)
        settled_results(settings)
        foreigner.send("flows.meter-readings", encoded(reading(2, "second")), partition=0)
        assert [each.source for each in settled_results(settings, [Rejection.topic])] == ["second"]


def test_publish_wait_shows_each_verdict(settings, tmp_path):
    def takes(name, mwh):
        rows = "".join(f"2024-01-01,II,_A,{period},{mwh}\n" for period in range(1, 49))
        (tmp_path / name).write_text(f"settlement_date,run_type,gsp_group,period,take_mwh\n{rows}")
        return on(settings, "publish", tmp_path / name, "--wait")

    with running_service(settings, tmp_path):
        shown = [takes("a.csv", 5), takes("a.csv", 5), takes("b.csv", 6)]
    assert [each.exit_code for each in shown] == [0, 0, 1]
    for each, outcome in zip(shown, ("accepted", "repeat", "rejected"), strict=True):
        assert f"1  gsp-group-takes: {outcome}" in each.stdout
    assert "at offset 2: conflict" in shown[2].stdout and "a.csv" not in shown[2].stdout


@pytest.mark.parametrize("codec", ["gzip", "zstd"])
def test_without_the_brokers_limit_a_message_that_decompresses_too_far_is_still_refused(codec, broker, tmp_path):
    settings = KafkaSettings(broker.bootstrap, f"compressed-{codec}", topic_settings="compression.type=")
    with running_service(settings, tmp_path):
        foreigner = Foreigner(settings, compression_type=codec, message_max_bytes=100 << 20)
        assert [foreigner.send(TAKES, value) for value in (bytes(60 << 20), encoded(take(1)))] == [0, 1]
        results = settled_results(settings)
    (refused,) = [each for each in results if isinstance(each, Rejection)]
    assert refused.offset == 0 and refused.reason.startswith("oversize")
    assert any(
        "gsp-group-takes/2024-01-01/II/_A#1" in getattr(each, "arrived", ()) or each.key.startswith("ii-volumes")
        for each in results
    )


@pytest.mark.parametrize("step", ["_send_outputs", "_send_state", "_send_offsets", "_finish"])
@pytest.mark.parametrize("pause_s", [0, 0.2])
def test_a_fenced_commit_has_the_same_code_wherever_it_is_found_out(settings, monkeypatch, step, pause_s):
    """The client's first complaint varies with timing: a purged message, an old epoch or only "fatal error"."""
    apply_topics(settings)
    task, place = TaskId("intake", 0), Place(TAKES, 0)

    def state():
        yield b"first", b"value"
        time.sleep(pause_s)
        yield b"second", b"value"

    with Cluster(settings) as cluster:
        old = Transactions(cluster, task)
        carry_on = getattr(old, step)

        def lose_the_task(*arguments):
            old._sender.flush()
            Transactions(cluster, task)
            carry_on(*arguments)

        monkeypatch.setattr(old, step, lose_the_task)
        with pytest.raises(ClusterError) as refusal:
            old.commit([(place, b"key", b"value")], state(), {place: GroupOffset(1)})
    assert refusal.value.code == "_FENCED"


def test_a_fenced_producer_writes_nothing_to_standard_error(settings, capfd):
    apply_topics(settings)
    with Cluster(settings) as cluster:
        old, new = (Sender(cluster, {"transactional.id": settings.prefix}) for _ in range(2))
        old.producer.init_transactions(30)
        old.producer.begin_transaction()
        new.producer.init_transactions(30)
        with pytest.raises(ClusterError), cluster.asking("to commit"):
            old.send(Place(TAKES, 0), b"key", b"value")
            old.producer.commit_transaction(30)
    assert [json.loads(line) for line in capfd.readouterr().err.splitlines()] == []
