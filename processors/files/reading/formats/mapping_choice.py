"""Which mapping each file is read by, and naming any that served none."""

from collections.abc import Callable, Sequence
from pathlib import Path

from processors.files.reading.formats.mapping_files import MAPPING_FILES, check_mapping, is_for, read_mappings
from processors.files.reading.formats.sources import InputFile
from processors.files.reading.mappings import FileMapping
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.table import InputTable
from processors.market.errors import some_of
from processors.market.results import Rejection

Chooser = Callable[[str], FileMapping | None]
"""Given the name of a file, or of a member of it if it is an archive, its entry in a mapping file."""


class Mappings:
    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._entries = {options.mapping_file: read_mappings(options.mapping_file)} if options.mapping_file else {}
        self._used: set[tuple[Path, int]] = set()
        if options.mapping:
            check_mapping(options.mapping)

    def is_mapping_file(self, source: InputFile) -> bool:
        path = source.path
        given = self._options.mapping_file
        return bool(path and (path.name in MAPPING_FILES or (given and path.resolve() == given.resolve())))

    def chooser(self, source: InputFile) -> Chooser:
        given = self._options.mapping_file
        files = [given] if given else []
        for beside in (source.path.with_name(name) for name in MAPPING_FILES if source.path):
            if beside.exists() and not (given and beside.samefile(given)):
                files.append(beside)
                if beside not in self._entries:
                    self._entries[beside] = read_mappings(beside)

        def choose(name: str) -> FileMapping | None:
            for path in files:
                for at, mapping in enumerate(self._entries[path]):
                    if is_for(mapping, name):
                        self._used.add((path, at))
                        return mapping
            return None

        return choose

    def note_unused(self, paths: Sequence[Path], opened: Sequence[object]) -> None:
        """Where only some of a folder's files are read, its mapping file's entries are named only if none served."""
        for path, entries in self._entries.items():
            is_whole = path == self._options.mapping_file or any(path.is_relative_to(each) for each in paths)
            unused = [repr(mapping.match) for at, mapping in enumerate(entries) if (path, at) not in self._used]
            if unused and (is_whole or len(unused) == len(entries)):
                self._options.note(path.name, f"no file's name matches {some_of(unused)}, so that is not used.")
        # A file that was refused may well have been read by them, and says for itself what it lacks.
        may_have_served = (
            isinstance(item, Rejection) or (isinstance(item, InputTable) and item.is_mapped) for item in opened
        )
        if self._options.mapping and not any(may_have_served):
            self._options.note(
                "--table, --column, --value and --ignore-column",
                "no file is read by them. It must have every heading that they name, and no column that --value gives.",
            )
