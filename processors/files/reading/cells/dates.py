"""Dates, months and times as people and spreadsheets write them. Day first, always."""

import re
from datetime import UTC, date, datetime, time, timedelta

from processors.files.reading.faults import BadCellError
from processors.market import limits
from processors.market.days import last_day, month_of

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelling: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for spelling in (name, name[:3], name[:4])
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_TIME = re.compile(
    r"(?P<date>.+?)(?:t|,? )(?P<hour>\d{1,2}):(?P<rest>\d\d(?::\d\d(?:[.,]\d+)?)?) ?(?P<half>am|pm)? ?"
    r"(?P<zone>z|utc|gmt|bst|[-+]\d\d(?::?\d\d)?)?",
    re.ASCII,
)
_DATES = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})[-/. ](?P<month>\d{1,2}|[a-z]+)[-/. ](?P<day>\d{1,2})",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?:\.0+)?",
        r"(?P<day>\d{1,2})[-/. ](?P<month>\d{1,2})[-/. ](?P<year>\d{4}|\d\d)",
        r"(?P<day>\d{1,2})(?:st|nd|rd|th)?[-/. ]*(?P<month>[a-z]+)[-/., ]*(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]+)\.? (?P<day>\d{1,2})(?:st|nd|rd|th)?,? (?P<year>\d{4})",
    )
]
_MONTHS_OF_YEARS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})[-/ ](?P<month>\d{1,2}|[a-z]+)",
        r"(?P<year>\d{4})\.?(?P<month>\d\d)",
        r"(?P<month>\d{1,2})[-/. ](?P<year>\d{4})",
        r"(?P<month>[a-z]+)[-/., ]*(?P<year>\d{4}|\d\d)",
    )
]
_SERIAL = re.compile(r"\d{5}([.,]\d+)?", re.ASCII)
_EXCEL_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_ZONES = {None: "Z", "z": "Z", "utc": "Z", "gmt": "Z", "bst": "+01:00"}


def _year(text: str) -> int:
    year = int(text)
    if len(text) == 4:
        return year
    century = 1900 if year >= limits.FIRST_DATE.year % 100 else 2000
    return century + year


def _month_number(text: str) -> int:
    return int(text) if text.isdigit() else _MONTHS.get(text, 0)


def _calendar_date(text: str) -> date:
    text = _WEEKDAY.sub("", text)
    for pattern in _DATES:
        if found := pattern.fullmatch(text):
            year, month, day = _year(found["year"]), _month_number(found["month"]), int(found["day"])
            try:
                return date(year, month, day)
            except ValueError:
                if 12 < month <= 31 and 1 <= day <= 12:
                    raise BadCellError(
                        "has the month first. Dates are read day first, so write all the file's dates as 2024-03-31"
                    ) from None
                raise BadCellError("is not a date in the calendar") from None
    raise BadCellError("is not a date. Write it as 2024-03-31 or 31/03/2024")


def _as_written(text: str) -> datetime:
    text = text.lower()
    if _SERIAL.fullmatch(text):
        return _EXCEL_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))
    if re.fullmatch(r"[0-9]{14}", text):
        text = f"{text[:8]} {text[8:10]}:{text[10:12]}:{text[12:]}"
    if not (found := _TIME.fullmatch(text)):
        return datetime.combine(_calendar_date(text), time(), UTC)
    day = _calendar_date(found["date"])
    hour = int(found["hour"])
    if found["half"] and hour <= 12:
        hour %= 12
        if found["half"] == "pm":
            hour += 12
    try:
        return datetime.fromisoformat(f"{day}T{hour:02}:{found['rest']}{_ZONES.get(found['zone'], found['zone'])}")
    except ValueError:
        raise BadCellError("is not a time of day") from None


def _within_limits(day: date) -> date:
    if not limits.FIRST_DATE <= day <= limits.LAST_DATE:
        raise BadCellError(f"is outside the limits, {limits.FIRST_DATE} to {limits.LAST_DATE}")
    return day


def _whole_day(text: str) -> date:
    moment = _as_written(text)
    if moment.time() != time():
        # 23:00 UTC in summer is the next Settlement Day, so dropping the time could move a whole day's data.
        raise BadCellError("has a time of day. Give the date alone")
    return moment.date()


def read_date(text: str) -> date:
    return _within_limits(_whole_day(text))


def read_end_date(text: str) -> date | None:
    """Databases write `no end` as a day such as 9999-12-31."""
    day = _whole_day(text)
    return None if day > limits.LAST_DATE else _within_limits(day)


def read_moment(text: str) -> datetime:
    """A time with no offset is UTC."""
    moment = _as_written(text)
    _within_limits(moment.date())
    return moment.astimezone(UTC)


def read_clock(text: str) -> datetime:
    """A date and time with its offset if one is written, and otherwise with none. 24:00 ends its date."""
    text, days_ended = re.subn(r"(?<=[t ])24:00", "00:00", text.lower())
    moment = _as_written(text) + timedelta(days=days_ended)
    _within_limits(moment.date())
    found = _TIME.fullmatch(text)
    return moment if found and found["zone"] else moment.replace(tzinfo=None)


def read_month(text: str) -> str:
    """A spreadsheet turns a month into its first day, and PARMS names it by its last."""
    for pattern in _MONTHS_OF_YEARS:
        found = pattern.fullmatch(text.lower())
        if not found:
            continue
        month = _month_number(found["month"])
        if 1 <= month <= 12:
            return month_of(_within_limits(date(max(_year(found["year"]), 1), month, 1)))
    try:
        day = read_date(text)
    except BadCellError:
        raise BadCellError("is not a month. Write it as 2010-05") from None
    if day.day != 1 and day != last_day(month_of(day)):
        raise BadCellError(f"is read as {day}, which is neither end of a month. Write the month as 2010-05")
    return month_of(day)


def read_financial_year(text: str) -> int:
    """The year in which it starts."""
    found = re.fullmatch(r"(\d{4})(?:\.0+|[-/](\d\d|\d{4}))?", text, re.ASCII)
    if not found or (found[2] and not str(int(found[1]) + 1).endswith(found[2])):
        raise BadCellError("is not a financial year. Write it as 2004 or 2004/05")
    return int(found[1])
