"""What the commands that read users' files have in common."""

import codecs
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from processors.cli.progress import announce
from processors.market.codes import RUN_TYPES
from processors.market.errors import UsageError, some_of

if TYPE_CHECKING:
    from processors.files.reading import ReadOptions
    from processors.market.flows import Flow
    from processors.market.results import Rejection


def _known_encoding(_context: click.Context, _option: click.Parameter, name: str | None) -> str | None:
    try:
        if name:
            "".encode(codecs.lookup(name).name)
    except (LookupError, UnicodeError):
        raise click.BadParameter(f"there is no text encoding called {name!r}. Try cp1252 or utf-16.") from None
    return name


def _pairs(_context: click.Context, _option: click.Parameter, given: Sequence[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for each in given:
        name, equals, value = (part.strip() for part in each.partition("="))
        if not (name and equals and value):
            raise click.BadParameter(f"{each!r} needs a name, an equals sign, and what goes with the name.")
        if pairs.setdefault(name, value) != value:
            raise click.BadParameter(f"{name} is given twice.")
    return pairs


_OPTIONS = (
    click.option(
        "--decimal-mark",
        type=click.Choice(["point", "comma"]),
        help="Settles numbers such as 1,234. Default: each file's other numbers decide.",
    ),
    click.option(
        "--encoding",
        metavar="NAME",
        callback=_known_encoding,
        help="Of text with no byte-order mark. Default: UTF-8, else Windows-1252.",
    ),
    click.option(
        "--period-columns",
        metavar="COLUMN",
        help="What a table with one column per period holds, such as demand_mwh, where it does not say.",
    ),
    click.option(
        "--time-zone",
        type=click.Choice(["gmt", "local"], case_sensitive=False),
        help="Of times of day, and of meters' numbered half hours, where a file does not say.",
    ),
    click.option(
        "--run-type",
        type=click.Choice(RUN_TYPES, case_sensitive=False),
        help="Of volumes that do not say which run they are from, such as some of Insights' B1610.",
    ),
    click.option("--table", metavar="NAME", help="What a file that is not recognised is, such as meter_readings."),
    click.option(
        "--column",
        "columns",
        metavar="NAME=HEADING",
        multiple=True,
        callback=_pairs,
        help="Which of a file's columns is one of ours, as in meter='Supply Number'. Repeat it for more.",
    ),
    click.option(
        "--value",
        "values",
        metavar="NAME=VALUE",
        multiple=True,
        callback=_pairs,
        help="One value for a column that a file lacks, as in collector=ACME.",
    ),
    click.option("--ignore-column", "ignore", metavar="HEADING", multiple=True, help="A column that says nothing."),
    click.option(
        "--mapping",
        "mapping_file",
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        metavar="FILE",
        help="The same and more, for each kind of file. A halfhour-mapping.yaml beside a file is found without this.",
    ),
    click.option(
        "--sp04-standard", type=click.IntRange(1, 3), help="Which of a P0142 return's three counts of days is charged."
    ),
    click.option("--ignore-checksums", is_flag=True, help="Accept an Elexon flat file whose checksum is wrong."),
    click.option("--accept-test-files", is_flag=True, help="Accept an Elexon flat file that is flagged as test data."),
)


_AS_THEY_ARE = (
    *("encoding", "period_columns", "time_zone", "run_type", "mapping_file"),
    *("sp04_standard", "ignore_checksums", "accept_test_files"),
)


def _show_note(note: str) -> None:
    announce(f"Note: {note}")


def input_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the reading options, passed on as one `read_options` whose notes go to stderr."""

    @functools.wraps(command)
    def with_read_options(*args: Any, decimal_mark: str | None, **kwargs: Any) -> Any:
        from processors.files.reading.mappings import FileMapping
        from processors.files.reading.options import DECIMAL_MARKS, ReadOptions

        said = {name: value for name in ("table", "columns", "values", "ignore") if (value := kwargs.pop(name))}
        options = ReadOptions(
            decimal_mark=DECIMAL_MARKS.get(decimal_mark or ""),
            mapping=FileMapping(**said) if said else None,
            on_note=_show_note,
            **{name: kwargs.pop(name) for name in _AS_THEY_ARE},
        )
        return command(*args, read_options=options, **kwargs)

    decorated: Callable[..., Any] = with_read_options
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


meter_batches_option = click.option(
    "--meter-batches",
    is_flag=True,
    help="Send meters to flows.meter-batches, which is quicker for large loads. Readers of flows.meters miss them.",
)


def suggesting_batches(items: Iterable["Flow | Rejection"]) -> Iterator["Flow | Rejection"]:
    """Say once, before the wait, that a large file of meters has a quicker way."""
    from processors.volumes.flows import MeterBatch
    from processors.volumes.meters.batches import MOST_AS_ROWS

    has_suggested = False
    for item in items:
        if isinstance(item, MeterBatch) and not has_suggested:
            has_suggested = True
            _show_note(
                f"{item.source}: its more than {MOST_AS_ROWS:,} meters go to flows.meters, and other flows wait behind "
                "them. --meter-batches is quicker, if every program that follows meters also reads flows.meter-batches."
            )
        yield item


def readable_inputs(inputs: Sequence[Path], options: "ReadOptions") -> Iterator["Flow | Rejection"]:
    """With the reader's notes. It raises at once, before anything is started or replaced, if no file is known."""
    from processors.files.reading.inputs import with_notes

    return with_notes(lambda keeping_notes: _readable(inputs, keeping_notes), options)


def _readable(inputs: Sequence[Path], options: "ReadOptions") -> Iterator["Flow | Rejection"]:
    from processors.files.reading import read_inputs
    from processors.market.results import Rejection

    items = read_inputs(inputs, options)
    unreadable = list[Rejection]()
    for item in items:
        if not isinstance(item, Rejection) or item.flow:
            return chain(unreadable, [item], items)
        unreadable.append(item)
    reasons = "".join(f"\n  {each.source}: {each.reason}" for each in unreadable[:10])
    raise UsageError(f"nothing readable in {some_of(inputs)}{reasons}")
