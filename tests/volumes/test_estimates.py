"""Wednesday 4 August 2010 has its II run on 11 August; 14 July's SF run is on 5 August, and 21 July's on the 12th."""

from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from processors.losses.results import TlmPart
from processors.volumes.results import IiVolumesPart
from tests.support.market import Live, day, deadline, metered, parameters, run, standing, supplier, take, unit

DAY, REFERENCE = "2010-08-04", "2010-07-14"
UNITS = standing(*(unit(name, "G") for name in ("U1", "U2", "U3")))
DEMAND, GROSS = {"U1": 600, "U2": 50, "U3": -550}, {"U1": 800, "U2": 1550, "U3": 650}
PAPER = {"U1": -653.333, "U2": -153.333, "U3": 506.667}


def history(on=REFERENCE, demand=DEMAND, gross=GROSS):
    return supplier(on, "SF", demand, gross), take(on, "SF", sum(demand.values()))


def estimate(method, *flows, on=DAY, mwh=300):
    return run(UNITS, parameters(ii_method=method), take(on, "II", mwh), *flows)


def volumes(results, period=1):
    return results.cells(IiVolumesPart, "metered_wh", period)


def reference_of(results):
    return str(results.one(IiVolumesPart).reference_date)


def test_gross_gives_the_papers_example():
    assert volumes(estimate("gross", *history())) == PAPER


def test_scaled_multiplies_by_the_change_in_take_and_flags_a_wild_factor():
    results = estimate("scaled", *history())
    assert volumes(results) == {"U1": -1800, "U2": -150, "U3": 1650}  # x 300 / 100.
    assert "scaled by a factor outside" in results.status("ii-volumes").notes[0]


def test_scaled_copies_volumes_when_the_reference_take_is_zero():
    results = estimate("scaled", *history(demand={"U1": 5, "U2": -5}))
    assert volumes(results) == {"U1": -5, "U2": 5}
    assert "reference take is 0" in results.status("ii-volumes").notes[0]


def test_no_gross_volume_shares_the_change_equally():
    nothing = dict.fromkeys(DEMAND, 0)
    assert volumes(estimate("gross", *history(demand=nothing, gross=nothing))) == dict.fromkeys(DEMAND, -100)


def test_a_reference_day_from_before_p253_is_scaled():
    results = estimate("gross", *history(gross=None))
    assert (results.one(IiVolumesPart).method, volumes(results)["U1"]) == ("scaled", -1800)


def test_a_day_whose_sf_run_is_not_yet_due_is_not_used():
    assert reference_of(estimate("gross", *history(), *history("2010-07-21"))) == REFERENCE


def test_a_bank_holiday_is_estimated_from_a_sunday_except_by_the_old_method():
    # 30 August's II run is on 6 September. 8 and 9 August have SF runs on 31 August and 1 September.
    flows = [*history("2010-08-08"), *history("2010-08-09")]
    assert reference_of(estimate("gross", *flows, on="2010-08-30")) == "2010-08-08"
    assert reference_of(estimate("scaled", *flows, on="2010-08-30")) == "2010-08-09"


def test_a_bank_holiday_is_no_reference_day_except_for_the_old_method():
    flows = [*history("2010-08-30"), *history("2010-08-23")]
    assert reference_of(estimate("gross", *flows, on="2010-09-20")) == "2010-08-23"
    assert reference_of(estimate("scaled", *flows, on="2010-09-20")) == "2010-08-30"


def test_a_clock_change_day_is_no_reference_day():
    assert (
        reference_of(estimate("gross", *history("2010-10-31"), *history("2010-10-24"), on="2010-11-21")) == "2010-10-24"
    )


def test_a_long_day_repeats_the_reference_days_second_hour():
    ramp = list(range(1, 49))
    flows = (
        supplier("2010-10-10", "SF", {"U1": ramp, "U2": [100 - each for each in ramp]}),
        take("2010-10-10", "SF", 100),
    )
    results = estimate("scaled", *flows, on="2010-10-31", mwh=100)
    assert [volumes(results, period)["U1"] for period in (3, 4, 5, 6, 7, 50)] == [-3, -4, -3, -4, -5, -48]


def test_missing_reference_data_go_back_13_weeks_and_no_further():
    results = estimate("gross", *history("2010-05-05"))
    assert results.status("ii-volumes").notes == (f"{REFERENCE} lacks SF data, so the reference day is 2010-05-05",)
    status = estimate("gross", *history("2010-04-28")).status("ii-volumes")
    assert (status.state, REFERENCE in status.missing[0].subject) == ("waiting", True)


def test_a_unit_that_has_left_is_taken_out_of_the_reference_take():
    left = standing(unit("U2", "G", effective_to=day("2010-08-03"), run_number=2))
    # GSPGT' = 100 - 50, so the change is 250, shared 800 : 650.
    assert volumes(estimate("gross", *history(), left)) == {"U1": -737.931, "U3": 437.931}


def test_the_method_is_that_of_the_settlement_day():
    results = estimate(
        "scaled",
        *history(),
        *history("2010-07-15"),
        take("2010-08-05", "II", 300),
        parameters("2010-08-05", ii_method="gross"),
    )
    assert [part.method for part in results.of(IiVolumesPart)] == ["scaled", "gross"]


def test_svaas_ii_volumes_replace_the_stand_in_and_the_tlms_follow():
    live = Live()
    live.publish(
        UNITS,
        standing(unit("T_1")),
        parameters(ii_method="allocated"),
        take(DAY, "II", 300),
        *history(),
        metered(DAY, "II", {"T_1": 306}),
    )
    assert live.one(IiVolumesPart).method == "gross"
    assert live.cells(TlmPart, "metered_wh", run_type="II") == PAPER | {"T_1": 306}
    live.publish(deadline(DAY, "II", "SAA"))
    assert (live.one(IiVolumesPart).defaulted, volumes(live)) == (True, PAPER)
    live.publish(supplier(DAY, "II", {"U1": 100, "U2": 100, "U3": 100}))
    part = live.one(IiVolumesPart)
    assert (part.method, part.reference_date, part.defaulted) == ("allocated", None, False)
    assert live.cells(TlmPart, "metered_wh", run_type="II")["U3"] == -100


def test_svaas_ii_volumes_are_ignored_by_the_estimating_methods():
    assert volumes(estimate("gross", *history(), supplier(DAY, "II", {"U1": 300}))) == PAPER


@settings(max_examples=30)
@given(
    st.sampled_from(["scaled", "gross"]),
    st.lists(st.integers(1, 9999), min_size=6, max_size=6),
    st.integers(-9999, 9999),
)
def test_estimates_add_up_to_the_take(method, figures, mwh):
    flows = history(
        demand=dict(zip(DEMAND, figures[:3], strict=True)), gross=dict(zip(DEMAND, figures[3:], strict=True))
    )
    assert sum(volumes(estimate(method, *flows, mwh=mwh)).values()) == approx(-mwh, abs=3 * 0.0005)


def test_a_take_near_zero_keeps_the_rules_answer_up_to_a_stated_limit():
    flows = supplier(REFERENCE, "SF", {"U1": 800, "U2": -799.999}), take(REFERENCE, "SF", 0.001)
    assert volumes(estimate("scaled", *flows, mwh=1500))["U1"] == -800 * 1_500_000
    status = estimate("scaled", *flows, mwh=15_000).status("ii-volumes")
    assert (status.state, "nearly zero in period 1" in status.notes[0]) == ("error", True)
