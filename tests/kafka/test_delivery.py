"""Other programs' transactions, and events that arrive before what they cover."""

import pytest
from confluent_kafka import OFFSET_INVALID, Message
from msgspec.structs import replace

from processors.charges.flows import Sp08Energy
from processors.flows.publishing import Numbering
from processors.market.events import Horizon, MonthClose, Position, Reprocess
from processors.market.results import Status
from processors.market.standing_flows import BmUnits
from processors.runtime.kafka import progress
from processors.runtime.kafka.admin import apply_topics
from processors.runtime.kafka.cluster import Cluster, Place
from processors.runtime.kafka.errors import ClusterError, WorkerError
from processors.runtime.kafka.publisher import Publisher, publish_flows
from processors.runtime.kafka.reading import lag, read_flows, read_results, wait_until_idle
from processors.runtime.kafka.rejected import read_rejections
from processors.runtime.kafka.sending import Sender
from processors.runtime.kafka.store import whole_values
from processors.runtime.local import calculate
from processors.sample.market import MarketSpec, sample_flows
from processors.volumes.results import GroupCorrection
from tests.kafka.faults.faulty_worker import FaultyWorker
from tests.kafka.faults.verifier import committed_records
from tests.kafka.foreign import TAKES, Foreigner, encoded, eventually, take
from tests.support import market
from tests.support.market import Results, standing
from tests.support.service import running_service, settled_results
from tests.volumes.meter_histories import DAYS, MARKET, meter, readings

STATEMENTS = "results.statements"


def statuses(settings):
    return list(read_results(settings, [Status.topic]))


def test_aborted_record_is_never_seen(service):
    foreigner = Foreigner(service.settings, transactional=True)
    foreigner.send(TAKES, encoded(take(1)))
    foreigner.send(TAKES, b"would be rejected")
    foreigner.producer.abort_transaction()
    foreigner.producer.begin_transaction()
    foreigner.send(TAKES, encoded(take(2)))
    foreigner.producer.commit_transaction()

    wait_until_idle(service.settings)

    assert {status.period for status in statuses(service.settings)} & {"2024-01-01", "2024-01-02"} == {"2024-01-02"}
    assert not [each for each in read_rejections(service.settings) if each.flow == "gsp-group-takes"]
    assert encoded(take(1)) not in [message.value for message in read_flows(service.settings)]
    assert not any(lag(service.settings).values())


def test_event_is_not_held_up_by_offsets_that_hold_no_message(service):
    foreigner = Foreigner(service.settings, transactional=True)
    foreigner.send("flows.meter-readings", b"aborted", partition=2)
    foreigner.producer.abort_transaction()
    publish_flows(service.settings, [Reprocess()])

    wait_until_idle(service.settings)

    assert not [status for status in statuses(service.settings) if status.calculation == "events"]


def test_event_that_covers_what_was_never_published_is_rejected(service):
    event = Reprocess(covers=(Position(flow="qmha", partition=0, offset=99),))
    Foreigner(service.settings).send("flows.reprocess", encoded(event))

    wait_until_idle(service.settings)

    assert any("past the end" in each.reason for each in read_rejections(service.settings))


def test_close_that_overtakes_its_flows_waits_for_them(service):
    messages = list(Numbering().publish(sample_flows(MarketSpec(days=1, run_types=["SF"], features=["charges"]))))
    slow = Foreigner(service.settings, transactional=True)
    for message in messages:
        if message.flow == Sp08Energy.name:
            slow.send("flows.sp08-energy", message.value, message.key)
    with Publisher(service.settings) as publisher:
        publisher.send(message for message in messages if message.flow != Sp08Energy.name)

    (held,) = eventually(lambda: [each for each in statuses(service.settings) if each.calculation == "events"])
    assert held.state == "waiting"
    assert not list(read_results(service.settings, [STATEMENTS]))
    slow.producer.commit_transaction()
    wait_until_idle(service.settings)

    def statements(history):
        return sorted(
            (result for result in calculate(history) if result.topic == STATEMENTS), key=lambda each: each.key
        )

    assert list(read_results(service.settings, [STATEMENTS])) == statements(messages)
    assert statements(messages) != statements(message for message in messages if message.flow != Sp08Energy.name)
    assert any(message.flow == MonthClose.name for message in messages)


