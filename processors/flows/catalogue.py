"""The topics and schemas, read from `topics.yaml` and `schemas/`, and the record that each topic carries."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import msgspec
import yaml

from processors.charges import calculations as charges
from processors.credit import calculations as credit
from processors.engine.archiving import MARGIN_MONTHS
from processors.engine.calculations import Calculation
from processors.engine.processor import STAGES
from processors.losses import calculations as losses
from processors.market.events import EVENTS
from processors.market.flows import DailyFlow, Flow, InputNote, MonthlyFlow
from processors.market.records import Record
from processors.market.results import Receipt, Rejection, Result, Status
from processors.market.standing_flows import StandingFlow
from processors.registration import calculations as registry
from processors.trading import calculations as trading
from processors.volumes import calculations as volumes
from processors.volumes.flows import MeterBatch, MeterReadings

_IN_WHEEL = Path(__file__).parent / "contract"
CONTRACT = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2]
SCHEMAS = CONTRACT / "schemas"

CALCULATIONS: dict[str, Calculation] = {
    each.kind: each
    for package in (losses, volumes, trading, charges, credit, registry)
    for each in package.CALCULATIONS
}
LOOK_BACK_DAYS = max(days for each in CALCULATIONS.values() for days in each.reach.values())
assert MARGIN_MONTHS * 30 >= LOOK_BACK_DAYS, "archiving would drop inputs that a job still looks back to"

READERS = {
    flow: tuple(stage for stage in STAGES if any(c.stage == stage and flow in c.reads for c in CALCULATIONS.values()))
    for each in CALCULATIONS.values()
    for flow in each.reads
}
"""The stages that each flow is routed to. A flow that no job reads is not in the catalogue at all."""

_FLOWS = [flow for kind in (StandingFlow, DailyFlow, MonthlyFlow) for flow in READERS if issubclass(flow, kind)]
FLOW_TYPES: dict[str, type[Flow]] = {flow.name: flow for flow in (*_FLOWS, MeterBatch, InputNote, *EVENTS)}

_RESULTS: list[type[Result]] = [
    *(result for each in CALCULATIONS.values() for result in each.publishes),
    Status,
    Rejection,
]
RESULT_TYPES: dict[str, type[Result]] = {result.topic: result for result in _RESULTS}
RESULT_TABLES = {table.name: table for result in RESULT_TYPES.values() for table in result.tables}


class Topic(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    name: str
    """Without the prefix."""
    description: str
    key: str
    partitions: int
    retention: str
    schema: str | None = None
    sender: str | None = None
    config: dict[str, str] = {}

    def full_name(self, prefix: str) -> str:
        return f"{prefix}.{self.name}"


class _File(msgspec.Struct, forbid_unknown_fields=True):
    version: int
    retention: dict[str, dict[str, str]]
    topics: list[Topic]


@cache
def topics() -> Mapping[str, Topic]:
    """By name. Each topic's `config` holds all its Kafka settings, those of its retention included."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    file = msgspec.convert(yaml.load((CONTRACT / "topics.yaml").read_text(encoding="utf-8"), loader), _File)
    return {
        topic.name: msgspec.structs.replace(topic, config=file.retention[topic.retention] | topic.config)
        for topic in file.topics
    }


def flow_topic(flow: str) -> str:
    return f"flows.{flow}"


def record_type(topic: str) -> type[Record]:
    return (RESULT_TYPES | {Receipt.topic: Receipt}).get(topic) or FLOW_TYPES[topic.removeprefix("flows.")]


@cache
def schema_of(topic: str) -> dict[str, Any]:
    schema: dict[str, Any] = json.loads((SCHEMAS / str(topics()[topic].schema)).read_text(encoding="utf-8"))
    return schema


def is_in_first_release(topic: str) -> bool:
    return (SCHEMAS / "released" / "1" / str(topics()[topic].schema)).is_file()


def fact_topic(stage: str) -> str:
    """Where a stage's facts arrive. `readings`, the first stage, has none."""
    return f"internal.{stage}"


def changelog_topic(stage: str) -> str:
    return f"changelog.{stage}"


def first_stage(flow: str) -> str:
    """Meters come by the million, so they pass intake by and are checked in parallel."""
    return "readings" if flow in (MeterReadings.name, MeterBatch.name) else "intake"


def stage_inputs(stage: str) -> list[str]:
    """The topics that a stage consumes. They have as many partitions as it has."""
    flows = [flow_topic(name) for name in FLOW_TYPES if first_stage(name) == stage]
    return flows if stage == "readings" else [*flows, fact_topic(stage)]


def stage_partitions() -> dict[str, int]:
    return {stage: topics()[changelog_topic(stage)].partitions for stage in STAGES}
