"""A comparison as tables, for the terminal, CSV files and the page."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup

from processors.analysis.compare.movements import DIMENSIONS, Amount, Comparison, Measure, Movement, PositionChange
from processors.files.spreadsheet import Cell, Column, Kind, ReportTable, csv_bytes
from processors.market.errors import some_of
from processors.market.quantities import pounds
from processors.reports import charts, html
from processors.reports.document import SYNTHETIC, SYNTHETIC_FIELD

PAGE = "comparison.html"
LABELS = {"party": "Party", "gsp_group": "GSP Group", "month": "Month"}
_CHARTED = 8
"""Winners, and as many losers."""


class _Unit(NamedTuple):
    name: str
    """Also the property of an Amount that gives it."""
    symbol: str
    kind: Kind

    def column(self, name: str, label: str) -> Column:
        return Column(f"{name}_{self.name}", f"{label} ({self.symbol})", self.kind)

    def of(self, amount: Amount) -> Decimal | None:
        value: Decimal | None = getattr(amount, self.name)
        return value


_MWH = _Unit("mwh", "MWh", "volume")
_GBP = _Unit("gbp", "£", "money")
_NAME = Column("party_name", "Name")
_PER_MWH = Column("change_gbp_per_mwh", "£/MWh", "price")


def movements_table(comparison: Comparison, dimensions: Sequence[str] = DIMENSIONS) -> ReportTable:
    """A row for each measure and each value of the dimensions."""
    amounts = [
        unit.column(side, label)
        for side, label in (("a", "A"), ("b", "B"), ("change", "Change"))
        for unit in (_MWH, _GBP)
    ]
    rows = [
        [
            measure.name,
            *_names(each, dimensions),
            *(figure for amount in (each.before, each.after, each.change) for figure in _both(amount)),
            measure.party_names.get(each.party),
            Amount(each.volume_kwh or None, None).mwh,
            each.gbp_per_mwh,
        ]
        for measure in comparison.measures
        for each in measure.by(*dimensions)
    ]
    return ReportTable(
        "Movements", [*_key_columns(dimensions), *amounts, _NAME, _MWH.column("volume", "Volume"), _PER_MWH], rows
    )


def causes_table(comparison: Comparison) -> ReportTable:
    """A row for each part of each movement that is not nothing."""
    columns = [Column("cause", "Cause"), Column("change_mwh", "MWh", "volume"), Column("change_gbp", "£", "money")]
    rows = [
        [measure.name, *_names(each, DIMENSIONS), cause, *_both(part)]
        for measure in comparison.measures
        for each in measure.movements
        for cause, part in zip(measure.causes, each.parts, strict=True)
        if part.kwh or part.pence
    ]
    return ReportTable("Causes", [*_key_columns(DIMENSIONS), *columns], rows)


def ranking_table(measure: Measure, dimension: str = "party", most: int | None = None) -> ReportTable:
    """Winners down to losers, or months in order. `most` keeps that many from each end, and sums the rest."""
    moved = measure.by("month") if dimension == "month" else measure.ranked(dimension)
    units = _known_units(measure)
    part_unit = _main_unit(measure)
    causes = {at: cause for at, cause in enumerate(measure.causes) if _is_at_work(measure, at)}
    if len(causes) == 1:  # Its column would only repeat the change.
        causes = {}
    has_prices = any(each.gbp_per_mwh is not None for each in moved)
    has_names = any(measure.party_names.get(each.party) for each in moved)
    columns = [
        Column(dimension, LABELS[dimension]),
        *(unit.column("change", "Change") for unit in units),
        *(part_unit.column(f"from_{cause.replace(' ', '_')}", f"From {cause}") for cause in causes.values()),
        *([_PER_MWH] if has_prices else []),
        *([_NAME] if has_names else []),
    ]

    def row(name: str, each: Movement) -> list[Cell]:
        return [
            name,
            *(unit.of(each.change) for unit in units),
            *(part_unit.of(each.parts[at]) for at in causes),
            *([each.gbp_per_mwh] if has_prices else []),
            *([measure.party_names.get(each.party) or ""] if has_names else []),
        ]

    rows = [row(getattr(each, dimension) or "none", each) for each in moved]
    if most and len(moved) > 2 * most + 1:
        rest = Measure("", "", "", "", measure.causes, tuple(moved[most:-most])).total
        rows[most:-most] = [row(f"{len(moved) - 2 * most} others", rest)]
    return ReportTable(
        f"Change by {dimension.replace('gsp_group', 'GSP Group')}", columns, rows, row("Total", measure.total)
    )


def positions_table(positions: Sequence[PositionChange]) -> ReportTable:
    columns = [
        Column("party", "Party"),
        Column("as_of_date", "Day", "date"),
        *(Column(f"{side.lower()}_headroom_gbp", f"Headroom {side} (£)", "money") for side in "AB"),
        *(Column(f"{side.lower()}_cover_percent", f"Used {side} (%)", "rate") for side in "AB"),
        *(Column(f"{side.lower()}_level", f"Level {side}", "integer") for side in "AB"),
    ]

    def row(change: PositionChange) -> list[Cell]:
        sides = change.before, change.after
        headroom = (None if each.headroom_pence is None else pounds(each.headroom_pence) for each in sides)
        return [
            change.party,
            change.day,
            *headroom,
            *(each.cover_percent for each in sides),
            *(each.level for each in sides),
        ]

    return ReportTable("Headroom, cover used and level", columns, list(map(row, positions)))


def moved_positions_table(measure: Measure, most: int | None = None) -> ReportTable:
    """Those whose level moves come first, and are never left out. Then come those that use most of their cover."""

    def concern(change: PositionChange) -> tuple[bool, Decimal]:
        return change.has_new_level, change.after.cover_percent or Decimal(0)

    moved = sorted((each for each in measure.positions if each.has_moved), key=concern, reverse=True)
    shown = [each for at, each in enumerate(moved) if not most or at < 2 * most or each.has_new_level]
    table = positions_table(shown)
    note = f"{len(moved) - len(shown):,} more move, with no change of level." if len(shown) < len(moved) else ""
    # The day is in the measure's meaning.
    party_column, _, *figure_columns = table.columns
    columns = [party_column, *figure_columns]
    rows = [[party, *figures] for party, _, *figures in table.rows]
    if any(names := [measure.party_names.get(each.party) or "" for each in shown]):
        columns, rows = [*columns, _NAME], [[*row, name] for row, name in zip(rows, names, strict=True)]
    return ReportTable(table.title, columns, rows, note=note)


def all_positions_table(comparison: Comparison) -> ReportTable:
    changes = [(measure, each) for measure in comparison.measures for each in measure.positions]
    table = positions_table([each for _, each in changes])
    names = (measure.party_names.get(each.party) for measure, each in changes)
    return ReportTable(
        table.title, [*table.columns, _NAME], [[*row, name] for row, name in zip(table.rows, names, strict=True)]
    )


def headline(measure: Measure) -> str:
    return " ".join([_winners_and_losers(measure), *_levels(measure)])


def _levels(measure: Measure) -> Iterator[str]:
    for level in (2, 1, 0):
        if parties := [each.party for each in measure.positions if each.has_new_level and each.after.level == level]:
            yield f"To Level {level}: {some_of(parties)}."


def _winners_and_losers(measure: Measure) -> str:
    ranked = measure.ranked()
    if not ranked:
        return "No party's headroom moves." if measure.has_moved else "No party's figure moves."
    changes = [_main_unit(measure).of(each.change) or 0 for each in ranked]
    gains, losses = [each for each in changes if each > 0], [-each for each in changes if each < 0]
    show = html.money if measure.is_priced else lambda mwh: f"{html.volume(mwh)} MWh"
    causes = [cause for at, cause in enumerate(measure.causes) if _is_at_work(measure, at)]
    return (
        f"Winners: {len(gains)}, gaining {show(sum(gains))}. Losers: {len(losses)}, losing {show(sum(losses))}. "
        f"Cause: {'; '.join(causes)}."
    )


def comparison_page(comparison: Comparison) -> str:
    sections = [
        {
            "measure": measure,
            "headline": headline(measure),
            "positions": moved_positions_table(measure),
            "views": [(_chart(measure, name), ranking_table(measure, name)) for name in _dimensions_of(measure)],
        }
        for measure in comparison.measures
    ]
    template = Path(__file__).parent / "templates" / PAGE
    subtitle = f"From {comparison.a} (A) to {comparison.b} (B)"
    return html.render(
        template,
        title="Winners and losers",
        subtitle=subtitle,
        notes=[SYNTHETIC, *comparison.notes] if comparison.is_synthetic else comparison.notes,
        about_prices=comparison.about_prices,
        without_effect=comparison.without_effect,
        sections=sections,
    )


def file_tables(comparison: Comparison) -> dict[str, ReportTable]:
    """By the file's name, without `.csv`."""
    tables = {
        "movements": movements_table(comparison),
        **{f"by_{name}": movements_table(comparison, [name]) for name in DIMENSIONS},
        "causes": causes_table(comparison),
        "headroom": all_positions_table(comparison),
    }
    if not comparison.is_synthetic:
        return tables
    column, mark = SYNTHETIC_FIELD
    return {
        name: ReportTable(each.title, [*each.columns, column], [[*row, mark] for row in each.rows])
        for name, each in tables.items()
    }


