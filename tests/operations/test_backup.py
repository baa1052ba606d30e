"""Backing up, losing everything, and getting the same answers back."""

import shutil
import time
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pytest

from processors.runtime.broker import LocalBroker
from processors.runtime.kafka.admin import apply_topics
from processors.runtime.kafka.publisher import flow_ends, publish_flows
from processors.runtime.kafka.reading import read_flows
from processors.runtime.settings import KafkaSettings
from processors.sample.market import MarketSpec, sample_flows
from tests.kafka.foreign import TAKES, Foreigner, encoded, take
from tests.support import charges
from tests.support.commands import halfhour
from tests.support.service import running_service, settled_results


def on(settings, *arguments):
    return halfhour(*arguments, "--kafka", settings.bootstrap, "--prefix", settings.prefix)


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.csv")}


def in_transaction(settings, flow, commit=True):
    foreigner = Foreigner(settings, transactional=True)
    foreigner.send(f"flows.{flow.name}", encoded(flow))
    (foreigner.producer.commit_transaction if commit else foreigner.producer.abort_transaction)(30)


def test_a_lost_cluster_comes_back_from_its_backup_with_the_same_files(tmp_path):
    def answers(settings, name):
        on(settings, "export", "--wait", "--out", tmp_path / name / "now")
        on(settings, "replay", "--as-of", then.isoformat(), "--out", tmp_path / name / "then")
        return files_in(tmp_path / name / "now"), files_in(tmp_path / name / "then"), flow_ends(settings)

    with LocalBroker(tmp_path / "lost" / "broker") as broker:
        settings = KafkaSettings(broker.bootstrap)
        with running_service(settings, tmp_path / "lost"):
            # Transactions leave offsets with no message: one after a commit, and two for an abort.
            in_transaction(settings, charges.days("ALFA", "SP04", {"_A": 9}), commit=False)
            in_transaction(settings, charges.days("ALFA", "SP04", {"_A": 5}))
            publish_flows(settings, [*charges.market(), charges.close("2010-05", "2010-06-20T12:00")])
            settled_results(settings)
            assert "1 statements" in on(settings, "backup", "--out", tmp_path / "backup").stdout
            then = datetime.now(UTC)
            time.sleep(0.01)
            in_transaction(settings, charges.days("ALFA", "SP04", {"_A": 6}))  # A conflict.
            in_transaction(settings, charges.days("ALFA", "SP04", {"_A": 7}, run_number=2))
            Foreigner(settings).send(TAKES, b"no flow")
            publish_flows(
                settings,
                [
                    *sample_flows(MarketSpec(days=2, features=["allocation"])),
                    charges.close("2010-06", "2010-07-20T12:00"),
                ],
            )
            before = answers(settings, "before")
            assert "Added volume 2" in on(settings, "backup", "--out", tmp_path / "backup").stdout
            assert "Nothing has been published" in on(settings, "backup", "--out", tmp_path / "backup").stdout
        broker.kill()
    shutil.rmtree(tmp_path / "lost")

    with LocalBroker(tmp_path / "new" / "broker") as broker:
        settings = KafkaSettings(broker.bootstrap)
        assert "2 statements" in on(settings, "restore", tmp_path / "backup").stdout
        assert apply_topics(settings).drift == ()
        with running_service(settings, tmp_path / "new"):
            assert answers(settings, "after") == before
            assert on(settings, "replay", "--verify").exit_code == 0
            publish_flows(settings, [take(1)])
            assert "Added volume 3" in on(settings, "backup", "--out", tmp_path / "backup").stdout
        broker.kill()
    assert b"2010-06,2010-05,ALFA" in before[0]["statements.csv"] and b"conflict" in before[0]["rejected.csv"]
    assert before[0]["statements.csv"] != before[1]["statements.csv"]


@pytest.fixture
def backed_up(settings, tmp_path):
    apply_topics(settings)
    for day in (1, 2):
        in_transaction(settings, take(day))
        on(settings, "backup", "--out", tmp_path)
    return KafkaSettings(settings.bootstrap, f"{settings.prefix}-new")


@pytest.mark.parametrize("name", ["000001/flows.parquet", "000002/backup.json", "000001"])
def test_a_damaged_backup_is_refused(name, backed_up, tmp_path):
    path = tmp_path / name
    shutil.rmtree(path) if path.is_dir() else path.write_bytes(path.read_bytes() + b" ")
    result = on(backed_up, "restore", tmp_path)
    assert result.exit_code == 2 and "changed" in result.stderr


