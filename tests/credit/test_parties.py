"""Who has a credit position."""

from datetime import date
from decimal import Decimal
from pathlib import Path

from processors.credit.results import CreditPosition
from processors.files.reading import read_inputs
from processors.market.credit_terms import Cover
from processors.market.results import Status
from tests.credit.test_credit import CONSUMER, DAY, PRICE, contracts, cover, position
from tests.support.commands import halfhour, results_folder
from tests.support.market import Live, run, standing, unit

FAULT = Path(__file__).parents[1] / "faults" / "credit-no-contracts"


def test_a_party_with_cover_and_no_contracts_has_sold_nothing():
    # Each supplier is assessed at 0.5 x 0.5 x 200 = 50 MWh a period. ALFA buys 45 on two days, and BETA never buys.
    results = run(*read_inputs([FAULT]))
    assert [each.cover_percent for each in results.of(CreditPosition, party="ALFA")] == [24, 48, 288, 528]
    assert [each.cover_percent for each in results.of(CreditPosition, party="BETA")] == [240, 480, 720, 960]
    assert {each.notes for each in results.of(Status, calculation="credit")} == {()}


def test_a_party_with_no_cover_keeps_its_position_for_29_days_from_its_last_contracts():
    results = run(PRICE, contracts(DAY, TRD=1), contracts("2024-02-07", GEN=0), contracts("2024-02-08", GEN=0))
    held = results.of(CreditPosition, party="TRD")
    assert [(str(each.as_of_date), each.indebtedness_mwh) for each in held] == [(DAY, 48), ("2024-02-07", 48)]


def test_cover_gives_positions_only_while_it_is_in_force_and_even_if_it_comes_late():
    live = Live()
    live.publish(standing(CONSUMER), PRICE, *(contracts(f"2024-01-{each}", TRD=0) for each in (10, 11, 12)))
    lodged = Cover(party="SUP", effective_from=date(2024, 1, 11), effective_to=date(2024, 1, 11), cover_gbp=Decimal(1))
    live.publish(standing(lodged))
    held = live.one(CreditPosition, party="SUP")
    assert (held.as_of_date.day, held.indebtedness_mwh) == (11, 48 * 30)  # 0.5 h x 0.6 x 100 MW.


def test_explaining_a_position_finds_a_first_position_that_came_from_cover(tmp_path):
    flows = [standing(CONSUMER), PRICE, cover(100, "SUP"), contracts("2023-10-02", TRD=0), contracts(DAY, TRD=0)]
    assert len(position(run(*flows), "SUP").window) == 29
    assert "CEI[2023-12-13]" in halfhour("explain", "credit", DAY, "SUP", "-i", results_folder(tmp_path, flows)).output


def test_parties_with_units_but_neither_cover_nor_contracts_are_counted():
    results = run(standing(CONSUMER, unit("T_1")), PRICE, contracts(DAY, TRD=0))
    assert results.status("credit", subject="").notes == (
        "2 parties have units but neither cover nor contracts, and so no credit position: GEN, SUP",
        "TRD has contracts, but neither cover nor units",
    )


def test_with_no_price_and_no_cover_credit_is_passed_over_until_either_comes():
    live = Live()
    live.publish(contracts(DAY, TRD=1))
    assert (live.status("credit").state, live.of(CreditPosition)) == ("complete", [])
    assert "passed over" in live.status("credit").notes[0]
    live.publish(standing(Cover(party="TRD", effective_from=date(2025, 1, 1), cover_gbp=Decimal(1))))
    assert "no credit_assessment_price is in force" in live.status("credit", state="error").notes[0]
