"""What a review foretells of rows and flows, beside what intake then does with them."""

import re
from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pytest
from msgspec.structs import replace

from processors.analysis.history.history import history_of
from processors.charges.flows import PerformanceTarget
from processors.flows.publishing import Numbering
from processors.market.errors import UsageError
from processors.market.events import MonthClose
from processors.market.results import ACCEPTED, REFUSED, REPEAT
from processors.market.standing import Standing
from processors.runtime.kafka.errors import ClusterError
from processors.trading.flows import Contracts
from processors.volumes.flows import MeterReadings
from processors.web.maintenance.alterations import alterations_in
from processors.web.maintenance.holdings import Holdings
from processors.web.maintenance.items import subjects_in
from processors.web.maintenance.publications import reversal_of
from processors.web.maintenance.timelines import resumptions
from processors.web.pages.reading_options import for_the_page
from processors.web.read_model.query import Query
from processors.web.ui.page_request import PageRequest, Queues
from tests.support import market
from tests.support.shared import ROOT
from tests.trading.market import contracts

DAY = "2024-05-14"


def metered(mwh, run_number):
    return market.metered(DAY, "SF", {"T_A": mwh}, run_number=run_number)


def unit(run_number=1, **fields):
    return market.standing(market.unit("T_A", run_number=run_number, **{"hed": False} | fields))


def readings(wh, run_number=1, meter="9900000000011"):
    return MeterReadings(
        settlement_date=market.day(DAY), collector="DC", meters=(meter,), reading_wh=np.array(wh), run_number=run_number
    )


def close(day):
    return MonthClose(reporting_month="2024-04", closed_at=datetime(2024, 5, day, tzinfo=UTC))


def judged(held, *flows):
    subjects = {each for flow in flows for each in subjects_in(flow)}
    return Holdings(history_of(Numbering().publish(held)), subjects).judge(list(Numbering().publish(flows)))


MORNING, AFTERNOON = [5] * 24 + [-1] * 24, [-1] * 24 + [7] * 24


@pytest.mark.parametrize(
    ("held", "sent", "outcome", "receipt"),
    [
        (metered(1, 2), metered(1, 2), "repeat", REPEAT),
        (metered(1, 2), metered(5, 2), "conflict", REFUSED),
        (metered(1, 2), metered(5, 1), "outranked", ACCEPTED),
        (metered(1, 2), metered(5, 3), "correction", ACCEPTED),
        (metered(1, 2), replace(metered(5, 3), run_type=None), "rejected", REFUSED),
        (unit(), unit(), "repeat", REPEAT),
        (unit(), unit(tlf=0.1), "conflict", REFUSED),
        (unit(2), unit(tlf=0.1), "outranked", ACCEPTED),
        (unit(), unit(2, tlf=0.1), "correction", ACCEPTED),
        (unit(), unit(2, hed=True), "held", ACCEPTED),
        (unit(), unit(effective_from=date(2020, 1, 1)), "new", ACCEPTED),
        (readings(MORNING), readings(AFTERNOON), "new", ACCEPTED),
        (readings(MORNING), readings([6] * 48), "conflict", REFUSED),
        (readings(MORNING), readings([6] * 48, 2), "correction", ACCEPTED),
        (readings(MORNING), readings([6] * 48, 2, "9900000000020"), "new", ACCEPTED),
        (close(20), close(21), "conflict", ACCEPTED),
    ],
)
def test_a_verdict_agrees_with_the_receipt(held, sent, outcome, receipt):
    [verdict] = judged([held], sent).verdicts
    live = market.Live(is_stamped=True)
    live.publish(held)
    live.publish(sent)
    assert (verdict.outcome.value, verdict.dropped, live.receipts[-1].outcome) == (outcome, [], receipt)
    assert verdict.is_refused_after_its_receipt == (verdict.is_refused and receipt == ACCEPTED)


