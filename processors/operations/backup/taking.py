"""Adding a volume to a backup, while the service runs."""

import shutil
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout
from msgspec.structs import replace

from processors.analysis.history.folders import sync, write_stored
from processors.charges.processor import STATEMENT
from processors.files.checksums import sha256_of
from processors.files.journal import JOURNAL, read_journal, write_journal
from processors.flows.catalogue import changelog_topic
from processors.flows.messages import Message
from processors.market.errors import HalfhourError, UsageError
from processors.market.events import EVENTS, Position
from processors.market.records import pack
from processors.operations.backup.volumes import (
    MANIFEST,
    STATEMENTS,
    Backup,
    BackupManifest,
    checksum_file,
    landmark_of,
)
from processors.runtime.kafka.changelog import values_under
from processors.runtime.kafka.cluster import Cluster, Place
from processors.runtime.kafka.publisher import flow_ends
from processors.runtime.kafka.reading import check_inputs, read_flows
from processors.runtime.settings import KafkaSettings


def back_up(settings: KafkaSettings, folder: Path) -> BackupManifest | None:
    """The new volume; None if nothing has been published since the last. A failure leaves the backup as it was."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".lock", timeout=0):
            return _add_volume(settings, Backup(folder))
    except Timeout:
        raise UsageError(f"another `halfhour backup` is writing to {folder}") from None
    except OSError as error:
        if isinstance(error, HalfhourError):
            raise
        raise HalfhourError(f"cannot write the backup {folder}: {error}") from None


def _add_volume(settings: KafkaSettings, backup: Backup) -> BackupManifest | None:
    check_inputs(settings)
    # Statements first, so that each one's close is among the flows.
    with Cluster(settings) as cluster:
        statements = values_under(cluster, Place(changelog_topic("charges"), 0), f"{STATEMENT}/")
    held = {key for _, manifest in backup.volumes for key in manifest.statements}
    statements = {key: value for key, value in statements.items() if key not in held}
    ends, last = _ends_with_all_that_events_cover(settings), backup.latest
    if last:
        _check_it_continues(settings, backup.folder, last, ends)
        if set(ends) <= set(last.ends) and not statements:
            return None
    landmarks = {(each.at.flow, each.at.partition): each for each in last.landmarks} if last else {}
    count = 0

    def noted() -> Iterator[Message]:
        nonlocal count
        for message in read_flows(settings, ends, last.ends if last else ()):
            landmarks[message.flow, message.partition], count = landmark_of(message), count + 1
            yield message

    scratch = backup.folder / ".unfinished"
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir()
    write_journal(scratch / JOURNAL, noted())
    if sum(1 for _ in read_journal(scratch / JOURNAL)) != count:
        raise OSError(f"{JOURNAL} does not read back whole")
    (scratch / STATEMENTS).write_bytes(pack(statements))
    manifest = BackupManifest(
        volume=len(backup.volumes) + 1,
        follows=backup.checksum,
        prefix=settings.prefix,
        written_at=datetime.now(UTC),
        ends=ends,
        landmarks=tuple(landmarks.values()),
        messages=count,
        statements=tuple(sorted(statements)),
        sha256={name: sha256_of(scratch / name) for name in (JOURNAL, STATEMENTS)},
    )
    write_stored(scratch / MANIFEST, manifest)
    checksum_file(scratch).write_text(f"{sha256_of(scratch / MANIFEST)}  {MANIFEST}\n", encoding="ascii")
    sync(*scratch.iterdir(), scratch)
    scratch.rename(backup.folder / f"{manifest.volume:06}")
    sync(backup.folder)
    return manifest


def _ends_with_all_that_events_cover(settings: KafkaSettings) -> tuple[Position, ...]:
    """Ends are not read at one instant. If no event came between two readings, the second has all that any covers."""
    events, ends = {event.name for event in EVENTS}, flow_ends(settings)
    while True:
        before, ends = ends, flow_ends(settings)
        if all(end in before for end in ends if end.flow in events):
            return ends


def _check_it_continues(
    settings: KafkaSettings, folder: Path, last: BackupManifest, ends: tuple[Position, ...]
) -> None:
    end_of = {(end.flow, end.partition): end.offset for end in ends}
    places = [each.at for each in last.landmarks]
    is_within = all(end.offset <= end_of.get((end.flow, end.partition), 0) for end in last.ends)
    found = read_flows(settings, [replace(at, offset=at.offset + 1) for at in places], places) if is_within else ()
    if not is_within or set(map(landmark_of, found)) != set(last.landmarks):
        raise UsageError(
            f"{folder} is a backup of other flows than {settings.prefix} has. Give each service its own folder."
        )
