"""The rows of a scenario that change nothing, each with the reason."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

from msgspec import structs

from processors.analysis.history.headings import flow_in
from processors.analysis.history.history import History
from processors.analysis.history.standing import accepted_standing
from processors.charges.results import Statement
from processors.flows.stages import GRAPH
from processors.losses.results import TlmPart
from processors.market.days import days_between, season_of
from processors.market.errors import some_of
from processors.market.parameters import DEFINITIONS, covers_every_day
from processors.market.periods import Dates
from processors.market.results import ERROR, FAILED, Result, Status, period_of_result
from processors.market.standing import Standing
from processors.market.standing_flows import (
    STANDING_FLOWS,
    BmUnits,
    DatedRow,
    HedgedVolumes,
    Parameter,
    Qmha,
    StandingFlow,
    StandingRow,
    ZonalTlf,
)
from processors.market.tables import content_of
from processors.volumes.results import IiVolumesPart

_HEDGING_PARAMETERS = ("f_phasing_start", "f_phasing_end", "gamma")
_MOVES_NOTHING = "is read by the calculations, but had no effect on the figures compared"
_RowId = tuple[type[StandingRow], tuple[object, ...]]


class SourcedRow(NamedTuple):
    source: str
    row: StandingRow


@dataclass
class Usage:
    """What a history's results were seen to draw on."""

    periods: set[str] = field(default_factory=set)
    kinds: set[type[Result]] = field(default_factory=set)
    parameters: set[str] = field(default_factory=set)
    ii_methods: set[str] = field(default_factory=set)
    tlfs_by_zone: dict[str, set[float]] = field(default_factory=lambda: defaultdict(set))
    has_errors: bool = False
    """What a calculation read before it stopped is not known."""

    def beside(self, other: Self) -> Self:
        """Counting what the other side read too, since a scenario can have the effect of stopping a result."""
        return replace(
            self,
            kinds=self.kinds | other.kinds,
            parameters=self.parameters | other.parameters,
            has_errors=self.has_errors or other.has_errors,
        )

    def watch(self, results: Iterable[Result]) -> Iterator[Result]:
        for result in results:
            self.periods.add(period_of_result(result))
            self.kinds.add(type(result))
            if lineage := getattr(result, "lineage", None):
                self.parameters.update(lineage.parameters)
            if isinstance(result, TlmPart):
                self.tlfs_by_zone[result.zone].update(result.tlf.tolist())
            elif isinstance(result, IiVolumesPart):
                self.ii_methods.add(result.method)
            elif isinstance(result, Statement) and result.adjustments:
                self.parameters.add("interest_rate")  # Its lineage does not name it.
            elif isinstance(result, Status) and result.state in (ERROR, FAILED):
                self.has_errors = True
            yield result


def scenario_rows(history: History) -> dict[_RowId, SourcedRow]:
    """The rows that scenarios have laid over a history, each with its source. Of two for one thing, the later wins."""
    overlays = (each for each in history.only([flow.name for flow in STANDING_FLOWS.values()]) if each.offset < 0)
    flows = (flow for flow in map(flow_in, overlays) if isinstance(flow, StandingFlow))
    rows = [SourcedRow(flow.source, row) for flow in flows for row in flow.rows]
    rows.sort(key=lambda each: each.row.run_number)
    return {(type(each.row), each.row.key): each for each in rows}


def without_effect(
    rows: Iterable[tuple[str, StandingRow]], changed: History, usage: Usage, other: History, nothing_moved: bool = False
) -> list[str]:
    """`rows` are in `changed`, whose results `usage` watched. If `nothing_moved`, all are named, reason or none."""
    rows = list(rows)
    has_dated_results = any(usage.periods)
    if not (rows and has_dated_results):
        return []
    flows = {BmUnits.name, HedgedVolumes.name, *(STANDING_FLOWS[type(row)].name for _, row in rows)}
    judge = _Judge(accepted_standing(changed, flows), accepted_standing(other, flows), usage, changed.dates)
    grouped: dict[tuple[str, type[StandingRow], str], list[StandingRow]] = defaultdict(list)
    for source, row in rows:
        if reason := judge.why_no_effect(row):
            grouped[source, type(row), f"had no effect, since {reason}"].append(row)
        elif nothing_moved:
            grouped[source, type(row), _MOVES_NOTHING].append(row)
    return [f"{_named(source, own)} {verdict}." for (source, _, verdict), own in grouped.items()]


def _named(source: str, rows: list[StandingRow]) -> str:
    if parameters := [f"{row.name}={row.value}" for row in rows if isinstance(row, Parameter)]:
        return some_of(parameters)
    flow = STANDING_FLOWS[type(rows[0])].name
    lines = sorted({row.line for row in rows if row.line})
    return f"The {flow} in {source} (line {some_of(lines)})" if lines else f"The change to {flow}"


