"""Opening a history, from input files, a folder of results, an archive or the topics."""

import shutil
import tempfile
import weakref
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date, datetime
from functools import partial
from pathlib import Path

from processors.analysis.history.as_of import known_at
from processors.analysis.history.folders import (
    archive_history,
    archive_volumes,
    folder_history,
    journal_history,
    kept_history,
)
from processors.analysis.history.history import History, Selection, Service
from processors.analysis.history.journals import selected_from
from processors.files.journal import JOURNAL, JournalWriter, count_messages
from processors.files.kept_layout import is_kept
from processors.files.reading import ReadOptions, read_inputs
from processors.files.reading.inputs import with_notes
from processors.flows.messages import Message
from processors.flows.publishing import Numbering
from processors.market.errors import UsageError
from processors.market.flows import Flow, InputNote
from processors.market.results import Rejection
from processors.runtime.settings import KafkaSettings


def open_history(
    paths: Sequence[Path | str] = (),
    settings: KafkaSettings | None = None,
    *,
    first: date | None = None,
    last: date | None = None,
    flows: Collection[str] | None = None,
    as_of: datetime | None = None,
    read_options: ReadOptions | None = None,
) -> History:
    """With no paths it is the topics as they stand now; what is published later is not part of it."""
    if paths:
        history = _from_paths([Path(path) for path in paths], read_options)
    elif settings:
        history = _from_topics(settings)
    else:
        raise UsageError("Say where the flows are: input files, a folder of results, an archive, or --kafka HOST:PORT.")
    history = known_at(history, as_of) if as_of else history
    return (history if flows is None else history.only(flows)).between(first, last)


def history_of_flows(flows: Iterable[Flow | Rejection], description: str = "flows") -> History:
    """As if they were published in this order, to empty topics."""
    spool = _Spool(Numbering().publish(flows))
    return History(spool.read, description, unread=tuple(spool.unread), is_from_files=True, count_messages=spool.count)


def _from_paths(paths: list[Path], read_options: ReadOptions | None) -> History:
    for path in paths:
        if not path.exists():
            raise UsageError(f"there is no file or folder {path}")
        if history := _stored(path):
            if len(paths) > 1:
                raise UsageError(f"{path} holds a whole history, so it cannot be combined with other inputs")
            return history
    history = history_of_flows(with_notes(partial(read_inputs, paths), read_options), ", ".join(map(str, paths)))
    if all(message.flow == InputNote.name for message in history):
        why = "".join(f"\n{each.source}: {each.reason}" for each in history.unread[:5])
        raise UsageError(f"there is no flow to read in {history.description}{why}")
    return history


def _stored(path: Path) -> History | None:
    if is_kept(path):
        return kept_history(path)
    if volumes := archive_volumes(path):
        return archive_history(path, volumes)
    if (path / JOURNAL).is_file():
        return folder_history(path)
    return journal_history(path, str(path)) if path.name == JOURNAL else None


def _from_topics(settings: KafkaSettings) -> History:
    from processors.analysis.history.topics import topics_history
    from processors.runtime.kafka.publisher import flow_ends

    ends = flow_ends(settings)
    return topics_history(settings, ends).with_results_in(Service(settings, ends))


class _Spool:
    """Messages in a temporary journal, so that files are parsed once and memory does not grow with them."""

    def __init__(self, items: Iterable[Message | Rejection]) -> None:
        folder = tempfile.mkdtemp(prefix="halfhour-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self._path = Path(folder) / JOURNAL
        self.unread: list[Rejection] = []
        with JournalWriter(self._path) as journal:
            for item in items:
                if isinstance(item, Rejection):
                    self.unread.append(item)
                else:
                    journal.add(item)

    def count(self) -> int:
        return count_messages(self._path)

    def read(self, wanted: Selection) -> Iterator[Message]:
        yield from selected_from(self._path, wanted)
