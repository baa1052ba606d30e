from datetime import UTC, datetime

import numpy as np
import pytest
from msgspec.structs import replace

from processors.flows.codec import Codec
from processors.flows.messages import Message, messages_for
from processors.flows.publishing import Numbering
from processors.losses.flows import EstimatedTlmo, ExpectedVolumes
from processors.losses.results import IndicativeTlmPart, LossPeriods, TlmPart
from processors.market import limits
from processors.market.events import Horizon, MonthClose, Position
from processors.market.results import Rejection, Status
from processors.volumes.flows import MeterReadings
from tests.simulation import pool
from tests.support.market import Live, day, metered, parameters, run, standing, supplier, take, unit, wh

DAY = "2024-01-10"
MARKET = [standing(unit("T_1"), unit("U1", "G")), supplier(DAY, "SF", {"U1": 98})]
GOOD = metered(DAY, "SF", {"T_1": 100})
BYTES = Codec().encode("flows.metered-volumes", GOOD)


def losses(results):
    return results.one(LossPeriods).losses_wh[0] / wh(1)


def test_a_higher_run_number_wins_in_either_order():
    correction = metered(DAY, "SF", {"T_1": 101}, run_number=2)
    assert losses(run(*MARKET, GOOD, correction)) == losses(run(*MARKET, correction, GOOD)) == 3


def test_a_repeat_publishes_nothing_whatever_its_source_or_row_order():
    live = Live()
    live.publish(*MARKET, standing(unit("T_2")), metered(DAY, "SF", {"T_1": 60, "T_2": 40}))
    assert live.publish(*MARKET, metered(DAY, "SF", {"T_2": 40, "T_1": 60}, source="again.csv")) == []


def test_the_first_of_two_conflicting_flows_wins():
    results = run(*MARKET, GOOD, metered(DAY, "SF", {"T_1": 101}, source="second.csv", line=2))
    refused = results.one(Rejection)
    assert (losses(results), refused.source, refused.line, refused.reason[:8]) == (2, "second.csv", 2, "conflict")


def test_one_bad_standing_row_costs_no_other():
    results = run(standing(unit("T_1"), unit("U1", "G"), unit("T_BAD", tlf=7.0, line=4)), MARKET[1], GOOD)
    assert (losses(results), results.one(Rejection).line) == (2, 4)
    assert [row.bm_unit for row in Codec().decode("flows.bm-units", results.one(Rejection).original_value).rows] == [
        "T_BAD"
    ]


@pytest.mark.parametrize(
    ("flow", "reason"),
    [
        (replace(GOOD, settlement_date=day("2024-10-27")), "2024-10-27 has 50 periods (clocks go back)"),
        (
            replace(take(DAY, "SF", 1), settlement_date=day("2024-03-31")),
            "has 46 periods (clocks go forward), but _A has 48",
        ),
        (metered(DAY, "SF", {"T_1": 10**7}), "volume_wh must be from"),
        (replace(GOOD, settlement_date=day("2100-01-01")), "outside the limits"),
        (replace(GOOD, run_type="R9"), "run_type must be one of"),
        (replace(GOOD, run_number=0), "run_number must be from 1"),
        (replace(metered(DAY, "SF", {"A": 1, "B": 1}), bm_units=("A", "A")), "A appears more than once"),
        (metered(DAY, "SF", {"T\n1": 1}), "printable characters"),
        (supplier(DAY, "SF", {"U1": 1}, {"U1": -1}), "gross_wh must be from 0"),
        (parameters(alpah="0.5"), "Did you mean alpha"),
        (parameters(gamma="1/0"), "gamma must be a number"),
        (standing(unit("T_1", tlf=float("nan"))), "tlf must be from -1 to 1"),
    ],
)
def test_a_bad_flow_is_rejected_with_its_cause(flow, reason):
    assert reason in run(flow).one(Rejection).reason


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (None, "tombstone"),
        (b"", "wrong framing"),
        (b'{"json": 1}', "wrong framing"),
        (BYTES[:-40], "truncated"),
        (BYTES + b"\0", "1 bytes follow the end"),
        (Codec().encode("flows.gsp-group-takes", take(DAY, "SF", 1)), "wrong schema"),
        (BYTES + bytes(limits.MESSAGE_BYTES), "oversize"),
        (
            Codec().encode(
                "flows.metered-volumes", replace(GOOD, volume_wh=np.zeros(limits.ARRAY_ITEMS + 1, np.int64))
            ),
            "450,000 items",
        ),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bad_message_is_rejected_with_its_bytes_and_the_stream_goes_on(value, reason):
    live = Live()
    live.pipeline.feed(Message(flow="metered-volumes", offset=7, key=b"k", value=value))
    live.publish(*MARKET, GOOD)
    refused = live.one(Rejection)
    assert reason in refused.reason
    assert (refused.original_value, refused.source, losses(live)) == (value, "flows.metered-volumes[0]@7", 2)


