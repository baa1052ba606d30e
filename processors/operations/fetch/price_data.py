"""What Insights publishes about the imbalance price, for days that have ended and for today."""

from collections.abc import Callable, Collection, Iterator
from datetime import date, datetime, timedelta
from functools import partial
from typing import NamedTuple

import msgspec

from processors.market.days import HALF_HOUR, periods_in, spans, start_of
from processors.operations.fetch.client import BadReplyError, Client, NotFetchedError, NotFoundError
from processors.operations.fetch.folder import FetchState, Folder, NotPublishedError, Outcome
from processors.operations.fetch.growing_file import WHOLE_DAY, GrowingFile, Record, by_period
from processors.operations.fetch.replies import SYSTEM_PRICES, between, decoded, not_whole_yet
from processors.prices.flows import BID, OFFER

STACKS, BALANCING = "stacks", "balancing"
SETTLING = timedelta(hours=2)
"""How long after its end a period is still asked for again [ours]. Acceptances this near a day are kept with it."""

_ADJUSTERS = ("buyPriceAdjustment", "sellPriceAdjustment", "reserveScarcityPrice")


class _Placed(msgspec.Struct, rename="camel"):
    settlement_date: str
    settlement_period: int


class _Reply(msgspec.Struct):
    data: list[Record]


class _Day(NamedTuple):
    day: date
    now: datetime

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

    def placed(self, period: int) -> Record:
        return {"settlementDate": self.day.isoformat(), "settlementPeriod": period}


class _Source(NamedTuple):
    update: Callable[[GrowingFile, _Day], None]
    needs_every_period: bool = False
    finished_as: str = ""


