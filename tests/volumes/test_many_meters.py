"""Counting only what changed, releasing old readings, and registering in batches."""

from datetime import UTC, date, datetime
from functools import partial
from random import Random

import numpy as np
import pytest
from msgspec.structs import replace

from processors.analysis.compare.comparing import CAUSES
from processors.analysis.history.history import history_of
from processors.analysis.history.uncorrected import uncorrected
from processors.analysis.replay.verification import fingerprints_of
from processors.engine.processor import Retention
from processors.engine.state import State
from processors.flows.codec import Codec
from processors.flows.publishing import Numbering, with_meters_as
from processors.flows.recalling import recall_from
from processors.market.records import pack
from processors.market.results import Rejection, Status
from processors.runtime import local
from processors.volumes.flows import MeterReadings, Meters
from processors.volumes.meters import counting
from processors.volumes.meters.batches import batch_of
from processors.volumes.results import EstimatedReadingsPart, GroupCorrection
from tests.simulation.cluster import Cluster
from tests.simulation.histories import check_receipts
from tests.support.market import Live, Results, run, standing
from tests.volumes.meter_histories import DAYS, MARKET, history, in_bucket, meter, readings


@pytest.fixture
def releasing(monkeypatch):
    """A service that holds one day of readings, and notes each message that it reads again."""

    def fetch(partition, offset):
        live.fetched.append((partition, offset))
        found = (each for each in live.history if each.flow == MeterReadings.name)
        return next((each.value for each in found if (each.partition, each.offset) == (partition, offset)), None)

    def recall(*place):
        return recall_from(fetch, Codec())(*place)

    with monkeypatch.context() as patch:
        patch.setattr(local, "build_task", partial(local.build_task, retention=Retention(1, recall)))
        live = Live()
    live.fetched = []
    return live


def consumed_wh(results, on, group="_A"):
    return results.one(GroupCorrection, settlement_date=on, gsp_group=group).uncorrected_wh[0]


def held_days(live):
    return live.pipeline.tasks["meters"].state.children(MeterReadings.name)


@pytest.mark.parametrize("seed", range(12))
def test_counting_each_change_as_it_comes_gives_what_one_count_of_everything_does(seed, releasing):
    releasing.publish(*MARKET)
    for flow in history(seed):
        in_columns = isinstance(flow, Meters) and flow.rows[0].line % 2
        releasing.publish(batch_of(flow.rows, "") if in_columns else flow)
    at_once = Results(local.calculate(releasing.history))
    assert at_once.of(GroupCorrection) and at_once.of(EstimatedReadingsPart) and releasing.fetched
    assert fingerprints_of(releasing.latest.values()) == fingerprints_of(at_once.latest.values())
    assert releasing.reasons == at_once.reasons


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 57])
def test_several_partitions_that_crash_give_what_one_does(seed):
    random = Random(seed)
    flows = [
        batch_of(flow.rows, "") if isinstance(flow, Meters) and random.random() < 0.5 else flow
        for flow in history(seed)
    ]
    flows += random.sample(flows, 8)
    random.shuffle(flows)
    messages = list(Numbering().publish([*MARKET, *flows]))
    expected = {(each.topic, each.key): pack(each) for each in local.calculate(messages)}
    cluster = Cluster(Random(seed))
    assert cluster.run(messages) == expected
    check_receipts(cluster, messages)


def test_a_late_reading_opens_only_the_facts_that_have_its_meter(monkeypatch):
    names, live = in_bucket(7, 60), Live()
    live.publish(*MARKET)
    for third in (names[:20], names[20:40], names[40:]):
        live.publish(standing(*map(meter, third)), readings(DAYS[0], dict.fromkeys(third, 100)))
    opened, read = set(), State._unpacked
    monkeypatch.setattr(State, "_unpacked", lambda state, key, kind: opened.add(key) or read(state, key, kind))
    live.publish(readings(DAYS[0], {names[25]: 130}, run_number=2))
    assert consumed_wh(live, DAYS[0]) == 59 * 100 + 130
    # Its registration, its first readings and the late ones, of seven facts.
    assert sorted(key.partition("/")[0] for key in opened if key.startswith(("meters/", "meter-readings/"))) == [
        "meter-readings",
        "meter-readings",
        "meters",
    ]


def test_a_released_day_can_be_restated_and_drawn_on_as_history(releasing):
    first, second = in_bucket(7, 2)
    releasing.publish(*MARKET, standing(meter(first), meter(second)))
    releasing.publish(readings(DAYS[0], {first: 100}), readings(DAYS[0], {second: 30}))
    releasing.publish(readings(DAYS[1], {first: 1, second: 2}))
    assert (held_days(releasing), releasing.fetched) == ([str(DAYS[1])], [])

    releasing.publish(readings(DAYS[0], {first: 150}, run_number=2))
    assert consumed_wh(releasing, DAYS[0]) == 150 + 30
    assert (held_days(releasing), set(releasing.fetched)) == ([str(DAYS[1])], {(3, 0)})

    releasing.publish(standing(meter(second, "B1", run_number=2)))
    assert (consumed_wh(releasing, DAYS[0]), consumed_wh(releasing, DAYS[0], "_B")) == (150, 30)

    releasing.publish(readings(DAYS[1], {first: -1}, run_number=2))
    assert consumed_wh(releasing, DAYS[1]) == 150


