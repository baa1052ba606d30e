"""An explanation is of the figure that the full calculation gives, and of the one that was published."""

from dataclasses import replace
from functools import cache

import pytest

from processors import api
from processors.analysis.explain import KINDS, Figure, MismatchError, NoSuchFigureError, checking, explain, explaining
from processors.analysis.explain.dispute import check_pack, write_pack
from processors.analysis.explain.published import EXPLAINED_RESULTS, home_of
from processors.analysis.history.history import ALL_FLOWS
from processors.analysis.history.opening import open_history
from processors.analysis.replay.replaying import replay_to_folder
from processors.files.results.frames import frames_of
from processors.market.results import Rejection
from processors.runtime.local import calculate
from tests.analysis.markets import ABSENT, GAP, MARKETS, NO_FIGURE_RESTS_ON
from tests.support.commands import halfhour
from tests.support.histories import history

HEDGED_TLM = "tlm/2010-06-29/II/1/T_1"
KINDS_BY_TABLE = {
    "loss_periods": ["losses"],
    "tlm": ["tlm", "f"],
    "ii_volumes": ["ii-volume"],
    "imbalance_prices": ["price"],
    "party_charges": ["trading"],
    "imbalances": ["imbalance"],
    "unit_charges": ["unit-charge"],
    "credit": ["credit"],
    "credit_periods": ["credit"],
    "supplier_charges": ["charge", "receipt"],
    "party_receipts": ["receipt"],
    "statements": ["statement"],
}


@cache
def market(name):
    return history(*MARKETS[name])


@cache
def figures_in(name):
    """Every figure of the full calculation, in one period of each day."""
    results = list(calculate(market(name)))
    assert not [each.reason for each in results if isinstance(each, Rejection)]
    frames, figures = frames_of(results), []
    for table in (table for table in KINDS_BY_TABLE if table in frames):
        for row in frames[table].iter_rows(named=True):
            row = {"party": row.get("supplier"), "gsp_group": None, "period": None} | row
            if row["period"] in (None, GAP):
                figures += [Figure.of(kind, *(row[key] for key in KINDS[kind].keys)) for kind in KINDS_BY_TABLE[table]]
    return figures


def explain_all(name):
    for words in ABSENT.get(name, ()):
        try:
            explain(market(name), words)
        except NoSuchFigureError:
            continue
    return [explain(market(name), figure) for figure in figures_in(name)]


def holding(flow):
    return [name for name in MARKETS if any(True for _ in market(name).only([flow]))]


@pytest.fixture
def overlook(monkeypatch):
    """Makes the selection of flows leave one type out."""

    def leave_out(flow):
        def needs_of(*arguments, whole=explaining.needs_of):
            needs = whole(*arguments)
            return replace(needs, history=needs.history.only(ALL_FLOWS - {flow}))

        monkeypatch.setattr(explaining, "needs_of", needs_of)

    return leave_out


@pytest.mark.parametrize("name", MARKETS)
def test_every_figure_is_explained_as_the_full_calculation_has_it(name):
    assert {each.checked_against for each in explain_all(name)} == {("the full calculation",)}


def test_the_markets_hold_every_type_of_flow_and_give_every_kind_of_figure():
    assert [flow for flow in sorted(ALL_FLOWS) if not holding(flow)] == [], "Add these to tests/analysis/markets.py."
    figures = [figure for name in MARKETS for figure in figures_in(name)]
    assert {figure.kind for figure in figures} == set(KINDS)
    assert {home_of(figure).result for figure in figures} == set(EXPLAINED_RESULTS)


@pytest.mark.parametrize("flow", sorted(ALL_FLOWS - NO_FIGURE_RESTS_ON))
def test_a_type_of_flow_left_out_of_the_selection_is_caught(flow, overlook):
    """If this fails for a new type, give it a place in the markets where a figure rests on it."""
    overlook(flow)
    with pytest.raises(MismatchError, match="a fault in halfhour's explaining"):
        for name in holding(flow):
            explain_all(name)


