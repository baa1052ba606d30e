"""Calculating just enough for one figure, and handing its working to be set out."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from processors.analysis.calculation import loaded
from processors.analysis.explain import charges, credit, losses, statements, volumes
from processors.analysis.explain.figures import Figure, NoSuchFigureError, NothingThenError, nearest_periods
from processors.analysis.explain.needs import needs_of
from processors.analysis.explain.sheet import Explanation
from processors.analysis.peeking import heading_of
from processors.analysis.selection import History
from processors.engine.archiving import is_archived
from processors.engine.facts import horizon_in
from processors.runtime.local import Pipeline

_EXPLAINERS: dict[str, Callable[[Pipeline, Figure], Explanation]] = {
    "f": losses.explain_f,
    "tlm": losses.explain_tlm,
    "losses": losses.explain_period,
    "ii-volume": volumes.explain_ii_volume,
    "credit": credit.explain_position,
    "charge": charges.explain_charge,
    "receipt": charges.explain_receipt,
    "statement": statements.explain_line,
}


def explain(history: History, figure: Figure | str) -> Explanation:
    """A figure that the history does not give is a NoSuchFigureError, which names the nearest that it does."""
    figure = Figure.parse(figure) if isinstance(figure, str) else figure
    with _worked_up_to(history, figure) as pipeline:
        try:
            return _EXPLAINERS[figure.kind](pipeline, figure)
        except NothingThenError as error:
            known = (_period_and_run(heading_of(message), figure) for message in history.only(error.flows))
            raise NoSuchFigureError(f"{error}{nearest_periods(figure.keys[0], filter(None, known))}") from None


def inputs_to(history: History, figure: Figure) -> History:
    """A part of the history that gives the same explanation as the whole."""
    return needs_of(history, figure).history


@contextmanager
def _worked_up_to(history: History, figure: Figure) -> Iterator[Pipeline]:
    needs = needs_of(history, figure)
    with loaded(needs.history, needs.jobs) as pipeline:
        if is_archived(figure.keys[0], horizon := horizon_in(pipeline.tasks["intake"].state)):
            raise NoSuchFigureError(f"{figure.keys[0]} is before the horizon, {horizon}. Explain it from the archive.")
        for _ in pipeline.settle():
            pass
        yield pipeline


def _period_and_run(heading: dict[str, object], figure: Figure) -> str:
    run_type = heading.get("run_type")
    if figure.kind == "ii-volume" and run_type != "II":
        return ""
    period = heading.get("settlement_date") or heading.get("reporting_month") or ""
    return f"{period} {run_type}" if figure["run_type"] and run_type else str(period)
