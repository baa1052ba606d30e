"""Against Elexon's own figures, which are read from its files here, and not by the code under test."""

import json
from collections import Counter
from itertools import pairwise

import pytest

from processors.files.reading import read_inputs
from processors.prices.results import ImbalancePrice, PriceStackPart
from tests.support.cases import assert_matches_expected, read_rows
from tests.support.commands import halfhour
from tests.support.market import run
from tests.support.shared import real_data, real_price_data

STACKS, PRICES = "price_stacks_2021-04-01.csv", "system_prices_2021-04-01.csv"
STAGES = {
    "after_dmat_mwh": "dmatAdjustedVolume",
    "after_arbitrage_mwh": "arbitrageAdjustedVolume",
    "after_niv_mwh": "nivAdjustedVolume",
    "after_par_mwh": "parAdjustedVolume",
}
ANSWERS = {*STAGES.values(), "finalPrice", "repricedIndicator"}


def written(path, rows):
    path.write_text("\n".join([",".join(rows[0]), *(",".join(row.values()) for row in rows)]))
    return path


@pytest.fixture(scope="module")
def elexons():
    return read_rows(real_price_data(STACKS))


@pytest.fixture(scope="module")
def ours(elexons, tmp_path_factory):
    """From the stacks with Elexon's answers taken out."""
    questions = [{name: cell for name, cell in row.items() if name not in ANSWERS} for row in elexons]
    return run(*read_inputs([written(tmp_path_factory.mktemp("real") / "stacks.csv", questions)]))


def test_each_price_and_niv_is_elexons(ours):
    published = {int(row["Settlement Period"]): row for row in read_rows(real_price_data(PRICES))}
    found = ours.of(ImbalancePrice)
    assert sorted(each.period for each in found) == list(range(2, 26))
    for each in found:
        assert float(each.gbp_per_mwh) == float(published[each.period]["System Buy Price(£/MWh)"])
        assert each.niv_mwh == pytest.approx(float(published[each.period]["Net Imbalance Volume(MWh)"]), abs=0.000_11)


def test_every_stage_of_every_action_is_elexons(ours, elexons):
    rows = {
        (part.period, name, int(part.acceptances[row]), int(part.pairs[row]), part.volume_mwh[row] > 0): (part, row)
        for part in ours.of(PriceStackPart)
        for row, name in enumerate(part.actions)
    }
    assert len(rows) == len(elexons) == 1_855
    for theirs in elexons:
        numbers = int(theirs["acceptanceId"] or -1), int(theirs["bidOfferPairId"] or 0)
        part, row = rows[int(theirs["settlementPeriod"]), theirs["id"], *numbers, float(theirs["volume"]) > 0]
        for field, column in STAGES.items():
            assert getattr(part, field)[row] == pytest.approx(float(theirs[column]), abs=0.000_11), (column, theirs)
        if float(theirs["parAdjustedVolume"]):
            assert part.final_gbp_per_mwh[row] == pytest.approx(float(theirs["finalPrice"]), abs=0.000_005)


def test_accepted_volumes_from_real_notifications_are_those_of_the_case(tmp_path):
    result = halfhour("run", real_price_data("balancing_2022-03-19"), "--out", tmp_path)
    assert "period 27 went without adjustments (DISBSAD)" in result.output
    assert_matches_expected(real_data("../cases/accepted-volumes"), tmp_path)


def test_reconcile_agrees_with_every_period(tmp_path):
    result = halfhour("reconcile", real_price_data(STACKS), real_price_data(PRICES), "--out", tmp_path)
    assert result.exit_code == 0
    assert "24 prices, 24 NIVs and the stages of 1,855 actions" in result.stdout
    assert Counter(row["status"] for row in read_rows(tmp_path / "price_reconciliation.csv")) == {"agrees": 24}


def test_reconcile_sees_a_wrong_parameter_in_the_stages_even_where_the_price_is_the_same(tmp_path):
    halfhour("reconcile", real_price_data(STACKS), real_price_data(PRICES), "--set", "par_mwh=2", "--out", tmp_path)
    rows = read_rows(tmp_path / "price_reconciliation.csv")
    assert {row["first_stage"] for row in rows} == {"PAR tagging"}
    assert any(row["published_gbp_per_mwh"] == row["our_gbp_per_mwh"] for row in rows)


def test_the_same_stacks_are_read_from_json_with_insights_nulls(elexons, tmp_path):
    def record(row):
        values = {
            name: cell if name in ("settlementDate", "id") else json.loads(cell or "null") for name, cell in row.items()
        }
        return values | {later: None for earlier, later in pairwise(STAGES.values()) if not values[earlier]}

    (tmp_path / "stack.json").write_text(json.dumps({"metadata": {}, "data": list(map(record, elexons))}))
    result = halfhour("reconcile", tmp_path / "stack.json", real_price_data(PRICES))
    assert (result.exit_code, "24 agree" in result.stdout, "1,855 actions" in result.stdout) == (0, True, True)
