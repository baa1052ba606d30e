"""Finding the results that a report needs in a history, or saying why they are not there."""

from collections.abc import Callable, Collection, Iterable
from datetime import date
from typing import Any

from processors.analysis.history.history import DAILY, History
from processors.analysis.replay.replaying import results_of
from processors.analysis.replay.stored import stored_for
from processors.charges.calculations import CHARGES, STATEMENT
from processors.charges.results import MonthCharges, Statement, SupplierCharges
from processors.engine.calculations import Calculation
from processors.engine.facts import standing_in
from processors.flows.stages import GRAPH
from processors.losses.calculations import INDICATIVE_TLM, TLM
from processors.losses.results import FFactorPart, LossPeriods
from processors.market.codes import RUN_TYPES
from processors.market.days import first_day, last_day
from processors.market.errors import HalfhourError, UsageError, did_you_mean, some_of
from processors.market.events import Horizon
from processors.market.flows import InputNote
from processors.market.results import COMPLETE, DEFAULTED, Result, Status
from processors.market.standing import Standing
from processors.runtime.local import Pipeline

CHARGES_FLOWS = {*GRAPH.reach_of(CHARGES), Horizon.name, InputNote.name}
"""All that Supplier Charges, statements and their statuses depend on."""

LOSS_STANDING = GRAPH.reach_of(INDICATIVE_TLM).keys() - DAILY


def standing_of(history: History) -> Standing:
    """Registration, hedges, loss factors and parameters, as the losses stage would hold them."""
    with Pipeline() as pipeline:
        for message in history.only(LOSS_STANDING):
            pipeline.feed(message)
        return standing_in(pipeline.state_for(INDICATIVE_TLM))


def why_not(status: Status) -> str:
    """What a calculation waits for, or what went wrong, as a sentence."""
    what = " ".join(filter(None, (status.period, status.run_type)))
    if status.missing:
        awaited = [f"{each.flow} ({each.subject}) from {each.sender}" for each in status.missing]
        return f"{what} is waiting for {some_of(awaited, 3)}."
    return f"{what} cannot be calculated: {' '.join(status.notes)}"


def statuses(results: Iterable[Result], calculation: Calculation[Any], period: object) -> list[Status]:
    wanted = (calculation.name, str(period))
    return [each for each in results if isinstance(each, Status) and (each.calculation, each.period) == wanted]


Warn = Callable[[str], None] | None


def _pass_on(found: Iterable[Status], warn: Warn) -> None:
    for status in found:
        if warn and status.state in (COMPLETE, DEFAULTED):
            for text in (
                *status.notes,
                *(f"a default stands in for {each.flow} {each.subject}" for each in status.missing),
            ):
                warn(text)


def _month_results(history: History, month: str, calculation: Calculation[Any], warn: Warn) -> list[Result]:
    history = history.between(first_day(month), last_day(month))
    with stored_for(history) as stored:
        if stored and not history.dates.is_empty:
            kinds = (MonthCharges, SupplierCharges, Statement, Status)
            results: list[Result] = [each for kind in kinds for each in stored.results(kind, month)]
        else:
            results = list(results_of(history.only(CHARGES_FLOWS)))
    _pass_on(statuses(results, calculation, month), warn)
    return results


def month_charges(
    history: History, month: str, warn: Warn = None
) -> tuple[MonthCharges, list[SupplierCharges], list[Statement]]:
    results = _month_results(history, month, CHARGES, warn)
    for result in results:
        if isinstance(result, MonthCharges):
            suppliers = [each for each in results if isinstance(each, SupplierCharges)]
            return result, suppliers, [each for each in results if isinstance(each, Statement)]
    if stuck := statuses(results, CHARGES, month):
        raise HalfhourError(why_not(stuck[0]))
    raise UsageError(f"{history.description} has no Supplier Charges for {month}")


def month_statements(history: History, month: str, party: str | None = None, warn: Warn = None) -> list[Statement]:
    results = _month_results(history, month, STATEMENT, warn)
    issued = {each.party: each for each in results if isinstance(each, Statement)}
    if not issued:
        if closed := statuses(results, STATEMENT, month):
            raise HalfhourError(f"The statement for {month} billed nothing. {' '.join(closed[0].notes)}".strip())
        raise UsageError(f"{history.description} has no close of {month}, and so no statement")
    if party is not None and party not in issued:
        raise UsageError(f"{party!r} has no statement for {month}.{did_you_mean(party, issued)}")
    return list(issued.values()) if party is None else [issued[party]]


def settlement_run(
    history: History, day: date, run_type: str | None = None, warn: Warn = None
) -> tuple[LossPeriods, list[FFactorPart]]:
    """Without a run type, the latest that has been calculated."""
    results = _loss_results(history.between(day, day), day)
    runs = {each.run_type: each for each in results if isinstance(each, LossPeriods)}
    chosen, of_day = run_type or max(runs, key=RUN_TYPES.index, default=""), statuses(results, TLM, day)
    if chosen not in runs:
        raise _no_run(history, day, run_type, of_day, runs)
    _pass_on((each for each in of_day if each.run_type == chosen), warn)
    return runs[chosen], [each for each in results if isinstance(each, FFactorPart)]


def _loss_results(history: History, day: date) -> list[Result]:
    with stored_for(history) as stored:
        if not stored or history.dates.is_empty:
            return [each for each in results_of(history) if isinstance(each, LossPeriods | FFactorPart | Status)]
        runs = list(stored.results(LossPeriods, str(day)))
        # F factors have no table of their own, so they come from the runs' facts.
        with stored.pipeline(GRAPH.stage_of(TLM).name) as pipeline:
            jobs = (TLM.job(day, run.run_type) for run in runs)
            factors = [each for job in jobs for each in pipeline.outputs_of(TLM, job) if isinstance(each, FFactorPart)]
        return [*runs, *factors, *stored.results(Status, str(day))]


def _no_run(
    history: History, day: date, run_type: str | None, of_day: Iterable[Status], calculated: Collection[str]
) -> HalfhourError:
    if stuck := [each for each in of_day if run_type in (None, each.run_type)]:
        if all(each.state == COMPLETE for each in stuck):
            return UsageError(f"{day} is in own scope, so it has no losses or hedging, which need the whole market")
        return HalfhourError(" ".join(why_not(each) for each in stuck if each.state != COMPLETE))
    others = f". It has {', '.join(sorted(calculated, key=RUN_TYPES.index))}." if calculated else ""
    run = f"{run_type} run" if run_type else "run"
    return UsageError(f"{history.description} has no {run} for {day}{others}")
