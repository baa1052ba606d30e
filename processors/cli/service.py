"""`halfhour worker` and `publish`: a running service, part by part."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from processors.cli.inputs import input_options, meter_batches_option, suggesting_batches
from processors.cli.options import kafka_options
from processors.cli.printing import escaped
from processors.market.errors import counted

if TYPE_CHECKING:
    from processors.runtime.kafka.publisher import Publisher
    from processors.runtime.kafka.receipts import LaterRulings
    from processors.runtime.settings import KafkaSettings


@click.command()
@kafka_options
@click.option(
    "--state",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    metavar="DIR",
    help="This worker's own folder. It is only a cache: if lost, it is rebuilt from Kafka.",
)
@click.option(
    "--port", type=click.IntRange(0, 65535), help="Serve /healthz, /readyz and /metrics here. Default: no port."
)
@click.option("--host", default="127.0.0.1", show_default=True, help="The address on which --port listens.")
@click.option(
    "--session-timeout",
    type=click.FloatRange(1, 1800),
    default=10,
    show_default=True,
    metavar="SECONDS",
    help="How long a silent worker keeps its tasks. Most brokers allow no less than 6.",
)
@click.option(
    "--readings-days",
    type=click.IntRange(1),
    metavar="DAYS",
    help="How many days of meter readings to hold in state. Older ones are read from Kafka if needed. Default: 42.",
)
@click.option("--log-level", type=click.Choice(["info", "warning", "error"]), default="info", show_default=True)
@click.option("--stop-with-stdin", is_flag=True, hidden=True)
def worker(
    kafka: str | None,
    prefix: str | None,
    state: Path,
    port: int | None,
    host: str,
    session_timeout: float,
    readings_days: int | None,
    log_level: str,
    stop_with_stdin: bool,
) -> None:
    """Run the processors until stopped. Start more for more capacity.

    Logs are JSON lines on standard error. Ctrl-C or SIGTERM finishes the transaction in hand and passes this
    worker's tasks to the others. Killing it loses nothing either.
    """
    from processors.runtime.kafka.logs import log_as_json
    from processors.runtime.settings import KafkaSettings

    settings = KafkaSettings.from_environment(kafka, prefix)
    log_as_json(log_level)
    from processors.runtime.kafka.worker import WorkerOptions, run_worker

    days = readings_days or WorkerOptions.readings_days
    run_worker(settings, WorkerOptions(state, session_timeout, host, port, stop_with_stdin, days))


@click.command()
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...", type=click.Path(path_type=Path))
@kafka_options
@click.option("--wait", is_flag=True, help="Wait for the workers, and show their verdict on each message.")
@meter_batches_option
@input_options
def publish(
    inputs: tuple[Path, ...], kafka: str | None, prefix: str | None, wait: bool, meter_batches: bool, read_options: Any
) -> None:
    """Send files, or folders of files, as flows.

    Closes and deadlines go last. Sending a file twice is harmless. The exit status is 1 if part of a file could
    not be read, and the rest is still sent. It is 2 if nothing could be read. Workers check each flow later. With
    --wait, what they refuse also gives 1.
    """
    from processors.files.reading import read_inputs
    from processors.market.errors import UsageError
    from processors.runtime.kafka.publisher import publish_flows
    from processors.runtime.kafka.receipts import LaterRulings, receipts_end
    from processors.runtime.settings import KafkaSettings

    settings = KafkaSettings.from_environment(kafka, prefix)
    since = receipts_end(settings) if wait else 0
    rulings = LaterRulings()
    items = rulings.watch(read_inputs(inputs, read_options))
    sent = publish_flows(settings, items if meter_batches else suggesting_batches(items), meter_batches=meter_batches)
    for flow, messages in sorted(sent.messages.items()):
        click.echo(f"{messages:>8,}  {settings.prefix}.flows.{flow}")
    for refused in sent.rejections[:20]:
        click.echo(f"Rejected: {refused.complaint}", err=True)
    if not sent.messages:
        raise UsageError("There was no flow to send.")
    published = counted(sent.messages.total(), "message")
    click.echo(f"Published {published}. Rejected while reading: {len(sent.rejections):,}.")
    if not wait:
        click.echo("Workers check each flow in turn: `halfhour rejected --wait` lists all that was refused.", err=True)
    if (wait and _show_verdicts(settings, sent, since, rulings)) or sent.rejections:
        raise SystemExit(1)


def _show_verdicts(settings: "KafkaSettings", sent: "Publisher", since: int, rulings: "LaterRulings") -> bool:
    """Whether anything was refused."""
    from processors.cli.waiting import wait_for_workers
    from processors.market.results import REFUSED
    from processors.runtime.kafka.receipts import receipts_for

    wait_for_workers(settings)
    receipts = receipts_for(settings, sent.stored, since)
    for (flow, outcome), count in sorted(Counter((each.flow, each.outcome) for each in receipts).items()):
        click.echo(f"{count:>8,}  {flow}: {outcome}")
    refused = [f"{each.flow} at offset {each.offset}: {each.reason}" for each in receipts if each.outcome == REFUSED]
    refused += [each.complaint for each in rulings.rejections(settings)]
    for line in refused[:20]:
        click.echo(escaped(f"Rejected: {line}"))
    if refused:
        click.echo("`halfhour rejected` gives the file, the line and the whole reason for each.", err=True)
    return bool(refused)


COMMANDS = [worker, publish]