def test_a_backup_whose_count_of_volumes_is_cut_short_says_how_to_restore_it(backed_up, tmp_path):
    (tmp_path / "latest.json").write_text('{"format": 1, "vol')
    refused = on(backed_up, "restore", tmp_path)
    assert refused.exit_code == 2 and "latest.json" in refused.stderr and "--volume 2" in refused.stderr


@pytest.mark.parametrize("lost", [["000002"], ["000002", "latest.json"]])
def test_a_backup_that_has_lost_its_last_volume_is_refused_until_told_where_to_stop(
    lost, settings, backed_up, tmp_path
):
    first, _ = read_flows(settings)
    for name in lost:
        (shutil.rmtree if name.isdigit() else Path.unlink)(tmp_path / name)
    for refused in (on(backed_up, "restore", tmp_path), on(settings, "backup", "--out", tmp_path)):
        assert refused.exit_code == 2 and lost[-1] in refused.stderr and "--volume 1" in refused.stderr
    assert "no volume 2" in on(backed_up, "restore", tmp_path, "--volume", 2).stderr
    restored = on(backed_up, "restore", tmp_path, "--volume", 1)
    assert f"last flow was published at {first.published_at:%Y-%m-%d %H:%M:%S} UTC" in restored.stdout
    assert (restored.exit_code, list(read_flows(backed_up))) == (0, [first])


def test_a_backup_that_stopped_just_before_counting_its_new_volume_is_whole(settings, backed_up, tmp_path):
    counted = (tmp_path / "latest.json").read_bytes()
    in_transaction(settings, take(3))
    on(settings, "backup", "--out", tmp_path)
    (tmp_path / "latest.json").write_bytes(counted)
    assert "reaches volume 3" in on(backed_up, "restore", tmp_path).stdout


def test_an_archive_carries_on_after_a_restore_to_a_new_prefix_and_refuses_another_service(settings, tmp_path):
    def archive(service, before):
        return on(service, "archive", "--out", tmp_path / "archive", "--before", before)

    flows = [*charges.market(), charges.cap_takes({"_A": {"ALFA": 1}}, "2010-06")]
    restored, other = (KafkaSettings(settings.bootstrap, f"{settings.prefix}-{name}") for name in ("new", "other"))
    with running_service(settings, tmp_path / "first"):
        publish_flows(settings, flows)
        assert archive(settings, "2010-06").exit_code == 0
        on(settings, "backup", "--out", tmp_path / "backup")
    on(restored, "restore", tmp_path / "backup")
    with running_service(restored, tmp_path / "second"):
        assert "0002-before-2010-07" in archive(restored, "2010-07").stdout
    assert halfhour("replay", tmp_path / "archive", "--verify").exit_code == 0
    apply_topics(other)
    publish_flows(other, flows * 2)
    assert "other topics than these" in archive(other, "2010-08").stderr


def test_a_long_gap_is_restored_after_a_short_one(settings, tmp_path):
    """Another program's transactions leave one offset after a commit, and two for an abort."""
    apply_topics(settings)
    for days, commit in ((1, True), (2, True), (3, False), (4, True)):
        in_transaction(settings, charges.days("ALFA", "SP04", {"_A": days}, run_number=days), commit)
    with running_service(settings, tmp_path):
        assert on(settings, "backup", "--out", tmp_path / "backup").exit_code == 0
    other = replace(settings, prefix=f"{settings.prefix}x")
    assert on(other, "restore", tmp_path / "backup").exit_code == 0
    assert flow_ends(other) == flow_ends(settings)


def test_an_interrupted_restore_is_unusable_until_it_is_run_again(settings, backed_up, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("processors.operations.backup.restoring._send_statements", interrupt)
        assert on(backed_up, "restore", tmp_path).exit_code == 130
    assert "has not finished" in on(backed_up, "export", "--out", tmp_path / "out").stderr
    assert on(backed_up, "restore", tmp_path).exit_code == 0
    assert list(read_flows(backed_up)) == list(read_flows(settings))
    assert "has been used" in on(backed_up, "restore", tmp_path).stderr


def test_a_backup_of_another_service_is_not_added_to(backed_up, tmp_path):
    apply_topics(backed_up)
    publish_flows(backed_up, map(take, range(3, 9)))
    assert "backup of other flows" in on(backed_up, "backup", "--out", tmp_path).stderr
