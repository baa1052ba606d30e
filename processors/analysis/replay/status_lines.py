"""What some calculations' statuses have to say, with each thing said once."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

from processors.market.codes import RUN_TYPES
from processors.market.days import named_days
from processors.market.errors import some_of
from processors.market.results import COMPLETE, DEFAULTED, ERROR, FAILED, Status

_MISSING = {COMPLETE: "it is estimated until there is", DEFAULTED: "a default stands in for"}


def status_lines(of_days: Iterable[Status]) -> list[str]:
    """Each says which days and runs it is about."""
    said_by: dict[str, list[Status]] = defaultdict(list)
    for status in sorted(of_days, key=lambda each: (each.period, each.key)):
        for text in _texts(status):
            said_by[text].append(status)
    return [f"{_days_and_runs(statuses)}: {text.removesuffix('.')}." for text, statuses in said_by.items()]


def _texts(status: Status) -> Iterator[str]:
    if status.missing:
        yield f"{_MISSING.get(status.state, 'it needs')} {some_of(status.awaited, 3)}"
    for note in status.warnings:
        yield f"it cannot be calculated: {note}" if status.state in (ERROR, FAILED) else note


def _days_and_runs(statuses: list[Status]) -> str:
    days = named_days(date.fromisoformat(each.period) for each in statuses)
    runs = [run for run in RUN_TYPES if any(each.run_type == run for each in statuses)]
    return f"{days} ({', '.join(runs)})" if runs else days
