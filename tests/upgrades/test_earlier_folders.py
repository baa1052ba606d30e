"""Folders, dispute packs and dashboards' state, as the real code of each earlier release wrote them."""

import re
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from processors.web.server import open_source
from tests.store.downloads import KEPT, MONDAY, TUESDAY, add, listed, losses, names_in, save, save_day, save_register
from tests.support.commands import halfhour
from tests.support.releases import RELEASES, Release
from tests.web.sites import client_of, until

FIGURE = f"losses/{MONDAY}/SF/1"


def leave_dashboard_state(release):
    with release.start("dashboard", KEPT, "--port", 0, "--state", "state") as process:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())[0]
            until(lambda: b"ok" in build_opener(ProxyHandler({})).open(f"{address}/healthz").read())
        finally:
            process.terminate()
    assert "dashboard.sqlite" in names_in("state")


@pytest.mark.parametrize("name", RELEASES)
def test_they_open_and_the_folder_can_be_added_to(name, tmp_path, monkeypatch):
    release = Release(name, tmp_path / "code")
    monkeypatch.chdir(tmp_path)
    Path("downloads").mkdir()
    save_register()
    save_day(MONDAY)
    save("shopping.csv", "item,count", "milk,2")
    assert release.run(None, "run", "downloads", "--out", KEPT).returncode == 1
    release.run(None, "dispute", "pack", FIGURE, "-i", KEPT, "--out", "pack.zip")
    leave_dashboard_state(release)

    assert "Confirmed" in halfhour("dispute", "check", "pack.zip", "--against", KEPT).stdout
    assert (
        "10.000 MWh\nThis agrees with the published loss_periods.csv" in halfhour("explain", FIGURE, "-i", KEPT).stdout
    )
    with open_source(KEPT, Path("state")) as source:
        until(source.loaded.is_set)
        client = client_of(source)
        assert [row["losses_mwh"] for row in client.get("/api/v1/loss-days").json["rows"]] == [10 * 48]
        assert [row["source"] for row in client.get("/api/v1/rejected").json["rows"]] == ["shopping.csv"]
    assert "dashboard.sqlite" not in names_in("state")

    Path("downloads", "shopping.csv").unlink()
    save_day(TUESDAY, 110)
    done = add()
    assert done.exit_code == 0 and "bm-units 0 1 0 0" in done.words and "metered-volumes 1 1 0 0" in done.words
    assert (losses(), names_in(KEPT)) == ({MONDAY: 10, TUESDAY: 20}, ["cache", "journal", "results"])
    assert ["shopping.csv" in line for line in listed()] == [True]
