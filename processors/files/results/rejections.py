"""A folder's file of rejections. The first release's journals lack what could not be made into a flow."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from processors.files.results.writing import FILE_FORMATS
from processors.market.errors import HalfhourError
from processors.market.results import REJECTED_TABLE, Rejection, rejection


def listed_only_in(folder: Path, known: Iterable[Rejection]) -> list[Rejection]:
    seen = set(map(_unquoted, known))
    paths = filter(Path.is_file, (folder / f"{REJECTED_TABLE.name}.{file_format}" for file_format in FILE_FORMATS))
    return [each for path in paths for each in _listed_in(path) if _unquoted(each) not in seen]


def _unquoted(rejected: Rejection) -> tuple[str, int, str]:
    """A CSV has an apostrophe before text that a spreadsheet would run."""
    return rejected.source.lstrip("'"), rejected.line, rejected.reason.lstrip("'")


def _listed_in(path: Path) -> list[Rejection]:
    try:
        data = path.read_bytes()
        frame = pl.read_csv(data, infer_schema=False) if path.suffix == ".csv" else pl.read_parquet(data)
        rows = frame.select("flow", "source", pl.col("line").cast(pl.Int64), "reason").rows()
    except (OSError, pl.exceptions.PolarsError) as error:
        raise HalfhourError(f"cannot read {path}: {str(error).splitlines()[0]}") from None
    return [rejection(flow or "", source or "", line or 0, reason or "") for flow, source, line, reason in rows]
