"""B1610, which lists every BM Unit of a run, many of them in no public register."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

from processors.losses.flows import ReportedUnit, ReportedUnits
from processors.market.flows import Flow, MeteredVolumes
from processors.market.results import Rejection


def with_their_units(items: Iterable[Flow | Rejection]) -> Iterator[Flow | Rejection]:
    """The volumes, and then each run's list of units. A day with a rejected flow gets none, and so goes on waiting."""
    runs: dict[tuple[date, str, int], list[tuple[str, ...]]] = defaultdict(list)
    source, refused = "", ""
    for item in items:
        if isinstance(item, MeteredVolumes) and item.run_type:
            runs[item.settlement_date, item.run_type, item.run_number].append(item.bm_units)
            source = item.source
        elif isinstance(item, Rejection):
            refused += item.reason
        yield item
    for (day, run_type, run_number), lists in runs.items():
        if day.isoformat() not in refused:
            yield ReportedUnits(
                source=source,
                settlement_date=day,
                run_type=run_type,
                run_number=run_number,
                is_open_data=True,
                rows=tuple(ReportedUnit(bm_unit=unit) for unit in sorted(unit for each in lists for unit in each)),
            )
