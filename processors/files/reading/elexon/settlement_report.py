"""A settlement report: one day and run, with every input to Trading Charges. An S0142 has the whole market."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from processors.files.reading.cells.numbers import NumberStyle
from processors.files.reading.elexon.envelope import Envelope
from processors.files.reading.elexon.report_records import Records, is_of_one_party, read_records
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.sources import InputFile
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import LINE, Bad, layout_of
from processors.files.reading.tables.layouts import METERED_VOLUMES
from processors.files.reading.tables.table import VOLUME_GAPS, Composite, GapRule, InputTable
from processors.files.reading.to_flows.period_flows import read_period_flows
from processors.files.reading.to_flows.row_flows import read_row_flows
from processors.files.reading.to_flows.unit_lookup import UnitLookup
from processors.losses.flows import ReportedUnit, ReportedUnits
from processors.market.errors import some_of
from processors.market.flows import Flow, GridForAnyRun, MeteredVolumes, SupplierVolumes, SystemPrices
from processors.market.results import Rejection
from processors.trading import flows as trading

Flows = Iterator[Flow | Rejection]
_GAPS: dict[type[Flow], GapRule] = {
    MeteredVolumes: VOLUME_GAPS,
    SupplierVolumes: VOLUME_GAPS,
    trading.NotifiedVolumes: GapRule("gaps in Elexon's FPNs count as zero"),
}
_RUN = ("settlement_date", "run_type", "run_number")


def given_as_other() -> pl.Expr:
    """From APC: compensation paid, less Replacement Reserve and compensation received."""
    return pl.sum_horizontal("paid", "paid_too") - pl.sum_horizontal("rr", "rr_deviation", "received")


def net_as_published() -> pl.Expr:
    """From APC."""
    return pl.col("caei") + pl.col("cnd") - pl.col("cbm") - pl.col("rcrc") + given_as_other()


@dataclass(frozen=True)
class ReportDay:
    source: str
    day: date
    run_type: str
    run_number: int
    envelope: Envelope
    records: Records

    @property
    def party(self) -> str | None:
        """Whose it is, if it is an S0141."""
        return self.records["SRH"]["party"][0] if is_of_one_party(self.envelope) else None

    @property
    def system_operator(self) -> str | None:
        """Only an S0142 names it."""
        return None if is_of_one_party(self.envelope) else self.records["SRH"]["party"][0]

    def check_has_bill(self) -> None:
        """An S0142 without one still gives TLMs, but an S0141 is of no use."""
        for kind, lacking in (("APD", "contracts"), ("SSD", "prices")):
            if not self.records[kind].height:
                raise UnreadableError(f"it has no {kind} record, so it gives no {lacking}.")

    @cached_property
    def units(self) -> pl.DataFrame:
        """A row for each unit and period. A unit is listed for the system, and again under its party with its TLF."""
        key = ["bm_unit", "period"]
        system = self.records["BPI"]
        parties = self.records["BP7"]
        own = parties.select(LINE, *key, "trading_unit", "fpn", "qm", "tlm", "tlf", "party")
        if not system.height:
            return own
        # A unit that trades alone has no Trading Unit in the system's list, and its own id under its party.
        shared = pl.when(pl.col("trading_unit") != pl.col("bm_unit")).then("trading_unit")
        of_party = own.select(*key, "tlf", "party", shared=shared).unique(key, keep="first")
        listed = system.join(of_party, on=key, how="left")
        listed = listed.with_columns(pl.coalesce("trading_unit", "shared")).drop("shared")
        return pl.concat([listed, own.join(system, on=key, how="anti")], how="diagonal")

    def reported_units(self) -> ReportedUnits:
        """Its Trading Units are the ones that were settled."""
        said = pl.col("party", "trading_unit", "tlf").drop_nulls().first()
        rows = self.units.drop_nulls("bm_unit").group_by("bm_unit").agg(said).iter_rows()
        return ReportedUnits(
            source=self.source,
            line=2,
            settlement_date=self.day,
            run_type=self.run_type,
            run_number=self.run_number,
            created_at=self.envelope.created_at,
            states_trading_units=True,
            system_operator=self.system_operator,
            rows=tuple(
                ReportedUnit(bm_unit=u, lead_party=party, trading_unit=tu, tlf=tlf)
                for u, party, tu, tlf in sorted(rows)
            ),
        )

    def _flows(self, kind: type[Flow], rows: pl.DataFrame, unit_lookup: UnitLookup, options: ReadOptions) -> Flows:
        """By way of the same checks as a user's own table."""
        keys = {"settlement_date": self.day, "run_type": self.run_type, "run_number": self.run_number}
        keys["created_at"] = self.envelope.created_at.isoformat()
        layout = layout_of(kind)
        frame = rows.with_columns(pl.lit(str(value)).alias(name) for name, value in keys.items())
        names = [column.name for column in layout.columns if column.name in frame.columns]
        cells = (
            pl.col(n) if n in layout.measures and frame[n].dtype == pl.Float64 else pl.col(n).cast(pl.String)
            for n in names
        )
        table = InputTable(self.source, layout, lambda: iter([frame.select(LINE, *cells)]), gaps=_GAPS.get(kind))
        read = read_period_flows if layout.measures else read_row_flows
        return read(table, unit_lookup, options)

    def volumes(self, unit_lookup: UnitLookup, options: ReadOptions) -> Flows:
        """Supplier units go by GSP Group, as demand, which is the negative of a metered volume."""
        suppliers = [
            unit for unit in self.units["bm_unit"].drop_nulls().unique() if unit_lookup.is_supplier(unit, self.day)
        ]
        # II volumes by GSP Group wait for the register. Those of a report are already settled, and need not.
        if self.run_type == "II" and not all(unit_lookup.registration(unit, self.day) for unit in suppliers):
            suppliers = []
        is_supplier = pl.col("bm_unit").cast(pl.String).is_in(suppliers).fill_null(False)
        yield from self._flows(
            MeteredVolumes, self.units.filter(~is_supplier).rename({"qm": "volume_mwh"}), unit_lookup, options
        )
        demands = self.units.filter(is_supplier).with_columns(demand_mwh=0 - pl.col("qm"))
        yield from self._flows(SupplierVolumes, demands, unit_lookup, options)

    def trading_inputs(self, unit_lookup: UnitLookup, options: ReadOptions) -> Flows:
        """A flow with no rows is sent too, since it says that nothing happened."""
        records = self.records
        zeroed = pl.col("offer", "bid").fill_null(0)
        sold = records["APD"].rename({"sold": "sold_mwh"})
        if not set(sold["account"].unique()) <= {"P", "C"}:
            options.note(
                self.source, "it has accounts other than P and C, so each party's accounts are taken together."
            )
            sold = sold.group_by("party", "period").agg(pl.col(LINE).min(), pl.col("sold_mwh").sum().round(4))
        accepted = records["BO4"].with_columns(zeroed).filter((pl.col("offer") != 0) | (pl.col("bid") != 0))
        prices = {
            f"{side}_gbp_per_mwh": pl.when(pl.col(side) == 0)
            .then(pl.col(f"{side}_price").fill_null(0))
            .otherwise(f"{side}_price")
            for side in ("offer", "bid")
        }
        in_pairs = np.bincount(accepted["unit_row"], accepted["offer"] + accepted["bid"], records["BP7"].height)
        other = (pl.col("qbs") - pl.Series(in_pairs, dtype=pl.Float64)).fill_null(0).round(4)
        balancing = records["BP7"].with_columns(
            other_balancing_mwh=other,
            baseline_mwh="baseline",
            trades=pl.col("wm").is_not_null() & pl.col("baseline").is_not_null(),
        )
        moved = records["MVR"].with_columns(
            party="to_party", percent=pl.col("percent").fill_null(0), fixed_mwh=pl.col("fixed").fill_null(0)
        )
        notifying = self.units.with_columns(fpn_mwh=pl.col("fpn").fill_null(0))
        for kind, rows in (
            (trading.Contracts, sold),
            (trading.Acceptances, accepted.with_columns(offer_mwh="offer", bid_mwh="bid", **prices)),
            (
                trading.BalancingVolumes,
                balancing.filter((pl.col("other_balancing_mwh") != 0) | pl.col("baseline").is_not_null()),
            ),
            (trading.Reallocations, moved),
        ):
            yield from self._flows(kind, rows, unit_lookup, options) if rows.height else [self._empty(kind)]
        if records["APC"].height:
            charges = records["APC"].with_columns(trading_charge_gbp=given_as_other().round(2))
            yield from self._flows(trading.TradingCharges, charges, unit_lookup, options)
        yield from self._flows(trading.NotifiedVolumes, notifying, unit_lookup, options)

    def _empty(self, kind: type[GridForAnyRun]) -> Flow:
        layout = layout_of(kind)
        empty = {
            c.field: () if c.name in layout.labels else np.zeros(0, np.int64)
            for c in layout.columns
            if c.name in (*layout.labels, *layout.measures) and not c.may_be_absent
        }
        version = {"run_type": self.run_type, "run_number": self.run_number, "created_at": self.envelope.created_at}
        return kind(source=self.source, settlement_date=self.day, **version, **empty)  # type: ignore[arg-type]

    def flows(self, unit_lookup: UnitLookup, options: ReadOptions) -> Flows:
        yield from self.volumes(unit_lookup, options)
        if self.records["BP7"].height:
            yield self.reported_units()
        if self.records["APD"].height:
            yield from self.trading_inputs(unit_lookup, options)
        yield from self.prices(unit_lookup, options)

    def prices(self, unit_lookup: UnitLookup, options: ReadOptions) -> Flows:
        return self._flows(SystemPrices, self.records["SPI"], unit_lookup, options)