class _Judge:
    """Says why a row of a scenario can have had no effect. It gives a reason only where it is sure."""

    def __init__(self, changed: Standing, other: Standing, usage: Usage, dates: Dates) -> None:
        self._changed, self._other, self._usage = changed, other, usage
        spans = [Dates.of(period) for period in usage.periods if period]
        first, last = min(span.first for span in spans), max(span.last for span in spans)
        # Results from a chosen first day rest on earlier days too.
        look_back = timedelta(days=GRAPH.look_back_days if dates.first > date.min else 0)
        self._days = days_between(first - look_back, last)
        self._span = f"from {first} to {last}" if first < last else f"of {first}"
        self._latest_rows: dict[type[StandingRow], dict[tuple[object, ...], StandingRow]] = {}
        self._next_starts: dict[type[StandingRow], dict[tuple[object, ...], date]] = {}

    def why_no_effect(self, row: StandingRow) -> str | None:
        if isinstance(row, Parameter):
            return self._about_dates(row) or self._about_parameter(row)
        if STANDING_FLOWS[type(row)].name not in self._flows_read and not self._usage.has_errors:
            return "none of these results is worked out from it"
        held = self._held_by_other(row)
        if held and _values_of(held) == _values_of(row):
            return "the inputs already have the same"
        if isinstance(row, ZonalTlf) and (reason := self._about_zone(row)):
            return reason
        if isinstance(row, ZonalTlf | Qmha) and row.season not in self._seasons:
            return f"it is for another season than the results {self._span}"
        return self._about_dates(row) if isinstance(row, DatedRow) else None

    def _about_parameter(self, row: Parameter) -> str | None:
        name, usage = row.name, self._usage
        if (name, row.value) == ("ii_method", "allocated") and (reason := self._about_allocated_volumes()):
            return reason
        if name in _HEDGING_PARAMETERS and not self._changed.qmha:
            return "there are no QMHA to hedge with"
        if name not in usage.parameters and not usage.has_errors:
            return f"it is read only for {DEFINITIONS[name].read_for}, which are not among these results"
        pairs = zip(self._each_days_value(self._changed, name), self._each_days_value(self._other, name), strict=True)
        return "that is already the value" if all(_is_same(now, before) for now, before in pairs) else None

    def _about_allocated_volumes(self) -> str | None:
        methods_used = self._usage.ii_methods
        if "allocated" in methods_used:
            return None
        if not methods_used:
            return "there are no allocated II volumes, nor an II run to estimate them for"
        # Their stand-in is the gross estimate, which can be a change only from the scaled one.
        was_scaled = "scaled" in self._each_days_value(self._other, "ii_method")
        if was_scaled and "gross" in methods_used:
            return None
        return "there are no allocated II volumes, so an estimate stands in"

    def _each_days_value(self, standing: Standing, parameter: str) -> Iterator[str | None]:
        return (standing.parameters_on(day).optional(parameter) for day in self._days)

    def _about_zone(self, row: ZonalTlf) -> str | None:
        units = [unit for unit in self._changed.unit_rows if (unit.zone or unit.gsp_group) == row.zone]
        tlfs_seen = self._usage.tlfs_by_zone.get(row.zone, set())
        # A report can bring units that the register lacks.
        if any(unit.tlf is None for unit in units) or row.tlf in tlfs_seen - {unit.tlf for unit in units}:
            return None
        return "each unit in the zone has its own TLF" if units or tlfs_seen else "no unit is in the zone"

    def _about_dates(self, row: DatedRow) -> str | None:
        if isinstance(row, Parameter) and covers_every_day(row):
            return None
        if row.effective_from > self._days[-1] or (row.effective_to or date.max) < self._days[0]:
            return f"its dates miss the results {self._span}"
        if (next_start := self._next_start(row)) and next_start <= self._days[0]:
            return f"a row from {next_start} has taken over by the results {self._span}"
        return None

    def _held_by_other(self, row: StandingRow) -> StandingRow | None:
        if type(row) not in self._latest_rows:
            self._latest_rows[type(row)] = {each.key: each for each in self._other.rows(type(row))}
        return self._latest_rows[type(row)].get(row.key)

    def _next_start(self, row: DatedRow) -> date | None:
        """When the next row for the same subject takes over."""
        if type(row) not in self._next_starts:
            ordered = sorted(
                self._changed.rows(type(row)), key=lambda each: (str(_subject_of(each)), each.effective_from)
            )
            self._next_starts[type(row)] = {
                one.key: following.effective_from
                for one, following in pairwise(ordered)
                if _subject_of(one) == _subject_of(following)
            }
        return self._next_starts[type(row)].get(row.key)

    @cached_property
    def _flows_read(self) -> set[str]:
        published = (each for each in GRAPH.calculations if self._usage.kinds.intersection(each.publishes))
        return set(GRAPH.reach_of(*published))

    @cached_property
    def _seasons(self) -> set[str]:
        return set(map(season_of, self._days))


def _subject_of(row: DatedRow) -> tuple[object, ...]:
    """Its key, without the effective_from that ends it."""
    return row.key[:-1]


def _values_of(row: StandingRow) -> StandingRow:
    return structs.replace(content_of(row), run_number=1, confirmed=False)


def _is_same(one: str | None, other: str | None) -> bool:
    try:
        return one == other or Fraction(one or "") == Fraction(other or "")
    except ValueError:
        return False
