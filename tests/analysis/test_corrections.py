"""Finding a history's corrections, saying what each changed, and undoing them."""

from datetime import date

import pytest
from msgspec.structs import replace

from processors.analysis.history.corrections import corrections_in
from processors.analysis.history.differences import flow_differences
from processors.analysis.history.headings import flow_in
from processors.analysis.history.history import history_of
from processors.analysis.history.scenarios import with_changes
from processors.analysis.history.uncorrected import uncorrected
from processors.analysis.history.versions import versions_in
from processors.analysis.restatement.later_runs import changes_in_run
from processors.flows.publishing import Numbering
from processors.market.standing_flows import Parameter
from processors.volumes.flows import Meter, MeterReadings
from processors.volumes.meters.batches import batch_of
from tests.support.histories import DAY, history
from tests.support.market import day, grid, metered, parameters, standing, unit
from tests.trading.market import prices


def changes(before, after):
    return [(each.row, each.periods, each.column, each.before, each.after) for each in flow_differences(before, after)]


def left_of(flows):
    return list(map(flow_in, uncorrected(history(flows))))


def test_a_difference_is_in_the_units_of_the_files_and_dropped_rows_come_first():
    before = metered(DAY, "SF", {"T_A": 10, "T_B": 2.5, "T_C": 1})
    after = metered(DAY, "SF", {"T_A": [10] * 46 + [12, 12], "T_C": 1}, run_number=2)
    assert changes(before, after) == [
        ("T_B", "periods 1 to 48", "volume_mwh", "2.5", None),
        ("T_A", "periods 47 and 48", "volume_mwh", "10", "12"),
    ]


def test_energy_that_differs_all_day_is_summed_up_but_prices_never_are():
    rising = metered(DAY, "SF", {"T_A": list(range(1, 49))})
    assert changes(metered(DAY, "SF", {"T_A": 0}), rising) == [
        ("T_A", "periods 1 to 48 together", "volume_mwh", "0", "1176"),  # 48 x 49 / 2
        ("T_A", "period 48, which moves most", "volume_mwh", "0", "48"),
    ]
    dearer = replace(prices(), buy_gbp_per_mwh=(101, 102, 103, 104, *prices().buy_gbp_per_mwh[4:]))
    assert [each[-1] for each in changes(prices(), dearer)] == ["101", "102", "103", "104"]


def test_a_flow_in_parts_is_one_version_and_only_once_it_is_whole():
    units = {f"T_{number}": 1 for number in range(2_001)}
    flows = [metered(DAY, "SF", units), metered(DAY, "SF", units | {"T_7": 3}, run_number=2)]
    messages = list(Numbering().publish(flows))
    [correction] = corrections_in(history_of(messages))
    assert len(messages) == 4 and [(each.row, each.after) for each in correction.differences] == [("T_7", "3")]
    assert [len(own) for own in versions_in(history_of(messages[:-1]), "metered-volumes").values()] == [1]


def test_a_correction_in_the_same_flow_as_first_versions_is_undone():
    first, other = unit("T_A", tlf=0.002), unit("T_B")
    flows = [replace(standing(first, other, replace(first, tlf=-0.03, run_number=2, line=4)), source="units.csv")]
    [correction] = corrections_in(history(flows))
    assert (correction.sender, correction.source) == ("CRA", "units.csv line 4")
    assert [each[-3:] for each in correction.differences] == [("tlf", "0.002", "-0.03")]
    assert [flow.rows for flow in left_of(flows)] == [(first, other)]


@pytest.mark.parametrize(
    "flows",
    [
        [standing(unit("T_A", run_number=2))],
        [standing(unit("T_A", changed_by="desk"))],
        [metered(DAY, "SF", {"T_A": 1}, run_number=3)],
        [metered(DAY, "SF", {"T_A": 10**7}), metered(DAY, "SF", {"T_A": 1}, run_number=2)],
    ],
    ids=["a row numbered 2", "a unit registered by an operator", "a flow numbered 3", "after one that was rejected"],
)
def test_a_first_version_is_no_correction(flows):
    assert corrections_in(history(flows)) == [] and len(left_of(flows)) == len(flows)


def test_a_row_entered_as_a_change_is_set_beside_the_one_that_stood():
    change = Parameter(name="alpha", value="0.4", effective_from=day(DAY), changed_by="desk", reason="Agreed")
    flows = [parameters(alpha=0.5), standing(change)]
    [correction] = corrections_in(history(flows))
    assert (correction.cause, correction.sender, correction.dates.first) == ("alpha", "desk", day(DAY))
    assert [each[-2:] for each in correction.differences] == [("0.5", "0.4")]
    assert [row.value for flow in left_of(flows) for row in flow.rows] == ["0.5"]


def test_a_scenario_is_no_correction():
    assert corrections_in(with_changes(history([parameters(alpha=0.5)]), parameters={"alpha": "0.4"})) == []


def test_meters_are_undone_one_by_one():
    def meter(name, **fields):
        return Meter(
            meter=name,
            gsp_group="_A",
            ccc="C",
            aggregator="DA",
            effective_from=date(2010, 1, 1),
            **{"bm_unit": "2__A", **fields},
        )

    def readings(run_number, **kwh):
        wh = grid(DAY, [each / 1000 for each in kwh.values()])
        return MeterReadings(
            settlement_date=day(DAY), collector="DC", meters=tuple(kwh), reading_wh=wh, run_number=run_number
        )

    batch = batch_of([meter("M1"), meter("M1", bm_unit="2__B", run_number=2), meter("M2", run_number=2)], "")
    flows = [batch, readings(1, M1=5), readings(2, M1=6, M2=7)]
    found = [(each.row, each.before, each.after) for own in corrections_in(history(flows)) for each in own.differences]
    assert found == [("M1 2010-01-01", "2__A", "2__B"), ("M1", "5", "6")]
    left = {
        (meter, getattr(flow, "run_number", None), getattr(flow, "bm_units", None) and flow.bm_units[at])
        for flow in left_of(flows)
        for at, meter in enumerate(flow.meters)
    }
    assert left == {("M1", None, "2__A"), ("M2", None, "2__A"), ("M1", 1, None), ("M2", 2, None)}


def test_a_later_run_is_set_beside_the_latest_earlier_one():
    runs = [metered(DAY, run, {"T_A": mwh}) for run, mwh in (("II", 1), ("SF", 2), ("R2", 5), ("R3", 9))]
    [change] = changes_in_run(history(runs), day(DAY), "R2")
    assert (change.versions, change.sender, change.differences[0][-2:]) == ("SF to R2", "CDCA", ("2", "5"))