@dataclass(frozen=True, kw_only=True)
class SettlementReport(Composite):
    file: InputFile
    envelope: Envelope

    @property
    def day(self) -> date | None:
        """Going by its first record alone. None if that does not say."""
        kind, *fields = self.envelope.first_record.split("|")
        day = METERED_VOLUMES.column("settlement_date").read(fields[0], NumberStyle()) if fields else None
        return day if kind == "SRH" and isinstance(day, date) else None

    def read(self, options: ReadOptions) -> ReportDay:
        return read_report(self.file, self.envelope, options)


def open_settlement_report(source: InputFile, envelope: Envelope, options: ReadOptions) -> SettlementReport:
    def flows(unit_lookup: UnitLookup) -> Flows:
        return read_report(source, envelope, options).flows(unit_lookup, options)

    form = f"Elexon's {envelope.file_type}"
    return SettlementReport(source.name, "a settlement report", form, flows, file=source, envelope=envelope)


def read_report(source: InputFile, envelope: Envelope, options: ReadOptions) -> ReportDay:
    found = read_records(source, envelope, options)
    headers = found["SRH"]
    if not headers.height:
        raise UnreadableError("it has no SRH record to say which day and run it reports.", 2)
    if headers.height > 1:
        raise UnreadableError("it has a second SRH record, but a report is for one day and run.", headers[LINE][1])
    columns = (replace(METERED_VOLUMES.column(name), may_be_empty=False) for name in _RUN)
    run = [column.read(headers[column.name][0], NumberStyle()) for column in columns]
    for value in run:
        if isinstance(value, Bad):
            raise UnreadableError(f"in the SRH record, {value.reason}", headers[LINE][0])
    if is_of_one_party(envelope) and headers["party"][0] is None:
        raise UnreadableError("field 8 of its SRH record is empty, so it is no party's report.", headers[LINE][0])
    day, run_type, run_number = run
    reserve = found["APC"].filter(pl.sum_horizontal(pl.col("rr", "rr_deviation").abs()) > 0)["party"].to_list()
    if reserve or found["BRR"].height:
        whose = f" ({some_of(reserve)})" if reserve else ""
        options.note(source.name, f"it has Replacement Reserve{whose}, which is taken as given. Imbalances may differ.")
    return ReportDay(source.name, day, run_type, run_number, envelope, found)
