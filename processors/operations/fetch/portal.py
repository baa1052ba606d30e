"""The Elexon Portal: settlement reports (S0142), and its files of TLMs and prices."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial

import msgspec

from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.old_workbooks import opened_xls
from processors.files.reading.formats.opening import XLS_START
from processors.market.calendar import Calendar
from processors.market.codes import RUN_TYPES
from processors.operations.fetch.client import MOST_REPLY_BYTES, BadReplyError, Client, NotFetchedError, ServiceError
from processors.operations.fetch.folder import FetchState, Folder, Outcome

ADDRESS = "https://downloads.elexonportal.co.uk"
DAYS_ALWAYS_SEARCHED = 2
"""On each side of a run's date, even once a report is found, since a run can have several."""
DAYS_EARLY = 7
DAYS_TO_DF = 852
DF_DAYS_EITHER_WAY = 62
"""A day's DF run comes about 28 months on. No timetable that we hold gives its date, so it is looked for widely."""

_REPORT_NAME = re.compile(rf"S0142_(\d{{8}})_({'|'.join(RUN_TYPES)})_(\d{{8,14}})\.gz", re.ASCII)


@dataclass(frozen=True, order=True)
class ListedReport:
    day: date
    run_type: str
    made: str

    @property
    def name(self) -> str:
        return f"S0142_{self.day:%Y%m%d}_{self.run_type}_{self.made}.gz"


def report_named(name: str) -> ListedReport | None:
    if not (match := _REPORT_NAME.fullmatch(name)):
        return None
    try:
        return ListedReport(date.fromisoformat(match[1]), match[2], match[3])
    except ValueError:
        return None


def search_dates(day: date, due: date, today: date, days_early: int, days_late: int) -> list[date]:
    """The dates on which a report may have been made, nearest to its due date first."""
    offsets = sorted(range(-days_early, days_late + 1), key=lambda offset: (abs(offset), offset))
    return [made for offset in offsets if day < (made := due + timedelta(days=offset)) <= today]


class Portal:
    def __init__(self, client: Client, folder: Folder, run_types: Sequence[str], days_late: int) -> None:
        """With no run types, it fetches every run's reports."""
        self._client = client
        self._folder = folder
        self._days_late = days_late
        self._run_types = run_types or RUN_TYPES
        self._is_df_asked_for = "DF" in run_types
        self._calendar = Calendar()
        self._listed: set[date] = set()
        self._reports: set[ListedReport] = set()
        self._odd_names: set[str] = set()

    def fetch(self, days: Sequence[date], today: date) -> Iterator[Outcome]:
        held = {report for path in self._folder.path.iterdir() if (report := report_named(path.name))}
        self._reports |= held
        taken: set[ListedReport] = set()
        try:
            for day in days:
                for run_type in self._run_types:
                    yield from self._search(day, run_type, today)
                # A list asked for on one day's account can show another day's report.
                for report in sorted(self._reports - taken):
                    if days[0] <= report.day <= days[-1] and report.run_type in self._run_types:
                        taken.add(report)
                        yield self._folder.obtain(report.name, partial(self._download, report))
        finally:
            # The last two days' lists can still grow.
            self._listed -= {today, today - timedelta(days=1)}
        while self._odd_names:
            name = self._client.without_key(self._odd_names.pop())[:80]
            yield Outcome(FetchState.PASSED_OVER, f"The Portal lists {name!r}, which is not named as an S0142 is.")

    def fetch_tlms(self) -> Outcome:
        download = partial(self._client.get, "The TLM file", "/file/download/TLM_FILE", {}, _checked_tlms)
        return self._folder.obtain("tlm.csv", download, again=True)

    def fetch_prices(self) -> Outcome:
        path = "/file/download/BESTVIEWPRICES_FILE"
        try:
            body = self._client.get("The best-view prices", path, {}, _checked_workbook)
        except NotFetchedError as error:
            return Outcome(FetchState.MISSING, str(error))
        name = "best-view-prices.xls" if body.startswith(XLS_START) else "best-view-prices.xlsx"
        return self._folder.obtain(name, lambda: body, again=True)

    def _search(self, day: date, run_type: str, today: date) -> Iterator[Outcome]:
        def is_found() -> bool:
            return any((report.day, report.run_type) == (day, run_type) for report in self._reports)

        due = self._calendar.due_date(day, run_type, "SAA")
        days_early = DAYS_EARLY
        days_late = self._days_late
        days_of_grace = DAYS_ALWAYS_SEARCHED
        if run_type == "DF":
            due = day + timedelta(days=DAYS_TO_DF)
            days_early, days_late = DF_DAYS_EITHER_WAY, max(days_late, DF_DAYS_EITHER_WAY)
            days_of_grace = DF_DAYS_EITHER_WAY
        if due is None:
            return
        dates = search_dates(day, due, today, days_early, days_late)
        for made in dates:
            if abs((made - due).days) > DAYS_ALWAYS_SEARCHED and is_found():
                break
            self._list(made)
        if is_found() or (run_type == "DF" and not self._is_df_asked_for):
            return
        if today <= due + timedelta(days=days_of_grace):
            yield Outcome(FetchState.NOT_YET, f"The {run_type} report for {day} is due on about {due}.")
        else:
            yield Outcome(
                FetchState.MISSING,
                f"The {run_type} report for {day} was due on about {due}, but is not among the files made from "
                f"{min(dates)} to {max(dates)}. --days-late looks further.",
            )

    def _list(self, made: date) -> None:
        if made in self._listed:
            return
        query = {"date": made.isoformat(), "filter": "s0142"}
        try:
            names = self._client.get(f"The list of files made on {made}", "/p114/list", query, _listed_names)
        except NotFetchedError as error:
            # Going on would call a report missing that may only be unlisted.
            raise ServiceError(str(error)) from None
        self._listed.add(made)
        self._reports |= {report for name in names if (report := report_named(name))}
        self._odd_names |= {name for name in names if not report_named(name)}

    def _download(self, report: ListedReport) -> bytes:
        check = partial(_checked_report, report)
        return self._client.get(report.name, "/p114/download", {"filename": report.name}, check)


