"""Figures are called current only while they show the effect of every flow."""

import pytest
from click.testing import CliRunner

from processors.cli.main import main
from processors.market.results import rejection
from processors.runtime.kafka.admin import apply_topics
from processors.runtime.kafka.publisher import Publisher, publish_flows
from processors.web.server import open_source
from processors.web.sources import currency
from tests.support import market
from tests.support.shared import ROOT
from tests.web.sites import client_of, until


def rejected_in(source):
    answer = client_of(source).get("/api/v1/rejected")
    assert answer.headers["Halfhour-Freshness"] == answer.json["freshness"]
    return answer.json["freshness"], answer.json["total"]


@pytest.fixture
def without_workers(settings, monkeypatch):
    monkeypatch.setattr(currency, "_PATIENCE_S", 60)  # However busy the machine, a request waits for Kafka's answer.
    apply_topics(settings)
    with open_source(settings) as source:
        until(lambda: source.loaded.is_set() and source.current_at)
        yield source


def test_a_service_is_not_current_until_its_results_are_stored_and_its_flows_dealt_with(without_workers, settings):
    source = without_workers
    assert rejected_in(source) == ("current", 0)

    # A rejection is a result that needs no worker, so there is no lag. The lock keeps it out of the store.
    with source.store.as_only_writer("a test", wait=True):
        with Publisher(settings) as publisher:
            publisher.send([rejection("", "", 1, "why")])
        assert rejected_in(source) == ("behind", 0)
        assert client_of(source).get("/pulse").json["label"] == "Updating"
    assert until(lambda: (found := rejected_in(source))[0] == "current" and found) == ("current", 1)

    publish_flows(settings, [market.parameters(alpha=0.5)])
    assert rejected_in(source)[0] != "current"


def test_a_folder_is_not_current_once_it_has_been_added_to(tmp_path):
    def add(inputs):
        CliRunner().invoke(main, ["run", str(inputs), "--into", str(tmp_path / "kept")], catch_exceptions=False)

    add(ROOT / "tests" / "cases" / "p157-charges" / "input")
    with open_source(tmp_path / "kept") as source:
        until(source.loaded.is_set)
        before = client_of(source).get("/pulse").json
    (tmp_path / "holidays.csv").write_text("date,holiday\n2040-01-03,true\n")
    add(tmp_path / "holidays.csv")  # The source has stopped following, as if it had yet to look again.
    after = client_of(source).get("/pulse").json
    assert (before["state"], after["state"], after["as_of"]) == ("current", "behind", before["as_of"])
