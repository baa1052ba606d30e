"""Telling, from its heading and all its cells, whether a spare column changes what each row's energy is."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from processors.files.reading.cells.names import fold, means_nothing, read_flag, tidy
from processors.files.reading.faults import BadCellError, UnreadableError
from processors.files.reading.mappings import DIRECTION, QUALITY, UNIT
from processors.files.reading.tables import mark_words as words
from processors.files.reading.tables.columns import Layout
from processors.files.reading.tables.mark_words import (
    ACTIVE,
    ACTUAL,
    ESTIMATED,
    EXPORT,
    IMPORT,
    MISSING,
    REACTIVE,
    UNMARKED,
    UNUSED,
)
from processors.market.errors import some_of

CHANNEL, DATASET = "channel", "dataset"
OTHER_DATASET = "other dataset"

_DIRECTION_HEADING = re.compile(
    r".*(importexport|exportimport|impexp|buysell|direction|measure(ment|d)quantity).*|ie(flag|indicator)?|mq(id)?"
)
_TRUTH_HEADING = re.compile(r"is(import|export|reactive)(?:related)?|(?:is)?(missing|valid)")
_IF_TRUE_AND_FALSE = {
    "import": (DIRECTION, IMPORT, EXPORT),
    "export": (DIRECTION, EXPORT, IMPORT),
    "reactive": (CHANNEL, REACTIVE, ACTIVE),
    "missing": (QUALITY, MISSING, ACTUAL),
    "valid": (QUALITY, ACTUAL, MISSING),
}
_QUADRANT = re.compile("q[1-4]")
_UNIT_HEADING = re.compile(r"units|uom|unitofmeasure(ment)?")
_QUALITY_HEADING = re.compile(r"quality|flag|indicator|validity")
_ESTIMATE_HEADING = re.compile(r"estimat|actual|^est$")
_NAME_HEADING = re.compile(r"name|(?!.*channel).*(site|address|company|customer|party|supplier|region|unitname).*")
"""Its cells are names of things, which may be any word at all."""
_SAY = "in a mapping file (docs/mappings.md)"


@dataclass(frozen=True)
class Mark:
    role: str
    heading: str
    meaning: Callable[[str], str | None]
    """None for a cell that is not understood."""
    place: int = -1
    period_places: Mapping[int, int] = field(default_factory=dict)
    """In place of `place`, where each period has its own column."""
    unit: str = ""
    """For a column of units, the one that the table is in."""

    @property
    def column(self) -> str:
        return f"{self.role} {self.places[0]}"

    @property
    def places(self) -> list[int]:
        return list(self.period_places.values()) or [self.place]

    def complaint(self, cell: str) -> str:
        typed = repr(cell[:80])
        if self.role == UNIT:
            return f"{self.heading} is {typed}, but the first rows are in {self.unit}. Keep one unit to a file."
        if self.role == QUALITY:
            return f"{self.heading} is {typed}. Say whether that means actual, estimated or missing, {_SAY}."
        return (
            f"{self.heading} must be I or E, import or export, or AI, AE, RI or RE, not {typed}. Say what it means "
            f"{_SAY}, or leave the column out with --ignore-column."
        )


@dataclass(frozen=True)
class Spare:
    """A column that the layout does not use, or a run of them with one for each period."""

    heading: str
    cells: Sequence[str]
    """The distinct ones, in order."""
    codes: Mapping[str, str]
    """By folded cell, what the user says that it means."""
    role: str = ""
    """What the user says that it is."""
    place: int = -1
    period_places: Mapping[int, int] = field(default_factory=dict)

    @property
    def is_name(self) -> bool:
        return bool(_NAME_HEADING.fullmatch(fold(self.heading)))

    def mark(self, role: str, meaning: Callable[[str], str | None], unit: str = "") -> Mark:
        return Mark(role, self.heading, meaning, self.place, self.period_places, unit)

    def coded(self, cell: str, *meanings: str) -> str | None:
        return meaning if (meaning := self.codes.get(fold(cell))) in meanings else None

    def refusal(self, could_be: str, role: str) -> UnreadableError:
        return UnreadableError(
            f"the column {self.heading!r} has {some_of([repr(cell[:40]) for cell in self.cells])}, which could be "
            f"{could_be}. If so, add --column {role}=HEADING, and if not, --ignore-column HEADING."
        )


def marks_in(spare: Spare, layout: Layout, has_negatives: Callable[[], bool]) -> list[Mark]:
    """It raises where a column may change the figures, and there is no telling."""
    if truth := _truth_mark(spare, layout):
        return [truth]
    if spare.role == QUALITY or spare.period_places:
        return list(_quality_marks(spare, layout)) if layout.measures else []
    marks = [*_unit_marks(spare), *_direction_marks(spare, layout)]
    if marks or spare.role:
        return marks
    if layout.measures and (marks := list(_quality_marks(spare, layout))):
        return marks
    if _may_reverse_signs(spare, layout) and not has_negatives():
        raise spare.refusal("each figure's direction", DIRECTION)
    return []


def _truth_mark(spare: Spare, layout: Layout) -> Mark | None:
    """A column such as `is_export`."""
    found = _TRUTH_HEADING.fullmatch(fold(spare.heading))
    if not found or spare.role or all(_truth(cell) is None for cell in spare.cells):
        return None
    role, if_true, if_false = _IF_TRUE_AND_FALSE[found[1] or found[2]]
    if role == QUALITY and not layout.measures:
        return None
    meanings = {True: if_true, False: if_false, None: None}
    return spare.mark(role, lambda cell: meanings[_truth(cell)] if tidy(cell) or role == DIRECTION else ACTUAL)


def _truth(cell: str) -> bool | None:
    try:
        return read_flag(tidy(cell))
    except BadCellError:
        return None


def _unit_marks(spare: Spare) -> Iterator[Mark]:
    named, unknown = _units_and_unknown_cells(spare)
    is_headed = spare.role == UNIT or _UNIT_HEADING.fullmatch(fold(spare.heading))
    # Among many other things, MW is someone's initials.
    most_unknown = 0 if spare.is_name else len(named)
    if named and (is_headed or len(unknown) <= most_unknown):
        yield spare.mark(UNIT, lambda cell: ACTIVE if _is_in(named[0], cell) else None, named[0])
    elif unknown and is_headed and not any(map(str.isdigit, unknown[0])):
        yield spare.mark(UNIT, lambda _: None, " ".join(unknown[0].split())[:20])


def _units_and_unknown_cells(spare: Spare) -> tuple[list[str], list[str]]:
    """The unit of each cell that names one, and the cells that say nothing we know. Reactive ones are left out."""
    active = {cell: words.said_by(cell) for cell in spare.cells if not words.mentions_reactive(cell)}
    named = [said.unit for said in active.values() if said.unit]
    unknown = [cell for cell, said in active.items() if not (said.kind or said.unit)]
    return named, unknown


def _is_in(unit: str, cell: str) -> bool:
    """A channel's name need not repeat the unit."""
    said = words.said_by(cell)
    return said.unit == unit or (bool(said.kind) and not said.unit)


