"""What a review shows, whether it is of a form, of some files or of a revert."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from processors.analysis.compare.tables import headline, moved_positions_table, ranking_table
from processors.files.spreadsheet import Column, ReportTable
from processors.market.errors import counted, some_of
from processors.market.periods import Period
from processors.market.results import Status
from processors.web.maintenance.alterations import MOST_ALTERATIONS, Alteration
from processors.web.maintenance.reviews import Review
from processors.web.maintenance.verdicts import Judgement, Outcome
from processors.web.read_model.dataset import all_of
from processors.web.ui.blocks import Block, Confirmation, Listing, Notice

UNSETS = "unsets"
_MOST_DROPPED = 10
_LABELS = {"field": "Field", "before": "Before", "after": "After", "when": "When", "row": "Row", "flow": "Flow"}


class Caution(NamedTuple):
    """Something grave, which is said first and must be confirmed."""

    text: str
    confirmation: Confirmation


def cautions_in(review: Review) -> Iterator[Caution]:
    if dropping := [each for each in review.judgement.verdicts if each.dropped]:
        dropped = sorted({name for each in dropping for name in each.dropped})
        where = dropping[0].item.label if len(dropping) == 1 else counted(len(dropping), "flow")
        yield Caution(
            f"This drops {some_of(dropped, _MOST_DROPPED)} from {where}. "
            "A correction, or a later run, replaces the whole flow, so it must have every row that is to stay.",
            Confirmation("drops", f"Drop the rows of {some_of(dropped, 3)}"),
        )
    if unset := [each for each in review.judgement.stretches if each.is_unset]:
        said = [f"{each.name} {each.when}{', for all later dates' if each.is_endless else ''}" for each in unset]
        yield Caution(
            f"This unsets {some_of(said)}. Nothing comes back into force by itself after an Until date.",
            Confirmation(UNSETS, f"Leave {some_of(list(dict.fromkeys(each.name for each in unset)), 3)} unset"),
        )
    if stopped := review.effects.stopped:
        count = counted(len(stopped), "calculation")
        yield Caution(
            f"After this, {count} cannot be made, and any gains and losses leave that out. "
            f"{'The first is' if len(stopped) > 1 else 'It is'} {_why_stopped(stopped[0])}.",
            Confirmation("stops", f"Publish though {count} cannot then be made"),
        )
    if review.failure:
        yield Caution(
            f"Its effects could not be worked out: {review.failure.rstrip('.')}.",
            Confirmation("blind", "Publish without knowing who gains and loses"),
        )


def _why_stopped(status: Status) -> str:
    """Its other notes are warnings that it had already."""
    cause = "; ".join(f"waiting for {each}" for each in status.awaited[:3]) or next(iter(status.notes), status.state)
    return f"{status.title}: {cause.rstrip('.')}"


def refusal_notices(judgement: Judgement) -> list[Notice]:
    refused = [f"{each.item.label} ({each.outcome.value})" for each in judgement.verdicts if each.is_refused]
    return [Notice(f"The service will not apply {some_of(refused, 3)}.", "bad")] if refused else []


def verdicts_listing(judgement: Judgement, title: str) -> Listing:
    order = list(Outcome)
    verdicts = sorted(judgement.verdicts, key=lambda each: (order.index(each.outcome), not each.dropped))
    columns = [
        *all_of("text", outcome="Is", item="Flow or row", detail="Detail"),
        Column("run_number", "Run number", "integer"),
        Column("file", "From"),
    ]
    rows = [
        (each.outcome.value, each.item.label, each.why, each.item.run_number, each.item.source) for each in verdicts
    ]
    counts = Counter(each.outcome.value for each in verdicts)
    note = f"In all: {', '.join(f'{count:,} {outcome}' for outcome, count in counts.items())}." if len(rows) > 1 else ""
    hidden = {"file"} if len({each.item.source for each in verdicts}) < 2 else set()
    table = ReportTable(title, columns, rows, note=note)
    return Listing("verdicts", table, hidden=hidden, page_rows=10, none="Nothing.")


def alterations_listing(alterations: Sequence[Alteration], title: str, names: Sequence[str]) -> Listing:
    """`names` are the columns. One that would say nothing is only in the download."""
    rows = [[getattr(each, name) for name in names] for each in alterations]
    empty = {name for name in ("when", "row") if not any(getattr(each, name) for each in alterations)}
    empty |= {"flow"} if len({each.flow for each in alterations}) < 2 else set()
    note = f"Only the first {MOST_ALTERATIONS:,} are listed." if len(rows) == MOST_ALTERATIONS else ""
    table = ReportTable(title, [Column(name, _LABELS[name]) for name in names], rows, note=note)
    return Listing("fields", table, hidden=empty, page_rows=50 if len(rows) <= 50 else 20, none="No value changes.")


def effects_blocks(review: Review) -> list[Block]:
    effects = review.effects
    if review.failure or not review.judgement.effective:
        return []
    blocks: list[Block] = [Notice(text, "warn") for text in effects.without_effect]
    if effects.added:
        blocks.append(Notice(f"This gives new results for {_in_words(effects.added)}."))
    if not effects.restated:
        return [Notice("No day or month that has results is restated.", "good"), *blocks]
    blocks.insert(0, Notice(f"This restates {_in_words(effects.restated)}.", "warn"))
    for measure in effects.measures:
        table = replace(
            ranking_table(measure),
            title=f"Who gains and loses: {measure.title}",
            note=f"{headline(measure)} {measure.meaning} {' '.join(measure.notes)}".strip(),
        )
        blocks.append(Listing(measure.name, table, page_rows=10))
        if measure.positions:
            blocks.append(Listing("positions", moved_positions_table(measure), page_rows=10))
    if len(effects.stopped) > 1:
        rows = [(_why_stopped(each),) for each in effects.stopped]
        table = ReportTable("What cannot then be calculated", [Column("calculation", "Calculation")], rows)
        blocks.append(Listing("stopped", table, page_rows=5))
    if not (effects.measures or effects.stopped):
        blocks.append(Notice("No party gains or loses.", "good"))
    return blocks


def _in_words(periods: Sequence[str]) -> str:
    days = [each for each in periods if Period.parse(each).is_day]
    months = [each for each in periods if Period.parse(each).is_month]
    return "; and ".join(
        f"{counted(len(own), noun)}, {own[0] if len(own) == 1 else f'from {own[0]} to {own[-1]}'}"
        for noun, own in (("Settlement Day", days), ("month", months))
        if own
    )
