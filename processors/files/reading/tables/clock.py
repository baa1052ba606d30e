"""From times of day, in headings or in cells, to Settlement Days and Periods."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, NamedTuple

import polars as pl

from processors.files.reading.cells import dates
from processors.files.reading.cells.names import fold, tidy
from processors.files.reading.faults import BadCellError, UnreadableError
from processors.files.reading.tables.columns import IS_EXPORT, with_fault
from processors.market.days import HALF_HOUR, LONDON, ORDINARY_PERIODS, local_date, start_of

GMT, LOCAL = "gmt", "local"
START, END = "start time", "end time"
EITHER = "time"
"""A column of times that does not say whether they are starts or ends."""
_DAY, _PERIOD, _WHY = "settlement_date", "period", "why"

_BOUND = r"(?:interval|period|reading|halfhour|hh)?{}(?:datetime|timestamp|time)?(?:utc|gmt|local(?:time)?)?"
BOUND_HEADINGS = {
    START: re.compile(_BOUND.format("(?:start|from)")),
    END: re.compile(_BOUND.format("(?:end|ending|to)")),
}
EITHER_HEADING = re.compile(_BOUND.format("(?:datetime|timestamp|time)"))
ZONED_DATES = ("dateutc", "dategmt", "datelocal", "utcdate", "gmtdate", "localdate")
_HEADING = re.compile(
    r"(?P<before>\D*)(?P<hour>\d\d?):(?P<minute>[03]0|59)(:00|:59)?( ?(-|to) ?\d\d?:\d\d(:00)?)?(?P<after>\D*)"
)
_TIME_ALONE = re.compile(r"(?P<hour>\d\d?):\d\d(:\d\d)?")
_ZONE_WORD = re.compile(r"utc|gmt|local(time)?")
_ZONE_IN_TITLE = re.compile(r"(?:\bin |\btimes? (?:are |zone:? )?|\()(utc|gmt|local|clock time)\b", re.IGNORECASE)
_ZONE_CELLS = {"gmt": GMT, "utc": GMT} | dict.fromkeys(
    ("bst", "gmtbst", "localtime", "clocktime", "europelondon"), LOCAL
)
_ORDINARY = list(range(ORDINARY_PERIODS))
_BOUND_BY_FIRST_AND_LAST = {((0, 0), (23, 30)): START, ((0, 30), (0, 0)): END}
_ASK = (
    "{what} could be GMT or local time, and on {day} they differ. Say which with --time-zone gmt or --time-zone local."
)


class Slot(NamedTuple):
    """A half hour by the clock, from 0."""

    number: int
    is_repeat: bool = False
    """It is in the second of the two hours from 01:00, on the day that clocks go back."""


ORDINARY_SLOTS = tuple(map(Slot, _ORDINARY))


def clock_columns(headings: Sequence[str]) -> dict[str, tuple[list[int], tuple[Slot, ...]]]:
    """By the words that they share, the places and slots of each whole day of clock-time headings."""
    found: dict[str, dict[int, int]] = defaultdict(dict)
    for at, heading in enumerate(headings):
        if ":" in heading and (match := _HEADING.fullmatch(heading[:80])):
            words = _ZONE_WORD.sub("", fold(match["before"] + match["after"]))
            found[words][at] = int(match["hour"]) * 2 + (int(match["minute"]) + 1) // 30
    return {words: (list(times), slots) for words, times in found.items() if (slots := _slots(list(times.values())))}


def _slots(times: Sequence[int]) -> tuple[Slot, ...] | None:
    """Times are in half hours from midnight. The first shows if they are starts or ends."""
    numbers = [(each - times[0]) % ORDINARY_PERIODS for each in times]
    slots = {
        46: (*ORDINARY_SLOTS[:2], *ORDINARY_SLOTS[4:]),
        48: ORDINARY_SLOTS,
        50: (*ORDINARY_SLOTS[:4], Slot(2, True), Slot(3, True), *ORDINARY_SLOTS[4:]),
    }.get(len(numbers))
    # Around a clock change, an end can be written in either time.
    is_sound = numbers == _ORDINARY if len(numbers) == ORDINARY_PERIODS else numbers[-44:] == _ORDINARY[4:]
    return slots if is_sound and times[0] <= 1 else None


def bound_of(cells: Iterable[str]) -> str | None:
    """START or END, if these times, each given once, run from a day's first half hour to a day's last."""
    moments = []
    times_alone = []
    for text in map(tidy, cells):
        with suppress(BadCellError):
            if alone := _TIME_ALONE.fullmatch(text):
                times_alone.append((int(alone["hour"]) % 24, int(text.split(":")[1])))
            else:
                moments.append(dates.read_clock(text).replace(tzinfo=None))
    times = [(each.hour, each.minute) for each in sorted(moments)] or times_alone
    return _BOUND_BY_FIRST_AND_LAST.get((times[0], times[-1])) if len(times) > 2 else None


def zone_stated(title: str, headings: Iterable[str]) -> str | None:
    said = [
        *_ZONE_IN_TITLE.findall(title),
        *(found[0] for each in headings if (found := _ZONE_WORD.search(fold(each)))),
    ]
    zones = {GMT if word.lower() in ("utc", "gmt") else LOCAL for word in said}
    return zones.pop() if len(zones) == 1 else None


def zone_in(cells: Iterable[str]) -> str | None:
    """What a column of nothing but time zones says."""
    zones = {_ZONE_CELLS.get(fold(cell)) for cell in cells}
    if not zones or None in zones:
        return None
    return LOCAL if LOCAL in zones else GMT


def _moment(written: datetime, zone: str | None, what: str) -> datetime | None:
    """None for a local time that the clocks skip."""
    if written.tzinfo:
        return written.astimezone(UTC)
    as_gmt, as_local = written.replace(tzinfo=UTC), written.replace(tzinfo=LONDON).astimezone(UTC)
    exists = as_local.astimezone(LONDON).replace(tzinfo=None) == written
    if zone is None and (as_gmt != as_local or not exists):
        raise UnreadableError(_ASK.format(what=what, day=written.date()))
    if zone == GMT:
        return as_gmt
    return as_local if exists else None


def _place(start: datetime) -> tuple[date, int]:
    day = local_date(start)
    periods, left = divmod(start - start_of(day), HALF_HOUR)
    if left:
        raise BadCellError("is not on the hour or half hour")
    return day, periods + 1


def _placed(rows: pl.DataFrame, keys: Sequence[str], place: Callable[..., tuple[Any, Any, str | None]]) -> pl.DataFrame:
    """Each distinct combination of `keys` is placed once."""
    distinct = rows.select(keys).unique(maintain_order=True)
    found = [tuple(each and str(each) for each in place(*key)) for key in distinct.iter_rows()]
    new = pl.DataFrame(found, dict.fromkeys(("new day", "new period", _WHY), pl.String), orient="row")
    rows = rows.join(distinct.hstack(new), on=keys, how="left", nulls_equal=True, maintain_order="left")
    return with_fault(rows.drop(keys), pl.col(_WHY)).drop(_WHY).rename({"new day": _DAY, "new period": _PERIOD})


def by_headings(rows: pl.DataFrame, slots: Sequence[Slot], zone: str | None, is_blank: pl.Expr) -> pl.DataFrame:
    """`period` holds each column's number among the slots, from 1. A blank for a time that the day lacks is dropped."""
    zone = zone if len(slots) == ORDINARY_PERIODS else LOCAL
    lacking = "has a value for a half hour that its day does not have."

    def place(typed_day: str | None, number: str) -> tuple[Any, Any, str | None]:
        try:
            day = dates.read_date(tidy(typed_day or ""))
        except BadCellError:
            return typed_day, number, None
        if 1 <= int(number) <= len(slots):
            slot = slots[int(number) - 1]
            written = (datetime.combine(day, time()) + slot.number * HALF_HOUR).replace(fold=slot.is_repeat)
            moment = _moment(written, zone, "its times")
            if moment and not (slot.is_repeat and moment == _moment(written.replace(fold=0), zone, "")):
                return *_place(moment), None
        return day, "", f"the row {lacking}"

    placed = _placed(rows, [_DAY, _PERIOD], place)
    return placed.filter(~((pl.col(_PERIOD) == "") & is_blank))


