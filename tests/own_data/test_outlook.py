"""A party's credit ahead."""

import json
from datetime import date, timedelta
from decimal import Decimal

import pytest

from processors import api
from processors.credit.flows import DoubtClaim
from processors.credit.results import CreditPosition
from processors.market.credit_terms import Cover
from tests.own_data.party import billed, contracts
from tests.support.commands import halfhour
from tests.support.faults import FAULTS, results_of
from tests.support.histories import folder_of
from tests.support.market import parameters, run, standing, unit
from tests.support.user_files import put

pytestmark = pytest.mark.filterwarnings("ignore::processors.api.InputWarning")
FIRST = date(2024, 6, 1)
# It is assessed at 0.5 h x 0.5 x -200 MW = -50 MWh a period.
UNIT = unit("2__AMINE", "G", lead_party="MINE", production=False, gc_mw=0, dc_mw=-200, wd_calf=0.5, nwd_calf=0.5)
PRICE = parameters(credit_assessment_price=100)


def days(count):
    return [FIRST + timedelta(days=offset) for offset in range(count)]


def cover(gbp, party="MINE", since=FIRST):
    return standing(Cover(party=party, effective_from=since, cover_gbp=Decimal(gbp)))


def short_by_1(count):
    """£4,800 a day."""
    return [contracts(day, MINE=-49) for day in days(count)]


def outlook(tmp_path, *flows, **sale):
    return api.load(folder_of(tmp_path / "history", [PRICE, *flows])).outlook("MINE", **sale)


def test_selling_more_breaches_in_the_half_hour_that_the_arithmetic_gives():
    sale = "--sell", 40, "--from", "2024-03-27", "--to", "2024-03-28"
    found = json.loads(halfhour("outlook", "MINE", "-i", FAULTS / "cap-change", *sale, "--json").stdout)
    # (4 x 48 x 50 + 2 x 48 x 20) MWh x £70 = £806,400, which is 75% of £1,075,200.
    assert (found["first_above_80"], found["first_above_90"]) == ({"date": "2024-03-28", "period": 47}, None)
    assert (found["peak_percent"], found["lodge_gbp"], found["room_mw"]) == (80.64, 75_200, 0)
    shown = halfhour("outlook", "MINE", "-i", FAULTS / "cap-change", *sale).output
    assert "Thu 2024-03-28 23:00 GMT (period 47)" in shown and "Lodge £75,200.00" in shown
    assert len(shown.splitlines()) <= 24 and max(map(len, shown.splitlines())) <= 80


def test_known_ii_charges_count_and_the_outlook_starts_when_the_last_does():
    position = results_of("credit-from-bills").one(CreditPosition, as_of_date="2024-03-28")
    assert (position.cover_percent, position.level) == (pytest.approx(93.04), 2)
    found = api.load(FAULTS / "credit-from-bills").outlook("MINE")
    assert (found["first_date"], found["peak_percent"]) == ("2024-03-28", 93.04)
    assert found["first_above_90"] == {"date": "2024-03-28", "period": 1}


def test_a_party_with_no_ii_net_of_its_own_stays_on_cei():
    flows = [contracts(day, MINE=-49, RIVAL=1) for day in days(12)]
    results = run(PRICE, standing(UNIT), *flows, billed("II", FIRST, RIVAL=100))
    first_days = {each.party: each.window[0] for each in results.of(CreditPosition, as_of_date=days(12)[-1])}
    assert (first_days["MINE"].basis, first_days["MINE"].cei_mwh) == ("CEI", 48)
    assert (first_days["RIVAL"].basis, first_days["RIVAL"].aei_mwh) == ("AEI", 1)


def test_cover_may_be_withdrawn_and_the_room_is_just_what_can_be_sold(tmp_path):
    market = api.load(folder_of(tmp_path / "history", [PRICE, standing(UNIT), cover(1_000_000), *short_by_1(30)]))
    found = market.outlook("MINE")
    # 29 x £4,800 = £139,200, which is 75% of £185,600. (800,000 - 139,200) / £100 / (29 x 24 h) = 9.4942 MW.
    assert (found["peak_percent"], found["lodge_gbp"], found["room_mw"]) == (13.92, -814_400, 9.494)
    assert market.outlook("MINE", sell_mw=9.494)["first_above_80"] is None
    assert market.outlook("MINE", sell_mw=9.495)["first_above_80"] == {"date": "2024-06-29", "period": 48}


@pytest.mark.parametrize(
    ("register", "count", "why"),
    [
        (UNIT, 28, "there are only 28"),
        (unit("T_X", lead_party="X"), 30, "MINE has no unit that can be assessed"),
        (unit("T_MINE", lead_party="MINE", production=True), 30, "CEI counts T_MINE as zero"),
        (unit("I_MINE", "I", lead_party="MINE"), 30, "for want of an FPN"),
    ],
)
def test_no_withdrawal_is_advised_on_a_position_that_may_be_too_low(register, count, why, tmp_path):
    found = outlook(tmp_path, standing(register), cover(1_000_000), *short_by_1(count))
    assert (found["lodge_gbp"], found["may_withdraw"]) == (0, False)
    assert why in " ".join(found["warnings"])


