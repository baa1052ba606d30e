"""A backup on disk: numbered volumes, each holding what was published since the one before."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from processors.files.checksums import sha256_of
from processors.files.journal import JOURNAL, read_journal
from processors.files.manifests import Stored, read_stored, sync, write_stored
from processors.flows.messages import Message
from processors.market.errors import UsageError
from processors.market.events import Position
from processors.market.records import unpack

MANIFEST, STATEMENTS, LATEST = "backup.json", "statements.msgpack", "latest.json"


class BackupManifest(Stored, frozen=True, kw_only=True):
    volume: int
    follows: str
    """The SHA-256 of the previous volume's manifest; empty for the first."""
    prefix: str
    written_at: datetime
    ends: tuple[Position, ...]
    landmarks: tuple[Any, ...] = ()
    """Not used, but an earlier release cannot read a manifest without it."""
    messages: int
    statements: tuple[str, ...]
    """The keys of the statements in this volume."""
    sha256: dict[str, str]
    state_format: int = 2
    """Of the service's workers. The default is that of the first release that could take a backup."""
    is_in_latest: bool = False
    """Its release keeps `latest.json`, so a folder without that file has lost it."""


class Latest(Stored, frozen=True, kw_only=True):
    """Each volume vouches for the one before it, and this for the last."""

    volume: int
    checksum: str
    """The SHA-256 of that volume's manifest."""


class Backup:
    """Opening one checks every file in it, or those up to its `last_volume`."""

    def __init__(self, folder: Path, last_volume: int | None = None) -> None:
        self.folder = folder
        self.volumes: list[tuple[Path, BackupManifest]] = []
        self._checksums = [""]
        for path in sorted(folder.glob("[0-9]" * 6))[:last_volume]:
            self._add(path)
        if last_volume is None:
            self._check_latest()
        elif len(self.volumes) < last_volume:
            raise UsageError(f"{folder} has no volume {last_volume}: it has {len(self.volumes)}")
        self.is_known_whole = last_volume is not None or (folder / LATEST).is_file()

    def _add(self, path: Path) -> None:
        number = len(self.volumes) + 1
        if not (path / MANIFEST).is_file():
            raise self._damaged(f"{path} has no {MANIFEST}")
        manifest = read_stored(path / MANIFEST, BackupManifest)
        if (manifest.volume, manifest.follows) != (number, self.checksum):
            raise self._damaged(f"{path} does not follow volume {number - 1}: a volume is missing, or has been changed")
        if _stored_checksum(path) != sha256_of(path / MANIFEST):
            raise self._damaged(f"{path / MANIFEST} has changed since it was written")
        for name in (JOURNAL, STATEMENTS):
            if not (path / name).is_file() or sha256_of(path / name) != manifest.sha256.get(name):
                raise self._damaged(f"{path / name} is missing, or has changed since it was written")
        self.volumes.append((path, manifest))
        self._checksums.append(sha256_of(path / MANIFEST))

    def _check_latest(self) -> None:
        """There may be more volumes than it says, since it is written after each."""
        path = self.folder / LATEST
        if not path.is_file():
            if any(manifest.is_in_latest for _, manifest in self.volumes):
                raise self._damaged(f"{path} is missing, so later volumes may be too")
            return
        try:
            latest = read_stored(path, Latest)
        except UsageError as error:
            raise self._damaged(str(error).rstrip(".")) from None
        if latest.volume > len(self.volumes):
            raise self._damaged(f"{self.folder} has lost its last volume, {latest.volume:06}")
        if latest.volume < 0 or latest.checksum != self._checksums[latest.volume]:
            raise self._damaged(f"{path} is of another backup, or has been changed")

    def _damaged(self, what: str) -> UsageError:
        if self.latest is None:
            return UsageError(what)
        return UsageError(
            f"{what}. The backup is whole up to volume {self.latest.volume}, which was taken at "
            f"{described(self.latest.written_at)}: `halfhour restore --volume {self.latest.volume}` restores that. "
            "If the service is still running, back it up to a new folder."
        )

    @property
    def checksum(self) -> str:
        """Of the last manifest, and so of the whole backup."""
        return self._checksums[-1]

    @property
    def latest(self) -> BackupManifest | None:
        if not self.volumes:
            return None
        _, manifest = self.volumes[-1]
        return manifest

    @property
    def journals(self) -> list[Path]:
        return [path / JOURNAL for path, _ in self.volumes]

    def messages(self) -> Iterator[Message]:
        """Each partition's come in order."""
        for journal in self.journals:
            yield from read_journal(journal)

    def statements(self) -> Iterator[tuple[str, bytes]]:
        """Each one's key and value in the state of the charges stage."""
        for path, _ in self.volumes:
            yield from unpack((path / STATEMENTS).read_bytes(), dict[str, bytes]).items()


def note_latest(folder: Path, volume: int, checksum: str) -> None:
    unfinished = folder / f".{LATEST}.unfinished"
    write_stored(unfinished, Latest(volume=volume, checksum=checksum))
    sync(unfinished)
    unfinished.replace(folder / LATEST)
    sync(folder)


def described(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"


def checksum_file(volume: Path) -> Path:
    return volume / f"{MANIFEST}.sha256"


def _stored_checksum(volume: Path) -> str:
    path = checksum_file(volume)
    return path.read_text(encoding="ascii", errors="replace").partition(" ")[0] if path.is_file() else ""
