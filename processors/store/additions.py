"""A kept folder's journal: one subfolder for each addition, which never changes once it has its name."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from processors.charges.facts import RESTORED
from processors.engine.task import Fact
from processors.files.checksums import sha256_of
from processors.files.journal import JOURNAL, read_journal
from processors.files.kept_layout import ADDITION, ADDITIONS
from processors.files.manifests import Stored, read_stored, sync, write_stored
from processors.flows.messages import Message
from processors.market.errors import UsageError
from processors.market.events import Position
from processors.market.records import Record, pack, unpack

STATEMENTS = "statements.msgpack"


class TakenFile(Record, frozen=True, kw_only=True):
    """An input file that was read. All but its name are digests or ids."""

    name: str
    place: str
    content: str
    options: str
    """Empty if it was read with no options and no mapping."""
    rejections: tuple[str, ...] = ()
    unread: tuple[str, ...] = ()
    """Those of its rejections that never became a flow."""


class Manifest(Stored, frozen=True, kw_only=True):
    number: int
    added_at: datetime
    ends: tuple[Position, ...]
    """The offsets from which the next addition's messages are numbered."""
    files: tuple[TakenFile, ...]
    renumbered: dict[str, int]
    """For each flow or row that was restated on request, by `flow/key/run number`, the run number that it now has."""
    statements: tuple[str, ...]
    """The months whose statements it issued. They are kept as issued, in this `state_format`."""
    state_format: int
    sha256: dict[str, str]
    adopted_sha256: str = ""
    """Of the journal that `run --out` had left in the folder, if this addition took that over."""


class Addition(NamedTuple):
    folder: Path
    manifest: Manifest

    @property
    def origin(self) -> str:
        """What a store's edition says once it has caught up with this addition."""
        return f"{self.manifest.number}/{self.manifest.added_at.isoformat()}/{self.manifest.sha256[JOURNAL]}"

    def messages(self) -> Iterator[Message]:
        return read_journal(self._checked(JOURNAL))

    def statements(self) -> Iterator[Fact]:
        """As facts, so that a close issues them as they stand, whatever the rules have since become."""
        if self.manifest.statements:
            for month, value in unpack(self._checked(STATEMENTS).read_bytes(), dict[str, bytes]).items():
                yield Fact(key=RESTORED.key(month), value=value, format=self.manifest.state_format)

    def _checked(self, name: str) -> Path:
        path = self.folder / name
        if not path.is_file() or sha256_of(path) != self.manifest.sha256.get(name):
            raise UsageError(f"{path} is missing or has changed since it was added. Restore it from a copy.")
        return path


def number_in(origin: str) -> int:
    """Of the addition that an edition's origin names. 0 for any other origin."""
    number, slash, _ = origin.partition("/")
    return int(number) if slash and number.isdigit() else 0


def _folders_in(kept: Path) -> list[Path]:
    journal = kept / ADDITIONS
    names = sorted(path.name for path in journal.iterdir() if path.name.isdigit()) if journal.is_dir() else []
    for number, name in enumerate(names, 1):
        if name != _name_of(number):
            raise UsageError(f"{journal} lacks addition {_name_of(number)}. Restore it from a copy.")
    return [journal / name for name in names]


def _name_of(number: int) -> str:
    return f"{number:06}"


def _addition_in(folder: Path) -> Addition:
    try:
        return Addition(folder, read_stored(folder / ADDITION, Manifest))
    except OSError as error:
        raise UsageError(f"cannot read {folder / ADDITION}: {error.strerror}. Restore it from a copy.") from None


def additions_in(kept: Path) -> list[Addition]:
    """Oldest first."""
    return list(map(_addition_in, _folders_in(kept)))


def latest_origin(kept: Path) -> str:
    """Empty if nothing has been added."""
    folders = _folders_in(kept)
    return _addition_in(folders[-1]).origin if folders else ""


def journals_in(kept: Path, origin: str) -> list[Path]:
    """The journal files of the additions up to that one."""
    return [kept / ADDITIONS / _name_of(number) / JOURNAL for number in range(1, number_in(origin) + 1)]


def write_statements(folder: Path, by_month: Mapping[str, bytes]) -> None:
    if by_month:
        (folder / STATEMENTS).write_bytes(pack(by_month))


def statement_months(additions: Sequence[Addition]) -> set[str]:
    return {month for addition in additions for month in addition.manifest.statements}


def checksums_in(folder: Path) -> dict[str, str]:
    return {path.name: sha256_of(path) for path in sorted(folder.iterdir())}


def seal(folder: Path, manifest: Manifest) -> Addition:
    """Get an addition that has been put together in `folder` wholly onto the disk."""
    write_stored(folder / ADDITION, manifest)
    sync(*folder.iterdir(), folder)
    return Addition(folder, manifest)


def append(kept: Path, sealed: Addition) -> None:
    """One rename, and the flows are in."""
    (kept / ADDITIONS).mkdir(exist_ok=True)
    sealed.folder.rename(kept / ADDITIONS / _name_of(sealed.manifest.number))
    sync(kept / ADDITIONS, kept)