def test_the_flows_excused_change_no_figure():
    def explained(flows):
        return [repr(each) for each in calculate(flows) if isinstance(each, EXPLAINED_RESULTS)]

    for name in {name for flow in NO_FIGURE_RESTS_ON for name in holding(flow)}:
        assert explained(market(name).only(ALL_FLOWS - NO_FIGURE_RESTS_ON)) == explained(market(name))


@pytest.fixture
def folder(tmp_path):
    replay_to_folder(market("hedged"), tmp_path / "results")
    return tmp_path / "results"


@pytest.mark.parametrize("file_format", ["csv", "parquet"])
@pytest.mark.parametrize("name", ["hedged", "credit", "restated", "prices"])
def test_each_kind_of_figure_is_checked_against_its_result_file(tmp_path, name, file_format):
    replay_to_folder(market(name), tmp_path, file_format)
    for figure in {(each.kind, len(each.keys)): each for each in figures_in(name)}.values():
        published = f"the published {home_of(figure).table}.{file_format}"
        assert explain(open_history([tmp_path]), figure).checked_against == (published,)


def test_faulty_selection_gives_no_explanation_and_no_pack(folder, tmp_path, overlook, monkeypatch):
    overlook("qmha")
    monkeypatch.setattr("processors.analysis.replay.stored.own_store", lambda _: None)  # As if it were read-only.
    done = halfhour("explain", HEDGED_TLM, "-i", folder)
    assert done.exit_code == 1
    assert "there, but 0.98" in done.output and "Given" not in done.output
    with pytest.raises(api.HalfhourError, match=r"does not match the published tlm\.csv"):
        api.load(folder).explain(HEDGED_TLM)
    assert halfhour("dispute", "pack", HEDGED_TLM, "-i", folder, "--out", tmp_path / "pack.zip").exit_code == 1
    assert not (tmp_path / "pack.zip").exists()


def test_edited_result_file_is_told_from_a_fault(folder):
    (folder / "tlm.csv").write_text((folder / "tlm.csv").read_text().replace(",9.000,", ",8.000,"))
    done = halfhour("explain", HEDGED_TLM, "-i", folder)
    assert (done.exit_code, "the result was changed since" in done.output) == (1, True)
    assert halfhour("explain", HEDGED_TLM, "-i", folder / "flows.parquet").exit_code == 0


def test_what_if_is_checked_against_the_full_calculation_and_not_the_files(folder):
    done = halfhour("explain", HEDGED_TLM, "-i", folder, "--set", "alpha=0.3")
    assert "This agrees with the full calculation." in done.output


def test_large_history_with_nothing_published_says_that_it_is_unchecked(folder, monkeypatch):
    monkeypatch.setattr(checking, "AFFORDABLE_BYTES", 100)
    words = ("explain", HEDGED_TLM, "-i", folder / "flows.parquet")
    assert "NOT CHECKED" in halfhour(*words).output
    assert "This agrees with the full calculation." in halfhour(*words, "--full").output


def test_pack_that_lacks_a_flow_is_caught_by_the_checkers_own_history(folder, tmp_path):
    lacking, whole = tmp_path / "lacking.zip", tmp_path / "whole.zip"
    write_pack(market("hedged").only(ALL_FLOWS - {"qmha"}), Figure.parse(HEDGED_TLM), lacking)
    write_pack(market("hedged"), Figure.parse(HEDGED_TLM), whole)
    done = halfhour("dispute", "check", lacking, "--against", folder)
    assert (done.exit_code, "claim does not hold" in done.output) == (1, True)
    assert "and your own" in halfhour("dispute", "check", whole, "--against", folder).output


def test_pack_is_not_confirmed_by_the_selection_that_made_it(tmp_path, overlook):
    write_pack(market("hedged"), Figure.parse(HEDGED_TLM), tmp_path / "pack.zip")
    overlook("qmha")
    with pytest.raises(MismatchError, match="the full calculation"):
        check_pack(tmp_path / "pack.zip")
