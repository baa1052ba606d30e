"""Meters on a service, as their senders and other programs see them."""

import io
import json
import shutil

import pytest
from fastavro import schemaless_reader

from processors.flows.catalogue import SCHEMAS
from processors.market.results import Status
from processors.runtime.kafka.rejected import read_rejections
from tests.kafka.faults.verifier import committed_records
from tests.support.faults import FAULTS
from tests.support.service import settled_results

METERS = "meter,bm_unit,gsp_group,ccc,aggregator,effective_from,effective_to,run_number\n"


def meters_read_by_an_old_program(settings):
    """It has only the first release's schema, and knows nothing of batches."""
    schema = json.loads((SCHEMAS / "released" / "1" / "meters.avsc").read_text())
    values = (value for _, _, _, value in committed_records(settings, ["flows.meters"]))
    return {row["meter"] for value in values for row in schemaless_reader(io.BytesIO(value[10:]), schema)["rows"]}


def large_load(folder, mark):
    names = {f"{mark}{number}" for number in range(2_100)}
    (folder / "load.csv").write_text(METERS + "".join(f"{name},A1,_A,HI,BULK,2030-01-01,,1\n" for name in names))
    return folder / "load.csv", names


def test_a_large_load_reaches_a_program_that_reads_flows_meters_and_batches_are_suggested(service, tmp_path):
    file, names = large_load(tmp_path, "ROW")
    published = service.run("publish", file)
    assert names <= meters_read_by_an_old_program(service.settings)
    assert published.stderr.count("--meter-batches") == 1 and "meter-batches" not in published.stdout


def test_batches_are_used_when_asked_for(service, tmp_path):
    file, names = large_load(tmp_path, "BATCH")
    published = service.run("publish", file, "--meter-batches", "--wait")
    assert (published.exit_code, "4  meter-batches: accepted" in published.stdout) == (0, True)
    assert names.isdisjoint(meters_read_by_an_old_program(service.settings)) and "quicker" not in published.stderr


def test_a_run_that_keeps_its_topics_sends_meters_as_rows(service, settings, tmp_path):
    file, names = large_load(tmp_path, "RUN")
    service.run("run", file, "--out", tmp_path / "out", "--kafka", settings.bootstrap, "--prefix", settings.prefix)
    assert meters_read_by_an_old_program(settings) == names


DAY, ALFA, BETA = "2026-01-15", "9900000000011", "9900000000022"
READINGS = "settlement_date,meter,period,reading_kwh,run_number\n"


def readings_of(kwh_by_meter, run_number=1):
    rows = (f"{DAY},{meter},{at},{kwh},{run_number}\n" for meter, kwh in kwh_by_meter.items() for at in range(1, 49))
    return READINGS + "".join(rows)


def row_of(meter, group="_A", since="2020-01-01", until="", run_number=1):
    return f"{METERS}{meter},2__AALFA000,{group},IMP,AGG1,{since},{until},{run_number}\n"


@pytest.fixture(scope="module")
def publish(service, tmp_path_factory):
    """Publishes some text as a file, to a market of two meters that each used 100 kWh in every period."""
    folder = tmp_path_factory.mktemp("files")

    def publish(name, text):
        (folder / name).write_text(text)
        return service.run("publish", folder / name, "--wait")

    for name in ("bm_units.csv", "classes.csv", "meters.csv", "takes.csv"):
        assert service.run("publish", shutil.copy(FAULTS / "meter-id-beats-mpan" / name, folder)).exit_code == 0
    assert publish("readings.csv", readings_of({ALFA: 100, BETA: 100})).exit_code == 0
    return publish


def is_in_doubt(service):
    """Statuses and `explain` must agree."""
    statuses = settled_results(service.settings, [Status.topic])
    is_named = any("input was rejected" in note for status in statuses for note in status.notes)
    explained = service.run("explain", "tlm", DAY, "SF", 1, "2__AALFA000")
    assert ("Rejected, and could change this answer" in explained.stderr) == is_named
    return is_named


def test_readings_get_true_verdicts_and_the_mended_file_may_keep_its_name(service, publish):
    repeat = publish("readings.csv", readings_of({ALFA: 100, BETA: 100}))
    assert (repeat.exit_code, "accepted" in repeat.stdout, "meter-readings: repeat" in repeat.stdout) == (
        0,
        False,
        True,
    )
    conflict = publish("late.csv", readings_of({ALFA: 101}))
    assert (conflict.exit_code, "1  meter-readings: rejected" in conflict.stdout) == (1, True)
    assert f"conflict: meter {ALFA}" in conflict.stdout and is_in_doubt(service)
    mended = publish("late.csv", readings_of({ALFA: 101}, run_number=2))
    assert (mended.exit_code, "1  meter-readings: accepted" in mended.stdout) == (0, True)
    assert not is_in_doubt(service)


@pytest.mark.parametrize(
    ("bad", "mended"),
    [
        (row_of(ALFA, until="2019-01-01", run_number=2), row_of(ALFA, run_number=2)),
        (row_of(ALFA, group="_Z", run_number=3), row_of(ALFA, run_number=4)),
        (readings_of({BETA: "lots"}, run_number=2), readings_of({BETA: 99}, run_number=2)),
    ],
    ids=["refused by intake", "a row that cannot be read", "readings that cannot be read"],
)
def test_a_later_version_clears_bad_input_from_every_status(service, publish, bad, mended):
    assert publish("change.csv", bad).exit_code != 0
    assert is_in_doubt(service)
    assert publish("change.csv", mended).exit_code == 0
    assert not is_in_doubt(service)


@pytest.mark.parametrize(
    "repair", [{"effective_to": None}, {"effective_from": "2018-01-01"}], ids=["same key", "new key"]
)
def test_resubmitting_a_repaired_row_clears_it_from_every_status(service, publish, repair, tmp_path):
    meter = f"NEW-{next(iter(repair))}"
    publish(f"{meter}.csv", row_of(meter, since="2031-01-01", until="2019-01-01"))
    assert is_in_doubt(service)
    (refused,) = (each for each in read_rejections(service.settings) if each.source == f"{meter}.csv")
    service.run("rejected", "save", refused.id, "--out", tmp_path / "flow.json")
    flow = json.loads((tmp_path / "flow.json").read_text())
    flow["rows"][0] |= repair
    (tmp_path / "flow.json").write_text(json.dumps(flow))
    assert service.run("rejected", "resubmit", refused.id, "--repaired", tmp_path / "flow.json").exit_code == 0
    assert not is_in_doubt(service)
