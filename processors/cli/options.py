"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import click

_Command = TypeVar("_Command", bound=Callable[..., object])


def kafka_options(command: _Command) -> _Command:
    """Add `kafka` and `prefix`, each None when not given, ready for KafkaSettings.from_environment."""
    kafka = click.option(
        "--kafka",
        metavar="HOST:PORT",
        help="Kafka's address; separate several with commas. Default: $HALFHOUR_KAFKA. "
        "TLS, SASL and a schema registry are set by HALFHOUR_* variables: see docs/clusters.md.",
    )
    prefix = click.option(
        "--prefix", metavar="NAME", help="Start of every topic's name. Default: $HALFHOUR_PREFIX, or halfhour."
    )
    return kafka(prefix(command))


kept_folder_option = click.option(
    "--input",
    "-i",
    "folder",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="A folder that `run --into` has added to. Without it, the service on Kafka.",
)
