"""A Page as HTML, or one of its tables as CSV."""

from collections.abc import Mapping
from pathlib import Path

from flask import Response, get_flashed_messages, request
from werkzeug.exceptions import NotFound, ServiceUnavailable

from processors.files.spreadsheet import csv_bytes
from processors.reports import html
from processors.reports.document import MEDIA_TYPES, file_stem
from processors.web.read_model.query import url
from processors.web.sources.health import Pulse
from processors.web.ui.access import Gate
from processors.web.ui.blocks import Link, Listing, Page, Panel
from processors.web.ui.listings import window

TEMPLATES = Path(__file__).parents[1] / "templates"

_SECTIONS = (
    Link("Today", "/"),
    Link("Losses", "/losses"),
    Link("Interim", "/interim"),
    Link("Credit", "/credit"),
    Link("Supplier Charges", "/charges"),
    Link("What if", "/what-if"),
    Link("Maintenance", "/maintenance"),
)
_SCREENS = (
    Link("Parameters", "/maintenance/parameters"),
    Link("Performance targets", "/maintenance/targets"),
    Link("BM Units", "/maintenance/units"),
    Link("QMHA", "/maintenance/qmha"),
)


def as_html(page: Page, gate: Gate, pulse: Pulse | None, source_name: str) -> Response:
    """With no `pulse`, the page says nothing of the service and does not refresh."""
    path, arguments = request.path, request.args.to_dict()
    section = "/" if path == "/day" else f"/{path.split('/')[1]}"
    text = (
        html.environment(TEMPLATES)
        .get_template("dashboard.html")
        .render(
            page=page,
            title=page.title,
            pulse=pulse,
            source_name=source_name if pulse else "",
            sections=_SECTIONS if pulse else (),
            screens=_SCREENS if pulse and section == "/maintenance" else (),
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


def as_csv(page: Page, name: str, arguments: Mapping[str, str]) -> Response:
    """Every row, whichever page of them is on the screen."""
    if page.working:
        raise ServiceUnavailable("That table is still being calculated. Try again in a moment.", retry_after=2)
    for block in page.blocks:
        if isinstance(block, Listing | Panel) and block.name == name and block.table:
            chosen = [arguments[each][:64] for each in ("month", "day", "run", "unit", "party") if arguments.get(each)]
            return attachment(csv_bytes(block.table), file_stem(name, *chosen), "csv")
    raise NotFound("This page has no such table.")


def attachment(content: bytes, stem: str, form: str) -> Response:
    disposition = f'attachment; filename="{stem}.{form}"'
    return Response(content, content_type=MEDIA_TYPES[form], headers={"Content-Disposition": disposition})
