"""The settlement timetable as dated standing data."""

from datetime import date

from processors.market.calendar import Calendar
from processors.market.standing_flows import RunTiming
from tests.support.commands import halfhour

CHANGE = date(2026, 10, 1)


def test_a_timetable_row_moves_or_removes_a_run_from_its_first_day():
    rows = [
        RunTiming(run_type="SF", working_days=7, effective_from=CHANGE),
        RunTiming(run_type="R2", effective_from=CHANGE),
    ]
    calendar, before = Calendar(rows), date(2026, 9, 30)
    assert calendar.due_date(CHANGE, "SF", "SAA") == date(2026, 10, 12)  # 2, 5, 6, 7, 8, 9 and 12 October.
    assert calendar.due_date(CHANGE, "R2", "SAA") is None
    assert calendar.due_date(before, "SF", "SAA") == date(2026, 10, 22)  # 16 Working Days on.
    assert calendar.due_date(before, "R2", "SAA") is not None


def test_the_calendar_command_reads_a_timetable(tmp_path):
    (tmp_path / "timetable.csv").write_text("run_type,working_days,effective_from\nR2,,2026-10-01\nSF,7,2026-10-01\n")
    shown = halfhour("calendar", "--from", CHANGE, "--to", CHANGE, tmp_path).output
    assert "R1" in shown and "R2" not in shown and "2026-10-12" in shown
