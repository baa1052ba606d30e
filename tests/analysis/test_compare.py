import csv
from datetime import date
from decimal import Decimal

import pytest

from processors.analysis.compare.comparing import ComparedSide, compare
from processors.analysis.compare.movements import Amount, total_of
from processors.analysis.history.scenarios import with_changes
from processors.market.errors import UsageError
from processors.trading.flows import SystemPrices
from tests.support import charges
from tests.support.commands import halfhour
from tests.support.histories import DAY, folder_of, history, register, run_of
from tests.support.market import metered, parameters, standing, supplier, unit

PRICE = parameters(credit_assessment_price=50)


def between(a, b):
    return compare(ComparedSide("A", a), ComparedSide("B", b))


def by_party(measure):
    return {each.party: each for each in measure.by("party")}


def alpha_moved(*flows):
    """From 0.45 to 0.5, GEN bears 0.1 MWh more of the 2 MWh of losses in each of 48 periods: 4.8 MWh."""
    market = history([register(), *run_of(), *flows])
    return between(market, with_changes(market, parameters={"alpha": "0.5"})).measure("energy")


def test_energy_is_valued_at_the_credit_assessment_price_without_system_prices():
    energy = alpha_moved(PRICE)
    assert [(each.party, each.change) for each in energy.ranked()] == [
        ("SUP", Amount(4_800, 24_000)),
        ("GEN", Amount(-4_800, -24_000)),
    ]
    assert "Credit Assessment Price on 1 day" in energy.pricing


def test_secondary_units_are_not_counted_twice():
    energy = alpha_moved(
        standing(unit("V__AFLEX", "V", lead_party="VLP")),
        metered(DAY, "SF", {"T_GEN": 100, "V__AFLEX": 5}, run_number=2),
    )
    assert [each.party for each in energy.ranked()] == ["SUP", "GEN"]


def test_system_prices_come_first():
    prices = SystemPrices(
        settlement_date=date(2010, 5, 4), buy_gbp_per_mwh=(Decimal(90),) * 48, sell_gbp_per_mwh=(Decimal(70),) * 48
    )
    energy = alpha_moved(PRICE, prices)
    assert by_party(energy)["SUP"].change.gbp == Decimal("4.8") * 80
    assert "system prices" in energy.pricing


def test_a_month_with_an_unpriced_day_has_no_pounds():
    energy = alpha_moved(
        parameters("2010-05-05", credit_assessment_price=50), *run_of("2010-05-05"), *run_of("2010-06-01")
    )
    assert [(each.month, each.change) for each in energy.by("party", "month") if each.party == "SUP"] == [
        ("2010-05", Amount(9_600, None)),
        ("2010-06", Amount(4_800, 24_000)),
    ]
    assert energy.total.change.gbp is None
    assert f"No system prices or credit_assessment_price for 1 day ({DAY})" in energy.pricing


def test_movement_is_split_by_cause():
    a = history([register(), PRICE, *run_of()])
    b = history(
        [register(lead_party="BUYER"), parameters(credit_assessment_price=999, alpha="0.5"), *run_of(generated=102)]
    )
    energy = between(a, b).measure("energy")
    assert energy.causes == ("volumes", "registration", "parameters")
    # A period at a time: GEN goes from 99.1 to 102 - 0.45 x 4 = 100.2, passes that to BUYER, who then has 100.
    expected = {"GEN": ("1.1", "-100.2", "0"), "BUYER": ("0", "100.2", "-0.2"), "SUP": ("-1.1", "0", "0.2")}
    for party, movement in by_party(energy).items():
        assert [part.mwh for part in movement.parts] == [48 * Decimal(each) for each in expected[party]]
        assert [part.gbp for part in movement.parts] == [50 * 48 * Decimal(each) for each in expected[party]]
        assert total_of(movement.parts) == movement.change


def test_rounding_leaves_a_transfer_adding_up_to_nothing():
    generators = [f"T_{number}" for number in range(7)]
    units = standing(*(unit(name, lead_party=name) for name in generators), unit("2__ASUP", "G"))
    market = history(
        [units, PRICE, metered(DAY, "SF", dict.fromkeys(generators, 15)), supplier(DAY, "SF", {"2__ASUP": 103})]
    )
    energy = between(market, with_changes(market, parameters={"alpha": "0.5"})).measure("energy")
    # Seven generators share 4.8 MWh and £240: 685.71 kWh and 3,428.57 pence each.
    assert {by_party(energy)[name].change.pence for name in generators} == {-3_428, -3_429}
    assert energy.total.change == Amount(0, 0)


