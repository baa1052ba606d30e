"""Meters on a service, as their senders and other programs see them."""

import io
import json

from fastavro import schemaless_reader

from processors.flows.catalogue import SCHEMAS
from tests.kafka.faults.verifier import committed_records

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
