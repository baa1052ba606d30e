"""Working out imbalance prices from a user's files, and checking each period against Elexon's figures."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import chain

from processors.analysis.reconcile.price_stages import PeriodCheck, PublishedPrice, check_period
from processors.engine.facts import facts_of
from processors.files.reading import ReadOptions
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.opening import unreadable
from processors.files.reading.formats.sources import READ_ERRORS
from processors.files.reading.opened_flows import read_opened
from processors.files.reading.tables.layouts import NIV
from processors.files.reading.tables.parsing import parsed_rows
from processors.files.reading.tables.table import InputTable
from processors.files.reading.to_flows.unit_lookup import UnitLookup
from processors.flows.publishing import Numbering
from processors.losses.flows import ExpectedVolumes
from processors.market.days import named_days, spans
from processors.market.errors import NotCalculableError
from processors.market.flows import Flow
from processors.market.periods import Dates
from processors.market.results import Rejection, rejection
from processors.prices import warnings
from processors.prices.calculations import PRICES
from processors.prices.flows import PRICE_INPUTS, AcceptedLevels, BidOfferPairs, PublishedStack
from processors.prices.working import DayWorking, derived_beside_published
from processors.runtime.local import Pipeline

_Published = dict[tuple[date, int], PublishedPrice]
_OUR_PRICES = "our prices"
_WITH_ACTIONS = (PublishedStack, BidOfferPairs, AcceptedLevels)


@dataclass(frozen=True)
class PriceCheck:
    """One day's. A period that has both a published stack and the means to derive one is checked both ways."""

    periods: Sequence[PeriodCheck]
    without_stack: int
    """How many published prices have no stack to work ours out from."""


def bears_on_prices(table: InputTable) -> bool:
    return table.layout.flow in (*PRICE_INPUTS, ExpectedVolumes) or bool(table.for_price or table.with_niv)


def has_actions(tables: Iterable[InputTable]) -> bool:
    return any(table.layout.flow in _WITH_ACTIONS for table in tables)


def check_prices(
    tables: Sequence[InputTable], standing: Sequence[Flow], unit_lookup: UnitLookup, options: ReadOptions
) -> Iterator[PriceCheck | Rejection]:
    published = yield from _published_prices([each.with_niv for each in tables if each.with_niv])
    inputs = (each.for_price or each for each in tables if each.for_price or not each.with_niv)
    flows = chain(standing, *(read_opened(table, unit_lookup, options) for table in inputs))
    with Pipeline() as pipeline:
        for message in Numbering().publish(flows):
            if not isinstance(message, Rejection):
                pipeline.feed(message)
        yield from (each.result for each in pipeline.take_results() if isinstance(each.result, Rejection))
        state = pipeline.state_for(PRICES)
        days = {key.period.first for kind in _WITH_ACTIONS for key in facts_of(kind).keys_in(state, Dates())}
        if other_days := {day for day, _ in published} - days:
            text = f"the published prices of {named_days(other_days)} are not compared, for want of any stack."
            options.note(_OUR_PRICES, text)
        for day in sorted(days):
            try:
                yield _check_day(pipeline, day, published, options)
            except NotCalculableError as error:
                yield rejection("", _OUR_PRICES, 0, str(error))


def _check_day(pipeline: Pipeline, day: date, published: _Published, options: ReadOptions) -> PriceCheck:
    working = pipeline.work_out(PRICES, day)
    assert isinstance(working, DayWorking), "the job never waits as a whole"
    derived = derived_beside_published(pipeline.state_for(PRICES), working.inputs)
    ours = [each for each in (*working.priced.values(), *derived) if not each.awaits_index]
    checks = [
        check_period(
            day,
            each,
            working.inputs.published.get(each.period, []),
            published.get((day, each.period), PublishedPrice()),
        )
        for each in ours
    ]
    for missing in warnings.awaited(working):
        options.note(_OUR_PRICES, f"{day} waits for {missing.flow} ({missing.subject}).")
    # What a price went without matters here only if it could be why the price differs.
    differing = [each for each, check in zip(ours, checks, strict=True) if check.first_difference]
    for note in (*warnings.went_without(differing), *warnings.passed_over(working)):
        options.note(_OUR_PRICES, f"on {day}, {note}.")
    if unchecked := sorted({check.period for check in checks if not check.is_compared}):
        options.note(_OUR_PRICES, f"on {day}, nothing is published to compare {spans(unchecked)} with.")
    without_stack = sum(
        (day, period) in published for period in working.inputs.periods if period not in working.stacked
    )
    return PriceCheck([check for check in checks if check.is_compared], without_stack)


def _published_prices(tables: Iterable[InputTable]) -> Generator[Rejection, None, _Published]:
    """Of several for one period, one that names no run is taken, since it goes with the published stack."""
    found: _Published = {}
    for table in tables:
        try:
            for row in parsed_rows(table):
                if row.faults:
                    yield rejection(table.layout.flow_name, table.source, row.line, row.complaint)
                    continue
                key = row.values["settlement_date"], row.values["period"]
                if key not in found or not row.values.get("run_type"):
                    found[key] = PublishedPrice(float(row.values["buy_gbp_per_mwh"]), row.values.get(NIV.name))
        except (UnreadableError, *READ_ERRORS) as error:
            yield unreadable(table.layout.flow_name, table.source, error)
    return found
