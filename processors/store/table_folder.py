"""A folder of Parquet files, and changes to it that are made elsewhere and then put in place."""

import ctypes
import os
import shutil
import sys
from collections.abc import Collection, Iterator
from io import BytesIO
from pathlib import Path

import polars as pl

from processors.files.manifests import sync
from processors.market.storage import is_disk_full
from processors.store.tables import TableFile

_ROWS_PER_GROUP = 24_000
_FROM_WORKING_FOLDER, _EXCHANGE = -100, 2
"""Linux's AT_FDCWD and RENAME_EXCHANGE."""


def parquet_files(folder: Path, tables: Collection[str]) -> set[str]:
    """Each as `table/name`. Hidden files are not ours."""
    return {
        f"{table}/{name}"
        for table in tables
        if (folder / table).is_dir()
        for name in os.listdir(folder / table)  # noqa: PTH208  It is several times quicker, and there are thousands.
        if name.endswith(".parquet") and not name.startswith(".")
    }


class TableFolder:
    def __init__(self, live: Path, draft: Path, tables: Collection[str], is_fresh: bool) -> None:
        """If it `is_fresh`, none of the tables' present files is to stay."""
        self._live, self._draft = live, draft
        self._removed = parquet_files(live, tables) if is_fresh else set()
        self._is_fresh = is_fresh
        self._has_every_file = False
        self.changed: dict[TableFile, bool] = {}
        """Whether each file that has been written or removed is now there."""
        draft.mkdir(parents=True)

    def read(self, file: TableFile) -> pl.DataFrame | None:
        """With the changes so far."""
        if file in self.changed:
            return _read(self._draft / file.path) if self.changed[file] else None
        return self.read_unchanged(file)

    def read_unchanged(self, file: TableFile) -> pl.DataFrame | None:
        path = self._live / file.path
        return _read(path) if not self._is_fresh and path.is_file() else None

    def write(self, file: TableFile, frame: pl.DataFrame | None) -> None:
        """A table with no rows has no file."""
        path = self._draft / file.path
        self.changed[file] = frame is not None and not frame.is_empty()
        if frame is None or frame.is_empty():
            path.unlink(missing_ok=True)
            self._removed.add(file.path)
            return
        content = BytesIO()  # So that a full disk is an OSError, whatever polars would make of it.
        frame.write_parquet(content, compression="snappy", row_group_size=_ROWS_PER_GROUP)
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.getbuffer())
        self._removed.discard(file.path)

    def prepare(self, at_once: bool) -> None:
        """Do all that needs room on the disk. To be put in place `at_once`, the draft gets links to all that stays."""
        sync(*(self._draft / path for path in self._written()))
        self._has_every_file = at_once and (not self._live.exists() or self._link_the_rest())
        sync(*filter(Path.is_dir, self._draft.iterdir()), self._draft)

    def install(self) -> None:
        if self._has_every_file and _swapped(self._draft, self._live):
            sync(self._live.parent)
            return
        self._live.mkdir(exist_ok=True)
        for path in self._written():
            (self._live / path).parent.mkdir(exist_ok=True)
            (self._draft / path).replace(self._live / path)
        for path in self._removed:
            (self._live / path).unlink(missing_ok=True)
        sync(*filter(Path.is_dir, {self._live / file.name for file in self.changed}), self._live)

    def _written(self) -> Iterator[str]:
        return (file.path for file, is_there in self.changed.items() if is_there)

    def _link_the_rest(self) -> bool:
        """A user's own files stay too. False if the file system has no links."""
        replaced = {*self._removed, *self._written()}
        for folder, subfolders, names in os.walk(self._live):
            within = Path(folder).relative_to(self._live).as_posix()
            links = [name for name in subfolders if Path(folder, name).is_symlink()]
            if staying := [name for name in (*names, *links) if f"{within}/{name}" not in replaced]:
                (self._draft / within).mkdir(parents=True, exist_ok=True)
            try:
                if (self._draft / within).is_dir():
                    shutil.copystat(folder, self._draft / within)  # Whoever could read it still can.
                for name in staying:
                    os.link(f"{folder}/{name}", f"{self._draft}/{within}/{name}", follow_symlinks=False)
            except (OSError, NotImplementedError) as error:
                if is_disk_full(error):
                    raise
                return False
        return True


def _read(path: Path) -> pl.DataFrame:
    return pl.read_parquet(path, glob=False)


def _swapped(draft: Path, live: Path) -> bool:
    """In one step, so that a program that reads the files as they lie finds all the old or all the new."""
    if not live.exists():
        draft.rename(live)
        return True
    exchange = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if exchange is None or live.is_symlink():
        return False
    return bool(exchange(_FROM_WORKING_FOLDER, bytes(draft), _FROM_WORKING_FOLDER, bytes(live), _EXCHANGE) == 0)
