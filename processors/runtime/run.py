"""The main job: flows in, result files out, in one process or through Kafka."""

from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path

from processors.files.journal import JOURNAL, JournalWriter
from processors.files.results.writing import Summary, make_folder, write_results
from processors.flows.messages import Message
from processors.flows.publishing import Numbering, with_meters_as
from processors.market.flows import Flow
from processors.market.results import Rejection
from processors.runtime.local import calculate
from processors.runtime.overrides import overrides
from processors.work.cores import ONE_CORE, Cores
from processors.work.progress import OnProgress, quietly


def run(
    items: Iterable[Flow | Rejection],
    out: Path,
    settings: Mapping[str, str] | None = None,
    file_format: str = "csv",
    kafka: str | None = None,
    prefix: str | None = None,
    on_progress: OnProgress = quietly,
    cores: Cores = ONE_CORE,
) -> Summary:
    """`kafka` is "local" or an address. The folder also gets a journal of the flows, for explaining and replaying."""
    make_folder(out)
    if prefix:  # The topics are kept, so other programs may read them.
        items = with_meters_as(items, batches=False)
    with _journalled(
        Numbering(skips_decoding=kafka is None).publish(chain([overrides(settings or {})], items)), out
    ) as messages:
        if kafka is None:
            results = calculate(messages, on_progress=on_progress, cores=cores)
            return write_results(results, out, file_format)

        # Imported here so that a run in one process does not pay for the Kafka clients.
        from processors.runtime.kafka.progress import wait_until_idle
        from processors.runtime.kafka.publisher import Publisher
        from processors.runtime.kafka.reading import read_results
        from processors.runtime.kafka.service import temporary_service

        with temporary_service(kafka, prefix) as service:
            with Publisher(service) as publisher:
                publisher.send(messages)
            wait_until_idle(service)
            return write_results(read_results(service), out, file_format)


@contextmanager
def _journalled(messages: Iterable[Message | Rejection], out: Path) -> Iterator[Iterator[Message | Rejection]]:
    """The journal is whole before any result is replaced, and takes its name only once they all have been."""
    partial = out / f".{JOURNAL}.partial"

    def recorded() -> Generator[Message | Rejection, None, None]:
        with JournalWriter(partial) as journal:
            for message in messages:
                if isinstance(message, Message):
                    journal.add(message)
                yield message

    try:
        with closing(recorded()) as recording:
            yield recording
        partial.replace(out / JOURNAL)
    finally:
        partial.unlink(missing_ok=True)
