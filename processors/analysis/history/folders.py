"""Histories on disk: a folder of results with its journal, a kept folder, and an archive."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path

import msgspec
import pyarrow as pa
import pyarrow.parquet as pq

from processors.analysis.history.history import Era, History, Kept, Selection
from processors.analysis.history.journals import selected_from
from processors.files.checksums import sha256_of
from processors.files.journal import JOURNAL, JournalWriter, count_messages
from processors.files.manifests import Stored, decode_stored, read_stored
from processors.flows.messages import Message
from processors.market.days import first_day
from processors.market.errors import UsageError
from processors.market.events import Horizon, Position
from processors.market.periods import Dates
from processors.store.additions import journals_in, latest_origin
from processors.work.progress import OnProgress, quietly

_SCOPE = b"halfhour.scope"
"""In the metadata of a journal that serves only some days."""
MANIFEST = "archive.json"


class StoredSpan(Stored, frozen=True, kw_only=True):
    dates: Dates
    eras: tuple[Era, ...] = ()


class Manifest(Stored, frozen=True, kw_only=True):
    """One volume of an archive. It holds the messages that no earlier volume does."""

    volume: int
    prefix: str
    first_month: str
    """The horizon that was in force before; empty for none."""
    horizon: str
    covers: tuple[Position, ...]
    written_at: datetime
    rule_version: str
    messages: int
    results: int
    sha256: dict[str, str]

    @property
    def era(self) -> Era:
        return Era(dates=days_archived(self.first_month, self.horizon), covers=self.covers)


def days_archived(first_month: str, horizon: str) -> Dates:
    return Dates(first=first_day(first_month) if first_month else date.min, last=first_day(horizon) - timedelta(days=1))


Volume = tuple[Path, Manifest]


class _ScopedJournal(JournalWriter):
    def limit_to(self, scope: StoredSpan) -> None:
        self._writer.add_key_value_metadata({_SCOPE: msgspec.json.encode(scope)})


def write_history(journal: Path, history: History, on_progress: OnProgress = quietly) -> None:
    with _ScopedJournal(journal) as writer:
        if not history.is_whole:
            writer.limit_to(StoredSpan(dates=history.dates, eras=history.eras))
        for message in history.watched("Copying the flows", on_progress):
            writer.add(message)


def journal_history(journal: Path, description: str) -> History:
    try:
        noted = (pq.read_metadata(journal).metadata or {}).get(_SCOPE)
    except (OSError, pa.ArrowException) as error:
        raise UsageError(f"cannot read the journal {journal}: {error}") from None
    scope = decode_stored(noted, StoredSpan, journal) if noted else StoredSpan(dates=Dates())
    return replace(journals_history([journal], description), dates=scope.dates, eras=scope.eras)


def folder_history(folder: Path) -> History:
    return journal_history(folder / JOURNAL, str(folder)).with_results_in(folder)


def kept_history(folder: Path) -> History:
    """What is added later is not part of it."""
    origin = latest_origin(folder)
    return journals_history(journals_in(folder, origin), str(folder)).with_results_in(Kept(folder, origin))


def volumes_in(archive: Path) -> list[Volume]:
    """Oldest first. A folder whose name starts with a dot was never finished."""
    paths = [path for path in archive.glob(f"*/{MANIFEST}") if not path.parent.name.startswith(".")]
    volumes = sorted(((path.parent, read_stored(path, Manifest)) for path in paths), key=lambda each: each[1].volume)
    for number, (folder, manifest) in enumerate(volumes, 1):
        if manifest.volume != number:
            raise UsageError(f"{folder} is volume {manifest.volume} of its archive, where volume {number} should be")
    return volumes


def archive_volumes(path: Path) -> list[Volume]:
    """The volumes of an archive, or one volume and those before it. Empty for any other path."""
    if (path / MANIFEST).is_file():
        return volumes_in(path.resolve().parent)[: read_stored(path / MANIFEST, Manifest).volume]
    return volumes_in(path) if path.is_dir() else []


def current_volumes(volumes: Sequence[Volume]) -> list[Volume]:
    """A later volume that starts from the same month has topped up the earlier one, and holds its results."""
    return list({manifest.first_month: (folder, manifest) for folder, manifest in volumes}.values())


def journals_history(journals: Sequence[Path], description: str) -> History:
    def read(wanted: Selection) -> Iterator[Message]:
        # Each journal gives its own horizons first; with several, all their horizons must come first.
        horizons_first = wanted.only([Horizon.name]), wanted.only(wanted.flows - {Horizon.name})
        for each in horizons_first if len(journals) > 1 else (wanted,):
            for journal in journals if each.flows else ():
                yield from selected_from(journal, each)

    return History(read, description, count_messages=lambda: sum(map(count_messages, journals)))


def archive_history(path: Path, volumes: Sequence[Volume]) -> History:
    for folder, manifest in volumes:
        check_files(folder, manifest, [JOURNAL])
    eras = [manifest.era for _, manifest in current_volumes(volumes)]
    history = journals_history([folder / JOURNAL for folder, _ in volumes], f"the archive {path}")
    history = history.with_results_in(path)
    return replace(history, eras=(volumes[-1][1].era,) if (path / MANIFEST).is_file() else tuple(eras))


def check_files(folder: Path, manifest: Manifest, names: Sequence[str]) -> None:
    for name in names:
        if not (folder / name).is_file() or sha256_of(folder / name) != manifest.sha256.get(name):
            raise UsageError(f"{folder / name} is missing or has changed since it was archived. Restore it.")
