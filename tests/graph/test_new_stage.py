"""The stage in `examples/stage` is added to a copy of the project by the steps in `docs/development.md`."""

import csv
import os
import shutil
import subprocess
import sys
from collections import Counter
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal

import pytest

from tests.support.commands import halfhour
from tests.support.shared import ROOT

EXAMPLE = ROOT / "examples" / "stage"
RATES = {"2024-03": Decimal("0.03"), "2024-04": Decimal("0.05")}


class Project:
    def __init__(self, folder):
        self.folder = folder
        for name in ("processors", "schemas"):
            shutil.copytree(ROOT / name, folder / name)
        shutil.copy(ROOT / "topics.yaml", folder)

    def edit(self, name, old, new):
        text = (self.folder / name).read_text(encoding="utf-8")
        assert text.count(old) == 1
        (self.folder / name).write_text(text.replace(old, new), encoding="utf-8")

    def run(self, module, *arguments):
        command = [sys.executable, "-P", "-m", module, *map(str, arguments)]
        environment = os.environ | {"PYTHONPATH": str(self.folder)}
        return subprocess.run(command, env=environment, capture_output=True, text=True, cwd=self.folder)

    def halfhour(self, *arguments):
        done = self.run("processors", *arguments)
        assert done.returncode == 0, done.stdout + done.stderr


def with_the_stage(folder):
    project = Project(folder)
    shutil.copytree(EXAMPLE / "levy", folder / "processors" / "levy")
    project.edit(
        "processors/flows/stages.py",
        "\nGRAPH = Graph(",
        "from processors.levy.calculations import LEVY_STAGE\n\nGRAPH = Graph(",
    )
    project.edit("processors/flows/stages.py", "CHARGES_STAGE])", "CHARGES_STAGE, LEVY_STAGE])")
    with (folder / "topics.yaml").open("a", encoding="utf-8") as topics:
        topics.write((EXAMPLE / "topics.yaml").read_text(encoding="utf-8"))
    assert project.run("processors.flows.write_schemas").returncode == 0
    return project


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    """Twelve days, across a month's end. March's rate is corrected."""
    folder = tmp_path_factory.mktemp("levy") / "market"
    options = ("--from", "2024-03-24", "--days", 12, "--run", "SF", "--only", "credit")
    assert halfhour("sample", "--out", folder, *options).exit_code == 0
    rows = ["reporting_month,levy_rate,run_number", "2024-03,0.03,2", "2024-03,0.01,1", "2024-04,0.05,1"]
    (folder / "levy_rates.csv").write_text("\n".join(rows))
    return folder


@pytest.fixture(scope="module")
def project(tmp_path_factory, market):
    project = with_the_stage(tmp_path_factory.mktemp("project"))
    project.halfhour("run", market, "--out", "whole")
    return project


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def levies_by_hand(results):
    charged = Counter()
    for row in rows_of(results / "party_charges.csv"):
        charged[date.fromisoformat(row["settlement_date"])] += Decimal(row["imbalance_gbp"])
    for day in sorted(charged):
        week = [each for each in charged if day - timedelta(days=7) < each <= day]
        levy = (sum(charged[each] for each in week) * RATES[f"{day:%Y-%m}"]).quantize(Decimal("0.01"), ROUND_HALF_UP)
        yield {"settlement_date": str(day), "days_billed": str(len(week)), "levy_gbp": str(levy)}


def test_a_run_gives_the_levies_that_the_bills_and_rates_do(project):
    levies = rows_of(project.folder / "whole" / "levies.csv")
    assert levies == list(levies_by_hand(project.folder / "whole"))
    assert [int(row["days_billed"]) for row in levies] == [1, 2, 3, 4, 5, 6, 7, 7, 7, 7, 7, 7]


def test_a_replay_of_a_range_gives_the_same(project):
    project.halfhour("replay", "whole", "--from", "2024-04-02", "--to", "2024-04-03", "--out", "part")
    whole = rows_of(project.folder / "whole" / "levies.csv")
    assert rows_of(project.folder / "part" / "levies.csv") == whole[9:11]


def test_kafka_gives_the_same(project, market, broker):
    project.halfhour("run", market, "--out", "streamed", "--kafka", broker.bootstrap)
    for name in ("levies.csv", "status.csv"):
        assert rows_of(project.folder / "streamed" / name) == rows_of(project.folder / "whole" / name)


def test_a_rejected_day_is_named_on_the_levies_of_its_week(project, market, tmp_path):
    conflict = [
        "settlement_date,period,buy_gbp_per_mwh,sell_gbp_per_mwh",
        *(f"2024-03-25,{n},1,1" for n in range(1, 49)),
    ]
    (tmp_path / "z_prices.csv").write_text("\n".join(conflict))
    assert project.run("processors", "run", market, tmp_path / "z_prices.csv", "--out", "spoilt").returncode == 1
    statuses = rows_of(project.folder / "spoilt" / "status.csv")
    named = [row["period"] for row in statuses if row["calculation"] == "levy" and "rejected" in row["notes"]]
    assert named == [f"2024-03-{day}" for day in range(25, 32)]


def test_two_rates_for_one_month_are_refused(project, tmp_path):
    (tmp_path / "rates.csv").write_text("reporting_month,levy_rate\n2024-03,0.03\n2024-03,0.04\n")
    done = project.run("processors", "check", tmp_path / "rates.csv")
    assert (done.returncode, "appears twice: here and on line 2" in done.stdout) == (1, True)


def test_a_schema_that_lacks_a_field_is_refused(tmp_path, market):
    project = with_the_stage(tmp_path)
    project.edit("processors/levy/flows.py", 'is levied."""', 'is levied."""\n    is_waived: f.Flag = False')
    assert "levy-rates.avsc is absent or stale" in project.run("processors", "run", market, "--out", "whole").stderr


def test_a_look_back_that_is_not_declared_fails_and_gives_no_figure(tmp_path, market):
    project = with_the_stage(tmp_path)
    project.edit("processors/levy/calculations.py", "Reads(BILLS, Days(back=EARLIER_DAYS))", "BILLS")
    done = project.run("processors", "run", market, "--out", "whole")
    assert done.returncode == 1 and not (tmp_path / "whole" / "levies.csv").exists()
    assert "levy 2024-03-24 SF reads bills/2024-03-18/SF, which its calculation does not declare" in done.stdout
