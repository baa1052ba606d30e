"""What the imbalance price is made from. Each column's other heading is the one that Insights gives it."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from typing import Annotated, ClassVar

import numpy as np

from processors.market import fields as f
from processors.market import limits
from processors.market.days import describe_length, periods_in, seconds_at
from processors.market.flows import ColumnFlow, DailyFlow, RowFault
from processors.market.quantities import Bools, Floats, Ints, Labels

FIRST_PRICED_DAY = date(2015, 11, 5)
"""When the two prices became one."""
OFFER, BID = "offer", "bid"
NO_ACCEPTANCE, NO_PAIR = -1, 0

_MWH, _MW = (f.Spec("float", -(10**6), 10**6, unit=unit) for unit in ("MWh", "MW"))
_PRICE = f.Spec("float", -(10**6), 10**6, unit="£|GBP|/MWh")

_Period = Annotated[f.Int32, f.Spec("period", 1, 50), f.Doc("The Settlement Period, from 1.")]
_Units = Annotated[f.BmUnitIds, f.COLUMN]
_Volumes = Annotated[Floats, _MWH, f.COLUMN]
_Levels = Annotated[Floats, _MW, f.COLUMN]
_Prices = Annotated[Floats, _PRICE, f.COLUMN]
_Flags = Annotated[Ints, f.Spec("flags", 0, 1, absent=0), f.COLUMN, f.OPTIONAL]
_Times = Annotated[Ints, f.Spec("seconds", 0, 2**33), f.COLUMN]
_Pairs = Annotated[Ints, f.Spec("whole", -limits.HIGHEST_PAIR - 1, limits.HIGHEST_PAIR + 1), f.COLUMN]
_AcceptanceNumbers = Annotated[Ints, f.Spec("whole", 0, 10**12), f.COLUMN]
_SoFlags = Annotated[
    _Flags, f.heading("so_flag"), f.Doc("1 where the System Operator flagged it as for the system, and not for energy.")
]
_StorFlags = Annotated[
    _Flags, f.heading("stor_flag", "stor provider flag"), f.Doc("1 for Short Term Operating Reserve.")
]
_TimeFrom = Annotated[_Times, f.Doc("When each segment starts, in seconds since 1970 began in UTC.")]
_TimeTo = Annotated[_Times, f.Doc("When each segment ends, in seconds since 1970 began in UTC.")]
_FromMw = Annotated[_Levels, f.Doc("The level at each segment's start, in MW.")]
_ToMw = Annotated[_Levels, f.Doc("The level at each segment's end, in MW.")]
_Published = Annotated[_Volumes, f.OPTIONAL]


def _no_such_period(day: date, period: int) -> str | None:
    return None if 1 <= period <= periods_in(day) else f"{describe_length(day)}, so there is no period {period}"


def _rows_where(flags: Bools) -> list[int]:
    rows: list[int] = np.flatnonzero(flags).tolist()
    return rows


class _Rows(ColumnFlow, frozen=True, kw_only=True):
    are_repeats_dropped: ClassVar[bool] = False
    """Insights sometimes gives a record twice. Where that cannot double a volume, a reader keeps one."""
    has_rows_with_no_volume: ClassVar[bool] = False
    """In a file, such a row is no action. It only says that the flow has come."""

    def _like_the_last(self, fields: tuple[str, ...]) -> Bools:
        """For each row, whether those fields are the same in the row before."""
        columns = [Labels(self.row_subjects).of_unit, *(getattr(self, field) for field in fields[1:])]
        is_like = np.zeros(len(self.row_subjects), bool)
        is_like[1:] = np.all([column[1:] == column[:-1] for column in columns], axis=0)
        return is_like

    def _name_of(self, row: int) -> str:
        return self.row_subjects[row]

    def _repeats(self) -> Iterator[RowFault]:
        for row in _rows_where(self._like_the_last(self.row_fields)):
            yield RowFault(row, f"{self._name_of(row)} appears twice", row - 1)


class _OfPeriod(_Rows, frozen=True, kw_only=True):
    identity: ClassVar[tuple[str, ...]] = ("settlement_date", "period")
    most_rows: ClassVar[int] = limits.ACTIONS_PER_SIDE

    period: _Period

    def fault(self) -> str | None:
        return _no_such_period(self.settlement_date, self.period)


class PublishedStack(_OfPeriod, frozen=True, kw_only=True):
    """One side of a period's stack of balancing actions, as Elexon publishes it. It may have no rows."""

    name = "published-stacks"
    identity = ("settlement_date", "period", "side")
    row_fields = ("actions", "acceptances", "pairs")
    has_rows_with_no_volume = True

    side: Annotated[str, f.choice(OFFER, BID), f.OPTIONAL]
    """offer or bid."""
    actions: Annotated[tuple[Annotated[str, f.identifier("action", "id", "bm unit")], ...], f.COLUMN]
    """Each row's BM Unit, or its adjustment's number."""
    acceptances: Annotated[
        _AcceptanceNumbers, f.heading("acceptance", "acceptance id"), f.Spec(absent=NO_ACCEPTANCE), f.MAY_BE_EMPTY
    ]
    """The acceptance's number, or -1 for an adjustment."""
    pairs: Annotated[_Pairs, f.heading("pair", "bid offer pair id"), f.Spec(absent=NO_PAIR), f.MAY_BE_EMPTY]
    """The bid-offer pair's number, or 0 for an adjustment."""
    volume_mwh: Annotated[_Volumes, f.heading("", "volume")]
    """Above zero for an offer, and below for a bid."""
    original_gbp_per_mwh: Annotated[_Prices, f.heading("", "original price"), f.MAY_BE_EMPTY]
    """The action's own price, or NaN for none."""
    cadl_flags: Annotated[_Flags, f.heading("cadl_flag")]
    """1 where it is flagged for being short."""
    so_flags: _SoFlags
    stor_flags: _StorFlags
    scarcity_gbp_per_mwh: Annotated[_Prices, f.heading("", "reserve scarcity price"), f.OPTIONAL]
    """The reserve scarcity price, or NaN for none."""
    tlm: Annotated[Floats, f.Spec("float", -2, 2), f.heading("", "transmission loss multiplier"), f.COLUMN, f.OPTIONAL]
    """The Transmission Loss Multiplier, or NaN for none."""
    published_dmat_mwh: Annotated[_Published, f.heading("", "dmat adjusted volume")]
    """What Elexon has left after de minimis tagging, or NaN. Like the next four, it is only to reconcile with."""
    published_arbitrage_mwh: Annotated[_Published, f.heading("", "arbitrage adjusted volume")]
    """What Elexon has left after arbitrage tagging, or NaN."""
    published_niv_mwh: Annotated[_Published, f.heading("", "niv adjusted volume")]
    """What Elexon has left after NIV tagging, or NaN."""
    published_par_mwh: Annotated[_Published, f.heading("", "par adjusted volume")]
    """What Elexon has left after PAR tagging, or NaN."""
    published_gbp_per_mwh: Annotated[_Prices, f.heading("", "final price"), f.OPTIONAL]
    """Elexon's final price for the action, or NaN."""

    def _name_of(self, row: int) -> str:
        return action_name(self.actions[row], int(self.acceptances[row]), int(self.pairs[row]))

    def row_faults(self) -> Iterator[RowFault]:
        kind, sign, wrong = ("an offer", 1, "negative") if self.side == OFFER else ("a bid", -1, "positive")
        for row in _rows_where(sign * self.volume_mwh < 0):
            yield RowFault(row, f"{self._name_of(row)} is {kind} with a {wrong} volume, {self.volume_mwh[row]:g} MWh")
        for row in _rows_where((self.acceptances == NO_ACCEPTANCE) != (self.pairs == NO_PAIR)):
            yield RowFault(row, f"{self.actions[row]} needs both an acceptance and a pair, or as an adjustment neither")
        yield from self._repeats()


