"""How long the dashboard takes to answer each page, with a year of II and SF runs.

    python -m benchmarks.dashboard [--register FILE] [--days N]

Each figure is the median of five whole HTTP requests on loopback. No page is cached, and each explanation is of
another figure. Scenarios are not measured.
"""

import argparse
import tempfile
import time
from datetime import date
from pathlib import Path
from statistics import median
from urllib.request import ProxyHandler, build_opener

from processors.cli.main import tune_process
from processors.files.journal import JOURNAL, write_journal
from processors.files.reading import read_inputs
from processors.flows.publishing import Numbering
from processors.sample.market import MarketSpec, sample_flows
from processors.web.read_model.query import url
from processors.web.server import serving
from processors.web.sources.source import ResultsSource
from processors.web.ui.access import Policy

FIRST_DAY = date(2024, 5, 1)
SYNTHETIC_UNITS = 5391
"""As many as the register of March 2024 has."""
DAYS, REQUESTS = 365, 5


def measure(register_path: Path | None, days: int = DAYS) -> dict[str, float]:
    """Seconds by page. The volumes are synthetic, and with no register so are the units."""
    tune_process()  # As `halfhour dashboard` does.
    register = register_path and [row for flow in read_inputs([register_path]) for row in flow.rows]
    spec = MarketSpec(
        units=SYNTHETIC_UNITS,
        register=register,
        first_day=FIRST_DAY,
        days=days,
        features=("hedging", "credit", "charges"),
    )
    with tempfile.TemporaryDirectory(prefix="halfhour-benchmark-") as folder:
        write_journal(Path(folder) / JOURNAL, Numbering().publish(sample_flows(spec)))
        with serving(Path(folder), Policy()) as dashboard:
            while not dashboard.source.loaded.wait(1):
                if dashboard.source.problem:
                    raise RuntimeError(dashboard.source.problem)
            pages = _pages(dashboard.source, spec.all_days)
            times = {name: [_seconds(dashboard.url + path) for _ in range(REQUESTS)] for name, path in pages.items()}
            party = pages["The largest party's month"].rpartition("/")[2]
            figures = {
                "losses": "losses/{}/SF/17",
                "bill": f"trading/{{}}/SF/{party}",
                "credit": f"credit/{{}}/{party}",
            }
            for kind, figure in figures.items():
                addresses = (url("/api/v1/explanation", figure=figure.format(day)) for day in spec.all_days[-REQUESTS:])
                times[f"An explanation: {kind}"] = [_seconds(dashboard.url + path) for path in addresses]
            return {name: median(seconds) for name, seconds in times.items()}


def _pages(source: ResultsSource, days: list[date]) -> dict[str, str]:
    with source.model.snapshot() as view:
        ((runs,),) = view.rows("SELECT count(DISTINCT day || run) FROM zone_periods")
        if runs != 2 * len(days):
            raise RuntimeError(f"{runs} of {2 * len(days)} runs were calculated, so the pages would be too light")
        ((unit, party),) = view.rows("SELECT unit, party FROM unit_days WHERE zone = '_A' AND f_mwh <> 0 LIMIT 1")
        sql = "SELECT party FROM unit_days WHERE day = ? GROUP BY party ORDER BY count(*) DESC LIMIT 1"
        ((largest,),) = view.rows(sql, [str(days[-1])])
    return {
        "The largest party's month": f"/parties/{largest}",
        "Search": "/search?q=gas",
        "Today": "/",
        "A day": "/day",
        "Losses": "/losses",
        "Every unit, for a day": "/losses/units",
        "Every unit in a period, sorted": "/losses/units?period=35&sort-units=-tlm",
        "One unit": url("/losses/unit", unit=unit),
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
        "API, a unit's TLMs": url("/api/v1/tlm", day=days[-1], run="SF", unit=unit),
    }


def _seconds(address: str) -> float:
    opener = build_opener(ProxyHandler({}))
    started = time.perf_counter()
    page = b""
    while not page:  # An explanation answers with nothing while it is being worked out.
        with opener.open(address) as response:
            page = response.read()
    seconds = time.perf_counter() - started
    if b'class="card empty"' in page:
        raise RuntimeError(f"{address} has nothing to show")
    return seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--register", type=Path, help="Elexon's register of BM Units. Default: synthetic units.")
    parser.add_argument("--days", type=int, default=DAYS)
    given = parser.parse_args()
    for name, seconds in measure(given.register, given.days).items():
        print(f"{name:<34}{seconds * 1000:6.0f} ms")
