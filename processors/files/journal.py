"""The journal: published messages, byte for byte, in Parquet. It is all that a replay needs."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import accumulate, groupby
from pathlib import Path
from typing import Self

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from processors.flows.catalogue import FLOW_TYPES
from processors.flows.messages import Message
from processors.market.errors import HalfhourError, UsageError
from processors.market.events import Horizon
from processors.market.storage import cause_of

JOURNAL = "flows.parquet"
"""Its name in a folder of results."""

JOURNAL_FORMAT = 1
_FORMAT_KEY = b"halfhour.journal"
_ROW_GROUP_BYTES = 8 << 20
_SCHEMA = pa.schema(
    [
        ("flow", pa.large_string()),
        ("partition", pa.int32()),
        ("offset", pa.int64()),
        ("key", pa.large_binary()),
        ("value", pa.large_binary()),
        ("published_at", pa.timestamp("ms", "UTC")),
    ],
    metadata={_FORMAT_KEY: str(JOURNAL_FORMAT)},
)
_COLUMNS = pl.Schema(_SCHEMA)


class JournalWriter:
    """Values must be in Avro's single-object encoding, so that reading them back needs no registry."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._writing():
            self._writer = pq.ParquetWriter(
                path, _SCHEMA, compression="lz4", use_dictionary=False, write_statistics=False
            )
        self._rows: list[dict[str, object]] = []
        self._bytes = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        try:
            if error_type is None:
                self.close()
        finally:
            with suppress(OSError):  # The first error is the one to report.
                self._writer.close()
            self._writer.is_open = False  # Or it would try again as it is collected, and print that it could not.

    def close(self) -> None:
        self._flush()
        with self._writing():
            self._writer.close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise HalfhourError(f"cannot write {JOURNAL} in {self.path.parent}: {cause_of(error)}") from None

    def add(self, message: Message) -> None:
        self._rows.append({name: getattr(message, name) for name in _COLUMNS})
        self._bytes += len(message.value or b"")
        if self._bytes > _ROW_GROUP_BYTES:
            self._flush()

    def _flush(self) -> None:
        if self._rows:
            # By way of polars, because pyarrow's own conversion imports pandas wherever that is installed.
            table = pl.DataFrame(self._rows, _COLUMNS).to_arrow()
            with self._writing():
                self._writer.write_table(table)
        self._rows = []
        self._bytes = 0


def write_journal(path: Path, messages: Iterable[Message]) -> None:
    with JournalWriter(path) as journal:
        for message in messages:
            journal.add(message)


def read_journal(path: Path) -> Iterator[Message]:
    """Horizons first, as intake needs them; the rest in the order written."""
    return (message for _, message in chosen_from(path, lambda _row, _flow: True))


def count_messages(path: Path) -> int:
    """0 if it cannot be read, which reading it will report."""
    try:
        return int(pq.read_metadata(path).num_rows)
    except (OSError, pa.ArrowException):
        return 0


def last_messages(paths: Iterable[Path]) -> list[Message]:
    """Of each partition, the message with the highest offset in any of these journals, without its value."""
    frames = [
        pl.DataFrame(pq.read_table(path, columns=[name for name in _COLUMNS if name != "value"])) for path in paths
    ]
    rows = pl.concat(frames).sort("offset").unique(["flow", "partition"], keep="last").to_dicts() if frames else []
    return [Message(value=None, **row) for row in rows]


def chosen_from(path: Path, is_wanted: Callable[[int, str], bool]) -> Iterator[tuple[int, Message]]:
    """Those that are wanted by their row number and flow, with their numbers. Most others are not read at all."""
    try:
        with pq.ParquetFile(path) as file:
            version = (file.schema_arrow.metadata or {}).get(_FORMAT_KEY, b"")
            if not version.isdigit():
                raise UsageError(f"{path} is not a halfhour journal")
            if int(version) > JOURNAL_FORMAT:
                raise UsageError(f"{path} has format {int(version)}; this release reads {JOURNAL_FORMAT}. Upgrade it.")
            flows = pl.DataFrame(file.read(["flow"]))["flow"].to_list()
            if unknown := set(flows) - FLOW_TYPES.keys():
                raise UsageError(f"{path} holds a flow that this release does not know: {unknown.pop()!r}")
            starts = [0, *accumulate(file.metadata.row_group(at).num_rows for at in range(file.num_row_groups))]
            wanted = [row for row, flow in enumerate(flows) if is_wanted(row, flow)]
            wanted.sort(key=lambda row: flows[row] != Horizon.name)
            for group, in_group in groupby(wanted, key=lambda row: bisect_right(starts, row) - 1):
                rows = list(in_group)
                held = pl.DataFrame(file.read_row_group(group))[[row - starts[group] for row in rows]]
                yield from zip(rows, (Message(**each) for each in held.to_dicts()), strict=True)
    except (OSError, pa.ArrowException) as error:
        raise UsageError(f"cannot read the journal {path}: {error}") from None
