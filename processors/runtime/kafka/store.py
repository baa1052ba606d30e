"""RocksDB as a cache of one changelog partition, record for record.

A value is cut into pieces. The record `0:<key>` holds the format, the number of pieces and the first piece, and
`<n>:<key>` holds the format and a later piece. The record `checkpoint` says which inputs the state reflects.
"""

import shutil
import struct
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rocksdict import BlockBasedOptions, Cache, DBCompressionType, Options, Rdict, WriteBatch

from processors.engine.state import Changes
from processors.engine.task import PIECE_BYTES, StateFormatError
from processors.market.records import Record, pack, unpack
from processors.runtime.kafka.errors import StoreError

LOG_FORMAT = 1
"""The version of a changelog's records, and of the layout in RocksDB."""

LogRecord = tuple[bytes, bytes | None]

_FORMAT = bytes([LOG_FORMAT])
_HEAD = struct.Struct(">BI")
_FIRST_PIECE, _CHECKPOINT = b"0:", b"checkpoint"
# Local only. The index lets a store list its keys without reading their values.
_INDEX, _BOOKMARK = b"index:", b"bookmark"
_BLOCK_CACHE = Cache(16 << 20)


class Checkpoint(Record, frozen=True, kw_only=True):
    offsets: dict[str, int]
    """The next offset to read, by topic."""
    keys: int
    """How many keys the state has. A store that missed a tombstone, since compacted away, has more."""


class _Bookmark(Record, frozen=True, kw_only=True):
    format: int
    changelog_id: str
    position: int


class RocksStore:
    def __init__(self, folder: Path, changelog_id: str) -> None:
        """A folder that was made from another changelog, or in another format, raises StoreError."""
        self.folder = folder
        self.position = 0
        """The next changelog offset to apply."""
        self._changelog_id = changelog_id
        self._pieces: dict[str, int] = {}
        with self._guard():
            folder.mkdir(parents=True, exist_ok=True)
            self._db = Rdict(str(folder), _options())
        try:
            self._load()
        except StoreError:
            self.close()
            raise

    def _load(self) -> None:
        with self._guard():
            if (packed := self._db.get(_BOOKMARK)) is not None:
                bookmark = unpack(packed, _Bookmark)
                if (bookmark.format, bookmark.changelog_id) != (LOG_FORMAT, self._changelog_id):
                    raise ValueError("it belongs to another changelog or another release")
                self.position = bookmark.position
            cursor = self._db.iter()
            try:
                cursor.seek(_INDEX)
                while cursor.valid() and (key := cursor.key()).startswith(_INDEX):
                    self._pieces[key[len(_INDEX) :].decode()] = int(cursor.value())
                    cursor.next()
                cursor.status()
            finally:
                del cursor  # RocksDB stays locked while an iterator lives.

    def keys(self) -> Iterable[str]:
        return self._pieces.keys()

    def get(self, key: str) -> bytes | None:
        if key not in self._pieces:
            return None
        with self._guard():
            # A missing piece is None, on which memoryview raises.
            found: list[Any] = [self._db.get(_piece_key(key, piece)) for piece in range(self._pieces[key])]
            pieces = [memoryview(piece) for piece in found]
        return b"".join([pieces[0][_HEAD.size :], *(piece[len(_FORMAT) :] for piece in pieces[1:])])

    def write(self, changes: Changes) -> None:
        raise TypeError("changes reach this store only through its changelog")

    def checkpoint(self) -> Checkpoint:
        with self._guard():
            packed = self._db.get(_CHECKPOINT)
            return Checkpoint(offsets={}, keys=0) if packed is None else unpack(packed[len(_FORMAT) :], Checkpoint)

    def is_whole(self) -> bool:
        return self.checkpoint().keys == len(self._pieces)

    def records_for(self, changes: Changes, offsets: dict[str, int]) -> list[LogRecord]:
        """The changelog records that make these changes, with the checkpoint last."""
        records: list[LogRecord] = []
        keys = len(self._pieces)
        for key, value in changes.items():
            pieces = [] if value is None else _cut(value)
            is_held = key in self._pieces
            if pieces and not is_held:
                keys += 1
            elif is_held and not pieces:
                keys -= 1
            records += [(_piece_key(key, number), piece) for number, piece in enumerate(pieces)]
            records += [(_piece_key(key, number), None) for number in range(len(pieces), self._pieces.get(key, 0))]
        return [*records, (_CHECKPOINT, _FORMAT + pack(Checkpoint(offsets=offsets, keys=keys)))]

    def apply(self, records: Iterable[LogRecord], position: int) -> None:
        """Write committed records and the position after them, all or none."""
        batch = WriteBatch(raw_mode=True)
        for key, value in records:
            if value is None:
                batch.delete(key)
            elif value.startswith(_FORMAT):
                batch.put(key, value)
            else:
                raise StateFormatError(
                    f"the changelog has a record in format {value[:1].hex()}; this release reads {LOG_FORMAT:02}. "
                    "Upgrade it."
                )
            if key.startswith(_FIRST_PIECE):
                self._index(batch, key[len(_FIRST_PIECE) :], value)
        batch.put(_BOOKMARK, pack(_Bookmark(format=LOG_FORMAT, changelog_id=self._changelog_id, position=position)))
        with self._guard():
            self._db.write(batch)
        self.position = position

    def close(self) -> None:
        with suppress(Exception):  # Whatever it fails to save is in the changelog.
            self._db.close()

    def _index(self, batch: WriteBatch, key: bytes, head: bytes | None) -> None:
        if head is None:
            batch.delete(_INDEX + key)
            self._pieces.pop(key.decode(), None)
        else:
            _, pieces = _HEAD.unpack_from(head)
            batch.put(_INDEX + key, b"%d" % pieces)
            self._pieces[key.decode()] = pieces

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # rocksdict raises plain Exception, which a task would take for a faulty rule.
            raise StoreError(f"Cannot use the state in {self.folder}: {error}") from None


