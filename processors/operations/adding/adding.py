"""Adding inputs to a kept folder, and dismissing its rejections."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from processors.files.reading import ReadOptions
from processors.files.reading.inputs import with_notes
from processors.files.results.writing import Summary
from processors.flows.publishing import note_on
from processors.market.errors import UsageError, some_of
from processors.market.flows import DISMISSED, Flow
from processors.market.results import REJECTED_TABLE, Rejection, Status
from processors.market.standing_flows import BmUnit
from processors.operations.adding import cautions
from processors.operations.adding.adopting import adopt
from processors.operations.adding.clearing import put_right
from processors.operations.adding.input_files import ContentDigests, InputFiles
from processors.operations.adding.new_addition import NewAddition, new_addition
from processors.operations.adding.restating import Restater
from processors.operations.adding.sending import Outcome, Sender, SentFlow
from processors.runtime.overrides import SET_SOURCE, overrides
from processors.store.draft import Change
from processors.store.tables import TableFile
from processors.work.progress import OnProgress, quietly

Read = Callable[[ReadOptions], Iterable[Flow | Rejection]]

_NOT_FIGURES = {REJECTED_TABLE.name, *(table.name for table in Status.tables)}


@dataclass
class Added:
    number: int | None = None
    """Of the addition. None if there was nothing to add."""
    files_read: int = 0
    files_skipped: int = 0
    flows: Sequence[SentFlow] = ()
    results: dict[TableFile, Change] = field(default_factory=dict)
    cleared: Sequence[Rejection] = ()
    """Earlier rejections of files that have now come without them."""
    warnings: list[str] = field(default_factory=list)
    summary: Summary = field(default_factory=Summary)
    """The statuses that changed, and the rejections of these inputs that still stand."""


def add(
    kept: Path,
    read: Read,
    options: ReadOptions | None = None,
    settings: Mapping[str, str] | None = None,
    *,
    restate: bool = False,
    on_progress: OnProgress = quietly,
) -> Added:
    """`read` gives the inputs' flows, when it is told which files to leave out and what the register holds."""
    options, added = options or ReadOptions(), Added()
    set_for_all_dates = [overrides(settings)] if settings else []
    with new_addition(kept, "`halfhour run --into`", on_progress) as addition:
        sender = addition.sender
        if addition.adopts:
            added.warnings += adopt(kept, sender, addition.draft, addition.folder)
            addition.listed = {each.id: each for each in sender.rejections}
            sender.reports.clear()
        contents = ContentDigests(addition.store.places.cache / "input-files.json")
        outstanding = addition.outstanding()
        files = InputFiles(addition.earlier, contents, options, outstanding, restate)
        earlier = {name: number for each in addition.earlier for name, number in each.manifest.renumbered.items()}
        restater = Restater(sender.calculating.pipeline.intake().processor, earlier, restate)

        # Files of volumes need the register, to say which flow each unit's rows belong to.
        options = replace(
            options,
            register=(*options.register, *addition.standing.rows(BmUnit)),
            is_wanted=files.is_wanted,
            on_progress=on_progress,
        )
        unread = _send(addition, restater, chain(set_for_all_dates, with_notes(read, options)))
        sender.settle()
        added.flows = sender.sent()
        rejections = {each.id: each for each in (*unread, *sender.rejections)}
        _check_something_was_read(addition, added.flows, unread)
        added.cleared = put_right(addition, files, rejections, outstanding, added.flows)
        _dismiss(sender, added.cleared)

        records = list(files.records(rejections.values(), {each.id for each in unread}))
        _describe(added, addition, files, rejections, restater)
        has_news = any(_may_be_news(each, files) for each in added.flows)
        if addition.adopts or has_news or records or added.cleared or rejections.keys() - addition.listed.keys():
            added.number = addition.commit(records, restater.renumbered)
        contents.save()
    return added


def dismiss(kept: Path, ids: Collection[str]) -> int:
    """Take rejections off the list. Gives how many."""
    with new_addition(kept, "`halfhour rejected dismiss`", quietly) as addition:
        if unknown := sorted(set(ids) - addition.listed.keys()):
            raise UsageError(f"{kept} lists no rejection {some_of(unknown)}. `halfhour rejected -i` gives their ids.")
        _dismiss(addition.sender, [addition.listed[each] for each in dict.fromkeys(ids)])
        addition.commit()
    return len(set(ids))


def _send(addition: NewAddition, restater: Restater, items: Iterable[Flow | Rejection]) -> list[Rejection]:
    """Gives what could not be made into a flow."""
    unread = []
    for item in items:
        if isinstance(item, Flow):
            addition.sender.send(restater.numbered(item))
            continue
        unread.append(item)
        if item.id not in addition.listed:
            addition.sender.send(item)
    return unread


def _check_something_was_read(addition: NewAddition, flows: Sequence[SentFlow], unread: Sequence[Rejection]) -> None:
    """A mistyped command should not start a history."""
    is_any_known = any(each.source != SET_SOURCE for each in flows) or any(each.flow for each in unread)
    if not addition.earlier and not is_any_known and (unread or not addition.adopts):
        reasons = "".join(f"\n  {each.source}: {each.reason}" for each in unread[:10])
        raise UsageError(f"nothing readable among the inputs{reasons}")


def _may_be_news(flow: SentFlow, files: InputFiles) -> bool:
    """Even a rejected flow can have sound rows. Of a file's, its record tells whether we have had them."""
    return flow.outcome in (Outcome.NEW, Outcome.RESTATED) or not (flow.is_needless or files.gave(flow.source))


def _dismiss(sender: Sender, rejections: Sequence[Rejection]) -> None:
    for rejected in rejections:
        sender.send(note_on(rejected, DISMISSED))
    sender.settle()


def _describe(
    added: Added, addition: NewAddition, files: InputFiles, rejections: Mapping[str, Rejection], restater: Restater
) -> None:
    added.files_read, added.files_skipped = len(files.read), len(files.skipped)
    added.results = {file: change for file, change in addition.draft.changes() if file.name not in _NOT_FIGURES}
    earlier = {each: addition.listed[each] for each in addition.outstanding() - {each.id for each in added.cleared}}
    of_skipped = [earlier[each] for file in files.skipped for each in file.rejections if each in earlier]
    added.summary = Summary.of([*addition.sender.reports.values(), *rejections.values(), *of_skipped])
    added.warnings += [
        *cautions.about_files(files, added.flows, restater.left_standing),
        *cautions.about_flows_left(restater.flows_left_standing()),
        *cautions.about_overrides(addition, added.flows),
        *cautions.about_statements(addition, [*earlier.values(), *rejections.values()], added.results),
        *cautions.about_earlier_rejections(earlier[each] for each in earlier.keys() - added.summary.rejections.keys()),
    ]
