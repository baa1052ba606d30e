from collections import defaultdict
from datetime import date
from itertools import islice

import numpy as np
import pytest

from processors.market.errors import UsageError
from processors.market.flows import MeteredVolumes, SupplierVolumes, as_grid
from processors.market.records import pack
from processors.market.standing_flows import BmUnit, BmUnits
from processors.sample.market import MarketSpec, sample_flows
from processors.volumes.flows import GspGroupTake, MeterReadings


def of_kind(flows, kind):
    return [flow for flow in flows if isinstance(flow, kind)]


def packed(**knobs):
    return [pack(flow) for flow in sample_flows(MarketSpec(days=2, **knobs))]


def test_a_seed_gives_the_same_market_and_another_seed_does_not():
    assert packed(seed=7) == packed(seed=7) != packed(seed=8)


@pytest.mark.parametrize("units", [20, 36, 199, 2_000])
def test_losses_are_about_two_percent_and_takes_are_the_sum_of_their_units(units):
    spec = MarketSpec(units=units, first_day=date(2024, 10, 26), days=3, features=())
    flows = list(sample_flows(spec))
    (register,) = of_kind(flows, BmUnits)
    assert len({row.bm_unit for row in register.rows}) == units

    takes = {(each.settlement_date, each.run_type, each.gsp_group): each for each in of_kind(flows, GspGroupTake)}
    runs = defaultdict(list)
    for flow in of_kind(flows, SupplierVolumes):
        demand = as_grid(flow.demand_wh, flow.settlement_date)
        assert (demand.sum(axis=0) == takes[flow.settlement_date, flow.run_type, flow.gsp_group].take_wh).all()
        runs[flow.settlement_date, flow.run_type].append(-demand)
    for flow in of_kind(flows, MeteredVolumes):
        runs[flow.settlement_date, flow.run_type].append(as_grid(flow.volume_wh, flow.settlement_date))
    assert len(runs) == 6
    for parts in runs.values():
        volumes = np.concatenate(parts)
        loss_rate = volumes.sum(axis=0) / volumes.clip(min=0).sum(axis=0)
        assert len(volumes) == units
        assert 0.01 < loss_rate.min() <= loss_rate.max() < 0.025


def test_a_day_is_the_same_whatever_days_and_features_surround_it():
    def volumes(**knobs):
        flows = of_kind(sample_flows(MarketSpec(run_types=["SF"], **knobs)), MeteredVolumes)
        return [pack(flow) for flow in flows if flow.settlement_date == date(2024, 3, 3)]

    alone = volumes(first_day=date(2024, 3, 3), days=1, features=())
    assert len(alone) == 2
    assert alone == volumes(days=5, features={"hedging", "credit"})


def test_a_long_sample_is_made_only_as_it_is_read():
    spec = MarketSpec(days=20_000, run_types=["SF"], features={"incidents"})
    assert {flow.settlement_date for flow in list(islice(sample_flows(spec), 2, 7))} == {spec.first_day}


def test_only_units_registered_on_the_day_get_volumes():
    def unit(name, since, until=None, kind="T", **more):
        return BmUnit(bm_unit=name, lead_party="P", type=kind, effective_from=since, effective_to=until, **more)

    old, second, third = date(2020, 1, 1), date(2024, 3, 2), date(2024, 3, 3)
    register = [
        unit("T_ALWAYS", old),
        unit("T_ALWAYS", second, tlf=0.01),
        unit("T_CLOSING", old, second),
        unit("T_GONE", old, old),
        unit("T_NEW", third),
        unit("2__AONLY000", old, kind="G", gsp_group="_A"),
    ]
    flows = sample_flows(MarketSpec(register=register, days=3, run_types=["SF"], features=()))
    assert [flow.bm_units for flow in of_kind(flows, MeteredVolumes)] == [
        ("T_ALWAYS", "T_CLOSING"),
        ("T_ALWAYS", "T_CLOSING"),
        ("T_ALWAYS", "T_NEW"),
    ]


def test_every_meter_sends_readings_once():
    spec = MarketSpec(meters=20_005, days=1, run_types=["SF"], features={"allocation"})
    meters = [meter for flow in of_kind(sample_flows(spec), MeterReadings) for meter in flow.meters]
    assert len(meters) == len(set(meters)) == 20_005


@pytest.mark.parametrize(
    ("knobs", "complaint"),
    [
        ({"units": 3}, "units must be from 20"),
        ({"days": 0}, "days must be from 1"),
        ({"seed": -1}, "seed must be from 0"),
        ({"first_day": date(1980, 1, 1)}, "must lie between"),
        ({"run_types": ["R9"]}, "no run type called 'R9'"),
        ({"features": ["hedgin"]}, "Did you mean hedging"),
        ({"register": []}, "needs a producing type T unit"),
    ],
)
def test_an_impossible_market_is_refused_before_any_flow(knobs, complaint):
    with pytest.raises(UsageError, match=complaint):
        sample_flows(MarketSpec(**knobs))
