"""`halfhour check`."""

import shutil

from click.testing import CliRunner

from processors.cli.main import main
from processors.files.reading import ReadOptions
from processors.files.reading.checking import check_inputs
from tests.support.commands import halfhour
from tests.support.shared import ROOT
from tests.support.user_files import put, volumes


def check(*arguments):
    result = CliRunner().invoke(main, ["check", *map(str, arguments)], catch_exceptions=False)
    return result.exit_code, result.stdout.splitlines()


def test_it_says_what_each_file_is(tmp_path):
    put(tmp_path, volumes().replace(",", "\t"), "a")
    put(tmp_path, "reporting_month,closed_at\n2010-05,2010-07-01", "b")
    assert check(tmp_path) == (
        0,
        [
            "a: metered_volumes (tab-separated text); 1 sound flow; 2024-01-15",
            "b: month_closes (CSV); 1 sound flow; 2010-05",
            "Checked 2 files: no problems.",
        ],
    )


def test_it_lists_every_problem_by_line(tmp_path):
    put(tmp_path, volumes().replace("1.003", "x").replace("1.009", "").replace(",20,", ",21,"), "a")
    put(tmp_path, "name,effective_from,value\nalfa,2020-01-01,1\nalpha,2020-01-01,0.5\nalpha,2020-01-01,0.6", "b")
    status, lines = check(tmp_path)
    assert status == 1
    assert [line.split(":")[0].strip() for line in lines[:-1]] == [
        *("a", "line 2", "line 4", "line 10", "line 22"),
        *("b", "line 2", "line 4"),
    ]
    assert "Did you mean alpha" in lines[6]
    assert "conflict" in lines[7]


def test_it_finds_a_conflict_between_files_but_not_a_repeat(tmp_path):
    first, repeat = put(tmp_path, volumes(), "first"), put(tmp_path, volumes(), "repeat")
    assert check(first, repeat)[0] == 0
    status, lines = check(first, put(tmp_path, volumes().replace("1.001", "2"), "other"))
    assert status == 1
    assert "conflict: first has" in lines[2]


def test_the_reading_options_reach_the_reader(tmp_path):
    path = put(tmp_path, "party;effective_from;cover_gbp\nP;2020-01-01;1,500")
    assert (check(path)[0], check(path, "--decimal-mark", "comma")[0]) == (1, 0)
    assert check(path, "--encoding", "nonsense")[0] == 2


def test_nothing_readable_is_wrong_usage(tmp_path):
    assert check(tmp_path)[0] == check(tmp_path / "absent")[0] == check(put(tmp_path, "apples"))[0] == 2


def annual_consumption(rows):
    lines = (f"2024-01-15,SF,_A,DA,{'U' * 50}{number},NHH,P1,5\n" for number in range(rows))
    return "settlement_date,run_type,gsp_group,aggregator,bm_unit,ccc,profile,eac_mwh\n" + "".join(lines)


def test_it_finds_a_flow_that_is_too_large_to_publish_as_run_does(tmp_path):
    # It is within the limit on rows, but at over 60 bytes a row it is past the limit on a message.
    path = put(tmp_path, annual_consumption(16_000))
    status, lines = check(path)
    assert (status, lines[1].startswith("  line 2: oversize")) == (1, True)
    assert lines[1].removeprefix("  line 2: ") in halfhour("run", path, "--out", tmp_path / "out").stdout
    assert check(put(tmp_path, annual_consumption(12_000)))[0] == 0


def test_only_elexons_own_figures_can_be_reconciled(tmp_path):
    shutil.copy(ROOT / "tests/cases/trading-charges/S0142_synthetic.txt", tmp_path / "report")
    keys, cells = "settlement_date,run_type,period", "2024-01-15,SF,1"
    put(tmp_path, f"{keys},offtaking,delivering\n{cells},1.01,0.99", "portal")
    put(tmp_path, f"{keys},bm_unit,published_tlm\n{cells},T_A-1,0.99", "extract")
    put(tmp_path, f"{keys},tlmo_delivering,tlmo_offtaking\n{cells},-0.01,0.01", "ours")
    put(tmp_path, volumes(), "volumes")
    found = {each.source: each.can_be_reconciled for each in check_inputs([tmp_path], ReadOptions())}
    assert found == {"report": True, "portal": True, "extract": True, "ours": False, "volumes": False}
