from datetime import UTC, date, datetime

import polars as pl
import pytest
from msgspec.structs import replace

from processors.analysis.history.as_of import known_at
from processors.analysis.history.history import history_of
from processors.analysis.history.opening import open_history
from processors.analysis.history.scenarios import load_scenario, ready_names, with_changes
from processors.analysis.replay.replaying import results_of
from processors.analysis.replay.verification import fingerprints_of, verdict_on, within
from processors.charges.results import MonthCharges, Statement
from processors.credit.results import CreditPosition
from processors.losses import runs
from processors.losses.results import LossPeriods, TlmPart
from processors.market.errors import UsageError
from processors.trading.flows import Contracts
from processors.volumes.results import IiVolumesPart
from tests.support import charges
from tests.support.commands import halfhour
from tests.support.histories import DAY, folder_of, history, register, run_of
from tests.support.market import Results, grid, metered, parameters, standing, unit


def tlm_of(market):
    return Results(results_of(market)).cells(TlmPart, "tlm")["T_GEN"]


@pytest.fixture
def worked(monkeypatch, sample_results):
    """The day and run type of each TLM that is worked out from now on."""
    found, assemble = [], runs.assemble
    monkeypatch.setattr(runs, "assemble", lambda state, *rest: found.append(rest[:2]) or assemble(state, *rest))
    return found


def test_date_range_gives_exactly_those_days_of_the_full_replay(sample, sample_results, worked):
    part = sample.between(date(2024, 4, 12), date(2024, 4, 13))
    results = list(results_of(part))
    assert any(isinstance(each, CreditPosition) for each in results)
    assert not verdict_on(fingerprints_of(results), within(fingerprints_of(sample_results), part.dates), "").differences
    assert {day.day for day, run_type in worked if run_type == "SF"} == {12, 13}
    assert max(day for day, _ in worked) == date(2024, 4, 13)


def test_without_credit_no_other_days_tlm_is_calculated(worked):
    market = history([register(), *run_of("2010-05-03", "II"), *run_of(), *run_of("2010-05-05")])
    list(results_of(market.between(date(2010, 5, 4), date(2010, 5, 4))))
    assert worked == [(date(2010, 5, 4), "SF")]


def test_credit_window_of_a_range_knows_of_a_contract_a_year_before():
    def contract(day):
        return Contracts(settlement_date=day, parties=("GEN",), sold_wh=grid(day, [1]))

    day = date(2010, 5, 4)
    market = history([parameters(credit_assessment_price=50), contract(date(2009, 5, 4)), contract(day)])
    assert len(Results(results_of(market.between(day, day))).one(CreditPosition).window) == 29


def test_set_wins_over_dated_values_and_over_earlier_what_ifs():
    market = history([register(), parameters(alpha="0.2"), *run_of()])
    assert tlm_of(market) == pytest.approx(1 - 0.2 * 2 / 100)
    half = with_changes(market, parameters={"alpha": "0.5"})
    assert tlm_of(half) == pytest.approx(0.99)
    assert tlm_of(with_changes(half, parameters={"alpha": "1"})) == pytest.approx(0.98)


def test_scenario_reaches_a_statement_that_was_closed_before_it():
    market = history([*charges.market(), charges.close("2010-05", "2010-06-20T12:00")])
    statement = Results(results_of(with_changes(market, ["p99"]))).one(Statement, party="ALFA")
    assert statement.lineage.parameters["2010-05 national_monthly_cap"] == "2220"


@pytest.mark.parametrize("name", ready_names())
def test_each_ready_scenario_does_what_its_name_says(sample, name):
    day = date(2024, 3, 25)
    flows = {"parameters", "bm-units", "qmha", "metered-volumes", "supplier-volumes", "gsp-group-takes"}
    if name.startswith("p109"):
        market = sample.only(flows).between(day, day)
        assert Results(results_of(with_changes(market, [name]))).of(LossPeriods)[0].gamma == (
            1 if "on" in name else None
        )
    elif name.startswith("p253"):
        parts = Results(results_of(with_changes(sample.only(flows).between(day, day), [name]))).of(IiVolumesPart)
        assert {part.lineage.parameters["ii_method"] for part in parts} == {name.removeprefix("p253-")}
    else:
        assert Results(results_of(with_changes(history(charges.market()), [name]))).one(MonthCharges).regime == name


