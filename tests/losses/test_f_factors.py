"""F, gamma, and what they do to TLMs."""

from datetime import date

import pytest
from pytest import approx

from processors.losses.results import LossPeriods
from processors.market.standing_flows import ZonalTlf, ZonalTlfs
from tests.support.charges import LONG_AGO, live, outcome, parameters
from tests.support.hedging import DAY, every_type, f_by_period, f_factors, qmha, register, tlms, unit, volumes
from tests.support.market import wh


@pytest.fixture(scope="module")
def mixed():
    return outcome(every_type())


def among(figures, types):
    return {name: value for name, value in figures.items() if name[0] in types}


def test_a_direct_connect_unit_with_hed_has_its_whole_qmha(mixed):
    # QMHA is 60 and -5. T_OUT exports only 40; T_BARE has no QMHA, and T_PLAIN no HED.
    assert among(f_factors(mixed), "T") == {"T_OUT": 60, "T_IN": -5, "T_IDLE": -5, "T_BARE": 0, "T_PLAIN": 0}


def test_supplier_units_share_their_groups_qmha_times_gamma(mixed):
    # Imports share -90 x 2/3 as 60 : 120, and exports 6 x 2/3 as 10 : 30.
    assert among(f_factors(mixed), "GS") == approx({"S_1": -20, "S_2": -40, "G_3": 1, "S_4": 3, "S_5": 0})


def test_interconnector_units_with_hed_share_qmha_over_all_the_units_volume(mixed):
    # 8 x 30 / (30 + 10), and -4 x 20 / 20. Gamma plays no part.
    assert among(f_factors(mixed), "I") == approx({"I_OUT": 6, "I_PLAIN": 0, "I_IN": -4})


def test_embedded_and_secondary_units_are_not_hedged(mixed):
    assert among(f_factors(mixed), "EV") == {"E_1": 0, "V_1": 0}


def test_ge_gi_ie_and_ii_are_reported(mixed):
    (periods,) = mixed.of(LossPeriods)
    sums = zip(periods.subjects, periods.subject_export_wh[::48], periods.subject_import_wh[::48], strict=True)
    assert set(sums) == {("_A", wh(40), wh(-180)), ("FRANCE", wh(40), wh(-20))}


def one_hedged_group(day, *more):
    hedges = [qmha("_A", 0, -30, season) for season in ("spring", "summer", "autumn", "winter")]
    return outcome([register(unit("T_1"), unit("S_1")), *hedges, *volumes(day, T_1=100, S_1=-98), *more])


@pytest.mark.parametrize(
    ("day", "fifteenths"),
    [
        ("2004-03-31", None),
        ("2004-04-01", 15),
        ("2005-03-31", 15),
        ("2005-04-01", 14),
        ("2019-03-31", 1),
        ("2019-04-01", None),
    ],
)
def test_gamma_falls_by_a_fifteenth_a_year_within_the_phasing_period(day, fifteenths):
    result = one_hedged_group(date.fromisoformat(day))
    assert result.of(LossPeriods)[0].gamma == (fifteenths and approx(fifteenths / 15))
    assert f_factors(result)["S_1"] == approx(-2 * (fifteenths or 0))


@pytest.mark.parametrize(
    ("setting", "f"),
    [
        (parameters(DAY, gamma="1/3"), -10),
        (parameters(date(2009, 5, 7), gamma="1/3"), -20),
        (parameters(f_phasing_start="2008-05-06"), -28),
        (parameters(f_phasing_end="2009-05-05"), 0),
        (parameters(f_phasing_start="1990-01-01"), 0),
    ],
)
def test_gamma_and_the_phasing_dates_are_parameters(setting, f):
    assert f_factors(one_hedged_group(DAY, setting))["S_1"] == approx(f)


def f_of_one_unit(day, *hedges):
    return f_by_period(
        outcome([register(unit("T_1", hed=True), unit("S_1")), *hedges, *volumes(day, T_1=100, S_1=-98)])
    )["T_1"]


