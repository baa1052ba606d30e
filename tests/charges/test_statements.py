"""ALFA pays £4 a day of SP04. BRAV, the only other supplier, gets 90%; GENA and GENB share the rest 2 to 1.

Interest is 3.65% a year, which is 0.01% a day. Money is in pence.
"""

import random
from collections import Counter
from datetime import date
from decimal import Decimal

import pytest

from processors.charges import closes, issuing, publishing
from processors.charges.flows import ForceMajeure, Relief
from processors.charges.results import Statement
from processors.market.days import add_months
from processors.runtime.local import calculate
from tests.support import charges
from tests.support.charges import (
    MAY,
    Outcome,
    at,
    cap_takes,
    close,
    days,
    energy,
    funding_shares,
    live,
    outcome,
    parameters,
    published,
    standing,
    target,
)

JUNE, JULY, AUGUST = "2010-06", "2010-07", "2010-08"
CLOSE_MAY, CLOSE_JUNE = close(MAY, "2010-06-10T12:00"), close(JUNE, "2010-07-10T12:00")
FIRST_BILL = {"ALFA": (1200_00, 0), "BRAV": (-1080_00, 0), "GENA": (-80_00, 0), "GENB": (-40_00, 0)}


def unmetered(count, run_number=1, month=MAY, **version):
    return days("ALFA", "SP04", {"_A": count}, month, run_number=run_number, **version)


def quiet(month):
    return [
        energy("BRAV", (100, 100), month=month),
        cap_takes({"_A": {"ALFA": 10, "BRAV": 10}}, month),
        funding_shares(month),
    ]


def may(*without):
    return [*(flow for name, flow in standing().items() if name not in without), *quiet(MAY), unmetered(300)]


RESTATED_THREE_TIMES = (
    [*may(), CLOSE_MAY],
    [unmetered(450, 2), *quiet(JUNE), CLOSE_JUNE],
    [unmetered(150, 3), *quiet(JULY), close(JULY, "2010-08-10T12:00")],
    [unmetered(301, 4), *quiet(AUGUST), close(AUGUST, "2010-09-10T12:00")],
)


@pytest.fixture(scope="module")
def restated():
    return outcome(*RESTATED_THREE_TIMES)


def test_three_restatements_are_billed_to_the_penny(restated):
    paid = Counter()
    for month in (MAY, JUNE, JULY, AUGUST):
        paid.update({party: net for party, (net, _) in restated.billed(month).items()})
    # 301 days is £1,204: 1,083.60 to BRAV, and 120.40 split 80.27 and 40.13.
    assert dict(paid) == {"ALFA": 1204_00, "BRAV": -1083_60, "GENA": -80_27, "GENB": -40_13}
    assert restated.figures("charge_pence")["ALFA"] == 1204_00
    assert restated.figures("receipt_pence")["BRAV"] == 1083_60
    assert restated.party_receipts() == {"GENA": 80_27, "GENB": 40_13}


def test_an_adjustment_bears_interest_from_the_months_first_close(restated):
    assert restated.billed(MAY) == FIRST_BILL
    # 30 days: 600 x 0.003 = 1.80, shared 540 : 40 : 20.
    assert restated.billed(JUNE) == {
        "ALFA": (600_00, 1_80),
        "BRAV": (-540_00, -1_62),
        "GENA": (-40_00, -12),
        "GENB": (-20_00, -6),
    }
    # 61 days, and now three pay: 6.588, 0.488 and 0.244, each rounded.
    assert restated.billed(JULY) == {
        "ALFA": (-1200_00, -7_32),
        "BRAV": (1080_00, 6_59),
        "GENA": (80_00, 49),
        "GENB": (40_00, 24),
    }
    # 92 days: 604 x 0.0092 = 5.5568. Of 556p the shares are 500.4, 37.07 and 18.53.
    assert restated.billed(AUGUST) == {
        "ALFA": (604_00, 5_56),
        "BRAV": (-543_60, -5_00),
        "GENA": (-40_27, -37),
        "GENB": (-20_13, -19),
    }


