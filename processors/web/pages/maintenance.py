"""The maintenance screens: parameters, performance targets, BM Units and QMHA."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime

from processors.charges.flows import PerformanceTarget
from processors.files.spreadsheet import Column, ReportTable
from processors.market import codes
from processors.market.days import SEASONS, local_date
from processors.market.errors import UsageError
from processors.market.parameters import DEFINITIONS
from processors.market.quantities import WH_PER_MWH
from processors.market.standing import Standing
from processors.market.standing_flows import BmUnit, Parameter, Qmha, StandingRow
from processors.market.tables import Version
from processors.web.maintenance import entries
from processors.web.maintenance.changes import versions_of
from processors.web.pages.editing import as_typed, cells_of, form_for, history
from processors.web.read_model.dataset import all_of
from processors.web.read_model.query import url
from processors.web.ui.blocks import (
    Block,
    Field,
    Form,
    Link,
    Listing,
    Named,
    Notice,
    Page,
    choice,
    column_of,
    linked,
)
from processors.web.ui.page_request import PageRequest
from processors.web.ui.plots import line_plot

_DATES = [Field("effective_from", "From", kind="date", required=True), Field("effective_to", "Until", kind="date")]
_DATED = "A new From date adds a row, which supersedes earlier ones. An existing one replaces that row."
_FLAG = ("true", "false")
_UNIT_FIELDS = [
    Field("bm_unit", "BM Unit", required=True),
    Field("lead_party", "Lead Party", required=True),
    choice("type", "Type", None, codes.UNIT_TYPES),
    *_DATES,
    choice("hed", "HED", None, _FLAG, "Not set"),
    Field("alf", "ALF"),
    Field("tlf", "TLF"),
    choice("gsp_group", "GSP Group", None, codes.GSP_GROUPS, "None"),
    choice("zone", "Loss zone", None, codes.GSP_GROUPS, "None"),
    Field("interconnector", "Interconnector"),
    Field("trading_unit", "Trading Unit"),
    choice("production", "Production", None, _FLAG, "Not set"),
    choice("credit_qualifying", "Credit Qualifying", None, _FLAG, "Not set"),
    Field("gc_mw", "GC (MW)"),
    Field("dc_mw", "DC (MW)"),
    Field("wd_calf", "Working day CALF"),
    Field("nwd_calf", "Non-working day CALF"),
    Field("secalf", "SECALF", hint="For a supplier unit that only exports"),
    Field("name", "Name"),
    Field("party_name", "Lead Party's name"),
]
_ALWAYS_IN_HISTORY = {"lead_party", "type", "effective_from", "effective_to", "hed", "alf", "tlf"}
"""A unit's other fields are shown only if they have changed."""
_IN_THE_LIST = {*_ALWAYS_IN_HISTORY, "bm_unit", "gsp_group", "name", "party_name"}
_TARGET_FIELDS = [
    choice("serial", "Serial", None, codes.SERIALS),
    replace(choice("run_type", "Run", None, codes.RUN_TYPES, "None"), hint="SP08 only"),
    Field("standard", "Standard", hint="SP08 only: 0.97 is 97%"),
    Field("rate_gbp", "Rate (£)", hint="A day, or a MWh for SP08"),
    *_DATES,
]


def parameters(request: PageRequest) -> Page:
    standing = request.source.standing
    day = _day(request)
    name = request.arguments.get("name") or None
    if name and name not in DEFINITIONS:
        raise UsageError(f"there is no parameter called {name[:80]!r}")
    listed = [name] if name else list(DEFINITIONS)
    overridden = {row.name for row in standing.rows(Parameter) if row.for_all_dates}.intersection(listed)
    table = _parameters_in_force(standing, day, listed, overridden)
    fields = [
        Field("name", "Parameter", name, kind="fixed")
        if name
        else choice("name", "Parameter", "credit_assessment_price", list(DEFINITIONS)),
        Field("value", "Value", hint=DEFINITIONS[name].kind.expected if name else "", required=True),
        *_DATES,
    ]
    note = f"{_DATED} A reporting month takes the value of its first day."
    form = form_for(
        request,
        "Set a value",
        Parameter,
        name,
        fields,
        entries.parameter,
        lambda row: url(request.path, name=row.name),
        note,
    )
    blocks: list[Block] = [
        Notice(f"{each} is set for all dates, as by --set, so its dated values have no effect.", "warn")
        for each in sorted(overridden)
    ]
    blocks.append(Listing("in-force", table, {"name": linked(request.path, name="name")}))
    if not request.view.viewer:  # An operator's reasons may name anyone.
        blocks.append(history(versions_of(standing, Parameter, name), _columns(fields)))
    filters = [choice("name", "Parameter", name, list(DEFINITIONS), "All"), Field("day", "On", str(day), kind="date")]
    return _page(request, "Parameters", blocks, form, filters)