def test_scenario_file_lays_standing_data_over_the_history(tmp_path):
    (tmp_path / "units.csv").write_text(
        "bm_unit,lead_party,type,gsp_group,interconnector,trading_unit,tlf,hed,effective_from\n"
        "T_GEN,BUYER,T,,,,0.01,true,2004-01-01\n"
    )
    (tmp_path / "sale.yaml").write_text("parameters: {alpha: 0.50}\ninputs: [units.csv]\n")
    # HED does not change once it is set, but a scenario counts as confirmed.
    market = with_changes(history([register(hed=False), *run_of()]), [tmp_path / "sale.yaml"])
    part = Results(results_of(market)).one(TlmPart, zone="TRANSMISSION")
    assert (part.lead_parties, part.tlf[0], part.lineage.parameters["alpha"]) == (("BUYER",), 0.01, "0.5")


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("parameters: {alhpa: 0.5}", "Did you mean alpha"),
        ("parameters: {alpha: 2}", "alpha must be a number from 0 to 1"),
        ("parameter: {alpha: 1}", "unknown field `parameter`"),
        ("format: 2\nnew: thing", "has format 2"),
        ("inputs: [absent.csv]", "absent.csv, which does not exist"),
        ("inputs: [days.csv]", "takes only parameters and standing data"),
        ("[", "is not a scenario"),
        ("", "is not a scenario"),
        ("#" * 100_001, "past the limit"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_scenario_file_is_refused(tmp_path, text, says):
    (tmp_path / "days.csv").write_text("reporting_month,supplier,gsp_group,serial,days\n2010-05,ALFA,_A,SP04,3\n")
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(UsageError, match=says):
        load_scenario(tmp_path / "bad.yaml")


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def corrected():
    correction = metered(DAY, "SF", {"T_GEN": 102}, run_number=2, created_at=at("2010-07-01"))
    later = standing(unit("T_GEN", run_number=2, created_at=at("2010-08-01"), lead_party="BUYER"))
    return history([register(), *run_of(created_at=at("2010-06-01"))], [correction, later])


def losses_and_owner(market):
    results = Results(results_of(market))
    return results.one(LossPeriods).losses_wh[0] / 1e6, results.one(TlmPart, zone="TRANSMISSION").lead_parties[0]


def test_as_of_goes_by_created_at_for_files():
    assert losses_and_owner(known_at(corrected(), at("2010-06-15"))) == (2, "GEN")
    assert losses_and_owner(known_at(corrected(), at("2010-07-01"))) == (4, "GEN")
    assert losses_and_owner(known_at(corrected(), at("2010-08-01"))) == (4, "BUYER")


def test_as_of_goes_by_publication_once_the_topics_existed():
    market = history_of(
        replace(each, published_at=at("2020-02-01" if each.offset else "2020-01-01")) for each in corrected()
    )
    assert losses_and_owner(known_at(market, at("2020-01-15"))) == (2, "GEN")
    assert losses_and_owner(known_at(market, at("2010-07-15"))) == (4, "GEN")


def test_as_of_is_refused_when_nothing_says_when_it_was_known():
    with pytest.raises(UsageError, match="none has a created_at"):
        known_at(history([register(), *run_of()]), at("2010-06-01"))


def test_replayed_folder_remembers_its_what_if_and_its_days(tmp_path):
    source, out = folder_of(tmp_path / "in", [register(), *run_of("2010-05-03"), *run_of()]), tmp_path / "out"
    done = halfhour("replay", source, "--out", out, "--set", "alpha=0.5", "--from", DAY, "--format", "parquet")
    assert done.exit_code == 0, done.output
    assert pl.read_parquet(out / "loss_periods.parquet")["settlement_date"].unique().to_list() == [date(2010, 5, 4)]
    assert tlm_of(open_history([out])) == pytest.approx(0.99)
    assert f"holds the days from {DAY}" in halfhour("explain", "losses/2010-05-03/SF/1", "-i", out).output


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ((), "--out DIR, --out-prefix NAME or --verify"),
        (("--out", "in"), "Write to another folder"),
        (("--out", "o", "--set", "alpah=1"), "Did you mean alpha"),
        (("--out", "o", "--set", "alpha"), "NAME=VALUE"),
        (("--out", "o", "--scenario", "p109-of"), "Did you mean p109-off"),
        (("--out", "o", "--from", "2010-06-01", "--to", "2010-05-01"), "is after the last"),
        (("--out", "o", "--as-of", "yesterday"), "is not a time"),
        (("--verify", "--set", "alpha=1"), "nothing changed"),
        (("--verify",), "checks the topics or an archive"),
    ],
)
def test_wrong_usage_says_what_to_do(tmp_path, monkeypatch, arguments, says):
    monkeypatch.chdir(tmp_path)
    folder_of(tmp_path / "in", [register()])
    done = halfhour("replay", "in", *arguments)
    assert (done.exit_code, says in done.output) == (2, True), done.output
    assert not (tmp_path / "o").exists()
