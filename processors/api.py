"""halfhour from Python: files or data frames in, data frames out. `docs/python.md` has examples."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from pathlib import Path
from types import NoneType
from typing import Any, Literal, Self, TypeVar

import polars as pl

from processors.analysis import reconcile as _reconcile
from processors.analysis.bill.report import month_bill
from processors.analysis.compare import comparing as _compare
from processors.analysis.compare.tables import file_tables
from processors.analysis.explain import Explanation, Figure, as_text, explain
from processors.analysis.explain.needs import calculation_of
from processors.analysis.history.as_of import known_at
from processors.analysis.history.history import History
from processors.analysis.history.opening import history_of_flows, open_history
from processors.analysis.history.scenarios import ready_scenarios, with_changes
from processors.analysis.outlook.outlook import outlook_of
from processors.analysis.reconcile.comparisons import COMPARISON_COLUMNS
from processors.analysis.reconcile.findings import Findings
from processors.analysis.reconcile.price_report import price_table
from processors.analysis.reconcile.report import differences_frame, movements_table, summary_table
from processors.analysis.replay.exporting import frames_for
from processors.analysis.replay.input_account import account_for
from processors.analysis.replay.stored import store_for_next_time
from processors.credit.calculations import CREDIT
from processors.files.reading import ReadOptions, read_frames, read_inputs
from processors.files.reading.inputs import with_notes
from processors.files.results.frames import frame_of_rows
from processors.files.spreadsheet import PLACES, Cell, Kind, ReportTable
from processors.flows.catalogue import RESULT_TABLES
from processors.market.errors import HalfhourError, UsageError, some_of
from processors.market.flows import InputNote
from processors.market.periods import Dates, Period
from processors.market.quantities import rounded
from processors.market.results import REJECTED_TABLE, Rejection
from processors.operations.adding import adding
from processors.runtime.overrides import parse_settings
from processors.runtime.settings import KafkaSettings
from processors.trading.calculations import INVOICES
from processors.work.cores import Cores

__all__ = [
    "Explanation",
    "HalfhourError",
    "InputWarning",
    "Market",
    "add",
    "as_text",
    "compare",
    "load",
    "load_topics",
    "reconcile",
    "run",
    "scenarios",
]

_Path = str | os.PathLike[str]
Inputs = _Path | Sequence[_Path] | Mapping[str, Any]
Output = Literal["polars", "pandas"]
_T = TypeVar("_T")
_MOST_WARNINGS = 10
_INPUTS_ADVICE = "give a path, a list of paths, or data frames by name: {'bm_units': frame, ...}"


class InputWarning(UserWarning):
    """Some input was rejected, passed over or missing. Python's `warnings` module can turn this into an error."""


