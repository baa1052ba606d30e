"""Keeping a page's view, which is what its filters hold and how its tables are sorted."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from urllib.parse import parse_qsl, urlsplit

from processors.web.read_model.query import url
from processors.web.ui.blocks import Block, Field, Linker, Listing, Page
from processors.web.ui.page_request import PageRequest

Build = Callable[[PageRequest], Page]


def keeps_its_view(build: Build) -> Build:
    """A link from the page to itself then changes only what it names, and its filters leave the sorting alone."""

    @wraps(build)
    def with_view(request: PageRequest) -> Page:
        page = build(request)
        sorting = {name: value for name, value in request.arguments.items() if name.startswith("sort-")}
        filters = [*page.filters, *hidden(**sorting)] if page.filters else []
        view = {field.name: field.value for field in filters}

        def keep(href: str) -> str:
            return _within(href, request.path, view)

        return replace(
            page,
            filters=filters,
            links=[link._replace(href=keep(link.href)) for link in page.links],
            blocks=[_with_links(block, keep) for block in page.blocks],
        )

    return with_view


def hidden(**values: str | None) -> list[Field]:
    """Parts of the view that the page has no control for."""
    return [Field(name, "", value, kind="hidden") for name, value in values.items() if value]


def _within(href: str, path: str, view: Mapping[str, str | None]) -> str:
    parts = urlsplit(href)
    if parts.path != path:
        return href
    return url(path, **{**view, **dict(parse_qsl(parts.query))}) + (f"#{parts.fragment}" if parts.fragment else "")


def _with_links(block: Block, keep: Callable[[str], str]) -> Block:
    def kept(linker: Linker) -> Linker:
        return lambda row: (href := linker(row)) and keep(href)

    if not isinstance(block, Listing):
        return block
    # Columns share linkers, which a listing calls once a row.
    linkers = {linker: kept(linker) for linker in block.links.values()}
    return replace(block, links={column: linkers[linker] for column, linker in block.links.items()})
