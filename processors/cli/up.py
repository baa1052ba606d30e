"""`halfhour up`: a whole service on this machine."""

import math
import os
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from processors.cli.inputs import input_options, meter_batches_option, readable_inputs, suggesting_batches
from processors.cli.supervising import Supervisor, supervised
from processors.market.errors import UsageError, counted

if TYPE_CHECKING:
    from processors.files.reading import ReadOptions
    from processors.market.flows import Flow
    from processors.market.results import Rejection
    from processors.runtime.settings import KafkaSettings
    from processors.web.server import Dashboard
    from processors.web.ui.access import Policy

_PORT = click.IntRange(0, 65535)


@click.command()
@click.argument("inputs", metavar="[INPUT]...", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option(
    "--data",
    type=click.Path(file_okay=False, path_type=Path),
    default="halfhour-data",
    show_default=True,
    metavar="DIR",
    help="The folder for topics, state and logs. The next start carries on from it.",
)
@click.option("--port", type=_PORT, default=8048, metavar="N", help="The dashboard's port. Default: 8048.")
@click.option("--kafka-port", type=_PORT, default=9092, metavar="N", help="Kafka's port. Default: 9092.")
@meter_batches_option
@supervised
@input_options
def up(
    inputs: tuple[Path, ...],
    data: Path,
    port: int,
    kafka_port: int,
    meter_batches: bool,
    read_options: "ReadOptions",
    supervisor: Supervisor,
) -> None:
    """Run Kafka, a worker and the dashboard on this machine, and publish the inputs.

    Each INPUT is a file or a folder of files, as for `halfhour run`. With none, and no earlier data, it publishes a
    synthetic sample. The sample and your own inputs need different --data folders.

    Everything listens on 127.0.0.1 only, and a port of 0 takes any that is free. The first start downloads Kafka
    (43 MB). Ctrl-C or SIGTERM stops everything, with exit status 0. If a part dies, the rest is stopped and it is 1.
    """
    from processors.cli.waiting import wait_for_workers
    from processors.web.ui.access import Policy
    from processors.web.ui.logins import read_logins

    policy = Policy(logins=read_logins())
    _check_folder(data, inputs)
    _check_ports(port, kafka_port)
    items = readable_inputs(inputs, read_options) if inputs else None
    settings = _start_kafka(supervisor, data, kafka_port)
    _start_worker(supervisor, data, settings)
    is_sample = _publish(settings, data, items, meter_batches)
    dashboard = _start_dashboard(supervisor, data, settings, policy, port)
    supervisor.parts.callback(click.echo, "Stopping...", err=True)
    click.echo(f"\n  Dashboard  {dashboard.url}")
    click.echo(f"  Kafka      {settings.bootstrap}, with topics called {settings.prefix}.*")
    click.echo(f"  Data       {data}\n")
    # The supervisor notices a worker that dies, so a slow one may take as long as it needs.
    wait_for_workers(settings, timeout=math.inf)
    dashboard.source.loaded.wait()
    if is_sample:
        click.echo("Some things in the sample go wrong on purpose. The dashboard's first page lists them.")
    else:
        _show_problems(settings)
    _suggest(settings, is_sample)
    supervisor.wait()


def _check_folder(data: Path, inputs: tuple[Path, ...]) -> None:
    from processors.operations.sample_mark import sample_mark

    if sample_mark(data) and inputs:
        raise UsageError(
            f"{data} holds the synthetic sample, which is never mixed with your inputs. "
            f"Give them a folder of their own with --data DIR, or delete {data}."
        )
    for folder in inputs:
        if data.resolve().is_relative_to(folder.resolve()):
            raise UsageError(f"the input {folder} holds the data folder, which would be read as input. Change --data.")


def _check_ports(port: int, kafka_port: int) -> None:
    from processors.runtime.broker.ports import require_free

    if port and port == kafka_port:
        raise UsageError(f"the dashboard and Kafka cannot share port {port}. Change --port or --kafka-port.")
    require_free(kafka_port, "--kafka-port")
    require_free(port, "--port")


def _start_kafka(supervisor: Supervisor, data: Path, port: int) -> "KafkaSettings":
    from processors.runtime.broker import LocalBroker
    from processors.runtime.kafka.admin import apply_topics
    from processors.runtime.settings import KafkaSettings

    click.echo("Starting Apache Kafka...", err=True)
    broker = supervisor.parts.enter_context(LocalBroker(data, port or None))
    supervisor.watch(broker.check)
    # HALFHOUR_* variables describe some other cluster, so none is read.
    settings = KafkaSettings(broker.bootstrap)
    for drift in apply_topics(settings).drift:
        click.echo(f"Warning: a topic differs from topics.yaml: {drift}", err=True)
    return settings


def _start_worker(supervisor: Supervisor, data: Path, settings: "KafkaSettings") -> None:
    from processors.runtime.kafka.process import WorkerProcess

    worker = WorkerProcess(settings, data / "worker")
    # With Kafka gone it would only wait to say goodbye, and killing it loses nothing.
    supervisor.parts.callback(lambda: worker.kill() if supervisor.failure else worker.stop())
    supervisor.watch(worker.check)


def _publish(
    settings: "KafkaSettings", data: Path, items: "Iterable[Flow | Rejection] | None", meter_batches: bool
) -> bool:
    """Whether the service holds the sample."""
    from processors.operations.sample_mark import mark_sample, sample_mark
    from processors.runtime.kafka.publisher import flow_ends, publish_flows
    from processors.sample.market import sample_flows

    mark = sample_mark(data)
    if items is not None:
        click.echo("Publishing the inputs...", err=True)
        try:
            sent = publish_flows(
                settings, items if meter_batches else suggesting_batches(items), meter_batches=meter_batches
            )
        except BaseException:
            click.echo("Not all the inputs were published. Give them again at the next start.", err=True)
            raise
        click.echo(f"Published {counted(sent.messages.total(), 'message')}. Any that it already had are ignored.")
        return False
    has_earlier_data = mark.is_whole if mark else any(end.offset for end in flow_ends(settings))
    if has_earlier_data:
        click.echo(f"Carrying on with the {'synthetic sample' if mark else 'flows'} in {data}.")
        return mark is not None
    mark_sample(data, is_whole=False)
    publish_flows(settings, sample_flows())
    mark_sample(data, is_whole=True)
    click.echo("Published the synthetic sample. Every name, volume and price in it is invented; none is Elexon's.")
    return True


def _start_dashboard(
    supervisor: Supervisor, data: Path, settings: "KafkaSettings", policy: "Policy", port: int
) -> "Dashboard":
    from processors.web.server import log_plainly, serving

    log_plainly()
    dashboard = supervisor.parts.enter_context(serving(settings, policy, port, data / "dashboard"))
    supervisor.watch(dashboard.check)
    return dashboard


def _show_problems(settings: "KafkaSettings") -> None:
    from processors.cli.summary import print_problems
    from processors.files.results.writing import Summary
    from processors.market.results import Rejection, Status
    from processors.runtime.kafka.reading import read_results

    summary = Summary()
    deque(summary.watch(read_results(settings, [Status.topic, Rejection.topic])), maxlen=0)
    print_problems(summary, "on the dashboard")
    if summary.rejections:
        click.echo("A rejection stays listed until `halfhour rejected dismiss` clears it.")


def _suggest(settings: "KafkaSettings", is_sample: bool) -> None:
    from processors.cli import tour

    service = f"--kafka {settings.bootstrap}"
    if os.environ.get("HALFHOUR_PREFIX"):
        service += f" --prefix {settings.prefix}"
    explain = f"explain tlm {tour.DAY} SF {tour.PERIOD} {tour.HEDGED_STATION}"
    click.echo("Ready. Open the dashboard, or try these in another terminal:")
    for command in ("status", explain if is_sample else "publish --wait FILES", "export --wait --out results"):
        click.echo(f"  halfhour {command} {service}")
    if is_sample:
        click.echo("For your own files, stop this and run `halfhour up FILES --data DIR`.")
    click.echo("Ctrl-C stops everything.")


COMMANDS = [up]
