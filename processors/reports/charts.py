"""Charts as inline SVG, with no script and no stylesheet.

Each function returns Markup, ready for a template; all text in it is escaped. A chart fills its container's width while
its text keeps its size, so it can be read on a phone. Give `width` in pixels for an SVG file of its own. `title` names
the chart for screen readers and is not drawn. `show` formats a value. None and NaN are gaps, and a chart with no
values says so.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from markupsafe import Markup

from processors.reports.svg import FAINT, GRID, Canvas, Scale, colour_between, compact, shorten

Values = Sequence[float | None]
Show = Callable[[float], str]

PALETTE = ("#0b6aa2", "#d9730d", "#1b8a5a", "#a8479b", "#6b7785", "#b8960c", "#4aa8d8", "#7a4b2a")
POSITIVE, NEGATIVE, THRESHOLD = "#0b6aa2", "#c8501e", "#a52a1d"
_PALE = "#f4f6f8"
_DASHES = ("none", "7 3", "2 3")
_MOST_DOTS = 32
_SCALE_STEPS = 25
_LEFT, _RIGHT = 11.0, 99.0
"""The plot's edges, in percent of the width. Value labels sit on their grid lines, to the left."""


def line_chart(
    labels: Sequence[object],
    series: Mapping[str, Values],
    *,
    title: str,
    unit: str = "",
    thresholds: Mapping[str, float] | None = None,
    from_zero: bool = False,
    show: Show | None = None,
    height: int = 220,
    width: int | None = None,
) -> Markup:
    """A line for each named series, with a value for each of the evenly spaced `labels`.

    `thresholds` are named, dashed levels, such as {"Level 1": 80}. `unit` is written above the axis.
    """
    canvas = Canvas(title, width)
    thresholds = thresholds or {}
    if not (values := _known(series, len(labels))):
        return canvas.empty()
    top = _legend(canvas, series, unit)
    scale = Scale.around([*values, *thresholds.values(), *([0] if from_zero else [])], top, top + height)
    _value_axis(canvas, scale, show)
    xs = _evenly_across(len(labels))
    for index, (name, points) in enumerate(series.items()):
        ys = [None if (value := _finite(point)) is None else scale.y(value) for point in points]
        canvas.curve(xs, ys, _colour(index), _DASHES[index // len(PALETTE) % len(_DASHES)], name)
        for at, (y, point) in enumerate(zip(ys, points, strict=True)):
            if y is not None and point is not None and _has_dot(ys, at):
                canvas.dot(xs[at], y, _colour(index), f"{name}, {labels[at]}: {(show or compact)(point)}")
    for name, level in thresholds.items():
        canvas.rule(0, 100, scale.y(level), THRESHOLD, dashes="5 4")
        canvas.text(_RIGHT, scale.y(level) - 4, name, anchor="end", colour=THRESHOLD)
    _label_axis(canvas, labels, xs, top + height + 17)
    return canvas.finish(top + height + 24)


def _evenly_across(count: int) -> list[float]:
    last = count - 1
    return [_LEFT + (_RIGHT - _LEFT) * (at / last if last else 0.5) for at in range(count)]


def _has_dot(ys: Values, at: int) -> bool:
    """Every point of a short line has one. So has a point between two gaps, which no line would show."""
    is_alone = all(ys[near] is None for near in (at - 1, at + 1) if 0 <= near < len(ys))
    return is_alone or len(ys) <= _MOST_DOTS


def bar_chart(
    labels: Sequence[object],
    series: Mapping[str, Values],
    *,
    title: str,
    unit: str = "",
    show: Show | None = None,
    short_axis: bool = False,
    height: int = 220,
    width: int | None = None,
) -> Markup:
    """Upright bars from zero, with the series grouped side by side at each label. Labels are thinned to fit.

    With `short_axis`, the axis reads 40k whatever `show` is, so that on a phone it stays clear of the bars.
    """
    canvas = Canvas(title, width)
    if not (values := _known(series, len(labels))):
        return canvas.empty()
    top = _legend(canvas, series, unit)
    scale = Scale.around([0, *values], top, top + height)
    _value_axis(canvas, scale, None if short_axis else show)
    slot = (_RIGHT - _LEFT) / len(labels)
    bar = min(slot * 0.8 / len(series), 12)
    middles = [_LEFT + slot * (at + 0.5) for at in range(len(labels))]
    for index, (name, points) in enumerate(series.items()):
        for label, middle, point in zip(labels, middles, points, strict=True):
            if (value := _finite(point)) is not None:
                upper, lower = sorted((scale.y(value), scale.y(0)))
                tip = f"{name}, {label}: {(show or compact)(value)}"
                canvas.box(middle + bar * (index - len(series) / 2), upper, bar, lower - upper, _colour(index), tip)
    _label_axis(canvas, labels, middles, top + height + 17)
    return canvas.finish(top + height + 24)


def horizontal_bar_chart(
    labels: Sequence[object],
    series: Mapping[str, Values],
    *,
    title: str,
    unit: str = "",
    show: Show | None = None,
    width: int | None = None,
) -> Markup:
    """A row for each label, with its value written out. Negative bars run left of zero.

    One series is coloured by sign, which suits gains and losses. Several are grouped, and coloured by series.
    """
    canvas = Canvas(title, width)
    if not (values := _known(series, len(labels))):
        return canvas.empty()
    y = top = _legend(canvas, series, unit) - 12
    low, high = min(0, *values), max(0, *values)
    room = 100 - 100 * min(7 * max(len((show or compact)(value)) for value in values) + 8, 150) / (width or 280)
    per_unit = room / (high - low or 1)
    zero = -low * per_unit
    for at, label in enumerate(labels):
        canvas.rule(0, 100, y, GRID)
        canvas.text(0, y + 15, shorten(str(label), canvas.characters), tip=str(label))
        y += 20
        for index, (name, points) in enumerate(series.items()):
            value = _finite(points[at])
            shown = "no value" if value is None else (show or compact)(value)
            if value is not None:
                colour = _colour(index) if len(series) > 1 else _sign_colour(value)
                start = zero + min(value, 0) * per_unit
                canvas.box(start, y, abs(value) * per_unit, 12, colour, f"{name}, {label}: {shown}")
            canvas.text(100, y + 10, shown, anchor="end")
            y += 14
        y += 5
    if low < 0:
        canvas.upright(zero, top, y, FAINT)
    return canvas.finish(y + 2)


def heat_map(
    rows: Sequence[object],
    columns: Sequence[object],
    values: Sequence[Values],
    *,
    title: str,
    unit: str = "",
    centre: float | None = None,
    show: Show | None = None,
    width: int | None = None,
) -> Markup:
    """`values[row][column]` as coloured cells above a scale. With `centre`, colours diverge from that value."""
    canvas = Canvas(title, width)
    show = show or compact
    if len(values) != len(rows):
        raise ValueError(f"{len(rows)} rows are named, but {len(values)} are given")
    if not (known := _known({str(at): row for at, row in enumerate(values)}, len(columns))):
        return canvas.empty()
    shading = _Shading.over(known, centre)
    names = [shorten(str(row), 14) for row in rows]
    left = 100 * (7 * max(map(len, names)) + 6) / (width or 360)
    across, down = (100 - left) / len(columns), max(2, min(20, 620 // len(rows)))
    for at, (row, points) in enumerate(zip(rows, values, strict=True)):
        if at % math.ceil(14 / down) == 0:
            canvas.text(left - 1, 6 + down * (at + 0.5) + 4, names[at], anchor="end", tip=str(row))
        for place, point in enumerate(points):
            if (value := _finite(point)) is not None:
                tip = f"{row}, {columns[place]}: {show(value)}"
                canvas.box(left + across * place, 6 + down * at, across, down, shading.of_value(value), tip)
    bottom = 6 + down * len(rows)
    _label_axis(canvas, columns, [left + across * (at + 0.5) for at in range(len(columns))], bottom + 15)
    _colour_scale(canvas, shading, left, bottom + 28, unit, show)
    return canvas.finish(bottom + 58)


@dataclass(frozen=True)
class _Shading:
    """The values at the ends of a heat map's scale. A diverging one is palest in the middle."""

    low: float
    high: float
    diverges: bool

    @classmethod
    def over(cls, values: Sequence[float], centre: float | None) -> Self:
        low, high = min(values), max(values)
        if centre is None:
            return cls(low, high, diverges=False)
        reach = max(high - centre, centre - low)
        return cls(centre - reach, centre + reach, diverges=True)

    def of_value(self, value: float) -> str:
        return self.along((value - self.low) / (self.high - self.low or 1))

    def along(self, fraction: float) -> str:
        if self.high == self.low:
            fraction = 0.5
        if self.diverges:
            return colour_between(_PALE, POSITIVE if fraction > 0.5 else NEGATIVE, abs(2 * fraction - 1))
        return colour_between(_PALE, POSITIVE, 0.08 + 0.92 * fraction)


def _colour_scale(canvas: Canvas, shading: _Shading, left: float, top: float, unit: str, show: Show) -> None:
    across = (100 - left) / _SCALE_STEPS
    for step in range(_SCALE_STEPS):
        canvas.box(left + across * step, top, across, 9, shading.along(step / (_SCALE_STEPS - 1)))
    canvas.text(left, top + 24, show(shading.low))
    canvas.text((left + 100) / 2, top + 24, unit, anchor="middle", colour=FAINT)
    canvas.text(100, top + 24, show(shading.high), anchor="end")


def _finite(value: float | None) -> float | None:
    return None if value is None or not math.isfinite(value) else float(value)


def _known(series: Mapping[str, Values], count: int) -> list[float]:
    for name, points in series.items():
        if len(points) != count:
            raise ValueError(f"series {name!r} has {len(points)} values for {count} labels")
    return [value for points in series.values() for point in points if (value := _finite(point)) is not None]


def _colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def _sign_colour(value: float) -> str:
    return NEGATIVE if value < 0 else POSITIVE


def _legend(canvas: Canvas, series: Mapping[str, Values], unit: str) -> int:
    """Draw the legend and the unit, and say where the plot may start."""
    y = canvas.legend([(name, _colour(index)) for index, name in enumerate(series)]) if len(series) > 1 else 0
    if unit:
        canvas.text(0, y + 13, unit, colour=FAINT)
        y += 18
    return y + 18


def _value_axis(canvas: Canvas, scale: Scale, show: Show | None) -> None:
    for tick in scale.ticks:
        canvas.rule(0, 100, scale.y(tick), FAINT if tick == 0 else GRID)
        canvas.text(0, scale.y(tick) - 4, (show or scale.label)(tick), colour=FAINT)


def _label_axis(canvas: Canvas, labels: Sequence[object], xs: Sequence[float], y: float) -> None:
    names = [shorten(str(label), 14) for label in labels]
    needed = 100 * (max(map(len, names)) + 1.5) / canvas.characters
    clear_from = -math.inf
    for name, label, x in zip(names, labels, xs, strict=True):
        half = 50 * len(name) / canvas.characters
        at_edge = x + half > 100
        if x - (half if at_edge else 0) >= clear_from:
            canvas.text(100 if at_edge else x, y, name, anchor="end" if at_edge else "middle", tip=str(label))
            clear_from = x + needed
