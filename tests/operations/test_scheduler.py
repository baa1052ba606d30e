from datetime import date, datetime

import pytest
from click.testing import CliRunner

from processors.analysis.history.headings import flow_in
from processors.analysis.history.opening import history_of_flows, open_history
from processors.cli.main import main
from processors.files.reading import read_inputs
from processors.flows.publishing import Numbering
from processors.market.calendar import Calendar
from processors.market.events import Deadline, Deadlines, Horizon
from processors.operations.schedule.deadlines import passed, unsent
from processors.operations.schedule.timetable import Span
from processors.registration.results import SettlementCalendar
from processors.runtime.kafka.admin import apply_topics
from processors.runtime.local import calculate

MONDAY = date(2024, 6, 3)  # Its II dates are 5 June (collector), 6 (aggregator, CDCA), 7 (SVAA) and 10 (SAA).


def deadline(agent, day=MONDAY):
    return Deadline(settlement_date=day, run_type="II", agent=agent)


def halfhour(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.parametrize(
    ("now", "agents"),
    [
        ("2024-06-01T12:00", []),
        ("2024-06-05T22:59:59Z", []),
        ("2024-06-05T23:00:00Z", ["collector"]),  # Midnight in London, in summer.
        ("2024-06-05T23:30", []),
        ("2024-06-08T00:00", ["collector", "aggregator", "CDCA", "SVAA"]),
    ],
)
def test_a_deadline_passes_when_its_due_date_ends_in_london(now, agents):
    assert passed(Calendar(), Span(MONDAY, MONDAY), datetime.fromisoformat(now)) == list(map(deadline, agents))


def test_archived_days_get_no_deadlines():
    history = history_of_flows([Horizon(first_month="2024-06")])
    due = unsent(history, Span(date(2024, 5, 30), MONDAY, ["II"], ["SAA"]), datetime.fromisoformat("2024-07-01"))
    assert due == [deadline("SAA", date(2024, 6, day)) for day in (1, 2, 3)]


def test_deadlines_can_be_written_for_run(tmp_path):
    halfhour("scheduler", "--from", MONDAY, "--to", MONDAY, "--now", "2024-06-07", "--csv", tmp_path / "deadlines.csv")
    (flow,) = read_inputs([tmp_path])
    assert set(flow.rows) == {deadline("collector"), deadline("aggregator"), deadline("CDCA")}


def test_on_kafka_a_published_holiday_delays_deadlines_and_none_is_sent_twice(settings, tmp_path):
    kafka = ("--kafka", settings.bootstrap, "--prefix", settings.prefix)
    days = ("--from", MONDAY, "--to", MONDAY, "--run", "II")
    apply_topics(settings)
    (tmp_path / "holidays.csv").write_text("date,holiday\n2024-06-06,true\n")
    halfhour("calendar", tmp_path, *days, "--publish", *kafka)

    halfhour("scheduler", *days, "--now", "2024-06-07", *kafka)
    assert "No new deadline" in halfhour("scheduler", *days, "--now", "2024-06-07", *kafka)
    halfhour("scheduler", *days, "--once", *kafka)

    published = [flow_in(message) for message in open_history(settings=settings)]
    first, second = (flow for flow in published if isinstance(flow, Deadlines))
    assert first.rows == (deadline("collector"),)
    assert second.rows == tuple(map(deadline, ("aggregator", "CDCA", "SVAA", "SAA")))
    assert any(end.flow == "holidays" and end.offset for end in first.covers)

    (month,) = (each for each in calculate(Numbering().publish(published)) if isinstance(each, SettlementCalendar))
    due = {(each.settlement_date, each.run_type, each.agent): each.due_date for each in month.entries}
    assert due[MONDAY, "II", "SAA"] == date(2024, 6, 11)