def test_days_past_their_ii_date_are_named_and_counted_again_at_the_mean(tmp_path):
    nets = billed("II", days(2)[0], MINE=10_000), billed("II", days(2)[1], MINE=30_000)
    found = outlook(tmp_path, standing(UNIT), cover(1_000_000), *short_by_1(12), *nets)
    # Both days' II runs are on Friday 7 June. By Wednesday 12 June, so are those of the 3rd, 4th and 5th.
    assert (found["first_date"], found["days_past_ii"]) == ("2024-06-07", ["2024-06-03", "2024-06-04", "2024-06-05"])
    # 40,000 + 10 x 4,800, and then 40,000 + 3 x 20,000 + 7 x 4,800.
    assert (found["peak_percent"], found["peak_percent_at_mean_aei"]) == (8.8, 13.36)


def test_the_day_with_least_cover_sets_what_to_lodge(tmp_path):
    covers = cover(100_000), cover(10_000, since=days(2)[-1]), cover(100_000, since=days(3)[-1])
    found = outlook(tmp_path, standing(UNIT), *covers, *short_by_1(4))
    assert (found["peak"], found["peak_percent"]) == ({"date": "2024-06-02", "period": 48}, 96)
    assert found["lodge_gbp"] == 9_600 / 0.75 - 10_000


def test_with_no_cover_any_debt_is_above_both_levels(tmp_path):
    claim = standing(DoubtClaim(party="MINE", effective_from=FIRST))
    found = outlook(tmp_path, standing(UNIT), claim, *short_by_1(2))
    assert (found["first_above_90"], found["peak_percent"]) == ({"date": "2024-06-01", "period": 1}, None)
    assert found["lodge_gbp"] == 12_800
    assert "No cover is lodged" in found["warnings"][1] and "material doubt" in found["warnings"][2]


def test_the_hour_that_repeats_is_told_apart(tmp_path):
    flows = PRICE, cover(500, since=date(2024, 1, 1)), contracts("2024-10-27", MINE=1)
    shown = halfhour("outlook", "MINE", "-i", folder_of(tmp_path / "history", flows)).output
    assert "Sun 2024-10-27 01:00 GMT (period 5)" in shown and "Lodge £6,166.67" in shown


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["MYNE"], "Did you mean MINE"),
        (["MINE", "--sell", "nan"], "must be between"),
        (["MINE", "--sell", 1, "--from", "2025-01-01"], "outside the outlook, which covers 2024-03-25 to 2024-03-28"),
        (["MINE", "--from", "2024-03-28", "--to", "2024-03-27"], "is after its last"),
    ],
)
def test_a_question_that_cannot_be_answered_says_why(arguments, complaint):
    result = halfhour("outlook", *arguments, "-i", FAULTS / "cap-change")
    assert result.exit_code == 2 and complaint in result.output


def test_a_scenario_that_adds_the_sale_gives_the_same_answer(tmp_path):
    rows = "".join(f"2024-03-{day},{period},MINE,20\n" for day in (27, 28) for period in range(1, 49))
    put(tmp_path, f"settlement_date,period,party,sold_mwh\n{rows}", "sale.csv")
    market = api.load(FAULTS / "cap-change")
    selling = market.what_if(put(tmp_path, "add: [sale.csv]", "sale.yaml"))
    assert selling.outlook("MINE")["first_above_80"] == {"date": "2024-03-28", "period": 47}
    (moved,) = api.compare(market, selling, party="mine")["movements"].to_dicts()
    assert moved["change_gbp"] == -96 * 20 * 70


def test_ii_charges_under_a_mistyped_id_are_named(tmp_path):
    found = outlook(tmp_path, standing(UNIT), cover(1_000_000), *short_by_1(8), billed("II", FIRST, MYNE=1))
    told = " ".join(found["warnings"])
    assert "given for MYNE (nearest: MINE)" in told and "no II charges for 2024-06-01 to 2024-06-02" in told


def test_a_gap_before_the_first_window_is_not_repeated(tmp_path):
    sold = short_by_1(45)
    flows = [
        PRICE,
        standing(UNIT),
        cover(1_000_000),
        sold[0],
        *sold[2:30],
        *sold[31:],
        billed("II", days(35)[-1], MINE=1),
    ]
    told = halfhour("outlook", "MINE", "-i", folder_of(tmp_path / "history", flows)).stderr
    assert "no contracts came for 2024-07-01" in told and "2024-06-02" not in told
