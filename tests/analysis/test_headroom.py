"""Credit headroom is cover less indebtedness, each side at its own cover and price."""

import shutil
from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace

from processors import api
from processors.analysis.compare.comparing import ComparedSide, compare
from processors.analysis.compare.party_figures import moves_of_party
from processors.analysis.compare.tables import headline
from processors.analysis.history.opening import open_history
from processors.analysis.history.scenarios import Scenario, with_changes
from processors.credit.flows import DoubtClaim
from processors.market.credit_terms import Cover
from tests.support.commands import halfhour
from tests.support.faults import FAULTS
from tests.support.histories import history
from tests.support.market import parameters, standing
from tests.trading.market import DAY, MARKET, contracts, prices, volumes

# MINE sells 50 MWh a period for four days: 9,600 MWh, which is £672,000 at £70, against £1,000,000 of cover.
FOLDER = FAULTS / "cap-change"
FIRST = date(2024, 3, 25)


def credit_with(*flows, base=None):
    base = base or open_history([FOLDER])
    changed = with_changes(base, [Scenario("change", standing=flows)])
    return compare(ComparedSide("A", base), ComparedSide("B", changed)).measure("credit")


def test_a_higher_price_takes_headroom_and_raises_the_level():
    shown = " ".join(halfhour("compare", "as-is", "credit_assessment_price=100", "-i", FOLDER).stdout.split())
    assert "losing £288,000.00" in shown and "To Level 2: MINE" in shown
    assert "MINE 328,000.00 40,000.00 67.20 96.00 0 2" in shown


def test_python_and_a_partys_own_figures_give_the_same():
    market = api.load(FOLDER)
    (row,) = api.compare(market, market.what_if(credit_assessment_price=100))["headroom"].rows()
    assert row == ("MINE", date(2024, 3, 28), 328_000, 40_000, Decimal("67.2"), 96, 0, 2, None)
    base = open_history([FOLDER])
    moves = moves_of_party(base, with_changes(base, parameters={"credit_assessment_price": "100"}), "MINE")
    key, *sides = moves.positions[-1]
    assert key.as_figure() == "credit/2024-03-28/MINE"
    assert [(each.level, each.headroom_pence, each.cover_percent) for each in sides] == [
        (0, 32_800_000, Decimal("67.2")),
        (2, 4_000_000, 96),
    ]


def test_more_cover_is_more_headroom():
    measure = credit_with(standing(Cover(party="MINE", effective_from=FIRST, cover_gbp=Decimal(1_200_000))))
    assert (measure.total.change.gbp, measure.positions[0].after.cover_percent) == (200_000, 56)


def test_a_cut_in_the_price_helps_a_debtor_though_its_actual_charges_are_more_mwh():
    later = date(2024, 5, 21)  # The II date of the 14th, on which GEN is 1 MWh short a period at £100.
    sold_later = replace(contracts(GEN=[10] + [0] * 47), settlement_date=later)
    register = standing(*(replace(row, gc_mw=0.0, dc_mw=0.0, wd_calf=0.0, nwd_calf=0.0) for row in MARKET[0].rows))
    settled = [volumes("II"), prices(), contracts(GEN=100)]
    base = history([register, parameters(alpha=0.5, credit_assessment_price=100), *settled, sold_later])
    change = credit_with(parameters(credit_assessment_price=50), base=base).total.change
    # The £4,800 is owed at any price, as 96 MWh in place of 48. The 10 MWh that are only assessed cost £50 less each.
    assert (change.mwh, change.gbp) == (-48, 500)


def test_a_change_that_is_over_by_the_last_day_is_shown_on_its_own_last_day():
    dearer = parameters(FIRST, credit_assessment_price=400).rows
    measure = credit_with(standing(*dearer, *parameters("2024-03-27", credit_assessment_price=70).rows))
    assert "2024-03-26, the last day on which they differ" in measure.meaning
    assert measure.total.change.gbp == -4_800 * (400 - 70)
    assert measure.notes == ("The level of MINE differs on 2024-03-25.",)


def test_a_level_that_moves_alone_is_shown():
    base = with_changes(open_history([FOLDER]), parameters={"credit_assessment_price": "100"})
    measure = credit_with(standing(DoubtClaim(party="MINE", effective_from=FIRST)), base=base)
    assert measure.has_moved and headline(measure) == "No party's headroom moves. To Level 0: MINE."


@pytest.mark.parametrize("file_format", ["csv", "parquet"])
def test_result_files_are_valued_only_at_a_price_that_is_their_own(file_format, tmp_path):
    for name, price in (("a", 70), ("b", 100)):
        setting = f"credit_assessment_price={price}"
        halfhour("run", FOLDER, "--set", setting, "--out", tmp_path / name, "--format", file_format)
    sides = ComparedSide("A", tmp_path / "a"), ComparedSide("B", tmp_path / "b")
    assert compare(*sides).measure("credit").total.change.gbp == -288_000
    shutil.copy(tmp_path / "a" / "flows.parquet", tmp_path / "b")
    unpriced = compare(*sides).measure("credit")
    assert (unpriced.total.change.gbp, unpriced.positions[0].after.level) == (None, 2)


def test_a_party_that_only_one_side_bills_or_assesses_is_left_out_by_name():
    register = standing(*(replace(row, gc_mw=0.0, dc_mw=-200.0, wd_calf=1.0) for row in MARKET[0].rows))
    base = history([register, parameters(credit_assessment_price=100), volumes(), prices(), contracts(GEN=100)])
    cover = standing(Cover(party="LOAD", effective_from=DAY, cover_gbp=Decimal(1)))
    found = compare(
        ComparedSide("A", base), ComparedSide("B", with_changes(base, [Scenario("change", standing=(cover,))]))
    )
    assert not any(each.has_moved for each in found.measures) and found.without_effect == ()
    assert found.measure("trading").notes[-1] == "Left out, as only B has a bill for them: LOAD."
    assert found.measure("credit").notes == ("Left out, as only B has a position for them: LOAD (Level 2).",)