def test_a_large_flow_travels_in_parts_and_counts_only_when_whole():
    names = [f"T_{number}" for number in range(4500)]
    flow = replace(GOOD, bm_units=tuple(names), volume_wh=np.full(48 * len(names), wh(0.02)))
    first, *others = Numbering().publish([flow])
    live = Live()
    live.publish(standing(*map(unit, names), unit("U1", "G")), supplier(DAY, "SF", {"U1": 88}))
    for message in (*reversed(others), others[0]):
        live.pipeline.feed(message)
    live.settle()
    assert live.status("parts").missing[0].subject == f"part 1 of 3 of {DAY}/SF/CDCA"
    live.pipeline.feed(first)
    live.pipeline.feed(others[0])
    live.settle()
    assert (losses(live), live.of(Status, calculation="parts"), live.reasons) == (2, [], [])
    assert live.one(LossPeriods).tlm_parts == len(live.of(TlmPart)) == 13


def test_a_flow_in_parts_that_conflicts_is_refused_each_time_that_it_is_sent():
    names = tuple(f"T_{number}" for number in range(2_100))
    first, second = (replace(GOOD, bm_units=names, volume_wh=np.full(48 * len(names), wh)) for wh in (1, 2))
    live = Live()
    live.publish(first, first, second, second)
    outcomes = [each.outcome for each in live.receipts]
    assert outcomes == ["accepted"] * 2 + ["repeat"] * 2 + ["accepted"] + ["rejected"] * 3
    assert live.of(Status, calculation="parts") == []


def test_meter_readings_spread_over_every_partition():
    meters = tuple(f"M{number}" for number in range(200))
    flow = MeterReadings(
        settlement_date=day(DAY), collector="DC", meters=meters, reading_wh=np.zeros(48 * 200, np.int64)
    )
    assert {message.partition for message in messages_for(flow, Codec())} == {0, 1, 2, 3}


def test_a_close_that_overtakes_its_flows_waits_for_them():
    messages = list(Numbering().publish(pool.charges()))
    live = Live()
    for message in messages[-2:]:
        live.pipeline.feed(message)
    live.settle()
    assert [status.calculation for status in live.of(Status)] == ["events"]
    for message in messages[:-2]:
        live.pipeline.feed(message)
    live.settle()
    assert live.latest == run(*pool.charges()).latest


def test_an_event_that_covers_what_was_never_published_is_refused():
    covers = (Position(flow="serial-days", partition=0, offset=99),)
    close = MonthClose(reporting_month="2010-01", closed_at=datetime(2010, 2, 1, tzinfo=UTC), covers=covers)
    live = Live()
    live.pipeline.feed(replace(messages_for(close, Codec())[0], offset=0))
    live.pipeline.tasks["intake"].observe_ends(Numbering().ends())
    live.settle()
    assert live.reasons == ["it covers serial-days up to offset 99, past the end of that topic"]


def test_a_horizon_drops_old_state_keeps_later_results_and_refuses_late_flows():
    old = "2021-01-13"
    live = Live()
    live.publish(*MARKET, GOOD, metered(old, "SF", {"T_1": 100}), supplier(old, "SF", {"U1": 97}))
    emitted = live.publish(Horizon(first_month="2022-01"))
    assert {(each.key.count(old), each.result) for each in emitted} == {(1, None)}
    assert losses(live) == 2
    assert [key for task in live.pipeline.tasks.values() for key in task.state.between("", "") if old in key] == []
    live.publish(metered(old, "R1", {"T_1": 100}))
    assert live.reasons == [f"archived: metered-volumes for {old} is before the horizon, 2022-01"]


def test_a_request_for_indicative_tlms_gives_way_to_expected_volumes_in_either_order():
    estimate = standing(EstimatedTlmo(effective_from=day(DAY), tlmo_delivering=-0.01, tlmo_offtaking=0.01))
    request = ExpectedVolumes(settlement_date=day(DAY), bm_units=(), expected_wh=np.empty(0, np.int64))
    expected = replace(request, bm_units=("T_1",), expected_wh=GOOD.volume_wh)
    for flows in ((request, expected), (expected, request)):
        results = run(MARKET[0], estimate, *flows)
        assert (results.one(IndicativeTlmPart, zone="TRANSMISSION").expected_units, results.reasons) == (("T_1",), [])