@dataclass(frozen=True)
class Market:
    """Flows, ready to be calculated. It never changes: each method that narrows or alters it gives a new one."""

    _history: History
    _output: Output
    _jobs: int = 1

    def __repr__(self) -> str:
        return f"<Market: {self._history.description}>"

    def what_if(self, *scenarios: _Path, **parameters: object) -> Self:
        """With ready scenarios or scenario files laid over it, and then parameters set for all dates."""
        given = [_of_type("a scenario", each, str, os.PathLike) for each in scenarios]
        named = [each if isinstance(each, str) else Path(each) for each in given]
        values = {name: _as_text(value) for name, value in parameters.items()}
        return replace(self, _history=with_changes(self._history, named, values))

    def between(self, first: date | str | None = None, last: date | str | None = None) -> Self:
        """Only these Settlement Days, both included, and their months."""
        return replace(self, _history=self._history.between(_day(first), _day(last)))

    def as_of(self, moment: datetime | str) -> Self:
        """Only what was known then. A time with no offset is UK time."""
        return replace(self, _history=known_at(self._history, _moment(moment)))

    def results(self) -> dict[str, Any]:
        """A data frame for each result file with rows, by its name without `.csv`. Look at `rejected` and `status`.

        Those two and `notes` are there even when they are empty.
        """
        _warn(self._history.scenario_notes)
        with Cores(self._jobs) as cores:
            frames = frames_for(self._history, cores)
        empty = {
            name: frame_of_rows(RESULT_TABLES[name], [])
            for name in ("status", "notes", "rejected")
            if name not in frames
        }
        if "rejected" in frames:
            _warn([f"{frames['rejected'].height:,} of the inputs were rejected. See the frame called rejected."])
        return _in_form(frames | empty, self._output)

    def explain(self, kind: str, *keys: object) -> Explanation:
        """The working behind one figure, such as `explain("tlm", "2024-03-25", "SF", 17, "T_ALPHA-1")`."""
        words = [key.date() if isinstance(key, datetime) else key for key in keys]
        figure = Figure.of(_of_type("kind", kind, str), *words) if keys else Figure.parse(_of_type("kind", kind, str))
        store_for_next_time(self._history)
        _warn(account_for(self._history, [calculation_of(figure)], Dates.of(figure.keys[0])).lines())
        return explain(self._history, figure)

    def bill(self, month: str, party: str) -> dict[str, Any]:
        """A party's month, such as `bill("2024-02", "HOMES1")`: a frame for each table of `halfhour report bill`."""
        month, party = _month(month), _party(party)
        store_for_next_time(self._history)
        left_out = account_for(self._history, [INVOICES]).lines()
        found = month_bill(self._history, party, month)
        _warn([*left_out, *found.cautions])
        return _in_form({name: _frame(table) for name, table in found.tables.items()}, self._output)

    def outlook(
        self, party: str, sell_mw: float = 0, first: date | str | None = None, last: date | str | None = None
    ) -> dict[str, Any]:
        """A party's credit ahead, as `halfhour outlook --json` gives it. The dates limit the extra sale."""
        party, sell_mw = _party(party), _of_type("sell_mw", sell_mw, float, int, Decimal)
        sale_days = Dates(first=_day(first) or date.min, last=_day(last) or date.max)
        found = outlook_of(self._history, party, float(sell_mw), sale_days)
        left_out = account_for(self._history, [CREDIT], Dates(first=found.ahead.days.first)).lines()
        _warn([*left_out, *found.warnings])
        return found.as_json()


def load(inputs: Inputs, *, output: Output | None = None, jobs: int = 1) -> Market:
    """From input files or folders, a folder that `run` wrote, an archive, or a mapping of names to data frames.

    Data frames come back as pandas if pandas went in, and otherwise as polars, unless `output` says which.
    `jobs` is how many cores to use, for reading the files and for the market's `results` and `compare`.
    """
    output, jobs = _output_for(inputs, output), _core_count(jobs)
    if isinstance(inputs, Mapping):
        return Market(history_of_flows(with_notes(_reader_of(inputs)), "data frames"), output, jobs)
    with Cores(jobs) as cores:
        return Market(open_history(_paths(inputs, _INPUTS_ADVICE), read_options=ReadOptions(cores=cores)), output, jobs)


def add(
    inputs: Inputs, into: _Path, *, restate: bool = False, output: Output | None = None, **parameters: object
) -> dict[str, Any]:
    """Add files or data frames to a kept folder, as `halfhour run --into` does. `load` then opens that folder.

    It gives frames called `flows`, `results`, `rejected` and `notes`, which say what became of these inputs.
    """
    output, kept = _output_for(inputs, output), Path(_of_type("into", into, str, os.PathLike))
    notes = list[InputNote]()
    options = ReadOptions(kept_notes=notes)
    restate = _of_type("restate", restate, bool)
    added = adding.add(kept, _reader_of(inputs), options, _settings(parameters), restate=restate)
    rejections = added.summary.rejections.values()
    _warn([*added.warnings, *(f"Rejected: {each.complaint}" for each in rejections)])
    flows = [(each.flow, each.key, each.source, each.outcome.value) for each in added.flows]
    results = [(*file, change.value) for file, change in added.results.items()]
    frames = {
        "flows": _text_frame(flows, "flow", "key", "source", "outcome"),
        "results": _text_frame(results, "table", "period", "run_type", "change"),
        "rejected": _rejected_frame(rejections),
        "notes": _text_frame([(each.source, each.text) for each in notes], "source", "note"),
    }
    return _in_form(frames, output)


