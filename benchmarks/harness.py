"""What the benchmarks share: the market, timing a whole process, and the report."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import astuple, dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from statistics import median

from processors.files.reading import read_inputs
from processors.sample.market import MarketSpec

HALFHOUR = [sys.executable, "-m", "processors"]
PEERS = Path(__file__).parent / "peers"
FIRST_DAY = date(2024, 4, 2)


@dataclass
class Bench:
    folder: Path
    register_path: Path | None

    @cached_property
    def register(self):
        return self.register_path and [row for flow in read_inputs([self.register_path]) for row in flow.rows]

    def market(self, days, units=None, features=("hedging",), **more):
        """The real register unless `units` is given; without one, as many synthetic units."""
        register = None if units else self.register
        return MarketSpec(
            units=units or 5391,
            register=register,
            first_day=FIRST_DAY,
            days=days,
            run_types=("SF",),
            features=features,
            **more,
        )


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    main_seconds: float
    """The CPU time of the command's own process, without its helpers."""

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


def in_turn(*commands, times):
    """Each command's median wall time and peak memory. Taking turns evens out a machine whose speed drifts."""
    rounds = [[_once([str(each) for each in command]) for command in commands] for _ in range(times)]
    return [Cost(*map(median, zip(*map(astuple, costs), strict=True))) for costs in zip(*rounds, strict=True)]


def whole_process(*command, times=1):
    return in_turn(command, times=times)[0]


def _once(command):
    arguments = [sys.executable, Path(__file__).with_name("measure.py"), *command]
    with tempfile.TemporaryFile("w+") as log:
        done = subprocess.run(arguments, stdout=subprocess.PIPE, stderr=log, text=True)
        if done.returncode:
            log.seek(0)
            raise SystemExit(f"{' '.join(command)} failed:\n{log.read()[-2000:]}")
    return Cost(*map(float, done.stdout.split()))


def on_one_core(command):
    """Its threads are held to that core too, which `--jobs 1` alone does not do."""
    return ["taskset", "--cpu-list", min(os.sched_getaffinity(0)), *command]


def report_sixteen_cores(work, command, one_core, pieces=16):
    """Amdahl's law, from the work that stays in the command's own process. Like the whole, it is timed on one core."""
    arguments = command[len(HALFHOUR) :]
    leaving_all = on_one_core([sys.executable, "-m", "benchmarks.unshared", *arguments, "--jobs", 2])
    unshared = whole_process(*leaving_all).main_seconds / one_core.seconds
    gain = 1 / (unshared + (1 - unshared) / pieces)
    memory = whole_process(*command, "--jobs", 16).megabytes
    report(
        f"{work}, on 16 cores", f"{unshared:.0%} is not shared, so an estimated {gain:.1f}x as fast; {memory:,.0f} MB"
    )


def report(work, figure):
    print(f"| {work} | {figure} |", flush=True)


def require(holds, complaint):
    if not holds:
        raise SystemExit(f"The answers disagree: {complaint}")


def settle_disk():
    """So that one benchmark's writes are not charged to the next."""
    os.sync()
    time.sleep(1)
