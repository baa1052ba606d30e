"""Writing result tables to a folder."""

import shutil
import tempfile
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol, Self

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from msgspec.structs import replace

from processors.files.kept_layout import ON_FIRST_USE, is_kept, is_within_own_subfolder
from processors.files.reading.tables.own_files import own_result
from processors.files.results.frames import stream_frames
from processors.files.spreadsheet import FORMULA_MARKS, text_column
from processors.flows.catalogue import RESULT_TABLES
from processors.market.errors import HalfhourError, UsageError
from processors.market.quantities import LARGEST_WHOLE, in_last_places
from processors.market.result_tables import PLACES, ResultTable
from processors.market.results import COMPLETE, ERROR, FAILED, Rejection, Result, Status
from processors.market.storage import cause_of

FILE_FORMATS = ("csv", "parquet")

Frames = Iterable[tuple[ResultTable, pl.DataFrame]]

_ROWS_WAITING = 600_000


@dataclass
class Summary:
    rows: Counter[str] = field(default_factory=Counter)
    """By file name."""
    statuses: list[Status] = field(default_factory=list)
    """Those that are not simply complete."""
    rejections: dict[str, Rejection] = field(default_factory=dict)

    @classmethod
    def of(cls, results: Iterable[Result]) -> Self:
        summary = cls()
        deque(summary.watch(results), maxlen=0)
        return summary

    @property
    def exit_status(self) -> int:
        has_errors = any(status.state in (ERROR, FAILED) for status in self.statuses)
        return 1 if self.rejections or has_errors else 0

    def watch(self, results: Iterable[Result]) -> Iterator[Result]:
        for result in results:
            if isinstance(result, Rejection):
                self.rejections[result.id] = replace(result, original_value=None)
            elif isinstance(result, Status) and (result.state != COMPLETE or result.notes or result.missing):
                self.statuses.append(replace(result, arrived=()))
            yield result


def fixed_point(column: pl.Series, places: int) -> pl.Series:
    """Rounded half away from zero. Building the decimals' bytes directly is several times quicker than a cast."""
    values = (column.fill_null(0) if column.has_nulls() else column).to_numpy()
    largest = LARGEST_WHOLE / 2 / 10**places
    if not -largest < values.min(initial=0) <= values.max(initial=0) < largest:
        return column.cast(pl.String)
    words = np.empty((len(column), 2), np.int64)
    words[:, 0] = in_last_places(values, places)
    np.right_shift(words[:, 0], 63, out=words[:, 1])
    array = pa.Array.from_buffers(pa.decimal128(38, places), len(column), [None, pa.py_buffer(words)])
    decimals = pl.Series(column.name, array)
    return decimals.scatter(column.is_null().arg_true(), None) if column.has_nulls() else decimals


def _has_formula(column: pl.Series) -> bool:
    """Looking is many times quicker than replacing."""
    return any(column.str.starts_with(mark).any() for mark in FORMULA_MARKS)


def _is_one_day(column: pl.Series) -> bool:
    return column.dtype == pl.Date and len(column) > 1 and not column.has_nulls() and column.min() == column.max()


def for_csv(table: ResultTable, frame: pl.DataFrame) -> pl.DataFrame:
    """Numbers to their fixed places, and text that no spreadsheet will run."""
    numbers = [fixed_point(frame[each.name], PLACES[each.kind]) for each in table.columns if each.kind in PLACES]
    texts = [text_column(pl.col(column.name)) for column in frame if column.dtype == pl.String and _has_formula(column)]
    # A whole piece is often of one day, and writing a date is slow.
    days = [pl.lit(column[0].isoformat()).alias(column.name) for column in frame if _is_one_day(column)]
    return frame.with_columns(*numbers, *texts, *days)


class _File(Protocol):
    def write(self, frame: pl.DataFrame) -> None: ...

    def close(self) -> None: ...


class _CsvFile:
    def __init__(self, path: Path) -> None:
        self._file = path.open("wb")
        self._started = False

    def write(self, frame: pl.DataFrame) -> None:
        frame.write_csv(self._file, include_header=not self._started)
        self._started = True

    def close(self) -> None:
        self._file.close()


class _ParquetFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._writer: pq.ParquetWriter | None = None

    def write(self, frame: pl.DataFrame) -> None:
        table = frame.to_arrow()
        if self._writer is None:
            repetitive = [name for name, kind in frame.schema.items() if kind != pl.Float64 or name == "tlf"]
            self._writer = pq.ParquetWriter(
                self._path,
                table.schema,
                compression="lz4",
                use_dictionary=repetitive,
                write_statistics=frame.columns[:1],
            )
        self._writer.write_table(table)

    def close(self) -> None:
        if self._writer:
            self._writer.close()


