"""Scenarios: parameters, standing data and daily flows laid over a history."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import msgspec
import yaml

from processors.analysis.history.daily_changes import DailyChange, changed_flows
from processors.analysis.history.headings import flow_in
from processors.analysis.history.history import DAILY, History
from processors.analysis.history.merging import ADDABLE
from processors.engine.facts import facts_of
from processors.flows.codec import Codec
from processors.flows.messages import Message, messages_for
from processors.flows.stages import GRAPH
from processors.flows.validation import checked_flow, checked_row
from processors.market import limits
from processors.market.errors import InvalidFlowError, UsageError, did_you_mean
from processors.market.flows import DailyFlow, Flow
from processors.market.parameters import check_parameter
from processors.market.results import Rejection
from processors.market.standing_flows import STANDING_FLOWS, StandingFlow, StandingRow
from processors.market.tables import StandingTable
from processors.runtime.overrides import as_parameter, overrides
from processors.volumes.meters.batches import in_rows

READY = Path(__file__).parent / "ready"
SCENARIO_FORMAT = 1
SCENARIO_BYTES = 100_000
_FIRST_RUN_NUMBER = limits.RUN_NUMBER - 1_000
"""Above any that an agent sends, with room for scenarios laid over scenarios."""


@dataclass(frozen=True)
class Scenario:
    name: str
    description: str = ""
    parameters: Mapping[str, str] = field(default_factory=dict)
    """Each holds for all dates."""
    standing: tuple[StandingFlow, ...] = ()
    """Each row replaces the row with the same key, or is added if there is none."""
    daily: tuple[DailyChange, ...] = ()

    def __post_init__(self) -> None:
        try:
            for name, value in self.parameters.items():
                check_parameter(*as_parameter(name, value))
        except InvalidFlowError as error:
            raise UsageError(f"{self.name}: {error}") from None

    def over(self, history: History) -> History:
        kinds = [*STANDING_FLOWS.values(), *(type(each.flow) for each in self.daily)]
        held = [message for message in history.only([kind.name for kind in kinds]) if message.offset < 0]
        run_number = max(_FIRST_RUN_NUMBER, max(_run_numbers(held), default=0) + 1)
        if run_number > limits.RUN_NUMBER:
            raise UsageError(f"{history.description} has no room for another scenario. Start from its inputs.")
        changed = changed_flows(history, self.daily)
        messages = [*self._messages(run_number), *_daily_messages(changed.flows.values(), run_number)]
        lowest = min((message.offset for message in held), default=0)
        overlays = [
            msgspec.structs.replace(each, offset=at) for at, each in enumerate(messages, lowest - len(messages))
        ]
        # Overlays come first, so a flow that one replaces would be named as stale.
        replaced = {(each.flow, each.key) for each in overlays if each.flow in DAILY}
        kept = history.where(lambda each: (each.flow, each.key) not in replaced) if replaced else history
        return replace(
            kept.overlaid(overlays),
            description=f"{history.description}, with {self.name}",
            scenario_notes=(*history.scenario_notes, *changed.notes),
        )

    def _messages(self, run_number: int) -> Iterator[Message]:
        for flow in (*self.standing, msgspec.structs.replace(overrides(self.parameters), source=self.name[:200])):
            latest = StandingTable[StandingRow]()
            try:
                for row in flow.rows:
                    where = f"{flow.source} line {row.line}"
                    latest.add(checked_row(row))
                where = flow.source
                winning = [
                    msgspec.structs.replace(
                        row, run_number=run_number, confirmed=True, reason=f"scenario {self.name[:200]}"
                    )
                    for row in latest.latest()
                ]
                yield from messages_for(msgspec.structs.replace(flow, rows=tuple(winning)), Codec())
            except InvalidFlowError as error:
                raise UsageError(f"{where}: {error}") from None


def _run_numbers(messages: Iterable[Message]) -> Iterator[int]:
    for flow in map(flow_in, messages):
        if isinstance(flow, StandingFlow):
            yield from (row.run_number for row in flow.rows)
        elif isinstance(flow, DailyFlow):
            yield flow.run_number


def _daily_messages(flows: Iterable[DailyFlow], run_number: int) -> Iterator[Message]:
    for flow in flows:
        try:
            yield from messages_for(checked_flow(msgspec.structs.replace(flow, run_number=run_number)), Codec())
        except InvalidFlowError as error:
            raise UsageError(f"{flow.source}, laid over {flow.key}: {error}") from None


class _File(msgspec.Struct, forbid_unknown_fields=True):
    format: int = SCENARIO_FORMAT
    description: str = ""
    parameters: dict[str, str] = {}
    inputs: list[str] = []
    add: list[str] = []


def ready_names() -> list[str]:
    return sorted(path.stem for path in READY.glob("*.yaml"))


def ready_scenarios() -> list[Scenario]:
    return [load_scenario(name) for name in ready_names()]


def load_scenario(name: str | Path) -> Scenario:
    """A ready scenario by its name, or a scenario file by its path."""
    if isinstance(name, str) and name in ready_names():
        return _read(READY / f"{name}.yaml")
    if Path(name).is_file():
        return _read(Path(name))
    hint = did_you_mean(str(name), ready_names()) or " `halfhour scenarios list` names the ready ones."
    raise UsageError(f"there is no scenario or scenario file called {str(name)!r}.{hint}")


def setting(parameters: Mapping[str, str]) -> Scenario:
    """What `--set` makes."""
    return Scenario(", ".join(f"{name}={value}" for name, value in parameters.items()), parameters=parameters)


def with_changes(
    history: History, scenarios: Iterable[Scenario | str | Path] = (), parameters: Mapping[str, str] | None = None
) -> History:
    """A later scenario wins over an earlier one, and `parameters` over them all."""
    for scenario in (*scenarios, *([setting(parameters)] if parameters else [])):
        history = (scenario if isinstance(scenario, Scenario) else load_scenario(scenario)).over(history)
    return history


def _read(path: Path) -> Scenario:
    if path.stat().st_size > SCENARIO_BYTES:
        raise UsageError(f"{path} is past the limit of {SCENARIO_BYTES:,} bytes a scenario. List data under `inputs`.")
    try:
        # Every value stays text, so that 0.10 and 2004-04-01 reach the rules as they were written.
        content = yaml.load(path.read_bytes(), yaml.BaseLoader)
        version = str(content.get("format", "")) if isinstance(content, dict) else ""
        if version.isdecimal() and int(version[:9]) > SCENARIO_FORMAT:
            raise UsageError(f"{path} has format {version}; this release reads {SCENARIO_FORMAT}. Upgrade it.")
        file = msgspec.convert(content, _File, strict=False)
    except (yaml.YAMLError, msgspec.ValidationError, RecursionError) as error:
        raise UsageError(f"{path} is not a scenario, which has {', '.join(_File.__struct_fields__)}: {error}") from None
    given, added = (list(_flows_in(path, names)) for names in (file.inputs, file.add))
    standing = tuple(flow for flow in given if isinstance(flow, StandingFlow))
    daily = [_as_change(flow, is_added=False) for flow in given if not isinstance(flow, StandingFlow)]
    daily += [_as_change(flow, is_added=True) for flow in added]
    return Scenario(path.stem, file.description, file.parameters, standing, tuple(daily))


def _flows_in(scenario: Path, names: list[str]) -> Iterator[Flow]:
    paths = [scenario.parent / name for name in names]
    if absent := [each for each in paths if not each.exists()]:
        raise UsageError(f"{scenario} lists {absent[0]}, which does not exist")
    if not paths:
        return
    from processors.files.reading import read_inputs

    for item in read_inputs(paths):
        if isinstance(item, Rejection):
            raise UsageError(f"{item.source} line {item.line}: {item.reason}")
        yield in_rows(item)


def _as_change(flow: Flow, is_added: bool) -> DailyChange:
    if is_added and not isinstance(flow, ADDABLE):
        addable = ", ".join(kind.name for kind in ADDABLE)
        raise UsageError(f"{flow.source} holds {flow.name}, which cannot be added up. `add` takes {addable}")
    if not (isinstance(flow, DailyFlow) and flow.has_file and GRAPH.readers_of(facts_of(type(flow)))):
        raise UsageError(
            f"{flow.source} holds {flow.name}; a scenario takes only parameters and standing data, "
            "and daily tables other than meter readings"
        )
    return DailyChange(flow, is_added)
