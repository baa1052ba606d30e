"""The manual's steps for upgrading, and for going back, with the real code of each earlier release."""

import csv
import shutil
from dataclasses import replace

import pytest

from processors.charges.results import Statement
from processors.market.results import RULE_VERSION, Status
from processors.runtime.kafka.admin import remove_throwaway_topics
from tests.support.commands import halfhour
from tests.support.releases import RELEASES, Release
from tests.support.service import running_service, settled_results

METERS = "meter,bm_unit,gsp_group,ccc,aggregator,effective_from,effective_to,run_number\n"
PERIODS = range(1, 49)


def large_flow(mwh):
    """It has too many units for one message."""
    rows = (f"2024-02-01,SF,T_{number},{period},{mwh}\n" for number in range(2_100) for period in PERIODS)
    return "settlement_date,run_type,bm_unit,period,volume_mwh\n" + "".join(rows)


def readings(meter, kwh, run_number=1):
    rows = (f"2024-03-01,HHDC1,{meter},{period},{kwh},{run_number}\n" for period in PERIODS)
    return "settlement_date,collector,meter,period,reading_kwh,run_number\n" + "".join(rows)


LATER_FILES = {
    "0-units.csv": "bm_unit,lead_party,type,gsp_group,trading_unit,tlf,effective_from,effective_to\n"
    + "".join(f"T_{number},GEN,T,,,0,2024-02-01,2024-02-01\n" for number in range(2_100)),
    "1-large.csv": large_flow(1),
    "2-large-conflict.csv": large_flow(2),
    "3-bad-meter.csv": f"{METERS}BAD,2__AHO01000,_A,HH-IMPORT,HHDA2,2030-01-01,2029-01-01,1\n",
    "4-mended-meter.csv": f"{METERS}NEW,2__AHO01000,_A,HH-IMPORT,HHDA2,2030-01-01,2029-01-01,1\n"
    "NEW,2__AHO01000,_A,HH-IMPORT,HHDA2,2030-01-01,,2\n",
    "5-conflicting-reading.csv": readings("M00000001", 1),
    # A return with no Cap Takes, so that its month's statement has to leave it out.
    "6-return.csv": "reporting_month,supplier,gsp_group,serial,days\n2024-04,WIND1,_A,SP01,3\n",
    "7-close.csv": "reporting_month,closed_at\n2024-04,2024-05-20T12:00:00+00:00\n",
}


def on(settings, *arguments):
    return halfhour(*arguments, "--kafka", settings.bootstrap, "--prefix", settings.prefix)


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.csv")}


def statements_in(folder):
    return list(csv.reader((folder / "statements.csv").read_text().splitlines()))


def run_earlier(release, settings, folder):
    """A market with statements, and with rejections of several kinds."""
    assert release.run(settings, "sample", "--out", folder / "sample", "--days", 2, "--units", 20).returncode == 0
    (folder / "later").mkdir()
    for name, text in LATER_FILES.items():
        (folder / "later" / name).write_text(text)
    assert release.run(settings, "topics", "apply").returncode == 0
    with release.worker(settings, folder / "worker"):
        for inputs in ("sample", "later"):
            published = release.run(settings, "publish", folder / inputs)
            assert published.returncode == 0, published.stderr
        release.run(settings, "export", "--wait", "--out", folder / "before")
        if release.name == "second":
            assert release.run(settings, "backup", "--out", folder / "backup").returncode == 0
            shutil.copytree(folder / "backup", folder / "its-own-backup")


def check_upgraded(settings, folder):
    notes = {note for status in settled_results(settings, [Status.topic]) for note in status.notes}
    rejected = sorted(note.partition(": ")[2] for note in notes if "input was rejected" in note)
    assert [each.split()[0] for each in rejected] == [
        "2-large-conflict.csv",
        "3-bad-meter.csv",
        "5-conflicting-reading.csv",
    ]
    assert not any(each.endswith("more") for each in rejected)
    verified = on(settings, "replay", "--verify")
    assert "Verified: all" in verified.stdout, verified.output
    on(settings, "export", "--out", folder / "upgraded")
    assert statements_in(folder / "upgraded") == statements_in(folder / "before")
    archived = on(settings, "archive", "--out", folder / "archive", "--before", "2024-03", "--yes")
    assert "The horizon is now 2024-03" in archived.stdout, archived.output


def check_gone_back(release, settings, folder):
    restored = on(settings, "restore", folder / "backup", "--volume", 1)
    assert restored.exit_code == 0, restored.output
    with release.worker(settings, folder / f"worker-{settings.prefix}") as worker:
        release.run(settings, "export", "--wait", "--out", folder / settings.prefix)
        assert not worker.events("calculation failed")
    assert files_in(folder / settings.prefix) == files_in(folder / "before")


@pytest.mark.parametrize("name", RELEASES)
def test_a_service_can_be_upgraded_and_can_go_back(name, settings, tmp_path):
    release = Release(name, tmp_path / "release")
    run_earlier(release, settings, tmp_path)
    assert len({row[0] for row in statements_in(tmp_path / "before")[1:]}) >= 3

    assert "volume 1" in on(settings, "backup", "--out", tmp_path / "backup").stdout
    with running_service(settings, tmp_path) as worker:
        check_upgraded(settings, tmp_path)
        assert not worker.events("calculation failed")
        assert "Added volume 2" in on(settings, "backup", "--out", tmp_path / "backup").stdout
        worker.stop()

    check_gone_back(release, replace(settings, prefix=f"{settings.prefix}-back"), tmp_path)
    remove_throwaway_topics(settings)
    check_gone_back(release, settings, tmp_path)

    # The same backup serves this release too, and its statements are not worked out again.
    again = replace(settings, prefix=f"{settings.prefix}-again")
    if name == "second":
        assert "kept no count of its volumes" in on(again, "restore", tmp_path / "its-own-backup").stderr
    else:
        assert on(again, "restore", tmp_path / "backup", "--volume", 1).exit_code == 0
    with running_service(again, tmp_path / "again"):
        issued = settled_results(again, [Statement.topic])
    assert issued and RULE_VERSION not in {each.lineage.rule_version for each in issued}
