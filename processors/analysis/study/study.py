"""Running the accuracy study over a history."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from processors.analysis.history.accepted import calendar_of
from processors.analysis.history.history import ALL_FLOWS, History
from processors.analysis.history.scenarios import with_changes
from processors.analysis.history.standing import is_synthetic
from processors.analysis.replay.finding_results import standing_of
from processors.analysis.replay.prices import Prices
from processors.analysis.replay.replaying import results_of
from processors.analysis.study.benefits import Assumptions, Benefits, benefits, underestimates
from processors.analysis.study.errors import METHODS, Error, Measurer, PriceOn
from processors.charges.flows import MONTHLY_FLOWS
from processors.losses.flows import ExpectedVolumes
from processors.market.days import periods_in
from processors.market.errors import HalfhourError, some_of
from processors.market.events import MonthClose
from processors.market.periods import Dates
from processors.market.results import ERROR, FAILED, Rejection, Result, Status
from processors.reports.document import SYNTHETIC
from processors.trading.flows import Contracts, NotifiedVolumes, TradingCharges
from processors.work.cores import ONE_CORE, Cores
from processors.work.progress import OnProgress, quietly

_REFERENCE_REACH = timedelta(weeks=13)
_NO_BEARING = (
    *MONTHLY_FLOWS,
    MonthClose,
    Contracts,
    NotifiedVolumes,
    TradingCharges,
    ExpectedVolumes,
)


@dataclass(frozen=True)
class Accuracy:
    sf_mwh: float
    absolute_mwh: float
    net_mwh: float
    worst_mwh: float

    @property
    def fraction(self) -> float | None:
        return self.absolute_mwh / self.sf_mwh if self.sf_mwh else None


@dataclass(frozen=True)
class Study:
    description: str
    assumptions: Assumptions
    methods: Sequence[str]
    errors: Sequence[Error]
    """Only for the days and GSP Groups that every one of the methods covers."""
    as_of_days: Sequence[date]
    underestimates_gbp: Mapping[str, Mapping[str, Sequence[float]]]
    """By method and party, on each of `as_of_days`. Empty without prices."""
    caveats: Sequence[str]
    """What was left out, and why."""
    is_synthetic: bool

    @property
    def notes(self) -> list[str]:
        return [*self.caveats, SYNTHETIC] if self.is_synthetic else list(self.caveats)

    @property
    def days(self) -> list[date]:
        return sorted({error.settlement_date for error in self.errors})

    def accuracy(self, dimension: str | None = None) -> dict[str, dict[str, Accuracy]]:
        """By the values of one of Error's fields, or under "all", and then by method."""
        groups: dict[str, dict[str, list[Error]]] = defaultdict(lambda: defaultdict(list))
        for error in self.errors:
            groups[str(getattr(error, dimension)) if dimension else "all"][error.method].append(error)
        return {name: {method: _total(groups[name][method]) for method in self.methods} for name in sorted(groups)}

    def benefits(self) -> dict[str, Benefits]:
        return {method: benefits(parties, self.assumptions) for method, parties in self.underestimates_gbp.items()}


def _total(errors: Sequence[Error]) -> Accuracy:
    return Accuracy(
        sf_mwh=sum(error.sf_mwh for error in errors),
        absolute_mwh=sum(error.absolute_mwh for error in errors),
        net_mwh=sum(error.net_mwh for error in errors),
        worst_mwh=max((error.worst_mwh for error in errors), default=0.0),
    )


