"""Whatever happens to the flows outside a job's declared ancestors, the job gives the same."""

from decimal import Decimal
from functools import cache
from random import Random

import numpy as np
import pytest
from msgspec.structs import asdict, replace

from processors.analysis.explain.needs import circumstances_of, flows_among
from processors.analysis.history.headings import flow_in
from processors.analysis.replay.replaying import results_of
from processors.analysis.replay.verification import fingerprints_of, within
from processors.credit.calculations import CREDIT
from processors.engine import ancestors as ancestry
from processors.engine.ancestors import Ancestors, Circumstances, Need
from processors.engine.declared import DeclaredProcessor
from processors.engine.keys import NewFact
from processors.engine.processor import Once
from processors.engine.remarks import NewRemarks
from processors.flows.catalogue import flow_topic
from processors.flows.codec import Codec
from processors.flows.stages import GRAPH
from processors.losses.calculations import TLM
from processors.market.events import Event
from processors.market.flows import ColumnFlow
from processors.market.periods import Dates, Period
from processors.market.records import Record, pack
from processors.market.results import Status
from processors.runtime.local import calculate
from processors.trading.flows import Contracts
from processors.volumes.flows import MeterBatch
from processors.volumes.meters.calculations import RELEASE
from tests.analysis import markets
from tests.support.histories import history
from tests.support.market import day, metered, standing, unit

JOBS_A_MARKET = 2


def untidy():
    """For the jobs that speak only of what is amiss: a conflict, a change to a unit, and flows that nothing uses."""
    return [
        *markets.from_meters(),
        markets.readings("2010-06-08", 0.09, has_gap=True),
        markets.readings("2010-06-09", 0.03),
        standing(unit("T_1", tlf=0.02, effective_from=day("2010-07-01"), run_number=2)),
        metered("2010-06-10", None, {"T_1": 5}),
        *(each for each in markets.credit()[2:] if not isinstance(each, Contracts)),
    ]


MARKETS = markets.MARKETS | {
    "untidy": (untidy(),),
    "closed": (*markets.restated(), markets.sent("2010-05-25", "SF", 9)),
}


def outputs_by_job(messages):
    found, outputs_of = {}, DeclaredProcessor.outputs_of

    def watched(processor, calculation, job):
        found[calculation, job] = outputs_of(processor, calculation, job)
        return found[calculation, job]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DeclaredProcessor, "outputs_of", watched)
        list(calculate(messages))
    return found


@cache
def settled(name):
    market = history(*MARKETS[name])
    return market, outputs_by_job(market)


def halved(name, value):
    """Every quantity changes, and the flow stays valid."""
    if isinstance(value, ColumnFlow):
        amounts = {field: each for field, each in value.columns.items() if getattr(each, "dtype", None) == np.float64}
        return replace(value, **{field: each / 2 for field, each in amounts.items()})
    if isinstance(value, Record):
        return replace(value, **{field: halved(field, each) for field, each in asdict(value).items()})
    if isinstance(value, tuple):
        return tuple(halved(name, each) for each in value)
    if isinstance(value, np.ndarray):
        return np.where(value > 0, value // 2, value) if value.dtype == np.int64 else value / 2
    if isinstance(value, int) and name.endswith("_wh"):
        return value // 2
    return value / 2 if isinstance(value, float | Decimal) else value


def altered(message):
    flow = flow_in(message)
    if isinstance(flow, Event | MeterBatch):
        return message
    return replace(message, value=Codec().encode(flow_topic(flow.name), halved("", flow)))


def packed(outputs):
    """By key."""
    found = {}
    for each in (each.result if isinstance(each, Once) else each for each in outputs):
        value = each.value if isinstance(each, NewFact) else each.remarks if isinstance(each, NewRemarks) else each
        found[type(each), each.key] = pack(value)
    return found


def check(calculation, job, market, expected, random):
    """Gives how many messages were outside the job's ancestors."""
    need = Need(calculation, job.period.dates, job.run_type)
    inside = list(flows_among(market, Ancestors(GRAPH, [need], circumstances_of(market, need))))

    def outputs_with(change):
        messages = [each if each in inside else change(each) for each in market]
        return packed(outputs_by_job(filter(None, messages)).get((calculation, job), ()))

    assert outputs_with(altered) == expected, f"{job} rests on a value that it does not declare"
    if not all(reads.is_cue for reads in calculation.inputs):
        # With a cue gone, a job may have less to warn of, or no reason to make a fact. Its figures stand.
        thinned = outputs_with(lambda each: random.choice((None, None, altered(each))))
        has_cues = any(reads.is_cue for reads in calculation.inputs)
        for kind, key in expected.keys() | thinned.keys():
            is_in_both = (kind, key) in expected and (kind, key) in thinned
            is_excused = has_cues and (not thinned or kind is Status or (kind is NewFact and not is_in_both))
            assert is_excused or thinned.get((kind, key)) == expected.get((kind, key)), f"{job} rests on a flow"
    return len(list(market)) - len(inside)


def check_some_jobs(calculation):
    random, outside = Random(calculation.name), 0
    for name in MARKETS:
        market, outputs = settled(name)
        jobs = [job for each, job in outputs if each is calculation and outputs[each, job]]
        for job in random.sample(jobs, min(len(jobs), JOBS_A_MARKET)):
            outside += check(calculation, job, market, packed(outputs[calculation, job]), random)
    return outside


@pytest.mark.parametrize(
    "calculation", [each for each in GRAPH.calculations if each is not RELEASE], ids=lambda each: each.name
)
def test_changing_the_flows_outside_its_ancestors_never_changes_a_job(calculation):
    """Releasing old readings is left out, since it puts out nothing."""
    assert check_some_jobs(calculation) > 0, "Give the markets a job of this kind, beside a flow that it does not read."


def test_ancestors_that_overlook_the_defaults_are_caught(monkeypatch):
    monkeypatch.setattr(ancestry.Ancestors, "_overdue_among", lambda *_: [])
    with pytest.raises(AssertionError, match="rests on a"):
        check_some_jobs(TLM)


@pytest.mark.parametrize("name", MARKETS)
def test_a_replay_of_any_one_day_or_month_gives_what_the_whole_history_does(name):
    market = history(*MARKETS[name])
    whole = fingerprints_of(results_of(market))
    periods = sorted({period for period, _, _ in whole if period})
    for dates in map(Dates.of, periods):
        part = fingerprints_of(results_of(market.between(dates.first, dates.last)))
        assert within(part, dates, undated=False) == within(whole, dates, undated=False) != {}
    assert periods


def test_a_credit_position_rests_on_later_runs_metered_volumes_but_not_on_their_supplier_volumes():
    today, nothing_overdue = Period.parse("2024-03-10"), Circumstances(overdue_days=frozenset())
    found = Ancestors(GRAPH, [Need(CREDIT, today.dates)], nothing_overdue)
    assert found.has_flow("metered-volumes", today, "R1") and found.has_flow("supplier-volumes", today, "SF")
    assert not found.has_flow("supplier-volumes", today, "R1")
