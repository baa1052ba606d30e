"""Refusing, as they are loaded, flows and results that are declared in a way that would lose or mix up figures."""

from collections import Counter
from collections.abc import Iterable, Iterator

from processors.engine.keys import DAY, MONTH
from processors.market import fields as f
from processors.market.errors import UndeclaredError
from processors.market.flows import DailyFlow, Flow, FlowRow, MonthlyFlow, VersionedFlow
from processors.market.results import Result
from processors.market.standing_flows import DatedRow, StandingRow


def check_shapes(flows: Iterable[type[Flow]], results: Iterable[type[Result]]) -> None:
    faults = [f"{flow.name} {fault}" for flow in flows for fault in (*_faults_in_identity(flow), *_unread_fields(flow))]
    tables = Counter(table.name for result in results for table in result.tables)
    faults += [f"{count} result tables are named {name}" for name, count in tables.items() if count > 1]
    if faults:
        raise UndeclaredError("; ".join(faults))


def _faults_in_identity(flow: type[Flow]) -> Iterator[str]:
    for kind, period in ((DailyFlow, DAY), (MonthlyFlow, MONTH)):
        if issubclass(flow, kind) and flow.identity[:1] != (period,):
            yield f"needs an identity that starts with {period}"
    row = f.row_type(flow)
    if row and issubclass(row, StandingRow | FlowRow) and not row.identity:
        yield "needs an identity for its rows"
    elif row and issubclass(row, DatedRow) and row.identity[-1] != "effective_from":
        yield "needs its rows' identity to end with effective_from"


def _unread_fields(flow: type[Flow]) -> Iterator[str]:
    """A file has a line for each row or period, so it has no place for a value of the whole flow."""
    specs = f.specs_of(flow)
    if not (flow.has_file and (f.row_type(flow) or any(spec.is_series or spec.is_column for spec in specs.values()))):
        return
    placed = {*flow.identity, *getattr(flow, "row_fields", ()), *VersionedFlow.__struct_fields__}
    for name, spec in specs.items():
        if not (name in placed or spec.is_series or spec.is_column or spec.in_files == "never"):
            yield f"has one {name} for all its lines in a file. Make it a series, or part of its rows or identity"
