"""A folder's stored results and facts: bringing them up to date, and finding whether they serve a history."""

import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from processors.analysis.history.folders import MANIFEST
from processors.analysis.history.history import History, Kept
from processors.analysis.history.opening import open_history
from processors.analysis.history.standing import accepted_standing
from processors.analysis.replay.replaying import results_of
from processors.engine.task import ResultOut
from processors.files.journal import JOURNAL
from processors.files.kept_layout import ADDITIONS, ON_FIRST_USE, is_kept
from processors.files.results.rejections import listed_only_in
from processors.files.results.writing import result_files
from processors.market.errors import UsageError
from processors.market.records import digest
from processors.market.results import Rejection
from processors.market.standing import Standing
from processors.store.additions import latest_origin
from processors.store.calculating import Calculating
from processors.store.kept import catch_up
from processors.store.result_store import ResultStore, UnwritableError
from processors.store.snapshot import Snapshot
from processors.work.progress import OnProgress, quietly


def check_has_history(folder: Path) -> None:
    if not folder.is_dir():
        raise UsageError(f"there is no folder {folder}")
    if not (is_kept(folder) or (folder / JOURNAL).is_file()):
        raise UsageError(
            f"{folder} has no {JOURNAL}, so it is not the output of `halfhour run` or `halfhour replay`. "
            "Make one with `halfhour run INPUT --into DIR`, or follow a service with --kafka."
        )


def check_is_kept(folder: Path) -> None:
    if not folder.is_dir():
        raise UsageError(f"there is no folder {folder}")
    if not is_kept(folder):
        raise UsageError(f"{folder} is not a folder that `halfhour run --into` has added to")


def origin_of(folder: Path) -> str:
    """It changes whenever the folder's flows do."""
    check_has_history(folder)
    if is_kept(folder):
        return latest_origin(folder)
    journal = (folder / JOURNAL).stat()
    return digest([journal.st_mtime_ns, journal.st_size])


def changed_at(folder: Path) -> float:
    """When its flows last did, in seconds since 1970."""
    return (folder / (ADDITIONS if is_kept(folder) else JOURNAL)).stat().st_mtime


def own_store(folder: Path) -> ResultStore | None:
    """None for a folder that is not ours to write in, such as a volume of an archive or of a backup."""
    if is_kept(folder):
        return ResultStore(folder)
    is_from_a_run = not (folder / MANIFEST).exists() and result_files(folder)
    return ResultStore(folder / ON_FIRST_USE) if is_from_a_run else None


def is_up_to_date(folder: Path, store: ResultStore) -> bool:
    with store.reading() as snapshot:
        return snapshot.is_whole_for(origin_of(folder))


def bring_up_to_date(folder: Path, store: ResultStore, on_progress: OnProgress = quietly) -> None:
    """If another command is doing so already, this waits for it."""
    if is_up_to_date(folder, store):
        return
    with store.as_only_writer("a command that is storing its results", wait=True):
        if is_kept(folder):
            catch_up(folder, store, on_progress)
        elif not is_up_to_date(folder, store):
            _store_from_journal(folder, store, on_progress)


def _store_from_journal(folder: Path, store: ResultStore, on_progress: OnProgress) -> None:
    origin, history = origin_of(folder), open_history([folder])
    rejections = []

    def note_rejection(output: ResultOut) -> None:
        if isinstance(output.result, Rejection):
            rejections.append(output.result)

    with store.draft(is_fresh=True) as draft:
        if history.is_whole:
            calculating = Calculating(draft, on_progress, on_result=note_rejection)
            for message in history.watched("Taking in the flows", on_progress):
                calculating.feed(message)
            calculating.settle()
        else:  # Only some of its jobs are settled, so its facts would not serve an explanation.
            for result in results_of(history, on_progress):
                draft.put(result.topic, result.key, result)
                note_rejection(ResultOut(result.topic, result.key, result))
        for rejected in listed_only_in(folder, rejections):
            draft.put(rejected.topic, rejected.key, rejected)
        draft.commit(origin)


@contextmanager
def reading_folder(folder: Path, on_progress: OnProgress = quietly) -> Iterator[Snapshot]:
    """Its results. If they are out of date and it cannot be written, they are worked out in a temporary folder."""
    check_has_history(folder)
    with tempfile.TemporaryDirectory(prefix="halfhour-") as spare:
        store = usable_store(folder, ResultStore(Path(spare)), on_progress)
        with store.reading() as snapshot:
            yield snapshot


def usable_store(folder: Path, spare: ResultStore, on_progress: OnProgress = quietly) -> ResultStore:
    """The folder's own if it can be, and otherwise the spare. Either way it is up to date."""
    if store := own_store(folder):
        with suppress(UnwritableError):
            bring_up_to_date(folder, store, on_progress)
            return store
    bring_up_to_date(folder, spare, on_progress)
    return spare


def _folder_of(history: History) -> Path | None:
    """The folder, if these are just its flows and the results of all its days were worked out."""
    match history.results_place:
        case Kept(folder, _):
            return folder
        case Path() as folder if not history.eras:
            return folder
    return None


def store_for_next_time(history: History, on_progress: OnProgress = quietly) -> None:
    """After this, `stored_for` has an answer, if the history is a whole folder's and that can be written."""
    if (folder := _folder_of(history)) and (store := own_store(folder)) and open_history([folder]).is_whole:
        with suppress(UnwritableError):
            bring_up_to_date(folder, store, on_progress)


@contextmanager
def stored_for(history: History) -> Iterator[Snapshot | None]:
    """The results and facts of just these flows under today's rules. With None, they must be worked out."""
    if not (folder := _folder_of(history)) or not (store := own_store(folder)):
        yield None
        return
    origin = history.results_place.origin if isinstance(history.results_place, Kept) else origin_of(folder)
    with store.reading() as snapshot:
        yield snapshot if snapshot.edition.reflects(origin) and snapshot.has_facts else None


def standing_for(history: History, flows: Collection[str]) -> Standing:
    with stored_for(history) as stored:
        return stored.accepted_standing(flows) if stored else accepted_standing(history, flows)
