"""What a day's prices wait for, went without, or passed over."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

from processors.market.days import spans
from processors.market.errors import some_of
from processors.market.results import Missing
from processors.prices.flows import AcceptedLevels, Adjustments, BidOfferPairs, MarketIndex, NotifiedLevels
from processors.prices.stacks import DayInputs, Lack
from processors.prices.working import DayWorking, PeriodWorking

_SENDER = "BMRA"


def described(lack: Lack, units: Iterable[str]) -> str:
    return lack.value.format(some_of(sorted(set(units))))


def went_without(periods: Iterable[PeriodWorking], among: Collection[Lack] = tuple(Lack)) -> Iterator[str]:
    """One note for each kind of lack, however many periods have it."""
    lacking: dict[Lack, dict[int, Sequence[str]]] = defaultdict(dict)
    for working in periods:
        for lack, units in working.stack.lacks.items():
            lacking[lack][working.period] = units
    for lack in (each for each in Lack if each in lacking and each in among):
        every_unit = (unit for units in lacking[lack].values() for unit in units)
        yield f"{spans(sorted(lacking[lack]))} went without {described(lack, every_unit)}"


def awaited(working: DayWorking) -> Iterator[Missing]:
    """Periods with no stack are not awaited, unless the day has none at all and has begun to derive one."""
    inputs = working.inputs
    if periods := [period for period, each in working.stacked.items() if each.awaits_index]:
        yield Missing(flow=MarketIndex.name, subject=spans(periods), sender=_SENDER)
    if not working.stacked and (inputs.pairs or inputs.accepted):
        held = {
            NotifiedLevels.name: inputs.notified,
            BidOfferPairs.name: inputs.pairs,
            AcceptedLevels.name: inputs.accepted,
        }
        yield from (Missing(flow=name, subject=str(inputs.day), sender=_SENDER) for name in held if not held[name])


def passed_over(working: DayWorking) -> Iterator[str]:
    inputs = working.inputs
    unstacked = [period for period in inputs.periods if period not in working.stacked]
    if inputs.accepted and inputs.notified and inputs.pairs:
        yield from _why_not_derived(inputs, unstacked)
    if not (working.stacked or inputs.pairs or inputs.accepted):
        held = {Adjustments.name: inputs.adjustments, MarketIndex.name: inputs.index}
        if names := [name for name in held if held[name]]:
            yield f"no price uses the day's {' or '.join(names)}, since it has no stack, bid-offer data or acceptances"
    elif working.stacked and (periods := [each for each in unstacked if _has_adjustments(inputs, each)]):
        yield f"the adjustments of {spans(periods)} are not used, for want of a stack"


def _why_not_derived(inputs: DayInputs, unstacked: Sequence[int]) -> Iterator[str]:
    if periods := [each for each in unstacked if each in inputs.pairs and not inputs.has_acceptances_for(each)]:
        yield f"nothing is derived for {spans(periods)}, which had not ended when the acceptances were listed"
    ended = filter(inputs.has_acceptances_for, unstacked)
    if periods := [each for each in ended if each in inputs.pairs or inputs.units_accepted_in(each)]:
        yield f"nothing is derived for {spans(periods)}, for want of PNs or bid-offer data"


def _has_adjustments(inputs: DayInputs, period: int) -> bool:
    return period in inputs.adjustments and bool((abs(inputs.adjustments[period].volume_mwh) > 0).any())
