"""`reconcile` and `explain price`, on a stack that is worked by hand."""

import pytest

from tests.support.cases import read_rows
from tests.support.commands import halfhour
from tests.support.user_files import put

HEADER = (
    "settlementDate,settlementPeriod,id,acceptanceId,bidOfferPairId,soFlag,originalPrice,volume,"
    "transmissionLossMultiplier,dmatAdjustedVolume,arbitrageAdjustedVolume,nivAdjustedVolume,parAdjustedVolume,finalPrice"
)
# 3 MWh cancel by arbitrage, and the other 8 that are sold cancel the flagged offer and 2 of T_SET's. NIV is 25.
ROWS = {
    "T_TINY": "1,1,false,70,0.05,1,0,,,,",
    "T_CHEAP": "1,1,false,40,20,1,20,17,17,0,40",
    "T_SET": "1,1,false,60,10,1,10,10,8,1,60",
    "T_FLAG": "1,1,true,300,6,1,6,6,0,,",
    "T_ARB": "1,-1,false,45,-3,1,-3,0,,,",
    "T_BID": "1,-1,false,20,-8,1,-8,-8,0,,",
}
PRICES = (
    "settlementDate,settlementPeriod,systemSellPrice,systemBuyPrice,netImbalanceVolume,"
    "buyPriceAdjustment,sellPriceAdjustment"
)


def files(folder, price=62, niv=25, **changed):
    rows = (f"2024-01-15,9,{unit},{row}" for unit, row in (ROWS | changed).items())
    put(folder, "\n".join([HEADER, *rows]), "in/stack.csv")
    return put(folder, f"{PRICES}\n2024-01-15,9,{price},{price},{niv},2,0", "in/prices.csv").parent


def test_a_stack_that_agrees_draws_no_warning(tmp_path):
    result = halfhour("reconcile", files(tmp_path))
    assert (result.exit_code, "Note" in result.stderr) == (0, False)
    assert "1 price, 1 NIV and the stages of 6 actions" in result.stdout


@pytest.mark.parametrize(
    ("changed", "stage", "action"),
    [
        ({"T_TINY": "1,1,false,70,0.05,1,0.05,0.05,0,,", "price": 1}, "de minimis tagging", "T_TINY"),
        ({"T_CHEAP": "1,1,false,40,20,1,20,20,20,0,40", "niv": 28}, "arbitrage tagging", "T_CHEAP"),
        ({"niv": 25.01}, "NIV", ""),
        ({"T_SET": "1,1,false,60,10,1,10,10,7,0.5,60"}, "NIV tagging", "T_SET"),
        ({"T_SET": "1,1,false,60,10,1,10,10,8,1,61"}, "final price", "T_SET"),
        ({"T_SET": "1,1,false,60,10,1,10,10,8,0.5,60"}, "PAR tagging", "T_SET"),
        ({"price": 62.00002}, "price", ""),
    ],
)
def test_the_first_stage_that_differs_is_named(tmp_path, changed, stage, action):
    result = halfhour("reconcile", files(tmp_path, **changed), "--out", tmp_path / "out")
    [row] = read_rows(tmp_path / "out" / "price_reconciliation.csv")
    assert (result.exit_code, row["status"], row["first_stage"]) == (1, "differs", stage)
    assert row["action"].startswith(action) and stage in " ".join(result.stdout.split())


def test_published_prices_of_a_day_with_no_stack_are_named(tmp_path):
    put(tmp_path, f"{PRICES}\n2024-01-16,9,70,70,5,0,0", "in/next-day.csv")
    result = halfhour("reconcile", files(tmp_path))
    assert "Of 1 period, 1 agrees and 0 differ." in result.stdout
    assert "the published prices of 2024-01-16 are not compared" in result.stderr


def test_a_stack_with_nothing_to_compare_is_no_success(tmp_path):
    stack = put(
        tmp_path, "settlement_date,period,action,acceptance,pair,volume_mwh,original_gbp_per_mwh\n2024-01-15,9,1,,,5,50"
    )
    result = halfhour("reconcile", stack)
    assert result.exit_code != 0 and "nothing is published to compare period 9 with" in result.output


def test_explain_says_which_action_set_the_price_and_why_each_other_did_not(tmp_path):
    words = " ".join(halfhour("explain", "price", "2024-01-15", 9, "-i", files(tmp_path)).stdout.split())
    assert "Imbalance price for period 9 of 2024-01-15: 62.00000 £/MWh" in words
    for reason, unit in {
        "Set the price": "T_SET",
        "as cheaper than the volume that sets the price": "T_CHEAP",
        "at the dear end of the larger side": "T_FLAG",
        "as cancelled by the other side": "T_BID",
        "is at least a buy action's": "T_ARB",
        "being less than DMAT": "T_TINY",
    }.items():
        assert f"{reason}: {unit} acceptance 1" in words
    assert "(6.000 MWh at 300 £/MWh, SO flagged)" in words and "8.000 MWh left after NIV tagging" in words


def test_explain_names_the_periods_that_have_a_price(tmp_path):
    result = halfhour("explain", "price", "2024-01-15", 10, "-i", files(tmp_path))
    assert result.exit_code != 0
    assert "period 10 of 2024-01-15 has no stack. That day has prices for period 9." in " ".join(result.stderr.split())
