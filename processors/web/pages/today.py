"""Today: how far every run has got, what is missing and from whom, what was rejected, and the workers' lag."""

from calendar import Calendar
from collections import defaultdict
from collections.abc import Mapping
from datetime import date

from processors.files.spreadsheet import Column, ReportTable
from processors.market.codes import RUN_TYPES
from processors.market.days import describe_length, first_day, is_clock_change, month_of
from processors.market.periods import Period
from processors.market.references import Reference
from processors.market.results import COMPLETE, DEFAULTED, ERROR, FAILED, WAITING, Status
from processors.store.snapshot import RESTATED
from processors.web.read_model import datasets
from processors.web.read_model.dataset import Row
from processors.web.read_model.query import Query, url
from processors.web.read_model.view import STATES, ResultsView
from processors.web.ui.blocks import Block, Link, Listing, Named, Page, Panel, Tile, Tiles, choice, steps
from processors.web.ui.page_request import PageRequest
from processors.web.ui.views import keeps_its_view

_NOTES = [*datasets.CALCULATION, Column("state", "State"), Column("notes", "Notes")]


@keeps_its_view
def today(request: PageRequest) -> Page:
    view = request.view
    periods = _periods_with_statuses(view)
    rejected = datasets.rejected.table(view, Query(), "Rejected")
    if not (periods or rejected.rows or any((request.source.lag or {}).values()) or view.count(Status)):
        advice = "Send flows with `halfhour publish FILES` while a worker runs, and this page fills in by itself."
        return request.nothing_yet(
            "Today", "results", advice if request.source.is_live else "The folder holds no flows."
        )
    months = sorted({period.month.text for period in periods})
    month = request.query.month or _latest_month(periods)
    missing = datasets.missing.table(view, Query(), "What is missing, and from whom")
    errors = ReportTable("Could not be calculated", _NOTES, [_noted(each) for each in view.statuses_in(ERROR, FAILED)])
    blocks: list[Block] = [_tiles(request, len(rejected.rows))]
    if errors.rows:
        blocks.append(Listing("errors", errors, {"period": _status_of}, page_rows=10))
    if month:
        blocks.append(_calendar(view, month))
    blocks += [
        Listing("missing", missing, {"period": _status_of}, page_rows=10, none="Nothing is missing."),
        Listing("rejected", rejected, hidden={"id"}, page_rows=10, none="Nothing has been rejected."),
    ]
    if month:
        blocks.append(_warnings(view, month))
    blocks.append(Listing("months", _months(view, periods), {"period": _results_of}, page_rows=8, half=True))
    if (lag := request.source.lag) is not None:
        columns = [Column("stage", "Stage"), Column("lag", "Messages to go", "integer")]
        blocks.append(Listing("lag", ReportTable("Workers' lag", columns, list(lag.items())), half=True))
    filters = [choice("month", "Month", month, months)] if month else []
    return Page("Today", blocks, filters=filters, links=steps(months, month, lambda other: url("/", month=other)))


def _periods_with_statuses(view: ResultsView) -> list[Period]:
    """Earliest first."""
    return [Period.parse(text) for text in view.periods(Status)]


def _latest_month(periods: list[Period]) -> str:
    """That of the latest day, or with no days the latest reporting month. Empty if there is neither."""
    candidates = [period for period in periods if period.is_day] or periods
    return candidates[-1].month.text if candidates else ""


@keeps_its_view
def day(request: PageRequest) -> Page:
    view = request.view
    days = [period.text for period in _periods_with_statuses(view) if period.is_day]
    if not (chosen := request.query.day or max(days, default=None)):
        return request.nothing_yet("Settlement Day", "Settlement Days", "A day appears with its first flow.")
    table = datasets.status.table(view, Query(day=chosen), "Calculations")
    arrived = sorted({flow for each in view.results(Status, chosen) for flow in each.arrived})
    columns = [Column("flow", "Flow"), Column("key", "For"), Column("run_number", "Run number", "integer")]
    rows = [(each.flow, each.key, each.run_number) for each in map(Reference.parse, arrived)]
    blocks: list[Block] = [
        Listing("status", table, {"calculation": _results_of}, {"period", "arrived"}, none="Nothing has come for it."),
        Listing("arrived", ReportTable("Flows used", columns, rows)),
    ]
    on = date.fromisoformat(chosen)
    return Page(
        f"{on:%A} {on.day} {on:%B %Y}",
        blocks,
        subtitle=describe_length(on) if is_clock_change(on) else "",
        filters=[choice("day", "Day", chosen, days)],
        links=[
            *steps(days, chosen, lambda other: url("/day", day=other)),
            Link("Calendar", url("/", month=month_of(on))),
        ],
    )


