"""Mapping files, and checking a mapping before any table is read by it."""

import codecs
from fnmatch import fnmatchcase
from pathlib import Path

import msgspec
import yaml

from processors.files.reading import limits
from processors.files.reading.cells.names import fold
from processors.files.reading.formats import text
from processors.files.reading.mappings import ROLES, FileMapping
from processors.files.reading.tables.headers import spellings_of
from processors.files.reading.tables.layouts import MAPPED_LAYOUTS
from processors.market.errors import UsageError, did_you_mean

MAPPING_FILE = "halfhour-mapping.yaml"
"""One with this name serves the files in its folder."""
MAPPING_FORMAT = 1


class _File(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    format: int = MAPPING_FORMAT
    files: tuple[FileMapping, ...]


def read_mappings(path: Path) -> tuple[FileMapping, ...]:
    """A fault raises, since without its mapping a file might be read in another way."""
    try:
        with path.open("rb") as stream:
            data = stream.read(limits.MAPPING_BYTES + 1)
        if len(data) > limits.MAPPING_BYTES:
            raise UsageError(f"it is past the limit of {limits.MAPPING_BYTES:,} bytes")
        # Every value stays text, so that a heading such as 00:30 or No is as it was written.
        content = yaml.load(text.decoded(data, None), yaml.BaseLoader)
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
        raise UsageError(f"{path} is not a sound mapping file: {cause.rstrip('.')}. See docs/mappings.md.") from None
    return mappings


def check_mapping(mapping: FileMapping) -> None:
    names = [layout.name for layout in MAPPED_LAYOUTS]
    if mapping.table and mapping.table not in names:
        raise UsageError(f"there is no table called {mapping.table!r}.{did_you_mean(mapping.table, names)}")
    layouts = [layout for layout in MAPPED_LAYOUTS if mapping.table in ("", layout.name)]
    columns = {column.name for layout in layouts for column in layout.columns}
    spellings = {each for layout in layouts for column in spellings_of(layout).values() for each in column}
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
