"""A quick, seeded selection of faults. `python -m tests.kafka.faults` does them all, many times over."""

from functools import partial

from processors.flows.codec import Codec
from processors.flows.publishing import Numbering
from processors.runtime.broker import LocalBroker
from processors.runtime.kafka.admin import apply_topics
from processors.runtime.local import calculate
from processors.sample.market import MarketSpec, sample_flows
from tests.kafka.faults.catalogue import FAULTS, freeze, strike
from tests.kafka.faults.scene import BROKER_PROPERTIES, Scene
from tests.kafka.faults.verifier import verify
from tests.kafka.foreign import Foreigner

SELECTION = [
    FAULTS["kill -9: offsets sent"],
    FAULTS["kill -9: committed"],
    partial(freeze, step="outputs sent"),
    FAULTS["state corrupt"],
    FAULTS["changelog compacted"],
    FAULTS["disk full"],
    FAULTS["broker killed"],
]


def test_faults_leave_no_lost_duplicated_or_stale_result(tmp_path):
    with LocalBroker(tmp_path / "broker", properties=BROKER_PROPERTIES) as broker:
        with Scene(broker, tmp_path, MarketSpec(seed=4, units=20, days=10), len(SELECTION)) as scene:
            for fault in SELECTION:
                strike(scene, fault)
            verdict = scene.finish()
        broker.kill()

    assert verdict.differences == []
    assert verdict.results > 100
    assert scene.count("task dropped", "fenced") > 0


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
