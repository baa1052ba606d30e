"""Archiving: write what is before a horizon to Parquet, prove it, and only then let the workers drop it."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from pathlib import Path

import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from processors.analysis.compare.party_totals import describe_status
from processors.analysis.history.folders import (
    MANIFEST,
    Manifest,
    Volume,
    check_files,
    days_archived,
    journals_history,
    volumes_in,
)
from processors.analysis.history.headings import flow_in, period_of
from processors.analysis.history.history import DAILY, READ_A_DAY_EARLY, covered_by
from processors.analysis.history.topics import topics_history
from processors.analysis.replay.live import Live, live_results
from processors.analysis.replay.replaying import results_of
from processors.analysis.replay.verification import (
    FINGERPRINTS,
    Fingerprints,
    noting,
    read_fingerprints,
    verdict_on,
    within,
    write_fingerprints,
)
from processors.files.checksums import sha256_of
from processors.files.journal import JOURNAL, write_journal
from processors.files.manifests import sync, write_stored
from processors.files.results.writing import write_results
from processors.flows.messages import Message
from processors.flows.validation import checked_flow
from processors.market.days import add_months, first_day, month_of
from processors.market.errors import HalfhourError, InvalidFlowError, UsageError
from processors.market.events import Horizon, Position
from processors.market.results import COMPLETE, DEFAULTED, RULE_VERSION, Result, Status
from processors.operations.continuity import carries_on
from processors.runtime.kafka.progress import wait_until_idle
from processors.runtime.kafka.publisher import flow_ends, publish_flows
from processors.runtime.settings import KafkaSettings

MONTHS_KEPT = 28
_UNFINISHED = ".unfinished"


def default_horizon(today: date) -> str:
    return add_months(month_of(today), -MONTHS_KEPT)


@dataclass(frozen=True)
class Archived:
    horizon: str
    """The one in force now."""
    has_moved: bool
    volumes: tuple[Volume, ...]
    """Those written this time."""
    unfinished: tuple[str, ...]
    """Calculations that were archived while waiting or in error."""


def archive(
    settings: KafkaSettings,
    folder: Path,
    horizon: str,
    timeout: float = 60.0,
    say: Callable[[str], None] = lambda _: None,
) -> Archived:
    """Safe to run again after a failure at any point. `horizon` is the first month to keep."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".lock", timeout=0):
            return _Archiver(settings, folder, timeout, say).move_to(horizon)
    except Timeout:
        raise UsageError(f"another `halfhour archive` is writing to {folder}") from None
    except OSError as error:
        raise HalfhourError(f"cannot write the archive {folder}: {error}. Mend that, and run this again.") from None


def _belongs(message: Message, horizon: str) -> bool:
    """Everything but later days: standing data, monthly flows and events are small, and any month may need them."""
    if message.flow in READ_A_DAY_EARLY:
        return period_of(message) <= first_day(horizon).isoformat()
    return message.flow not in DAILY or period_of(message) < horizon


