"""A party's own data, with what Elexon would publish, give the bill that the whole market gives it."""

from datetime import date
from decimal import Decimal

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from processors.losses.flows import PublishedTlms
from processors.market.flows import GridFlow, SystemPrices, take_rows
from processors.market.standing_flows import BmUnits
from processors.sample.market import MarketSpec, sample_flows
from processors.sample.party import figures_of, settled
from processors.sample.report_text import party_report
from processors.trading.calculations import TRADING
from processors.trading.flows import Contracts, Reallocations, ResidualRates, TradingCharges
from processors.trading.results import PartyBill
from processors.volumes.flows import GspGroupTake
from tests.own_data.party import OWN
from tests.support.market import run
from tests.support.user_files import flows_of, put

CHARGES = ("imbalance_pence", "bm_pence", "non_delivery_pence", "residual_pence")
DAYS = st.sampled_from([date(2024, 5, 14), date(2024, 3, 31), date(2024, 10, 27)])


def whole_market(seed, units, day):
    spec = MarketSpec(seed=seed, units=units, first_day=day, days=1, run_types=("SF",), features={"credit"})
    return list(sample_flows(spec))


def own_rows(flow, subjects):
    rows = [at for at, name in enumerate(getattr(flow, flow.row_fields[0])) if name in subjects]
    return [take_rows(flow, rows)] if rows or flow.is_sparse else []


def own_data(market, working, party):
    """Its own rows of every table. Whoever is reallocated a unit's energy is told that unit's volumes too."""
    run_energy = working.inputs.energy
    units = {unit for unit, lead in zip(run_energy.bm_units, run_energy.lead_parties, strict=True) if lead == party}
    for moves in (flow for flow in market if isinstance(flow, Reallocations)):
        units |= {unit for unit, receiver in zip(moves.bm_units, moves.parties, strict=True) if receiver == party}
    own = [OWN]
    for flow in market:
        if isinstance(flow, BmUnits | SystemPrices):
            own.append(flow)
        elif isinstance(flow, TradingCharges):
            own.append(replace(flow, rows=tuple(row for row in flow.rows if row.party == party)))
        elif isinstance(flow, GridFlow) and not isinstance(flow, GspGroupTake):
            own += own_rows(flow, {party} if isinstance(flow, Contracts) else units)
    return own + what_is_published(working, units)


def what_is_published(working, units):
    day, energy, accounts = working.inputs.day, working.energy, working.accounts
    tlms = PublishedTlms(
        settlement_date=day,
        run_type="SF",
        bm_units=working.inputs.energy.bm_units,
        tlm=energy.tlm.ravel(),
        delivering=energy.is_delivering.astype(np.int64).ravel(),
    )
    rates = accounts.caei.gbp.sum(axis=0) / accounts.weight_mwh.sum(axis=0)
    residual = ResidualRates(settlement_date=day, residual_gbp_per_mwh=tuple(Decimal(f"{x:.10f}") for x in rates))
    return [residual, *own_rows(tlms, units)]


def charges(bill):
    return np.array([getattr(bill, name) or 0 for name in CHARGES])


@settings(max_examples=5)
@given(st.integers(0, 1000), st.integers(20, 30), DAYS)
def test_each_partys_own_tables_give_the_same_bill(seed, units, day):
    market = whole_market(seed, units, day)
    with settled(market) as (pipeline, _):
        working = pipeline.work_out(TRADING, day, "SF").charges
    assert working.is_whole_market
    for party in sorted({*working.inputs.contracts.parties} - {working.inputs.operator}):
        results = run(*own_data(market, working, party))
        assert results.reasons == []
        ours = results.one(PartyBill, party=party, run_type="SF")
        # The published rate is rounded, so a charge may fall on the other side of half a penny.
        assert np.abs(charges(ours) - charges(working.bills[party])).max() <= 1, party
        assert not ours.is_estimate


@settings(max_examples=2)
@given(st.integers(0, 1000), DAYS)
def test_each_partys_s0141_gives_the_same_bill(tmp_path_factory, seed, day):
    market, folder = whole_market(seed, 20, day), tmp_path_factory.mktemp("reports")
    with settled(market) as (pipeline, _):
        figures, working = figures_of(pipeline, day, "SF"), pipeline.work_out(TRADING, day, "SF").charges
    registers = [flow for flow in market if isinstance(flow, BmUnits)]
    for party in sorted({*working.inputs.contracts.parties} - {working.inputs.operator}):
        report = put(folder, party_report(figures, party, day, "SF", day), f"{party}.txt")
        ours = run(*registers, *flows_of(report)).one(PartyBill)
        # A TLM is printed to seven places: 5e-8 of 50,000 MWh at £200 is 50p.
        assert np.abs(charges(ours) - charges(working.bills[party])).max() <= 50, party
