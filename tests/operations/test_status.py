import csv
import io
from datetime import date

import pytest
from click.testing import CliRunner
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic

from processors.cli.main import main
from processors.files.results.writing import write_results
from processors.flows.catalogue import topics
from processors.flows.codec import Codec
from processors.flows.publishing import Numbering
from processors.market.events import Deadline, Deadlines
from processors.market.flows import MeteredVolumes, SupplierVolumes
from processors.market.results import Missing, NoteKind, Status
from processors.operations.schedule.status import details, read_statuses
from processors.runtime.local import calculate
from processors.runtime.run import run
from processors.sample.market import MarketSpec, sample_flows

MONDAY = date(2024, 6, 3)
# SF is at 16 Working Days, 25 June. CDCA's part is due two before that, on Friday 21st, and SVAA's on the 24th.


def late_flows():
    """Monday's SF lacks CDCA's volumes and one group's. Tuesday's II lacks nothing, and its SF is defaulted."""
    for flow in sample_flows(MarketSpec(first_day=MONDAY, days=2, features=())):
        from_cdca = isinstance(flow, MeteredVolumes) and flow.sender == "CDCA"
        from_svaa = isinstance(flow, SupplierVolumes) and flow.gsp_group == "_C" and flow.settlement_date == MONDAY
        if not ((from_cdca or from_svaa) and flow.run_type == "SF"):
            yield flow
    yield Deadlines(rows=(Deadline(settlement_date=date(2024, 6, 4), run_type="SF", agent="SAA"),))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    run(late_flows(), folder)
    return folder


def status(*arguments):
    result = CliRunner().invoke(main, ["status", *map(str, arguments)])
    assert result.exit_code == 0, result.output
    return result.stdout


def missing(*arguments):
    rows = csv.DictReader(io.StringIO(status(*arguments, "--csv", "-")))
    return [(row["period"], row["item"], row["sender"], row["due_date"]) for row in rows if row["sender"]]


def test_it_says_what_is_missing_from_whom_and_by_when(results):
    assert sorted(missing(results, "--today", "2024-06-24")) == [
        ("2024-06-03", "awaited", "SVAA", "2024-06-24"),
        ("2024-06-03", "overdue", "CDCA", "2024-06-21"),
        ("2024-06-04", "defaulted", "CDCA", "2024-06-24"),
    ]


def test_the_table_has_a_line_for_each_day_and_run(results):
    shown = status(results, "--today", "2024-06-01", "--to", "2024-06-05", "--arrived")
    lines = [line.split() for line in shown.splitlines()]
    # Monday's SF has the interconnectors' volumes and two groups'.
    assert ["2024-06-03", "SF", "waiting", "3", "2", "2024-06-21"] in lines
    assert ["2024-06-04", "II", "complete", "5", "0"] in lines
    assert "arrived: supplier-volumes/2024-06-03/SF/_A#1" in shown
    assert "awaited: supplier-volumes _C from SVAA, due 2024-06-24" in shown
    assert "No settlement run has begun for 2024-06-05." in shown


@pytest.mark.parametrize(
    ("arguments", "senders"),
    [
        ("--sender svaa", ["SVAA"]),
        ("--overdue --today 2024-06-22", ["CDCA"]),
        ("--overdue --today 2024-06-21", []),
        ("--state defaulted", ["CDCA"]),
        ("--from 2024-06-04", ["CDCA"]),
        ("--run II", []),
    ],
)
def test_filters(results, arguments, senders):
    assert [sender for _, _, sender, _ in missing(results, *arguments.split())] == senders


@pytest.mark.parametrize("file_format", ["csv", "parquet"])
def test_a_status_reads_back_from_its_file(tmp_path, file_format):
    awaited = (
        Missing(flow="meter-readings", subject="M1; M2 from _A", sender="interconnector administrator"),
        Missing(flow="system-prices", subject="", sender="=SAA", due_date=MONDAY),
    )
    written = Status(
        calculation="tlm", subject="-A", state="waiting", restated=True, missing=awaited, notes=("@ a; b",)
    )
    write_results([written], tmp_path, file_format)
    assert read_statuses(tmp_path) == [written]


def test_credit_that_was_passed_over_is_as_quiet_from_a_file_as_from_a_topic(tmp_path):
    notes = (NoteKind.CREDIT_PASSED_OVER.note(), "no contracts came for 2024-06-02")
    written = Status(calculation="credit", period="2024-06-03", state="complete", notes=notes)
    write_results([written], tmp_path, "csv")
    (read,) = read_statuses(tmp_path)
    assert read.warnings == written.warnings == ()


@pytest.mark.parametrize(("name", "complaint"), [("tlm.csv", "has no status.csv"), ("status.csv", "not a status file")])
def test_a_folder_without_statuses_is_refused(tmp_path, name, complaint):
    (tmp_path / name).write_text("a,b\n1,2\n")
    result = CliRunner().invoke(main, ["status", str(tmp_path)])
    assert result.exit_code == 2
    assert complaint in result.stderr


def test_kafka_gives_the_same_status_as_the_folder(results, settings):
    topic = f"{settings.prefix}.{Status.topic}"
    admin, producer = (kind({"bootstrap.servers": settings.bootstrap}) for kind in (AdminClient, Producer))
    admin.create_topics([NewTopic(topic, topics()[Status.topic].partitions, 1)])[topic].result()
    for result in calculate(Numbering().publish(late_flows())):
        if isinstance(result, Status):
            producer.produce(topic, Codec().encode(Status.topic, result), result.key.encode())
    assert producer.flush(30) == 0
    from_kafka = status("--kafka", settings.bootstrap, "--prefix", settings.prefix, "--csv", "-")
    assert from_kafka == status(results, "--csv", "-")


@pytest.mark.parametrize(("period", "own"), [("2024-06-03", 1), ("2024-06", 2), ("", 3)])
def test_a_flow_arrives_for_the_period_in_its_key_whatever_else_the_key_holds(period, own):
    arrived = (
        "contracts/2024-06-03#1",
        "contracts/2024-06-04#1",
        "aggregated-consumption/2024-05-27/SF/_A/2024-06-03#1",
        "bm-units@0a1b",
    )
    status = Status(calculation="allocation", period=period, run_type="SF", state="complete", arrived=arrived)
    [(_, lines)] = details([status], MONDAY, with_arrivals=True)
    assert lines == sorted(f"arrived: {flow}" for flow in arrived[:own])


def test_a_status_file_whose_dates_a_spreadsheet_has_rewritten_is_refused(tmp_path):
    write_results([Status(calculation="tlm", period="2024-06-03", run_type="SF", state="complete")], tmp_path, "csv")
    path = tmp_path / "status.csv"
    path.write_text(path.read_text().replace("2024-06-03", "03/06/2024"))
    result = CliRunner().invoke(main, ["status", str(tmp_path)])
    assert (result.exit_code, "not a status file" in result.stderr) == (2, True)
