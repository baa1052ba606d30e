"""`python -m benchmarks [NAME]... [--register FILE]` prints a table of figures, checking answers as it goes."""

import argparse
import os
import platform
import tempfile
from pathlib import Path

from benchmarks import charges, endurance, files, kept_folders, meters, prices, stream, stream_peers
from benchmarks.harness import Bench, settle_disk

BENCHMARKS = {
    each.__name__: each
    for each in (
        files.start_up,
        files.fortnight,
        files.month,
        files.scaling,
        files.meters,
        files.settlement_reports,
        prices.prices,
        charges.closed_months,
        stream_peers.day_through_kafka,
        stream.a_year_in_state,
        stream.more_workers,
        stream.replay_a_year,
        stream.largest_market,
        endurance.a_thousand_days,
        endurance.archived_monthly,
        meters.meters_on_kafka,
        meters.largest_bucket,
        kept_folders.kept_folders,
    )
}


def main():
    listing = "\n".join(f"  {name:<20}{each.__doc__}" for name, each in BENCHMARKS.items())
    parser = argparse.ArgumentParser(
        "python -m benchmarks", epilog=listing, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="which to run; default all")
    parser.add_argument("--register", type=Path, help="Elexon's BM Unit register; default 5,391 synthetic units")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - BENCHMARKS.keys():
        parser.error(f"there is no benchmark called {unknown.pop()}")
    print(
        f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}",
        "\n| Work | Figure |\n|---|---|",
        sep="\n",
    )
    for name in arguments.names or BENCHMARKS:
        with tempfile.TemporaryDirectory(prefix="halfhour-benchmark-") as folder:
            BENCHMARKS[name](Bench(Path(folder), arguments.register))
        settle_disk()


main()
