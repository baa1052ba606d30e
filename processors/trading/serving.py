"""Which flow of each kind serves a run or a credit position: a table, with parties' own reports laid over it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, Generic, TypeVar

from processors.engine.facts import facts_of
from processors.engine.state import State
from processors.market.codes import runs_before
from processors.market.errors import NotCalculableError
from processors.market.flows import DailyFlow, GridFlow
from processors.market.grid_rows import fields_for, rows_in, series_of
from processors.market.party_report import PartyReport
from processors.market.records import key_of
from processors.trading.flows import Contracts, TradingCharge, TradingCharges

Daily = TypeVar("Daily", bound=DailyFlow)


@dataclass(frozen=True)
class Serving(Generic[Daily]):
    kind: type[Daily]
    table: Daily | None
    reports: Sequence[PartyReport] = ()
    """Each takes the place of its own party's rows in the table."""
    calculated_from: str = ""
    """If the table is no flow that was published, what a lineage names in its place."""

    @property
    def references(self) -> list[str]:
        of_table = [self.calculated_from or self.table.reference] if self.table else []
        return [*of_table, *(each.reference for each in self.reports)]

    @cached_property
    def flow(self) -> Daily | None:
        if not self.reports:
            return self.table
        joined: Any = _other_charges if self.kind is TradingCharges else _grid
        flow: Daily = joined(self.kind, self.table, self.reports)
        return flow


def run_key(name: str, day: date, run_type: str) -> str:
    """An empty run type is the flow that names none."""
    return key_of(name, day, run_type) if run_type else key_of(name, day)


def runs_serving(run_type: str) -> tuple[str, ...]:
    """Whose flow a run takes, in order of choice."""
    return run_type, *runs_before(run_type), ""


def first_held(state: State, kind: type[Daily], day: date, run_types: Iterable[str]) -> Daily | None:
    held = (state.get(run_key(kind.name, day, run), kind) for run in run_types)
    return next(filter(None, held), None)


def for_run(state: State, kind: type[Daily], day: date, run_type: str) -> Daily | None:
    return first_held(state, kind, day, runs_serving(run_type))


def with_reports(state: State, kind: type[Daily], day: date, run_types: Iterable[str]) -> Serving[Daily]:
    """The first table in that order of runs, and each party's first report that comes no later in it."""
    reports: dict[str, PartyReport] = {}
    table = None
    for run_type in run_types:
        for report in facts_of(PartyReport).values(state, day, run_type) if run_type else ():
            reports.setdefault(report.party, report)
        if table := first_held(state, kind, day, [run_type]):
            break
    return Serving(kind, table, [reports[party] for party in sorted(reports)])


def _other_charges(_: object, table: TradingCharges | None, reports: Sequence[PartyReport]) -> TradingCharges:
    by_party = {row.party: row for row in (table.rows if table else ())}
    by_party |= {each.party: TradingCharge(party=each.party, charge_gbp=each.other_gbp) for each in reports}
    return TradingCharges(settlement_date=reports[0].settlement_date, rows=tuple(by_party.values()))


def _grid(kind: type[GridFlow], table: GridFlow | None, reports: Sequence[PartyReport]) -> GridFlow:
    reported = {subject for each in reports for subject in ([each.party] if kind is Contracts else each.bm_units)}
    rows = {label: row for label, row in (rows_in(table) if table else {}).items() if label[0] not in reported}
    for report in reports:
        for field in series_of(kind):
            for label, values in report.rows_of(field).items():
                rows.setdefault(label, {})[field] = values
    flow = kind(settlement_date=reports[0].settlement_date, **fields_for(kind, reports[0].settlement_date, rows))
    if fault := flow.fault():
        raise NotCalculableError(f"in the {PartyReport.name}, {fault}")
    return flow
