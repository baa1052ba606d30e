"""The price's tables as users have them, and what a bad row costs."""

import json

import pytest

from processors.market import limits
from processors.prices import flows as p
from tests.support import balancing as b
from tests.support.market import Live, run
from tests.support.user_files import flows_of, put, read, refusal

STACK = "settlement_date,period,side,action,acceptance,pair,volume_mwh,original_gbp_per_mwh\n"
BOD = "settlementDate,settlementPeriod,bmUnit,pairId,timeFrom,timeTo,levelFrom,levelTo,offer,bid\n"
BOALF = "settlementDate,bmUnit,acceptanceNumber,acceptanceTime,timeFrom,timeTo,levelFrom,levelTo\n"
DISBSAD = "settlementDate,settlementPeriod,id,cost,volume,soFlag,storFlag\n"
MID = "settlementDate,settlementPeriod,dataProvider,price,volume\n"
OFFER = "2024-01-15,1,offer,T_1,7,1,5,80\n"


def at(*minutes):
    return ",".join(f"2024-01-15T00:{minute:02}:00Z" for minute in minutes)


def pair(start, end, number=1, mw=10, offer=80):
    return f"2024-01-15,1,T_1,{number},{at(start, end)},{mw},{mw},{offer},70\n"


def segment(start, end, issued=0, mw=10):
    return f"2024-01-15,T_1,7,{at(issued, start, end)},{mw},{mw}\n"


@pytest.mark.parametrize(
    ("table", "line", "reason"),
    [
        (STACK + OFFER + "2024-01-15,1,offer,T_2,7,1,-5,80", 3, "T_2 acceptance 7 pair 1 is an offer with a negative"),
        (STACK + "2024-01-15,1,bid,T_2,7,1,5,80", 2, "is a bid with a positive volume, 5 MWh"),
        (STACK + OFFER + OFFER, 3, "T_1 acceptance 7 pair 1 appears twice: here and on line 2"),
        (STACK + "2024-01-15,1,offer,T_1,7,,5,80", 2, "needs both an acceptance and a pair"),
        (STACK + OFFER + "2024-01-15,1,offer,T_2,7,1,lots,80", 3, "'lots'"),
        (STACK + "2024-01-15,49,offer,T_1,7,1,5,80", 2, "no period 49"),
        (STACK.replace("\n", ",tlm\n") + OFFER.replace("\n", ",98"), 2, "tlm '98'"),
        (BOD + pair(0, 20) + pair(10, 30), 3, "from 2024-01-15 00:10:00 UTC overlaps another: here and on line 2"),
        (BOD + pair(20, 10), 2, "ends before it starts"),
        (BOD + pair(0, 40), 2, "lies outside period 1"),
        (BOD + pair(0, 30, number=0), 2, "has a pair 0"),
        (BOD + pair(0, 30, number=-1), 2, "must have the sign of the pair's number"),
        (BOD + pair(0, 30, number=21), 2, "20"),
        (BOD + pair(0, 10) + pair(10, 30, offer=81), 3, "T_1 pair 1 differ in their prices"),
        (BOALF + segment(5, 20) + segment(5, 20, mw=11), 3, "T_1 acceptance 7 from 2024-01-15 00:05:00 UTC overlaps"),
        (BOALF + segment(5, 20) + segment(20, 30, issued=1), 3, "differ in their time of issue or flags"),
        (DISBSAD + "2024-01-15,1,4,100,2,false,false\n" * 2, 3, "adjustment 4 appears twice"),
        (MID + "2024-01-15,1,APXMIDP,50,-1", 2, "APXMIDP has a negative volume"),
    ],
)
def test_a_bad_row_is_refused_with_its_line_and_cause(tmp_path, table, line, reason):
    refused = refusal(put(tmp_path, table))
    assert (refused.source, refused.line) == ("file.csv", line)
    assert reason in refused.reason


def test_a_bad_row_costs_only_its_own_period_and_side(tmp_path):
    rows = [OFFER, "2024-01-15,1,bid,T_2,7,1,5,80\n", OFFER.replace(",1,offer", ",2,offer")]
    flows, rejected = read(put(tmp_path, STACK + "".join(rows)))
    assert ([flow.key for flow in flows], len(rejected)) == (["2024-01-15/1/offer", "2024-01-15/2/offer"], 1)


def test_a_flow_that_a_program_sends_is_checked_in_the_same_way():
    [reason] = run(b.side(1, p.OFFER, [b.Action("T_1", -5, 80)])).reasons
    assert "T_1 acceptance 1 pair 1 is an offer with a negative volume" in reason


def test_rows_in_another_order_are_the_same_flow():
    actions, live = [b.Action("T_1", 5, 80), b.Action("T_2", 6, 90)], Live()
    live.publish(b.side(1, p.OFFER, actions))
    assert live.publish(b.side(1, p.OFFER, actions[::-1])) == []
    live.publish(b.side(1, p.OFFER, [actions[0], actions[1]._replace(mwh=7)]))
    assert "T_2" in live.reasons[0] and "T_1" not in live.reasons[0]


def test_a_side_past_the_limit_is_refused(tmp_path):
    rows = (f"2024-01-15,1,offer,T_1,{number},1,5,80\n" for number in range(limits.ACTIONS_PER_SIDE + 1))
    assert "past the limit of 20,000 rows" in refusal(put(tmp_path, STACK + "".join(rows))).reason


def test_a_segment_that_insights_gives_twice_counts_once(tmp_path):
    [flow] = flows_of(put(tmp_path, BOALF + segment(5, 20) * 2))
    assert flow.bm_units == ("T_1",)


