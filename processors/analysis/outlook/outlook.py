"""Whether a party will breach, and what it can do about it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

from processors.analysis.history.history import History
from processors.analysis.outlook import doubts, projection
from processors.analysis.outlook.positions import PositionsAhead, positions_ahead
from processors.analysis.outlook.projection import HalfHour, Sale, half_hours_of
from processors.market.days import named_days
from processors.market.errors import UsageError
from processors.market.periods import Dates
from processors.market.quantities import pounds, rounded

MOST_MW = 1_000_000


@dataclass(frozen=True)
class Outlook:
    ahead: PositionsAhead
    sale: Sale
    half_hours: Sequence[HalfHour]
    overdue_days: Sequence[date]
    """Those that stay on CEI past their II date."""
    at_mean_aei: Sequence[HalfHour]
    """The half hours again, with each of those days at the party's mean AEI. Empty if there is none."""
    may_withdraw: bool
    warnings: Sequence[str]

    def lodge_pence(self, half_hours: Sequence[HalfHour]) -> int:
        pence = projection.cover_to_lodge_pence(half_hours)
        return pence if self.may_withdraw else max(pence, 0)

    def as_json(self) -> dict[str, Any]:
        """Plain values. `docs/credit.md` says what each is."""
        peak, days, again = projection.peak_of(self.half_hours), self.ahead.days, self.at_mean_aei
        return {
            "party": self.ahead.party,
            "first_date": str(days.first),
            "last_date": str(days.last),
            "first_above_80": _when(projection.first_at_level(self.half_hours, 1)),
            "first_above_90": _when(projection.first_at_level(self.half_hours, 2)),
            "peak": _when(peak),
            "peak_percent": _percent(peak),
            "lodge_gbp": float(pounds(self.lodge_pence(self.half_hours))),
            "may_withdraw": self.may_withdraw,
            "room_mw": float(projection.room_mw(self.half_hours)),
            "sale": {"mw": float(self.sale.mw), "from": str(self.sale.days.first), "to": str(self.sale.days.last)},
            "days_past_ii": [str(day) for day in self.overdue_days],
            "peak_percent_at_mean_aei": _percent(projection.peak_of(again)) if again else None,
            "lodge_gbp_at_mean_aei": float(pounds(self.lodge_pence(again))) if again else None,
            "synthetic": self.ahead.standing.is_synthetic,
            "warnings": list(self.warnings),
        }


def _when(half_hour: HalfHour | None) -> dict[str, Any] | None:
    return None if half_hour is None else {"date": str(half_hour.day), "period": half_hour.period}


def _percent(half_hour: HalfHour) -> float | None:
    return None if half_hour.percent is None else float(rounded(float(half_hour.percent), 2))


def outlook_of(history: History, party: str, sell_mw: float, sale_days: Dates) -> Outlook:
    check_sale(sell_mw, sale_days)  # Before the long part.
    return with_sale(positions_ahead(history, party), sell_mw, sale_days)


def check_sale(sell_mw: float, sale_days: Dates) -> None:
    if not abs(sell_mw) <= MOST_MW:
        raise UsageError(f"the extra sale must be between -{MOST_MW:,} and {MOST_MW:,} MW, not {sell_mw}")
    if sale_days.is_empty:
        raise UsageError(f"the sale's first day, {sale_days.first}, is after its last, {sale_days.last}")


def with_sale(ahead: PositionsAhead, sell_mw: float, sale_days: Dates) -> Outlook:
    """It is quick, so one set of positions serves any number of sales."""
    check_sale(sell_mw, sale_days)
    sale = Sale(Fraction(Decimal(str(sell_mw))), sale_days & ahead.days)
    if not any(str(day) in sale_days for day in ahead.by_day):
        raise UsageError(
            f"the sale's days are outside the outlook, which covers {named_days(ahead.by_day)}. "
            "It goes only as far as the contracts do."
        )
    by_day = {day: list(half_hours_of(position, sale)) for day, position in ahead.by_day.items()}
    overdue, missing = doubts.overdue_days(ahead), list(doubts.reasons_not_to_withdraw(ahead))
    return Outlook(
        ahead=ahead,
        sale=sale,
        half_hours=[each for half_hours in by_day.values() for each in half_hours],
        overdue_days=overdue,
        at_mean_aei=_at_mean_aei(ahead, by_day) if overdue else [],
        may_withdraw=not missing,
        warnings=[*_about_sale(sale_days, ahead.days), *missing, *doubts.other_doubts(ahead), *_about_overdue(overdue)],
    )


def _at_mean_aei(ahead: PositionsAhead, by_day: dict[date, list[HalfHour]]) -> list[HalfHour]:
    if (mean := doubts.mean_aei_mwh(ahead)) is None:
        return []
    again = []
    for day, half_hours in by_day.items():
        overdue = doubts.overdue_in(ahead.by_day[day], ahead)
        more_mwh = sum((mean - each.cei_mwh - each.mei_mwh for each in overdue), Fraction(0))
        again += [each.plus(more_mwh) for each in half_hours]
    return again


def _about_sale(asked: Dates, held: Dates) -> list[str]:
    if date.min < asked.first < held.first or held.last < asked.last < date.max:
        return [f"The sale counts only on the outlook's days, which are {held.first} to {held.last}."]
    return []


def _about_overdue(days: Sequence[date]) -> list[str]:
    text = f"There are no II charges for {named_days(days)}, which stay on CEI past their II date."
    return [f"{text} If the real charges run higher, so will the position."] if days else []
