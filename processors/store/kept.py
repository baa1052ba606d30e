"""Keeping a kept folder's results and cache in step with its journal, which is the only part that matters."""

from collections.abc import Sequence
from pathlib import Path

from processors.charges.calculations import CHARGES_STAGE
from processors.files.checksums import sha256_of
from processors.files.journal import JOURNAL
from processors.files.kept_layout import ADDITIONS
from processors.files.results.writing import remove_results
from processors.market.errors import UsageError
from processors.store.additions import Addition, additions_in, latest_origin, number_in
from processors.store.calculating import Calculating
from processors.store.result_store import ResultStore
from processors.store.snapshot import Snapshot
from processors.work.progress import Headway, OnProgress, quietly


def catch_up(kept: Path, store: ResultStore, on_progress: OnProgress = quietly) -> None:
    """Finish an addition that was cut short, or work everything out again. It needs the writer's lock."""
    with store.reading() as snapshot:
        if snapshot.is_whole_for(latest_origin(kept)):
            return
        additions = additions_in(kept)
        _check_none_is_lost(kept, store, snapshot, additions)
        done = _additions_reflected(snapshot, additions)
    if not additions:
        return
    with store.draft(is_fresh=not done) as draft:
        calculating = Calculating(draft, on_progress)
        for at, addition in enumerate(additions[done:]):
            for statement in addition.statements():
                calculating.pipeline.give(CHARGES_STAGE.name, statement)
            for message in addition.messages():
                on_progress(Headway("Taking in the flows", share=at / (len(additions) - done)))
                calculating.feed(message)
        calculating.settle()
        if store.places.root == kept:
            remove_adopted_files(kept, additions[0])
        draft.commit(additions[-1].origin)


def _additions_reflected(snapshot: Snapshot, additions: Sequence[Addition]) -> int:
    """0 if the store must be started again. One that reflects every addition has lost a file, or we would not ask."""
    done = number_in(snapshot.edition.origin)
    return done if 0 < done < len(additions) and snapshot.edition.reflects(additions[done - 1].origin) else 0


def _check_none_is_lost(kept: Path, store: ResultStore, snapshot: Snapshot, additions: Sequence[Addition]) -> None:
    if (reflected := number_in(snapshot.edition.origin)) > len(additions):
        raise UsageError(
            f"{kept / ADDITIONS} lacks addition {reflected:06}, which its results were worked out from. Restore it "
            f"from a copy, or delete {store.places.cache} to go on without it."
        )


def remove_adopted_files(kept: Path, first: Addition) -> None:
    """What `run --out` left would go stale. Its journal goes last, so that its being there shows this is unfinished."""
    journal = kept / JOURNAL
    if first.manifest.adopted_sha256 and journal.is_file() and sha256_of(journal) == first.manifest.adopted_sha256:
        remove_results(kept)
        journal.unlink()
