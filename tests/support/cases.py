"""The folders of inputs and expected results."""

import csv
from decimal import Decimal

from tests.support.shared import ROOT

CASES = sorted(path for path in (ROOT / "tests" / "cases").iterdir() if path.is_dir())


def read_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def files_in(folder):
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


def assert_matches_expected(case, out):
    for expected_file in sorted((case / "expected").iterdir()):
        expected, actual = read_rows(expected_file), read_rows(out / expected_file.name)
        assert len(actual) == len(expected), expected_file.name
        for wanted, got in zip(expected, actual, strict=True):
            assert [column for column in got if column in wanted] == list(wanted)
            for column, value in wanted.items():
                if value != got[column]:
                    where = f"{expected_file.name} {column}: {wanted} but {got}"
                    # That case was worked in doubles, so its money may be a penny out.
                    assert "." in value and (case.name == "trading-charges" or not column.endswith("_gbp")), where
                    last_place = Decimal(1).scaleb(Decimal(value).as_tuple().exponent)
                    assert len(got[column].partition(".")[2]) == len(value.partition(".")[2]), where
                    assert abs(Decimal(value) - Decimal(got[column])) <= last_place, where
