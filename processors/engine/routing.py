"""Sending each fact to the stages that read it, and to the partitions whose jobs do."""

from collections import defaultdict
from collections.abc import Iterator

from processors.engine.calculations import Stage
from processors.engine.facts import facts_of
from processors.engine.graph import Graph, Reader
from processors.engine.inputs import SAME_DAY
from processors.engine.keys import DAY, FactKey, NewFact
from processors.engine.processor import Keep, Send
from processors.engine.remarks import NewRemarks
from processors.market.flows import DailyFlow


def deliveries(graph: Graph, fact: NewFact, made_in: Stage | None = None) -> Iterator[Send | Keep]:
    if made_in in _readers_by_stage(graph, fact):
        yield Keep(fact.key, fact.value, fact.for_good)
    yield from sends(graph, fact, made_in)


def sends(graph: Graph, fact: NewFact, made_in: Stage | None = None) -> Iterator[Send]:
    """To every stage that reads it, but the one that made it."""
    key = fact.kind.parse(fact.key)
    for stage, readers in _readers_by_stage(graph, fact).items():
        if stage is not made_in:
            routes = {_route_for(reader, key) for reader in readers}
            route = routes.pop() if len(routes) == 1 else None
            yield Send(stage.name, fact.key, fact.value, route, fact.for_good)


def _readers_by_stage(graph: Graph, fact: NewFact) -> dict[Stage, list[Reader]]:
    by_stage = defaultdict(list)
    for reader in graph.readers_of(fact.kind):
        by_stage[reader.stage].append(reader)
    return by_stage


def _route_for(reader: Reader, key: FactKey) -> str | None:
    """None if jobs in more than one partition may read it."""
    stage, calculation, reads = reader
    if stage.split_by is None or reads.of_any_subject:
        return None
    if stage.split_by == DAY:
        is_for_one_day = DAY in calculation.per and reads.days == SAME_DAY and key.period.is_day
        return key.period.text if is_for_one_day else None
    return reads.for_subject or key.parts.get(stage.split_by)


def daily_sends(graph: Graph, flow: DailyFlow) -> Iterator[Send]:
    """The flow, cut down to what each stage needs, and the facts that are extracted from it."""
    for send in sends(graph, NewFact(facts_of(type(flow)), f"{flow.name}/{flow.key}", flow)):
        trim = graph.stages[send.stage].trims.get(type(flow))
        if needed := trim(flow) if trim else flow:
            yield Send(send.stage, send.key, needed, send.route)
    for kind in graph.kinds_made_from(type(flow)):
        if kind.extract:
            yield from sends(graph, NewFact(kind, f"{kind.name}/{flow.key}", kind.extract(flow)))


def remark_sends(graph: Graph, news: NewRemarks, made_in: Stage | None = None) -> Iterator[Send]:
    """Each later stage gets the remarks on the flows that its results can rest on."""
    stages = list(graph.stages.values())
    for stage in stages[stages.index(made_in) + 1 :] if made_in else stages:
        flows = graph.reach_of(*stage.calculations)
        if own := [remark for remark in news.remarks if remark.flow in flows]:
            yield Send(stage.name, news.key, own)