def write_comparison(comparison: Comparison, out: Path) -> list[Path]:
    files = {f"{name}.csv": csv_bytes(table) for name, table in file_tables(comparison).items()}
    files[PAGE] = comparison_page(comparison).encode()
    out.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (out / name).write_bytes(content)
    return [out / name for name in files]


def _dimensions_of(measure: Measure) -> list[str]:
    """Those worth a table: the parties, and any other that has more than one value."""
    return [name for name in DIMENSIONS if measure.ranked() and (name == "party" or len(measure.by(name)) > 1)]


def _chart(measure: Measure, dimension: str) -> Markup:
    moved = measure.by("month") if dimension == "month" else measure.ranked(dimension)
    if dimension == "party" and len(moved) > 2 * _CHARTED:
        moved = moved[:_CHARTED] + moved[-_CHARTED:]
    values = [float(_main_unit(measure).of(each.change) or 0) for each in moved]
    return charts.horizontal_bar_chart(
        [getattr(each, dimension) or "none" for each in moved],
        {"Change": values},
        title=f"{measure.title}: change by {LABELS[dimension]}",
        unit=f"Change by {LABELS[dimension]}, {_main_unit(measure).symbol}",
        show=html.money if measure.is_priced else html.volume,
    )


def _known_units(measure: Measure) -> list[_Unit]:
    units = [_MWH] if measure.has_energy else []
    if any(each.before.pence is not None for each in measure.movements):
        units.append(_GBP)
    return units


def _is_at_work(measure: Measure, cause: int) -> bool:
    return any(each.parts[cause].kwh or each.parts[cause].pence for each in measure.movements)


def _main_unit(measure: Measure) -> _Unit:
    return _GBP if measure.is_priced else _MWH


def _key_columns(dimensions: Sequence[str]) -> list[Column]:
    return [Column("measure", "Measure"), *(Column(name, LABELS[name]) for name in dimensions)]


def _names(movement: Movement, dimensions: Sequence[str]) -> list[Cell]:
    return [getattr(movement, name) for name in dimensions]


def _both(amount: Amount) -> list[Cell]:
    return [amount.mwh, amount.gbp]