def test_interest_and_trading_party_receipts_stand_on_a_row_with_no_group(restated):
    alfa, _, gena, _ = restated.statements(JUNE)

    def rows(statement):
        lines = [line for line in statement.lines if line.reporting_month == MAY]
        return {line.gsp_group: (line.charge_pence, line.receipt_pence, line.interest_pence) for line in lines}

    assert rows(alfa) == {"_A": (600_00, 0, 0), None: (0, 0, 1_80)}
    assert rows(gena) == {None: (0, 40_00, -12)}


def test_a_replay_issues_the_statements_that_were_issued_live(restated):
    for month, then in zip((MAY, JUNE, JULY, AUGUST), live(*RESTATED_THREE_TIMES), strict=True):
        assert then.statements(month) == restated.statements(month) != []


@pytest.mark.parametrize("seed", range(4))
def test_statements_are_the_same_however_the_topics_interleave_or_repeat(restated, seed):
    messages = published(*RESTATED_THREE_TIMES, *RESTATED_THREE_TIMES)
    queues = {flow: [each for each in messages if each.flow == flow] for flow in {each.flow for each in messages}}
    turns = random.Random(seed).sample([each.flow for each in messages], len(messages))
    replayed = Outcome(calculate(queues[flow].pop(0) for flow in turns))
    assert replayed.of(Statement) == restated.of(Statement)


@pytest.mark.parametrize(
    "late",
    [
        unmetered(450, 2, created_at=at("2010-06-01")),
        target("SP04", 6, since=date(2010, 1, 1)),
        parameters(spdf="0.5"),
        parameters(p157_start_date="2020-01-01"),
    ],
)
def test_nothing_published_after_a_close_changes_its_statement(late):
    before, after = live([*may(), CLOSE_MAY], [late])
    replayed = outcome([*may(), CLOSE_MAY], [late])
    assert before.billed(MAY) == FIRST_BILL
    assert before.statements(MAY) == after.statements(MAY) == replayed.statements(MAY)
    assert after.month().group_totals != before.month().group_totals


def test_a_second_close_of_the_month_changes_nothing():
    result = Outcome(calculate(published([*may(), CLOSE_MAY], [unmetered(450, 2), close(MAY, "2010-06-20")])))
    assert result.billed(MAY) == FIRST_BILL
    assert result.month().closed_at == CLOSE_MAY.closed_at


def test_a_flow_created_after_the_close_waits_for_the_next_statement():
    result = outcome(
        [*may(), unmetered(450, 2, created_at=at("2010-06-10T12:01")), *quiet(JUNE), CLOSE_MAY, CLOSE_JUNE]
    )
    assert result.billed(MAY) == FIRST_BILL
    assert result.billed(JUNE)["ALFA"] == (600_00, 1_80)


def test_a_month_that_has_not_changed_has_no_adjustment():
    result = outcome(
        [*may("interest"), CLOSE_MAY], [unmetered(300, 2), *quiet(JUNE), unmetered(3, 1, JUNE), CLOSE_JUNE]
    )
    assert result.billed(JUNE, MAY) == {}
    assert result.billed(JUNE, JUNE)["ALFA"] == (12_00, 0)


def test_interest_is_at_the_rate_of_the_restated_months_first_day():
    result = outcome([*may(), parameters(date(2010, 5, 2), interest_rate="0.5"), CLOSE_MAY], RESTATED_THREE_TIMES[1])
    assert result.billed(JUNE)["ALFA"] == (600_00, 1_80)


def test_a_month_that_could_not_be_calculated_at_its_close_is_billed_by_a_later_statement():
    result = outcome([*may("sp04_rate"), CLOSE_MAY], [standing()["sp04_rate"], *quiet(JUNE), CLOSE_JUNE])
    assert result.billed(MAY) == {}
    assert {party: net for party, (net, _) in result.billed(JUNE).items()} == {
        party: net for party, (net, _) in FIRST_BILL.items()
    }


def test_an_adjustment_with_no_interest_rate_is_named_and_billed_later():
    later = [standing()["interest"], *quiet(JULY), close(JULY, "2010-08-10T12:00")]
    result = outcome([*may("interest"), CLOSE_MAY], RESTATED_THREE_TIMES[1], later)
    assert result.billed(JUNE) == {}
    assert "interest_rate" in " ".join(result.status("statement", JUNE).notes)
    assert result.billed(JULY)["ALFA"] == (600_00, 3_66)  # 600 x 61 x 0.0001