def by_timestamps(rows: pl.DataFrame, labels: Sequence[str], zone: str | None) -> pl.DataFrame:
    """In local time with no offset, the second row with the same times is in the hour that repeats."""
    bounds = [name for name in (START, END) if name in rows.columns]
    rows = rows.with_columns(pl.lit(None, pl.String).alias(name) for name in {_DAY, START, END} - set(rows.columns))
    same = [name for name in (*labels, IS_EXPORT, "run_type", "run_number", _DAY, bounds[0]) if name in rows.columns]
    rows = rows.with_columns(is_repeat=~pl.struct(same).is_first_distinct(), is_last=pl.struct(same).is_last_distinct())

    def place(
        day: str | None, start: str | None, end: str | None, is_repeat: bool, is_last: bool
    ) -> tuple[Any, Any, str | None]:
        name, typed = (START, start or "") if START in bounds else (END, end or "")
        try:
            written = _written(day, typed, is_end=name == END)
            if name == START and end is not None:
                _check_length(written, day, end)
            written = written.replace(fold=is_repeat)
            moment = _start_before(written, zone, is_last) if name == END else _moment(written, zone, "its times")
            if moment is None:
                raise BadCellError("is in the hour that the clocks skip")
            return *_place(moment), None
        except BadCellError as error:
            return None, None, f"the {name} {tidy(typed)[:80]!r} {error}."

    return _placed(rows, [_DAY, START, END, "is_repeat", "is_last"], place)


