"""Line charts for pages. Each is drawn as SVG, and carries its figures so that a script can add hovering and zoom."""

import json
from collections.abc import Mapping, Sequence
from datetime import date

from processors.files.spreadsheet import is_blank
from processors.market.days import starting_time
from processors.reports import charts
from processors.web.ui.blocks import Chart


def line_plot(
    title: str,
    labels: Sequence[object],
    series: Mapping[str, charts.Values],
    note: str = "",
    *,
    details: Sequence[str] = (),
    levels: Sequence[float] = (),
    from_zero: bool = False,
    half: bool = True,
) -> Chart:
    """`details` say more of each label, for the reading under the pointer. `levels` are dashed lines."""
    # A threshold's name is drawn, so each gets a different blank one.
    thresholds = {" " * at: level for at, level in enumerate(levels)}
    svg = charts.line_chart(labels, series, title=title, thresholds=thresholds, from_zero=from_zero, height=180)
    figures = {
        "labels": list(map(str, labels)),
        "details": list(details),
        "series": {name: [None if is_blank(each) else each for each in values] for name, values in series.items()},
        "colours": charts.PALETTE,
        "levels": list(levels),
        "fromZero": from_zero,
    }
    return Chart(title, svg, note, half, json.dumps(figures, allow_nan=False, separators=(",", ":")) if labels else "")


def clock_time(day: date, period: int) -> str:
    return f"{day}, period {period}, from {starting_time(day, period)}"


def period_plot(
    title: str, day: date, periods: Sequence[int], series: Mapping[str, charts.Values], *, from_zero: bool = False
) -> Chart:
    details = [clock_time(day, period) for period in periods]
    return line_plot(title, periods, series, details=details, from_zero=from_zero)
