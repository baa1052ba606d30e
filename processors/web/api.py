"""The read-only JSON API, and its OpenAPI document."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from importlib.metadata import version
from typing import Any

import msgspec
from werkzeug.exceptions import NotFound

from processors.analysis.explain import Explanation
from processors.files.spreadsheet import Cell, Column, is_blank
from processors.market.errors import UsageError, did_you_mean
from processors.web.read_model import datasets, price_datasets, standing_datasets, trading_datasets  # noqa: F401  They fill DATASETS.
from processors.web.read_model.dataset import DATASETS, Dataset
from processors.web.read_model.query import ARGUMENTS, url
from processors.web.sources.health import FRESHNESS, Pulse
from processors.web.ui.page_request import PageRequest

ROOT = "/api/v1"
PAGE_ROWS, MOST_ROWS = 1_000, 20_000

Json = dict[str, Any]

_SCHEMAS = "#/components/schemas"
_TYPES = {"text": "string", "date": "string", "integer": "integer", "money": "string"}


def rows_of(dataset: Dataset, request: PageRequest, pulse: Pulse) -> Json:
    known = [*dataset.required, *dataset.optional, "limit", "offset"]
    if unknown := request.arguments.keys() - set(known):
        name = next(iter(unknown))
        raise UsageError(f"{dataset.name} takes {', '.join(known)}, not {name[:80]!r}.{did_you_mean(name[:80], known)}")
    limit = _whole(request.arguments, "limit", PAGE_ROWS, 1, MOST_ROWS)
    offset = _whole(request.arguments, "offset", 0, 0, 10**9)
    rows = dataset.table(request.view, request.query).rows
    names = [column.name for column in dataset.columns]
    if (party := request.query.party) and party not in request.directory.parties:
        raise NotFound(
            f"There is no party called {party}.{did_you_mean(party, request.for_viewer(request.directory.parties))}"
        )
    more = offset + limit < len(rows)
    return {
        "total": len(rows),
        "next": url(request.path, **{**request.arguments, "offset": offset + limit}) if more else None,
        "rows": [dict(zip(names, map(_plain, row), strict=True)) for row in rows[offset : offset + limit]],
        "freshness": pulse.state,
        "as_of": pulse.as_of,
        "synthetic": request.view.standing.is_synthetic,
    }


def _whole(arguments: Mapping[str, str], name: str, default: int, least: int, most: int) -> int:
    text = arguments.get(name, str(default))
    if not (text.isdecimal() and len(text) < 12 and least <= int(text) <= most):
        raise UsageError(f"{name} must be a whole number from {least} to {most:,}, not {text[:80]!r}")
    return int(text)


def _plain(value: Cell) -> object:
    """Money is decimal text, so that no reader takes it as a float."""
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, date):
        return value.isoformat()
    return None if is_blank(value) else value


def openapi() -> Json:
    (explanation,), schemas = msgspec.json.schema_components([Explanation], ref_template=f"{_SCHEMAS}/{{name}}")
    figure = _parameter("figure", "As for `halfhour explain`, such as tlm/2024-03-25/SF/17/T_ALPHA-1", required=True)
    variant = {
        "scenario": "A ready scenario to lay over the flows",
        "name": "A parameter to set for all dates",
        "value": "Its value",
        "uncorrected": "Anything, for the figure before any correction",
        "our_prices": "Anything, to put calculated imbalance prices before published ones",
    }
    parameters = [figure, *(_parameter(*each) for each in variant.items())]
    explaining = _operation("explanation", "How one figure was worked out.", parameters, explanation)
    explaining["get"]["responses"]["202"] = {"description": "It is being worked out. Ask again."}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "halfhour dashboard",
            "version": version("halfhour"),
            "description": "The latest committed results. Money is decimal text; other figures are not rounded.",
        },
        "servers": [{"url": ROOT}],
        "security": [{}, {"login": []}],
        "paths": {**{f"/{name}": _path(dataset) for name, dataset in DATASETS.items()}, "/explanation": explaining},
        "components": {
            "schemas": {**schemas, "Error": _object({"error": {"type": "string"}})},
            "securitySchemes": {
                "login": {"type": "http", "scheme": "basic", "description": "Needed if other machines can reach it."}
            },
        },
    }


def _path(dataset: Dataset) -> Json:
    names = [*dataset.required, *dataset.optional]
    parameters = [_parameter(name, ARGUMENTS[name].expected, name in dataset.required) for name in names]
    parameters += [
        _parameter("limit", "Rows to return", type="integer", minimum=1, maximum=MOST_ROWS, default=PAGE_ROWS),
        _parameter("offset", "Rows to skip", type="integer", minimum=0, default=0),
    ]
    row = _object({column.name: _property(column) for column in dataset.columns})
    page: Json = {
        "total": {"type": "integer"},
        "next": {"type": ["string", "null"]},
        "rows": {"type": "array", "items": row},
    }
    page |= {
        "freshness": {"type": "string", "enum": FRESHNESS, "description": "Whether the rows reflect every flow."},
        "as_of": {"type": ["string", "null"], "format": "date-time", "description": "When they were last known to."},
        "synthetic": {"type": "boolean", "description": "Whether they come from a sample."},
    }
    return _operation(dataset.name, dataset.description, parameters, _object(page))


def _operation(name: str, summary: str, parameters: list[Json], schema: Json) -> Json:
    responses = {
        "200": {"description": "The figures.", "content": {"application/json": {"schema": schema}}},
        "default": {
            "description": "Why not.",
            "content": {"application/json": {"schema": {"$ref": f"{_SCHEMAS}/Error"}}},
        },
    }
    return {"get": {"operationId": name, "summary": summary, "parameters": parameters, "responses": responses}}


def _parameter(name: str, description: str, required: bool = False, **schema: object) -> Json:
    return {
        "name": name,
        "in": "query",
        "description": description,
        "required": required,
        "schema": schema or {"type": "string"},
    }


def _property(column: Column) -> Json:
    form = {"date": {"format": "date"}, "money": {"format": "decimal"}}.get(column.kind, {})
    unit = ", as a fraction" if column.kind == "percent" else ""
    return {"type": [_TYPES.get(column.kind, "number"), "null"], **form, "description": column.label + unit}


def _object(properties: Json) -> Json:
    return {"type": "object", "properties": properties, "required": list(properties)}