def test_a_supplier_that_a_restatement_removes_is_refunded():
    withdrawn = days("ALFA", "SP04", {}, run_number=2)
    assert outcome([*may(), CLOSE_MAY], [withdrawn, *quiet(JUNE), CLOSE_JUNE]).billed(JUNE)["ALFA"][0] == -1200_00


def test_a_month_left_out_is_an_error_until_a_later_statement_has_followed_it():
    # June was closed first, so its statement has had no chance to bill May.
    batches = [*may("sp04_rate"), *quiet(JUNE), CLOSE_JUNE], [close(MAY, "2010-07-11")]
    _, unbilled, billed = live(*batches, [standing()["sp04_rate"], *quiet(JULY), close(JULY, "2010-08-10")])
    assert (unbilled.status("statement").state, billed.status("statement").state) == ("error", "complete")
    assert billed.billed(JULY)["ALFA"] == (1200_00, 3_60)  # 30 days from 11 July.


def test_a_back_dated_close_does_not_undo_an_adjustment():
    restatement = [unmetered(450, 2, created_at=at("2010-08-01T12:00")), *quiet(JULY), close(JULY, "2010-08-10T12:00")]
    billed = outcome([*may(), CLOSE_MAY], restatement, [*quiet(JUNE), CLOSE_JUNE]).billed
    assert billed(JULY)["ALFA"][0] == 150 * 4_00
    assert billed(JUNE) == {}


def test_an_adjustment_names_the_new_flows_and_the_statement_that_it_adjusts(restated):
    flows = restated.one(Statement, statement_month=JUNE, party="ALFA").lineage.flows
    assert flows == (f"serial-days/{MAY}/ALFA/SP04#2", f"statements/{MAY}")


def test_the_earliest_copy_of_a_return_counts_in_either_order():
    copies = [unmetered(450, 2, created_at=at(when)) for when in ("2010-06-05T12:00", "2010-06-25T12:00")]
    for ordered in (copies, copies[::-1]):
        assert outcome([*may(), *ordered, CLOSE_MAY]).billed(MAY)["ALFA"][0] == 450 * 4_00


def test_a_statement_of_very_many_flows_names_a_month_by_digest(monkeypatch):
    monkeypatch.setattr(issuing, "_MOST_FLOWS_NAMED", 2)
    (named,) = outcome([*may(), CLOSE_MAY]).one(Statement, party="ALFA").lineage.flows
    assert named.startswith(f"returns/{MAY}@")


def test_relief_that_fits_no_return_is_pointed_out():
    relief = ForceMajeure(
        reporting_month=MAY, rows=(Relief(supplier="ALPHA", gsp_group="_A", serial="SP04", relief=Decimal(1)),)
    )
    assert (
        outcome([*may(), relief]).status("charges").notes[0] == "force majeure relief for ALPHA _A SP04 fits no return"
    )


@pytest.mark.parametrize(
    "change",
    [
        charges.days("CHAR", "SP01", {"_A": 3}, run_number=2),
        charges.days("CHAR", "SP01", {"_A": 3}, run_number=2, created_at=charges.at("2011-01-01")),
        charges.parameters(run_number=2, spdf="0.5"),
    ],
    ids=["a return", "a return created after later closes", "a parameter"],
)
def test_a_close_recalculates_a_billed_month_only_when_it_has_changed(change, monkeypatch):
    def closing(*months):
        return [charges.close(month, f"{add_months(month, 1)}-20") for month in months]

    worked, whole = [], issuing.calculate_month
    for module in (closes, issuing, publishing):
        monkeypatch.setattr(module, "calculate_month", lambda *given: worked.append(given) or whole(*given))
    quiet = [*charges.market(), *closing("2010-05", "2010-06", "2010-07", "2010-08", "2010-09")]
    charges.outcome(quiet)
    # For its results, for its statement, and once to find that nothing more is due.
    assert len(worked) == 3
    batches = quiet, [change, *closing("2010-10", "2010-11")], closing("2010-12")
    for result in (charges.outcome(*batches), charges.live(*batches)[-1]):
        adjusted = {each.statement_month for each in result.of(Statement)} - {"2010-05"}
        assert adjusted == {"2010-12" if getattr(change, "created_at", None) else "2010-10"}
