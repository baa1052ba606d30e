"""The options that say where a command's flows come from."""

import functools
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from processors.cli.accounting import accounted
from processors.cli.inputs import input_options
from processors.cli.options import kafka_options
from processors.cli.progress import STORING, Progress

if TYPE_CHECKING:
    from processors.analysis.history.history import History
    from processors.files.reading import ReadOptions
    from processors.market.periods import Dates
    from processors.runtime.settings import KafkaSettings
    from processors.work.cores import Cores


class _Iso(click.ParamType):
    def __init__(self, name: str, parse: Callable[[str], object], example: str) -> None:
        self.name = name
        self._parse = parse
        self._example = example

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> object:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except ValueError:
            self.fail(f"{value!r} is not a {self.name} such as {self._example}", param, ctx)


DAY = _Iso("date", date.fromisoformat, "2010-05-04")
MOMENT = _Iso("time", datetime.fromisoformat, "2010-05-04T17:30 or 2010-05-04T16:30:00Z")


@dataclass(frozen=True)
class HistoryOptions:
    """What the options said. Nothing is read until `open`."""

    paths: tuple[Path, ...] = ()
    kafka: str | None = None
    prefix: str | None = None
    first: date | None = None
    last: date | None = None
    as_of: datetime | None = None
    read_options: "ReadOptions | None" = None

    def settings(self) -> "KafkaSettings":
        from processors.runtime.settings import KafkaSettings

        return KafkaSettings.from_environment(self.kafka, self.prefix)

    def reading_on(self, cores: "Cores") -> "HistoryOptions":
        return replace(self, read_options=self.read_options and replace(self.read_options, cores=cores))

    def dates(self) -> "Dates":
        from processors.market.periods import Dates

        return Dates(first=self.first or date.min, last=self.last or date.max)

    def open(self, scenarios: Sequence[str] = (), sets: Sequence[str] = ()) -> "History":
        """The arguments are those of `scenario_options`. They are checked before anything long is read."""
        from processors.analysis.history.opening import open_history
        from processors.analysis.history.scenarios import load_scenario, setting, with_changes
        from processors.runtime.overrides import parse_settings

        changes = [load_scenario(scenario) for scenario in scenarios]
        if sets:
            changes.append(setting(parse_settings(sets)))
        from_topics = not self.paths and (self.kafka or os.environ.get("HALFHOUR_KAFKA"))
        settings = self.settings() if from_topics else None
        with Progress() as progress:
            options = self.read_options and replace(self.read_options, on_progress=progress)
            history = open_history(
                self.paths, settings, first=self.first, last=self.last, as_of=self.as_of, read_options=options
            )
        return with_changes(history, changes)

    def open_for(self, *kinds: str) -> "History":
        """As `open`, and tells the user what the inputs of these calculations left out."""
        return accounted(self.open(), kinds)

    def open_stored(
        self, kind: str, period: object = None, scenarios: Sequence[str] = (), sets: Sequence[str] = ()
    ) -> "History":
        """As `open_for`, for a command that reads a folder's stored results. The first to need them stores them."""
        from processors.analysis.replay.stored import store_for_next_time
        from processors.market.periods import Dates

        history = self.open(scenarios, sets)
        with Progress(STORING) as progress:
            store_for_next_time(history, progress)
        return accounted(history, [kind], Dates.of(period) if period else None)


def scenario_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command `scenarios` and `sets`, for `HistoryOptions.open`."""
    scenario = click.option(
        "--scenario",
        "scenarios",
        metavar="NAME|FILE",
        multiple=True,
        help="A ready scenario or a scenario file to lay over the flows. A later one wins.",
    )
    sets = click.option("--set", "sets", metavar="NAME=VALUE", multiple=True, help="Set a parameter for all dates.")
    return scenario(sets(command))


def source_options(
    *, positional: bool = True, dates: bool = True
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command one argument, `source`. Paths are `[INPUT]...`, or `--input` if it has arguments of its own."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def with_source(**given: Any) -> None:
            names = ("paths", "kafka", "prefix", "first", "last", "as_of", "read_options")
            command(source=HistoryOptions(**{name: given.pop(name) for name in names if name in given}), **given)

        path = click.Path(path_type=Path)
        where = "Input files, a folder of results or an archive. Without it, the flow topics."
        options = [
            click.argument("paths", metavar="[INPUT]...", nargs=-1, type=path)
            if positional
            else click.option("--input", "-i", "paths", multiple=True, type=path, help=where),
            kafka_options,
            click.option(
                "--as-of", type=MOMENT, help="Use only what was known then. UK time, unless it has an offset."
            ),
        ]
        if dates:
            options.append(click.option("--from", "first", type=DAY, help="The first Settlement Day."))
            options.append(click.option("--to", "last", type=DAY, help="The last Settlement Day."))
        decorated: Callable[..., None] = input_options(with_source)
        for option in reversed(options):
            decorated = option(decorated)
        return decorated

    return decorate