def _listed_names(body: bytes) -> list[str]:
    try:
        listed = msgspec.json.decode(body.removeprefix(codecs.BOM_UTF8))
    except msgspec.DecodeError:
        listed = None
    if listed != [] and not (isinstance(listed, dict) and all(name.upper()[:5] != "ERROR" for name in listed)):
        raise BadReplyError("its reply is no list of files, which can mean that HALFHOUR_PORTAL_KEY is wrong")
    return list(listed)


def _checked_report(report: ListedReport, body: bytes) -> bytes:
    """The checksum is left to the readers, where a user can choose to overlook it."""
    is_packed = body.startswith(b"\x1f\x8b")
    try:
        text = gzip.GzipFile(fileobj=io.BytesIO(body)).read(MOST_REPLY_BYTES) if is_packed else body
    except (EOFError, OSError, zlib.error):
        raise BadReplyError("its reply was cut short or damaged") from None
    head = text[:4096].removeprefix(codecs.BOM_UTF8)
    if not head.startswith(b"AAA|S0142"):
        raise BadReplyError("its reply is not a settlement report")
    if not text[-4096:].rstrip().rpartition(b"\n")[2].startswith(b"ZZZ|"):
        raise BadReplyError("its reply has no ZZZ footer, so it was cut short")
    if f"\nSRH|{report.day:%Y%m%d}|{report.run_type}|".encode() not in head:
        raise BadReplyError("its reply is the report for another day or run")
    return body if is_packed else gzip.compress(body, compresslevel=6)


def _checked_tlms(body: bytes) -> bytes:
    heading = body.lstrip().partition(b"\n")[0].lower()
    if b"<" in heading or b"settlement date" not in heading or b"delivering" not in heading:
        raise BadReplyError("its reply is not a table of TLMs")
    return body


def _checked_workbook(body: bytes) -> bytes:
    try:
        if body.startswith(XLS_START):
            opened_xls(body)
        else:
            with zipfile.ZipFile(io.BytesIO(body)) as archive:
                archive.getinfo("xl/workbook.xml")
    except (UnreadableError, zipfile.BadZipFile, KeyError):
        raise BadReplyError("its reply is not a whole xlsx workbook, nor an xls one") from None
    return body
