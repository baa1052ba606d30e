"""Parquet files, a batch of rows at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from processors.files.reading import limits
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.frames import open_columns
from processors.files.reading.formats.sources import InputFile, Other, most_unpacked, too_compressed
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.table import InputTable


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, pl.exceptions.PolarsError, pl.exceptions.PanicException, UnicodeError) as error:
        raise UnreadableError(f"it is not a sound Parquet file: {str(error)[:200]}") from None


def open_parquet(source: InputFile, path: Path, options: ReadOptions) -> InputTable | Other:
    with _reading(), path.open("rb") as stream:
        file = pq.ParquetFile(stream)
        names = file.schema_arrow.names
        metadata = file.metadata
        unpacked = sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups))
    # A run of one value takes almost no bytes, so rows count too.
    if max(unpacked, metadata.num_rows) > most_unpacked(source.size):
        raise too_compressed()
    if len(names) > limits.COLUMNS:
        raise UnreadableError(f"it is past the limit of {limits.COLUMNS:,} columns.")

    def slices(wanted: Sequence[str], rows: int) -> Iterator[pl.DataFrame]:
        with _reading(), path.open("rb") as stream:
            flat = [name for name in wanted if name in metadata.schema.names]
            for batch in pq.ParquetFile(stream, read_dictionary=flat, pre_buffer=False).iter_batches(
                rows, columns=wanted
            ):
                # polars takes Arrow's word that text is UTF-8, and panics if it is not. So too for a field's metadata.
                batch.validate(full=True)
                yield pl.DataFrame([pl.Series(*named) for named in zip(batch.schema.names, batch.columns, strict=True)])

    return open_columns(source.name, names, slices, "Parquet", options)
