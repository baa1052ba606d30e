"""What a user may say about their files."""

from collections.abc import Callable
from dataclasses import dataclass

from processors.market import limits
from processors.market.flows import NOTE, InputNote
from processors.market.standing_flows import BmUnit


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
    sp04_standard: int | None = None
    """Which of a P0142 return's three counts is charged."""
    ignore_checksums: bool = False
    accept_test_files: bool = False
    faults_per_flow: int = 1
    """How many of a rejected flow's faults are listed."""
    on_note: Callable[[str], None] | None = None
    """Told of what was passed over or assumed, in sentences that start with the file's name."""
    kept_notes: list[InputNote] | None = None
    """If given, each note is added to it as well."""

    def note(self, source: str, text: str) -> None:
        if self.kept_notes is not None:
            most = limits.TEXT_CHARACTERS
            self.kept_notes.append(InputNote(outcome=NOTE, source=source[:most], text=text[:most]))
        if self.on_note:
            self.on_note(f"{source}: {text}")
