"""`halfhour close-month`, and the rehearsal that comes before it."""

import pytest

from processors.analysis.history.history import history_of
from processors.market.errors import HalfhourError
from processors.operations.closing import rehearse_close
from processors.runtime.kafka.admin import apply_topics
from processors.runtime.kafka.publisher import publish_flows
from processors.runtime.kafka.reading import read_flows
from processors.runtime.local import calculate
from tests.support.charges import MAY, Outcome, at, cap_takes, close, days, energy, market, parameters, published
from tests.support.commands import halfhour

NOW = at("2010-08-01")


def rehearse(*batches, month=MAY, when="2010-06-10T12:00"):
    return rehearse_close(history_of(published(*batches)), close(month, when), NOW)


def test_a_complete_month_can_be_closed_from_the_midnight_that_ends_it():
    rehearsal = rehearse(market(), when="2010-05-31T23:00")
    assert (rehearsal.objections, rehearsal.notes) == ([], [])
    assert Outcome(rehearsal.statements).billed(MAY)["ALFA"] == (120_00, 0)


@pytest.mark.parametrize(
    ("flows", "when", "objection"),
    [
        (market(takes=None), "2010-06-10", "P0120002"),
        (market(sp04_rate=None), "2010-06-10", "SP04"),
        (market(), "2010-05-31T22:59", "has not ended"),
        (market(), "2010-08-02", "in the future"),
        ([parameters(spdf=1)], "2010-06-10", "has no flows"),
        (market(takes=cap_takes({"_A": {"ALFA": 1}}, created_at=at("2010-06-11"))), "2010-06-10", "P0120002"),
        # While open it is calculated under the old rules, but the close takes it past the cutover.
        (market(start=parameters(p157_start_date="2010-06-05"), price=None), "2010-06-10", "credit_assessment_price"),
        (market(june=close("2010-06", "2010-07-10")), "2010-06-10", "2010-06 was closed later"),
    ],
)
def test_a_close_that_would_go_wrong_is_objected_to(flows, when, objection):
    (found,) = rehearse(flows, when=when).objections
    assert objection in found


def test_an_earlier_month_that_cannot_be_adjusted_is_an_objection():
    first = market(interest=None, close=close(MAY, "2010-06-10"))
    later = [days("ALFA", "SP04", {"_A": 6}, run_number=2), cap_takes({"_A": {"ALFA": 1}}, "2010-06")]
    (found,) = rehearse(first, later, month="2010-06", when="2010-07-10").objections
    assert "2010-05 is not billed: no interest_rate" in found


def test_returns_that_will_not_be_billed_are_pointed_out():
    flows = market(sp04=days("ALFA", "SP04", {"_A": 5}, created_at=at("2010-06-11")), brav=energy("BRAV", (2, 1)))
    (late, *_), (rejected,) = rehearse(flows).notes, rehearse(flows).objections
    assert "serial-days/2010-05/ALFA/SP04" in late
    assert "some of its input was rejected" in rejected and "more than the total" in rejected


def test_a_month_cannot_be_closed_before_it_begins():
    with pytest.raises(HalfhourError, match="before it begins"):
        rehearse(market(), when="2010-04-10")


def test_the_command_refuses_until_forced_and_never_closes_twice(settings):
    def close_month(*arguments):
        return halfhour("close-month", *arguments, "--kafka", settings.bootstrap, "--prefix", settings.prefix)

    apply_topics(settings)
    publish_flows(settings, market())
    refused = close_month("2010-04", "--at", "2010-05-10")
    assert (refused.exit_code, "--force" in refused.stderr) == (1, True)
    assert close_month("2010-04", "--at", "2010-05-10", "--force", "--dry-run").exit_code == 0
    assert "120.00" in close_month(MAY, "--at", "2010-06-10T13:00").stdout
    again = close_month(MAY, "--force")
    assert (again.exit_code, "was closed at 2010-06-10T13:00+01:00" in again.stderr) == (1, True)
    messages = list(read_flows(settings))
    assert [message.flow for message in messages].count("month-closes") == 1
    result = Outcome(calculate(messages))
    assert result.month().closed_at == at("2010-06-10T12:00")
    assert result.billed(MAY)["ALFA"] == (120_00, 0)


@pytest.mark.parametrize("arguments", [["2010-13"], ["May"], [MAY, "--at", "soon"], [MAY, "--at", "0001-01-01"]])
def test_a_bad_month_or_time_is_wrong_usage(arguments):
    run = halfhour("close-month", *arguments)
    assert run.exit_code == 2
    assert "such as" in run.stderr or "--at must be" in run.stderr
