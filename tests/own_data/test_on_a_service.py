"""A party's own data on real Kafka, and in the dashboard."""

import io
import json

from fastavro import schemaless_reader

from processors.files.reading import read_inputs
from processors.flows.codec import Codec
from processors.runtime.kafka.publisher import publish_flows
from processors.runtime.run import run
from processors.trading.results import PartyCharges
from processors.web.server import open_source
from tests.analysis.markets import own_data
from tests.own_data.party import s0141
from tests.support import market
from tests.support.cases import files_in
from tests.support.commands import halfhour
from tests.support.service import running_service, settled_results
from tests.support.shared import ROOT
from tests.web.sites import client_of, one_of_each_kind_of_page, until


def test_the_topics_give_the_same_files_bill_and_outlook(settings, tmp_path):
    flows = [*own_data(), *read_inputs([s0141(tmp_path, "SU02")])]
    run(flows, tmp_path / "plain")
    service = "--kafka", settings.bootstrap, "--prefix", settings.prefix
    with running_service(settings, tmp_path):
        publish_flows(settings, flows)
        settled_results(settings)
        assert halfhour("export", "--out", tmp_path / "kafka", *service).exit_code == 0
    exported = files_in(tmp_path / "kafka")
    assert {"party_charges.csv", "unit_earnings.csv", "credit.csv"} <= exported.keys()
    assert exported.items() <= files_in(tmp_path / "plain").items()

    def answers(name, *source):
        bill = "report", "bill", "2024-05", "--party", "GEN", "--format", "csv", "--out", tmp_path / name
        assert halfhour(*bill, *source).exit_code == 0
        return files_in(tmp_path / name), json.loads(halfhour("outlook", "GEN", "--json", *source).stdout)

    assert answers("from-topics", *service) == answers("from-folder", "-i", tmp_path / "plain")


def test_a_reader_with_only_the_released_schema_still_reads_party_charges():
    bill = market.run(*own_data()).one(PartyCharges, settlement_date="2024-05-14", run_type="R1")
    message = Codec().encode(bill.topic, bill)
    released = json.loads((ROOT / "schemas" / "released" / "2" / "party-charges.avsc").read_text())
    body = io.BytesIO(message[10:])
    # (100 - 97 x 0.97) x 48 x £100, less a residual of 97 x 0.97 x 48 x £2.
    assert schemaless_reader(body, released)["net_pence"] == 28_368_00 - 9_032_64
    assert body.read() == b""


def test_no_page_of_the_dashboard_fails_in_own_scope(tmp_path):
    run([*own_data(), *read_inputs([s0141(tmp_path, "SU02")])], tmp_path / "results")
    with open_source(tmp_path / "results") as source:
        until(source.loaded.is_set)
        client = client_of(source)
        assert "/explain?figure=tlm" in one_of_each_kind_of_page(client, "/", "/parties/GEN", "/parties/SU02")
        rows = client.get("/api/v1/party-charges?party=GEN&first=2024-05-14&last=2024-05-14").json["rows"]
    assert [(row["payment_date"], row["billed_gbp"]) for row in rows if row["run_type"] == "SF"] == [
        ("2024-06-12", "5.00")
    ]
