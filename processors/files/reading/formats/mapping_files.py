"""Mapping files, and checking a mapping before any table is read by it."""

import codecs
from collections.abc import Hashable
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import msgspec
import yaml

from processors.files.reading import limits
from processors.files.reading.cells.names import fold
from processors.files.reading.formats import text
from processors.files.reading.mappings import ROLES, FileMapping
from processors.files.reading.tables.headers import spellings_of
from processors.files.reading.tables.layouts import MAPPED_LAYOUTS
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
    names = [layout.name for layout in MAPPED_LAYOUTS]
    if mapping.table and mapping.table not in names:
        raise UsageError(f"there is no table called {mapping.table!r}.{did_you_mean(mapping.table, names)}")
    layouts = [layout for layout in MAPPED_LAYOUTS if mapping.table in ("", layout.name)]
    columns = {column.name for layout in layouts for column in layout.columns}
    spellings = {each for layout in layouts for column in spellings_of(layout).values() for each in column}
    for name in mapping.values.keys() & set(ROLES) - columns:
        raise UsageError(f"{name} can only be a column. A unit may go in a column's name, as in reading_wh.")
    unknown = [name for name in mapping.columns if fold(name) not in spellings and name not in ROLES]
    for name in [*unknown, *(name for name in mapping.values if name not in columns)]:
        hint = did_you_mean(name, [*columns, *ROLES]) or " Our name for it comes first, and then the file's."
        raise UsageError(f"{f'{mapping.table} has no' if mapping.table else 'no table has a'} column {name!r}.{hint}")
    headings = [fold(heading) + "*" * ("*" in heading) for heading in (*mapping.columns.values(), *mapping.ignore)]
    if "" in headings or len(set(headings)) < len(headings):
        raise UsageError("each heading must be given once, and must not be empty.")
    try:
        "".encode(codecs.lookup(mapping.encoding or "utf-8").name)
    except (LookupError, UnicodeError):
        raise UsageError(f"there is no text encoding called {mapping.encoding!r}.") from None


def is_for(mapping: FileMapping, source: str) -> bool:
    """By the file's own name, in any case."""
    return fnmatchcase(source.rpartition("/")[2].lower(), mapping.match.lower())