def run_study(
    history: History,
    assumptions: Assumptions | None = None,
    methods: Sequence[str] = METHODS,
    on_method: Callable[[str], None] = lambda _: None,
    on_progress: OnProgress = quietly,
    cores: Cores = ONE_CORE,
) -> Study:
    assumptions = assumptions or Assumptions()
    calendar = calendar_of(history)
    measurer = Measurer(
        calendar, standing_of(history).register_on, _prices(history, assumptions), assumptions.near_zero
    )

    def results_by(method: str) -> Iterator[Result]:
        on_method(method)
        return results_of(_by_method(history, method), on_progress, cores=cores)

    found, faults = _measure(history, measurer, methods, results_by)
    caveats = [f"Some input could not be used: {some_of(sorted(faults), 2)}"] if faults else []
    if not any(found[method] for method in methods):
        why = (
            f"no day in {history.description} has both an II run and an SF run to compare it with. "
            "An estimate also needs SF volumes and GSP Group Takes from three weeks before."
        )
        raise HalfhourError(" ".join([why, *caveats]))

    kept, left_out = _on_common_ground(found, methods)
    caveats += left_out
    errors = [error for own in kept.values() for error in own]
    as_of_days: list[date] = []
    too_low = {}
    if unpriced := sorted({error.settlement_date for error in errors if error.net_gbp is None}):
        caveats.append(
            f"There are no figures in pounds: {some_of(unpriced, 3)} has no System Prices and no "
            "credit_assessment_price. Supply them, or give --price."
        )
    else:
        for method, own in kept.items():
            as_of_days, too_low[method] = underestimates(own, calendar)
    return Study(
        history.description, assumptions, list(kept), errors, as_of_days, too_low, caveats, is_synthetic(history)
    )


def _measure(
    history: History, measurer: Measurer, methods: Sequence[str], results_by: Callable[[str], Iterator[Result]]
) -> tuple[dict[str, list[Error]], set[str]]:
    """Each method's errors, and the input that could not be used. The measurer always needs `scaled`."""
    faults = {_describe(rejection) for rejection in history.unread}
    found = {}
    for method in METHODS:
        if method == "scaled" or method in methods:
            measured = measurer.errors(method, _noting_faults(results_by(method), faults))
            found[method] = [error for error in measured if error.settlement_date.isoformat() in history.dates]
    return found, faults


def _on_common_ground(
    found: Mapping[str, Sequence[Error]], methods: Sequence[str]
) -> tuple[dict[str, list[Error]], list[str]]:
    """The errors for the days and GSP Groups that every method covers, and notes of what that leaves out."""
    compared = [method for method in METHODS if method in methods and found[method]]
    covered = [set(map(_day_and_group, found[method])) for method in compared]
    common = set.intersection(*covered)
    if not common:
        raise HalfhourError(f"{' and '.join(compared)} cover no day in common. Choose among them with --method.")
    notes = [f"{method} is left out: no day has the data it needs." for method in methods if method not in compared]
    if left_out := len(set.union(*covered) - common):
        notes.append(f"Left out, as not every method covers them: {left_out:,} pairs of a day and a GSP Group.")
    return {method: [error for error in found[method] if _day_and_group(error) in common] for method in compared}, notes


def _day_and_group(error: Error) -> tuple[date, str]:
    return error.settlement_date, error.gsp_group


def _by_method(history: History, method: str) -> History:
    needed = history.only(ALL_FLOWS - {flow.name for flow in _NO_BEARING})
    first = max(history.dates.first, date.min + _REFERENCE_REACH) - _REFERENCE_REACH
    with_reference_days = replace(needed, dates=Dates(first=first, last=history.dates.last))
    return with_changes(with_reference_days, parameters={"ii_method": method})


def _describe(rejection: Rejection) -> str:
    return f"{rejection.source} line {rejection.line}: {rejection.reason}"


def _noting_faults(results: Iterable[Result], faults: set[str]) -> Iterator[Result]:
    for result in results:
        if isinstance(result, Rejection):
            faults.add(_describe(result))
        elif isinstance(result, Status) and result.state in (ERROR, FAILED):
            faults.add(f"{result.calculation} {result.period}: {' '.join(result.notes)}")
        yield result


def _prices(history: History, assumptions: Assumptions) -> PriceOn:
    if (price := assumptions.price_gbp_per_mwh) is not None:
        return lambda day: np.full(periods_in(day), price)
    held = Prices([history])
    return lambda day: found.gbp_per_mwh if (found := held.on(day)) else None
