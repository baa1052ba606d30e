"""Writing a sample's flows as the input files that `halfhour run` reads, one flow at a time."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import polars as pl

from processors.files.spreadsheet import as_text
from processors.market import events, flows, standing_flows
from processors.market.days import periods_in
from processors.market.flows import MISSING_READING, Flow
from processors.market.quantities import WH_PER_KWH, WH_PER_MWH

_VERSION = "run_number created_at"
_DATED = "effective_from effective_to"
_UNIT = "bm_unit lead_party type gsp_group interconnector trading_unit tlf zone hed alf"
_CREDIT = "production credit_qualifying gc_mw dc_mw wd_calf nwd_calf"

_ROW_FILES: dict[type[Flow], tuple[str, str]] = {
    standing_flows.BmUnits: ("bm_units", f"{_UNIT} {_DATED} {_CREDIT} run_number"),
    standing_flows.ParameterValues: ("parameters", "name effective_from value"),
    standing_flows.EstimatedTlmos: ("estimated_tlmo", "effective_from tlmo_delivering tlmo_offtaking"),
    standing_flows.PerformanceTargets: ("performance_targets", "serial run_type effective_from standard rate_gbp"),
    standing_flows.AnnualTakes: ("annual_takes", "financial_year gsp_group take_mwh=annual_take_wh"),
    standing_flows.ConsumptionClasses: ("consumption_classes", "ccc direction kind scaling_weight"),
    standing_flows.AggregatorAppointments: ("aggregator_appointments", "aggregator gsp_group effective_from"),
    standing_flows.Meters: ("meters", "meter bm_unit gsp_group ccc aggregator effective_from eac_kwh=eac_wh profile"),
    standing_flows.CreditCover: ("credit_cover", "party effective_from cover_gbp"),
    standing_flows.MaterialDoubt: ("material_doubt", "party doubt_from=effective_from doubt_to=effective_to reason"),
    flows.AnnualConsumption: (
        "annual_consumption",
        "settlement_date run_type aggregator bm_unit ccc profile eac_mwh=eac_wh",
    ),
    flows.TradingCharges: ("trading_charges", "settlement_date party trading_charge_gbp=charge_gbp"),
    flows.SupplierCapTakes: (
        "supplier_cap_takes",
        f"reporting_month supplier gsp_group cap_take_mwh=cap_take_wh {_VERSION}",
    ),
    flows.Sp08Energy: (
        "sp08_energy",
        "reporting_month supplier gsp_group serial settlement_date run_type "
        f"actual_mwh=actual_wh total_mwh=total_wh {_VERSION}",
    ),
    flows.SerialDays: ("serial_days", f"reporting_month supplier gsp_group serial days {_VERSION}"),
    flows.ForceMajeure: ("force_majeure", f"reporting_month supplier gsp_group serial relief {_VERSION}"),
    flows.FundingShares: ("funding_shares", f"reporting_month party share {_VERSION}"),
    events.Deadlines: ("deadlines", "settlement_date run_type agent"),
    events.MonthClose: ("month_closes", "reporting_month closed_at"),
}
"""A file's name and columns. `column=field` where the row, or its flow, calls it something else."""

_RUN = "settlement_date run_type"
_PERIOD_FILES: dict[type[Flow], tuple[str, str]] = {
    flows.MeteredVolumes: ("metered_volumes", f"{_RUN} bm_unit=bm_units period volume_mwh=volume_wh run_number"),
    flows.SupplierVolumes: (
        "supplier_volumes",
        f"{_RUN} bm_unit=bm_units period demand_mwh=demand_wh gross_mwh=gross_wh",
    ),
    flows.GspGroupTake: ("gsp_group_takes", f"{_RUN} gsp_group period take_mwh=take_wh"),
    flows.AggregatedConsumption: (
        "aggregated_consumption",
        f"{_RUN} aggregator bm_unit=bm_units ccc=cccs period volume_mwh=consumption_wh",
    ),
    flows.ProfileCoefficients: (
        "profile_coefficients",
        "settlement_date profile=profiles period coefficient=coefficients",
    ),
    flows.MeterReadings: ("meter_readings", "settlement_date collector meter=meters period reading_kwh=reading_wh"),
    flows.ExpectedVolumes: ("expected_volumes", "settlement_date bm_unit=bm_units period expected_mwh=expected_wh"),
    flows.NotifiedVolumes: ("notified_volumes", "settlement_date bm_unit=bm_units period fpn_mwh=fpn_wh"),
    flows.Contracts: ("contracts", "settlement_date period party=parties sold_mwh=sold_wh"),
    flows.SystemPrices: ("system_prices", "settlement_date period buy_gbp_per_mwh sell_gbp_per_mwh"),
}
_QMHA_COLUMNS = ("subject", "season", "period", "qmha_export_mwh", "qmha_import_mwh")
_WH_PER_UNIT = {"mwh": WH_PER_MWH, "kwh": WH_PER_KWH}


