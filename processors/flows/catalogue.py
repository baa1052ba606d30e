"""The topics and schemas, read from `topics.yaml` and `schemas/`, and the record that each topic carries."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import yaml

from processors.flows.shapes import check_shapes
from processors.flows.stages import GRAPH, INTAKE, READINGS_INTAKE, STAGES
from processors.market.errors import UndeclaredError, some_of
from processors.market.events import EVENTS
from processors.market.flows import Flow, InputNote
from processors.market.records import Record
from processors.market.results import Receipt, Rejection, Result, Status
from processors.volumes.flows import MeterBatch, MeterReadings

Kind = TypeVar("Kind")

_IN_WHEEL = Path(__file__).parent / "contract"
CONTRACT = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2]
SCHEMAS = CONTRACT / "schemas"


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


def _by_topic(kinds: Mapping[str, Kind], prefixes: tuple[str, ...]) -> dict[str, Kind]:
    """In the order of `topics.yaml`, which must have a topic for each and no more."""
    listed = [name for name in topics() if name.startswith(prefixes)]
    if lacking := sorted(kinds.keys() - listed):
        raise UndeclaredError(f"topics.yaml lacks {some_of(lacking)}")
    if unused := sorted(set(listed) - kinds.keys()):
        raise UndeclaredError(
            f"no job reads or publishes {some_of(unused)}, which topics.yaml has. Is its stage in flows/stages.py?"
        )
    return {name: kinds[name] for name in listed}


_FLOWS: list[type[Flow]] = [*GRAPH.flows, InputNote, *EVENTS]
FLOW_TYPES = {
    flow.name: flow for flow in _by_topic({flow_topic(flow.name): flow for flow in _FLOWS}, ("flows.",)).values()
}

_RESULTS: list[type[Result]] = [*(each for job in GRAPH.calculations for each in job.publishes), Status, Rejection]
RESULT_TYPES = _by_topic({result.topic: result for result in _RESULTS}, ("results.", Rejection.topic))
RESULT_TABLES = {table.name: table for result in RESULT_TYPES.values() for table in result.tables}


def record_type(topic: str) -> type[Record]:
    return (RESULT_TYPES | {Receipt.topic: Receipt}).get(topic) or FLOW_TYPES[topic.removeprefix("flows.")]


@cache
def schema_of(topic: str) -> dict[str, Any]:
    path = SCHEMAS / str(topics()[topic].schema)
    schema: dict[str, Any] = json.loads(path.read_text(encoding="utf-8")) if path.is_file() else {"fields": []}
    if {field["name"] for field in schema["fields"]} != set(record_type(topic).__struct_fields__):
        raise UndeclaredError(f"{path} is absent or stale. Run `python -m processors.flows.write_schemas`.")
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
    return READINGS_INTAKE if flow in (MeterReadings.name, MeterBatch.name) else INTAKE


def stage_inputs(stage: str) -> list[str]:
    """The topics that a stage consumes. They have as many partitions as it has."""
    flows = [flow_topic(name) for name in FLOW_TYPES if first_stage(name) == stage]
    return flows if stage == READINGS_INTAKE else [*flows, fact_topic(stage)]


def stage_partitions() -> dict[str, int]:
    return {stage: topics()[changelog_topic(stage)].partitions for stage in STAGES}


def _check_stage_topics() -> None:
    for stage in GRAPH.stages:
        names = (fact_topic(stage), changelog_topic(stage))
        if not all(name in topics() for name in names) or len({topics()[name].partitions for name in names}) > 1:
            raise UndeclaredError(f"topics.yaml needs {' and '.join(names)}, with the same number of partitions")


_check_stage_topics()
check_shapes(FLOW_TYPES.values(), RESULT_TYPES.values())