def _direction_marks(spare: Spare, layout: Layout) -> Iterator[Mark]:
    is_signed = any(column.positive for column in layout.columns)
    said = [words.said_by(cell) for cell in spare.cells]
    kinds = {each.kind for each in said}
    is_of_codes = all(each.kind or each.unit for each in said) or bool(kinds & {IMPORT, EXPORT})
    channel = partial(_channel_of, spare, is_of_codes)

    def direction(cell: str) -> str | None:
        if coded := spare.coded(cell, IMPORT, EXPORT, REACTIVE, ACTIVE, UNUSED):
            return coded
        if not is_signed and (not tidy(cell) or means_nothing(tidy(cell))):
            return ACTIVE
        return REACTIVE if channel(cell) == REACTIVE else words.direction_of(cell)

    active = [cell for cell in spare.cells if channel(cell) == ACTIVE]
    if _gives_directions(spare, kinds, active, is_signed):
        yield spare.mark(DIRECTION, direction)
    elif len(active) < len(spare.cells):
        yield spare.mark(CHANNEL, channel)


def _channel_of(spare: Spare, is_of_codes: bool, cell: str) -> str:
    """Reactive or active. A short code such as RE counts only in a column of such codes."""
    said = words.said_by(cell)
    is_reactive = said.kind == REACTIVE and (not said.is_code or is_of_codes)
    is_quadrant = "channel" in fold(spare.heading) and _QUADRANT.fullmatch(fold(cell))
    return REACTIVE if is_reactive or is_quadrant or words.mentions_reactive(cell, spare.is_name) else ACTIVE


