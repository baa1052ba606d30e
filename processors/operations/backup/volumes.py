"""A backup on disk: numbered volumes, each holding what was published since the one before."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from processors.analysis.history.folders import Stored, read_stored
from processors.files.checksums import sha256_of
from processors.files.journal import JOURNAL, read_journal
from processors.flows.messages import Message
from processors.market.errors import UsageError
from processors.market.events import Position
from processors.market.records import Record, digest

MANIFEST, STATEMENTS = "backup.json", "statements.msgpack"


class Landmark(Record, frozen=True, kw_only=True):
    """A partition's last message so far. The next volume must find it there, or it is of other topics."""

    at: Position
    digest: str


def landmark_of(message: Message) -> Landmark:
    return Landmark(at=message.origin, digest=digest(message))


class BackupManifest(Stored, frozen=True, kw_only=True):
    volume: int
    follows: str
    """The SHA-256 of the previous volume's manifest; empty for the first."""
    prefix: str
    written_at: datetime
    ends: tuple[Position, ...]
    landmarks: tuple[Landmark, ...]
    messages: int
    statements: tuple[str, ...]
    """The keys of the statements in this volume."""
    sha256: dict[str, str]


class Backup:
    """Opening one checks every file in it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.volumes: list[tuple[Path, BackupManifest]] = []
        self.checksum = ""
        """Of the last manifest, and so of the whole backup."""
        for number, path in enumerate(sorted(folder.glob("[0-9]" * 6)), 1):
            if not (path / MANIFEST).is_file():
                raise UsageError(f"{path} has lost its {MANIFEST}")
            manifest = read_stored(path / MANIFEST, BackupManifest)
            if (manifest.volume, manifest.follows) != (number, self.checksum):
                raise UsageError(
                    f"{path} does not follow volume {number - 1}: a volume is missing, or has been changed"
                )
            if _stored_checksum(path) != sha256_of(path / MANIFEST):
                raise UsageError(f"{path / MANIFEST} has changed since it was written")
            for name in (JOURNAL, STATEMENTS):
                if not (path / name).is_file() or sha256_of(path / name) != manifest.sha256.get(name):
                    raise UsageError(f"{path / name} is missing, or has changed since it was written")
            self.volumes.append((path, manifest))
            self.checksum = sha256_of(path / MANIFEST)

    @property
    def latest(self) -> BackupManifest | None:
        return self.volumes[-1][1] if self.volumes else None

    def messages(self) -> Iterator[Message]:
        """Each partition's come in order."""
        for path, _ in self.volumes:
            yield from read_journal(path / JOURNAL)


def checksum_file(volume: Path) -> Path:
    return volume / f"{MANIFEST}.sha256"


def _stored_checksum(volume: Path) -> str:
    path = checksum_file(volume)
    return path.read_text(encoding="ascii", errors="replace").partition(" ")[0] if path.is_file() else ""
