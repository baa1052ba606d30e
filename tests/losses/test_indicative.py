from datetime import date

from pytest import approx

from processors.files.reading import read_inputs
from processors.losses.flows import EstimatedTlmo, EstimatedTlmos
from processors.losses.results import IndicativeTlmPart
from processors.runtime.kafka.admin import apply_topics
from processors.runtime.kafka.publisher import publish_flows
from processors.runtime.kafka.reading import read_flows
from processors.runtime.local import calculate
from tests.support.charges import LONG_AGO, Outcome, live, outcome
from tests.support.commands import csv_rows, halfhour, results_folder
from tests.support.hedging import DAY, expected_volumes, qmha, register, unit
from tests.support.shared import real_data

UNITS = register(unit("T_1", tlf=-0.02, hed=True), unit("T_2", tlf=0.01), unit("S_1"), unit("I_1", tlf=0.03))
ESTIMATE = EstimatedTlmos(rows=(EstimatedTlmo(effective_from=LONG_AGO, tlmo_delivering=-0.004, tlmo_offtaking=0.011),))


def plain(result, name):
    (part,) = [part for part in result.of(IndicativeTlmPart) if name in part.bm_units]
    return part.tlm_delivering[part.bm_units.index(name)], part.tlm_offtaking[part.bm_units.index(name)]


def test_elexons_estimated_tlmo_file_gives_indicative_tlms():
    estimates = read_inputs([real_data("estimated_tlmo.csv")])
    result = outcome([UNITS, *estimates, expected_volumes(date(2026, 2, 28))])
    # The row for 1 December 2025 to 28 February 2026 has -0.01726 and 0.010106.
    assert plain(result, "T_1") == approx((1 - 0.02 - 0.01726, 1 - 0.02 + 0.010106))
    assert plain(result, "I_1") == (1, 1)


def test_a_missing_estimate_is_named_and_the_day_is_calculated_once_it_comes():
    before, after = live([UNITS, expected_volumes()], [ESTIMATE])
    assert "no estimated TLMO" in before.status("indicative-tlm", str(DAY)).notes[0]
    assert plain(after, "I_1") == approx((1.026, 1.041))  # Interconnectors were not yet exempt.


def test_expected_volumes_replace_an_earlier_request_for_the_day():
    result = outcome([UNITS, ESTIMATE, expected_volumes()], [expected_volumes(T_2=100)])
    assert [name for part in result.of(IndicativeTlmPart) for name in part.expected_units] == ["T_2"]


def test_expected_volumes_bring_in_the_hedge(tmp_path):
    results_folder(tmp_path, [UNITS, ESTIMATE, qmha("T_1", 60, 0), expected_volumes(T_1=100, T_2=100, S_1=-196)])
    rows = csv_rows(halfhour("indicative", DAY, "-i", tmp_path, "--periods", "--csv", "-").stdout_bytes)
    # ALF+ = -0.004 + (-2 + 1) / 200 = -0.009, so H = 60 x (-0.009 + 0.02 + 0.004) = 0.9, on 100 MWh.
    assert {row["bm_unit"]: (row["f_mwh"], row["tlm"]) for row in rows if row["period"] == "48"} == {
        "T_1": ("60.000", "0.9850000"),
        "T_2": ("0.000", "1.0060000"),
        "S_1": ("0.000", "1.0110000"),
    }


def test_the_command_shows_the_days_it_can_and_names_the_rest(tmp_path):
    results_folder(tmp_path, [UNITS, ESTIMATE])
    run = halfhour("indicative", DAY, "1999-01-01", "-i", tmp_path, "--unit", "T_2")
    assert run.exit_code == 1
    assert "2009-05-06 T_2 TRANSMISSION 0.0100000 1.0060000 1.0210000" in " ".join(run.stdout.split())
    assert "T_1" not in run.stdout
    assert "no estimated TLMO is in force on 1999-01-01" in run.stderr
    assert halfhour("indicative", DAY, "-i", tmp_path, "--unit", "T_9").exit_code == 2


def test_on_kafka_the_command_asks_for_a_day_only_once(settings):
    apply_topics(settings)
    publish_flows(settings, [UNITS, ESTIMATE])
    for _ in range(2):
        assert halfhour("indicative", DAY, "--kafka", settings.bootstrap, "--prefix", settings.prefix).exit_code == 0
    messages = list(read_flows(settings))
    assert [message.flow for message in messages].count("expected-volumes") == 1
    assert plain(Outcome(calculate(messages)), "T_2") == approx((1.006, 1.021))
