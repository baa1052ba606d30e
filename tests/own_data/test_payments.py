"""Invoices' dates, Elexon's billed nets, and a party's month."""

from datetime import date
from decimal import Decimal

import openpyxl
import pytest
from msgspec.structs import replace

from processors import api
from processors.market.standing_flows import DueDate
from processors.trading.results import PartyBill
from tests.own_data.party import (
    CASE_REGISTER,
    DAY,
    OWN,
    REGISTER,
    billed,
    contracts,
    own_run,
    prices,
    rates,
    s0141,
    s0141_lines,
    with_added,
)
from tests.support.commands import csv_rows, halfhour
from tests.support.faults import FAULTS, notes_in
from tests.support.histories import folder_of
from tests.support.market import run, standing
from tests.trading import market as whole
from tests.trading.market import offers

pytestmark = pytest.mark.filterwarnings("ignore::processors.api.InputWarning")
BASE = OWN, REGISTER, prices(), contracts(GEN=100)


def bill_of(tmp_path, *flows, month="2024-05", party="GEN"):
    return api.load(folder_of(tmp_path / "history", flows)).bill(month, party)


def summary(frames):
    return frames["summary"]["amount_gbp"].to_list()


def warnings_in(frames):
    return " ".join(frames["warnings"]["warning"])


def test_an_invoice_is_paid_four_working_days_after_its_run():
    results = run(*BASE, *(flow for run_type in ("II", "SF", "R1", "DF") for flow in own_run(run_type)))
    # 20 and 39 Working Days after Tuesday 14 May, with a bank holiday on the 27th.
    assert {each.run_type: each.payment_date for each in results.of(PartyBill)} == {
        "II": None,
        "SF": date(2024, 6, 12),
        "R1": date(2024, 7, 9),
        "DF": None,
    }


def test_a_due_date_for_faa_is_the_payment_date():
    due = DueDate(settlement_date=date(2024, 5, 14), run_type="SF", agent="FAA", due_date=date(2024, 6, 13))
    assert run(*BASE, *own_run(), standing(due)).one(PartyBill).payment_date == date(2024, 6, 13)


def test_a_billed_net_stands_beside_ours_and_later_runs_are_measured_from_it():
    results = run(*BASE, *own_run(), *own_run("R1", generated=99), billed("SF", GEN=5000), billed("II", GEN=1))
    bills = {each.run_type: (each.net_pence, each.billed_pence, each.change_pence) for each in results.of(PartyBill)}
    # R1 is 100 - 99 x 0.99 = 1.99 MWh short in each period.
    assert bills == {"SF": (4_800_00, 5_000_00, 5_000_00), "R1": (9_552_00, None, 4_552_00)}
    assert "measured from the net billed at SF, but ours lacks" in notes_in(results, "invoices", run_type="R1")


def test_the_accrual_is_each_latest_net_less_what_is_payable(tmp_path):
    nets = [
        billed("SF", "2024-04-02", GEN=1000),  # Paid on 30 April.
        billed("R1", "2024-04-02", GEN=1200),  # 29 May.
        billed("R2", "2024-04-02", GEN=1150),  # In July.
        billed("R1", "2024-04-03", GEN=777),  # Its SF is not known.
        billed("SF", "2024-05-01", GEN=300),  # 31 May.
        billed("SF", "2024-05-02", GEN=40),  # 3 June.
        billed("II", "2024-05-30", GEN=5),
        billed("SF", "2024-06-01", GEN=9999),
    ]
    frames = bill_of(tmp_path, *nets)
    assert summary(frames) == [300 + 40 + 5, 300 + 40, 200 + 300, -50 + 40 + 5]
    assert frames["payments"].select("payment_date", "this_month_gbp", "other_months_gbp").rows() == [
        (date(2024, 5, 29), 0, 200),
        (date(2024, 5, 31), 300, 0),
        (date(2024, 6, 3), 40, 0),
    ]
    told = warnings_in(frames)
    assert "no net for 2024-04-04 to 2024-04-30, 2024-05-03 to 2024-05-29, 2024-05-31" in told
    assert "The accrual leaves out 2024-04-03" in told


def test_a_day_left_at_ii_past_its_payment_and_an_undated_invoice_are_named(tmp_path):
    nets = billed("II", "2024-05-01", GEN=10), billed("SF", GEN=20), billed("DF", GEN=25)
    frames = bill_of(tmp_path, *nets)
    assert summary(frames)[-1] == 35
    told = warnings_in(frames)
    assert "II is the latest run held for 2024-05-01" in told and f"An invoice for {DAY} has no payment date" in told
    assert "No day up to 2024-04-30 is held" in told


def test_each_move_between_runs_is_laid_on_its_cause(tmp_path):
    flows = [
        *BASE,
        *own_run("II"),
        *own_run("SF", generated=98),
        *own_run("R1", generated=98, tlm=0.98),
        *own_run("R2", generated=98, tlm=0.98),
        contracts(run_type="R2", GEN=101),
        *own_run("R3", generated=98, tlm=0.98),
        prices(110, run_type="R3"),
        billed("RF", GEN=30000),
    ]
    moves = bill_of(tmp_path, *flows)["movements"]
    causes = [name for name in moves.columns if name.startswith("from_") and name.endswith("_gbp")]
    moved = [{name: row[name] for name in causes if row[name]} for row in moves.to_dicts()]
    assert moved == [
        {"from_metering_gbp": 9_504},  # 2 x 0.99 x 48 x £100
        {"from_losses_gbp": 4_704},  # 98 x 0.01 x 48 x £100
        {"from_contracts_gbp": 4_800},
        {"from_prices_gbp": Decimal("2380.80")},  # (101 - 96.04) x 48 x £10
        {"from_only_billed_gbp": Decimal("3811.20")},  # 30,000 - 4.96 x 48 x £110
    ]
    assert moves["bm_unit"][0] == "T_GEN" and moves["unit_mwh"][0] == -96


