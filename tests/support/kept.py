"""Adding flows to a kept folder, reading it back, and stopping a writer at any step."""

import errno
import os
import shutil
from contextlib import ExitStack, contextmanager
from unittest import mock

import polars as pl

from processors.analysis.history.opening import open_history
from processors.analysis.replay.exporting import frames_for
from processors.files.kept_layout import is_kept
from processors.operations.adding.adding import add
from processors.store import table_folder

_STEPS_ON_DISK = [(os, name) for name in ("rename", "replace", "unlink", "rmdir", "mkdir", "link", "fsync")]


def add_flows(folder, *flows, **options):
    return add(folder, lambda _: flows, **options)


def as_rows(frames):
    return {name: frame.rows() for name, frame in frames.items()}


def tables_of(folder):
    """As halfhour reads them."""
    return as_rows(frames_for(open_history([folder]))) if is_kept(folder) else {}


def as_it_lies(folder, within="results"):
    """As another program would find the files, with no help from halfhour."""
    paths = sorted((folder / within).glob("*/*.parquet"))
    return {f"{path.parent.name}/{path.name}": pl.read_parquet(path).rows() for path in paths}


@contextmanager
def before_each_step(do):
    """Calls `do` before every change to a folder's entries, and before every wait for the disk."""
    is_busy = False

    def watched(function):
        def step(*arguments, **named):
            nonlocal is_busy
            if not is_busy:
                is_busy = True
                try:
                    do()
                finally:
                    is_busy = False
            return function(*arguments, **named)

        return step

    patches = [(*place, watched(getattr(*place))) for place in (*_STEPS_ON_DISK, (table_folder, "_swapped"))]
    with ExitStack() as stack:
        for patch in patches:
            stack.enter_context(mock.patch.object(*patch))
        yield


def copy_as_killed(folder, copy):
    """What a kill would leave now: no clean-up has run, and the index may be half written."""
    if folder.exists():
        shutil.copytree(folder, copy)


def no_room():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
