"""`halfhour topics`."""

from dataclasses import replace

import click

from processors.cli.options import kafka_options


@click.group()
def topics() -> None:
    """Manage the Kafka topics."""


@topics.command()
@kafka_options
@click.option(
    "--replication-factor",
    type=click.IntRange(1, 32767),
    metavar="N",
    help="Copies of each topic. Default: $HALFHOUR_REPLICATION_FACTOR, or else 3. "
    "A cluster with fewer than 3 brokers gets one copy on each broker.",
)
@click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="[TOPICS:]NAME=VALUE",
    help="Use this Kafka setting in place of the declared one. It adds to $HALFHOUR_TOPIC_SETTINGS.",
)
@click.option("--omit", multiple=True, metavar="[TOPICS:]NAME", help="Leave a declared setting to the cluster.")
def apply(
    kafka: str | None,
    prefix: str | None,
    replication_factor: int | None,
    overrides: tuple[str, ...],
    omit: tuple[str, ...],
) -> None:
    """Create the topics that are missing, and report any that differ from topics.yaml.

    It never changes or removes a topic. The exit status is 1 if one differs.

    \b
    halfhour topics apply --omit compression.type --set 'flows.*:min.insync.replicas=2'
    """
    from processors.runtime.kafka.admin import apply_topics
    from processors.runtime.settings import KafkaSettings

    settings = KafkaSettings.from_environment(kafka, prefix)
    changes = [settings.topic_settings or "", *overrides, *(f"{name}=" for name in omit)]
    applied = apply_topics(replace(settings, topic_settings=" ".join(changes)), replication_factor)
    click.echo(
        f"{len(applied.created)} topics created and {len(applied.existing)} already there, as {settings.prefix}.*"
    )
    for caution in applied.cautions:
        click.echo(f"Note: {caution}", err=True)
    for drift in applied.drift:
        click.echo(f"Drift: {drift}")
    if applied.drift:
        click.echo(
            "Nothing that exists was changed. Kafka's own kafka-configs.sh can put a setting right, "
            "and kafka-reassign-partitions.sh the replicas.",
            err=True,
        )
        raise SystemExit(1)


COMMANDS = [topics]
