"""What the source says of a record and its fields. Python keeps no attribute docstrings, so they are parsed."""

import ast
import inspect
import textwrap
from functools import cache
from itertools import pairwise
from typing import Any

from processors.market.fields import Doc, Layout, bare_type, marks_on
from processors.market.records import Record


class SchemaError(TypeError):
    """A record is declared in a way that gives no schema."""


def record_doc(kind: type[Record]) -> str:
    if not kind.__doc__:
        raise SchemaError(f"{kind.__name__} has no doc. Give the class a docstring.")
    return _on_one_line(kind.__doc__)


def field_doc(kind: type[Record], name: str, annotation: Any) -> str:
    """Its docstring, here or in a base class; else what its type says. Any `Layout` follows."""
    doc = _docstring(kind, name) or _doc_of_type(annotation)
    if not doc:
        raise SchemaError(f"{kind.__name__}.{name} has no doc. Put a docstring on the line below the field.")
    layouts = [mark.text for mark in marks_on(annotation) if isinstance(mark, Layout)]
    return _on_one_line(" ".join([doc, *layouts]))


def _docstring(kind: type[Record], name: str) -> str | None:
    declaring = (base for base in kind.__mro__ if name in inspect.get_annotations(base))
    return next(filter(None, (_docstrings_in(base).get(name) for base in declaring)), None)


def _doc_of_type(annotation: Any) -> str | None:
    if docs := [mark.text for mark in marks_on(annotation) if isinstance(mark, Doc)]:
        return docs[-1]
    held = bare_type(annotation)
    return held.__doc__ if isinstance(held, type) and issubclass(held, Record) else None


@cache
def _docstrings_in(kind: type) -> dict[str, str]:
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(kind))).body
    assert isinstance(definition, ast.ClassDef)
    docstrings = {}
    for pair in pairwise(definition.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                docstrings[name] = text
    return docstrings


def _on_one_line(text: str) -> str:
    return " ".join(text.split())
