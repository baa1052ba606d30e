"""What the credit pages say of a spell above a line."""

from collections.abc import Iterator, Mapping, Sequence

from processors.credit.indebtedness import CURE_PERCENT
from processors.credit.results import CreditPosition
from processors.files.spreadsheet import Column, ReportTable
from processors.web.read_model.credit_crossings import LINES, Spell, most_telling
from processors.web.read_model.dataset import YES
from processors.web.ui.blocks import (
    Link,
    Linker,
    Listing,
    Named,
    Notice,
    columns_named,
    explanation,
    named_rows,
    table_of,
)
from processors.web.ui.listings import blank_columns

_NOTE = (
    "A time is the start of the first half hour that left the party above the line. "
    f"The cover to add brings the end of the day down to {CURE_PERCENT}%."
)
_COLUMNS = {line: Column(f"above_{line}", f"Above {line}% from") for line in LINES}
_TONES = dict(zip(LINES, ("warn", "bad"), strict=True))


def crossings(everyone: ReportTable, spells: Sequence[Spell], links: Mapping[str, Linker]) -> Listing:
    """Of all parties' positions, those that were above a line at any time that day."""
    telling = most_telling(spells)
    rows = []
    for row in named_rows(everyone):
        own = {column.name: telling.get((row["party"], line)) for line, column in _COLUMNS.items()}
        if any(own.values()):
            times = {name: _when(spell) if spell else None for name, spell in own.items()}
            rows.append({**row, **times, "remark": _remark(row)})
    columns = [
        *columns_named(everyone, "as_of_date", "party", "cover_fraction", "cover_to_add_gbp"),
        *_COLUMNS.values(),
        Column("remark", "Remark"),
        *columns_named(everyone, "name"),
    ]

    def why(line: int) -> Linker:
        return lambda row: _explanation_of(spell) if (spell := telling.get((row["party"], line))) else None

    table = table_of(f"Above {LINES[0]}% during the day", columns, rows, _NOTE if rows else "")
    links = {**links, **{column.name: why(line) for line, column in _COLUMNS.items()}}
    hidden = {"as_of_date", *blank_columns(table, "remark")}
    return Listing("crossings", table, links, hidden, page_rows=10, none="No party was.")


def spell_notices(position: CreditPosition, spells: Sequence[Spell]) -> Iterator[Notice]:
    """One party's. With no cover, it crosses both lines at once."""
    for spell in spells:
        if position.cover_gbp or spell.line_percent == LINES[-1]:
            above = f"Above {spell.line_percent}%" if position.cover_gbp else "In debt with no cover"
            text = f"{above} {'from' if spell.fell_back else 'since'} {_when(spell)}."
            tone = "info" if spell.fell_back or position.material_doubt else _TONES[spell.line_percent]
            yield Notice(text, tone, Link("Why", _explanation_of(spell)))


def _remark(row: Named) -> str:
    remarks = {"No cover": row["cover_fraction"] is None, "Material doubt": row["material_doubt"] == YES}
    return "; ".join(text for text, applies in remarks.items() if applies)


def _when(spell: Spell) -> str:
    """It starts with the time, by which a table sorts it."""
    start = f"{spell.first} or earlier" if spell.may_be_older else str(spell.first)
    if (end := spell.fell_back) is None:
        return start
    return f"{start} until {end.clock_time if end.day == spell.first.day else end}"


def _explanation_of(spell: Spell) -> str:
    return explanation("credit", spell.first.day, spell.party, spell.first.period)
