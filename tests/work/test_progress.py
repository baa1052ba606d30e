"""What long work says of how far it has got."""

import pytest

from processors.cli.progress import Progress
from processors.files.reading import ReadOptions, read_inputs
from processors.runtime.run import run
from processors.work.progress import Headway
from tests.support.faults import FAULTS


def shown(capsys, *moments):
    """Each is a time in seconds, and the headway then."""
    times = iter([0, 0, *(seconds for seconds, _ in moments)])
    progress = Progress(clock=times.__next__)
    for _, headway in moments:
        progress(headway)
    return capsys.readouterr().err.splitlines()


def test_quick_work_is_silent(capsys):
    assert shown(capsys, (0, Headway("Reading", share=0)), (1.9, Headway("Reading", share=0.9))) == []


@pytest.mark.parametrize(("seconds", "left"), [(4, "12 s"), (100, "5 min"), (2500, "2 h 5 min")])
def test_with_a_quarter_done_three_times_as_long_is_left(seconds, left, capsys):
    later = Headway("Calculating tlm", "2024-03-05 SF", 0.25, "trading, credit")
    assert shown(capsys, (0, later._replace(share=0)), (seconds, later)) == [
        f"Calculating tlm: 25%, about {left} left, then trading, credit (2024-03-05 SF)"
    ]


def test_each_step_has_its_own_pace_and_a_log_gets_a_line_every_ten_seconds(capsys):
    moments = [(0, "Reading", 0), (100, "Writing", 0.1), (105, "Writing", 0.2), (110, "Writing", 0.3)]
    lines = shown(capsys, *((seconds, Headway(step, share=share)) for seconds, step, share in moments))
    assert lines == ["Writing: 10%", "Writing: 30%, about 35 s left"]  # 20% took 10 s, and 70% is left.


def test_a_files_name_cannot_steer_the_terminal(capsys):
    assert shown(capsys, (3, Headway("Reading", "a\x1b[2J\n.csv"))) == ["Reading (a[2J.csv)"]


def test_a_run_tells_of_each_step_going_forward_to_its_end(tmp_path):
    told = []
    run(read_inputs([FAULTS / "half-penny"], ReadOptions(on_progress=told.append)), tmp_path, on_progress=told.append)
    shares = {step: [each.share for each in told if each.step == step] for step, *_ in told}
    assert all(each == sorted(each) and 0 <= each[0] <= each[-1] <= 1 for each in shares.values())
    assert shares["Reading"][-1] > 0.5 and shares["Calculating tlm"][-1] == 1
