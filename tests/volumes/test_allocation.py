from datetime import date
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from processors.losses.results import TlmPart
from processors.market.codes import RUN_TYPES
from processors.volumes.flows import (
    AggregatedConsumption,
    AnnualConsumption,
    Appointment,
    ConsumptionClass,
    Eac,
    Meter,
    MeterReadings,
    ProfileCoefficients,
)
from processors.volumes.results import (
    AllocatedVolumesPart,
    EstimatedReadingsPart,
    GroupCorrection,
    IiVolumesPart,
    MonthCapTakes,
)
from tests.support.market import Live, day, deadline, grid, metered, run, standing, supplier, take, unit, wh

DAY, START = "2024-01-31", date(2020, 1, 1)
MARKET = [
    standing(unit("U1", "G", lead_party="S1"), unit("U2", "G", lead_party="S2"), unit("T_1")),
    standing(
        ConsumptionClass(ccc="HI", direction="import", kind="hh", scaling_weight=Decimal(0)),
        ConsumptionClass(ccc="HE", direction="export", kind="hh", scaling_weight=Decimal("0.5")),
        ConsumptionClass(ccc="NI", direction="import", kind="nhh", scaling_weight=Decimal(1)),
        ConsumptionClass(ccc="ODD", direction="import", kind="hh", scaling_weight=Decimal("0.123456789012")),
    ),
]
ROWS = {("U1", "HI"): 50, ("U1", "HE"): 20, ("U2", "NI"): 60}


def appoint(*aggregators):
    return standing(*(Appointment(aggregator=name, gsp_group="_A", effective_from=START) for name in aggregators))


def totals(rows=ROWS, on=DAY, run_type="SF", aggregator="DA"):
    units, classes = zip(*rows, strict=True)
    return AggregatedConsumption(
        settlement_date=day(on),
        run_type=run_type,
        gsp_group="_A",
        aggregator=aggregator,
        bm_units=units,
        cccs=classes,
        consumption_wh=grid(on, rows.values()),
    )


def annual(mwh, on=DAY):
    row = Eac(bm_unit="U2", ccc="NI", profile="P1", eac_wh=wh(mwh))
    return AnnualConsumption(settlement_date=day(on), run_type="SF", gsp_group="_A", aggregator="NHH", rows=(row,))


def meter(name, **fields):
    return Meter(meter=name, bm_unit="U1", gsp_group="_A", ccc="HI", aggregator="OURS", effective_from=START, **fields)


def readings(on, run_number=1, **by_meter):
    """-1 is a missing reading."""
    values = np.maximum(grid(on, by_meter.values()), -1)
    return MeterReadings(
        settlement_date=day(on), collector="DC", meters=tuple(by_meter), reading_wh=values, run_number=run_number
    )


PROFILE = ProfileCoefficients(settlement_date=day(DAY), profiles=("P1",), coefficients=np.full(48, 0.0001))


def demand(results, period=1, **fields):
    return results.cells(AllocatedVolumesPart, "demand_wh", period, **{"settlement_date": DAY} | fields)


@pytest.mark.parametrize("run_type", RUN_TYPES)
def test_group_correction_gives_net_and_gross_volumes_for_every_run(run_type):
    # sum(C) = 90 and sum(C x WT) = 60 - 10 = 50, so CF = 1 + 10 / 50. Export 20 x 1.1 = 22; NHH 60 x 1.2 = 72.
    results = run(*MARKET, appoint("DA"), totals(run_type=run_type), take(DAY, run_type, 100))
    assert results.one(GroupCorrection).correction_factor[0] == approx(1.2)
    assert demand(results) == {"U1": 28, "U2": 72}
    assert results.cells(AllocatedVolumesPart, "gross_wh") == {"U1": 72, "U2": 72}


def test_cap_take_is_corrected_import_from_each_days_latest_run():
    flows = [totals(), take(DAY, "SF", 90), totals(run_type="R1"), take(DAY, "R1", 100)]
    rows = run(*MARKET, appoint("DA"), *flows).one(MonthCapTakes).rows
    assert {row.supplier: row.cap_take_wh for row in rows} == {"S1": wh(50 * 48), "S2": wh(72 * 48)}


def test_the_ii_allocation_feeds_the_ii_run_and_no_participant_report():
    results = run(*MARKET, appoint("DA"), totals(run_type="II"), take(DAY, "II", 100), metered(DAY, "II", {"T_1": 102}))
    assert results.one(IiVolumesPart).method == "allocated"
    assert results.cells(TlmPart, "metered_wh") == {"T_1": 102, "U1": -28, "U2": -72}
    assert results.of(MonthCapTakes) == []


def test_svaas_own_volumes_outrank_ours():
    flows = [totals(), take(DAY, "SF", 100), metered(DAY, "SF", {"T_1": 102}), supplier(DAY, "SF", {"U1": 1, "U2": 99})]
    assert run(*MARKET, appoint("DA"), *flows).cells(TlmPart, "metered_wh")["U1"] == -1


def test_with_nothing_to_scale_the_factor_is_1_and_flagged():
    results = run(*MARKET, appoint("DA"), totals({("U1", "HI"): 50}), take(DAY, "SF", 100))
    assert (demand(results), results.one(GroupCorrection).correction_factor[0]) == ({"U1": 50}, 1)
    assert "CF is 1" in results.status("allocation").notes[0]


