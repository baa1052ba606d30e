"""How long the dashboard takes to open on a kept folder, and to answer each page.

Each figure is the median of five whole HTTP requests on loopback. No page is cached, and each explanation is of
another figure. Scenarios are not measured.
"""

import re
import subprocess
import time
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from statistics import median
from urllib.request import ProxyHandler, build_opener

import polars as pl

from benchmarks.harness import HALFHOUR, require
from processors.web.read_model.query import url

REQUESTS = 5


@contextmanager
def _opened(kept: Path, *options):
    """Its address, once it has read its results."""
    command = [*HALFHOUR, "dashboard", kept, "--port", "0", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = re.search(r"http://\S+", process.stdout.readline())[0]
            while b'"ok"' not in _fetched(f"{address}/healthz"):
                time.sleep(0.02)
            yield address
        finally:
            process.terminate()


def seconds_to_open(kept: Path, state: Path) -> float:
    """From starting the command until its first page has come, whole."""
    started = time.perf_counter()
    with _opened(kept, "--state", state) as address:
        _seconds(address)
        return time.perf_counter() - started


def measure(kept: Path) -> dict[str, float]:
    """Seconds by page."""
    with _opened(kept) as address:
        times = {name: median(_seconds(address + path) for _ in range(REQUESTS)) for name, path in _pages(kept).items()}
        for kind, figures in figures_in(kept).items():
            seconds = [_seconds(address + url("/api/v1/explanation", figure=figure)) for figure in figures]
            times |= {f"explaining {kind}": median(seconds), f"explaining {kind}, the slowest": max(seconds)}
    return times


def seconds_to_restate(kept: Path, party: str) -> float:
    """From asking for a party's before and after, until its page says what corrections have moved."""
    with _opened(kept) as address:
        started = time.perf_counter()
        page = b"<progress"
        while b"<progress" in page:
            page = _fetched(address + url(f"/parties/{party}", corrections=1))
            time.sleep(0.5)
        require(b"Restated by corrections" in page, f"no correction moved {party}")
        return time.perf_counter() - started


def _latest(kept: Path, table: str) -> pl.DataFrame:
    return pl.read_parquet(max((kept / "results" / table).iterdir()))


def largest_party(kept: Path) -> str:
    return _latest(kept, "tlm")["lead_party"].mode().min()


def figures_in(kept: Path) -> dict[str, list[str]]:
    """Of each kind, some of the latest day's or month's. They are the largest party's, where it has any."""
    party = largest_party(kept)

    def figures(kind, table, keys, *conditions):
        rows = _latest(kept, table).filter(*conditions or [True]).select(keys.split()).drop_nulls()
        return ["/".join(map(str, (kind, *row))) for row in rows.tail(REQUESTS).rows()]

    run, own = "settlement_date run_type", pl.col("party") == party
    days = [path.stem for path in sorted((kept / "results" / "credit").iterdir())[-REQUESTS:]]
    return {
        "f": figures("f", "tlm", f"{run} period bm_unit", pl.col("f_mwh") != 0),
        "tlm": figures("tlm", "tlm", f"{run} period bm_unit", pl.col("lead_party") == party),
        "losses": [f"losses/{day}/SF/17" for day in days],
        "ii-volume": figures("ii-volume", "ii_volumes", "settlement_date period bm_unit"),
        "trading": [f"trading/{day}/SF/{party}" for day in days],
        "imbalance": figures("imbalance", "imbalances", f"{run} period party account", own),
        "unit-charge": figures("unit-charge", "unit_charges", f"{run} period bm_unit"),
        "credit": [f"credit/{day}/{party}" for day in days],
        "charge": figures("charge", "supplier_charges", "reporting_month supplier gsp_group"),
        "receipt": figures("receipt", "party_receipts", "reporting_month party"),
        "statement": figures("statement", "statements", "statement_month reporting_month party gsp_group"),
    }


def _pages(kept: Path) -> dict[str, str]:
    hedged = _latest(kept, "tlm").filter(pl.col("f_mwh") != 0, zone="_A")
    last_day, unit, party = hedged.select("settlement_date", "bm_unit", "lead_party").row(0)
    largest = largest_party(kept)
    return {
        "The largest party's month": f"/parties/{largest}",
        "Search": "/search?q=gas",
        "Today": "/",
        "A day": "/day",
        "Losses": "/losses",
        "Every unit, for a day": "/losses/units",
        "Every unit in a period, sorted": "/losses/units?period=35&sort-units=-tlm",
        "One unit": url("/losses/unit", unit=unit),
        "One unit's month": url("/losses/unit", unit=unit, first=last_day - timedelta(days=30), last=last_day),
        "Interim volumes": "/interim",
        "A group's interim volumes": url("/interim/day", group="_A", unit=unit),
        "Credit": "/credit",
        "A party's credit": url("/credit", party=party),
        "Supplier Charges": "/charges",
        "Statements": "/charges/statements",
        "What-if form": "/what-if",
        "Parameters": "/maintenance/parameters",
        "Performance targets": "/maintenance/targets",
        "The register": "/maintenance/units",
        "A unit's registration": url("/maintenance/units", unit=unit),
        "QMHA": "/maintenance/qmha",
        "API, a unit's TLMs": url("/api/v1/tlm", day=last_day, run="SF", unit=unit),
    }


def _fetched(address: str) -> bytes:
    with build_opener(ProxyHandler({})).open(address) as response:
        return response.read()


def _seconds(address: str) -> float:
    started = time.perf_counter()
    page = b""
    while not page:  # An explanation answers with nothing while it is being worked out.
        page = _fetched(address)
    seconds = time.perf_counter() - started
    if b'class="card empty"' in page:
        raise RuntimeError(f"{address} has nothing to show")
    return seconds
