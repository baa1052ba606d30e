"""`halfhour rejected` and `halfhour reprocess`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from processors.cli.options import kafka_options, kept_folder_option
from processors.cli.printing import escaped
from processors.cli.progress import STORING, Progress

if TYPE_CHECKING:
    from processors.market.results import Rejection
    from processors.runtime.settings import KafkaSettings

_LISTED = ("id", "flow", "source", "line", "reason", "partition", "offset")
_LARGEST_REPAIR_BYTES = 256 << 20


def _settings(kafka: str | None, prefix: str | None) -> "KafkaSettings":
    """The options may come before the subcommand or after it."""
    from processors.runtime.settings import KafkaSettings

    parent = click.get_current_context().parent
    before = parent.params if parent else {}
    return KafkaSettings.from_environment(kafka or before.get("kafka"), prefix or before.get("prefix"))


def _kept_folder(folder: Path | None, kafka: str | None, prefix: str | None) -> Path | None:
    from processors.analysis.replay.stored import check_is_kept
    from processors.market.errors import UsageError

    parent = click.get_current_context().parent
    if folder := folder or (parent.params.get("folder") if parent else None):
        if kafka or prefix:
            raise UsageError("give a folder with --input, or Kafka's address and prefix, but not both")
        check_is_kept(folder)
    return folder


def _listed_in(folder: Path) -> list["Rejection"]:
    from processors.analysis.replay.stored import reading_folder
    from processors.market.results import Rejection

    with Progress(STORING) as progress, reading_folder(folder, progress) as stored:
        return list(stored.results(Rejection))


def _listed_on_kafka(settings: "KafkaSettings", wait: bool) -> list["Rejection"]:
    from processors.cli.waiting import wait_for_workers
    from processors.runtime.kafka.rejected import read_rejections

    if wait:
        wait_for_workers(settings)
    return list(read_rejections(settings))


@click.group(invoke_without_command=True)
@kept_folder_option
@kafka_options
@click.option("--wait", is_flag=True, help="First let the workers finish with all that has been published.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line.")
@click.pass_context
def rejected(
    context: click.Context, folder: Path | None, kafka: str | None, prefix: str | None, wait: bool, as_json: bool
) -> None:
    """List the messages and rows that were refused, and why.

    \b
    To repair one on Kafka:
      halfhour rejected save ID --out flow.json
      (edit flow.json)
      halfhour rejected resubmit ID --repaired flow.json
    """
    if folder and context.invoked_subcommand not in (None, "dismiss"):
        raise click.UsageError("with a folder, mend the file and add it again with `halfhour run --into`")
    if context.invoked_subcommand:
        return
    kept = _kept_folder(folder, kafka, prefix)
    listed = _listed_in(kept) if kept else _listed_on_kafka(_settings(kafka, prefix), wait)
    rows = [{name: getattr(each, name) for name in _LISTED} for each in listed]
    for row in sorted(rows, key=lambda row: (row["flow"], row["source"], row["line"])):
        if as_json:
            click.echo(json.dumps(row))
        else:
            line = f" line {row['line']}" if row["line"] else ""
            click.echo(escaped(f"{row['id']}  {row['flow']}  {row['source']}{line}: {row['reason']}"))
    click.echo(f"{len(rows):,} rejected." if rows else "Nothing is rejected.", err=True)


@rejected.command()
@click.argument("rejection_id", metavar="ID")
@kafka_options
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), required=True, metavar="FILE")
@click.option("--raw", is_flag=True, help="Save the message's own bytes, not JSON.")
def save(rejection_id: str, kafka: str | None, prefix: str | None, out: Path, raw: bool) -> None:
    """Save a rejected message, as JSON that can be edited."""
    from processors.market.errors import InvalidFlowError, UsageError
    from processors.runtime.kafka.rejected import as_json, decoded, find_rejections, original_of

    settings = _settings(kafka, prefix)
    message = original_of(settings, find_rejections(settings, [rejection_id])[0])
    try:
        out.write_bytes(message.value or b"" if raw else as_json(decoded(settings, message)))
    except InvalidFlowError as error:
        raise InvalidFlowError(f"It cannot be shown as JSON ({error}). Add --raw to save its bytes.") from None
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise UsageError(f"Cannot write {out}: {error.strerror}.") from None
    click.echo(f"Saved {out}")


@rejected.command()
@click.argument("ids", metavar="ID...", nargs=-1, required=True)
@kafka_options
@click.option(
    "--repaired",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Send this JSON, from `rejected save`, in place of the original.",
)
def resubmit(ids: tuple[str, ...], kafka: str | None, prefix: str | None, repaired: Path | None) -> None:
    """Publish rejected messages again, and take them off the list.

    One that is refused again comes back onto the list.
    """
    from processors.flows.catalogue import FLOW_TYPES
    from processors.market.errors import InvalidFlowError, UsageError
    from processors.runtime.kafka import rejected as rejections

    if repaired and len(ids) > 1:
        raise UsageError("--repaired replaces one message, so give one ID.")
    if repaired and repaired.stat().st_size > _LARGEST_REPAIR_BYTES:
        raise UsageError(f"{repaired} is past the limit of {_LARGEST_REPAIR_BYTES >> 20} MB.")
    settings = _settings(kafka, prefix)
    for refused in rejections.find_rejections(settings, ids):
        flow = None
        if repaired and refused.flow in FLOW_TYPES:
            try:
                flow = rejections.from_json(refused.flow, repaired.read_bytes())
            except InvalidFlowError as error:
                raise InvalidFlowError(f"{repaired}: {error}") from None
        rejections.resubmit(settings, refused, flow)
        click.echo(f"Resubmitted {refused.id}")


@rejected.command()
@click.argument("ids", metavar="ID...", nargs=-1, required=True)
@kept_folder_option
@kafka_options
def dismiss(ids: tuple[str, ...], folder: Path | None, kafka: str | None, prefix: str | None) -> None:
    """Take rejections off the list without sending anything. The messages stay on their topics, or in the journal."""
    if kept := _kept_folder(folder, kafka, prefix):
        from processors.operations.adding import adding

        click.echo(f"Dismissed {adding.dismiss(kept, ids):,}")
        return
    from processors.runtime.kafka import rejected as rejections

    settings = _settings(kafka, prefix)
    found = rejections.find_rejections(settings, ids)
    rejections.dismiss(settings, found)
    click.echo(f"Dismissed {len(found):,}")


@click.command()
@kafka_options
@click.option("--reason", default="", help="Why, for the record on the topic.")
@click.option("--wait", is_flag=True, help="Wait for the outcome. The exit status is 1 if anything still fails.")
def reprocess(kafka: str | None, prefix: str | None, reason: str, wait: bool) -> None:
    """Try again all that failed on a fault in halfhour itself.

    Run it once the workers have a release that mends the fault. Calculations whose status is "failed" are settled
    again, and messages that were rejected because of a fault are resubmitted.
    """
    from processors.cli.waiting import wait_for_workers
    from processors.market.errors import Cause, HalfhourError
    from processors.market.events import Reprocess
    from processors.market.results import FAILED, Rejection, Status
    from processors.runtime.kafka.publisher import publish_flows
    from processors.runtime.kafka.reading import read_results
    from processors.runtime.kafka.rejected import read_rejections, resubmit

    settings = _settings(kafka, prefix)

    def faults() -> list[Rejection]:
        return [each for each in read_rejections(settings) if each.cause is Cause.FAULT]

    # In their first order, since the first of two conflicting flows wins.
    for refused in sorted(faults(), key=lambda each: each.offset or 0):
        try:
            resubmit(settings, refused)
            click.echo(f"Resubmitted {refused.id}")
        except OSError:
            raise
        except HalfhourError as error:
            click.echo(f"Skipped: {error}", err=True)
    publish_flows(settings, [Reprocess(reason=reason, source="halfhour reprocess")])
    click.echo("The workers will try every failed calculation again.")
    if wait:
        wait_for_workers(settings)
        statuses = read_results(settings, [Status.topic])
        failed = [
            f"{each.key}: {' '.join(each.notes)}"
            for each in statuses
            if isinstance(each, Status) and each.state == FAILED
        ]
        failed += [f"{each.source}: {each.reason}" for each in faults()]
        for line in failed:
            click.echo(escaped(f"Still failing: {line}"))
        if failed:
            raise SystemExit(1)
        click.echo("Nothing is failing.")


COMMANDS = [rejected, reprocess]
