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

    last, is_new = back_up(KafkaSettings.from_environment(kafka, prefix), out)
    if is_new:
        statements = len(last.statements)
        click.echo(f"Added volume {last.volume} to {out}: {last.messages:,} messages and {statements:,} statements.")
    else:
        click.echo(f"Nothing has been published since the last backup. {out} is whole, up to volume {last.volume}.")


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "--volume",
    type=click.IntRange(1),
    metavar="N",
    help="Stop at this volume, such as the last before an upgrade. Default: the last that was taken.",
)
@kafka_options
def restore(folder: Path, volume: int | None, kafka: str | None, prefix: str | None) -> None:
    """Put a backup into an empty prefix.

    It creates the topics. Start the workers afterwards, and they work out every result again.
    """
    from processors.operations.backup import restoring
    from processors.operations.backup.volumes import described
    from processors.runtime.settings import KafkaSettings

    settings = KafkaSettings.from_environment(kafka, prefix)
    done = restoring.restore(settings, folder, volume)
    click.echo(f"Restored {done.messages:,} messages and {done.statements:,} statements to {settings.prefix}.*")
    click.echo(
        f"That reaches volume {done.last_volume.volume}, which was taken at {described(done.last_volume.written_at)}."
    )
    if done.last_published_at:
        click.echo(
            f"Its last flow was published at {described(done.last_published_at)}. Publish again any that came later."
        )
    if not done.is_known_whole:
        click.echo(
            "Warning: an earlier release took this backup, and kept no count of its volumes. "
            "Check that none was taken after that time.",
            err=True,
        )
    click.echo("Now start the workers. `halfhour replay --verify` checks their results.")


COMMANDS = [backup, restore]