def _parameters_in_force(standing: Standing, day: date, names: Sequence[str], overridden: set[str]) -> ReportTable:
    in_force = standing.parameters_on(day)
    sent = {row.name for row in standing.rows_on(Parameter, day)}

    def origin(name: str) -> str | None:
        if name in overridden:
            return "for all dates"
        if name in sent:
            return "sent"
        return "default" if in_force.optional(name) else None

    rows = [(name, in_force.optional(name), origin(name), DEFINITIONS[name].meaning) for name in names]
    columns = all_of("text", name="Parameter", value="Value", origin="Origin", meaning="Meaning")
    return ReportTable(f"In force on {day}", columns, rows)


def targets(request: PageRequest) -> Page:
    standing = request.source.standing
    day = _day(request)
    columns = _columns(_TARGET_FIELDS)
    rows = sorted(standing.rows_on(PerformanceTarget, day), key=lambda row: (row.serial, row.run_type or ""))
    wanted = request.arguments.get("serial"), request.query.run
    fields = _filled(_TARGET_FIELDS, next((row for row in rows if (row.serial, row.run_type) == wanted), None))
    form = form_for(
        request, "Set a target", PerformanceTarget, None, fields, entries.target, lambda _: request.path, _DATED
    )
    table = ReportTable(f"In force on {day}", columns, [cells_of(row, columns) for row in rows])
    links = {"serial": lambda row: url(request.path, serial=row["serial"], run=row["run_type"], day=request.query.day)}
    blocks: list[Block] = [
        Listing("in-force", table, links, none="None. There are no default rates."),
        history(versions_of(standing, PerformanceTarget, None), columns),
    ]
    return _page(request, "Performance targets", blocks, form, [Field("day", "On", str(day), kind="date")])


def units(request: PageRequest) -> Page:
    if request.query.unit:
        return _one_unit(request, request.query.unit)
    if "new" in request.arguments:
        return _new_unit(request)
    return _all_units(request)


def _all_units(request: PageRequest) -> Page:
    query = request.query
    latest = {row.bm_unit: row for row in request.source.standing.unit_rows}
    columns = [column for column in _columns(_UNIT_FIELDS) if column.name in _IN_THE_LIST]
    rows = [
        cells_of(row, columns)
        for name, row in latest.items()
        if query.finds(name, row.lead_party, row.name or "", row.party_name or "")
    ]
    table = ReportTable("Latest registration", columns, rows)
    return Page(
        "BM Units",
        [Listing("units", table, {"bm_unit": linked(request.path, unit="bm_unit")})],
        filters=[Field("search", "Unit or party", query.search, kind="search")],
        links=[Link("Register a unit", url(request.path, new=1))],
    )


def _new_unit(request: PageRequest) -> Page:
    _start_to_correct(request, starts=())
    form = _unit_form(request, "Register a unit", _UNIT_FIELDS)
    return replace(_page(request, "A new BM Unit", [], form), links=[Link("All units", request.path)])


def _one_unit(request: PageRequest, unit: str) -> Page:
    standing = request.source.standing
    versions = versions_of(standing, BmUnit, unit)
    if not versions:
        raise UsageError(f"there is no BM Unit called {unit!r}")
    rows = [row for row in standing.unit_rows if row.bm_unit == unit]
    by_start = {str(row.effective_from): row for row in rows}
    if start := _start_to_correct(request, by_start):
        title = f"Correct its row from {start}"
        fields = _fixed(_filled(_UNIT_FIELDS, by_start[start]), "effective_from", start)
    else:
        title = "Change its details"
        # A unit whose every row is held has none in effect.
        fields = _filled(_UNIT_FIELDS, rows[-1] if rows else versions[-1].row)
    form = _unit_form(request, title, _fixed(fields, "bm_unit", unit))
    links = [
        Link("All units", request.path),
        Link("F and TLM", url("/losses/unit", unit=unit)),
        Link("QMHA", url(_QMHA, subject=unit)),
    ]
    return replace(_page(request, unit, [_unit_history(request, versions, by_start)], form), links=links)


def _start_to_correct(request: PageRequest, starts: Collection[str]) -> str | None:
    """The From date of the row that the address names, which must be one of these."""
    start = request.arguments.get("row")
    if start and start not in starts:
        raise UsageError(f"there is no row of that unit from {start[:80]!r}")
    return start


def _fixed(fields: Sequence[Field], name: str, value: str) -> list[Field]:
    return [replace(each, value=value, kind="fixed", hint="") if each.name == name else each for each in fields]


def _unit_form(request: PageRequest, title: str, fields: Sequence[Field]) -> Form:
    def page_of(row: BmUnit) -> str:
        return url(request.path, unit=row.bm_unit)

    return form_for(request, title, BmUnit, request.query.unit, fields, entries.bm_unit, page_of, _DATED)


