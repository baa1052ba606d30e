"""What earlier releases stored must still open. Never rewrite these folders: add one for each new format.

`1/flows.parquet` is a journal of every kind of flow in the simulation's market. `1/state.msgpack.gz` is each stage's
state after the journal's first two thirds, as a changelog holds it. `1-meters` is the same for a history of meters in
several buckets, and `2` is that history in state format 2. `2-trading` and `3` have some days of Trading Charges, in
formats 2 and 3, and so has `4`. `5` has meters whose rejections are mended, but for one, in the last third.
`5-trading` is the history of `4` in format 5, and `6` has parties' own data and S0141s.
"""

import gzip
from pathlib import Path

import msgspec
import pytest

from processors.analysis.replay.verification import fingerprints_of
from processors.charges.results import Statement
from processors.engine.state import MemoryStore, State
from processors.files.journal import read_journal
from processors.flows.catalogue import first_stage
from processors.flows.codec import Codec
from processors.flows.stages import STAGES
from processors.losses.results import TlmPart
from processors.market.results import FAILED, Rejection, Status
from processors.runtime import local
from processors.trading.results import PartyBill
from processors.volumes.results import EstimatedReadingsPart, GroupCorrection
from tests.analysis.markets import MARKETS
from tests.support.market import Live, Results

VERSION_1 = Path(__file__).parent / "1"


def test_a_version_1_journal_replays():
    results = Results(local.calculate(read_journal(VERSION_1 / "flows.parquet"), Codec()))
    assert (
        results.cells(TlmPart, "metered_wh", settlement_date="2010-08-08", run_type="SF")["T_1"] == 160
    )  # As corrected.
    assert results.of(Status, state=FAILED) == []


class Published(dict):
    """An upgrade may withdraw what only the earlier release published, such as a rejection in other words."""

    def __delitem__(self, key):
        self.pop(key, None)


def stores_in(folder):
    """After an upgrade, the store of a stage that is new starts empty."""
    stores = []
    for values in msgspec.msgpack.decode(gzip.decompress((folder / "state.msgpack.gz").read_bytes())):
        stores.append(MemoryStore())
        stores[-1].write(values)
    for stage, first_format in (("verdicts", "5"), ("prices", "7"), ("trading", "2")):
        if folder.name < first_format:
            stores.insert(STAGES.index(stage), MemoryStore())
    assert sum(len(State(store).between("", "")) for store in stores) > 100
    return stores


def carried_on(folder, monkeypatch):
    """The results from the stored state and the rest of the journal, checked against those of the journal alone."""
    messages = list(read_journal(folder / "flows.parquet"))
    stores = stores_in(folder)

    afresh = Live()
    for message in messages[: len(messages) * 2 // 3]:
        afresh.pipeline.feed(message)
    afresh.settle()
    monkeypatch.setattr(local, "ScratchStore", iter(stores).__next__)
    resumed = Live()
    resumed.latest = Published(afresh.latest)
    for message in messages[: len(messages) * 2 // 3]:
        if message.flow in (task := resumed.pipeline.tasks[first_stage(message.flow)]).flows_to_reread:
            task.reread_message(message)
    for stage in ("readings", "intake"):
        resumed.pipeline._commit(stage)
    for live in (afresh, resumed):
        for message in messages[len(messages) * 2 // 3 :]:
            live.pipeline.feed(message)
        live.settle()
    assert len(resumed.latest) > 30
    assert fingerprints_of(resumed.latest.values()) == fingerprints_of(afresh.latest.values())
    assert {each.key for each in resumed.of(Rejection)} == {each.key for each in afresh.of(Rejection)}
    return resumed


@pytest.mark.parametrize("folder", ["1-meters", "2"])
def test_stored_meters_carry_on_to_the_same_results(folder, monkeypatch):
    resumed = carried_on(VERSION_1.with_name(folder), monkeypatch)
    assert resumed.of(GroupCorrection) and resumed.of(EstimatedReadingsPart)
    totals = resumed.pipeline.tasks["volumes"].state.under("meter-totals")
    assert {key.rpartition("/")[2] for key in totals} == {"totals-0"}


def test_stored_rejections_of_meters_are_cleared_by_what_mends_them(monkeypatch):
    resumed = carried_on(VERSION_1.with_name("5"), monkeypatch)
    notes = {
        note
        for status in resumed.of(Status)
        for note in status.notes
        if note.startswith("some of its input was rejected")
    }
    assert len(resumed.of(Rejection)) == 5
    assert len(notes) == 1 and "bm_unit is A1 there and A2 here" in notes.pop()


def test_version_1_state_carries_on_to_the_same_results(monkeypatch):
    resumed = carried_on(VERSION_1, monkeypatch)
    # A statement that version 1 issued is published as it was stored, and is not worked out again.
    assert {each.lineage.rule_version for each in resumed.of(Statement, statement_month="2010-01")} == {"1"}


@pytest.mark.parametrize("folder", ["2-trading", "3", "4", "5-trading", "6"])
def test_stored_trading_charges_carry_on_to_the_same_results(folder, monkeypatch):
    assert carried_on(VERSION_1.with_name(folder), monkeypatch).of(PartyBill)


def test_upgrading_from_format_2_mends_invoices_and_statuses_with_nothing_sent_again(monkeypatch):
    monkeypatch.setattr(local, "ScratchStore", iter(stores_in(VERSION_1.with_name("2-trading"))).__next__)
    upgraded = Live()
    upgraded.latest = Published()
    upgraded.settle()
    assert upgraded.one(PartyBill, settlement_date="2024-05-14", run_type="R2", party="LOAD").change_pence == 0
    assert not upgraded.status("trading", period="2024-05-15").restated
    assert "no reallocations came for 2024-05-16" in upgraded.status("trading", period="2024-05-16").notes[-1]
    assert upgraded.status("trading", period="2024-05-17").missing[0].flow == "system-prices"
    assert "reallocations" in upgraded.status("unused-trading", period="2024-05-18").notes[0]


@pytest.mark.parametrize(
    ("name", "stage", "kind"), [("trading", "trading", "contracts"), ("restated", "charges", "sp08-energy")]
)
def test_an_upgrade_gives_a_stage_the_flows_that_it_has_come_to_read(name, stage, kind, monkeypatch):
    earlier = Live()
    for flows in MARKETS[name]:
        earlier.publish(*flows, *flows[1:4])
    state = earlier.pipeline.tasks[stage].state
    held = {key: state.raw(key) for key in state.under(kind)}
    for key in held:
        state.delete(key)
    earlier.pipeline._commit(stage)

    monkeypatch.setattr(local, "ScratchStore", iter(earlier.pipeline._stores.values()).__next__)
    monkeypatch.setattr("processors.upgrades.state.RULE_VERSION", "next")
    upgraded = Live().pipeline
    for message in earlier.history:
        upgraded.tasks["intake"].reread_message(message)
    upgraded._commit("intake")
    state = upgraded.tasks[stage].state
    assert {key: state.raw(key) for key in state.under(kind)} == held != {}
