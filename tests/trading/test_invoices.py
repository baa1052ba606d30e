"""Whoever comes and goes between a day's runs, each party is invoiced its last net and no more."""

from collections import Counter
from datetime import date
from decimal import Decimal

from hypothesis import given, settings
from hypothesis import strategies as st

from processors.analysis.explain import explain
from processors.market.codes import RUN_TYPES
from processors.market.results import FAILED, Status
from processors.market.standing_flows import RunTiming
from processors.trading import flows as f
from processors.trading import invoices
from processors.trading.results import PartyBill
from tests.support.commands import halfhour
from tests.support.faults import FAULTS, notes_in, results_of
from tests.support.histories import history
from tests.support.market import Live, run, standing
from tests.trading.market import DAY, MARKET, contracts, offers, prices, volumes


def changes(results, party):
    return {each.run_type: each.change_pence for each in results.of(PartyBill, party=party)}


def test_a_party_that_misses_a_run_is_not_invoiced_twice():
    results = results_of("invoiced-twice")
    assert changes(results, "LOAD") == {"SF": 475_780_00, "R2": 0}
    assert "LOAD had a bill in an earlier run" in notes_in(results, "invoices", run_type="R1")
    assert "LOAD has no bill at R1, so its change is measured from SF" in notes_in(results, "invoices", run_type="R2")


def test_with_no_sf_the_change_is_empty_and_sf_is_named():
    results = results_of("run-without-earlier")
    assert {each.change_pence for each in results.of(PartyBill)} == {None}
    assert "no SF bills" in notes_in(results, "invoices")
    shown = halfhour("explain", "trading", DAY, "R1", "GEN", "-i", FAULTS / "run-without-earlier")
    assert shown.exit_code == 0 and "no SF bills" in shown.output and "This run's invoice" not in shown.output


def test_a_refund_is_explained():
    assert changes(results_of("refund-unexplained"), "TRADER") == {"SF": 24_000_00, "R1": -24_000_00}
    shown = halfhour("explain", "trading", DAY, "R1", "TRADER", "-i", FAULTS / "refund-unexplained")
    assert shown.exit_code == 0 and "-£24000.00" in shown.output and "invoices are reversed" in shown.output


def test_runs_that_come_late_mend_the_invoices_after_them():
    live = Live()
    sold = [contracts(run_type=run_type, GEN=mwh) for run_type, mwh in (("SF", 100), ("R1", 101), ("R2", 103))]
    short_by_1 = 48 * 100_00  # GEN is credited with 99 MWh a period.
    live.publish(*MARKET, prices(), *sold, volumes("R2"))
    assert changes(live, "GEN") == {"R2": None}
    live.publish(volumes("SF"))
    assert changes(live, "GEN") == {"SF": short_by_1, "R2": 3 * short_by_1}
    assert notes_in(live, "invoices") == "the day has no bills for R1, so the change is measured from SF"
    live.publish(volumes("R1"))
    assert changes(live, "GEN") == {"SF": short_by_1, "R1": short_by_1, "R2": 2 * short_by_1}
    assert notes_in(live, "invoices") == ""


def test_a_run_that_the_timetable_drops_is_not_missed():
    live = Live()
    live.publish(*MARKET, prices(), contracts(GEN=100), *map(volumes, ("SF", "R1", "RF")))
    assert "no bills for R2, R3" in notes_in(live, "invoices")
    live.publish(standing(*(RunTiming(run_type=each, effective_from=date(2024, 1, 1)) for each in ("R2", "R3"))))
    assert notes_in(live, "invoices") == ""


def test_changes_that_do_not_add_up_raise_the_alarm(monkeypatch):
    sound = invoices._one_run
    monkeypatch.setattr(invoices, "_one_run", lambda run_type, bills, _, is_known: sound(run_type, bills, {}, is_known))
    results = run(*MARKET, prices(), contracts(GEN=100), volumes("SF"), volumes("R1"))
    assert results.one(Status, state=FAILED).title == f"invoices {DAY} R1"
    assert list(changes(results, "GEN")) == ["SF"]


PARTIES = st.dictionaries(st.sampled_from(["LOAD", "ALFA", "BRAV"]), st.integers(-50, 50))
RUN = st.tuples(PARTIES, PARTIES, st.booleans())
"""Who has contracts, who has other charges, and whether the contracts are the whole market's."""


@settings(max_examples=30)
@given(RUN, st.dictionaries(st.sampled_from(RUN_TYPES[2:]), RUN, min_size=1))
def test_changes_add_up_to_the_last_net_as_parties_leave_and_return(first, later):
    flows = [*MARKET, prices(), offers()]
    for run_type, (sold, charged, is_whole) in {"SF": first, **later}.items():
        rows = tuple(f.TradingCharge(party=party, charge_gbp=Decimal(gbp)) for party, gbp in charged.items())
        flows += [
            volumes(run_type),
            contracts(run_type=run_type, GEN=(0 if is_whole else 1) - sum(sold.values()), **sold),
            f.TradingCharges(settlement_date=DAY, run_type=run_type, rows=rows),
        ]
    bills = sorted(run(*flows).of(PartyBill), key=lambda each: RUN_TYPES.index(each.run_type))
    assert {each.run_type for each in bills} == {"SF", *later}
    invoiced = Counter()
    for bill in bills:
        invoiced[bill.party] += bill.change_pence
        assert invoiced[bill.party] == bill.net_pence
    last_run = max(later, key=RUN_TYPES.index)
    if later[last_run][2]:
        assert not any(
            invoiced[party] for party in invoiced.keys() - {b.party for b in bills if b.run_type == last_run}
        )
    last = bills[-1]
    steps = explain(history(flows), f"trading/{DAY}/{last.run_type}/{last.party}").steps
    assert (steps[-1].symbol, Decimal(steps[-1].value) * 100) == ("change", last.change_pence)


def test_a_later_runs_contracts_do_not_change_an_earlier_runs_bills():
    live = Live()
    live.publish(*MARKET, prices(), volumes("SF"), contracts(run_type="SF", GEN=100))
    live.publish(volumes("R1"), contracts(run_type="R1", GEN=100, LOAD=-98))
    assert changes(live, "LOAD") == {"R1": 48 * 100_00}  # It takes 99 MWh a period, and has bought 98.
    assert notes_in(live, "invoices") == "LOAD has no bill in an earlier run, so its change is its whole net"


def test_a_party_that_is_billed_without_contracts_is_named():
    sold = [contracts(run_type="SF", GEN=100, LOAD=-98), contracts(run_type="R1", GEN=100)]
    results = run(*MARKET, prices(), volumes("SF"), volumes("R1"), *sold)
    assert ["LOAD is not in" in notes_in(results, "trading", run_type=each) for each in ("SF", "R1")] == [False, True]
    whole = [*MARKET, prices(), volumes(), offers()]
    assert "GNE (nearest: GEN)" in notes_in(run(*whole, contracts(GNE=99, LOAD=-99)), "trading")
    assert notes_in(run(*whole, contracts(TRADER=99, LOAD=-99)), "trading") == ""
