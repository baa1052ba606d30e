"""Every kind of table that is read."""

from dataclasses import replace

from processors.files.reading import cells, dates
from processors.files.reading.columns import (
    AGENT,
    AGGREGATOR,
    BM_UNIT,
    CCC,
    DATED,
    GSP_GROUP,
    METER,
    PARTY,
    PERIOD,
    PROFILE,
    REPORTING_MONTH,
    RUN_TYPE,
    SEASON,
    SERIAL,
    SETTLEMENT_DATE,
    STANDING,
    SUPPLIER,
    VERSION,
    Column,
    Layout,
    energy,
    factor,
    fraction,
    identifier,
    money,
    total_energy,
)
from processors.files.reading.numbers import Number
from processors.flows import limits
from processors.market import codes, events, flows
from processors.market import standing_flows as standing


def _standing(name: str, row: type[standing.StandingRow], *columns: Column) -> Layout:
    return Layout(name, columns, standing.STANDING_FLOWS[row], row)


def _by_period(
    name: str, flow: type[flows.DailyFlow], keys: list[Column], labels: list[Column], *measures: Column
) -> Layout:
    return Layout(
        name,
        (SETTLEMENT_DATE, *keys, *labels, PERIOD, *measures, *VERSION),
        flow,
        labels=tuple(column.name for column in labels),
        measures=tuple(column.name for column in measures),
    )


BM_UNITS = _standing(
    "bm_units",
    standing.BmUnit,
    BM_UNIT,
    identifier("lead_party", "party id"),
    Column("type", cells.one_of(codes.UNIT_TYPES), ("bmu type", "bm unit type")),
    GSP_GROUP.optional(),
    identifier("interconnector").optional(),
    Column("trading_unit", cells.read_trading_unit, ("trading unit name",)).or_empty(),
    factor("tlf", "transmission loss factor").optional(),
    Column("zone", cells.read_zone).optional(),
    Column("hed", cells.read_flag).optional(),
    factor("alf").optional(),
    Column("production", cells.read_production, ("prod/cons status",)).optional(),
    Column("credit_qualifying", cells.read_flag, ("credit qualifying status",)).optional(),
    Column("gc_mw", Number("float", 0, 1_000_000, "MW"), ("gc", "generation capacity")).optional(),
    Column("dc_mw", Number("float", -1_000_000, 0, "MW"), ("dc", "demand capacity")).optional(),
    factor("wd_calf", most=10_000).optional(),
    factor("nwd_calf", most=10_000).optional(),
    *DATED,
    factor("secalf", most=10_000).optional(),
    Column("name", str, ("bmu name", "bm unit name")).optional(),
    Column("party_name", str, ("lead party name",)).optional(),
    Column("season_start", dates.read_date).optional(),
)
QMHA = Layout(
    "qmha",
    (
        identifier("subject"),
        SEASON,
        PERIOD,
        energy("qmha_export_mwh", signs="+"),
        energy("qmha_import_mwh", signs="-"),
        *STANDING,
    ),
    standing.HedgedVolumes,
    standing.Qmha,
    measures=("qmha_export_mwh", "qmha_import_mwh"),
)
PARAMETERS = _standing(
    "parameters",
    standing.Parameter,
    Column("name", cells.read_parameter_name, ("parameter",)),
    Column("value", str),
    *DATED,
)
HOLIDAYS = _standing(
    "holidays",
    standing.Holiday,
    Column("date", dates.read_date, fills="day"),
    Column("holiday", cells.read_flag),
    *STANDING,
)
METERED_VOLUMES = _by_period(
    "metered_volumes",
    flows.MeteredVolumes,
    [RUN_TYPE],
    [BM_UNIT],
    energy("volume_mwh", "metered volume mwh"),
)
SUPPLIER_VOLUMES = _by_period(
    "supplier_volumes",
    flows.SupplierVolumes,
    [RUN_TYPE, GSP_GROUP.optional()],
    [BM_UNIT],
    energy("demand_mwh"),
    energy("gross_mwh", signs="+").optional(),
)
GSP_GROUP_TAKES = _by_period("gsp_group_takes", flows.GspGroupTake, [RUN_TYPE, GSP_GROUP], [], energy("take_mwh"))
SYSTEM_PRICES = _by_period(
    "system_prices",
    flows.SystemPrices,
    [],
    [],
    money("buy_gbp_per_mwh", -1_000_000, 1_000_000, "system buy price (£/MWh)", "system buy price"),
    money("sell_gbp_per_mwh", -1_000_000, 1_000_000, "system sell price (£/MWh)", "system sell price"),
)
SERIAL_DAYS = Layout(
    "serial_days",
    (REPORTING_MONTH, SUPPLIER, GSP_GROUP, SERIAL, Column("days", Number("whole", 0, limits.DAYS, "days?")), *VERSION),
    flows.SerialDays,
    flows.GroupDays,
    ("gsp_group",),
)