def test_both_intake_stages_obey_a_horizon_published_just_before(service):
    spec = MarketSpec(
        days=1,
        run_types=["SF"],
        features=["allocation"],
        meters=2,
        first_day=take(1).settlement_date.replace(year=2019),
    )
    late = [flow for flow in sample_flows(spec) if flow.name in ("meter-readings", "gsp-group-takes")]
    publish_flows(service.settings, [Horizon(first_month="2020-01")])
    publish_flows(service.settings, late)

    wait_until_idle(service.settings)

    archived = {each.flow for each in read_rejections(service.settings) if each.reason.startswith("archived")}
    assert archived == {"meter-readings", "gsp-group-takes"}


def test_wait_outlasts_a_change_that_takes_many_transactions(settings, tmp_path):
    apply_topics(settings)
    flows = list(sample_flows(MarketSpec(days=40, run_types=["SF"], features=[])))
    (register,) = (flow for flow in flows if isinstance(flow, BmUnits))
    back_dated = BmUnits(rows=tuple(replace(row, tlf=0.0125, run_number=2) for row in register.rows))
    worker = FaultyWorker(settings, tmp_path, small_turns=True, session_timeout=10)

    def tlfs_and_commits():
        wait_until_idle(settings)
        tlfs = {tlf for part in read_results(settings, ["results.tlm"]) for tlf in part.tlf.tolist()}
        return tlfs, sum(key == "checkpoint" for _, _, key, _ in committed_records(settings, ["changelog.losses"]))

    try:
        publish_flows(settings, flows)
        tlfs_before, commits_before = tlfs_and_commits()
        publish_flows(settings, [back_dated])
        tlfs_after, commits_after = tlfs_and_commits()
    finally:
        worker.end()

    assert len(tlfs_before) > 1
    assert tlfs_after == {0.0125}
    assert commits_after - commits_before > 12  # Each of the 4 tasks would need one, and one to pass a marker.


def test_worker_stops_if_facts_were_deleted_unread(settings, tmp_path):
    apply_topics(settings)
    Foreigner(settings).send("internal.charges", b"expired")
    with Cluster(settings) as cluster, cluster.administering("to delete a fact") as admin:
        (deleted,) = admin.delete_records([cluster.address(Place("internal.charges", 0), 1)]).values()
        deleted.result()

    worker = FaultyWorker(settings, tmp_path, session_timeout=10)
    eventually(lambda: not worker.is_running)

    assert worker.end() == 1
    assert "internal.charges no longer holds records that have not been read" in worker.output()


def test_work_done_under_an_earlier_rule_version_is_still_to_do(settings, tmp_path, monkeypatch):
    with running_service(settings, tmp_path):
        publish_flows(settings, [market.parameters(alpha=0.5)])
        progress.wait_until_idle(settings)
    assert not any(progress.lag(settings).values())
    monkeypatch.setattr(progress, "SETTLED", "a later rule version")
    assert progress.lag(settings)["intake"]
    with pytest.raises(WorkerError, match="has work waiting"):
        progress.wait_until_idle(settings, timeout=0.5)


def test_readings_that_a_worker_has_released_are_read_again_from_kafka(settings, tmp_path):
    load = [meter(f"M{number}") for number in range(2_001)]
    days = [readings(on, {row.meter: wh for row in load}) for on, wh in ((DAYS[0], 3), (DAYS[1], 5))]
    late = [readings(DAYS[0], {"M7": 10}, run_number=2), readings(DAYS[1], {"M7": -1, "M8": -1}, run_number=2)]
    with running_service(settings, tmp_path, "--readings-days", "1") as worker:
        for flows in ([*MARKET, standing(*load), *days], late):
            publish_flows(settings, flows)
            results = Results(settled_results(settings))
        worker.stop()
    assert results.one(GroupCorrection, settlement_date=DAYS[0]).uncorrected_wh[0] == 2_000 * 3 + 10
    assert results.one(GroupCorrection, settlement_date=DAYS[1]).uncorrected_wh[0] == 1_999 * 5 + 10 + 3
    with Cluster(settings) as cluster:
        place = Place("changelog.meters", 0)
        held = {entry.key: entry.value for entry in cluster.read(place, 0, cluster.ends([place])[place])}
    assert {key.split("/")[1] for key in whole_values(held) if key.startswith("meter-readings/")} == {str(DAYS[1])}


def test_a_delivery_with_no_offset_is_not_taken_as_stored(settings):
    sender = Sender(Cluster(settings))
    sender._receipts.note(None, Message(topic="flows.contracts", partition=0, offset=OFFSET_INVALID))
    with pytest.raises(ClusterError, match="contracts: it gave no offset"):
        sender.flush()
