"""Meters and their readings get the verdicts that other flows do, and statuses name what is still rejected."""

from datetime import UTC, date, datetime

import numpy as np
import pytest
from msgspec.structs import replace

from processors.analysis.history.history import history_of
from processors.analysis.replay.input_account import account_for
from processors.flows.publishing import Numbering, note_on
from processors.market.flows import DISMISSED, REJECTED
from processors.market.results import Rejection, rejection
from processors.volumes.meters.batches import batch_of
from processors.volumes.results import GroupCorrection
from tests.support.faults import notes_in
from tests.support.market import Live, standing
from tests.volumes.meter_histories import DAYS, MARKET, in_bucket, meter, readings

DAY = DAYS[0]
# Two buckets whose readings share a message.
(ONE,), (OTHER,) = in_bucket(0, 1), in_bucket(4, 1)
BAD_END = {"effective_to": date(2019, 1, 1)}


def as_rows(*rows, source=""):
    return replace(standing(*rows), source=source)


def as_batch(*rows, source=""):
    return batch_of(rows, source)


@pytest.fixture
def live():
    live = Live(is_stamped=True)
    live.publish(*MARKET, standing(meter(ONE), meter(OTHER)), readings(DAY, {ONE: 100, OTHER: 20}, source="a.csv"))
    return live


def receipt_for(live, flow):
    live.receipts.clear()
    live.publish(flow)
    (receipt,) = live.receipts
    return receipt


def consumed_wh(live):
    return live.one(GroupCorrection, settlement_date=DAY, gsp_group="_A").uncorrected_wh[0]


def is_in_doubt(live):
    """Statuses and `explain` must agree."""
    is_named = "some of its input was rejected" in notes_in(live, "allocation", period=DAY, subject="_A")
    assert bool(account_for(history_of(live.history)).bearing) == is_named
    return is_named


def held(live):
    return {stage: task.state.between("", "") for stage, task in live.pipeline.tasks.items()}


@pytest.mark.parametrize(
    ("sent", "run_number", "outcome", "total_wh"),
    [
        ({ONE: 100, OTHER: 20}, 1, "repeat", 120),
        ({OTHER: 20}, 1, "repeat", 120),
        ({ONE: 100, OTHER: 21}, 1, "rejected", 120),
        ({ONE: 100, OTHER: 21}, 2, "accepted", 121),
    ],
)
def test_readings_get_a_true_receipt(live, sent, run_number, outcome, total_wh):
    assert receipt_for(live, readings(DAY, sent, run_number=run_number)).outcome == outcome
    assert consumed_wh(live) == total_wh


@pytest.mark.parametrize("form", [as_rows, as_batch])
def test_registration_gets_a_true_receipt(live, form):
    (third,) = in_bucket(8, 1)
    sent = [
        [meter(ONE), meter(OTHER)],
        [meter(ONE), meter(third)],
        [meter(ONE), meter(OTHER, "A2")],
        [meter(ONE), meter(OTHER, "A2", run_number=2)],
        [meter(ONE), meter(OTHER, **BAD_END)],
    ]
    outcomes = [receipt_for(live, form(*rows)).outcome for rows in sent]
    assert outcomes == ["repeat", "accepted", "rejected", "accepted", "rejected"]


def test_a_repeat_leaves_nothing_more_in_state(live):
    before = held(live)
    flows = [readings(DAY, {ONE: 100, OTHER: 20}, source="a.csv"), standing(meter(ONE)), standing(meter(OTHER))]
    assert live.publish(*flows) == []
    assert held(live) == before


def test_a_conflict_is_refused_each_time_and_its_sender_is_not_told_what_is_held(live):
    changed = readings(DAY, {ONE: 100}, source="b.csv")
    changed.reading_wh[6] = 5
    first, before = receipt_for(live, changed), held(live)
    receipts = [first, receipt_for(live, changed)]
    assert held(live) == before
    expected = f"conflict: meter {ONE} on {DAY} already has run number 1 with different readings"
    assert [(each.outcome, each.reason) for each in receipts] == [("rejected", expected)] * 2
    assert "from a.csv: they differ in period 7" in live.one(Rejection).reason


def test_a_receipt_counts_the_rejections_of_every_bucket(live):
    names = [*in_bucket(12, 4), *in_bucket(16, 4)]
    live.publish(readings(DAY, dict.fromkeys(names, 1)))
    assert receipt_for(live, readings(DAY, dict.fromkeys(names, 2))).reason.endswith(" and 5 more")


