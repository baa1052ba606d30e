"""Result tables that are built a row at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

import polars as pl

from processors.charges.results import MonthCharges, Statement, SupplierCharges
from processors.credit.results import CreditLevelChange, CreditPosition
from processors.market.quantities import WH_PER_MWH, pounds
from processors.market.results import NOTES, Rejection, Result, Status
from processors.registry.results import HedgingTerms, RegistrationChange, SettlementCalendar
from processors.volumes.results import MonthCapTakes

Row = tuple[Any, ...]

_TYPES: dict[str, Any] = {
    "text": pl.String,
    "date": pl.Date,
    "int": pl.Int64,
    "flag": pl.Boolean,
    "number": pl.Float64,
    "money": pl.Decimal(20, 2),
}


@dataclass(frozen=True)
class RowTable:
    """Columns are `name` or `name:type`. Rows are sorted by the key columns."""

    keys: str
    values: str

    def frame(self, rows: list[Row]) -> pl.DataFrame:
        columns = [column.partition(":") for column in f"{self.keys} {self.values}".split()]
        schema = {name: _TYPES[kind or "text"] for name, _, kind in columns}
        return pl.DataFrame(rows, schema=schema, orient="row").sort(list(schema))


ROW_TABLES = {
    "supplier_charges": RowTable(
        "reporting_month supplier gsp_group",
        "performance:number effective_market_share:number cap_gbp:money sp08_gbp:money capped_sp08_gbp:money "
        "sp04_gbp:money sp01_sp02_gbp:money charge_gbp:money receipt_gbp:money regime",
    ),
    "party_receipts": RowTable("reporting_month party", "receipt_gbp:money"),
    "statements": RowTable(
        "statement_month reporting_month party gsp_group", "charge_gbp:money receipt_gbp:money interest_gbp:money"
    ),
    "allocated_cap_takes": RowTable("reporting_month supplier gsp_group", "cap_take_mwh:number days_allocated:int"),
    "credit": RowTable(
        "as_of_date:date party",
        "cei_mwh:number mei_mwh:number aei_mwh:number indebtedness_mwh:number cover_percent:number level:int "
        "cover_gbp:money material_doubt:flag",
    ),
    "credit_levels": RowTable("as_of_date:date party", "previous_level:int level:int"),
    "hedging_terms": RowTable("subject term_from:date", "term_to:date hed:flag alf:number"),
    "hedging_volumes": RowTable("subject season period:int", "hedged_export_mwh:number hedged_import_mwh:number"),
    "registration_audit": RowTable(
        "flow subject applies_to run_number:int confirmed:flag", "outcome changes breaches changed_by reason changed_at"
    ),
    "settlement_calendar": RowTable("settlement_date:date run_type agent", "due:date overridden:flag"),
    "status": RowTable("period run_type calculation subject", "state restated:flag arrived missing notes"),
    "notes": RowTable("source note", ""),
    "rejected": RowTable("source line:int", "reason flow"),
}


def describe_missing(status: Status) -> list[str]:
    return [
        f"{each.flow} {each.subject} from {each.sender}" + (f" (due {each.due_date})" if each.due_date else "")
        for each in status.missing
    ]


def _joined(texts: tuple[str, ...] | list[str]) -> str | None:
    return "; ".join(texts) or None


def rows_of(result: Result) -> Iterator[tuple[str, Row]]:
    """Each row that a result gives, with its table's name."""
    match result:
        case SupplierCharges():
            for own in result.groups:
                cap = None if own.cap_pence is None else pounds(own.cap_pence)
                pence = (
                    own.sp08_pence,
                    own.capped_sp08_pence,
                    own.sp04_pence,
                    own.sp01_sp02_pence,
                    own.charge_pence,
                    own.receipt_pence,
                )
                key = (result.reporting_month, result.supplier, own.gsp_group)
                yield (
                    "supplier_charges",
                    (*key, own.performance, own.effective_market_share, cap, *map(pounds, pence), result.regime),
                )
        case MonthCharges():
            for receipt in result.party_receipts:
                yield "party_receipts", (result.reporting_month, receipt.party, pounds(receipt.receipt_pence))
        case Statement():
            for line in result.lines:
                money = map(pounds, (line.charge_pence, line.receipt_pence, line.interest_pence))
                yield "statements", (result.statement_month, line.reporting_month, result.party, line.gsp_group, *money)
        case MonthCapTakes():
            for take in result.rows:
                key = (result.reporting_month, take.supplier, take.gsp_group)
                yield "allocated_cap_takes", (*key, take.cap_take_wh / WH_PER_MWH, result.days_allocated)
        case CreditPosition():
            energy = (result.cei_mwh, result.mei_mwh, result.aei_mwh, result.indebtedness_mwh)
            cover = None if result.cover_gbp is None else result.cover_gbp.quantize(Decimal("0.01"), ROUND_HALF_UP)
            yield (
                "credit",
                (
                    result.as_of_date,
                    result.party,
                    *energy,
                    result.cover_percent,
                    result.level,
                    cover,
                    result.material_doubt,
                ),
            )
        case CreditLevelChange():
            yield "credit_levels", (result.as_of_date, result.party, result.previous_level, result.level)
        case HedgingTerms():
            for term in result.terms:
                yield "hedging_terms", (result.subject, term.effective_from, term.effective_to, term.hed, term.alf)
            for season in result.seasons:
                for period, pair in enumerate(zip(season.qmha_export_wh, season.qmha_import_wh, strict=True), 1):
                    yield "hedging_volumes", (result.subject, season.season, period, *(wh / WH_PER_MWH for wh in pair))
        case RegistrationChange():
            version = (result.flow, result.subject, result.applies_to, result.run_number, result.confirmed)
            what = (result.outcome, _joined(result.changes), _joined(result.breaches))
            changed_at = result.created_at and result.created_at.isoformat()
            yield "registration_audit", (*version, *what, result.changed_by or None, result.reason or None, changed_at)
        case SettlementCalendar():
            for entry in result.entries:
                yield (
                    "settlement_calendar",
                    (entry.settlement_date, entry.run_type, entry.agent, entry.due_date, entry.overridden),
                )
        case Status() if result.calculation == NOTES:
            yield from (("notes", (result.subject, note)) for note in result.notes)
        case Status():
            job = (result.period or None, result.run_type or None, result.calculation, result.subject or None)
            details = (_joined(result.arrived), _joined(describe_missing(result)), _joined(result.notes))
            yield "status", (*job, result.state, result.restated, *details)
        case Rejection():
            yield "rejected", (result.source, result.line, result.reason, result.flow or None)