FLOW_LAYOUTS = (
    BM_UNITS,
    QMHA,
    PARAMETERS,
    HOLIDAYS,
    _standing(
        "performance_targets",
        standing.PerformanceTarget,
        SERIAL,
        RUN_TYPE.or_empty(),
        fraction("standard").or_empty(),
        money("rate_gbp", 0, 1_000_000).or_empty(),
        *DATED,
    ),
    _standing(
        "annual_takes",
        standing.AnnualTake,
        Column("financial_year", dates.read_financial_year),
        GSP_GROUP,
        total_energy("take_mwh", fills="annual_take_wh"),
        *STANDING,
    ),
    _standing(
        "zonal_tlfs", standing.ZonalTlf, Column("zone", cells.read_zone, ("gsp group",)), SEASON, factor("tlf"), *DATED
    ),
    _standing(
        "estimated_tlmo",
        standing.EstimatedTlmo,
        factor("tlmo_delivering", "ETLMOj+", "ETLMO+"),
        factor("tlmo_offtaking", "ETLMOj-", "ETLMO-"),
        *DATED,
    ),
    _standing(
        "due_dates", standing.DueDate, SETTLEMENT_DATE, RUN_TYPE, AGENT, Column("due_date", dates.read_date), *STANDING
    ),
    _standing(
        "settlement_timetable",
        standing.RunTiming,
        RUN_TYPE,
        Column("working_days", Number("whole", 4, 1_000)).or_empty(),
        *DATED,
    ),
    _standing("calendar_months", standing.CalendarMonth, Column("calendar_month", dates.read_month), *STANDING),
    _standing(
        "consumption_classes",
        standing.ConsumptionClass,
        CCC,
        Column("direction", cells.one_of(("import", "export"), {"AI": "import", "AE": "export"})),
        Column("kind", cells.one_of(("hh", "nhh"))),
        fraction("scaling_weight", most=1_000),
        *STANDING,
    ),
    _standing(
        "aggregator_appointments",
        standing.Appointment,
        AGGREGATOR,
        GSP_GROUP,
        *DATED,
        Column("kind", cells.one_of(("hh", "nhh"))).optional(),
    ),
    _standing(
        "meters",
        standing.Meter,
        METER,
        BM_UNIT,
        GSP_GROUP,
        CCC,
        AGGREGATOR,
        total_energy("eac_kwh").optional(),
        PROFILE.optional(),
        *DATED,
    ),
    _standing("credit_cover", standing.Cover, PARTY, money("cover_gbp", 0, limits.POUNDS), *DATED),
    _standing(
        "material_doubt",
        standing.DoubtClaim,
        PARTY,
        Column("doubt_from", dates.read_date, fills="effective_from"),
        Column("doubt_to", dates.read_end_date, ("effective to",), fills="effective_to").optional(),
        *STANDING,
    ),
    METERED_VOLUMES,
    SUPPLIER_VOLUMES,
    GSP_GROUP_TAKES,
    SYSTEM_PRICES,
    _by_period(
        "aggregated_consumption",
        flows.AggregatedConsumption,
        [RUN_TYPE, AGGREGATOR, GSP_GROUP.optional()],
        [BM_UNIT, CCC],
        energy("volume_mwh", signs="+", fills="consumption_wh"),
    ),
    _by_period(
        "meter_readings",
        flows.MeterReadings,
        [identifier("collector")],
        [METER],
        energy("reading_kwh", signs="+").or_empty(),
    ),
    _by_period(
        "profile_coefficients",
        flows.ProfileCoefficients,
        [],
        [PROFILE],
        Column("coefficient", Number("float", 0, 1, "%"), fills="coefficients"),
    ),
    _by_period("notified_volumes", flows.NotifiedVolumes, [], [BM_UNIT], energy("fpn_mwh")),
    _by_period("expected_volumes", flows.ExpectedVolumes, [], [BM_UNIT], energy("expected_mwh")),
    _by_period("contracts", flows.Contracts, [], [PARTY], energy("sold_mwh")),
    Layout(
        "annual_consumption",
        (
            SETTLEMENT_DATE,
            RUN_TYPE,
            AGGREGATOR,
            GSP_GROUP.optional(),
            BM_UNIT,
            CCC,
            PROFILE,
            total_energy("eac_mwh"),
            *VERSION,
        ),
        flows.AnnualConsumption,
        flows.Eac,
        ("bm_unit", "ccc", "profile"),
    ),
    Layout(
        "trading_charges",
        (
            SETTLEMENT_DATE,
            PARTY,
            replace(money("trading_charge_gbp", -limits.POUNDS, limits.POUNDS), fills="charge_gbp"),
            *VERSION,
        ),
        flows.TradingCharges,
        flows.TradingCharge,
        ("party",),
    ),
    Layout(
        "supplier_cap_takes",
        (REPORTING_MONTH, SUPPLIER, GSP_GROUP, total_energy("cap_take_mwh"), *VERSION),
        flows.SupplierCapTakes,
        flows.CapTake,
        ("supplier", "gsp_group"),
    ),
    Layout(
        "sp08_energy",
        (
            REPORTING_MONTH,
            SUPPLIER,
            GSP_GROUP,
            SERIAL,
            SETTLEMENT_DATE,
            RUN_TYPE,
            total_energy("actual_mwh"),
            total_energy("total_mwh"),
            *VERSION,
        ),
        flows.Sp08Energy,
        flows.Sp08Row,
        ("gsp_group", "settlement_date", "run_type"),
    ),
    SERIAL_DAYS,
    Layout(
        "force_majeure",
        (REPORTING_MONTH, SUPPLIER, GSP_GROUP.or_empty(), SERIAL, fraction("relief"), *VERSION),
        flows.ForceMajeure,
        flows.Relief,
        ("supplier", "gsp_group", "serial"),
    ),
    Layout(
        "funding_shares",
        (REPORTING_MONTH, PARTY, fraction("share", most=limits.POUNDS), *VERSION),
        flows.FundingShares,
        flows.FundingShare,
        ("party",),
    ),
    Layout("month_closes", (REPORTING_MONTH, Column("closed_at", dates.read_moment)), events.MonthClose),
    Layout("deadlines", (SETTLEMENT_DATE, RUN_TYPE, AGENT), events.Deadlines, events.Deadline),
)