def _start_before(end: datetime, zone: str | None, is_last: bool) -> datetime | None:
    """A half hour that ends as the clocks change may have its end written in the old time or the new."""
    in_old_time = _moment((end - HALF_HOUR).replace(fold=end.fold), zone, "its times")
    if zone != LOCAL or end.tzinfo:
        return in_old_time
    ending = _moment(end, zone, "")
    if ending is None:
        return in_old_time
    # 02:00 in October comes twice if ends are in the old time, and the first is then an hour earlier.
    return ending - HALF_HOUR if is_last or in_old_time is None else in_old_time


def _written(day: str | None, typed: str, is_end: bool = False) -> datetime:
    text = tidy(typed)
    if not (alone := _TIME_ALONE.fullmatch(text)):
        return dates.read_clock(text)
    if day is None:
        raise BadCellError("has no date")
    if is_end and not int(text.replace(":", "")):
        raise BadCellError("could end this date or the one before. Write a day's end as 24:00")
    midnight = datetime.combine(dates.read_date(tidy(day)), time())
    return midnight + timedelta(hours=int(alone["hour"]), minutes=int(text.split(":")[1]))


def _check_length(start: datetime, day: str | None, end: str) -> None:
    length = None
    with suppress(TypeError):
        length = _written(day, end) - start
    # With no offset, the clock may gain or lose an hour meanwhile, and a time alone starts again at midnight.
    shift = timedelta()
    if not start.tzinfo:
        its_day = local_date(start.replace(tzinfo=UTC))
        shift = start_of(its_day + timedelta(days=1)) - start_of(its_day) - timedelta(days=1)
    if length not in (HALF_HOUR, HALF_HOUR - shift, HALF_HOUR - timedelta(days=1)):
        raise BadCellError(f"is not half an hour before its end, {tidy(end)[:80]!r}")
