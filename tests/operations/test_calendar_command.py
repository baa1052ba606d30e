import csv
import io

import pytest
from click.testing import CliRunner

from processors.cli.main import main

# Wednesday 27 March 2024. Good Friday is the 29th and Easter Monday 1 April, so the next five Working Days are
# 28 March and 2, 3, 4 and 5 April.
BEFORE_EASTER = ("--from", "2024-03-27", "--to", "2024-03-27")


def calendar(*arguments):
    return CliRunner().invoke(main, ["calendar", *map(str, arguments)])


def due_dates(*arguments):
    result = calendar(*arguments, *BEFORE_EASTER, "--csv", "-")
    assert result.exit_code == 0, result.output
    return {(row["run_type"], row["agent"]): row["due_date"] for row in csv.DictReader(io.StringIO(result.stdout))}


def test_each_agent_has_its_p253_date_for_ii():
    assert due_dates("--run", "ii") == {
        ("II", "collector"): "2024-04-02",
        ("II", "aggregator"): "2024-04-03",
        ("II", "CDCA"): "2024-04-03",
        ("II", "SVAA"): "2024-04-04",
        ("II", "SAA"): "2024-04-05",
    }


def test_a_users_holidays_move_the_dates(tmp_path):
    (tmp_path / "added.csv").write_text("date,holiday\n2024-04-05,true\n")
    (tmp_path / "removed.csv").write_text("date,holiday\n2024-04-01,false\n")
    assert due_dates(tmp_path / "added.csv")["II", "SAA"] == "2024-04-08"
    assert due_dates(tmp_path / "removed.csv")["II", "SAA"] == "2024-04-04"


def test_a_users_due_dates_override_ours_and_are_marked(tmp_path):
    own = tmp_path / "own.csv"
    own.write_text(
        "settlement_date,run_type,agent,due_date\n2024-03-27,II,SAA,2024-04-09\n2024-03-27,DF,SAA,2026-07-01"
    )
    assert due_dates(own, "--agent", "SAA", "--run", "II", "--run", "DF") == {
        ("II", "SAA"): "2024-04-09",
        ("DF", "SAA"): "2026-07-01",
    }
    table = calendar(own, *BEFORE_EASTER).stdout
    assert "2024-04-09*" in table
    assert max(map(len, table.splitlines())) <= 80


def test_the_csv_can_be_edited_and_read_back(tmp_path):
    path = tmp_path / "calendar.csv"
    calendar(*BEFORE_EASTER, "--run", "II", "--csv", path)
    path.write_text(path.read_text().replace("2024-04-05", "2024-04-12"))
    assert due_dates(path)["II", "SAA"] == "2024-04-12"


def test_a_month_has_a_row_for_each_of_its_days():
    rows = calendar("--month", "2024-02", "--run", "SF", "--agent", "SAA", "--csv", "-").stdout.splitlines()[1:]
    assert [row[:10] for row in rows] == [f"2024-02-{day:02}" for day in range(1, 30)]


def test_a_bad_row_stops_the_calendar_and_is_named(tmp_path):
    (tmp_path / "own.csv").write_text("settlement_date,run_type,agent,due_date\n2024-03-27,II,SAA,2024-03-01\n")
    result = calendar(tmp_path, *BEFORE_EASTER)
    assert result.exit_code == 2
    assert "own.csv line 2: due_date 2024-03-01 is before its Settlement Day" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--from 2024-03-02 --to 2024-03-01", "is after the last"),
        ("--from 2000-01-01 --to 2030-01-01", "past the limit of 3,660"),
        ("--from 9999-12-31", "outside the limits"),
        ("--month 2024-03 --from 2024-03-01", "not both"),
        ("--agent SVA", "Did you mean SVAA"),
        ("--publish", "Say where Kafka is"),
    ],
)
def test_wrong_usage_is_explained(arguments, complaint):
    result = calendar(*arguments.split())
    assert result.exit_code == 2
    assert complaint in result.stderr