def load_topics(
    kafka: str | None = None, prefix: str | None = None, *, output: Output = "polars", jobs: int = 1
) -> Market:
    """From the flow topics as they stand now. Settings that are not given come from HALFHOUR_* variables."""
    kafka, prefix = _of_type("kafka", kafka, str, NoneType), _of_type("prefix", prefix, str, NoneType)
    output, jobs = _checked(output), _core_count(jobs)
    return Market(open_history(settings=KafkaSettings.from_environment(kafka, prefix)), output, jobs)


def run(inputs: Inputs, *, output: Output | None = None, jobs: int = 1, **parameters: object) -> dict[str, Any]:
    """Short for `load(inputs).what_if(**parameters).results()`. Look at `rejected` and `status` among the frames."""
    return load(inputs, output=output, jobs=jobs).what_if(**parameters).results()


def compare(
    a: Market, b: Market, *, run_types: tuple[str, str] | None = None, party: str | None = None
) -> dict[str, Any]:
    """Winners and losers from `a` to `b`, as a frame for each of the files of `halfhour compare`, and `notes`."""
    a, b = _of_type("a", a, Market), _of_type("b", b, Market)
    if run_types is not None and len(_of_type("run_types", run_types, tuple, list)) != 2:
        raise UsageError(f"run_types is a pair such as ('II', 'SF'), not {run_types!r}")
    first, second = run_types or (None, None)
    left_out = list(dict.fromkeys(line for side in (a, b) for line in account_for(side._history).lines()))
    _warn(left_out)
    with Cores(max(a._jobs, b._jobs)) as cores:
        found = _compare.compare(
            _compare.ComparedSide("A", a._history, first),
            _compare.ComparedSide("B", b._history, second),
            party=_party(party) if party is not None else None,
            cores=cores,
        )
    _warn(found.without_effect)
    notes = [("", note) for note in (*left_out, *found.notes, *found.about_prices, *found.without_effect)]
    notes += [(each.name, note) for each in found.measures for note in (each.meaning, each.pricing, *each.notes)]
    frames = {
        **{name: _frame(table) for name, table in file_tables(found).items()},
        "notes": pl.DataFrame(notes, ["measure", "note"], orient="row"),
    }
    return _in_form(frames, a._output)


def reconcile(
    inputs: _Path | Sequence[_Path],
    *,
    party: str | None = None,
    output: Output = "polars",
    jobs: int = 1,
    **parameters: object,
) -> dict[str, Any]:
    """Check Elexon's reports, as `halfhour reconcile` does. Look at `rejected` and `notes` among the frames."""
    paths, output = _paths(inputs, "give a path or a list of paths"), _checked(output)
    values = _settings(parameters)
    findings, notes = Findings(None if party is None else _party(party)), list[InputNote]()
    differing_tlms = [pl.DataFrame(schema=COMPARISON_COLUMNS)]
    with Cores(_core_count(jobs)) as cores:
        options = ReadOptions(kept_notes=notes, cores=cores)
        for found in _reconcile.reconcile(paths, options, values, party=findings.party):
            findings.add(found)
            if isinstance(found, _reconcile.ReportComparison):
                differing_tlms.append(found.rows.filter(status=_reconcile.DIFFERS))
    complaints = [each.complaint for each in findings.rejections]
    if not findings.has_compared:
        raise UsageError(f"nothing could be compared. {some_of(complaints)}".strip())
    _warn(complaints)
    frames = {
        "summary": _frame(summary_table(findings.standing)),
        "charge_differences": differences_frame(findings),
        "tlm_differences": pl.concat(differing_tlms),
        "prices": _frame(price_table(findings.prices)),
        "movements": _frame(movements_table(findings.movements)),
        "notes": _text_frame([(each.source, each.text) for each in notes], "source", "note"),
        "rejected": _rejected_frame(findings.rejections),
    }
    return _in_form(frames, output)