def action_name(action: str, acceptance: int, pair: int) -> str:
    return f"adjustment {action}" if acceptance == NO_ACCEPTANCE else f"{action} acceptance {acceptance} pair {pair}"


class Adjustments(_OfPeriod, frozen=True, kw_only=True):
    """DISBSAD: a period's balancing actions from outside the Balancing Mechanism. It may have no rows."""

    name = "adjustment-actions"
    row_fields = ("actions",)
    has_rows_with_no_volume = True

    actions: Annotated[tuple[Annotated[str, f.identifier("action", "id")], ...], f.COLUMN]
    """Each adjustment's number."""
    volume_mwh: Annotated[_Volumes, f.heading("", "volume"), f.MAY_BE_EMPTY]
    """Above zero if the System Operator bought it. A row with 0 or NaN is no action."""
    cost_gbp: Annotated[
        Floats, f.Spec("float", -(10**10), 10**10, unit="£|GBP"), f.heading("", "cost"), f.COLUMN, f.MAY_BE_EMPTY
    ]
    """What the System Operator paid, or NaN if the action has no price."""
    so_flags: _SoFlags
    stor_flags: _StorFlags

    def _name_of(self, row: int) -> str:
        return action_name(self.actions[row], NO_ACCEPTANCE, NO_PAIR)

    def row_faults(self) -> Iterator[RowFault]:
        yield from self._repeats()
        for row in _rows_where(
            (np.abs(self.cost_gbp) > _PRICE.most * np.abs(self.volume_mwh)) & (self.volume_mwh != 0)
        ):
            yield RowFault(row, f"{self._name_of(row)} is past the limit of £{_PRICE.most:,} a MWh")