def test_causes_that_cannot_be_calculated_apart_are_shown_together():
    volumes = [metered(DAY, "SF", {"T_GEN": 100, "T_NEW": 1}), supplier(DAY, "SF", {"2__ASUP": 99})]
    b = history([register(), standing(unit("T_NEW")), *volumes])
    assert between(history([register(), *run_of()]), b).measure("energy").causes == (
        "volumes and registration",
        "parameters",
    )


def test_only_each_days_latest_common_run_counts_and_the_rest_is_named():
    a = history([register(), *run_of(), *run_of(run_type="R1"), *run_of("2010-05-05")])
    b = history([register(), *run_of(generated=500), *run_of(run_type="R1"), *run_of(run_type="R2", generated=500)])
    energy = between(a, b).measure("energy")
    assert not energy.has_moved
    assert energy.notes == ("Left out, as only A has them: 2010-05-05.",)


def test_two_run_types_of_the_same_days():
    market = history([register(), *run_of(), *run_of(run_type="R1", generated=102), *run_of("2010-05-05")])
    energy = compare(ComparedSide("SF", market, "SF"), ComparedSide("R1", market, "R1")).measure("energy")
    assert [part.mwh for part in by_party(energy)["GEN"].parts] == [48 * Decimal("1.1"), 0, 0]
    with pytest.raises(UsageError, match="They have TLMs for SF, R1"):
        compare(ComparedSide("SF", market, "SF"), ComparedSide("RF", market, "RF"))


def test_supplier_charges_move_between_parties_and_add_up_to_nothing():
    market = history(charges.market())
    moved = between(market, with_changes(market, parameters={"spdf": "0"})).measure("charges")
    parties = by_party(moved)
    assert moved.total.change == Amount(None, 0)
    assert parties["CHAR"].change.pence < 0 < parties["GENB"].change.pence
    # With nothing returned, CHAR is left with its two days of SP01 at £25.
    assert parties["CHAR"].after.gbp == -50


def test_command_writes_csv_and_one_page_in_which_names_stay_text(tmp_path):
    folder = folder_of(tmp_path / "results", [register(lead_party="=<b>GEN"), PRICE, *run_of()])
    done = halfhour("compare", "as-is", "alpha=0.5", "-i", folder, "--out", tmp_path / "out", "--by", "gsp_group")
    assert "Winners: 1, gaining £240.00. Losers: 1, losing £240.00. Cause: parameters." in done.output
    with (tmp_path / "out" / "causes.csv").open() as file:
        assert list(csv.reader(file))[1] == [
            "energy",
            "'=<b>GEN",
            "TRANSMISSION",
            "2010-05",
            "parameters",
            "-4.800",
            "-240.00",
        ]
    page = (tmp_path / "out" / "comparison.html").read_text()
    assert "<svg" in page and "=&lt;b&gt;GEN" in page
    assert not any(text in page for text in ("<b>", "<script", "src=", "<link"))


def test_folders_with_no_history_are_compared_as_written(tmp_path):
    source = folder_of(tmp_path / "in", [register(), *run_of(), *charges.market()])
    halfhour("replay", source, "--out", tmp_path / "a")
    halfhour("replay", source, "--out", tmp_path / "b", "--set", "alpha=0.5", "--format", "parquet")
    assert "Cause: parameters" in halfhour("compare", tmp_path / "a", tmp_path / "b").output
    assert "Cause: all causes" in halfhour("compare", tmp_path / "a", tmp_path / "b", "--as-written").output
    for name in "ab":
        (tmp_path / name / "flows.parquet").unlink()
    assert "BM Units stand for parties" in halfhour("compare", tmp_path / "a", tmp_path / "b").output
    assert "gaining £240.00" in halfhour("compare", tmp_path / "a", tmp_path / "b", "-i", source).output
    assert halfhour("compare", tmp_path / "a", "as-is", "-i", source).output.count("No party's figure moves") == 2
    (tmp_path / "a" / "tlm.csv").write_text("settlement_date\nnonsense\n")
    assert "not as halfhour wrote them" in halfhour("compare", tmp_path / "a", tmp_path / "b").output


def test_what_could_not_be_calculated_is_said_and_fails_the_command(tmp_path):
    folder = folder_of(tmp_path / "in", [register(), *run_of(), *charges.market(national_cap=None)])
    done = halfhour("compare", "p99", "p157-1", "-i", folder)
    assert done.exit_code == 1
    assert "p99 could not calculate charges 2010-05: no national_monthly_cap" in " ".join(done.output.split())
    assert "Did you mean p157-" in halfhour("compare", "p99", "p157", "-i", folder).output
