"""A quick, seeded selection of faults. `python -m tests.kafka.faults` does them all, many times over."""

import pytest
from msgspec.structs import replace

from processors.flows.codec import Codec
from processors.flows.publishing import Numbering
from processors.market.results import Receipt
from processors.runtime.broker import LocalBroker
from processors.runtime.kafka.admin import apply_topics, remove_throwaway_topics
from processors.runtime.local import calculate
from processors.sample.market import MarketSpec, sample_flows
from tests.kafka.faults.catalogue import FAULTS, freeze, strike
from tests.kafka.faults.scene import BROKER_PROPERTIES, Scene
from tests.kafka.faults.verifier import clean_receipts, verify
from tests.kafka.foreign import Foreigner, take

SELECTION = [
    "kill -9: offsets sent",
    "kill -9: committed",
    "state corrupt",
    "changelog compacted",
    "disk full",
    "broker killed",
]


@pytest.fixture(scope="module")
def own_broker(tmp_path_factory):
    """One that may be killed, and that compacts topics without delay."""
    with LocalBroker(tmp_path_factory.mktemp("broker"), properties=BROKER_PROPERTIES) as broker:
        yield broker
        broker.kill()


def scene_after(fault, broker, folder):
    """Do the fault part way through a small market, and check everything that the workers then committed."""
    with Scene(broker, folder, MarketSpec(seed=4, units=20, days=6), faults=2) as scene:
        scene.load(1)
        scene.until_idle()
        strike(scene, fault)
        verdict = scene.finish()
    remove_throwaway_topics(scene.settings)
    assert verdict.differences == []
    assert verdict.results > 100
    return scene


@pytest.mark.parametrize("name", SELECTION)
def test_a_fault_leaves_no_lost_duplicated_or_stale_result(own_broker, tmp_path, name):
    scene_after(FAULTS[name], own_broker, tmp_path)


def test_a_worker_that_wakes_after_losing_its_tasks_is_fenced_and_changes_nothing(own_broker, tmp_path):
    def times_fenced(worker):
        return sum(event["code"] == "_FENCED" for event in worker.events("task dropped"))

    def freeze_until_fenced(scene):
        # Workers can also fence each other as they first share out the tasks.
        earlier = {worker: times_fenced(worker) for worker in scene.workers}
        freeze(scene, step="outputs sent")
        woken = scene.workers[-1]
        scene.until(lambda: times_fenced(woken) > earlier[woken], "Kafka refuses the worker's commit")

    scene_after(freeze_until_fenced, own_broker, tmp_path)


def test_verifier_finds_each_kind_of_difference(settings):
    apply_topics(settings)
    messages = list(Numbering().publish(sample_flows(MarketSpec(days=5, run_types=["SF"], features=[]))))
    results = list(calculate(messages))
    lost, repeated, wrong, stale, extra = (result for result in results if result.topic == "results.loss-periods")
    foreigner, codec = Foreigner(settings), Codec()

    def send(result, key=None, change=lambda value: value):
        foreigner.send(result.topic, change(codec.encode(result.topic, result)), (key or result.key).encode())

    send(stale, change=lambda value: value.replace(b"/CDCA#1", b"/CDCA#2"))
    for result in results:
        if result is not lost:
            send(result)
    send(repeated)
    send(extra, key=wrong.key)
    send(extra, key="unknown")

    differences = verify(settings, messages).differences
    assert {kind for kind, topic, _ in differences if topic.startswith("internal.")} == {"lost"}  # No worker ran.
    assert {(kind, key) for kind, topic, key in differences if topic.startswith("results.")} == {
        ("lost", lost.key),
        ("duplicate", repeated.key),
        ("wrong", wrong.key),
        ("stale", stale.key),
        ("extra", "unknown"),
    }


def test_verifier_finds_receipts_that_are_lost_repeated_or_wrong(settings):
    apply_topics(settings)
    messages = list(Numbering().publish(take(day) for day in range(1, 5)))
    right, lost, repeated, wrong = clean_receipts(messages).values()

    def differences():
        return {(kind, key) for kind, topic, key in verify(settings, messages).differences if topic == Receipt.topic}

    assert differences() == {("lost", each.key) for each in (right, lost, repeated, wrong)}

    foreigner, extra = Foreigner(settings), replace(right, offset=99)
    for receipt in (right, repeated, repeated, replace(wrong, outcome="repeat"), extra):
        foreigner.send(Receipt.topic, Codec().encode(Receipt.topic, receipt), receipt.key.encode())
    assert differences() == {
        ("lost", lost.key),
        ("duplicate", repeated.key),
        ("wrong", wrong.key),
        ("extra", extra.key),
    }
