"""What a user may say about their files."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from processors.files.reading.mappings import FileMapping
from processors.market import limits
from processors.market.flows import NOTE, InputNote
from processors.market.standing_flows import BmUnit
from processors.work.cores import Cores
from processors.work.progress import OnProgress, OnShare, quietly

DECIMAL_MARKS = {"point": ".", "comma": ","}
SHARE_FOR_PARSING = 0.5
"""About this much of a file's time goes on parsing it, and the rest on its flows, which all come after that."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Only an ambiguous file needs any of these."""

    register: tuple[BmUnit, ...] = ()
    """Registration to go by, besides any among the inputs."""
    encoding: str | None = None
    """For text with no byte-order mark. Unset, it is UTF-8, else Windows-1252."""
    decimal_mark: str | None = None
    """A point or a comma. Unset, each file's own numbers decide."""
    period_columns: str | None = None
    """The column, such as `demand_mwh`, that a table with one column per period holds."""
    time_zone: str | None = None
    """`gmt` or `local`, for times of day, and meters' numbered half hours, in a file that does not say."""
    run_type: str | None = None
    """For a table that needs one and has none."""
    mapping: FileMapping | None = None
    """For every table that it fits, unless a mapping file has an entry for that table's file."""
    mapping_file: Path | None = None
    """It serves every input, ahead of any that is kept beside one."""
    sp04_standard: int | None = None
    """Which of a P0142 return's three counts is charged."""
    ignore_checksums: bool = False
    accept_test_files: bool = False
    dataset: str | None = None
    """Of a reply from Insights that mixes several, the one to read. Unset, it is the first."""
    faults_per_flow: int = 1
    """How many of a rejected flow's faults are listed."""
    on_note: Callable[[str], None] | None = None
    """Told of what was passed over or assumed, in sentences that start with the file's name."""
    kept_notes: list[InputNote] | None = None
    """If given, each note is added to it as well."""
    is_wanted: Callable[[Path, str, FileMapping | None], bool] | None = None
    """Asked of each file, with its path, its name and its entry in a mapping file. One that is not is left unread."""
    held_notes: list[tuple[str, str]] | None = None
    """If given, each note's source and text go here and nowhere else, to be told later or by another process."""
    cores: Cores | None = None
    on_progress: OnProgress = quietly
    on_share: OnShare = quietly
    """The readers tell it how far they have got with the file in hand."""

    def for_a_helper(self) -> Self:
        """Without what belongs to this process."""
        return replace(
            self, on_note=None, kept_notes=None, is_wanted=None, cores=None, on_progress=quietly, on_share=quietly
        )

    def with_mapping(self, mapping: FileMapping) -> Self:
        """What is said of one file outranks what is said of all."""
        return replace(
            self,
            mapping=mapping,
            encoding=mapping.encoding or self.encoding,
            decimal_mark=DECIMAL_MARKS.get(mapping.decimal_mark, self.decimal_mark),
            time_zone=mapping.time_zone or self.time_zone,
        )

    @property
    def as_said(self) -> dict[str, object]:
        """What the user has said that bears on how a file is read, but for a mapping file's entries."""
        names = ("encoding", "decimal_mark", "period_columns", "time_zone", "run_type", "mapping", "sp04_standard")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def note(self, source: str, text: str) -> None:
        if self.held_notes is not None:
            self.held_notes.append((source, text))
            return
        if self.kept_notes is not None:
            most = limits.TEXT_CHARACTERS
            self.kept_notes.append(InputNote(outcome=NOTE, source=source[:most], text=text[:most]))
        if self.on_note:
            # Notes are told while a file is read, so a closed pipe would be taken for damage to that file.
            with suppress(BrokenPipeError):
                self.on_note(f"{source}: {text}")
