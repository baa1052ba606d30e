"""A party's credit over the days ahead, with a box for a further sale. It is worked out only when asked for."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date

from processors.analysis.outlook import wording
from processors.analysis.outlook.outlook import Outlook, check_sale, with_sale
from processors.analysis.outlook.positions import positions_ahead
from processors.analysis.outlook.projection import HalfHour
from processors.credit.calculations import CREDIT
from processors.credit.results import CreditPosition
from processors.files.spreadsheet import Column, ReportTable
from processors.market.errors import UsageError
from processors.market.periods import Dates
from processors.market.results import NoteKind, Status
from processors.reports.html import MINUS
from processors.web.pages.credit import LEVEL_TONES
from processors.web.pages.party import credit
from processors.web.pages.party.part import Part
from processors.web.pages.party.statuses import told_to
from processors.web.read_model import datasets
from processors.web.read_model.dataset import all_of
from processors.web.read_model.query import ARGUMENTS, Query, is_day
from processors.web.ui.blocks import Field, Notice, Panel
from processors.web.ui.jobs import BusyError
from processors.web.ui.page_request import PageRequest, sentence
from processors.web.ui.views import hidden

_NAME = "outlook"
"""Of its section, of its download, and of the argument that asks for it."""
_MW = Field("sell", "Further sale (MW)", hint="Below zero, a purchase")
_FROM = Field("sell_from", "Sale's first day", kind="date", hint="Optional")
_TO = Field("sell_to", "Sale's last day", kind="date", hint="Optional")
_BOX = (_MW, _FROM, _TO)
_ARGUMENTS = (_NAME, *(each.name for each in _BOX))
_COLUMNS = [
    datasets.DAY,
    datasets.PERIOD,
    *all_of("volume", indebtedness_mwh="Indebtedness (MWh)", cover_percent="Cover used (%)"),
    Column("level", "Level", "integer"),
]


def kept_fields(request: PageRequest) -> list[Field]:
    """For another form to carry, so that choosing other days does not lose the outlook."""
    return hidden(**{name: request.arguments.get(name) for name in _ARGUMENTS})


def part(request: PageRequest, query: Query) -> Part:
    if (latest := credit.latest_position(request, str(query.party))) is None:
        return Part()
    if not _is_asked_for(request.arguments):
        return Part(blocks=[_card(request, query)])
    try:
        return _worked_out(request, query, latest)
    except (UsageError, BusyError) as error:
        return Part(blocks=[_card(request, query, error=sentence(str(error)))])


def _is_asked_for(arguments: Mapping[str, str]) -> bool:
    """Another table's download does not wait for it."""
    return arguments["csv"] == _NAME if "csv" in arguments else any(map(arguments.get, _ARGUMENTS))


def _worked_out(request: PageRequest, query: Query, latest: CreditPosition) -> Part:
    """The positions are the long part, and do not depend on the sale."""
    sale, source, party = _sale_in(request.arguments), request.source, latest.party
    charged_day = max((each.settlement_date for each in latest.window if each.basis == "AEI"), default=date.min)
    job, said = request.study((_NAME, party), lambda _: positions_ahead(source.history(), party, charged_day))
    if not job.done.is_set():
        return Part(blocks=[_card(request, query, progress=job.progress)], is_working=True)
    notices = tuple(_staying_here(each) for each in said if isinstance(each, Notice))
    if job.value is None:
        return Part(blocks=[_card(request, query, notices=notices)])
    found = with_sale(replace(job.value, ii_statuses=told_to(request, party, job.value.ii_statuses)), *sale)
    points = list(map(_point, found.half_hours))
    rows = [(*point, each.level) for point, each in zip(points, found.half_hours, strict=True)]
    card = _card(
        request,
        query,
        notices=notices,
        basis=[f"It covers {found.ahead.days.first} to {found.ahead.days.last}.", *wording.basis(found)],
        answers=list(wording.answers(found)),
        tones=LEVEL_TONES,
        warnings=list(_warnings(request, found)),
    )
    has_cover = any(each.cover_gbp for each in found.half_hours)
    plot = replace(credit.plot(points, has_cover, "in the half hours ahead"), half=False)
    return Part(blocks=[replace(card, table=ReportTable("", _COLUMNS, rows)), plot])


def _point(half_hour: HalfHour) -> credit.Point:
    percent = None if half_hour.percent is None else float(half_hour.percent)
    return credit.Point(half_hour.day, half_hour.period, float(half_hour.indebtedness_mwh), percent)


def _sale_in(arguments: Mapping[str, str]) -> tuple[float, Dates]:
    def day(field: Field, default: date) -> date:
        if not (text := arguments.get(field.name, "").strip()):
            return default
        if not is_day(text):
            raise UsageError(f"the {field.label.lower()} must be {ARGUMENTS['day'].expected}, not {text[:40]!r}")
        return date.fromisoformat(text)

    text = arguments.get(_MW.name, "").strip()
    try:
        mw = float(text.replace(MINUS, "-") or 0)
    except ValueError:
        raise UsageError(f"give the sale as a number of MW, such as 40 or -12.5, not {text[:40]!r}") from None
    days = Dates(first=day(_FROM, date.min), last=day(_TO, date.max))
    check_sale(mw, days)
    return mw, days


def _staying_here(notice: Notice) -> Notice:
    return replace(notice, link=notice.link._replace(href=f"{notice.link.href}#{_NAME}")) if notice.link else notice


def _warnings(request: PageRequest, found: Outlook) -> Iterator[str]:
    shown = request.for_viewer(found.warnings)
    yield from shown
    if len(shown) < len(found.warnings):
        yield "It has a warning that is not shown here, since it names another party."
    statuses = request.view.between(Status, *found.ahead.days.as_text())
    notes = (note for each in statuses if each.calculation == CREDIT.name for note in each.notes)
    if NoteKind.REJECTED_INPUT in map(NoteKind.of, notes):
        yield "Some of credit's input for these days was rejected, so the outlook lacks it."


def _card(request: PageRequest, query: Query, **shown: object) -> Panel:
    view = {**request.arguments, "first": query.first, "last": query.last, _NAME: "1"}
    dropped = {"again", *(each.name for each in _BOX)}
    form = {
        "fields": [replace(each, value=request.arguments.get(each.name)) for each in _BOX],
        "kept": {name: value for name, value in view.items() if name not in dropped},
    }
    return Panel(_NAME, "Credit outlook", form | shown, ReportTable("", _COLUMNS, []))