def whole_values(records: Mapping[bytes, bytes | None]) -> dict[str, bytes]:
    """From the latest of some changelog records. A value that lacks a piece was still being written."""
    values = {}
    for first, head in records.items():
        if head and first.startswith(_FIRST_PIECE):
            key = first[len(_FIRST_PIECE) :].decode()
            _, piece_count = _HEAD.unpack_from(head)
            rest = [records.get(_piece_key(key, piece)) or b"" for piece in range(1, piece_count)]
            if all(rest):
                values[key] = b"".join([head[_HEAD.size :], *(piece[len(_FORMAT) :] for piece in rest)])
    return values


def discard(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)


def _piece_key(key: str, piece: int) -> bytes:
    return f"{piece}:{key}".encode()


def _cut(value: bytes) -> list[bytes]:
    view = memoryview(value)
    pieces = [view[start : start + PIECE_BYTES] for start in range(0, len(value) or 1, PIECE_BYTES)]
    return [_HEAD.pack(LOG_FORMAT, len(pieces)) + pieces[0], *(_FORMAT + piece for piece in pieces[1:])]


def _options() -> Options:
    options = Options(raw_mode=True)
    options.create_if_missing(True)
    # A worker may hold two dozen stores, so each has a small buffer and all share one cache.
    options.set_write_buffer_size(2 << 20)
    tables = BlockBasedOptions()
    tables.set_block_cache(_BLOCK_CACHE)
    options.set_block_based_table_factory(tables)
    options.set_max_open_files(32)
    options.set_keep_log_file_num(1)
    options.set_compression_type(DBCompressionType.lz4())
    # Arrays are kept apart from the keys, so that compaction does not copy them again and again.
    options.set_enable_blob_files(True)
    options.set_min_blob_size(16 << 10)
    options.set_enable_blob_gc(True)
    return options
