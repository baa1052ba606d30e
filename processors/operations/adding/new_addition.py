"""One addition to a kept folder, from taking the lock to the commit."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from processors.charges.calculations import STATEMENT
from processors.charges.facts import ISSUED
from processors.engine.facts import standing_in
from processors.engine.state import STATE_FORMAT
from processors.files.checksums import sha256_of
from processors.files.journal import JOURNAL, JournalWriter, read_journal, write_journal
from processors.files.kept_layout import CACHE_TAG, is_kept
from processors.market.results import Rejection
from processors.market.standing import Standing
from processors.operations.adding.adopting import check_may_be_kept
from processors.operations.adding.sending import Sender
from processors.runtime.outstanding import outstanding_among
from processors.store import additions
from processors.store.additions import Addition, Manifest, TakenFile
from processors.store.draft import Draft
from processors.store.kept import catch_up, remove_adopted_files
from processors.store.result_store import ResultStore
from processors.work.progress import OnProgress


@contextmanager
def new_addition(kept: Path, purpose: str, on_progress: OnProgress) -> Iterator["NewAddition"]:
    """Unless it is committed, the folder stays as it was."""
    store, was_there = ResultStore(kept), kept.exists()
    if not is_kept(kept):
        check_may_be_kept(kept)
    with store.as_only_writer(purpose, wait=False), ExitStack() as stack:
        catch_up(kept, store, on_progress)
        stack.callback(_tidy_unless_kept, store, was_there)
        earlier = additions.additions_in(kept)
        draft = stack.enter_context(store.draft(is_fresh=not earlier))
        spool = stack.enter_context(JournalWriter(draft.folder / "sent.parquet"))
        yield NewAddition(store, earlier, draft, spool, on_progress)


def _tidy_unless_kept(store: ResultStore, was_there: bool) -> None:
    """After a first addition that came to nothing."""
    root, cache = store.places.root, store.places.cache
    if is_kept(root):
        return
    with suppress(OSError):
        # The tag goes last, or a kill would leave a cache that does not seem to be ours.
        for path in sorted(cache.iterdir(), key=lambda path: path.name == CACHE_TAG):
            path.unlink()
        cache.rmdir()
        if not was_there:
            root.rmdir()


class NewAddition:
    def __init__(
        self,
        store: ResultStore,
        earlier: Sequence[Addition],
        draft: Draft,
        spool: JournalWriter,
        on_progress: OnProgress,
    ) -> None:
        self.store, self.earlier, self.draft, self._spool = store, earlier, draft, spool
        self.folder = draft.folder / "addition"
        """Where its files are put together."""
        self.folder.mkdir()
        self._kept = store.places.root
        self.adopts = not earlier and (self._kept / JOURNAL).is_file()
        """Whether it takes over a folder from `run --out`."""
        self._added_at = _time_after(earlier)
        self.sender = Sender(draft, spool, earlier[-1].manifest.ends if earlier else (), self._added_at, on_progress)
        with store.reading() as snapshot:
            self.listed = {each.id: each for each in snapshot.results(Rejection)} if earlier else {}
            """The rejections that were on the list before it began."""

    @property
    def standing(self) -> Standing:
        """With the rows that have been sent so far."""
        return standing_in(self.sender.calculating.pipeline.intake().state)

    def outstanding(self) -> set[str]:
        """The ids of the listed rejections that have not been mended. Ask only when settled."""
        return outstanding_among(self.listed.values(), self.sender.calculating.pipeline, are_listed=True)

    def commit(self, files: Sequence[TakenFile] = (), renumbered: Mapping[str, int] | None = None) -> int:
        """Gives its number."""
        self._write_flows()
        statements = self._new_statements()
        additions.write_statements(self.folder, statements)
        manifest = Manifest(
            number=len(self.earlier) + 1,
            added_at=self._added_at,
            ends=tuple(end for end in self.sender.numbering.ends() if end.offset),
            files=tuple(files),
            renumbered=dict(renumbered or {}),
            statements=tuple(statements),
            state_format=STATE_FORMAT,
            sha256=additions.checksums_in(self.folder),
            adopted_sha256=sha256_of(self._kept / JOURNAL) if self.adopts else "",
        )
        sealed = additions.seal(self.folder, manifest)

        def join_journal() -> None:
            additions.append(self._kept, sealed)
            remove_adopted_files(self._kept, sealed)

        self.draft.commit(sealed.origin, point_of_no_return=join_journal)
        return manifest.number

    def _write_flows(self) -> None:
        self._spool.close()
        if needless := self.sender.needless():
            messages = read_journal(self._spool.path)
            write_journal(self.folder / JOURNAL, (each for each in messages if each.origin not in needless))
        else:
            self._spool.path.rename(self.folder / JOURNAL)

    def _new_statements(self) -> dict[str, bytes]:
        state, held = self.sender.calculating.pipeline.state_for(STATEMENT), additions.statement_months(self.earlier)
        return {
            key.period.text: state.raw(key.text) or b"" for key in ISSUED.keys(state) if key.period.text not in held
        }


def _time_after(earlier: Sequence[Addition]) -> datetime:
    """Meters' conflicts go by time, so it must rise from one addition to the next, whatever the clock does."""
    now = datetime.now(UTC)
    now = now.replace(microsecond=now.microsecond // 1000 * 1000)
    return max(now, earlier[-1].manifest.added_at + timedelta(milliseconds=1)) if earlier else now