class PriceData:
    def __init__(self, client: Client, folder: Folder, wanted: Collection[str], now: Callable[[], datetime]) -> None:
        self._client, self._folder, self._now = client, folder, now
        self.needs_pns = BALANCING in wanted
        self._sources = {"adjusters": _Source(self._adjusters, finished_as=SYSTEM_PRICES), "MID": _Source(self._index)}
        if STACKS in wanted:
            self._sources["stacks"] = _Source(self._stacks, needs_every_period=True)
        if BALANCING in wanted:
            self._sources |= {
                "PN": _Source(self._notifications, finished_as="PN"),
                "BOD": _Source(self._bids_and_offers, needs_every_period=True),
                "DISBSAD": _Source(self._adjustments),
                "BOALF": _Source(self._acceptances),
            }

    def fetch(self, day: date, today: date) -> Iterator[Outcome]:
        for what, source in self._sources.items():
            file, when = GrowingFile(self._folder, what, day, source.finished_as), _Day(day, self._now())
            if file.finished.is_file():
                if not source.finished_as:
                    yield Outcome(FetchState.HELD, file.finished.name, file.finished)
                continue
            try:
                yield from _brought_up_to_date(what, source, file, when, today)
            except NotFetchedError as error:
                yield Outcome(FetchState.MISSING, str(error))
            except NotPublishedError as error:
                yield Outcome(FetchState.NOT_YET, str(error))

    def _stacks(self, file: GrowingFile, when: _Day) -> None:
        settled = file.periods.intersection(when.ended_by(file.made_at and file.made_at - SETTLING))
        for period in (each for each in when.ended if each not in settled):
            sides = {side: self._side_of_stack(side, when, period) for side in (OFFER, BID)}
            if any(sides.values()):
                # A row with no volume says that a side is empty, and has not simply failed to come.
                empty = [when.placed(period) | {"id": "0", "volume": 0}]
                rows = ((side, each) for side in sides for each in sides[side] or empty)
                file.update({period: [{"dataset": "ISPSTACK", "side": side} | each for side, each in rows]})

    def _side_of_stack(self, side: str, when: _Day, period: int) -> list[Record]:
        what, path = f"The {side} stack for period {period} of {when.day}", f"/balancing/settlement/stack/all/{side}"
        try:
            return self._client.get(what, f"{path}/{when.day}/{period}", {}, partial(_wrapped, when.day, [period]))
        except NotFoundError:
            return []

    def _adjusters(self, file: GrowingFile, when: _Day) -> None:
        what, path = f"The table of system prices for {when.day}", f"/balancing/settlement/system-prices/{when.day}"
        try:
            prices = self._client.get(what, path, {}, partial(_wrapped, when.day, when.ended))
        except NotFoundError:
            return
        given = (each for each in prices if all(each.get(name) is not None for name in _ADJUSTERS[:2]))
        names = ("settlementDate", "settlementPeriod", *_ADJUSTERS)
        file.update(by_period([{name: each.get(name) for name in names} for each in given]))

    def _index(self, file: GrowingFile, when: _Day) -> None:
        file.update(self._dataset("MID", when, when.ended))

    def _adjustments(self, file: GrowingFile, when: _Day) -> None:
        """A period with none gets a row with no volume, once a later period or the time shows that none is coming."""
        found = self._dataset("DISBSAD", when, when.ended)
        known = when.ended_by(when.now - SETTLING) + list(range(1, max(found, default=0)))
        none = {"dataset": "DISBSAD", "id": 0, "cost": None, "volume": 0}
        file.update({period: [none | when.placed(period)] for period in known} | found)

    def _bids_and_offers(self, file: GrowingFile, when: _Day) -> None:
        """Like PNs, they are fixed at Gate Closure, so a period is asked for once."""
        file.update(self._dataset("BOD", when, [each for each in when.ended if each not in file.periods]))

    def _notifications(self, file: GrowingFile, when: _Day) -> None:
        """They are kept as a table of notified levels, so that part of a day is never taken for its FPNs."""
        names = {
            "bmUnit": "bmUnit",
            "timeFrom": "timeFrom",
            "timeTo": "timeTo",
            "levelFrom": "fromMw",
            "levelTo": "toMw",
        }
        for period, records in self._dataset(
            "PN", when, [each for each in when.ended if each not in file.periods]
        ).items():
            whole = (each for each in records if all(each.get(name) is not None for name in names))
            file.update({period: [when.placed(period) | {names[name]: each[name] for name in names} for each in whole]})

    def _acceptances(self, file: GrowingFile, when: _Day) -> None:
        """In two requests, since some clients report a limit of a day on each."""
        start, end = start_of(when.day) - SETTLING, when.end_of(periods_in(when.day)) + SETTLING
        noon, distinct = start_of(when.day) + timedelta(hours=12), {}
        for query in (between(start, noon), between(noon - HALF_HOUR, end)):
            read = partial(decoded, shape=list[Record])
            for each in self._client.get(f"BOALF for {when.day}", "/datasets/BOALF/stream", query, read):
                record = {"dataset": "BOALF"} | each | {"settlementDate": when.day.isoformat()}
                record.pop("settlementPeriod", None)
                distinct[msgspec.json.encode(record)] = record
        file.update({WHOLE_DAY: list(distinct.values())}, is_news=when.ended != when.ended_by(file.made_at))

    def _dataset(self, dataset: str, when: _Day, periods: list[int]) -> dict[int, list[Record]]:
        if not periods:
            return {}

        def read(body: bytes) -> list[Record]:
            return _in_periods(when.day, periods, decoded(body, list[Record]))

        # We do not know whether the ends are included, nor which time of a period they are compared with.
        query = between(when.end_of(periods[0] - 2), when.end_of(periods[-1] + 1))
        records = self._client.get(f"{dataset} for {when.day}", f"/datasets/{dataset}/stream", query, read)
        return by_period([{"dataset": dataset} | each for each in records])


def _brought_up_to_date(what: str, source: _Source, file: GrowingFile, when: _Day, today: date) -> Iterator[Outcome]:
    if not when.ended:
        return
    source.update(file, when)
    lacking = [period for period in when.ended if period not in file.periods] if source.needs_every_period else []
    is_whole = bool(file.periods) and not lacking
    if saved := file.save(when.now, is_finished=when.has_settled and is_whole and not source.finished_as):
        yield saved
    if when.has_settled and not (is_whole or source.finished_as):
        fault = f"lacks {spans(lacking)}" if file.periods else "has no records"
        raise not_whole_yet(f"The file of {what} for {when.day} {fault}.", when.day, today)


def _wrapped(day: date, periods: Collection[int], body: bytes) -> list[Record]:
    return _in_periods(day, periods, decoded(body, _Reply).data)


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
