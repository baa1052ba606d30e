"""The tutorial's commands and the Python page's examples, run as written."""

import re
import shlex

import pytest

from tests.support.commands import halfhour
from tests.support.shared import ROOT


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_tutorial(here):
    (here / "dearer.yaml").write_text(*blocks("tutorial.md", "yaml"))
    said = []
    for line in "".join(blocks("tutorial.md", "sh")).splitlines():
        done = halfhour(*shlex.split(line)[1:])
        assert done.exit_code == 0, f"{line}\n{done.output}"
        said.append(" ".join(done.output.split()))
    _, _, _, compared, _, _, scaled, gross, _, _, checked = said
    for claim in ("Settled energy No party's figure moves", "Interim energy Winners", "Credit headroom Winners"):
        assert claim in compared
    assert ": 6.621 MWh" in scaled and ": -6.511 MWh" in gross
    assert "/ GSPGT'" in scaled and "/ sum(BMUAGV')" in gross
    assert (here / "p253" / "comparison.html").is_file()
    assert (here / "dearer" / "credit.csv").read_text().splitlines()[1].startswith("2024-04-01")
    assert "Confirmed" in checked


def test_python_examples(here, capsys):
    halfhour("sample", "--out", "market", "--days", 5, "--only", "losses")
    names = {}
    exec("".join(blocks("python.md", "python")), names)
    assert "TLM of 2__AHO01000" in capsys.readouterr().out
    assert names["moved"]["causes"]["cause"].unique().to_list() == ["parameters"]
    assert set(names["periods"]["period"]) == set(range(1, 49))
