"""`halfhour sample`."""

import shlex
import sys
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from processors.cli.sources import DAY

if TYPE_CHECKING:
    from processors.market.flows import Flow
    from processors.market.standing_flows import BmUnit
    from processors.sample.spec import MarketSpec


@click.command()
@click.option("--out", required=True, type=click.Path(path_type=Path), help="A new folder, or an earlier sample's.")
@click.option("--seed", type=int, help="The same seed gives the same files. Default: 1.")
@click.option("--units", type=int, help="How many BM Units to invent. Default: 36.")
@click.option(
    "--register",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Invent volumes for these BM Units instead: Elexon's register, or a bm_units.csv.",
)
@click.option("--from", "first_day", type=DAY, help="The first Settlement Day. Default: 2024-03-01.")
@click.option("--days", type=int, help="How many Settlement Days. Default: 45.")
@click.option("--run", "run_types", multiple=True, metavar="TYPE", help="A run type; repeatable. Default: II and SF.")
@click.option("--meters", type=int, help="How many half hourly meters send readings. Default: 12.")
@click.option("--only", multiple=True, metavar="FEATURE", help="Have just this feature, or `losses`; repeatable.")
@click.option("--without", multiple=True, metavar="FEATURE", help="Leave a feature out; repeatable.")
@click.option(
    "--party",
    metavar="ID",
    help="Write only what this party would hold, such as HOMES1. Defaults: 60 days from 2024-02-01; II, SF and R1.",
)
def sample(
    out: Path, register: Path | None, only: tuple[str, ...], without: tuple[str, ...], party: str | None, **knobs: Any
) -> None:
    """Write a synthetic market as input files, at any size, or one party's own files.

    Every volume, price and rate is invented. There are always volumes for TLMs; the features add to them:

    \b
      hedging     P109 in force, with HED, ALF and QMHA
      estimates   three weeks of SF history, then II volumes by each method
      allocation  aggregators' data, profiles and meter readings
      indicative  estimated TLMO and expected volumes
      credit      the inputs to Trading Charges, cover and a doubt claim
      prices      two days of stacks for the imbalance price
      charges     three months of Supplier Charges, with a restatement
      incidents   a correction, a meter gap, a missed deadline, a run left waiting

    \b
    Examples, a supplier's files and a fortnight of Great Britain's size:
      halfhour sample --out mine --party HOMES1
      halfhour sample --out big --units 9400 --days 14 --run SF --only hedging
    """
    from processors.market.errors import UsageError, did_you_mean
    from processors.sample.party import PARTY_DEFAULTS
    from processors.sample.spec import FEATURES, MarketSpec

    # Every sample has losses, so they can be asked for alone but never left out.
    for name in [*(name for name in only if name != "losses"), *without]:
        if name not in FEATURES:
            raise UsageError(f"there is no feature called {name!r}.{did_you_mean(name, FEATURES)}")
    if register and knobs["units"] is not None:
        raise UsageError("--register says which units there are, so it cannot go with --units")
    if party and (only or without or knobs["meters"] is not None):
        raise UsageError("a party's files have no features or meters, so --party cannot go with those options")
    given = {name: value for name, value in knobs.items() if value not in (None, ())}
    spec = MarketSpec(
        register=_registered_units(register) if register else None,
        features=set(only or FEATURES) - {"losses", *without},
        **(PARTY_DEFAULTS | given if party else given),
    )
    if party:
        _write_party(spec, party.upper(), out)
    else:
        _write_market(spec, out)
    click.echo(f"Next: halfhour run {shlex.quote(str(out))} --out results")


def _write_party(spec: "MarketSpec", party: str, out: Path) -> None:
    from processors.market.errors import counted
    from processors.sample.files import write_sample
    from processors.sample.own_folder import refilled
    from processors.sample.party import party_sample

    own = party_sample(spec, party)
    with refilled(out) as folder:
        tables = write_sample(own.records, folder)
        for name, content in own.reports.items():
            (folder / name).write_bytes(content)
    click.echo(
        f"Wrote {party}'s synthetic files, as they would stand on {own.today}, to {out}: "
        f"{counted(len(own.reports), 'settlement report')}, and {', '.join(tables)}."
    )


def _write_market(spec: "MarketSpec", out: Path) -> None:
    from processors.sample.files import write_sample
    from processors.sample.market import sample_flows
    from processors.sample.own_folder import refilled

    flows = sample_flows(spec)
    with refilled(out) as folder:
        counts = write_sample(_with_progress(flows, spec.all_days), folder)
    click.echo(
        f"Wrote a synthetic market, {spec.first_day} to {spec.all_days[-1]}, to {out}: "
        f"{sum(counts.values()):,} rows in {len(counts)} files."
    )


def _registered_units(path: Path) -> "list[BmUnit]":
    from processors.files.reading import read_inputs
    from processors.market.errors import UsageError
    from processors.market.results import Rejection
    from processors.market.standing_flows import BmUnits

    items = list(read_inputs([path]))
    for item in items:
        if isinstance(item, Rejection):
            raise UsageError(f"{item.source} line {item.line}: {item.reason}")
    if not (rows := [row for item in items if isinstance(item, BmUnits) for row in item.rows]):
        raise UsageError(f"{path} is not a register of BM Units")
    return rows


def _with_progress(flows: "Iterable[Flow]", days: list[date]) -> "Iterator[Flow]":
    with click.progressbar(length=len(days), label="Writing", file=sys.stderr, hidden=not sys.stderr.isatty()) as bar:
        for flow in flows:
            reached = (getattr(flow, "settlement_date", days[0]) - days[0]).days + 1
            if reached > bar.pos:
                bar.update(reached - bar.pos)
            yield flow


COMMANDS = [sample]
