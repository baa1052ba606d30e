"""What could make an outlook wrong."""

from collections.abc import Iterator
from datetime import date
from fractions import Fraction

from processors.analysis.outlook.positions import PositionsAhead
from processors.analysis.replay.status_lines import status_lines
from processors.credit.indebtedness import Contribution
from processors.credit.windows import CreditWorking
from processors.market.credit_terms import WINDOW_DAYS
from processors.market.days import named_days
from processors.market.errors import some_of


def overdue_in(position: CreditWorking, ahead: PositionsAhead) -> list[Contribution]:
    """Its days that are past their II date, but still on CEI for want of charges."""
    as_of = position.window[-1].day
    return [each for each in position.window if each.basis == "CEI" and ahead.ii_date(each.day) <= as_of]


def overdue_days(ahead: PositionsAhead) -> list[date]:
    return sorted({each.day for position in ahead.by_day.values() for each in overdue_in(position, ahead)})


def mean_aei_mwh(ahead: PositionsAhead) -> Fraction | None:
    """A day's, over the days on AEI when the outlook starts."""
    first = ahead.by_day[ahead.days.first]
    known = [each.aei_mwh for each in first.window if each.basis == "AEI"]
    return sum(known, Fraction(0)) / len(known) if known else None


def reasons_not_to_withdraw(ahead: PositionsAhead) -> Iterator[str]:
    """Each is something that the indebtedness may be missing."""
    positions = list(ahead.by_day.values())
    estimated = [each for position in positions for each in position.window if each.basis == "CEI"]
    unassessable = sorted({unit for each in positions for unit in each.unassessable})
    unregistered = sorted({unit for each in positions for unit in each.unregistered})
    if not ahead.has_assessable_unit:
        yield f"{ahead.party} has no unit that can be assessed, so CEI counts its contracts alone."
    if unassessable:
        yield f"CEI counts {some_of(unassessable)} as zero, for want of production, a capacity or a CALF in bm_units."
    if unregistered:
        yield f"CEI counts {some_of(unregistered)} as zero, for want of a row in bm_units with a capacity and a CALF."
    if unnotified := sorted({unit for each in estimated for unit in each.figures.unnotified}):
        days = named_days(each.day for each in estimated if each.figures.unnotified)
        yield f"CEI counts {some_of(unnotified)} as zero on {days}, for want of an FPN."
    if uncontracted := {each.day for each in estimated} - ahead.contract_days:
        yield f"{ahead.party} has no contracts on {named_days(uncontracted)}, so CEI counts none."
    if (longest := max(len(each.window) for each in positions)) < WINDOW_DAYS:
        first = positions[0].window[0].day
        yield f"Credit adds up {WINDOW_DAYS} days, but there are only {longest}, from {first}."


def other_doubts(ahead: PositionsAhead) -> Iterator[str]:
    days, first, last = ahead.days, ahead.by_day[ahead.days.first], ahead.by_day[ahead.days.last]
    if ahead.latest_charged and ahead.ii_date(ahead.latest_charged) > days.last:
        yield (
            f"The contracts end on {days.last}, before the II date of the latest II charge, so this is only the last "
            "position. Give contracts for the days ahead."
        )
    short = [day for day, each in ahead.by_day.items() if len(each.window) < WINDOW_DAYS]
    if short and len(short) < len(ahead.by_day):  # If all are, that is a reason not to withdraw, and has been said.
        yield f"The positions on {named_days(short)} add up fewer than {WINDOW_DAYS} days."
    if first.billed_before:
        yield f"The II charges billed for {named_days(first.billed_before)} are left out. Give those days' contracts."
    if uncovered := [day for day, each in ahead.by_day.items() if not each.cover_gbp]:
        yield f"No cover is lodged on {named_days(uncovered)}, so any indebtedness then is above both levels."
    if claimed := [day for day, each in ahead.by_day.items() if each.material_doubt]:
        yield f"A claim of material doubt is open on {named_days(claimed)}, so the level is not raised then."
    if units := sorted({unit for each in last.window if each.basis == "CEI" for unit in each.figures.without_secalf}):
        yield f"Export-only {some_of(units)} has no SECALF, so its CALF is used, which may miss its exports."
    for text in (*ahead.mistyped_ids, *ahead.standing.register_on(days.last).out_of_season(days.last, "CALFs")):
        yield f"{text[0].upper()}{text[1:].removesuffix('.')}."
    # A net that Elexon billed is sound, whatever is amiss in ours.
    worked_out = {str(each.day) for each in first.window if not each.figures.is_billed}
    yield from status_lines(each for each in ahead.ii_statuses if each.period in worked_out)
