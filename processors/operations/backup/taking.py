"""Adding a volume to a backup, while the service runs."""

import shutil
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from processors.charges.facts import ISSUED
from processors.engine.state import STATE_FORMAT
from processors.files.checksums import sha256_of
from processors.files.journal import JOURNAL, JournalWriter, read_journal
from processors.files.manifests import sync, write_stored
from processors.flows.catalogue import FLOW_TYPES, changelog_topic, flow_topic, is_in_first_release
from processors.flows.messages import Message
from processors.market.errors import HalfhourError, UsageError
from processors.market.events import EVENTS, Position
from processors.market.records import pack, unpack
from processors.operations.backup.volumes import (
    MANIFEST,
    STATEMENTS,
    Backup,
    BackupManifest,
    checksum_file,
    note_latest,
)
from processors.operations.continuity import carries_on
from processors.runtime.kafka.changelog import values_under
from processors.runtime.kafka.cluster import Cluster, Place
from processors.runtime.kafka.publisher import flow_ends_on
from processors.runtime.kafka.reading import check_inputs, read_flows
from processors.runtime.settings import KafkaSettings
from processors.upgrades.state import VERSIONS

_CHARGES_STATE = Place(changelog_topic("charges"), 0)


class BackedUp(NamedTuple):
    last_volume: BackupManifest
    is_new: bool
    """False if nothing had been published since that volume was taken."""


def back_up(settings: KafkaSettings, folder: Path) -> BackedUp:
    """A failure leaves the backup as it was. The service may be an earlier release's, that has yet to be upgraded."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".lock", timeout=0):
            return _bring_up_to_date(settings, Backup(folder))
    except Timeout:
        raise UsageError(f"another `halfhour backup` is writing to {folder}") from None
    except OSError as error:
        if isinstance(error, HalfhourError):
            raise
        raise HalfhourError(f"cannot write the backup {folder}: {error}") from None


def _bring_up_to_date(settings: KafkaSettings, backup: Backup) -> BackedUp:
    with Cluster(settings) as cluster:
        flows = _flows_on(cluster)
        # The first release had fewer flows, and kept no record of its topics to check them against.
        if not all(is_in_first_release(flow_topic(flow)) for flow in flows):
            check_inputs(settings)
        # Statements first, so that each one's close is among the flows.
        statements, state_format = _issued_statements(cluster)
        ends = _ends_with_all_that_events_cover(cluster, flows)
    held = {key for _, manifest in backup.volumes for key in manifest.statements}
    last = backup.latest
    statements = {key: value for key, value in statements.items() if key not in held}
    if last and not carries_on(settings, ends, backup.journals, last.ends):
        raise UsageError(
            f"{backup.folder} is a backup of other flows than {settings.prefix} has. Give each service its own folder."
        )
    note_latest(backup.folder, len(backup.volumes), backup.checksum)
    if last and not statements and all(end in last.ends for end in ends if end.offset):
        return BackedUp(last, is_new=False)
    return BackedUp(_add_volume(settings, backup, ends, statements, state_format), is_new=True)


def _flows_on(cluster: Cluster) -> list[str]:
    """Until `topics apply` is run, a service lacks the flows that later releases added."""
    present = cluster.metadata().topics
    flows = [
        flow
        for flow in FLOW_TYPES
        if is_in_first_release(flow_topic(flow)) or cluster.full_name(flow_topic(flow)) in present
    ]
    cluster.require([*map(flow_topic, flows), _CHARGES_STATE.topic])
    return flows


def _issued_statements(cluster: Cluster) -> tuple[dict[str, bytes], int]:
    """By key, with the format of the state that they are in."""
    held = values_under(cluster, _CHARGES_STATE, f"{ISSUED.name}/", VERSIONS)
    versions = held.pop(VERSIONS, None)
    return held, unpack(versions, tuple[int, str])[0] if versions else STATE_FORMAT


def _ends_with_all_that_events_cover(cluster: Cluster, flows: list[str]) -> tuple[Position, ...]:
    """Ends are not read at one instant. If no event came between two readings, the second has all that any covers."""
    events = {event.name for event in EVENTS}
    ends = flow_ends_on(cluster, flows)
    while True:
        before = ends
        ends = flow_ends_on(cluster, flows)
        if all(end in before for end in ends if end.flow in events):
            return ends


def _add_volume(
    settings: KafkaSettings, backup: Backup, ends: tuple[Position, ...], statements: dict[str, bytes], state_format: int
) -> BackupManifest:
    scratch = backup.folder / ".unfinished"
    taken_at = datetime.now(UTC)
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir()
    count = _write_flows(scratch / JOURNAL, read_flows(settings, ends, backup.latest.ends if backup.latest else ()))
    (scratch / STATEMENTS).write_bytes(pack(statements))
    manifest = BackupManifest(
        volume=len(backup.volumes) + 1,
        follows=backup.checksum,
        prefix=settings.prefix,
        written_at=taken_at,
        ends=ends,
        messages=count,
        statements=tuple(sorted(statements)),
        sha256={name: sha256_of(scratch / name) for name in (JOURNAL, STATEMENTS)},
        state_format=state_format,
        is_in_latest=True,
    )
    write_stored(scratch / MANIFEST, manifest)
    checksum = sha256_of(scratch / MANIFEST)
    checksum_file(scratch).write_text(f"{checksum}  {MANIFEST}\n", encoding="ascii")
    sync(*scratch.iterdir(), scratch)
    scratch.rename(backup.folder / f"{manifest.volume:06}")
    sync(backup.folder)
    note_latest(backup.folder, manifest.volume, checksum)
    return manifest


def _write_flows(journal: Path, messages: Iterable[Message]) -> int:
    count = 0
    with JournalWriter(journal) as writer:
        for message in messages:
            writer.add(message)
            count += 1
    if sum(1 for _ in read_journal(journal)) != count:
        raise OSError(f"{JOURNAL} does not read back whole")
    return count
