"""The returns and standing data that Supplier Charges are made from."""

from decimal import Decimal
from typing import Annotated

from processors.market import codes, limits
from processors.market import fields as f
from processors.market.flows import CapTake, FlowRow, MonthlyFlow
from processors.market.standing_flows import DatedRow, StandingFlow, StandingRow


class SupplierCapTakes(MonthlyFlow, frozen=True, kw_only=True):
    """P0120002: every Supplier Cap Take for a month. Its arrival starts the month's calculation."""

    name = "supplier-cap-takes"
    is_sparse = False

    rows: tuple[CapTake, ...]
    """The rows."""


class Sp08Row(FlowRow, frozen=True, kw_only=True):
    identity = ("gsp_group", "settlement_date", "run_type")

    gsp_group: f.GspGroup
    settlement_date: f.SettlementDate
    run_type: f.RunType
    actual_wh: Annotated[int, f.total_energy("actual_mwh")]
    """Energy settled on actual readings, in Wh."""
    total_wh: Annotated[int, f.total_energy("total_mwh")]
    """All the energy settled, in Wh."""

    def fault(self) -> str | None:
        return "the energy on actuals is more than the total" if self.actual_wh > self.total_wh else None


class Sp08Energy(MonthlyFlow, frozen=True, kw_only=True):
    """A supplier's PARMS return of the energy it settled on actual readings."""

    name = "sp08-energy"
    identity = ("reporting_month", "supplier", "serial")

    supplier: f.Supplier
    serial: Annotated[str, f.choice(*codes.SP08_SERIALS)]
    """SP01, SP02, SP04, SP08a, SP08b or SP08c."""
    rows: tuple[Sp08Row, ...]
    """The rows."""


class GroupDays(FlowRow, frozen=True, kw_only=True):
    identity = ("gsp_group",)

    gsp_group: f.GspGroup
    days: Annotated[int, f.Spec("whole", 0, limits.DAYS, unit="days?")]
    """Days late (SP01, SP02) or without half hourly metering (SP04)."""


class SerialDays(MonthlyFlow, frozen=True, kw_only=True):
    """A supplier's PARMS return of days late (SP01, SP02) or days without half hourly metering (SP04)."""

    name = "serial-days"
    identity = ("reporting_month", "supplier", "serial")

    supplier: f.Supplier
    serial: Annotated[str, f.choice(*codes.DAY_SERIALS)]
    """SP01, SP02, SP04, SP08a, SP08b or SP08c."""
    rows: tuple[GroupDays, ...]
    """The rows."""


class Relief(FlowRow, frozen=True, kw_only=True):
    identity = ("supplier", "gsp_group", "serial")

    supplier: f.Supplier
    gsp_group: Annotated[f.GspGroup, f.MAY_BE_EMPTY] | None
    """GSP Group id. Null, for SP01 or SP02, covers every group."""
    serial: f.Serial
    relief: Annotated[Decimal, f.fraction()]
    """The fraction of the charge that force majeure takes off."""

    def fault(self) -> str | None:
        is_placed = self.gsp_group or self.serial in ("SP01", "SP02")
        return None if is_placed else f"relief for {self.serial} needs a gsp_group"


class ForceMajeure(MonthlyFlow, frozen=True, kw_only=True):
    """All the force majeure relief for a month."""

    name = "force-majeure"

    rows: tuple[Relief, ...]
    """The rows."""


class FundingShare(FlowRow, frozen=True, kw_only=True):
    identity = ("party",)

    party: f.Party
    share: Annotated[Decimal, f.fraction(limits.POUNDS)]
    """Used in proportion to the other shares."""


class FundingShares(MonthlyFlow, frozen=True, kw_only=True):
    """Every Trading Party's Main Funding Share for a month."""

    name = "funding-shares"

    rows: tuple[FundingShare, ...]
    """The rows."""

    def fault(self) -> str | None:
        return None if any(row.share for row in self.rows) else "the shares add up to zero"


MONTHLY_FLOWS = (SupplierCapTakes, Sp08Energy, SerialDays, ForceMajeure, FundingShares)


class PerformanceTarget(DatedRow, frozen=True, kw_only=True):
    identity = ("serial", "run_type", "effective_from")

    serial: f.Serial
    run_type: Annotated[f.RunType, f.MAY_BE_EMPTY] | None = None
    standard: Annotated[Decimal, f.fraction(), f.MAY_BE_EMPTY] | None = None
    """The fraction of energy to be settled on actual readings. SP08 only."""
    rate_gbp: Annotated[Decimal, f.money(0, 1_000_000), f.MAY_BE_EMPTY] | None = None
    """Pounds a day, or for SP08 pounds per MWh short."""

    def fault(self) -> str | None:
        given = (self.run_type is not None, self.standard is not None)
        if self.serial in codes.SP08_SERIALS:
            return None if all(given) else f"an {self.serial} target needs a run_type and standard"
        return f"an {self.serial} target has no run_type or standard" if any(given) else None


class PerformanceTargets(StandingFlow, frozen=True, kw_only=True):
    """The standard and charge rate of each PARMS serial."""

    name = "performance-targets"
    rows: tuple[PerformanceTarget, ...]


class AnnualTake(StandingRow, frozen=True, kw_only=True):
    identity = ("financial_year", "gsp_group")

    financial_year: Annotated[f.Int32, f.Spec("financial year", limits.FIRST_DATE.year, limits.LAST_DATE.year)]
    """The year in which it began, on 1 April."""
    gsp_group: f.GspGroup
    annual_take_wh: Annotated[int, f.total_energy("take_mwh")]
    """The take over the year, in Wh."""


class AnnualTakes(StandingFlow, frozen=True, kw_only=True):
    """Each GSP Group's take over a financial year, which shares out the cap before P157."""

    name = "annual-takes"
    rows: tuple[AnnualTake, ...]
