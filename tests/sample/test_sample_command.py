from click.testing import CliRunner
from msgspec.structs import replace

from processors.cli.main import main
from processors.files.reading import read_inputs
from processors.flows.validation import checked_flow
from processors.market.events import Event
from processors.market.flows import MeteredVolumes, SupplierVolumes
from processors.market.records import pack
from processors.market.results import Rejection
from processors.market.standing_flows import StandingFlow
from processors.sample.market import sample_flows
from tests.support.shared import real_data

TINY = ("--days", "1", "--only", "losses")


def sample(out, *arguments):
    return CliRunner().invoke(main, ["sample", "--out", str(out), *map(str, arguments)])


def contents(flows):
    found = []
    for flow in flows:
        assert not isinstance(flow, Rejection), flow
        if isinstance(flow, StandingFlow):
            found += [(flow.name, pack(replace(row, line=0))) for row in flow.rows]
        else:
            canonical = flow if isinstance(flow, Event) else checked_flow(flow)
            found.append((flow.name, pack(replace(canonical, source="", line=0))))
    return sorted(found)


def test_the_files_read_back_as_the_very_flows(tmp_path):
    assert sample(tmp_path).exit_code == 0
    read, made = contents(read_inputs([tmp_path])), contents(sample_flows())
    assert {name for name, _ in set(read) ^ set(made)} == set()
    assert len(read) == len(made)


def test_a_second_sample_replaces_the_first_and_leaves_nothing_stale(tmp_path):
    sample(tmp_path, "--days", "1")
    assert (tmp_path / "qmha.csv").exists()
    assert sample(tmp_path, *TINY).exit_code == 0
    assert not (tmp_path / "qmha.csv").exists()


def test_a_file_that_is_not_ours_is_never_overwritten(tmp_path):
    (tmp_path / "bm_units.csv").write_text("mine")
    result = sample(tmp_path, *TINY)
    assert (result.exit_code, [path.read_text() for path in tmp_path.iterdir()]) == (2, ["mine"])
    assert "bm_units.csv" in result.stderr


def test_a_file_of_ours_that_was_edited_is_never_overwritten(tmp_path):
    sample(tmp_path, *TINY)
    (tmp_path / "parameters.csv").write_text("edited")
    assert sample(tmp_path, *TINY).exit_code == 2
    assert (tmp_path / "parameters.csv").read_text() == "edited"


def test_an_unknown_feature_is_refused_and_nothing_is_written(tmp_path):
    result = sample(tmp_path / "out", "--without", "charge")
    assert result.exit_code == 2
    assert "Did you mean charges" in result.stderr
    assert not (tmp_path / "out").exists()


def test_the_real_register_gets_volumes(tmp_path):
    register = real_data("reg_bm_units_2024-03.csv")
    result = sample(tmp_path, "--register", register, "--from", "2024-03-20", "--run", "SF", *TINY)
    assert result.exit_code == 0
    flows = list(read_inputs([tmp_path]))
    assert not [flow for flow in flows if isinstance(flow, Rejection)]
    units = {unit for flow in flows if isinstance(flow, MeteredVolumes | SupplierVolumes) for unit in flow.bm_units}
    assert "T_DRAXX-1" in units
    assert len(units) > 5_000
