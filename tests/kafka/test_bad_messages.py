"""Each bad message gets its reason, and the stream goes on."""

import asyncio
import json

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.record import default_records
from confluent_kafka import KafkaError

from processors.flows.codec import Codec
from processors.market.events import Reprocess
from processors.market.results import Status
from processors.runtime.kafka.reading import read_results, wait_until_idle
from processors.runtime.kafka.rejected import read_rejections
from tests.kafka.foreign import TAKES, Foreigner, configure, encoded, eventually, take

BAD = {
    "wrong schema": (Codec().encode("flows.reprocess", Reprocess()), "wrong schema"),
    "not Avro": (b'{"take": 5}', "wrong framing"),
    "empty": (b"", "wrong framing"),
    "truncated": (encoded(take(1))[:-40], "truncated"),
    "tombstone": (None, "tombstone"),
    "wrong period count": (encoded(take(2, periods=47)), "47"),
    "absurd value": (encoded(take(3, wh=10**17)), "must be from"),
    "oversize": (encoded(take(4)) + bytes(1_000_000), "oversize"),
}


def days_seen(settings):
    wait_until_idle(settings)
    return {status.period for status in read_results(settings, [Status.topic])}


def rejected_at(settings, offset, flow="gsp-group-takes"):
    wait_until_idle(settings)
    (found,) = (each for each in read_rejections(settings) if (each.flow, each.offset) == (flow, offset))
    return found


@pytest.fixture(scope="module")
def offsets(service):
    foreigner = Foreigner(service.settings, message_max_bytes=2_000_000)
    sent = {kind: foreigner.send(TAKES, value, key=b"\xff") for kind, (value, _) in BAD.items()}
    foreigner.send(TAKES, encoded(take(5)), key=None)
    return sent


@pytest.mark.parametrize("kind", BAD)
def test_bad_message_is_listed_with_its_reason_and_bytes(service, offsets, kind):
    refused = rejected_at(service.settings, offsets[kind])

    assert BAD[kind][1] in refused.reason
    assert (refused.original_key, refused.original_value) == (b"\xff", BAD[kind][0])


def test_only_the_good_flow_behind_them_counts(service, offsets):
    assert days_seen(service.settings) & {f"2024-01-0{day}" for day in range(1, 6)} == {"2024-01-05"}


@pytest.mark.parametrize("compression", ["gzip", "zstd"])
def test_compression_bomb_is_refused_by_the_broker(service, compression):
    bomber = Foreigner(service.settings, compression_type=compression, message_max_bytes=50_000_000, retries=0)

    assert bomber.send(TAKES, bytes(20_000_000)).code() == KafkaError.MSG_SIZE_TOO_LARGE
    assert bomber.send(TAKES, encoded(take(6))) >= 0
    assert "2024-01-06" in days_seen(service.settings)


def test_message_too_large_even_for_the_rejected_topic_is_listed_and_can_be_saved(service, tmp_path):
    configure(service.settings, [TAKES], {"max.message.bytes": "8000000"})
    foreigner, value = Foreigner(service.settings, message_max_bytes=8_000_000), bytes(5_000_000)
    (offset,) = eventually(lambda: [sent] if isinstance(sent := foreigner.send(TAKES, value), int) else None)

    refused = rejected_at(service.settings, offset)

    assert "oversize" in refused.reason
    assert service.run("rejected", "save", refused.id, "--raw", "--out", tmp_path / "raw").exit_code == 0
    assert (tmp_path / "raw").read_bytes() == value


def test_header_that_faust_cannot_decode_loses_nothing(service, monkeypatch):
    class Latin1(str):
        def encode(self, *_):
            return b"\xff"

    async def send():
        async with AIOKafkaProducer(bootstrap_servers=service.settings.bootstrap) as producer:
            topic = f"{service.settings.prefix}.{TAKES}"
            await producer.send_and_wait(topic, encoded(take(7)), headers=[(Latin1("?"), b"")])
            await producer.send_and_wait(topic, encoded(take(8)))

    for module in ("producer", "message_accumulator"):  # The compiled builder would refuse the name.
        builder = f"aiokafka.producer.{module}.DefaultRecordBatchBuilder"
        monkeypatch.setattr(builder, default_records._DefaultRecordBatchBuilderPy)
    asyncio.run(send())

    assert {"2024-01-07", "2024-01-08"} <= days_seen(service.settings)
    assert service.worker.events("skipping a fetch that Faust cannot decode")


def test_stray_message_on_an_internal_topic_is_rejected(service):
    offset = Foreigner(service.settings).send("internal.losses", b"hello")

    assert "only workers" in rejected_at(service.settings, offset, "internal.losses").reason


def test_repaired_flow_is_accepted_and_leaves_the_list(service, tmp_path):
    refused = rejected_at(service.settings, Foreigner(service.settings).send(TAKES, encoded(take(9, periods=47))))
    file = tmp_path / "flow.json"
    assert refused.id in service.run("rejected").stdout
    service.run("rejected", "save", refused.id, "--out", file)
    flow = json.loads(file.read_text())

    def resubmit(**changes):
        file.write_text(json.dumps(flow | changes))
        return service.run("rejected", "resubmit", refused.id, "--repaired", file)

    assert "47" in resubmit().stderr
    assert "Expected `int`" in resubmit(take_wh=[1.9] * 48).stderr
    assert "Did you mean run_number" in resubmit(take_wh=[1] * 48, run_numbr=2).stderr
    assert resubmit(take_wh=[1] * 48).exit_code == 0
    assert refused.id not in service.run("rejected", "--wait").stdout
    assert "2024-01-09" in days_seen(service.settings)


def test_flow_refused_again_is_listed_again_until_dismissed(service):
    offset = Foreigner(service.settings).send(TAKES, encoded(take(10, periods=46)))
    first = rejected_at(service.settings, offset)

    service.run("rejected", "resubmit", first.id)

    listed = map(json.loads, service.run("rejected", "--wait", "--json").stdout.splitlines())
    (again,) = (row for row in listed if row["reason"] == first.reason)
    assert again["offset"] > offset
    service.run("rejected", "dismiss", again["id"])
    assert first.reason not in service.run("rejected").stdout
    assert service.run("rejected", "dismiss", again["id"]).exit_code == 2
