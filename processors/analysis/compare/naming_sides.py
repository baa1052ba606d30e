"""What the words on either side of `halfhour compare` stand for."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from processors.analysis.compare.comparing import ComparedSide
from processors.analysis.compare.stored_totals import has_result_files
from processors.analysis.history.history import History
from processors.analysis.history.opening import open_history
from processors.analysis.history.scenarios import ready_names, with_changes
from processors.files.journal import JOURNAL
from processors.files.kept_layout import is_kept
from processors.files.reading import ReadOptions
from processors.market.codes import RUN_TYPES
from processors.market.errors import UsageError, did_you_mean
from processors.runtime.overrides import parse_settings

AS_IS = "as-is"


def sides_named(
    a: str,
    b: str,
    base: Callable[[], History],
    as_of: datetime | None = None,
    as_written: bool = False,
    read_options: ReadOptions | None = None,
) -> tuple[ComparedSide, ComparedSide, list[History]]:
    """The two sides, and any other histories that can price them. `base` is what scenarios are laid over."""

    def open_folder(folder: Path) -> History:
        return open_history([folder], as_of=as_of, read_options=read_options)

    sides = [_side(word, base, open_folder, as_written) for word in (a, b)]
    folders = [side.results for side in sides if isinstance(side.results, Path)]
    if folders and as_of:
        raise UsageError(f"--as-of needs a history, and {folders[0]} is being taken as it was written")
    priced_by = [open_history([folder]) for folder in folders if (folder / JOURNAL).is_file()]
    return sides[0], sides[1], priced_by


def _side(
    word: str, base: Callable[[], History], open_folder: Callable[[Path], History], as_written: bool
) -> ComparedSide:
    name, _, run_type = word.rpartition("@")
    if name and run_type in RUN_TYPES:
        return replace(_side(name, base, open_folder, as_written), label=word, run_type=run_type)
    path = Path(word)
    if as_written and is_kept(path):
        raise UsageError(f"--as-written compares result files. Write those of {word} with `halfhour export -i` first.")
    if path.is_dir():
        written = has_result_files(path) and (as_written or not (path / JOURNAL).is_file())
        return ComparedSide(word, path if written else open_folder(path))
    if word in RUN_TYPES or word == AS_IS:
        return ComparedSide(word, base(), None if word == AS_IS else word)
    if word in ready_names() or path.is_file():
        return ComparedSide(word, with_changes(base(), [word]))
    if "=" in word:
        return ComparedSide(word, with_changes(base(), parameters=parse_settings(word.split(","))))
    near = [AS_IS, *RUN_TYPES, *ready_names(), *(str(each) for each in path.parent.glob("*") if each.is_dir())]
    raise UsageError(f"{word!r} is not a folder, a scenario, a run type or NAME=VALUE.{did_you_mean(word, near)}")