_FIGURE = Number("float", -(10**12), 10**12)
"""Wide, since a hedged unit with a tiny volume has a huge TLM."""

PORTAL_TLM = Layout(
    "portal_tlm",
    (
        SETTLEMENT_DATE,
        RUN_TYPE,
        PERIOD,
        Column("zone", Number("whole", 1, 999)).optional(),
        Column("offtaking", _FIGURE),
        Column("delivering", _FIGURE),
    ),
    about="the Elexon Portal's TLM file, which `halfhour reconcile` reads",
)
SETTLEMENT_EXTRACT = Layout(
    "settlement_extract",
    (
        SETTLEMENT_DATE,
        RUN_TYPE,
        PERIOD,
        BM_UNIT,
        Column("published_tlm", _FIGURE, ("transmission loss multiplier",)),
        Column("published_tlf", _FIGURE, ("transmission loss factor",)).optional(),
        energy("bm_unit_metered_volume", fills="metered_wh").optional(),
        Column("trading_unit", cells.read_trading_unit, ("trading unit name",)).optional(),
        energy("total_trading_unit_metered_volume", fills="trading_unit_wh").optional(),
    ),
    about="an extract of the settlement report, which `halfhour reconcile` reads",
)
TLM_RESULTS = Layout(
    "tlm",
    (
        SETTLEMENT_DATE,
        RUN_TYPE,
        PERIOD,
        BM_UNIT,
        Column("metered_mwh", _FIGURE),
        Column("tlf", _FIGURE),
        Column("tlm", _FIGURE),
    ),
    about="halfhour's own results",
)
LOSS_PERIOD_RESULTS = Layout(
    "loss_periods",
    (SETTLEMENT_DATE, RUN_TYPE, PERIOD, Column("tlmo_delivering", _FIGURE), Column("tlmo_offtaking", _FIGURE)),
    about="halfhour's own results",
)
REFERENCE_LAYOUTS = (
    PORTAL_TLM,
    SETTLEMENT_EXTRACT,
    TLM_RESULTS,
    LOSS_PERIOD_RESULTS,
    Layout(
        "gsp_groups",
        (GSP_GROUP, Column("gsp_group_name", str)),
        about="Market Domain Data's list of GSP Groups, which halfhour already holds",
    ),
)
LAYOUTS = FLOW_LAYOUTS + REFERENCE_LAYOUTS
