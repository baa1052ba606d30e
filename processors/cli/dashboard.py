"""`halfhour dashboard`."""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from processors.cli.options import kafka_options
from processors.market.errors import UsageError

if TYPE_CHECKING:
    from processors.runtime.settings import KafkaSettings

DEMO_RESULTS = Path("halfhour-demo", "results")


@click.command()
@click.argument("results", metavar="[RESULTS_DIR]", required=False, type=click.Path(path_type=Path))
@click.option("--port", type=click.IntRange(0, 65535), default=8048, help="0 takes any free port. Default: 8048.")
@kafka_options
@click.option("--host", default="127.0.0.1", metavar="ADDRESS", help="Where to listen. Default: 127.0.0.1.")
@click.option("--allow-host", "names", multiple=True, metavar="NAME", help="A host name that browsers use; repeatable.")
@click.option("--https", is_flag=True, help="A proxy in front serves HTTPS, so send the cookie over that alone.")
@click.option(
    "--trusted-proxy",
    "proxy",
    metavar="ADDRESS",
    help="The address of a proxy in front that sets X-Forwarded-For, so that its clients can be told apart.",
)
@click.option("--login-file", type=click.Path(path_type=Path), help="Logins, as `halfhour login add` writes them.")
@click.option(
    "--state",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Keep a service's results here, for a quick restart. Default: a temporary folder.",
)
def dashboard(
    results: Path | None,
    port: int,
    kafka: str | None,
    prefix: str | None,
    host: str,
    names: tuple[str, ...],
    https: bool,
    proxy: str | None,
    login_file: Path | None,
    state: Path | None,
) -> None:
    """Serve the results as web pages, with a JSON API, /healthz and /metrics.

    It follows a running service, or opens the folder that `halfhour run` wrote. With neither, it opens
    halfhour-demo/results.

    Changes need a login: set HALFHOUR_DASHBOARD_LOGIN to NAME:PASSWORD, or give --login-file. If other machines can
    reach it, reading needs one too.

    \b
    halfhour dashboard results
    halfhour dashboard --kafka 127.0.0.1:9092 --state dashboard-state
    """
    from processors.web.server import log_plainly, serving
    from processors.web.ui.access import Policy
    from processors.web.ui.logins import read_logins

    policy = Policy(host, read_logins(login_file), names, https, proxy)
    if (chosen := chosen_results(results, kafka, prefix)) is None:
        raise UsageError(
            "there is nothing to show. Give a results folder or --kafka HOST:PORT, or run `halfhour demo` first."
        )
    log_plainly()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), serving(chosen, policy, port, state) as running:
        click.echo(f"Showing {running.source.name} on {running.url} (Ctrl-C stops it)")
        if policy.is_exposed and not https:
            click.echo("This is plain HTTP, so passwords can be overheard. Put an HTTPS proxy in front.", err=True)
        while True:
            time.sleep(3600)


def chosen_results(results: Path | None, kafka: str | None, prefix: str | None) -> "Path | KafkaSettings | None":
    from processors.runtime.settings import KafkaSettings

    if results:
        if kafka or prefix:
            raise UsageError("give a results folder or Kafka's address and prefix, not both")
        return results
    if kafka or prefix or os.environ.get("HALFHOUR_KAFKA"):
        return KafkaSettings.from_environment(kafka, prefix)
    return DEMO_RESULTS if DEMO_RESULTS.is_dir() else None


COMMANDS = [dashboard]
