"""A job that goes beyond its declaration fails, and a declaration that cannot work is refused as it is loaded."""

from datetime import date

import pytest

from processors.engine.calculations import Calculation, Stage
from processors.engine.declared import DeclaredProcessor
from processors.engine.facts import facts_of, standing_in
from processors.engine.graph import Graph
from processors.engine.inputs import Days, Reads
from processors.engine.keys import DAY, GROUP, MONTH, RUN, FactKind
from processors.engine.processor import Context
from processors.engine.routing import daily_sends
from processors.engine.state import MemoryStore, State
from processors.flows.stages import GRAPH
from processors.market.errors import UndeclaredError
from processors.market.events import Deadlines
from processors.market.flows import SystemPrices
from processors.market.periods import Dates
from processors.market.standing_flows import Holiday, Holidays
from processors.registration.results import HedgingTerms, SettlementCalendar
from processors.trading.flows import Contracts
from processors.volumes.flows import GspGroupTake, MeterReadings
from processors.volumes.results import GroupCorrection, IiVolumesPart
from tests.analysis.markets import contracts, defaulted_aggregators
from tests.support.market import Live, run, take

TAKES, NOTED = facts_of(GspGroupTake), FactKind("noted", (DAY,), int)
BY_GROUP, NAMESAKE = FactKind("by-group", (DAY, GROUP), int), FactKind(GspGroupTake.name, (DAY,), int)
PRICES = facts_of(SystemPrices)
WEEK = Reads(GspGroupTake, Days(back=7))


def calculation(work_out=lambda *_: None, per=(DAY, RUN, GROUP), name="mine", **declared):
    return Calculation(name, per, work_out, **{"started_by": [GspGroupTake]} | declared)


def graph_of(*calculations, split_by=None):
    return Graph([Stage("own", calculations, split_by)])


def settle(work):
    declared = {
        "reads": [WEEK, Reads(SystemPrices, WEEK.days), Holidays, BY_GROUP],
        "makes": (BY_GROUP,),
        "publishes": (GroupCorrection,),
    }
    mine = calculation(lambda context, _: work(context.state), **declared)
    graph = graph_of(mine)
    processor = DeclaredProcessor(graph, graph.stages["own"], Context(State(MemoryStore())))
    return processor.settle(mine.job("2024-03-10", "SF", "_A"))


def test_a_job_may_read_what_it_declares():
    def work(state):
        assert TAKES.get(state, "2024-03-03", "SF", "_A") is None
        assert not PRICES.keys_in(state, Dates(first=date(2024, 3, 3), last=date(2024, 3, 10)))
        return standing_in(state).rows(Holiday)

    assert settle(work) == []


BEYOND = {
    "another flow": lambda state: facts_of(Contracts).get(state, "2024-03-10", ""),
    "a day too early": lambda state: TAKES.get(state, "2024-03-02", "SF", "_A"),
    "a later day": lambda state: TAKES.get(state, "2024-03-11", "SF", "_A"),
    "another run": lambda state: TAKES.get(state, "2024-03-10", "R1", "_A"),
    "another group": lambda state: TAKES.get(state, "2024-03-10", "SF", "_B"),
    "a range too long": lambda state: PRICES.keys_in(state, Dates(first=date(2024, 3, 1), last=date(2024, 3, 10))),
    "every day": lambda state: PRICES.keys(state),
    "every group": lambda state: TAKES.values(state, "2024-03-10", "SF"),
    "other standing data": lambda state: standing_in(state).parameters_on(date(2024, 3, 10)),
    "the rest of the calendar": lambda state: standing_in(state).calendar,
    "a fact that it makes": lambda _: [NOTED.new(1, "2024-03-10")],
    "a fact for another day": lambda _: [BY_GROUP.new(1, "2024-03-09", "_A")],
    "a result for another day": lambda _: [run(*defaulted_aggregators()).of(GroupCorrection)[0]],
    "a result": lambda _: [SettlementCalendar(calendar_month="2024-03", entries=(), lineage=None)],
}