def test_a_reallocation_moves_both_parties_in_a_whole_market(tmp_path):
    runs = whole.volumes("SF"), whole.volumes("R1"), replace(whole.reallocated(10), run_type="R1")
    market = api.load(folder_of(tmp_path / "history", [*whole.MARKET, prices(), contracts(GEN=99, LOAD=-99), *runs]))
    moved = [market.bill("2024-05", party)["movements"].row(0, named=True) for party in ("GEN", "LOAD")]
    # 10% of 99 MWh, x 48 x £100.
    assert [(each["change_gbp"], each["from_other_energy_gbp"]) for each in moved] == [(47520, 47520), (-47520, -47520)]


def test_the_charges_add_up_to_the_net(tmp_path):
    flows = *BASE, *own_run(), offers((10, 150)), rates(1), billed("SF", GEN=-20000)
    frames = bill_of(tmp_path, *flows)
    assert "where it is £3,712.00 higher" in warnings_in(frames)
    assert dict(frames["by_charge"].rows()) == {
        "Imbalance": 52_320,  # (100 - 90 x 0.99) x 48 x £100
        "BM Unit cashflow": -71_280,  # 10 x 0.99 x 48 x £150
        "Non-delivery": 0,
        "Residual": -4_752,
        "Other": None,
        "Billed beyond ours": 3_712,
    }


def test_a_month_from_reports_has_a_page_with_charts_a_workbook_and_a_csv(tmp_path):
    s0141(tmp_path / "in", "GEN01")
    s0141(tmp_path / "in", "GEN01", "R1", with_added(s0141_lines("GEN01", "R1"), "BPD", 8, 2))
    formats = [word for form in ("html", "xlsx", "csv") for word in ("--format", form)]
    inputs = "-i", tmp_path / "in", "-i", CASE_REGISTER
    result = halfhour("report", "bill", "2026-02", "--party", "gen01", *inputs, *formats, "--out", tmp_path)
    assert result.exit_code == 0 and "Accrual at 2026-02-28" in result.stderr
    page, book, table = result.stdout.split()
    assert (tmp_path / page).read_text().count("<svg") == 4
    sheets = openpyxl.load_workbook(book).sheetnames
    assert {"By day and run", "What moved", "Payments", "Accrual", "Earnings by day"} <= set(sheets)
    rows = csv_rows((tmp_path / table).read_bytes())
    earned = [row for row in rows if row["section"] == "Earnings by unit"]
    assert sum(float(row["offer_gbp"]) + float(row["bid_gbp"]) for row in earned) == pytest.approx(171774.16, abs=0.1)


def test_a_generator_with_no_contracts_has_its_units_month():
    frames = api.load(FAULTS / "battery-alone").what_if(scope="own").bill("2021-03", "BATT")
    (earned,) = frames["earnings_by_unit"].to_dicts()
    assert (earned["earned_gbp"], earned["basis"]) == (Decimal("9380.03"), "estimate")
    assert frames["summary"].rows() == [
        ("Units earned by balancing", earned["earned_gbp"]),
        ("Units' losses cost", Decimal("75.15")),
    ]
    assert "2021-03-01 to 2021-03-09, 2021-03-11 to 2021-03-31, so the earnings lack" in warnings_in(frames)


@pytest.mark.parametrize(
    ("month", "party", "complaint"),
    [
        ("2024-05", "GENN", "Did you mean GEN"),
        ("2024-06", "GEN", "It has them in 2024-05"),
        ("2024-5-1", "GEN", "is not a month"),
    ],
)
def test_a_month_that_is_not_there_says_why(month, party, complaint, tmp_path):
    with pytest.raises(api.HalfhourError, match=complaint):
        bill_of(tmp_path, *BASE, *own_run(), month=month, party=party)


def test_a_month_that_is_no_market_names_scope():
    with pytest.raises(api.HalfhourError, match="scope=own"):
        api.load(FAULTS / "battery-alone").bill("2021-03", "BATT")


def test_a_day_that_has_only_reached_ii_is_not_said_to_wait_for_sf(tmp_path):
    assert "metered-volumes" not in warnings_in(bill_of(tmp_path, *BASE, *own_run("II")))


def test_a_report_of_the_markets_losses_says_that_the_run_is_in_own_scope(tmp_path):
    result = halfhour("report", "settlement", DAY, "-i", folder_of(tmp_path / "history", [*BASE, *own_run()]))
    assert result.exit_code == 2 and "is in own scope" in result.output


def test_a_day_with_only_a_billed_net_is_named_as_missing_from_the_earnings(tmp_path):
    told = warnings_in(bill_of(tmp_path, *BASE, *own_run(), billed("SF", "2024-05-15", GEN=1)))
    assert "no volumes with TLMs and prices for 2024-05-15, so the earnings lack" in told