def write_sample(sample: Iterable[Flow], folder: Path) -> dict[str, int]:
    """Write into an empty folder, and return the number of rows in each file."""
    with ExitStack() as stack:
        opened: dict[str, TextIO] = {}
        counts: dict[str, int] = {}

        def file_for(stem: str, header: Iterable[str]) -> TextIO:
            if stem not in opened:
                opened[stem] = stack.enter_context((folder / f"{stem}.csv").open("x", encoding="utf-8", newline=""))
                opened[stem].write(",".join(header) + "\n")
                counts[stem] = 0
            return opened[stem]

        for flow in sample:
            if type(flow) in _PERIOD_FILES:
                stem, columns = _layout(_PERIOD_FILES[type(flow)])
                frame = _period_frame(flow, columns)
                places = 10 if isinstance(flow, flows.ProfileCoefficients) else 3
                for piece in frame.iter_slices(200_000):
                    file_for(stem, columns).write(piece.write_csv(include_header=False, float_precision=places))
                counts[stem] += len(frame)
            else:
                stem, header, rows = _rows(flow)
                csv.writer(file_for(stem, header), lineterminator="\n").writerows(rows)
                counts[stem] += len(rows)
    return {f"{stem}.csv": count for stem, count in sorted(counts.items())}


def _layout(entry: tuple[str, str]) -> tuple[str, dict[str, str]]:
    pairs = [column.split("=") for column in entry[1].split()]
    return entry[0], {pair[0]: pair[-1] for pair in pairs}


def _rows(flow: Flow) -> tuple[str, Iterable[str], list[Sequence[object]]]:
    if isinstance(flow, standing_flows.HedgedVolumes):
        return "qmha", _QMHA_COLUMNS, list(_qmha_rows(flow))
    stem, columns = _layout(_ROW_FILES[type(flow)])
    return (
        stem,
        columns,
        [
            [_text(name, getattr(row if hasattr(row, field) else flow, field)) for name, field in columns.items()]
            for row in getattr(flow, "rows", (flow,))
        ],
    )


def _qmha_rows(flow: standing_flows.HedgedVolumes) -> Iterator[Sequence[object]]:
    for row in flow.rows:
        for period, volumes in enumerate(zip(row.qmha_export_wh, row.qmha_import_wh, strict=True), start=1):
            yield as_text(row.subject), row.season, period, *(_text("qmha_mwh", wh) for wh in volumes)


def _text(column: str, value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case int() if column[-3:] in _WH_PER_UNIT:
            return f"{Decimal(value) / _WH_PER_UNIT[column[-3:]]:.3f}"
        case str():
            return as_text(value)
        case float():
            return np.format_float_positional(value, trim="-")
        case date() | datetime():
            return value.isoformat()
    return str(value)


def _period_frame(flow: Any, columns: Mapping[str, str]) -> pl.DataFrame:
    periods, labels = periods_in(flow.settlement_date), getattr(flow, "row_fields", ())
    rows = len(getattr(flow, labels[0])) if labels else 1
    row_of_line = np.repeat(np.arange(rows), periods)

    def series(name: str, field: str) -> pl.Series:
        if field == "period":
            return pl.Series(np.tile(np.arange(1, periods + 1), rows))
        value = getattr(flow, field)
        if field in labels:
            return pl.Series([as_text(label) for label in value]).gather(row_of_line)
        if isinstance(value, tuple):
            return pl.Series([str(price) for price in value])
        if not isinstance(value, np.ndarray):
            return pl.Series([_text(name, value) or None], dtype=pl.String).new_from_index(0, rows * periods)
        # The sample's volumes have three decimal places, which a float prints back exactly.
        numbers = pl.Series(value / _WH_PER_UNIT.get(name[-3:], 1))
        return numbers.scatter(np.flatnonzero(value == MISSING_READING), None) if field == "reading_wh" else numbers

    return pl.DataFrame({name: series(name, field) for name, field in columns.items()})
