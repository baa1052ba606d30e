"""The stored results as one request sees them."""

import sqlite3
from collections.abc import Iterable, Sequence

import polars as pl

from processors.losses.results import LOSS_PERIODS
from processors.market.codes import RUN_TYPES
from processors.market.periods import Period
from processors.market.results import COMPLETE, DEFAULTED, ERROR, FAILED, WAITING
from processors.market.standing import Standing
from processors.store.places import Places
from processors.store.snapshot import EARLIEST, LATEST, RESTATED, Snapshot
from processors.store.summaries import UNIT_DAYS
from processors.store.tables import TableFile

STATES = (COMPLETE, RESTATED, DEFAULTED, WAITING, ERROR, FAILED)
"""A run shows the last of these that any of its calculations is in."""

DayAndRun = tuple[str, str]


class ResultsView(Snapshot):
    def __init__(self, places: Places, db: sqlite3.Connection, standing: Standing, viewer: str | None) -> None:
        super().__init__(places, db)
        self.standing = standing
        self.viewer = viewer
        """For a party's login, the party. Datasets then give only its own rows and the market's."""

    def runs(self, day: str) -> list[str]:
        """Those that have the whole market's losses, in order."""
        return [run for _, run in self.runs_between(day, day)]

    def runs_between(self, first: str, last: str, run: str | None = None) -> list[DayAndRun]:
        """Each day and run that has the whole market's losses, in order."""
        return [(file.period, file.run) for file in self.run_files(LOSS_PERIODS.name, first, last, run)]

    def unit_runs(self, unit: str | None = None) -> list[DayAndRun]:
        """Each day and run that has TLMs, in order. Those of one party's own data have no losses.

        With a `unit`, only those in which the viewer may see its volumes. Finding them reads every run.
        """
        files = self.run_files(UNIT_DAYS, EARLIEST, LATEST)
        if unit is None:
            return [(file.period, file.run) for file in files]
        own = self.rows_of(files, ["settlement_date", "run_type"], *equal(bm_unit=unit, lead_party=self.viewer))
        return [(str(day), run) for day, run in own.iter_rows()]

    def run_files(self, name: str, first: str, last: str, run: str | None = None) -> list[TableFile]:
        """A day's runs are in the order in which they are made."""
        return sorted(self.files(name, first, last, run), key=lambda file: (file.period, RUN_TYPES.index(file.run)))

    def days_in(self, first: str, last: str, *states: str) -> list[str]:
        """Those on which some calculation is in one of these states."""
        periods = {period for period, _, state in self.states_between(first, last) if state in states}
        return sorted(period for period in periods if Period.parse(period).is_day)

    def rows_of(
        self,
        files: Sequence[TableFile],
        columns: Iterable[str | pl.Expr],
        *conditions: pl.Expr,
        most: int | None = None,
    ) -> pl.DataFrame:
        """In the order of the files. With no files, it has no columns either."""
        if not files:
            return pl.DataFrame()
        chosen = self.scan(files).filter(*conditions or [pl.lit(True)]).select(columns)
        return (chosen if most is None else chosen.head(most)).collect()


def files_of(name: str, runs: Iterable[DayAndRun]) -> list[TableFile]:
    return [TableFile(name, day, run) for day, run in runs]


def equal(**values: object) -> list[pl.Expr]:
    """Conditions on columns. One that is given None can be anything."""
    return [pl.col(column) == pl.lit(value) for column, value in values.items() if value is not None]
