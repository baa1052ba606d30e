"""A party's own tables, as data frames by day and run, and which of their rows no report has matched."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl
from polars import col

from processors.market.days import periods_in
from processors.market.errors import some_of, unmatched
from processors.market.flows import Flow, GridFlow, MeteredVolumes, SupplierVolumes
from processors.market.quantities import WH_PER_MWH
from processors.market.results import Rejection, rejection
from processors.trading.flows import MILLIPENCE_PER_POUND, Acceptances, Contracts, NotifiedVolumes
from processors.trading.serving import runs_serving

VOLUMES, CONTRACTS, FPNS, ACCEPTANCES = "volumes", "contracts", "FPNs", "acceptances"
_KINDS: dict[type[Flow], str] = {
    MeteredVolumes: VOLUMES,
    SupplierVolumes: VOLUMES,
    Contracts: CONTRACTS,
    NotifiedVolumes: FPNS,
    Acceptances: ACCEPTANCES,
}
COMPARED_FLOWS = tuple(_KINDS)


class _Key(NamedTuple):
    kind: str
    day: date
    run_type: str
    """Empty for a table that names none."""


@dataclass
class RowsUsed:
    matched: dict[_Key, set[str]] = field(default_factory=dict)
    """The subjects of each table that have been set beside a report."""
    in_reports: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """By kind, the subjects that the reports have."""

    def add(self, other: "RowsUsed") -> None:
        for key, subjects in other.matched.items():
            self.matched.setdefault(key, set()).update(subjects)
        for kind, subjects in other.in_reports.items():
            self.in_reports[kind] |= subjects


class OwnTables:
    """Each frame has a row for each `subject`, which is a unit or a party, `detail` and `period`."""

    def __init__(self) -> None:
        self._flows: dict[_Key, list[GridFlow]] = defaultdict(list)
        self.used = RowsUsed()

    def add(self, flows: Iterable[Flow | Rejection]) -> Iterator[Rejection]:
        for flow in flows:
            if isinstance(flow, Rejection):
                yield flow
            elif isinstance(flow, GridFlow):
                held = self._flows[_Key(_KINDS[type(flow)], flow.settlement_date, getattr(flow, "run_type", "") or "")]
                if clash := _clash(flow, held):
                    yield rejection(flow.name, flow.source, flow.line, clash, flow.key, flow.run_number)
                else:
                    held.append(flow)

    def serving(self, kind: str, day: date, run_type: str, subjects: Collection[str]) -> pl.DataFrame | None:
        """The rows of these subjects. Volumes are of the run itself; any other table serves as it does in a bill."""
        self.used.in_reports[kind].update(subjects)
        keys = [_Key(kind, day, run) for run in ((run_type, "") if kind == VOLUMES else runs_serving(run_type))]
        pieces: list[pl.DataFrame] = []
        for key in (key for key in keys if key in self._flows):
            self.used.matched.setdefault(key, set())
            # A correction has a higher run number.
            for flow in sorted(self._flows[key], key=lambda flow: -flow.run_number):
                taken = {subject for piece in pieces for subject in piece["subject"].unique()}
                if wanted := set(_subjects(flow)).intersection(subjects) - taken:
                    self.used.matched[key] |= wanted
                    pieces.append(_frame(flow).filter(col("subject").is_in(wanted)))
        return pl.concat(pieces) if pieces else None

    def unmatched(self, party: str | None) -> Iterator[tuple[str, str]]:
        """Each file that has rows which were not compared, and why."""
        days: dict[str, set[str]] = defaultdict(set)
        strays: dict[tuple[str, str], set[str]] = defaultdict(set)
        for key, flows in self._flows.items():
            for flow in flows:
                if key in self.used.matched:
                    strays[flow.source, key.kind] |= set(_subjects(flow)) - self.used.matched[key]
                else:
                    days[flow.source].add(f"{key.day} {key.run_type}".strip())
        for source, without_report in days.items():
            yield (
                source,
                f"no report is given for {some_of(sorted(without_report), 3)}, so those rows are not compared.",
            )
        whose = f"{party}'s part of its day's report" if party else "its day's report"
        for (source, kind), subjects in strays.items():
            if unknown := unmatched(subjects, self.used.in_reports[kind]):
                yield source, f"{unknown} is not in {whose}, so its rows are not compared."
            if known := some_of(sorted(subjects & self.used.in_reports[kind])):
                yield source, f"on some days {known} has a later table, or no report, so those rows are not compared."


def _subjects(flow: GridFlow) -> tuple[str, ...]:
    subjects: tuple[str, ...] = getattr(flow, flow.row_fields[0])
    return subjects


def _clash(flow: GridFlow, held: Iterable[GridFlow]) -> str:
    """Empty unless another file has other figures for the same subject, under the same run number."""
    for other in held:
        if other.run_number == flow.run_number and (shared := set(_subjects(flow)) & set(_subjects(other))):
            ours, theirs = (_frame(each).filter(col("subject").is_in(shared)).drop("source") for each in (flow, other))
            if not ours.sort(pl.all()).equals(theirs.sort(pl.all())):
                return (
                    f"{other.source} has other figures for {some_of(sorted(shared))} on {flow.settlement_date}. "
                    "Give one of the two, or give the later a higher run_number."
                )
    return ""


def _frame(flow: GridFlow) -> pl.DataFrame:
    subjects, periods = _subjects(flow), periods_in(flow.settlement_date)
    details = getattr(flow, flow.row_fields[1]) if len(flow.row_fields) > 1 else None
    labels = pl.DataFrame({"subject": subjects, "detail": details or [""] * len(subjects)})
    rows = labels.join(
        pl.DataFrame({"period": np.arange(1, periods + 1, dtype=np.int32)}), how="cross", maintain_order="left_right"
    )
    return rows.with_columns(source=pl.lit(flow.source), **_figures(flow))


def _figures(flow: GridFlow) -> dict[str, pl.Series]:
    """In a report's units and signs."""
    match flow:
        case Acceptances():
            return {
                "offer": pl.Series(flow.offer_wh / WH_PER_MWH),
                "bid": pl.Series(flow.bid_wh / WH_PER_MWH),
                "offer_price": pl.Series(flow.offer_millipence_per_mwh / MILLIPENCE_PER_POUND),
                "bid_price": pl.Series(flow.bid_millipence_per_mwh / MILLIPENCE_PER_POUND),
            }
        case SupplierVolumes():
            return {"ours": pl.Series(-flow.demand_wh / WH_PER_MWH)}
    return {"ours": pl.Series(getattr(flow, flow.grid_fields[0]) / WH_PER_MWH)}