def test_the_two_files_that_make_up_a_summers_day_can_be_sent_again():
    whole, live = readings(DAY, {ONE: 7}), Live()
    halves = [replace(whole, reading_wh=np.where((np.arange(48) < 2) == early, 7, -1)) for early in (True, False)]
    outcomes = [receipt_for(live, flow).outcome for flow in (*halves, *halves, whole)]
    assert (outcomes, live.reasons) == (["accepted"] * 2 + ["repeat"] * 3, [])


def test_a_message_that_an_earlier_stamped_one_overrules_gets_a_second_receipt():
    live = Live()
    for hour, flow in ((2, as_rows(meter(ONE))), (1, as_batch(meter(ONE, "A2")))):
        (message,) = Numbering().publish([flow])
        live.pipeline.feed(replace(message, published_at=datetime(2024, 1, 1, hour, tzinfo=UTC)))
        live.settle()
    assert sorted((each.flow, each.outcome) for each in live.receipts) == [
        ("meter-batches", "accepted"),
        ("meters", "accepted"),
        ("meters", "rejected"),
    ]
    assert [each.outcome for each in live.receipts if each.flow == "meters"][-1] == "rejected"


REFUSED_AND_MENDED = {
    "a conflicting reading": (readings(DAY, {ONE: 101}), readings(DAY, {ONE: 101}, run_number=2)),
    "a bad reading": (readings(DAY, {ONE: -5}, run_number=2), readings(DAY, {ONE: 5}, run_number=2)),
    "a conflicting row": (as_rows(meter(ONE, "A2")), as_rows(meter(ONE, "A2", run_number=2))),
    "a bad row": (as_rows(meter(ONE, run_number=2, **BAD_END)), as_rows(meter(ONE, run_number=2))),
    "a bad row, by a later version": (as_rows(meter(ONE, run_number=2, **BAD_END)), as_batch(meter(ONE, run_number=3))),
    "a bad row of a batch": (as_batch(meter("NEW", **BAD_END)), as_rows(meter("NEW", "B1"))),
}


@pytest.mark.parametrize("remedy", ["mend", "dismiss"])
@pytest.mark.parametrize("case", REFUSED_AND_MENDED)
def test_a_rejection_is_named_until_it_is_mended_or_dismissed(live, case, remedy):
    refused, mended = REFUSED_AND_MENDED[case]
    assert not is_in_doubt(live)
    live.publish(refused)
    assert is_in_doubt(live)
    live.publish(readings(DAY, {OTHER: 30}, run_number=5), standing(meter(OTHER, run_number=5)))
    assert is_in_doubt(live)
    live.publish(mended if remedy == "mend" else note_on(live.one(Rejection), DISMISSED))
    assert not is_in_doubt(live)


@pytest.mark.parametrize("case", REFUSED_AND_MENDED)
def test_what_was_dismissed_is_listed_again_if_it_is_sent_again(live, case):
    refused, _ = REFUSED_AND_MENDED[case]
    live.publish(refused := replace(refused, source="b.csv"))
    listed = live.one(Rejection)
    live.publish(note_on(listed, DISMISSED))
    assert [each.key for each in live.publish(refused) if each.topic == Rejection.topic] == [listed.id]


def test_rejected_readings_are_mended_only_once_every_meter_in_them_has_come(live):
    live.publish(readings(DAY, {ONE: -5, OTHER: 30}, run_number=2))
    live.publish(readings(DAY, {ONE: 5}, run_number=2))
    assert is_in_doubt(live)
    live.publish(readings(DAY, {OTHER: 30}, run_number=2))
    assert (is_in_doubt(live), consumed_wh(live)) == (False, 35)


def test_unreadable_readings_are_mended_only_by_a_later_copy_of_their_file(live):
    sound = readings(DAY, {ONE: 100, OTHER: 20}, source="a.csv")
    unreadable = rejection(sound.name, "a.csv", 2, "reading_kwh 'lots' is not a number.", sound.key, mended_by=1)
    for _ in range(2):
        live.publish(note_on(unreadable, REJECTED))
        assert is_in_doubt(live)
        live.publish(replace(sound, source="b.csv"), readings(DAY, {OTHER: 30}, run_number=10, source="a.csv"))
        assert is_in_doubt(live)
        live.publish(sound)
        assert not is_in_doubt(live)


def test_conflicts_in_many_buckets_make_one_note_on_their_own_day(live):
    live.publish(readings(DAYS[1], {ONE: 1, OTHER: 1}), readings(DAY, {ONE: 1, OTHER: 1}))
    (note,) = (each for each in live.status("allocation", period=DAY, subject="_A").notes if "rejected" in each)
    assert note.endswith("and 1 more")
    assert "rejected" not in notes_in(live, "allocation", period=DAYS[1])
