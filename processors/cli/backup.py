"""`halfhour backup` and `halfhour restore`."""

from pathlib import Path

import click

from processors.cli.options import kafka_options


@click.command()
@kafka_options
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    metavar="DIR",
    help="The backup's folder. Give the same one each time.",
)
def backup(kafka: str | None, prefix: str | None, out: Path) -> None:
    """Copy the flows and issued statements to a folder.

    Each run checks the backup so far, and adds what has been published since. The service can keep running.
    """
    from processors.operations.backup.taking import back_up
    from processors.runtime.settings import KafkaSettings

    if added := back_up(KafkaSettings.from_environment(kafka, prefix), out):
        statements = len(added.statements)
        click.echo(f"Added volume {added.volume} to {out}: {added.messages:,} messages and {statements:,} statements.")
    else:
        click.echo(f"Nothing has been published since the last backup. {out} is whole.")


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(exists=True, file_okay=False, path_type=Path))
@kafka_options
def restore(folder: Path, kafka: str | None, prefix: str | None) -> None:
    """Put a backup into an empty prefix.

    It creates the topics. Start the workers afterwards, and they work out every result again.
    """
    from processors.operations.backup import restoring
    from processors.runtime.settings import KafkaSettings

    settings = KafkaSettings.from_environment(kafka, prefix)
    done = restoring.restore(settings, folder)
    click.echo(f"Restored {done.messages:,} messages and {done.statements:,} statements to {settings.prefix}.*")
    click.echo("Now start the workers. `halfhour replay --verify` checks their results.")


COMMANDS = [backup, restore]
