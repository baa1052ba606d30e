"""A test that the docs offer as evidence must exist."""

import ast
import re
from functools import cache

from tests.support.shared import ROOT

NAMED = re.compile(r"(tests/[\w/.-]+\.py)::(\w+)")


@cache
def defined_in(path):
    if not (ROOT / path).is_file():
        return set()
    tree = ast.parse((ROOT / path).read_text(encoding="utf-8"))
    return {node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef)}


def test_every_test_that_the_docs_name_exists():
    pages = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    named = [(page.name, *found) for page in pages for found in NAMED.findall(page.read_text(encoding="utf-8"))]
    assert named
    assert [f"{page}: {path}::{name}" for page, path, name in named if name not in defined_in(path)] == []
