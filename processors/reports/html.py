"""Self-contained, printable pages: an autoescaping Jinja environment, a page shell and macros.

A template starts `{% extends "page.html" %}`, is given `title` (and, if wanted, `subtitle`), and fills the block
`content`. The shell's other blocks are `head`, `styles` (the inline stylesheet), `nav`, `heading` and `footer`.

`{% import "macros.html" as ui %}` gives:

    ui.table(table)             a spreadsheet.Table, with its title, total and note; `caption=false` drops the title
    ui.facts(pairs)             (label, text) pairs, as a compact list
    ui.tiles(pairs)             (label, text) pairs, as headline figures
    ui.notice(text, tone)       a callout; tone is "info", "good", "warn" or "bad"
    ui.badge(text, tone)        a small label in the same tones

Filters, each of which shows None or NaN as a dash:

    money                       pounds: -1234.5 as -£1,234.50, with a true minus sign
    pence                       the same from whole pence
    volume, wh                  MWh to three places, from MWh or from Wh
    factor, percent             a fraction to seven places, or as a percentage to two
    number(places=0)            any number
    cell(kind)                  a value as a spreadsheet.Column of that kind shows it
"""

from datetime import date, datetime
from decimal import Decimal
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from processors.files.spreadsheet import PLACES, Cell, Kind, is_blank, places_for
from processors.market.days import LONDON
from processors.market.quantities import pounds, rounded

TEMPLATES = Path(__file__).parent / "templates"
STYLESHEET = TEMPLATES / "page.css"
"""The shell includes it inline. A server can send it as a file instead, by replacing the `styles` block."""

DASH, MINUS = "\N{EN DASH}", "\N{MINUS SIGN}"

Number = int | float | Decimal | None


def number(value: Number, places: int = 0, prefix: str = "") -> str:
    if value is None or is_blank(value):
        return DASH
    shown = rounded(value, places)
    return f"{MINUS if shown < 0 else ''}{prefix}{abs(shown):,f}"


def money(value: Number) -> str:
    return number(value, 2, "£")


def pence(value: int | None) -> str:
    return money(None if value is None else pounds(int(value)))


def volume(value: Number) -> str:
    return number(value, 3)


def wh(value: int | None) -> str:
    return volume(None if value is None else Decimal(int(value)).scaleb(-6))


def factor(value: Number) -> str:
    return number(value, 7)


def percent(value: Number, places: int = 2) -> str:
    return DASH if is_blank(value) else f"{number(Decimal(str(value)) * 100, places)}%"


def cell(value: Cell, kind: Kind = "text") -> str:
    """Money has no £ here: the column's label carries the unit."""
    if isinstance(value, str):
        return value
    if isinstance(value, datetime):
        return f"{value.astimezone(LONDON):%Y-%m-%d %H:%M %Z}"
    if isinstance(value, date):
        return value.isoformat()
    if kind == "percent":
        return percent(value)
    if value is None or is_blank(value):
        return DASH
    return number(value, places_for(value, kind)) if kind in PLACES else str(value)


FILTERS = {show.__name__: show for show in (number, money, pence, volume, wh, factor, percent, cell)}


@cache
def environment(*folders: Path) -> Environment:
    """Finds templates in `folders`, then the shell and macros. Everything is escaped; an unknown name is an error."""
    env = Environment(
        loader=FileSystemLoader([*folders, TEMPLATES]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    env.filters.update(FILTERS)
    return env


def render(template: str | Path, /, **context: object) -> str:
    """Render a template, given by its path or by its name in this package's `templates` folder."""
    if isinstance(template, Path):
        return environment(template.parent).get_template(template.name).render(context)
    return environment().get_template(template).render(context)