def accepted_on(day, *hours, zone="Z"):
    times = (f"2024-06-{day}T{hour:02}:00:00{zone}" for hour in hours)
    return "".join(
        f"2024-06-{day},T_1,{day}{at},{time},{time},{time.replace(':00:', ':30:')},9,9\n"
        for at, time in enumerate(times)
    )


def test_the_edges_of_other_days_in_a_download_are_not_taken_for_their_lists(tmp_path):
    # In summer, a day ends at 23:00 UTC.
    put(tmp_path, BOALF + accepted_on(10, 22) + accepted_on(11, 1, 5, 9, 13, 17, 21) + accepted_on(12, 0), "11.csv")
    put(tmp_path, BOALF + accepted_on(12, 0, 5, 9) + accepted_on(13, 12), "12.csv")
    flows = flows_of(tmp_path)
    assert [(flow.settlement_date.day, len(flow.bm_units)) for flow in flows] == [(11, 8), (12, 3), (13, 1)]
    assert run(*flows).reasons == []


def test_a_days_acceptances_in_two_files_are_not_to_be_mended_by_a_run_number(tmp_path):
    put(tmp_path, BOALF + accepted_on(11, 5), "a.csv")
    put(tmp_path, BOALF + accepted_on(11, 9), "b.csv")
    [reason] = run(*flows_of(tmp_path)).reasons
    assert "put them in one file" in reason


@pytest.mark.parametrize(("zone", "said", "is_noted"), [("", None, True), ("", "gmt", False), ("+01:00", None, False)])
def test_summer_times_with_no_offset_are_noted(tmp_path, zone, said, is_noted):
    notes = []
    flows_of(put(tmp_path, BOALF + accepted_on(11, 9, zone=zone)), on_note=notes.append, time_zone=said)
    assert ["read as UTC" in note for note in notes] == [True] * is_noted


def test_a_file_of_pns_for_each_period_is_noted_once(tmp_path):
    notes, header = [], "settlementDate,settlementPeriod,bmUnit,timeFrom,timeTo,levelFrom,levelTo,dataset\n"
    put(tmp_path, f"{header}2024-01-15,1,T_1,{at(0, 30)},5,5,PN", "1.csv")
    put(tmp_path, f"{header}2024-01-15,2,T_1,{at(30, 59)},5,5,PN", "2.csv")
    assert [flow.period for flow in flows_of(tmp_path, on_note=notes.append)] == [1, 2]
    assert ["only part of 2024-01-15" in note for note in notes] == [True]


def test_a_note_that_cannot_be_shown_is_no_fault_in_the_file(tmp_path):
    def closed_pipe(_):
        raise BrokenPipeError

    [flow] = flows_of(put(tmp_path, BOALF + accepted_on(11, 9, zone="")), on_note=closed_pipe)
    assert flow.bm_units == ("T_1",)


def test_an_adjustment_with_no_volume_is_no_action_but_says_that_the_period_has_come(tmp_path):
    rows = "2024-01-15,1,4,,,false,false\n2024-01-15,2,4,,0,false,false\n2024-01-15,2,5,,3,true,false"
    assert [flow.actions for flow in flows_of(put(tmp_path, DISBSAD + rows))] == [(), ("5",)]


def test_one_reply_may_hold_several_datasets(tmp_path):
    placed = {"settlementDate": "2024-01-15", "settlementPeriod": 1}
    records = [
        placed | {"dataset": "MID", "dataProvider": "APXMIDP", "price": 50.5, "volume": 10},
        placed | {"dataset": "DISBSAD", "id": 1, "cost": 100, "volume": 2, "soFlag": False, "storFlag": False},
    ]
    flows = flows_of(put(tmp_path, json.dumps({"metadata": {}, "data": records}), "reply.json"))
    assert sorted(flow.name for flow in flows) == ["adjustment-actions", "market-index"]


def test_insights_system_prices_give_the_adjusters_too(tmp_path):
    header = "settlementDate,settlementPeriod,systemSellPrice,systemBuyPrice,buyPriceAdjustment,sellPriceAdjustment\n"
    flows = flows_of(put(tmp_path, header + "".join(f"2024-01-15,{at},50,50,{at},0\n" for at in range(1, 49))))
    assert [flow.buy_adjuster_gbp_per_mwh for flow in flows if isinstance(flow, p.PriceAdjusters)] == [*range(1, 49)]
    assert [flow.name for flow in flows].count("system-prices") == 1


@pytest.mark.parametrize(
    ("header", "row", "field", "value"),
    [
        (STACK, OFFER, "original_gbp_per_mwh", 80),
        (
            "settlement_date,period,bm_unit,time_from,time_to,from_mw,to_mw\n",
            f"2024-01-15,1,T_1,{at(0, 30)},4,5",
            "time_to",
            1_705_278_600,
        ),
        (BOD, pair(0, 30), "bid_gbp_per_mwh", 70),
        (BOALF, segment(5, 20, issued=1), "accepted_at", 1_705_276_860),
        (DISBSAD, "2024-01-15,1,4,100,2,true,false", "so_flags", 1),
        (MID, "2024-01-15,1,APXMIDP,50.5,1", "price_gbp_per_mwh", 50.5),
    ],
)
def test_each_table_gives_a_flow_that_is_accepted(tmp_path, header, row, field, value):
    [flow] = flows_of(put(tmp_path, header + row))
    assert (getattr(flow, field).tolist(), flow.source, flow.line, run(flow).reasons) == ([value], "file.csv", 2, [])
