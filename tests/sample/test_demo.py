import csv
import shlex
from contextlib import chdir

import pytest
from click.testing import CliRunner

from processors.cli.main import main
from processors.sample.own_folder import own_files


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with chdir(folder):
        result = CliRunner().invoke(main, ["demo"])
    assert result.exit_code == 0, result.output
    return folder, result.stdout


def test_the_demo_shows_every_kind_of_result_in_eighty_columns(demo):
    _, shown = demo
    for words in (
        "synthetic",
        "F factors and TLMs",
        "II volumes",
        "Supplier Charges",
        "Credit",
        "p109-off",
        "Try next",
    ):
        assert words in shown
    assert max(map(len, shown.splitlines())) <= 80


def test_a_figure_shown_is_the_one_in_the_result_file(demo):
    folder, shown = demo
    with (folder / "halfhour-demo/results/tlm.csv").open() as file:
        (row,) = (row for row in csv.reader(file) if row[:4] == ["2024-03-31", "SF", "35", "T_GEN-1"])
    assert [*row[3:8], row[9]] in [line.split() for line in shown.splitlines()]


@pytest.mark.parametrize(("kind", "words"), [("tlm", "T_GEN-1"), ("price", "Set the price")])
def test_the_explanations_that_it_suggests_work(demo, kind, words):
    folder, shown = demo
    (command,) = (line for line in shown.splitlines() if line.startswith(f"  halfhour explain {kind}"))
    with chdir(folder):
        result = CliRunner().invoke(main, shlex.split(command)[1:])
    assert result.exit_code == 0, result.output
    assert words in result.stdout


@pytest.mark.parametrize("name", ["input", "results"])
def test_a_second_run_would_know_every_file_as_its_own(demo, name):
    folder = demo[0] / "halfhour-demo" / name
    assert own_files(folder) == sorted(folder.glob("[!.]*")) != []


def test_someone_elses_results_stop_the_demo_before_it_writes(tmp_path):
    (tmp_path / "results").mkdir()
    (tmp_path / "results/tlm.csv").write_text("real money")
    result = CliRunner().invoke(main, ["demo", "--out", str(tmp_path)])
    assert result.exit_code == 2
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["real money"]
