"""Drawing for charts. Across is in percent and down is in pixels, so a chart stretches and its text does not."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from markupsafe import Markup, escape

INK, FAINT, GRID = "#1b2733", "#566573", "#e1e6eb"
_PHONE_PIXELS, _CHARACTER_PIXELS = 340, 6.8
_SUFFIXES = ((1e9, "bn"), (1e6, "m"), (1e3, "k"))


def compact(value: float) -> str:
    """Whole numbers with separators from 100,000; six significant figures below."""
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value + 0.0:,.6g}"


def shorten(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def colour_between(start: str, end: str, fraction: float) -> str:
    pairs = zip(bytes.fromhex(start[1:]), bytes.fromhex(end[1:]), strict=True)
    return "#" + bytes(round(one + (other - one) * fraction) for one, other in pairs).hex()


@dataclass(frozen=True)
class Scale:
    """Round values that span the data, from the pixel row `bottom` up to `top`."""

    ticks: tuple[float, ...]
    step: float
    top: float
    bottom: float

    @classmethod
    def around(cls, values: Sequence[float], top: float, bottom: float) -> Self:
        low, high = min(values), max(values)
        if high - low <= 1e-9 * max(abs(low), abs(high), 1e-3):
            low, high = (low - abs(low) / 100, high + abs(high) / 100) if abs(low) > 1e-9 else (0, 1)
        power = 10.0 ** math.floor(math.log10((high - low) / 5))
        step = next(power * times for times in (1, 2, 5, 10, 20) if power * times * 5 >= high - low)
        counts = range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)
        return cls(tuple(count * step for count in counts), step, top, bottom)

    def y(self, value: float) -> float:
        return self.bottom - (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0]) * (self.bottom - self.top)

    def label(self, tick: float) -> str:
        size, suffix = next((pair for pair in _SUFFIXES if self.step >= pair[0]), (1, ""))
        places = max(0, -math.floor(math.log10(self.step / size) + 1e-9))
        return f"{tick / size:,.{places}f}{suffix}" if tick else "0"


class Canvas:
    """Text is escaped here. Colours and anchors are the program's own."""

    def __init__(self, title: str, width: int | None) -> None:
        self._title = title
        self._width = width
        self._shapes: list[str] = []
        self.characters = int((width or _PHONE_PIXELS) / _CHARACTER_PIXELS)
        """How many fit across, at the narrowest."""

    def text(self, x: float, y: float, text: str, anchor: str = "start", colour: str = INK, tip: str = "") -> None:
        self._shapes.append(
            f'<text x="{x:.2f}%" y="{y:.1f}" text-anchor="{anchor}" fill="{colour}">'
            f"{escape(text)}{_tip(tip if tip != text else '')}</text>"
        )

    def rule(self, left: float, right: float, y: float, colour: str, dashes: str = "none") -> None:
        self._shapes.append(
            f'<line x1="{left}%" x2="{right}%" y1="{y:.1f}" y2="{y:.1f}" stroke="{colour}" '
            f'stroke-dasharray="{dashes}"/>'
        )

    def upright(self, x: float, top: float, bottom: float, colour: str) -> None:
        self._shapes.append(
            f'<line x1="{x:.2f}%" x2="{x:.2f}%" y1="{top}" y2="{bottom}" stroke="{colour}" opacity=".45"/>'
        )

    def box(self, x: float, y: float, across: float, down: float, colour: str, tip: str = "") -> None:
        self._shapes.append(
            f'<rect x="{x:.3f}%" y="{y:.1f}" width="{across:.3f}%" height="{down:.1f}" fill="{colour}" '
            f'shape-rendering="crispEdges">{_tip(tip)}</rect>'
        )

    def dot(self, x: float, y: float, colour: str, tip: str) -> None:
        self._shapes.append(f'<circle cx="{x:.2f}%" cy="{y:.1f}" r="2.6" fill="{colour}">{_tip(tip)}</circle>')

    def curve(self, xs: Sequence[float], ys: Sequence[float | None], colour: str, dashes: str, tip: str) -> None:
        """A path cannot be given in percent, so it has a viewport of its own that stretches only across."""
        steps = [
            f"{'L' if at and ys[at - 1] is not None else 'M'}{x:.2f} {y:.1f}"
            for at, (x, y) in enumerate(zip(xs, ys, strict=True))
            if y is not None
        ]
        depth = math.ceil(max((y for y in ys if y is not None), default=0)) + 2
        self._shapes.append(
            f'<svg width="100%" height="{depth}" viewBox="0 0 100 {depth}" preserveAspectRatio="none">'
            f'<path d="{"".join(steps)}" fill="none" stroke="{colour}" stroke-width="2" stroke-linejoin="round" '
            f'stroke-dasharray="{dashes}" vector-effect="non-scaling-stroke">{_tip(tip)}</path></svg>'
        )

    def legend(self, entries: Sequence[tuple[str, str]]) -> int:
        """Names and their colours, wrapped to the narrowest width. Returns the pixels used."""
        x, y = 0.0, 0
        for name, colour in entries:
            shown = shorten(name, self.characters - 4)
            needed = 26 + len(shown) * _CHARACTER_PIXELS
            if x and x + needed > self.characters * _CHARACTER_PIXELS:
                x, y = 0, y + 18
            self._shapes.append(
                f'<rect x="{x:.0f}" y="{y + 3}" width="11" height="11" rx="2" fill="{colour}"/>'
                f'<text x="{x + 15:.0f}" y="{y + 13}" fill="{INK}">{escape(shown)}</text>'
            )
            x += needed
        return y + 20

    def empty(self) -> Markup:
        self.text(50, 34, "No data to show", anchor="middle", colour=FAINT)
        return self.finish(60)

    def finish(self, height: float) -> Markup:
        paper = '<rect width="100%" height="100%" fill="#fff"/>' if self._width else ""
        return Markup(
            f'<svg xmlns="http://www.w3.org/2000/svg" class="chart" role="img" aria-label="{escape(self._title)}" '
            f'width="{self._width or "100%"}" height="{height:.0f}" font-family="system-ui, Arial, sans-serif" '
            f'font-size="12">{paper}{"".join(self._shapes)}</svg>'
        )


def _tip(text: str) -> str:
    return f"<title>{escape(text)}</title>" if text else ""
