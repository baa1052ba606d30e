"""The lines above a table's header, and what they say of its scale, run and signs."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

from processors.files.reading import limits
from processors.files.reading.cells.names import tidy
from processors.files.reading.faults import UnreadableError
from processors.files.reading.tables.columns import Column
from processors.files.reading.tables.mark_words import direction_of

OTHER_SCALE = re.compile(r"p/kwh|(£|gbp) ?(k|m|'?000s?)\b|in (thousands|millions|pence)|\breactive\b|kvarh", re.I)
_RUN = re.compile(r"\brun (?:number |no\.? )?(\d{1,3})\b(?![-/:.]\d| [a-z]{3})")
_NUMBER = r"[-£]?\d[\d,]*(\.\d+)?"
_LABELLED_NUMBER = re.compile(rf".*[:=] *{_NUMBER}")
_SIGN_WORDS = {"positive": re.compile(r"\+(ve\b|(?![\w+]))"), "negative": re.compile(r"(?<!\w)-(ve\b|(?=[,;)]|$))")}
_WAYS = "import|export|demand|consumption|offtake|generation|delivery|buy|bought|purchase|sell|sold|sale"
_DIRECTION = rf"\b(?P<direction>{_WAYS})s?\b"
_SIGN = "(?P<sign>positive|negative)"
_BETWEEN = r"[ =:(),]+(?:(?:is|are|shown|as|for|values?|figures?|numbers?|indicates?|means?|denotes?)[ =:]+)*"
_SAYING_SIGNS = [re.compile(first + _BETWEEN + second) for first, second in ((_DIRECTION, _SIGN), (_SIGN, _DIRECTION))]


@dataclass(frozen=True)
class Title:
    text: str = ""
    of_the_table: str = ""
    """Without any label of a single figure, as in `Maximum demand (kW): 296`, whose unit is not the table's."""

    @classmethod
    def of(cls, rows: Iterable[Sequence[str]]) -> Self:
        cells = []
        general = []
        for row in rows:
            filled = [cell for cell in (tidy(cell[: limits.CELL_CHARACTERS]) for cell in row) if cell]
            cells += filled
            general += [
                cell
                for cell, following in pairwise([*filled, ""])
                if not (re.fullmatch(_NUMBER, following) or _LABELLED_NUMBER.fullmatch(cell))
            ]
        return cls(" ".join(cells), " ".join(general))

    def check(self, has_run_number: bool) -> None:
        if found := OTHER_SCALE.search(self.of_the_table.lower()):
            raise UnreadableError(
                f"its title says {found[0]!r}, which is not applied. Convert the figures to the units in "
                "docs/files.md, and remove the title."
            )
        if (run := _RUN.search(self.text.lower())) and int(run[1]) > 1 and not has_run_number:
            raise UnreadableError(f"its title says {run[0]!r}. Give the number in a run_number column.")


def check_signs(where: str, text: str, column: Column, positive: str) -> None:
    """It raises if the text has the other direction as positive. Only its first statement can be paired for sure."""
    text = text.lower()
    for word, pattern in _SIGN_WORDS.items():
        text = pattern.sub(f" {word}", text)
    statements = [found for pattern in _SAYING_SIGNS if (found := pattern.search(text))]
    said = min(statements, key=lambda found: found.start(), default=None)
    if said and (direction_of(said["direction"]) == positive) != (said["sign"] == "positive"):
        raise UnreadableError(
            f"its {where} says {' '.join(said[0].split())!r}, but {column.name} is positive for {positive}. "
            f"Reverse the signs and correct the {where}, or say which is positive in a mapping file."
        )
