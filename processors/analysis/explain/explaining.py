"""Finding the facts behind one figure, handing its working to be set out, and having it checked."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from msgspec.structs import replace

from processors.analysis.explain import charges, credit, losses, prices, statements, trading, volumes
from processors.analysis.explain.checking import (
    FULL_CALCULATION,
    MismatchError,
    calculated_in_full,
    differences,
    is_affordable,
)
from processors.analysis.explain.figures import Figure, NoSuchFigureError, NothingThenError, nearest_periods
from processors.analysis.explain.needs import calculation_of, era_of, needs_of
from processors.analysis.explain.published import Published, published_for
from processors.analysis.explain.sheet import Explanation
from processors.analysis.history.headings import heading_of
from processors.analysis.history.history import History, Kept
from processors.analysis.replay.selection import loaded
from processors.analysis.replay.stored import stored_for
from processors.engine.archiving import is_archived
from processors.engine.facts import horizon_in
from processors.files.journal import JOURNAL
from processors.files.kept_layout import CACHE
from processors.flows.stages import GRAPH
from processors.market.errors import HalfhourError, NotCalculableError
from processors.market.periods import Period
from processors.runtime.local import Pipeline

_EXPLAINERS: dict[str, Callable[[Pipeline, Figure], Explanation]] = {
    "f": losses.explain_f,
    "tlm": losses.explain_tlm,
    "losses": losses.explain_period,
    "ii-volume": volumes.explain_ii_volume,
    "price": prices.explain_price,
    "trading": trading.explain_bill,
    "imbalance": trading.explain_imbalance,
    "unit-charge": trading.explain_unit_charge,
    "credit": credit.explain_position,
    "charge": charges.explain_charge,
    "receipt": charges.explain_receipt,
    "statement": statements.explain_line,
}


def explain(
    history: History, figure: Figure | str, *, in_full: bool = False, shown: Published | None = None
) -> Explanation:
    """The working, checked against the published figure, or else against the full calculation if that is affordable.

    `in_full` asks for the full calculation as well, whatever it costs. `shown` is what the caller has on display.
    A difference is a MismatchError. A figure that the history does not give is a NoSuchFigureError, which names the
    nearest that it does.
    """
    figure = Figure.parse(figure) if isinstance(figure, str) else figure
    era_of(history, figure.keys[0])
    worked: Explanation | HalfhourError
    try:
        worked = work_out(history, figure)
    except (NoSuchFigureError, NotCalculableError) as error:
        worked = error
    agreed: list[str] = []
    notes: list[str] = []

    def check(published: Published | None) -> None:
        if published is None:
            return
        if not (found := differences(figure, worked, published)):
            agreed.append(published.name)
        elif published.is_behind():
            notes.append(f"Not yet in {published.name}, which has still to catch up with these flows: {found[0]}.")
        else:
            heading = f"no explanation is given, because {figure} does not match {published.name}:"
            raise MismatchError("\n  ".join([heading, *found, _cause(history, figure, worked, published)]))

    check(shown)
    if not agreed:
        check(published_for(history, figure))
    if in_full or (not agreed and is_affordable(history)):
        check(calculated_in_full(history, figure))
    if isinstance(worked, HalfhourError):
        raise worked
    return replace(worked, checked_against=tuple(agreed), notes=(*notes, *worked.notes))


def _cause(history: History, figure: Figure, worked: Explanation | HalfhourError, published: Published) -> str:
    fault = "This is a fault in halfhour's explaining, and not in the figure. Please report it."
    stale = (
        "the result was changed since, or made under other rules. `halfhour replay` recalculates results, and "
        f"--input FOLDER/{JOURNAL} explains a folder's flows under today's rules."
    )
    if isinstance(kept := history.results_place, Kept):
        stale = f"the result was changed since. Delete {kept.folder / CACHE}, and it will be worked out again."
    if published.name == FULL_CALCULATION:
        return fault
    if not is_affordable(history):
        return f"Either this is a fault in halfhour, or {stale}"
    full = calculated_in_full(history, figure)
    return fault if differences(figure, worked, full) else f"The full calculation agrees with the working, so {stale}"


def work_out(history: History, figure: Figure) -> Explanation:
    """From the stored facts of its own job, or else from the selected flows alone. It is not yet checked."""
    with _holding_facts_of(history, figure) as pipeline:
        horizon = horizon_in(pipeline.state_for(calculation_of(figure)))
        if is_archived(Period.parse(figure.keys[0]), horizon):
            raise NoSuchFigureError(f"{figure.keys[0]} is before the horizon, {horizon}. Explain it from the archive.")
        try:
            return _EXPLAINERS[figure.kind](pipeline, figure)
        except NothingThenError as error:
            known = (_period_and_run(heading_of(message), figure) for message in history.only(error.flows))
            raise NoSuchFigureError(f"{error}{nearest_periods(figure.keys[0], filter(None, known))}") from None


def inputs_to(history: History, figure: Figure) -> History:
    """A part of the history that gives the same explanation as the whole."""
    return needs_of(history, figure).history


@contextmanager
def _holding_facts_of(history: History, figure: Figure) -> Iterator[Pipeline]:
    with stored_for(history) as stored:
        if stored:
            with stored.pipeline(GRAPH.stage_of(calculation_of(figure)).name) as pipeline:
                yield pipeline
            return
    needs = needs_of(history, figure)
    with loaded(needs.history) as pipeline:
        pipeline.settle_only(needs.jobs)
        for _ in pipeline.settle():
            pass
        yield pipeline


def _period_and_run(heading: dict[str, object], figure: Figure) -> str:
    run_type = heading.get("run_type")
    if figure.kind == "ii-volume" and run_type != "II":
        return ""
    period = heading.get("settlement_date") or heading.get("reporting_month") or ""
    return f"{period} {run_type}" if figure["run_type"] and run_type else str(period)
