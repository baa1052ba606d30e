"""`halfhour asyncapi`."""

import os
from typing import TextIO

import click


@click.command()
@click.option(
    "--out",
    type=click.File("w", encoding="utf-8"),
    default="-",
    metavar="FILE",
    help="Where to write it: JSON if the name ends in .json, otherwise YAML. Default: standard output.",
)
@click.option("--kafka", metavar="HOST:PORT", help="An address to list under 'servers'. Nothing connects to it.")
@click.option("--prefix", metavar="NAME", help="Start of every topic's name. Default: $HALFHOUR_PREFIX, or halfhour.")
def asyncapi(out: TextIO, kafka: str | None, prefix: str | None) -> None:
    """Describe the public topics and their schemas in AsyncAPI 3."""
    import json

    import yaml

    from processors.flows.asyncapi import asyncapi_document
    from processors.runtime.settings import DEFAULT_PREFIX, check_bootstrap, check_prefix

    if prefix is None:
        prefix = os.environ.get("HALFHOUR_PREFIX") or DEFAULT_PREFIX
    check_prefix(prefix)
    if kafka is not None:
        check_bootstrap(kafka)
    document = asyncapi_document(prefix, kafka)
    if out.name.lower().endswith(".json"):
        out.write(json.dumps(document, indent=2) + "\n")
    else:
        out.write(yaml.safe_dump(document, sort_keys=False, width=120))


COMMANDS = [asyncapi]