class _Piece(NamedTuple):
    writing: Future[None]
    rows: int


class _Backlog:
    """Pieces are written on another thread while the next are calculated. A failure there is raised here."""

    def __init__(self, thread: ThreadPoolExecutor) -> None:
        self._thread = thread
        self._pieces: deque[_Piece] = deque()

    def add(self, file: _File, frame: pl.DataFrame) -> None:
        while self._pieces and (self._pieces[0].writing.done() or self._is_full()):
            self._pieces.popleft().writing.result()
        self._pieces.append(_Piece(self._thread.submit(file.write, frame), frame.height))

    def finish(self) -> None:
        for piece in self._pieces:
            piece.writing.result()

    def _is_full(self) -> bool:
        return sum(piece.rows for piece in self._pieces) > _ROWS_WAITING


def make_folder(out: Path) -> None:
    if is_kept(out):
        raise UsageError(
            f"{out} keeps a history, which these results would not match. "
            "Add to it with `halfhour run INPUT --into`, or choose another --out."
        )
    if is_within_own_subfolder(out):
        raise UsageError(f"{out} is among a kept folder's own files. Choose another --out.")
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise UsageError(f"cannot use {out} for results: {error.strerror}") from None
    for path in _named_like_results(out):
        if not _is_result(path):
            raise UsageError(
                f"{path} is not a result of ours, and would be replaced. Move it, or choose another --out."
            )


def _named_like_results(folder: Path) -> Iterator[Path]:
    paths = (folder / f"{name}.{file_format}" for name in RESULT_TABLES for file_format in FILE_FORMATS)
    return filter(Path.exists, paths)


def result_files(folder: Path) -> list[Path]:
    """Those that are ours, and not a user's files of the same names."""
    return list(filter(_is_result, _named_like_results(folder)))


def remove_results(folder: Path) -> None:
    for path in result_files(folder):
        path.unlink()
    _remove_what_was_stored(folder)


def _remove_what_was_stored(folder: Path) -> None:
    shutil.rmtree(folder / ON_FIRST_USE, ignore_errors=True)


def _is_result(path: Path) -> bool:
    try:
        if path.suffix == ".parquet":
            columns = pq.read_schema(path).names
        else:
            with path.open("rb") as file:
                columns = file.readline(10_000).decode("utf-8-sig", "replace").strip().split(",")
    except (OSError, pa.ArrowException):
        return False
    return own_result(columns) is not None


def write_results(results: Iterable[Result], out: Path, file_format: str = "csv") -> Summary:
    """Replace the folder's result files, once all are whole. Each topic's results must come in key order."""
    summary = Summary()
    summary.rows = write_frames(stream_frames(summary.watch(results)), out, file_format)
    return summary


def write_frames(frames: Frames, out: Path, file_format: str) -> Counter[str]:
    """The same from tables in sorted pieces. It gives the number of rows by file name."""
    make_folder(out)
    partial = {name: out / f".{name}.{file_format}.partial" for name in RESULT_TABLES}
    try:
        rows = _write_tables(frames, partial, file_format)
        _replace_results(out, {name: partial[name] for name in rows}, file_format)
    except OSError as error:
        raise HalfhourError(f"could not write the results to {out}: {cause_of(error)}") from None
    finally:
        for path in partial.values():
            path.unlink(missing_ok=True)
    return Counter({f"{name}.{file_format}": count for name, count in rows.items()})


def _write_tables(frames: Frames, paths: Mapping[str, Path], file_format: str) -> Counter[str]:
    """How many rows each table has. One with none gets no file."""
    rows = Counter[str]()
    files: dict[str, _File] = {}
    is_csv = file_format == "csv"
    try:
        with ThreadPoolExecutor(1) as thread:
            backlog = _Backlog(thread)
            for table, frame in frames:
                if table.name not in files:
                    path = paths[table.name]
                    files[table.name] = _CsvFile(path) if is_csv else _ParquetFile(path)
                # The writing thread is the slower of the two, so this one does the rounding.
                backlog.add(files[table.name], for_csv(table, frame) if is_csv else frame)
                rows[table.name] += frame.height
            backlog.finish()
    finally:
        for file in files.values():
            file.close()
    return rows


def _replace_results(out: Path, written: Mapping[str, Path], file_format: str) -> None:
    _remove_what_was_stored(out)
    for name in RESULT_TABLES:
        for stale_format in FILE_FORMATS:
            (out / f"{name}.{stale_format}").unlink(missing_ok=True)
        if name in written:
            written[name].replace(out / f"{name}.{file_format}")
