"""A Page as HTML, or one of its tables as CSV."""

from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

from flask import Response, get_flashed_messages, request
from werkzeug.exceptions import NotFound, ServiceUnavailable

from processors.files.spreadsheet import csv_bytes
from processors.reports import html
from processors.reports.document import MEDIA_TYPES, SYNTHETIC, file_stem
from processors.web.read_model.query import url
from processors.web.sources.health import Pulse
from processors.web.sources.source import ResultsSource
from processors.web.ui.access import Gate
from processors.web.ui.blocks import Link, Listing, Page, Panel
from processors.web.ui.discretion import page_for_party
from processors.web.ui.listings import in_order, window

TEMPLATES = Path(__file__).parents[1] / "templates"

_SECTIONS = (
    Link("Today", "/"),
    Link("Parties", "/parties"),
    Link("Losses", "/losses"),
    Link("Interim", "/interim"),
    Link("Prices", "/prices"),
    Link("Credit", "/credit"),
    Link("Supplier Charges", "/charges"),
    Link("What if", "/what-if"),
    Link("Files", "/files"),
    Link("Maintenance", "/maintenance"),
)
_SCREENS = (
    Link("Parameters", "/maintenance/parameters"),
    Link("Performance targets", "/maintenance/targets"),
    Link("BM Units", "/maintenance/units"),
    Link("QMHA", "/maintenance/qmha"),
)


def as_html(
    page: Page,
    gate: Gate,
    pulse: Pulse | None,
    source: ResultsSource,
    may_open: Callable[[str], bool],
    *,
    is_for_party: bool,
) -> Response:
    """With no `pulse`, the page says nothing of the service and does not refresh."""
    page = page_for_party(page, source) if is_for_party else page
    path = quote(request.path)
    arguments = request.args.to_dict() | page.pinned
    section = "/" if path == "/day" else f"/{path.split('/')[1]}"
    text = (
        html.environment(TEMPLATES)
        .get_template("dashboard.html")
        .render(
            page=page,
            title=page.title,
            pulse=pulse,
            source_name=source.name if pulse and not is_for_party else "",
            synthetic=SYNTHETIC if pulse and source.standing.is_synthetic else "",
            sections=[link for link in _SECTIONS if pulse and may_open(link.href)],
            screens=[link for link in _SCREENS if pulse and section == "/maintenance" and may_open(link.href)],
            may_open=may_open,
            searched=arguments.get("q", ""),
            section=section,
            path=path,
            gate=gate,
            messages=get_flashed_messages(),
            url=url,
            here=url(path, **arguments),
            download=lambda name: url(path, **{**arguments, "csv": name}),
            window=lambda listing: window(listing, path, arguments),
            kind=lambda block: type(block).__name__,
        )
    )
    return Response(text, page.status, content_type=MEDIA_TYPES["html"])


def as_csv(page: Page, name: str, is_synthetic: bool) -> Response:
    """Every row, in the order on the screen. The file is named for the page, the table and what was chosen."""
    arguments = request.args.to_dict() | page.pinned
    if page.working:
        raise ServiceUnavailable("That table is still being calculated. Try again in a moment.", retry_after=2)
    for block in page.blocks:
        if isinstance(block, Listing | Panel) and block.name == name and block.table:
            names = ("party", "unit", "group", "zone", "scenario", "month", "first", "last", "day", "run")
            chosen = [arguments[each][:64] for each in names if arguments.get(each)]
            parts = [*filter(None, request.path[:100].split("/")), name, *chosen]
            if is_synthetic:
                parts.append("synthetic")
            table = in_order(block.table, arguments.get(f"sort-{name}", ""))
            return attachment(csv_bytes(table), file_stem(*dict.fromkeys(parts)), "csv")
    raise NotFound("This page has no such table.")


def attachment(content: bytes, stem: str, form: str) -> Response:
    disposition = f'attachment; filename="{stem}.{form}"'
    return Response(content, content_type=MEDIA_TYPES[form], headers={"Content-Disposition": disposition})