@pytest.mark.parametrize(("day", "f"), [("2009-02-28", 4), ("2009-03-01", 1), ("2009-06-01", 2), ("2009-11-30", 3)])
def test_qmha_is_that_of_the_days_season(day, f):
    hedges = [qmha("T_1", mwh, 0, season) for mwh, season in enumerate(("spring", "summer", "autumn", "winter"), 1)]
    assert f_of_one_unit(date.fromisoformat(day), *hedges) == [f] * 48


def test_qmha_keeps_its_clock_time_when_the_clocks_change():
    ramp = list(range(1, 49))
    assert f_of_one_unit(date(2009, 3, 29), qmha("T_1", ramp, 0)) == [1, 2, *range(5, 49)]
    assert f_of_one_unit(date(2009, 10, 25), qmha("T_1", ramp, 0, "autumn")) == [1, 2, 3, 4, *range(3, 49)]


def two_generators(**hedged):
    """L = 4, so ALF+ = -0.45 x 4 / 200 = -0.009, and TLMO+ before hedging = -(1.8 - 2 + 1) / 200 = -0.004."""
    units = register(unit("T_1", tlf=-0.02, **hedged), unit("T_2", tlf=0.01), unit("S_1"))
    return outcome([units, qmha("T_1", 60, 0), *volumes(T_1=100, T_2=100, S_1=-196)])


def test_alf_is_each_sides_uniform_share_of_losses():
    (periods,) = two_generators(hed=True).of(LossPeriods)
    assert (periods.alf_delivering[0], periods.alf_offtaking[0]) == approx((-0.009, 2.2 / 196))


def test_without_a_hedge_the_tlm_is_the_codes():
    assert tlms(two_generators()) == approx({"T_1": 0.976, "T_2": 1.006, "S_1": 1 + 2.2 / 196})


def test_a_hedge_moves_the_units_tlm_and_its_side_bears_the_cost():
    # H = 60 x (-0.009 + 0.02 + 0.004) = 0.9, so TLMO+ = -0.004 - 0.9 / 200.
    result = two_generators(hed=True)
    assert result.of(LossPeriods)[0].tlmo_delivering[0] == approx(-0.0085)
    assert tlms(result) == approx({"T_1": 0.9715 + 0.009, "T_2": 1.0015, "S_1": 1 + 2.2 / 196})


def test_a_unit_with_its_own_alf_is_hedged_at_that():
    # H = 60 x (-0.01 + 0.02) = 0.6, so TLMO+ = -0.004 - 0.003.
    assert tlms(two_generators(hed=True, alf=-0.01)) == approx(
        {"T_1": 0.973 + 0.006, "T_2": 1.003, "S_1": 1 + 2.2 / 196}
    )


def test_qmha_that_comes_later_restates_the_day():
    first = [register(unit("T_1", hed=True), unit("S_1")), *volumes(T_1=100, S_1=-98)]
    stages = live(
        first, [qmha("T_1", 60, 0)], [register(unit("T_1", hed=False, run_number=2, confirmed=True, reason="Slip"))]
    )
    assert [f_factors(each)["T_1"] for each in stages] == [0, 60, 0]


def test_a_unit_with_no_tlf_takes_its_zones_for_the_season():
    def zonal(*rows):
        return ZonalTlfs(rows=tuple(ZonalTlf(zone=z, season=s, tlf=tlf, effective_from=LONG_AGO) for z, s, tlf in rows))

    units = register(unit("T_1", tlf=None, zone="_P"), unit("T_2", tlf=0.01, zone="_P"), unit("S_1", tlf=None))
    first = [units, zonal(("_P", "winter", 0.5), ("_A", "spring", 0.0)), *volumes(T_1=100, T_2=100, S_1=-196)]
    before, after = live(first, [zonal(("_P", "spring", -0.02))])
    assert "no TLF for T_1" in before.status("tlm", str(DAY)).notes[0]
    assert tlms(after) == approx({"T_1": 0.976, "T_2": 1.006, "S_1": 1 + 2.2 / 196})  # As in two_generators.
