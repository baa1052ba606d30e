"""A flow that nothing uses is named, with what it lacks. What the user never asked for is not."""

from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pytest
from msgspec.structs import replace

from processors.analysis.replay.replaying import results_of as replayed
from processors.market.credit_terms import Cover
from processors.market.results import WAITING, Status
from processors.market.standing_flows import ZonalTlf
from processors.sample.market import sample_flows
from processors.sample.spec import MarketSpec
from processors.trading import flows as f
from processors.trading.results import PartyBill
from processors.volumes.flows import GspGroupTake
from tests.support.commands import halfhour
from tests.support.faults import FAULTS, notes_in
from tests.support.histories import history
from tests.support.market import Live, Results, grid, metered, parameters, run, standing, supplier, take, unit
from tests.trading.market import DAY, MARKET, contracts, offers, prices, reallocated, volumes

BALANCING = f.BalancingVolumes(settlement_date=DAY, bm_units=("T_GEN",), other_wh=grid(DAY, [1]))
FPN = f.NotifiedVolumes(settlement_date=DAY, bm_units=("T_GEN",), fpn_wh=grid(DAY, [90]))
OTHER = f.TradingCharges(settlement_date=DAY, rows=(f.TradingCharge(party="GEN", charge_gbp=Decimal(1)),))


def on(day, *flows):
    return [replace(flow, settlement_date=day) for flow in flows]


def test_prices_for_another_day_are_asked_for_and_named(tmp_path):
    folder = FAULTS / "prices-missing"
    shown = halfhour("run", folder, "--out", tmp_path / "out").output
    assert "trading 2026-02-03 SF: needs system-prices" in shown
    assert "2026-03-02: no bill uses the day's system-prices, since it has no metered volumes" in shown
    (tmp_path / "right.csv").write_text((folder / "prices.csv").read_text().replace("2/3/2026", "2026-02-03"))
    halfhour("run", folder, tmp_path / "right.csv", "--out", tmp_path / "out")
    # GENCO is 10 MWh short in each of 48 periods, at £100.
    assert "2026-02-03,SF,GENCO,48000.00" in (tmp_path / "out" / "party_charges.csv").read_text()


@pytest.mark.parametrize(
    "flow", [contracts(GEN=1), prices(), offers((1, 1)), BALANCING, reallocated(10), FPN, OTHER], ids=lambda f: f.name
)
def test_a_trading_flow_is_named_until_its_day_has_volumes(flow):
    live = Live()
    live.publish(*MARKET, flow)
    assert notes_in(live, "unused-trading") == f"no bill uses the day's {flow.name}, since it has no metered volumes"
    live.publish(volumes(), prices(), contracts(GEN=1), offers((1, 1)))
    assert notes_in(live, "unused-trading") == "" and live.of(PartyBill)


def test_a_run_that_lacks_prices_and_contracts_asks_for_both():
    status = run(*MARKET, volumes(), offers((1, 1))).status("trading")
    assert (status.state, [each.flow for each in status.missing]) == (WAITING, ["system-prices", "contracts"])


def test_a_flow_for_a_run_that_has_not_begun_or_that_every_run_passes_over_is_named():
    sold = [contracts(GEN=1), contracts(run_type="SF", GEN=2), contracts(run_type="R1", GEN=3)]
    notes = run(*MARKET, volumes(), prices(), *sold).status("unused-trading").notes
    assert notes[0].startswith("no bill uses the day's contracts, since in every run a flow that names that run")
    assert notes[1:] == ("no bill uses the day's R1 contracts, since it has metered volumes only for SF",)


def test_one_cause_gives_one_message():
    no_tlf = standing(unit("T_GEN", tlf=None), unit("T_LOAD"))
    results = run(no_tlf, volumes(), prices(), contracts(GEN=1), reallocated(10))
    assert [each.calculation for each in results.of(Status) if each.warnings or each.missing] == ["tlm"]


def test_what_was_not_asked_for_is_not_warned_of(tmp_path):
    assert not any(each.notes or each.missing for each in run(*MARKET, volumes(), prices()).of(Status))
    assert "no bill" not in halfhour("run", FAULTS / "cap-change", "--out", tmp_path).output
    assert "credit" not in halfhour("run", FAULTS / "half-penny", "--out", tmp_path).output.partition("rows")[2]
    assert "credit" not in halfhour("status", tmp_path).output
    assert "credit is passed over" in (tmp_path / "status.csv").read_text()


