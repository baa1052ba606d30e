"""Supplier Charges on returns that are late, missing or undated. The inputs' rates are £25 for SP01 and £3 for SP04."""

from tests.support.charges import MAY, at, days, market, outcome, parameters
from tests.support.commands import csv_rows, halfhour
from tests.support.faults import FAULTS, notes_in, results_of


def test_a_correction_after_the_active_period_refunds_nothing():
    results = results_of("active-period-refund")
    assert results.figures("sp01_sp02_pence")["BETA"] == 4 * 25_00
    assert all(line.reporting_month != MAY for each in results.statements("2010-07") for line in each.lines)
    assert "run 2 of BETA's SP01 return was created after its Active Period" in notes_in(results, "charges")


def test_a_first_return_after_the_active_period_is_charged_up_to_its_end():
    results = results_of("active-period-first-return-late")
    assert [results.figures("sp01_sp02_pence")[who] for who in ("BETA", "GAMA")] == [28 * 25_00, (29 - 1) * 25_00]
    assert "GAMA's SP01 return was created 1 day(s) after" in notes_in(results, "charges")


def test_days_missed_never_make_a_charge_negative():
    late = days("CHAR", "SP01", {"_A": 2}, created_at=at("2010-08-01"))
    assert (
        outcome(market(sp01=late, active=parameters(sp01_active_period_days=20))).figures("charge_pence")["CHAR"] == 0
    )


def test_a_cutover_row_dated_at_the_cutover_covers_the_months_before_it():
    results = results_of("cutover-row-dated-at-cutover")
    assert results.month().regime == "p99"
    assert [results.figures("charge_pence")[who] for who in ("BETA", "GAMA")] == [50_00, 200_00]


def test_an_undated_correction_is_named_on_the_statement_that_it_may_have_changed():
    results = results_of("undated-correction-rewrites-statement")
    assert "serial-days/2010-05/BETA/SP04#2 has no created_at" in notes_in(results, "statement", period=MAY)
    assert notes_in(results, "statement", period="2010-06") == ""


def test_a_supplier_with_a_cap_take_and_no_sp08_return_is_named():
    assert "no SP08 return has come from BETA in _A" in notes_in(results_of("missing-sp08-return"), "charges")


def test_a_return_from_a_supplier_with_no_cap_take_is_named_with_the_nearest():
    assert "CHRA (nearest: CHAR)" in notes_in(outcome(market(sp01=days("CHRA", "SP01", {"_A": 2}))), "charges")


def test_funding_shares_that_fall_short_are_named():
    assert "add up to 0.6," in notes_in(results_of("funding-shares-short"), "charges")


def test_charges_per_supplier_shows_the_adjustments_billed_with_the_month(tmp_path):
    source = FAULTS / "report-omits-adjustments"
    halfhour("report", "charges", "2010-06", "-i", source, "--only", "serials", "--format", "csv", "--out", tmp_path)
    rows = csv_rows((tmp_path / "serials-2010-06-BETA.csv").read_bytes())
    sp04 = next(row for row in rows if row["serial"] == "SP04")
    assert (sp04["charge_gbp"], sp04["adjustment_gbp"]) == ("30.00", "600.00")
