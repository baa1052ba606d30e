"""One of a thing is not a plural."""

import re

from processors.market.errors import counted
from tests.support.commands import halfhour
from tests.support.faults import FAULTS


def test_only_one_is_singular():
    assert [counted(number, "message") for number in (0, 1, 2000)] == ["0 messages", "1 message", "2,000 messages"]


def test_a_result_file_of_one_row_says_so(tmp_path):
    output = halfhour("run", FAULTS / "rejected-input-hidden", "--out", tmp_path).output
    assert re.search(r"rejected\.csv +1 row\n", output)