@pytest.mark.parametrize("work", BEYOND.values(), ids=BEYOND)
def test_anything_else_raises_even_where_nothing_is_held(work):
    with pytest.raises(UndeclaredError, match="does not declare"):
        settle(work)


@pytest.mark.parametrize("parts", [("2024-03-10", "SF"), ("2024-03-10", "", "_A"), ("2024-03-10", "SF", "_A", "")])
def test_a_key_that_no_fact_could_have_raises(parts):
    with pytest.raises(UndeclaredError, match="has settlement_date, run_type, gsp_group"):
        TAKES.get(State(MemoryStore()), *parts)


def test_a_flow_that_names_no_run_is_found_by_an_empty_one():
    live = Live()
    live.publish(contracts("2024-03-10", GEN=1))
    assert facts_of(Contracts).get(live.pipeline.tasks["trading"].state, "2024-03-10", "").parties == ("GEN",)


def maker():
    return calculation(name="maker", makes=(NOTED,))


UNSOUND = {
    "is started by nothing": lambda: graph_of(calculation(started_by=[])),
    "whose key has no gsp_group": lambda: graph_of(calculation(started_by=[Contracts])),
    "is not for one gsp_group": lambda: graph_of(calculation(per=(DAY,)), split_by=GROUP),
    "which nothing makes": lambda: graph_of(calculation(reads=[NOTED])),
    "which nothing reads": lambda: graph_of(maker()),
    "which a later calculation makes": lambda: graph_of(calculation(reads=[NOTED]), maker()),
    "which other partitions of own keep": lambda: graph_of(
        maker(), calculation(reads=[Reads(NOTED, Days(back=1))]), split_by=DAY
    ),
    "for other values of gsp_group": lambda: graph_of(
        calculation(name="maker", makes=(BY_GROUP,)),
        calculation(reads=[Reads(BY_GROUP, of_any_subject=True)]),
        split_by=GROUP,
    ),
    "whose identity lacks run_type": lambda: graph_of(calculation(publishes=(IiVolumesPart,))),
    "no field that ends in _date or _month": lambda: graph_of(calculation(per=(DAY,), publishes=(HedgingTerms,))),
    "2 kinds of fact named gsp-group-takes": lambda: graph_of(calculation(reads=[NAMESAKE], makes=(NAMESAKE,))),
    "from its own jobs of other days": lambda: graph_of(
        calculation(reads=[Reads(NOTED, Days(back=1))], makes=(NOTED,))
    ),
    "of later days": lambda: graph_of(calculation(reads=[Reads(Contracts, Days(ahead=1))])),
    "is not a daily, monthly or standing flow": lambda: graph_of(calculation(reads=[Deadlines])),
    "that intake shares out": lambda: Graph(
        [*GRAPH.stages.values(), Stage("own", (calculation(reads=[MeterReadings]),))]
    ),
}


@pytest.mark.parametrize("fault", UNSOUND)
def test_a_declaration_that_cannot_work_is_refused(fault):
    with pytest.raises(UndeclaredError, match=fault):
        UNSOUND[fault]()


@pytest.mark.parametrize(
    ("split_by", "reads", "route"),
    [(DAY, [], "2024-03-10"), (DAY, [WEEK], None), (GROUP, [WEEK], "_A"), (None, [], None)],
)
def test_a_flow_goes_to_one_partition_only_if_no_other_reads_it(split_by, reads, route):
    (send,) = daily_sends(graph_of(calculation(reads=reads), split_by=split_by), take("2024-03-10", "SF", 1))
    assert (send.stage, send.route) == ("own", route)


def test_the_archives_margin_grows_with_the_longest_look_back():
    monthly = calculation(per=(MONTH,), name="maker", reads=[Reads(GspGroupTake, Days(back=200))], makes=(NOTED,))
    graph = graph_of(monthly, calculation(reads=[Reads(NOTED, Days(back=100))]))
    assert (graph.look_back_days, graph.margin_months) == (100 + 30 + 200, 11)


def test_the_margin_is_what_stored_archives_were_made_with():
    """A longer one would look for inputs that services have already dropped."""
    assert GRAPH.margin_months == 8
