"""What Insights publishes about the imbalance price, for days that have ended and for today."""

from collections.abc import Callable, Collection, Iterator
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import msgspec

from processors.files.reading.to_flows.elexon_gaps import is_cut_short
from processors.market.days import HALF_HOUR, periods_in, spans, start_of
from processors.operations.fetch.client import BadReplyError, Client, NotFetchedError, NotFoundError
from processors.operations.fetch.folder import FetchState, Folder, NotPublishedError, Outcome
from processors.operations.fetch.growing_file import WHOLE_DAY, ByPeriod, GrowingFile, Record, by_period
from processors.operations.fetch.replies import SYSTEM_PRICES, between, decoded, file_name, not_whole_yet, unpacked
from processors.prices.flows import BID, OFFER

STACKS, BALANCING = "stacks", "balancing"
SETTLING = timedelta(hours=2)
"""How long after its end a period is still asked for again [ours]. Acceptances this near a day are kept with it."""

_MOST_FAULTY_STACKS = 3
"""After this many, a day's other periods are left for the next look."""
_PLACE = ("settlementDate", "settlementPeriod")
_ADJUSTERS = ("buyPriceAdjustment", "sellPriceAdjustment")
_LEVELS = {"bmUnit": "bmUnit", "timeFrom": "timeFrom", "timeTo": "timeTo", "levelFrom": "fromMw", "levelTo": "toMw"}


class _Placed(msgspec.Struct, rename="camel"):
    settlement_date: str
    settlement_period: int


class _Accepted(msgspec.Struct, rename="camel"):
    time_from: str


class _Reply(msgspec.Struct):
    data: list[Record]


class _Day(NamedTuple):
    day: date
    now: datetime
    today: date

    def end_of(self, period: int) -> datetime:
        return start_of(self.day) + period * HALF_HOUR

    def ended_by(self, moment: datetime | None) -> list[int]:
        return [period for period in range(1, periods_in(self.day) + 1) if moment and self.end_of(period) <= moment]

    @property
    def ended(self) -> list[int]:
        return self.ended_by(self.now)

    @property
    def has_settled(self) -> bool:
        return self.now >= self.end_of(periods_in(self.day)) + SETTLING

    def lacking_from(self, file: GrowingFile) -> list[int]:
        return sorted(set(self.ended) - file.periods)

    def placed(self, period: int) -> Record:
        return {"settlementDate": self.day.isoformat(), "settlementPeriod": period}

    def not_whole(self, what: str, fault: str) -> Exception:
        return not_whole_yet(f"The file of {what} for {self.day} {fault}.", self.day, self.today)


class _Source(NamedTuple):
    update: Callable[[GrowingFile, _Day], None]
    is_partial: Callable[[list[int], int], bool] = lambda lacking, _: bool(lacking)
    """From the periods that it lacks, and how many the day has."""


def _as_adjusters(prices: list[Record]) -> ByPeriod:
    given = (each for each in prices if all(each.get(name) is not None for name in _ADJUSTERS))
    names = (*_PLACE, *_ADJUSTERS, "reserveScarcityPrice")
    return by_period({name: each.get(name) for name in names} for each in given)


def _as_levels(notifications: list[Record]) -> ByPeriod:
    """A table of notified levels, so that part of a day is never taken for its FPNs."""
    names = {name: name for name in _PLACE} | _LEVELS
    whole = (each for each in notifications if all(each.get(name) is not None for name in names))
    return by_period({ours: each[theirs] for theirs, ours in names.items()} for each in whole)


class _Successor(NamedTuple):
    """A file of the whole day, which is fetched in another way and takes a growing file's place."""

    what: str
    read: Callable[[bytes], ByPeriod]


_SUCCESSORS = {
    "adjusters": _Successor(SYSTEM_PRICES, lambda body: _as_adjusters(decoded(body, _Reply).data)),
    "PN": _Successor("PN", lambda body: _as_levels(decoded(body, list[Record]))),
}


