"""The mark that a local service's data folder holds the sample, which is never mixed with a user's inputs."""

from pathlib import Path

from processors.files.manifests import Stored, read_stored, sync, write_stored

_FILE = "sample.json"


class SampleMark(Stored, frozen=True, kw_only=True):
    is_whole: bool
    """False until all of it has been published, so that an interrupted first start is finished by the next."""


def sample_mark(data: Path) -> SampleMark | None:
    return read_stored(data / _FILE, SampleMark) if (data / _FILE).is_file() else None


def mark_sample(data: Path, is_whole: bool) -> None:
    partial = data / f".{_FILE}.partial"
    write_stored(partial, SampleMark(is_whole=is_whole))
    sync(partial)
    partial.replace(data / _FILE)
    sync(data)
