"""`halfhour fetch`: Elexon's published files, to a folder and on to Kafka."""

import os
import time
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from processors.cli.feed import Feed, Fetcher, now, today
from processors.cli.options import kafka_options
from processors.market.codes import RUN_TYPES
from processors.market.errors import HalfhourError, UsageError

if TYPE_CHECKING:
    from processors.operations.fetch.folder import Outcome

MOST_DAYS = 366
_OF_PORTAL, _OF_INSIGHTS = ("tlm", "prices"), ("stacks", "balancing")


@click.command()
@click.argument("service", type=click.Choice(["portal", "insights"]))
@click.option("--from", "first", required=True, metavar="DAY", help="The first Settlement Day.")
@click.option("--to", "last", metavar="DAY", help="The last. Default: the first or, with --follow, always the latest.")
@click.option(
    "--out", type=click.Path(file_okay=False, path_type=Path), required=True, metavar="DIR", help="Folder for files."
)
@click.option(
    "--run",
    "run_types",
    type=click.Choice(RUN_TYPES, case_sensitive=False),
    multiple=True,
    help="Portal: only this run's reports. Repeat it for more. Default: every run's.",
)
@click.option(
    "--also",
    type=click.Choice([*_OF_PORTAL, *_OF_INSIGHTS]),
    multiple=True,
    help="Portal: its file of every day's TLMs, or of best-view prices, too. Insights: the imbalance price's stacks, "
    "or the balancing data behind them, too. Those two can be had for today.",
)
@click.option(
    "--only",
    type=click.Choice(_OF_INSIGHTS),
    multiple=True,
    help="Insights: as --also, but with no metered volumes or register.",
)
@click.option(
    "--days-late",
    type=click.IntRange(2, 1000),
    default=28,
    show_default=True,
    metavar="N",
    help="Portal: how many days after a run's date to look for its report.",
)
@click.option("--publish", is_flag=True, help="Send the days' files to Kafka as flows.")
@kafka_options
@click.option("--follow", is_flag=True, help="Keep looking for new files until stopped.")
@click.option(
    "--every",
    type=click.FloatRange(0.1, 86_400),
    default=3600,
    show_default=True,
    metavar="SECONDS",
    help="How long --follow rests between looks.",
)
@click.option(
    "--timeout",
    type=click.FloatRange(0.1, 3600),
    default=60,
    show_default=True,
    metavar="SECONDS",
    help="How long a service may be silent.",
)
@click.option(
    "--retries", type=click.IntRange(0, 20), default=4, show_default=True, metavar="N", help="For each request."
)
@click.option(
    "--rate", type=click.FloatRange(0.01, 1000), default=5, show_default=True, metavar="N", help="Requests a second."
)
def fetch(service: str, out: Path, publish: bool, follow: bool, every: float, **options: Any) -> None:
    """Download Settlement Days from the Elexon Portal or from Insights.

    Insights needs no key, and gives enough to estimate a day's TLMs with `halfhour run`. With --only stacks it
    gives what `halfhour reconcile` needs to check the imbalance price. The Portal gives settlement
    reports for `halfhour reconcile`, and needs your scripting key in HALFHOUR_PORTAL_KEY. Files already held are not
    asked for again. The exit status is 1 if something that should be there could not be had.
    """
    from processors.operations.fetch import insights
    from processors.operations.fetch.client import AccessRefusedError
    from processors.runtime.settings import KafkaSettings

    if not publish and (options["kafka"] or options["prefix"]):
        raise UsageError("--kafka and --prefix say where --publish sends the files. Add --publish.")
    has_today = service == "insights" and bool(options["also"] or options["only"])
    first, last = _range(options["first"], options["last"], follow, has_today)
    settings = KafkaSettings.from_environment(options["kafka"], options["prefix"]) if publish else None
    register = out / insights.REGISTER if service == "insights" and not options["only"] else None
    feed = Feed(_fetcher(service, out, options), settings, register, has_today=has_today)
    if not follow:
        raise SystemExit(0 if feed.look(first, last) else 1)
    while True:
        try:
            feed.look(first, last)
        except (AccessRefusedError, UsageError):
            raise
        except HalfhourError as error:
            click.echo(f"Error: {error} Trying again in {every:g} s.", err=True)
        time.sleep(every)


def _day(flag: str, text: str) -> date:
    from processors.files.reading.cells.dates import read_date
    from processors.files.reading.faults import BadCellError

    try:
        return read_date(text)
    except BadCellError as error:
        raise UsageError(f"{flag}: {error}") from None


def _range(first_text: str, last_text: str | None, follow: bool, has_today: bool) -> tuple[date, date]:
    first = _day("--from", first_text)
    if last_text:
        last = _day("--to", last_text)
    elif follow:
        last = date.max
    else:
        last = first
    if last < first:
        raise UsageError(f"--to {last} is before --from {first}.")
    if not follow and (first > today() or (first == today() and not has_today)):
        raise UsageError(f"--from {first} has not ended yet, so nothing is published for it.")
    if (min(last, today()) - first).days >= MOST_DAYS:
        raise UsageError(f"That is past the limit of {MOST_DAYS} days. Fetch a year at a time into the same folder.")
    return first, last


def _fetcher(service: str, out: Path, options: dict[str, Any]) -> Fetcher:
    from processors.operations.fetch import insights, portal
    from processors.operations.fetch.client import Client, Manners
    from processors.operations.fetch.folder import Folder
    from processors.operations.fetch.price_data import PriceData

    manners = Manners(options["timeout"], options["retries"], options["rate"])
    opened = click.get_current_context().with_resource
    if service == "insights":
        if options["run_types"] or set(options["also"]) & set(_OF_PORTAL):
            raise UsageError(
                "--run, --also tlm and --also prices are for the Portal. Insights gives each day's latest run, and "
                "has --also stacks and --also balancing."
            )
        if options["also"] and options["only"]:
            raise UsageError("--also fetches metered volumes and --only does not. Use one of them, twice if need be.")
        client = opened(Client("Insights", os.environ.get("HALFHOUR_INSIGHTS_URL") or insights.ADDRESS, manners))
        wanted = {*options["also"], *options["only"]}
        price_data = PriceData(client, Folder(out), wanted, now) if wanted else None
        return insights.Insights(client, Folder(out), price_data, has_volumes=not options["only"]).fetch

    if options["only"] or set(options["also"]) & set(_OF_INSIGHTS):
        raise UsageError("--only, --also stacks and --also balancing are for Insights.")
    if not (key := os.environ.get("HALFHOUR_PORTAL_KEY", "").strip()):
        raise UsageError("Set HALFHOUR_PORTAL_KEY to the scripting key in your Elexon Portal profile, which is free.")
    client = opened(Client("the Portal", os.environ.get("HALFHOUR_PORTAL_URL") or portal.ADDRESS, manners, key))
    source = portal.Portal(client, Folder(out), options["run_types"], options["days_late"])
    extras = [{"tlm": source.fetch_tlms, "prices": source.fetch_prices}[name] for name in options["also"]]

    def reports_and_extras(days: list[date], this_day: date) -> Iterator["Outcome"]:
        yield from source.fetch(days, this_day)
        while extras:
            yield extras.pop(0)()

    return reports_and_extras


COMMANDS = [fetch]