class MarketIndex(_OfPeriod, frozen=True, kw_only=True):
    """MID: what each provider of the market index saw traded for a period."""

    name = "market-index"
    row_fields = ("providers",)
    are_repeats_dropped = True

    providers: Annotated[tuple[Annotated[str, f.identifier("provider", "data provider")], ...], f.COLUMN]
    """Each row's provider."""
    price_gbp_per_mwh: Annotated[_Prices, f.heading("", "price")]
    """The Market Index Price."""
    volume_mwh: Annotated[_Volumes, f.heading("", "volume")]
    """The Market Index Volume, at least 0."""

    def row_faults(self) -> Iterator[RowFault]:
        yield from self._repeats()
        for row in _rows_where(self.volume_mwh < 0):
            yield RowFault(row, f"{self.providers[row]} has a negative volume")


class PriceAdjusters(DailyFlow, frozen=True, kw_only=True):
    """A period's price adjusters, and its reserve scarcity price."""

    name = "price-adjusters"
    identity = ("settlement_date", "period")
    is_sparse = True

    period: _Period
    buy_adjuster_gbp_per_mwh: Annotated[float, _PRICE, f.heading("", "buy price adjustment")]
    """Added to the price when NIV is above zero."""
    sell_adjuster_gbp_per_mwh: Annotated[float, _PRICE, f.heading("", "sell price adjustment")]
    """Added to the price when NIV is below zero."""
    scarcity_gbp_per_mwh: Annotated[float | None, _PRICE, f.heading("", "reserve scarcity price")] = None
    """The reserve scarcity price. Null if the period has none."""

    def fault(self) -> str | None:
        return _no_such_period(self.settlement_date, self.period)


class Segments(_Rows, frozen=True, kw_only=True):
    """Each row is a straight line from one time and level to another. `row_fields` end with the two times."""

    are_repeats_dropped: ClassVar[bool] = True

    bm_units: _Units
    time_from: _TimeFrom
    time_to: _TimeTo
    from_mw: Annotated[_FromMw, f.heading("", "level from")]
    to_mw: Annotated[_ToMw, f.heading("", "level to")]

    @property
    def follows_on(self) -> Bools:
        """For each row, whether it is of the same line as the row before."""
        return self._like_the_last(self.row_fields[:-2])

    def _faults_in_times(self, first: int, last: int, where: str) -> Iterator[RowFault]:
        for row in _rows_where(self.time_to < self.time_from):
            yield RowFault(row, f"{self._segment(row)} ends before it starts")
        for row in _rows_where((self.time_from < first) | (self.time_to > last)):
            yield RowFault(row, f"{self._segment(row)} lies outside {where}")
        is_overlapping = self.follows_on & (self.time_from < np.roll(self.time_to, 1))
        for row in _rows_where(is_overlapping | self._like_the_last(self.row_fields)):
            yield RowFault(row, f"{self._segment(row)} overlaps another", row - 1)

    def _faults_in_period(self, period: int) -> Iterator[RowFault]:
        first, last = (seconds_at(self.settlement_date, each) for each in (period, period + 1))
        return self._faults_in_times(first, last, f"period {period}")

    def _changes_within_a_line(self, what: str, *columns: Ints | Floats) -> Iterator[RowFault]:
        has_changed = np.any([column != np.roll(column, 1) for column in columns], axis=0)
        for row in _rows_where(self.follows_on & has_changed):
            yield RowFault(row, f"the segments of {self._name_of(row)} differ in their {what}", row - 1)

    def _segment(self, row: int) -> str:
        start = datetime.fromtimestamp(int(self.time_from[row]), UTC)
        return f"the segment of {self._name_of(row)} from {start:%Y-%m-%d %H:%M:%S} UTC"


