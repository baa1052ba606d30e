"""A day's acceptances, with its neighbours', and which of them are too short to set the price."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from processors.market.days import PERIOD_SECONDS
from processors.market.fields import specs_of
from processors.market.quantities import Bools, Ints, Labels
from processors.prices.actions import Names
from processors.prices.flows import AcceptedLevels
from processors.prices.lines import Pieces

RELATED_PERIODS = 3
"""CADL looks at the acceptances that were issued within this many periods [Code T-1 12]."""
_NUMBERS = [name for name, spec in specs_of(AcceptedLevels).items() if spec.is_column and name != "bm_units"]


@dataclass(frozen=True)
class Issued:
    """Each array has a value for each acceptance. They go by unit, then time of issue, and then number (T3.4)."""

    unit_names: Names
    """In order. This array alone has a value for each unit."""
    units: Ints
    numbers: Ints
    issued_at: Ints
    starts: Ints
    ends: Ints
    so_flags: Bools
    stor_flags: Bools
    rr_flags: Bools
    pieces: Pieces
    """Their `rows` are acceptances."""


def issued_in(flows: Sequence[AcceptedLevels]) -> Issued:
    """An acceptance may be in several of the flows, whole or in part. Where they clash, the first flow's stands."""
    units = Labels(list(chain.from_iterable(flow.bm_units for flow in flows)))
    columns = {name: np.concatenate([getattr(flow, name) for flow in flows]) for name in _NUMBERS}
    sizes = [len(flow.bm_units) for flow in flows]
    columns |= {"units": units.of_unit, "flow": np.repeat(np.arange(len(flows)), sizes)}
    order = np.lexsort([columns[name] for name in ("time_to", "time_from", "acceptances", "units")])
    columns = {name: values[order] for name, values in columns.items()}
    kept = _without_clashes(_numbered(columns["units"], columns["acceptances"]), columns)
    columns = {name: values[kept] for name, values in columns.items()}

    acceptance = _numbered(columns["units"], columns["acceptances"])
    follows_on = np.diff(acceptance, prepend=-1) == 0
    firsts, lasts = np.flatnonzero(~follows_on), np.flatnonzero(np.diff(acceptance, append=-1) != 0)
    by_issue = np.lexsort([columns[name][firsts] for name in ("acceptances", "accepted_at", "units")])
    firsts, lasts = firsts[by_issue], lasts[by_issue]
    pieces = Pieces.joining(
        np.column_stack([columns["time_from"], columns["time_to"]]).astype(float),
        np.column_stack([columns["from_mw"], columns["to_mw"]]),
        follows_on,
    )
    return Issued(
        unit_names=np.array(units.names, str),
        units=columns["units"][firsts],
        numbers=columns["acceptances"][firsts],
        issued_at=columns["accepted_at"][firsts],
        starts=columns["time_from"][firsts],
        ends=columns["time_to"][lasts],
        so_flags=columns["so_flags"][firsts] > 0,
        stor_flags=columns["stor_flags"][firsts] > 0,
        rr_flags=columns["rr_flags"][firsts] > 0,
        pieces=Pieces(np.argsort(by_issue)[acceptance[pieces.rows]], pieces.times, pieces.mw),
    )


def _numbered(units: Ints, numbers: Ints) -> Ints:
    """For segments in order, which acceptance each is of, from 0."""
    is_first: Bools = (np.diff(units, prepend=-1) != 0) | (np.diff(numbers, prepend=-1) != 0)
    numbered: Ints = is_first.cumsum() - 1
    return numbered


def _without_clashes(acceptance: Ints, columns: dict[str, Ints]) -> Bools:
    """A segment is dropped if it shares any time with what earlier flows have of its acceptance."""
    starts, ends, flow = columns["time_from"], columns["time_to"], columns["flow"]
    is_kept: Bools = flow == 0
    for later in range(1, int(flow.max(initial=0)) + 1):
        held_from, held_to = np.full(len(acceptance), np.inf), np.full(len(acceptance), -np.inf)
        np.minimum.at(held_from, acceptance[is_kept], starts[is_kept].astype(float))
        np.maximum.at(held_to, acceptance[is_kept], ends[is_kept].astype(float))
        is_kept |= (flow == later) & ((ends <= held_from[acceptance]) | (starts >= held_to[acceptance]))
    return is_kept


def cadl_flags(issued: Issued, cadl_minutes: float) -> Bools:
    """12: an acceptance is flagged if the chain of related ones that overlap or touch it lasts less than CADL."""
    limit = cadl_minutes * 60
    period_of_issue = issued.issued_at // PERIOD_SECONDS
    is_flagged = np.zeros(len(issued.units), bool)
    for period in np.unique(period_of_issue[issued.ends - issued.starts < limit]).tolist():
        related = np.flatnonzero(np.abs(period_of_issue - period) <= RELATED_PERIODS)
        is_short = _chain_seconds(issued.units[related], issued.starts[related], issued.ends[related]) < limit
        is_flagged[related[is_short & (period_of_issue[related] == period)]] = True
    return is_flagged


def _chain_seconds(units: Ints, starts: Ints, ends: Ints) -> Ints:
    """For each acceptance, how long its chain lasts."""
    apart = units * (ends.max() + 1)  # So that no unit's times reach the next unit's.
    order = np.argsort(starts + apart)
    starts, reach = (starts + apart)[order], np.maximum.accumulate((ends + apart)[order])
    is_first = np.append(True, starts[1:] > reach[:-1])
    lengths = reach[np.append(is_first[1:], True)] - starts[is_first]
    seconds: Ints = np.empty_like(starts)
    seconds[order] = lengths[np.cumsum(is_first) - 1]
    return seconds