def test_a_row_is_dropped_even_if_its_party_keeps_another():
    def of_gen(*accounts, run_number=1):
        sold = market.grid(DAY, [1] * len(accounts))
        day, parties = market.day(DAY), ("GEN",) * len(accounts)
        return Contracts(settlement_date=day, parties=parties, accounts=accounts, sold_wh=sold, run_number=run_number)

    judgement = judged([of_gen("C", "P")], of_gen("P", run_number=2))
    assert judgement.verdicts[0].dropped == ["GEN C"]
    assert [(each.row, each.before, each.after) for each in alterations_in(judgement)] == [("GEN C", "1", "dropped")]


@pytest.mark.parametrize("earlier_run", [None, "SF"])
def test_a_runs_first_flow_drops_the_rows_that_only_the_run_before_had(earlier_run):
    [verdict] = judged([contracts(run_type=earlier_run, GEN=1, LOAD=-1)], contracts(run_type="R1", GEN=2)).verdicts
    assert (verdict.outcome.value, verdict.dropped) == ("new", ["LOAD"])


def test_a_target_with_an_until_date_is_compared_with_what_is_in_force_on_each_day():
    def target(rate, first, last=None):
        return PerformanceTarget(serial="SP04", rate_gbp=Decimal(rate), effective_from=first, effective_to=last)

    held = market.standing(target(1, date(2020, 1, 1)), target(2, date(2022, 1, 1)))
    row = target(3, date(2021, 1, 1), date(2021, 3, 31))
    assert [each[:4] for each in alterations_in(judged([held], market.standing(row)))] == [
        ("rate_gbp", "1", "3", "from 2021-01-01 to 2021-03-31"),
        ("rate_gbp", "1", "not set", "from 2021-04-01 to 2021-12-31"),
    ]
    assert resumptions(Standing([held]), row) == [target(1, date(2021, 4, 1))]


def test_a_default_that_changes_is_resumed_with_its_change():
    [row] = market.parameters("2017-01-01", par_mwh=5).rows
    resumed = resumptions(Standing(), replace(row, effective_to=date(2017, 12, 31)))
    assert [(str(each.effective_from), each.value) for each in resumed] == [("2018-01-01", "50"), ("2018-11-01", "1")]


def test_a_revert_leaves_alone_what_has_been_corrected_since():
    held, sent = [unit(), metered(1, 1)], [unit(effective_from=date(2020, 1, 1), tlf=0.1), metered(2, 2)]
    now = history_of(Numbering().publish([*held, *sent, metered(3, 3)]))
    reversal = reversal_of(judged(held, *sent), now)
    assert [flow.rows for flow in reversal.flows] == [unit(2, effective_from=date(2020, 1, 1)).rows]
    assert reversal.kept == [(f"metered-volumes {DAY} SF CDCA", "Run number 3 has been published since.")]


def test_every_flag_that_the_reader_advises_has_a_control():
    code = "\n".join(path.read_text() for path in (ROOT / "processors" / "files" / "reading").rglob("*.py"))
    assert "--time-zone" in code and re.findall(r"--[a-z][\w-]*", for_the_page(code)) == []


@pytest.mark.parametrize(
    ("advice", "reworded"),
    [
        ("Say which with --time-zone gmt.", "Say which with “Times of day” set to gmt."),
        ("--column meter='Supply No' --column period=HEADING.", "“Columns” set to meter='Supply No'; period=HEADING."),
        ("no column that --value gives, in '--other'", "no column that “Values” gives, in '--other'"),
    ],
)
def test_advice_is_reworded_for_the_page(advice, reworded):
    assert for_the_page(advice) == reworded


@pytest.mark.parametrize(
    ("error", "told"),
    [
        (UsageError("there is no such day"), True),
        (UsageError("T_GEN-2 has no volumes"), False),
        (ClusterError("Kafka at 127.0.0.1:9092 is not answering"), False),
    ],
)
def test_a_party_is_told_only_of_its_own_mistakes(source_of, error, told):
    source = source_of("sample")
    with source.viewing("HOMES1") as view:
        request = PageRequest(view, source, Queues(), "/", {}, Query(), "desk", has_logins=True)
        assert (str(error).lower() in request.complaint(error).lower()) == told