class _Archiver:
    def __init__(self, settings: KafkaSettings, folder: Path, timeout: float, say: Callable[[str], None]) -> None:
        self._settings = settings
        self._folder = folder
        self._timeout = timeout
        self._say = say
        self._volumes = volumes_in(folder)
        self._unfinished: list[str] = []

    def move_to(self, horizon: str) -> Archived:
        self._check_it_is_ours()
        earlier = len(self._volumes)
        in_force = self._top_up()
        has_moved = horizon > in_force
        if has_moved:
            self._say("Waiting for the workers")
            live = live_results(self._settings, self._timeout)
            if not any(period and in_force <= period < horizon for period, _, _ in live.fingerprints):
                return Archived(in_force, False, tuple(self._volumes[earlier:]), ())
            self._write_volume(in_force, horizon, live.ends, live)
            self._say(f"Publishing the horizon, {horizon}")
            publish_flows(self._settings, [Horizon(first_month=horizon, source="halfhour archive")])
            in_force = self._top_up()
            wait_until_idle(self._settings, self._timeout)
        return Archived(in_force, has_moved, tuple(self._volumes[earlier:]), tuple(self._unfinished))

    def _check_it_is_ours(self) -> None:
        ends = flow_ends(self._settings)
        for folder, manifest in self._volumes:
            check_files(folder, manifest, [JOURNAL])
            if not carries_on(self._settings, ends, [folder / JOURNAL], manifest.covers):
                raise UsageError(
                    f"{folder} was archived from other topics than these, or after the backup that they were restored "
                    "from. Give each service its own folder, or move that volume and any later ones out of this."
                )

    def _top_up(self) -> str:
        """Add whatever was published between the last volume and its horizon. Gives the horizon in force."""
        event = max(self._horizons(), key=lambda each: each.first_month, default=None)
        if not event:
            return ""
        last = self._last_manifest()
        if last and last.horizon == event.first_month:
            moved = [end for end in event.covers if end not in last.covers]
            if any(self._new_messages(event.first_month, moved)):
                self._say("Flows came in while the archive was being written: adding them")
                self._write_volume(last.first_month, event.first_month, event.covers)
        return event.first_month

    def _last_manifest(self) -> Manifest | None:
        if not self._volumes:
            return None
        _, manifest = self._volumes[-1]
        return manifest

    def _horizons(self) -> Iterator[Horizon]:
        """Those that intake accepts."""
        ends = flow_ends(self._settings)
        end_of = {(end.flow, end.partition): end.offset for end in ends}
        for message in topics_history(self._settings, ends).only([Horizon.name]):
            event = flow_in(message)
            try:
                if isinstance(event, Horizon) and all(
                    end.offset <= end_of.get((end.flow, end.partition), -1) for end in checked_flow(event).covers
                ):
                    yield event
            except InvalidFlowError:
                continue

    def _new_messages(self, horizon: str, ends: Sequence[Position]) -> Iterator[Message]:
        held = [(covered_by(manifest.covers), manifest.horizon) for _, manifest in self._volumes]
        for message in topics_history(self._settings, ends):
            if _belongs(message, horizon) and not any(had(message) and _belongs(message, to) for had, to in held):
                yield message

    def _write_volume(self, first_month: str, horizon: str, ends: Sequence[Position], live: Live | None = None) -> None:
        """The results are recalculated from the journal as written, which proves that it is whole."""
        number = len(self._volumes) + 1
        scratch = self._folder / _UNFINISHED
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        self._say(f"Writing the flows before {horizon}")
        write_journal(scratch / JOURNAL, self._new_messages(horizon, ends))
        self._say("Reading them back, and recalculating")
        dates = days_archived(first_month, horizon)
        journals = [*(folder / JOURNAL for folder, _ in self._volumes), scratch / JOURNAL]
        history = replace(journals_history(journals, "the archive").where(covered_by(ends)), dates=dates)
        found: Fingerprints = {}
        write_results(self._watching(noting(results_of(history), found)), scratch, "parquet")
        found = within(found, dates, undated=False)
        if live:
            verdict = verdict_on(found, within(live.fingerprints, dates, undated=False), "live")
            if verdict.differences:
                shutil.rmtree(scratch)
                why = "Check the workers' release." if live.is_steady else "Flows were coming in: try again."
                raise HalfhourError(
                    f"nothing was archived, as a replay does not give the live results. {why} {verdict}"
                )
        write_fingerprints(scratch / FINGERPRINTS, found)
        _read_back(scratch, found)
        manifest = Manifest(
            volume=number,
            prefix=self._settings.prefix,
            first_month=first_month,
            horizon=horizon,
            covers=tuple(ends),
            written_at=datetime.now(UTC),
            rule_version=RULE_VERSION,
            messages=pq.read_metadata(scratch / JOURNAL).num_rows,
            results=len(found),
            sha256={path.name: sha256_of(path) for path in sorted(scratch.iterdir()) if path.is_file()},
        )
        write_stored(scratch / MANIFEST, manifest)
        sync(*scratch.iterdir(), scratch)
        self._volumes.append((scratch.rename(self._folder / f"{number:04}-before-{horizon}"), manifest))
        sync(self._folder)

    def _watching(self, results: Iterator[Result]) -> Iterator[Result]:
        self._unfinished = []
        for result in results:
            if isinstance(result, Status) and result.period and result.state not in (COMPLETE, DEFAULTED):
                self._unfinished.append(describe_status(result))
            yield result


def _read_back(folder: Path, fingerprints: Fingerprints) -> None:
    for path in folder.glob("*.parquet"):
        with pq.ParquetFile(path) as file:
            if sum(batch.num_rows for batch in file.iter_batches()) != file.metadata.num_rows:
                raise OSError(f"{path.name} does not read back whole")
    if read_fingerprints(folder / FINGERPRINTS) != fingerprints:
        raise OSError(f"{FINGERPRINTS} does not read back as it was written")