@pytest.mark.parametrize("instead", [None, {"M1": 999}], ids=["gone", "different"])
def test_released_readings_that_the_topic_has_lost_withdraw_the_day_and_say_why(releasing, instead):
    releasing.publish(*MARKET, standing(meter("M1")), readings(DAYS[0], {"M1": 100}), readings(DAYS[1], {"M1": 1}))
    at = next(at for at, each in enumerate(releasing.history) if each.flow == MeterReadings.name)
    value = instead and Codec().encode("flows.meter-readings", readings(DAYS[0], instead))
    releasing.history[at] = replace(releasing.history[at], value=value)
    releasing.publish(readings(DAYS[0], {"M1": 150}, run_number=2))
    assert "no longer has them at offset 0" in releasing.status("meter-readings", state="error").notes[0]
    assert releasing.of(GroupCorrection, settlement_date=DAYS[0]) == []
    assert consumed_wh(releasing, DAYS[1]) == 1


def test_a_count_that_fails_withdraws_the_day_and_is_right_once_mended(monkeypatch):
    live = Live()
    live.publish(*MARKET, standing(meter("M1"), meter("M2")), readings(DAYS[0], {"M1": 100, "M2": 20}))
    with monkeypatch.context() as patch:
        patch.setattr(counting, "combined", None)
        live.publish(readings(DAYS[0], {"M1": 150}, run_number=2))
    assert live.of(Status, state="failed") and not live.of(GroupCorrection)
    live.publish(readings(DAYS[0], {"M1": 170}, run_number=3))
    assert consumed_wh(live, DAYS[0]) == 170 + 20


def test_a_mistyped_year_releases_one_day_and_not_all(monkeypatch):
    monkeypatch.setattr(local, "build_task", partial(local.build_task, retention=Retention(3, None)))
    live = Live()
    live.publish(standing(meter("M1")), *(readings(on, {"M1": 1}) for on in (*DAYS[:3], date(2042, 10, 22))))
    assert held_days(live) == [str(DAYS[1]), str(DAYS[2]), "2042-10-22"]


def test_awaited_meters_are_counted_across_buckets_and_the_first_are_named():
    names = [f"X{number:02}" for number in range(20)]
    others = [name for bucket in range(256) for name in in_bucket(bucket, 1)]
    results = run(*MARKET, standing(*map(meter, names + others)), readings(DAYS[0], dict.fromkeys(others, 1)))
    (missing,) = results.status("allocation", period=DAYS[0], subject="_A").missing
    assert missing.subject == "X00, X01, X02, X03, X04 and 15 more"


LOAD = [meter(f"M{number}", line=number + 2) for number in range(2_001)]
LOAD_READ = readings(DAYS[0], {row.meter: 3 for row in LOAD})


def test_a_load_in_batches_passes_intake_by():
    flows = list(with_meters_as([standing(*LOAD)], batches=True))
    messages = list(Numbering().publish(flows))
    assert {(each.flow, each.partition) for each in messages} == {("meter-batches", at) for at in range(4)}
    assert consumed_wh(run(*MARKET, *flows, LOAD_READ), DAYS[0]) == 2_001 * 3


@pytest.mark.parametrize("change", [{"reason": "moved"}, {"eac_wh": -1}, {"profile": ""}])
def test_a_row_that_columns_cannot_hold_stays_a_row(change):
    odd = replace(LOAD[0], **change)
    rows, batch = with_meters_as([standing(*LOAD[1:], odd)], batches=True)
    assert (rows.rows, len(batch.meters)) == ((odd,), 2_000)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"gsp_group": "_Z"}, "gsp_group must be one of"),
        ({"eac_wh": -2}, "eac_wh must be from 0"),
        ({"profile": " P"}, "profile must be 1 to 64"),
        ({"effective_to": date(2019, 1, 1)}, "effective_to 2019-01-01 is before"),
    ],
)
def test_a_bad_row_in_a_batch_is_rejected_alone_as_a_row_that_can_be_resubmitted(change, reason):
    batch = batch_of([meter("M1"), meter("M2", line=3, **change)], "meters.csv")
    results = run(*MARKET, replace(batch, meters=tuple(in_bucket(5, 2))), readings(DAYS[0], {in_bucket(5, 1)[0]: 7}))
    rejected = results.one(Rejection, flow="meters", source="meters.csv", line=3)
    assert reason in rejected.reason and len(Codec().decode("flows.meters", rejected.original_value).rows) == 1
    assert consumed_wh(results, DAYS[0]) == 7
    assert "rejected" in results.status("allocation", period=DAYS[0], subject="_A").notes[-1]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"cccs": ()}, "meters and cccs differ in length"),
        ({"effective_from": np.array([2**40])}, "effective_from must be from"),
    ],
)
def test_a_batch_that_is_not_rows_is_rejected_whole(change, reason):
    assert reason in run(replace(batch_of([meter("M1")], ""), **change)).one(Rejection, flow="meter-batches").reason


def test_of_a_batch_and_a_row_that_conflict_the_one_published_first_stands():
    for first, second in ((0, 1), (1, 0)):
        flows = [standing(meter("M1", "A1")), batch_of([meter("M1", "B1")], "")]
        messages = [
            replace(message, published_at=datetime(2024, 1, 1, hour, tzinfo=UTC))
            for hour, flow in enumerate((flows[first], flows[second]))
            for message in Numbering().publish([flow])
        ]
        rest = Numbering().publish([*MARKET, readings(DAYS[0], {"M1": 7})])
        results = Results(local.calculate([*messages, *rest]))
        assert consumed_wh(results, DAYS[0], ("_A", "_B")[first]) == 7
        assert "conflict: M1 2020-01-01 already has run number 1" in results.one(Rejection).reason


def test_a_batch_is_registration_when_histories_are_compared_and_can_be_a_correction():
    assert "meter-batches" in CAUSES["registration"]
    batches = [batch_of([meter("M1", run_number=number)], "") for number in (1, 2)]
    assert [each.offset for each in uncorrected(history_of(Numbering().publish(batches)))] == [0]