def _unit_history(request: PageRequest, versions: Sequence[Version[BmUnit]], starts: Collection[str]) -> Listing:
    past = history(versions, _columns(_UNIT_FIELDS), rulings=request.source.standing.unit_rulings)
    unchanging = {
        field.name
        for field in _UNIT_FIELDS
        if field.name not in _ALWAYS_IN_HISTORY and len(set(column_of(past.table, field.name))) < 2
    }

    def to_row(row: Named) -> str | None:
        start = row["effective_from"]
        return url(request.path, unit=request.query.unit, row=start) if start in starts else None

    return replace(
        past,
        table=replace(past.table, note="To correct one row, follow its From date."),
        hidden={"bm_unit", *past.hidden, *unchanging},
        links={**past.links, "effective_from": to_row},
    )


_QMHA = "/maintenance/qmha"
_QMHA_COLUMNS = [
    Column("subject", "Subject"),
    Column("season", "Season"),
    Column("export_mwh", "QMHA+ for a day (MWh)", "volume"),
    Column("import_mwh", "QMHA- for a day (MWh)", "volume"),
]


def qmha(request: PageRequest) -> Page:
    standing = request.source.standing
    subject = request.arguments.get("subject", "").strip()[:200]
    if (season := request.arguments.get("season") or SEASONS[0]) not in SEASONS:
        raise UsageError(f"season must be one of {', '.join(SEASONS)}, not {season[:80]!r}")
    filters = [Field("subject", "Unit, GSP Group or interconnector", subject, kind="search")]
    if not subject:
        rows = sorted(_qmha_cells(row) for own in standing.qmha.values() for row in own.values())
        links = {"subject": linked(_QMHA, subject="subject", season="season")}
        table = ReportTable(
            "Hedged volumes", _QMHA_COLUMNS, rows, note="To enter QMHA for a new subject, type its name above."
        )
        return Page("QMHA", [Listing("qmha", table, links)], filters=filters)
    held = standing.qmha.get(season, {}).get(subject)
    hint = "48 lines of period, QMHA+ and QMHA-, in MWh. Three columns can be pasted from a spreadsheet."
    fields = [
        Field("subject", "Subject", subject, kind="fixed"),
        Field("season", "Season", season, kind="fixed"),
        Field("volumes", "Volumes", entries.qmha_text(held), kind="lines", hint=hint, required=True),
    ]
    form = form_for(
        request,
        "Set QMHA",
        Qmha,
        subject,
        fields,
        entries.qmha,
        lambda row: url(_QMHA, subject=row.subject, season=row.season),
    )
    past = history(versions_of(standing, Qmha, subject), _QMHA_COLUMNS, _qmha_cells, standing.qmha_rulings)
    blocks: list[Block] = (
        _qmha_periods(held) if held else [Notice(f"{subject} has no QMHA for {season}, so its F is 0.")]
    )
    page = _page(
        request, f"QMHA: {subject}", [*blocks, past], form, [*filters, choice("season", "Season", season, SEASONS)]
    )
    return replace(page, links=[Link("All subjects", _QMHA)])


def _qmha_cells(row: Qmha) -> tuple[str, str, float, float]:
    return row.subject, row.season, sum(row.qmha_export_wh) / WH_PER_MWH, sum(row.qmha_import_wh) / WH_PER_MWH


def _qmha_periods(row: Qmha) -> list[Block]:
    exports, imports = ([wh / WH_PER_MWH for wh in side] for side in (row.qmha_export_wh, row.qmha_import_wh))
    periods = range(1, len(exports) + 1)
    volumes = [Column("qmha_export_mwh", "QMHA+ (MWh)", "volume"), Column("qmha_import_mwh", "QMHA- (MWh)", "volume")]
    rows = list(zip(periods, exports, imports, strict=True))
    clock = [f"period {period}, from {(period - 1) // 2:02}:{(period - 1) % 2 * 30:02}" for period in periods]
    series = {"Export": exports, "Import": imports}
    plot = line_plot(f"In force for {row.season} (MWh)", periods, series, details=clock, from_zero=True)
    table = ReportTable("By period", [Column("period", "Period", "integer"), *volumes], rows)
    return [plot, Listing("periods", table, page_rows=8, half=True)]


def _page(request: PageRequest, title: str, blocks: Sequence[Block], form: Form, filters: Sequence[Field] = ()) -> Page:
    is_refused = form.error and request.posted is not None
    return Page(title, blocks, filters=filters, form=form, status=422 if is_refused else 200)


def _day(request: PageRequest) -> date:
    return date.fromisoformat(request.query.day) if request.query.day else local_date(datetime.now(UTC))


def _columns(fields: Sequence[Field]) -> list[Column]:
    return [Column(field.name, field.label) for field in fields]


def _filled(fields: Sequence[Field], row: StandingRow | None) -> list[Field]:
    """From is left for the user to give: keeping the row's own date rewrites the past."""

    def filled(field: Field) -> Field:
        value = as_typed(getattr(row, field.name))
        return replace(field, hint=f"Now {value}") if field.name == "effective_from" else replace(field, value=value)

    return [filled(field) if row else field for field in fields]