def test_cover_is_named_until_there_are_contracts():
    live = Live()
    live.publish(standing(Cover(party="GEN", effective_from=DAY, cover_gbp=Decimal(1))))
    assert notes_in(live) == "no credit position uses the credit-cover, since no contracts have come"
    live.publish(contracts(GEN=1))
    assert live.of(Status, calculation="unused-cover") == []


def test_volumes_and_standing_data_that_no_tlm_uses_are_named():
    assert "none of its volumes names a run_type" in notes_in(run(metered(DAY, None, {"I_1": 1}, sender="FRANCE")))
    zonal = standing(ZonalTlf(zone="_A", season="spring", effective_from=DAY, tlf=0.01))
    assert "zonal TLFs are not used" in notes_in(run(*MARKET, volumes(), zonal), "tlm")
    hedged = list(sample_flows(MarketSpec(days=1, run_types=["SF"], features=["hedging"])))
    ended = parameters("2024-01-01", f_phasing_end="2019-03-31")
    assert notes_in(run(*hedged), "tlm") == "" and "QMHA are not used" in notes_in(run(*hedged, ended), "tlm")


def test_svaas_ii_volumes_are_named_under_a_method_that_estimates():
    reference = DAY - timedelta(weeks=3)
    flows = [standing(unit("2__A", "G")), take(reference, "SF", 9), supplier(reference, "SF", {"2__A": 9})]
    flows += [take(DAY, "II", 10), supplier(DAY, "II", {"2__A": 10})]
    assert notes_in(run(*flows), "ii-volumes") == ""
    assert "not used, since ii_method is scaled" in notes_in(run(*flows, parameters(ii_method="scaled")), "ii-volumes")


def test_meter_readings_with_no_take_are_named_unless_they_are_history():
    spec = MarketSpec(first_day=date(2024, 5, 13), days=3, run_types=["SF"], features=["allocation"])
    flows = list(sample_flows(spec))

    def named(*days_with_takes):
        kept = [
            each for each in flows if not isinstance(each, GspGroupTake) or each.settlement_date.day in days_with_takes
        ]
        return {each.period for each in run(*kept).of(Status, calculation="unused-readings")}

    assert (named(13, 14, 15), named(14), named()) == (set(), {"2024-05-15"}, {""})


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("flow", [reallocated(10), BALANCING], ids=lambda flow: flow.name)
def test_a_day_that_lacks_what_its_neighbours_have_says_so_beside_its_bill(flow, order):
    days, live = [DAY + timedelta(step) for step in range(4)], Live()
    live.publish(*MARKET, *(each for day in days for each in on(day, volumes(), prices(), contracts(GEN=1))))
    for day in [days[0], days[2]][::order]:
        live.publish(*on(day, flow))
    gap = f"no {flow.name} came for 2024-05-15, though they came before and after"
    assert [gap in live.status("trading", period=day).notes for day in days] == [False, True, False, False]
    alone = Results(replayed(history([]).overlaid(live.history).between(days[1], days[1])))
    assert alone.status("trading") == live.status("trading", period=days[1])
    live.publish(*on(days[1], replace(flow, run_type="SF")))
    assert "came for" not in notes_in(live)


def test_a_gap_at_a_months_end_is_named_on_the_day_after():
    moves = [*on(date(2024, 5, 30), reallocated(10)), *on(date(2024, 6, 1), reallocated(10))]
    assert "no reallocations came for 2024-05-31" in notes_in(run(*moves), "inputs", period="2024-06-01")


@pytest.mark.parametrize("order", [1, -1])
def test_a_file_that_a_higher_run_number_outranks_is_named(order):
    sent = [replace(volumes(), source="new.csv"), replace(volumes(generated=101), source="old.csv", run_number=3)]
    assert (
        notes_in(run(*MARKET, *sent[::order])) == "run 1 of metered-volumes in new.csv is outranked by run 3 in old.csv"
    )
    for source in ("", "both.csv"):
        assert notes_in(run(*MARKET, *(replace(each, source=source) for each in sent))) == ""


@pytest.mark.parametrize("numbers", [(2, 3), (3, 2)])
def test_a_run_is_restated_only_once_a_second_version_has_come(numbers):
    live = Live()
    live.publish(*MARKET, prices(), contracts(GEN=1))
    for number, expected in zip(numbers, (False, True), strict=True):
        live.publish(replace(volumes(), run_number=number, volume_wh=volumes().volume_wh + np.int64(number)))
        assert [live.status(name).restated for name in ("tlm", "trading")] == [expected, expected]