def _tiles(request: PageRequest, rejected: int) -> Tiles:
    counts = request.view.count_by_state()
    lag = request.source.lag

    def tile(label: str, count: int, section: str, tone: str) -> Tile:
        return Tile(label, f"{count:,}", f"#{section}" if count else "", tone if count else "")

    tiles = [
        tile("Complete", counts.get(COMPLETE, 0) + counts.get(RESTATED, 0), "calendar", "good"),
        tile("Waiting", counts.get(WAITING, 0), "missing", "warn"),
        tile("Defaulted", counts.get(DEFAULTED, 0), "missing", "defaulted"),
        tile("In error", counts.get(ERROR, 0) + counts.get(FAILED, 0), "errors", "bad"),
        tile("Rejected", rejected, "rejected", "bad"),
    ]
    return Tiles(tiles if lag is None else [*tiles, tile("Lag", sum(lag.values()), "lag", "warn")])


def _warnings(view: ResultsView, month: str) -> Listing:
    statuses = list(view.between(Status, month, f"{month}-31"))[::-1]
    warned = [_noted(each) for each in statuses if each.warnings and each.state not in (ERROR, FAILED)]
    table = ReportTable(f"Warnings in {first_day(month):%B %Y}", _NOTES, warned)
    return Listing("warnings", table, {"period": _most_telling}, page_rows=10)


def _calendar(view: ResultsView, month: str) -> Panel:
    found = view.states_between(f"{month}-01", f"{month}-31")
    states: dict[str, dict[str, str]] = defaultdict(dict)
    for period, run, state in sorted(found, key=lambda row: STATES.index(row[2])):
        states[period][run] = state
    runs: Mapping[str, list[tuple[str, str]]] = {
        period: [(run, own[run]) for run in RUN_TYPES if run in own] for period, own in sorted(states.items())
    }
    start = first_day(month)
    rows = [(period, *each) for period, own in runs.items() for each in own]
    values = {
        "weeks": Calendar().monthdatescalendar(start.year, start.month),
        "month": start.month,
        "runs": runs,
        "states": [state for state in STATES if state != FAILED],
    }
    table = ReportTable("", [datasets.DAY, datasets.RUN, Column("state", "State")], rows)
    return Panel("calendar", f"{start:%B %Y}", values, table)


def _months(view: ResultsView, periods: list[Period]) -> ReportTable:
    statuses = [each for period in reversed(periods) if period.is_month for each in view.results(Status, period.text)]
    columns = [Column("period", "Month"), Column("calculation", "Calculation"), Column("state", "State")]
    rows = [
        (each.period, each.calculation, RESTATED if each.restated and each.state == COMPLETE else each.state)
        for each in statuses
    ]
    return ReportTable("Reporting months", columns, rows)


def _noted(status: Status) -> Row:
    return *datasets.calculation_of(status), status.state, "; ".join(status.notes)


def _most_telling(row: Named) -> str | None:
    return _results_of(row) or _status_of(row)


def _status_of(row: Named) -> str | None:
    return url("/day", day=row["period"]) if Period.parse(row["period"]).is_day else _results_of(row)


def _results_of(row: Named) -> str | None:
    period = row["period"]
    has_results = row["state"] in (COMPLETE, RESTATED, DEFAULTED)
    match row["calculation"]:
        case "tlm" if has_results:
            return url("/losses", day=period, run=row["run_type"])
        case "ii-volumes" if has_results:
            return url("/interim/day", day=period, group=row["subject"])
        case "prices" if has_results:
            return url("/prices", day=period)
        case "charges":
            return url("/charges", month=period)
        case "statement":
            return url("/charges/statements", month=period)
    return None