def give_way_to_whole_day(folder: Folder, day: date) -> Iterator[Outcome]:
    """Removes the growing files whose successors have come, and gives what had to be kept of them."""
    for what, successor in _SUCCESSORS.items():
        file, whole = GrowingFile(folder, what, day), folder.path / file_name(successor.what, day)
        is_giving_way = file.so_far.is_file() and whole.is_file()
        if is_giving_way:
            file.load()
            try:
                file.give_way_to(successor.read(unpacked(whole)), datetime.now(UTC))
            except BadReplyError:
                yield Outcome(FetchState.MISSING, f"{whole.name} is damaged. Delete it.")
        if file.revised.is_file():
            state = FetchState.FETCHED if is_giving_way else FetchState.HELD
            yield Outcome(state, file.revised.name, file.revised, is_revision=True)


class PriceData:
    def __init__(self, client: Client, folder: Folder, wanted: Collection[str], now: Callable[[], datetime]) -> None:
        self._client, self._folder, self._now = client, folder, now
        self.needs_pns = BALANCING in wanted
        # Few periods need the index, and one that lacks it says so.
        self._sources = {"adjusters": _Source(self._adjusters), "MID": _Source(self._index, is_cut_short)}
        if STACKS in wanted:
            self._sources["stacks"] = _Source(self._stacks)
        if BALANCING in wanted:
            self._sources |= {
                "PN": _Source(self._notifications),
                "BOD": _Source(self._bids_and_offers),
                "DISBSAD": _Source(self._adjustments),
                "BOALF": _Source(self._acceptances, lambda *_: False),
            }

    def may_still_change(self, day: date, today: date) -> bool:
        return not _Day(day, self._now(), today).has_settled

    def fetch(self, day: date, today: date) -> Iterator[Outcome]:
        for what, source in self._sources.items():
            file, when = GrowingFile(self._folder, what, day), _Day(day, self._now(), today)
            if what in _SUCCESSORS and (self._folder.path / file_name(_SUCCESSORS[what].what, day)).is_file():
                continue
            if file.finished.is_file():
                file.so_far.unlink(missing_ok=True)
                yield Outcome(FetchState.HELD, file.finished.name, file.finished)
            elif when.ended:
                yield from _brought_up_to_date(what, source, file, when)

    def _stacks(self, file: GrowingFile, when: _Day) -> None:
        faults: list[NotFetchedError] = []
        for period in when.ended:
            asked_at = file.asked_at(period)
            is_settled = asked_at is not None and asked_at >= when.end_of(period) + SETTLING
            if not is_settled and len(faults) < _MOST_FAULTY_STACKS:
                try:
                    file.update({period: self._stack(when, period)}, when.now)
                except NotFetchedError as error:
                    faults.append(error)
        if faults:
            raise faults[0]

    def _stack(self, when: _Day, period: int) -> list[Record]:
        """Empty unless both sides have come, since one alone gives a wrong price."""
        try:
            sides = {side: self._side_of_stack(side, when, period) for side in (OFFER, BID)}
            if sides[BID] and not sides[OFFER]:  # The stack may have been published between the two requests.
                sides[OFFER] = self._side_of_stack(OFFER, when, period)
        except NotFoundError:
            return []
        if not any(sides.values()):
            return []
        # A row with no volume says that a side is empty, and has not simply failed to come.
        empty = [when.placed(period) | {"id": "0", "volume": 0}]
        return [{"dataset": "ISPSTACK", "side": side} | each for side in sides for each in sides[side] or empty]

    def _side_of_stack(self, side: str, when: _Day, period: int) -> list[Record]:
        def read(body: bytes) -> list[Record]:
            records = decoded(body, _Reply).data
            if _in_periods(when.day, [period], records) != records:
                raise BadReplyError("its reply is for another period")
            return [_named(each, number) for number, each in enumerate(records, 1)]

        path = f"/balancing/settlement/stack/all/{side}/{when.day}/{period}"
        return self._client.get(f"The {side} stack for period {period} of {when.day}", path, {}, read)

    def _adjusters(self, file: GrowingFile, when: _Day) -> None:
        def read(body: bytes) -> list[Record]:
            return _in_periods(when.day, when.ended, decoded(body, _Reply).data)

        what, path = f"The table of system prices for {when.day}", f"/balancing/settlement/system-prices/{when.day}"
        try:
            file.update(_as_adjusters(self._client.get(what, path, {}, read)), when.now)
        except NotFoundError:
            return

    def _index(self, file: GrowingFile, when: _Day) -> None:
        file.update(by_period(self._dataset("MID", when, when.ended)), when.now)

    def _adjustments(self, file: GrowingFile, when: _Day) -> None:
        """A period with none gets a row with no volume, once a later period or the time shows that none is coming.

        A reply with no rows at all shows nothing, since Insights gives the same for a day that it lacks.
        """
        if found := by_period(self._dataset("DISBSAD", when, when.ended)):
            known = [*when.ended_by(when.now - SETTLING), *range(1, max(found))]
            none = {"dataset": "DISBSAD", "id": 0, "cost": None, "volume": 0}
            file.update({period: [none | when.placed(period)] for period in known} | found, when.now)

    def _bids_and_offers(self, file: GrowingFile, when: _Day) -> None:
        """Like PNs, they are fixed at Gate Closure, so a period is asked for once."""
        file.update(by_period(self._dataset("BOD", when, when.lacking_from(file))), when.now)

    def _notifications(self, file: GrowingFile, when: _Day) -> None:
        file.update(_as_levels(self._dataset("PN", when, when.lacking_from(file))), when.now)

    def _acceptances(self, file: GrowingFile, when: _Day) -> None:
        """In two requests, since some clients report a limit of a day on each.

        The flow stands for all that was accepted by now. So a reply that stops short is not kept, where that shows.
        """

        def read(body: bytes) -> list[Record]:
            decoded(body, list[_Accepted])
            return decoded(body, list[Record])

        start, end = start_of(when.day), when.end_of(periods_in(when.day))
        noon, distinct = start + timedelta(hours=12), {}
        for half, first, last in ("morning", start, noon), ("afternoon", noon, end):
            query = between(first - SETTLING, last + SETTLING)
            records = self._client.get(f"BOALF for {when.day}", "/datasets/BOALF/stream", query, read)
            if not records and when.now >= first:
                raise when.not_whole("BOALF", f"has no records for the {half}")
            for each in records:
                record = {"dataset": "BOALF"} | each | {"settlementDate": when.day.isoformat()}
                record.pop("settlementPeriod", None)
                distinct[msgspec.json.encode(record)] = record
        is_news = when.ended != when.ended_by(file.asked_at(WHOLE_DAY))
        file.update({WHOLE_DAY: list(distinct.values())}, when.now, is_news=is_news)

    def _dataset(self, dataset: str, when: _Day, periods: list[int]) -> list[Record]:
        if not periods:
            return []

        def read(body: bytes) -> list[Record]:
            return _in_periods(when.day, periods, decoded(body, list[Record]))

        # We do not know whether the ends are included, nor which time of a period they are compared with.
        query = between(when.end_of(periods[0] - 2), when.end_of(periods[-1] + 1))
        records = self._client.get(f"{dataset} for {when.day}", f"/datasets/{dataset}/stream", query, read)
        return [{"dataset": dataset} | each for each in records]


