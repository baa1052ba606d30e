"""Scenarios that change daily flows, and comparisons for one party."""

from decimal import Decimal

import pytest

from processors import api
from processors.trading.flows import Contracts
from tests.own_data.party import DAY, contracts, prices, s0141
from tests.support.cases import read_rows
from tests.support.commands import halfhour
from tests.support.histories import folder_of
from tests.support.market import parameters, standing, unit
from tests.support.user_files import put
from tests.trading.market import MARKET, volumes

SOLD = contracts(GEN=99, LOAD=-99)


def table(columns, row, day=DAY):
    return f"settlement_date,period,{columns}\n" + "".join(f"{day},{period},{row}\n" for period in range(1, 49))


def scenario(tmp_path, key, columns, row, day=DAY):
    put(tmp_path, table(columns, row, day), "change.csv")
    return put(tmp_path, f"{key}: [change.csv]", "change.yaml")


def nets(market):
    return {
        (run, party): net
        for run, party, net in market.results()["party_charges"]["run_type", "party", "net_gbp"].rows()
    }


@pytest.fixture
def market(tmp_path):
    """Both parties are in balance at SF. At R1, GEN has sold 1 MWh more in each period."""
    later = volumes("R1"), contracts(run_type="R1", GEN=100, LOAD=-99)
    return api.load(folder_of(tmp_path / "history", [*MARKET, prices(), SOLD, volumes(), *later]))


@pytest.mark.filterwarnings("ignore::processors.api.InputWarning")
@pytest.mark.parametrize(("key", "mwh", "at_sf", "at_r1"), [("add", 2, 9_600, 14_400), ("inputs", 104, 24_000, 24_000)])
def test_contracts_that_name_no_run_change_every_runs_and_leave_other_parties(market, tmp_path, key, mwh, at_sf, at_r1):
    changed = market.what_if(scenario(tmp_path, key, "party,sold_mwh", f"GEN,{mwh}"))
    assert nets(changed) == {("SF", "GEN"): at_sf, ("SF", "LOAD"): 0, ("R1", "GEN"): at_r1, ("R1", "LOAD"): 0}
    assert nets(market)["SF", "GEN"] == 0


def test_a_change_for_one_run_leaves_the_others(market, tmp_path):
    dearer = scenario(tmp_path, "add", "run_type,buy_gbp_per_mwh,sell_gbp_per_mwh", "R1,50,50")
    assert nets(market.what_if(dearer))["R1", "GEN"] == 48 * 150


def test_scenarios_add_up_when_laid_over_each_other(market, tmp_path):
    sale = scenario(tmp_path, "add", "run_type,party,sold_mwh", "R1,GEN,1")
    assert nets(market.what_if(sale).what_if(sale))["R1", "GEN"] == 3 * 4_800


@pytest.mark.parametrize(
    ("key", "row", "day", "warning"),
    [
        ("add", "GENN,1", DAY, "GENN .nearest: GEN. is new to the contracts"),
        ("add", "GEN,1", DAY, "no longer add up to zero"),
        ("add", "GEN,1", "2024-05-15", "no contracts to add to"),
        ("inputs", "LOAD,-99", DAY, "it has no effect"),
    ],
)
def test_a_change_that_may_not_be_what_was_meant_is_named(market, tmp_path, key, row, day, warning):
    with pytest.warns(api.InputWarning, match=warning):
        market.what_if(scenario(tmp_path, key, "party,sold_mwh", row, day)).results()


def test_a_report_outranks_a_scenario_and_that_is_said(tmp_path):
    market = api.load(s0141(tmp_path, "SU01"))
    with pytest.warns(api.InputWarning, match="the S0141 of SU01 outranks its rows"):
        market.what_if(scenario(tmp_path, "add", "party,sold_mwh", "SU01,1", "2026-02-17")).results()


def test_figures_that_cannot_be_summed_are_refused(market, tmp_path):
    moves = scenario(tmp_path, "add", "bm_unit,party,percent,fixed_mwh", "T_GEN,LOAD,10,0")
    with pytest.raises(api.HalfhourError, match=f"cannot be added up. `add` takes {Contracts.name}"):
        market.what_if(moves)


def test_compare_for_one_party_has_its_name_pounds_per_mwh_and_the_synthetic_mark(tmp_path):
    named = standing(unit("T_GEN", production=True, party_name="=Power Ltd", run_number=2))
    history = folder_of(tmp_path / "history", [*MARKET, named, parameters(synthetic="true"), prices(), volumes()])
    result = halfhour("compare", "as-is", "alpha=0.25", "-i", history, "--party", "gen", "--out", tmp_path / "out")
    assert "synthetic" in result.stdout and "=Power Ltd" in result.stdout and "LOAD" not in result.stdout
    (row,) = read_rows(tmp_path / "out" / "by_party.csv")
    # It bears 0.5 MWh less of each period's losses, at £100, on a volume of 99 MWh.
    assert (row["change_gbp"], row["volume_mwh"]) == ("2400.00", "4752.000")
    assert Decimal(row["change_gbp_per_mwh"]) == round(Decimal(50) / 99, 4)
    assert (row["party_name"], row["data"]) == ("'=Power Ltd", "synthetic")

    mistyped = halfhour("compare", "as-is", "alpha=0.25", "-i", history, "--party", "GENN")
    assert mistyped.exit_code == 2 and "Did you mean GEN" in mistyped.output