def test_annual_consumption_is_profiled_once_the_coefficients_come():
    live = Live()
    live.publish(*MARKET, appoint("NHH"), annual(600_000), take(DAY, "SF", 66))
    assert [(each.flow, each.subject) for each in live.status("allocation").missing] == [("profile-coefficients", "P1")]
    live.publish(PROFILE)
    assert (live.one(GroupCorrection).uncorrected_wh[0], demand(live)) == (wh(60), {"U2": 66})


def test_the_run_says_what_it_awaits_from_whom_and_by_when():
    status = run(*MARKET, appoint("DA", "LATE"), totals(run_type="II")).status("allocation")
    awaited = [(each.flow, each.sender, str(each.due_date)) for each in status.missing]
    # Three Working Days after Wednesday 31 January.
    assert awaited == [("gsp-group-takes", "CDCA", "2024-02-05"), ("aggregated-consumption", "LATE", "2024-02-05")]


def test_at_the_deadline_the_previous_run_stands_in_until_data_come():
    live = Live()
    live.publish(*MARKET, appoint("DA"), totals(run_type="II"), take(DAY, "II", 100), deadline(DAY, "SF", "SVAA"))
    assert demand(live, run_type="SF") == {"U1": 28, "U2": 72}
    assert {each.flow for each in live.status("allocation", run_type="SF").missing} == {
        "gsp-group-takes",
        "aggregated-consumption",
        "annual-consumption",
    }
    assert live.one(AllocatedVolumesPart, run_type="SF").defaulted
    live.publish(totals(), take(DAY, "SF", 90))
    assert demand(live, run_type="SF") == {"U1": 30, "U2": 60}
    assert not live.one(AllocatedVolumesPart, run_type="SF").defaulted


def test_with_no_previous_run_half_hourly_data_come_from_a_similar_day_and_others_from_the_day_before():
    earlier = [totals({("U1", "HI"): 7}, "2024-01-24"), totals({("U1", "HI"): 9}, "2024-01-30")]
    earlier += [annual(10_000, "2024-01-24"), annual(30_000, "2024-01-30")]
    results = run(*MARKET, appoint("DA", "NHH"), *earlier, PROFILE, take(DAY, "SF", 10), deadline(DAY, "SF", "SVAA"))
    assert results.one(GroupCorrection, settlement_date=DAY).uncorrected_wh[0] == wh(7 + 3)


def test_a_missing_take_comes_from_the_reference_day():
    results = run(*MARKET, appoint("DA"), totals(), take("2024-01-10", "SF", 100), deadline(DAY, "SF", "SVAA"))
    assert demand(results) == {"U1": 28, "U2": 72}


def test_meter_readings_are_added_up_and_corrected_by_run_number():
    flows = [readings(DAY, 2, M1=4), readings(DAY, M1=1, M2=2), take(DAY, "SF", 6)]
    assert demand(run(*MARKET, standing(meter("M1"), meter("M2")), *flows)) == {"U1": 6}


def test_conflicting_readings_are_rejected_and_the_first_stands():
    results = run(*MARKET, standing(meter("M1")), readings(DAY, M1=1), readings(DAY, M1=2), take(DAY, "SF", 1))
    assert (demand(results), results.reasons[0][:18]) == ({"U1": 1}, "conflict: meter M1")


def test_a_gap_is_the_mean_of_four_weeks_else_the_profiled_annual_estimate():
    gap = [-1] + [1] * 47
    history = [
        readings("2024-01-24", M1=2),
        readings("2024-01-17", M1=gap),
        readings("2024-01-03", M1=5),
        readings("2023-12-27", M1=99),
    ]
    meters = standing(meter("M1"), meter("M2", eac_wh=wh(7000), profile="P1"))
    results = run(*MARKET, meters, *history, PROFILE, readings(DAY, M1=gap, M2=gap), take(DAY, "SF", 2))
    marked = {
        part.meters[0]: (part.estimate_wh[0], part.weeks_of_history[0])
        for part in results.of(EstimatedReadingsPart, settlement_date=DAY)
    }
    assert marked == {"M1": (wh(3.5), 2), "M2": (wh(0.7), 0)}  # (2 + 5) / 2, and 7000 x 0.0001.
    assert (demand(results), results.one(GroupCorrection).estimated_readings) == ({"U1": 4.2}, 2)


def test_an_unread_meter_is_awaited_until_the_collectors_deadline():
    live = Live()
    live.publish(
        *MARKET,
        standing(meter("M1"), meter("M2")),
        readings("2024-01-24", M2=3),
        readings(DAY, M1=1),
        take(DAY, "II", 4),
    )
    assert live.status("allocation").missing[0].sender == "collector"
    live.publish(deadline(DAY, "II", "collector"))
    assert (demand(live), live.status("allocation").state) == ({"U1": 4}, "defaulted")


def test_a_gap_that_cannot_be_estimated_is_never_filled():
    results = run(*MARKET, standing(meter("M1")), readings(DAY, M1=[-1] + [1] * 47), take(DAY, "SF", 1))
    assert (demand(results), results.status("allocation").missing[0].subject) == ({}, "M1")


@settings(max_examples=30)
@given(st.lists(st.integers(1, 20_000), min_size=4, max_size=4), st.integers(-20_000, 20_000))
def test_a_groups_volumes_add_up_to_its_take(figures, mwh):
    rows = dict(zip([*ROWS, ("U2", "ODD")], figures, strict=True))
    assert sum(demand(run(*MARKET, appoint("DA"), totals(rows), take(DAY, "SF", mwh))).values()) == approx(
        mwh, abs=0.0010001
    )