class NotifiedLevels(Segments, frozen=True, kw_only=True):
    """PN: the level at which each unit said that it would run through a period, positive for export."""

    name = "notified-levels"
    identity = ("settlement_date", "period")
    row_fields = ("bm_units", "time_from", "time_to")
    most_rows = limits.SEGMENTS_PER_PERIOD

    period: _Period
    # A table with Insights' headings gives FPNs as well, so it has a layout of its own.
    from_mw: _FromMw
    to_mw: _ToMw

    def fault(self) -> str | None:
        return _no_such_period(self.settlement_date, self.period)

    def row_faults(self) -> Iterator[RowFault]:
        return self._faults_in_period(self.period)


class BidOfferPairs(Segments, frozen=True, kw_only=True):
    """BOD: a period's bids and offers. A level is a pair's width, which has the sign of the pair's number."""

    name = "bid-offer-pairs"
    identity = ("settlement_date", "period")
    row_fields = ("bm_units", "pairs", "time_from", "time_to")
    most_rows = limits.SEGMENTS_PER_PERIOD

    period: _Period
    pairs: Annotated[_Pairs, f.Spec(least=-limits.HIGHEST_PAIR, most=limits.HIGHEST_PAIR), f.heading("pair", "pair id")]
    """Pairs 1, 2 and so on lie above the PN, and -1, -2 and so on below it."""
    offer_gbp_per_mwh: Annotated[_Prices, f.heading("", "offer")]
    """The price of raising the level within the pair."""
    bid_gbp_per_mwh: Annotated[_Prices, f.heading("", "bid")]
    """The price of lowering the level within the pair."""

    def fault(self) -> str | None:
        return _no_such_period(self.settlement_date, self.period)

    def _name_of(self, row: int) -> str:
        return f"{self.bm_units[row]} pair {self.pairs[row]}"

    def row_faults(self) -> Iterator[RowFault]:
        for row in _rows_where(self.pairs == NO_PAIR):
            yield RowFault(row, f"{self.bm_units[row]} has a pair 0. Pairs are numbered from 1 and from -1")
        for row in _rows_where((self.pairs * self.from_mw < 0) | (self.pairs * self.to_mw < 0)):
            yield RowFault(row, f"the level of {self._name_of(row)} must have the sign of the pair's number")
        yield from self._faults_in_period(self.period)
        yield from self._changes_within_a_line("prices", self.offer_gbp_per_mwh, self.bid_gbp_per_mwh)


class AcceptedLevels(Segments, frozen=True, kw_only=True):
    """BOALF: the levels at which the System Operator told units to run on a day, as far as `created_at`.

    It may also hold acceptances from the days on each side.
    """

    name = "accepted-levels"
    row_fields = ("bm_units", "acceptances", "time_from", "time_to")
    most_rows = limits.ACCEPTED_SEGMENTS_PER_DAY
    bears_on_day_before = True

    acceptances: Annotated[_AcceptanceNumbers, f.heading("acceptance", "acceptance number")]
    """The acceptance's number, among its unit's."""
    accepted_at: Annotated[_Times, f.heading("", "acceptance time")]
    """When it was issued, in seconds since 1970 began in UTC."""
    so_flags: _SoFlags
    stor_flags: _StorFlags
    rr_flags: Annotated[_Flags, f.heading("rr_flag")]
    """1 for Replacement Reserve."""

    def _name_of(self, row: int) -> str:
        return f"{self.bm_units[row]} acceptance {self.acceptances[row]}"

    def row_faults(self) -> Iterator[RowFault]:
        day = self.settlement_date
        first, last = seconds_at(day - timedelta(days=1), 1), seconds_at(day + timedelta(days=2), 1)
        yield from self._faults_in_times(first, last, f"{day} and the days on each side")
        flags = self.so_flags, self.stor_flags, self.rr_flags
        yield from self._changes_within_a_line("time of issue or flags", self.accepted_at, *flags)


PRICE_INPUTS: tuple[type[DailyFlow], ...] = (
    PublishedStack,
    NotifiedLevels,
    BidOfferPairs,
    AcceptedLevels,
    Adjustments,
    MarketIndex,
    PriceAdjusters,
)