def _brought_up_to_date(what: str, source: _Source, file: GrowingFile, when: _Day) -> Iterator[Outcome]:
    """What has come is kept even after a fault, but the file is then not finished."""
    file.load()
    fault = None
    may_finish = when.has_settled and what not in _SUCCESSORS
    try:
        source.update(file, when)
        if may_finish and not file.periods:
            raise when.not_whole(what, "has no records")
        if may_finish and source.is_partial(lacking := when.lacking_from(file), periods_in(when.day)):
            raise when.not_whole(what, f"lacks {spans(lacking)}")
    except NotFetchedError as error:
        fault = Outcome(FetchState.MISSING, str(error))
    except NotPublishedError as error:
        fault = Outcome(FetchState.NOT_YET, str(error))
    yield from filter(None, (file.save(is_finished=may_finish and not fault), fault))


def _named(action: Record, number: int) -> Record:
    """Other clients allow for an adjustment with no id. It still counts in the price."""
    is_nameless = action.get("id") is None and action.get("acceptanceId") is None
    return action | {"id": f"unnamed-{number}"} if is_nameless else action


def _in_periods(day: date, periods: Collection[int], records: list[Record]) -> list[Record]:
    try:
        places = msgspec.convert(records, list[_Placed])
    except msgspec.ValidationError as error:
        raise BadReplyError(f"its reply is not laid out as expected ({error})") from None
    wanted = {(day.isoformat(), period) for period in periods}
    return [
        record
        for record, place in zip(records, places, strict=True)
        if (place.settlement_date[:10], place.settlement_period) in wanted
    ]
