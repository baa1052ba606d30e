"""The tutorials' commands and the Python page's examples, run as written."""

import re
import shlex
from decimal import Decimal

import pytest

from tests.support.cases import read_rows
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


def test_party_tutorial(here):
    done = [halfhour(*shlex.split(line)[1:]) for line in "".join(blocks("party-tutorial.md", "sh")).splitlines()]
    assert [each.exit_code for each in done] == [0, 1, 0, 0, 0, 0]
    _, checked, _, bill, outlook, buying = (" ".join(each.output.split()) for each in done)
    page = (ROOT / "docs" / "party-tutorial.md").read_text(encoding="utf-8")
    assert [
        amount for amount in re.findall(r"£[\d,]+\.\d\d|[\d.]{5}%", page) if amount not in checked + bill + outlook
    ] == []
    assert len(done[1].stdout.splitlines()) < 24 and "overcharged" in done[1].stdout.splitlines()[1]

    standing = [row for row in read_rows(here / "checked" / "charge_differences.csv") if row["superseded"] == "false"]
    planted = [("2024-02-10", 20), ("2024-02-20", 12)]
    assert [(row["settlement_date"], round(abs(float(row["difference"])), 3)) for row in standing] == planted
    assert (here / "checked" / "query-HOMES1.html").is_file() and (
        here / "reports" / "bill-2024-02-HOMES1.html"
    ).is_file()

    february = [row for row in read_rows(here / "results" / "party_charges.csv") if row["settlement_date"] < "2024-03"]
    unpaid = sum(Decimal(row["change_gbp"]) for row in february if row["payment_date"] > "2024-02-29")
    assert f"Accrual at 2024-02-29 £{unpaid:,}" in bill
    assert "Above 80% Thu 2024-03-28 11:00" in outlook and "Above 80% Never" in buying


def test_python_examples(here, capsys):
    halfhour("sample", "--out", "market", "--days", 5, "--only", "losses")
    names = {}
    exec("".join(blocks("python.md", "python")), names)
    assert "TLM of 2__AHO01000" in capsys.readouterr().out
    assert names["moved"]["causes"]["cause"].unique().to_list() == ["parameters"]
    assert set(names["periods"]["period"]) == set(range(1, 49))
