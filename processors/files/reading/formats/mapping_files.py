"""Mapping files, and checking a mapping before any table is read by it."""

import codecs
from collections.abc import Hashable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import msgspec
import yaml

from processors.files.reading import limits
from processors.files.reading.cells.names import fold
from processors.files.reading.formats import text
from processors.files.reading.mappings import ROLES, FileMapping
from processors.files.reading.tables.columns import Layout
from processors.files.reading.tables.headers import spellings_of
from processors.files.reading.tables.layouts import FLOW_LAYOUTS
from processors.market.errors import UsageError, did_you_mean

MAPPING_FILES = ("halfhour-mapping.yaml", "halfhour-mapping.yml")
"""One with such a name serves the files in its folder."""
MAPPING_FORMAT = 1
_SEE = "docs/mappings.md lists the keys and their values, which are in lower case."


class _File(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    format: int = MAPPING_FORMAT
    files: tuple[FileMapping, ...]


class _Loader(yaml.BaseLoader):
    """Every value stays text, so that a heading such as 00:30 or No is as it was written."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        mapping = super().construct_mapping(node, deep)
        if len(mapping) < len(node.value):
            raise UsageError(f"a key is given twice, in the part that starts on line {node.start_mark.line + 1}")
        return mapping


def read_mappings(path: Path) -> tuple[FileMapping, ...]:
    """A fault raises, since without its mapping a file might be read in another way."""
    try:
        with path.open("rb") as stream:
            data = stream.read(limits.MAPPING_BYTES + 1)
        if len(data) > limits.MAPPING_BYTES:
            raise UsageError(f"it is past the limit of {limits.MAPPING_BYTES:,} bytes")
        content = yaml.load(text.decoded(data, None), _Loader)
        version = content.get("format", "") if isinstance(content, dict) else ""
        if isinstance(version, str) and version.isdecimal() and int(version[:9]) > MAPPING_FORMAT:
            raise UsageError(f"it has format {version}, and this release reads {MAPPING_FORMAT}. Upgrade halfhour")
        mappings = msgspec.convert(content, _File, strict=False).files
        for number, mapping in enumerate(mappings, 1):
            if not mapping.match:
                raise UsageError(f"entry {number} has no match, to say which files it is for. '*' is every file")
            check_mapping(mapping)
    except (OSError, yaml.YAMLError, msgspec.ValidationError, RecursionError, UsageError) as error:
        cause = " ".join(str(getattr(error, "strerror", None) or error).split())[:400]
        advice = "Put quotation marks round a value that starts with *." if isinstance(error, yaml.YAMLError) else _SEE
        raise UsageError(f"{path} is not a sound mapping file: {cause.rstrip('.')}. {advice}") from None
    return mappings


def check_mapping(mapping: FileMapping) -> None:
    _check_column_names(mapping, _layouts_for(mapping.table))
    _check_headings([*mapping.columns.values(), *mapping.ignore])
    _check_encoding(mapping.encoding)


def _layouts_for(table: str) -> list[Layout]:
    """The one that is named, or with no name all of them."""
    layouts = [layout for layout in FLOW_LAYOUTS if table in ("", layout.name)]
    if not layouts:
        names = [layout.name for layout in FLOW_LAYOUTS]
        raise UsageError(f"there is no table called {table!r}.{did_you_mean(table, names)}")
    return layouts


def _check_column_names(mapping: FileMapping, layouts: Sequence[Layout]) -> None:
    columns = {column.name for layout in layouts for column in layout.columns}
    spellings = {each for layout in layouts for column in spellings_of(layout).values() for each in column}
    for name in mapping.values:
        if name in ROLES and name not in columns:
            raise UsageError(f"{name} can only be a column. A unit may go in a column's name, as in reading_wh.")
    for name in mapping.columns:
        if fold(name) not in spellings and name not in ROLES:
            raise _no_such_column(name, mapping.table, columns)
    for name in mapping.values:
        if name not in columns:
            raise _no_such_column(name, mapping.table, columns)


def _no_such_column(name: str, table: str, columns: set[str]) -> UsageError:
    lack = f"{table} has no" if table else "no table has a"
    hint = did_you_mean(name, [*columns, *ROLES]) or " Our name for it comes first, and then the file's."
    return UsageError(f"{lack} column {name!r}.{hint}")


def _check_headings(headings: Sequence[str]) -> None:
    # Folding drops a star, but `HH*` and `HH` are different headings.
    folded = [f"{fold(heading)}*" if "*" in heading else fold(heading) for heading in headings]
    if "" in folded or len(set(folded)) < len(folded):
        raise UsageError("each heading must be given once, and must not be empty.")


def _check_encoding(name: str) -> None:
    try:
        "".encode(codecs.lookup(name or "utf-8").name)
    except (LookupError, UnicodeError):
        raise UsageError(f"there is no text encoding called {name!r}.") from None


def is_for(mapping: FileMapping, source: str) -> bool:
    """By the file's own name, in any case."""
    return fnmatchcase(source.rpartition("/")[2].lower(), mapping.match.lower())
