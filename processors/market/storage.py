"""Saying that a disk is full, and which."""

import errno
import os
import tempfile

from processors.market.errors import HalfhourError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def cause_of(error: OSError) -> str:
    """Without the numbers and wrappings that some libraries add."""
    return os.strerror(error.errno) if error.errno else str(error)


def is_disk_full(error: BaseException) -> bool:
    """polars gives the system's words, but not its number."""
    return isinstance(error, OSError) and any(os.strerror(number) in cause_of(error) for number in _NO_ROOM)


def temporary_file_error(error: OSError) -> HalfhourError:
    return HalfhourError(
        f"cannot write a temporary file in {tempfile.gettempdir()}: {cause_of(error)}. "
        "Make room there, or set TMPDIR to another folder."
    )
