"""The options of every command that reads users' files."""

import codecs
import functools
from collections.abc import Callable
from typing import Any

import click


def _known_encoding(_context: click.Context, _option: click.Parameter, name: str | None) -> str | None:
    try:
        if name:
            "".encode(codecs.lookup(name).name)
    except (LookupError, UnicodeError):
        raise click.BadParameter(f"there is no text encoding called {name!r}. Try cp1252 or utf-16.") from None
    return name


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
        "--sp04-standard", type=click.IntRange(1, 3), help="Which of a P0142 return's three counts of days is charged."
    ),
    click.option("--ignore-checksums", is_flag=True, help="Accept an Elexon flat file whose checksum is wrong."),
    click.option("--accept-test-files", is_flag=True, help="Accept an Elexon flat file that is flagged as test data."),
)


def _show_note(note: str) -> None:
    click.echo(f"Note: {note}", err=True)


def input_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the reading options, passed on as one `read_options` whose notes go to stderr."""

    @functools.wraps(command)
    def with_read_options(*args: Any, decimal_mark: str | None, **kwargs: Any) -> Any:
        from processors.files.reading import ReadOptions

        names = ("encoding", "period_columns", "time_zone", "sp04_standard", "ignore_checksums", "accept_test_files")
        given = {name: kwargs.pop(name) for name in names}
        mark = {"point": ".", "comma": ","}.get(decimal_mark or "")
        return command(*args, read_options=ReadOptions(decimal_mark=mark, on_note=_show_note, **given), **kwargs)

    decorated: Callable[..., Any] = with_read_options
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated
