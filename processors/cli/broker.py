"""`halfhour broker`."""

import contextlib
import signal
import time
from pathlib import Path

import click


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=9092, show_default=True, help="Port on 127.0.0.1.")
@click.option(
    "--data",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    metavar="DIR",
    help="Folder for the topics and the broker's log. It is kept, and used again by the next start.",
)
def broker(port: int, data: Path) -> None:
    """Run a single local Apache Kafka until stopped.

    It needs neither Docker nor an installed Java. The first start downloads Kafka (43 MB) into your cache.
    It listens on loopback only, without authentication. Ctrl-C or SIGTERM stops it cleanly.
    """
    from processors.runtime.broker import LocalBroker

    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.default_int_handler)
    click.echo("Starting Apache Kafka...", err=True)
    with contextlib.suppress(KeyboardInterrupt), LocalBroker(data, port) as kafka:
        click.echo(f"Kafka is ready at {kafka.bootstrap}")
        click.echo(f"Next: halfhour topics apply --kafka {kafka.bootstrap}", err=True)
        while True:
            kafka.check()
            time.sleep(0.2)
    click.echo("Kafka has stopped.", err=True)


COMMANDS = [broker]
