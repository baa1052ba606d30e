"""The imbalance price, from a synthetic day of Insights' PN, BOD and BOALF."""

import json
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from itertools import accumulate, pairwise
from pathlib import Path
from random import Random

import polars as pl

from benchmarks.harness import FIRST_DAY, HALFHOUR, PEERS, Bench, in_turn, report, require, settle_disk
from processors.market.days import seconds_at

UNITS = 1_500
ACCEPTED_UNITS = 500
ACCEPTANCES = 30_000
PERIODS = range(1, 49)
PERIOD_MINUTES = 30
DAY_MINUTES = len(PERIODS) * PERIOD_MINUTES

Record = dict[str, object]


@dataclass(frozen=True)
class Unit:
    name: str
    capacity_mw: int
    pairs_each_way: int
    levels_mw: list[int]
    """Its PN at each period's start, and at the day's end."""

    def record(self, dataset: str, start: tuple[int, int], end: tuple[int, int], **more: object) -> Record:
        """Each end is a minute of the day and a level."""
        return {
            "dataset": dataset,
            "settlementDate": str(FIRST_DAY),
            "timeFrom": _time(start[0]),
            "timeTo": _time(end[0]),
            "levelFrom": start[1],
            "levelTo": end[1],
            **more,
            "nationalGridBmUnit": self.name,
            "bmUnit": f"T_{self.name}",
        }


@cache
def _time(minute: int) -> str:
    return f"{datetime.fromtimestamp(seconds_at(FIRST_DAY, 1) + 60 * minute, UTC):%Y-%m-%dT%H:%M:%SZ}"


def _unit(number: int, random: Random) -> Unit:
    """One in five is storage, whose PN may be of either sign."""
    capacity = random.choice((20, 50, 50, 100, 200, 400, 800))
    least = -capacity if number % 5 == 0 else 0
    levels = [random.randint(least, capacity)]
    for _ in PERIODS:
        levels.append(random.randint(least, capacity) if random.random() < 0.3 else levels[-1])
    return Unit(f"UNIT{number:04}-1", capacity, random.choice((1, 1, 1, 1, 1, 1, 2, 2, 3, 5)), levels)


def _notifications(units: Sequence[Unit], random: Random) -> Iterator[Record]:
    """A level that changes in a period holds, ramps and holds again."""
    for period in PERIODS:
        start, end = (period - 1) * PERIOD_MINUTES, period * PERIOD_MINUTES
        for unit in units:
            before, after = unit.levels_mw[period - 1 : period + 1]
            ramp = zip(sorted(random.sample(range(start + 1, end), 2)), (before, after), strict=True)
            for ends in pairwise([(start, before), *(ramp if before != after else ()), (end, after)]):
                yield unit.record("PN", *ends, settlementPeriod=period)


def _pairs(units: Sequence[Unit], random: Random) -> Iterator[Record]:
    for period in PERIODS:
        start, end = (period - 1) * PERIOD_MINUTES, period * PERIOD_MINUTES
        for unit in units:
            middle, spread = random.uniform(40, 110), random.uniform(5, 40)
            for pair in filter(None, range(-unit.pairs_each_way, unit.pairs_each_way + 1)):
                width = unit.capacity_mw // unit.pairs_each_way * (1 if pair > 0 else -1)
                offer, bid = (round(middle + 10 * pair + margin, 2) for margin in (spread, -spread))
                yield unit.record(
                    "BOD", (start, width), (end, width), settlementPeriod=period, pairId=pair, offer=offer, bid=bid
                )


def _acceptances(units: Sequence[Unit], count: int, random: Random) -> Iterator[Record]:
    """Each ramps away from the PN and back. The busiest unit has about one in seventy, so that many overlap."""
    chosen = random.choices(units[:ACCEPTED_UNITS], [1 / (20 + rank) for rank in range(ACCEPTED_UNITS)], k=count)
    starts = sorted(random.randrange(DAY_MINUTES - 2) for _ in chosen)
    for number, (unit, start) in enumerate(zip(chosen, starts, strict=True), 1):
        holds = [random.randint(1, 20) for _ in range(random.randint(0, 2))]
        minutes = list(accumulate([start, random.randint(1, 5), *holds, random.randint(1, 5)]))
        first, last = (unit.levels_mw[min(minute, DAY_MINUTES) // PERIOD_MINUTES] for minute in (start, minutes[-1]))
        target = first + random.randint(-unit.capacity_mw, unit.capacity_mw)
        fields = {
            "acceptanceNumber": number,
            "acceptanceTime": _time(start - 2),
            "deemedBoFlag": False,
            "soFlag": random.random() < 0.2,
            "amendmentFlag": "ORI",
            "storFlag": False,
            "rrFlag": False,
        }
        for ends in pairwise(zip(minutes, [first, *[target] * (len(holds) + 1), last], strict=True)):
            period_from, period_to = (minute % DAY_MINUTES // PERIOD_MINUTES + 1 for minute, _ in ends)
            yield unit.record("BOALF", *ends, settlementPeriodFrom=period_from, settlementPeriodTo=period_to, **fields)


def _write(path: Path, records: Iterable[Record]) -> int:
    """As a bare list, which is what Insights streams. Returns how many records there are."""
    count = 0
    with path.open("w") as file:
        for count, record in enumerate(records, 1):
            file.write(("[" if count == 1 else ",") + json.dumps(record, separators=(",", ":")))
        file.write("]")
    return count


def write_day(folder: Path, acceptances: int) -> list[int]:
    """Returns how many records each file has. The PNs and pairs are the same for any number of acceptances."""
    random = Random(0)
    units = [_unit(number, random) for number in range(UNITS)]
    folder.mkdir()
    return [
        _write(folder / "PN.json", _notifications(units, random)),
        _write(folder / "BOD.json", _pairs(units, random)),
        _write(folder / "BOALF.json", _acceptances(units, acceptances, random)),
    ]


def _require_every_price(out: Path) -> None:
    periods = pl.read_csv(out / "imbalance_prices.csv")["period"].to_list()
    require(periods == list(PERIODS), f"only periods {periods} have a price in {out.name}")


def prices(bench: Bench) -> None:
    """A day's PNs, pairs and acceptances, from JSON to prices, beside `check` and DuckDB reading them."""
    day, busy, out, busy_out = (bench.folder / name for name in ("day", "busy", "out", "busy-out"))
    records = write_day(day, ACCEPTANCES)
    write_day(busy, 10 * ACCEPTANCES)
    settle_disk()
    duckdb = [sys.executable, PEERS / "duckdb_balancing.py", day]
    counted = subprocess.run(duckdb, capture_output=True, check=True).stdout.split()
    require(list(map(int, counted)) == records, "DuckDB has other records")
    peer, check, run, busy_run = in_turn(
        duckdb,
        [*HALFHOUR, "check", day],
        [*HALFHOUR, "run", day, "--out", out],
        [*HALFHOUR, "run", busy, "--out", busy_out],
        times=3,
    )
    _require_every_price(out)
    _require_every_price(busy_out)
    megabytes = sum(path.stat().st_size for path in day.iterdir()) / 2**20
    report(f"Reading {sum(records):,} records in {megabytes:,.0f} MB of JSON: DuckDB", peer)
    report("The same: halfhour check", f"{check}; {check.seconds / peer.seconds:.1f}x the time")
    report(f"Pricing them, with {ACCEPTANCES:,} acceptances", f"{run}; {run.seconds / check.seconds:.2f}x check's time")
    report("Ten times the acceptances", f"{busy_run}; {busy_run.seconds / run.seconds:.1f}x the time")