def scenarios() -> dict[str, str]:
    """The ready scenarios' names and descriptions."""
    return {scenario.name: scenario.description for scenario in ready_scenarios()}


def _warn(lines: Sequence[str]) -> None:
    if lines:
        more = [f"and {len(lines) - _MOST_WARNINGS:,} more"] if len(lines) > _MOST_WARNINGS else []
        warnings.warn("\n".join([*lines[:_MOST_WARNINGS], *more]), InputWarning, stacklevel=3)


def _of_type(name: str, value: _T, *kinds: type) -> _T:
    if not isinstance(value, kinds):
        raise UsageError(f"{name} must be a {kinds[0].__name__}, not a {type(value).__name__}")
    return value


def _core_count(jobs: int) -> int:
    if isinstance(jobs, bool) or _of_type("jobs", jobs, int) < 1:
        raise UsageError(f"jobs is how many cores to use, such as 1 or 8, not {jobs!r}")
    return jobs


def _party(party: str) -> str:
    return _of_type("party", party, str).upper()


def _paths(inputs: object, advice: str) -> list[Path]:
    paths = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    if not isinstance(paths, Sequence) or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise UsageError(advice)
    return [Path(path) for path in paths]


def _reader_of(inputs: Inputs) -> adding.Read:
    if isinstance(inputs, Mapping):
        return partial(read_frames, {_of_type("a data frame's name", name, str): inputs[name] for name in inputs})
    return partial(read_inputs, _paths(inputs, _INPUTS_ADVICE))


def _output_for(inputs: Inputs, output: Output | None) -> Output:
    frames = inputs.values() if isinstance(inputs, Mapping) else ()
    is_pandas = any(type(frame).__module__.startswith("pandas") for frame in frames)
    return _checked(output or ("pandas" if is_pandas else "polars"))


def _settings(parameters: Mapping[str, object]) -> dict[str, str]:
    return parse_settings([f"{name}={_as_text(value)}" for name, value in parameters.items()])


def _text_frame(rows: Sequence[Sequence[str]], *columns: str) -> pl.DataFrame:
    return pl.DataFrame(rows, dict.fromkeys(columns, pl.String), orient="row")


def _rejected_frame(rejections: Iterable[Rejection]) -> pl.DataFrame:
    return frame_of_rows(REJECTED_TABLE, [rows.cells for each in rejections for rows in each.table_rows()])


def _month(month: str) -> str:
    with suppress(ValueError):
        if Period.parse(_of_type("month", month, str)).is_month:
            return month
    raise UsageError(f"{month!r} is not a month such as 2024-02")


def _day(value: date | str | None) -> date | None:
    return None if value is None else _moment(value).date()


def _checked(output: Output) -> Output:
    if output not in ("polars", "pandas"):
        raise UsageError(f"output is 'polars' or 'pandas', not {output!r}")
    return output


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return f"{Decimal(str(value)):f}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _moment(value: date | str) -> datetime:
    try:
        return datetime.fromisoformat(str(value))
    except ValueError:
        raise UsageError(f"{value!r} is not a date or time such as 2010-05-04 or 2010-05-04T17:30") from None


def _frame(table: ReportTable) -> pl.DataFrame:
    types: dict[str, Any] = {kind: pl.Decimal(38, places) for kind, places in PLACES.items()}
    types |= {"text": pl.String, "date": pl.Date, "integer": pl.Int64}
    schema = {each.name: types[each.kind] for each in table.columns}
    rows = [
        [_as_held(value, column.kind) for value, column in zip(row, table.columns, strict=True)] for row in table.rows
    ]
    return pl.DataFrame(rows, schema, orient="row")


def _as_held(value: Cell, kind: Kind) -> Cell:
    return rounded(value, PLACES[kind]) if isinstance(value, float | Decimal) else value


def _in_form(frames: Mapping[str, pl.DataFrame], output: Output) -> dict[str, Any]:
    return {name: frame.to_pandas() if output == "pandas" else frame for name, frame in frames.items()}