def _gives_directions(spare: Spare, kinds: set[str], active: Sequence[str], is_signed: bool) -> bool:
    """`kinds` is what its cells say, and `active` is those of them that are not of reactive energy."""
    if spare.role == DIRECTION or _DIRECTION_HEADING.fullmatch(fold(spare.heading)):
        return True
    if kinds & {IMPORT, EXPORT} and all(words.said_by(cell).kind for cell in active):
        return True
    if kinds >= {IMPORT, EXPORT} and not spare.is_name:
        return True
    # With no signs at stake, a direction only tells a meter's two channels apart.
    return not is_signed and {words.direction_of(cell) for cell in active} == {IMPORT, EXPORT}


def _may_reverse_signs(spare: Spare, layout: Layout) -> bool:
    """Whether the column has a word for the direction that is below zero, in a place where it may mean that."""
    against = {IMPORT if column.positive == EXPORT else EXPORT for column in layout.columns if column.positive}
    folded = set(map(fold, spare.cells))
    mentioned = set(map(words.mentioned_direction, spare.cells))
    if spare.is_name or not against or _ESTIMATE_HEADING.search(fold(spare.heading)):
        return False
    if mentioned == {IMPORT, EXPORT} or any(words.said_by(cell).kind in against for cell in spare.cells):
        return True
    # One letter alone is far likelier to be a class or a type.
    is_one_letter = len(folded) == 1 and folded <= {"b", "s", "e"}
    is_of_directions = all(map(words.may_be_direction, spare.cells)) and not is_one_letter
    return is_of_directions and any(words.direction_of(cell) in against for cell in spare.cells)


def _quality_marks(spare: Spare, layout: Layout) -> Iterator[Mark]:
    def known(cell: str) -> str | None:
        if coded := spare.coded(cell, ACTUAL, ESTIMATED, MISSING):
            return coded
        if not tidy(cell):
            return ACTUAL
        return UNMARKED if means_nothing(tidy(cell)) else words.quality_of(cell)

    if _is_surely_of_quality(spare, layout, any(map(known, spare.cells))):
        yield spare.mark(QUALITY, known)
        return
    if spare.is_name or spare.period_places:
        return
    qualities = set(map(known, spare.cells))
    are_all_known = None not in qualities
    if any(fold(cell) in words.PLAINLY_OF_QUALITY for cell in spare.cells) or (are_all_known and ACTUAL in qualities):
        # Among remarks, only the words that are known count.
        yield spare.mark(QUALITY, lambda cell: known(cell) or ACTUAL)
    elif are_all_known and MISSING in qualities and _may_have_gaps(layout) and max(map(len, spare.cells)) > 1:
        # A word such as Unknown, alone, may be about anything.
        if "status" not in fold(spare.heading):
            raise spare.refusal("each reading's quality", QUALITY)
        yield spare.mark(QUALITY, known)


def _is_surely_of_quality(spare: Spare, layout: Layout, has_a_known_word: bool) -> bool:
    """Then each of its cells must be understood."""
    heading = fold(spare.heading)
    if spare.role == QUALITY or "quality" in heading or (spare.period_places and has_a_known_word):
        return True
    is_a_flag = _QUALITY_HEADING.search(heading) or (spare.period_places and "status" in heading)
    # A flag that never changes marks nothing out, and one for estimates makes no gap.
    marks_some_out = len(spare.cells) > 1 and not _ESTIMATE_HEADING.search(heading)
    return bool(is_a_flag) and _may_have_gaps(layout) and (has_a_known_word or marks_some_out)


def _may_have_gaps(layout: Layout) -> bool:
    return layout.column(layout.measures[0]).may_be_empty
