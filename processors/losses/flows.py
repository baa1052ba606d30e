"""The flows that only the losses stage reads."""

from typing import Annotated

from processors.market import fields as f
from processors.market.flows import DailyFlow, FlowRow, GridFlow
from processors.market.standing_flows import DatedRow, StandingFlow


class ReportedUnit(FlowRow, frozen=True, kw_only=True):
    identity = ("bm_unit",)

    bm_unit: f.BmUnitId
    lead_party: f.Party | None = None
    """The Lead Party's id. Null to go by the register."""
    trading_unit: Annotated[str, f.Spec("trading unit")] | None = None
    """Its Trading Unit. Null to go by the register, unless states_trading_units is true."""
    tlf: Annotated[float, f.factor()] | None = None
    """Its TLF. Null to go by the register."""


class ReportedUnits(DailyFlow, frozen=True, kw_only=True):
    """A settlement report's, or B1610's, own account of its BM Units. For that day and run it outranks the register."""

    name = "reported-units"
    identity = ("settlement_date", "run_type")
    is_sparse = True
    has_file = False
    added_fields = late_read_fields = ("states_trading_units", "system_operator")
    last_in_schema = ("is_open_data",)

    run_type: f.RunType
    rows: tuple[ReportedUnit, ...]
    """One for each unit."""
    is_open_data: f.Flag = False
    """True for B1610, which gives only the ids. A TLF that the register lacks is then assumed."""
    states_trading_units: f.Flag = False
    """True for a settlement report. A unit with a null trading_unit then trades alone, whatever the register says."""
    system_operator: f.Party | None = None
    """The party that the report names as the System Operator. Null to go by the system_operator parameter."""


class ExpectedVolumes(GridFlow, frozen=True, kw_only=True):
    """Volumes expected ahead of a day, for indicative TLMs. With no units it asks for the day's plain ones."""

    name = "expected-volumes"
    is_sparse = True
    row_fields = ("bm_units",)

    bm_units: f.BmUnitIds
    expected_wh: Annotated[f.IntGrid, f.energy("expected_mwh"), f.EXPORTED, f.SERIES]
    """Expected QM in Wh, positive for export."""

    @property
    def is_bare_request(self) -> bool:
        return not self.bm_units and self.run_number == 1


class EstimatedTlmo(DatedRow, frozen=True, kw_only=True):
    identity = ("effective_from",)

    tlmo_delivering: Annotated[float, f.factor(), f.heading("", "ETLMOj+", "ETLMO+")]
    """TLMO+."""
    tlmo_offtaking: Annotated[float, f.factor(), f.heading("", "ETLMOj-", "ETLMO-")]
    """TLMO-."""


class EstimatedTlmos(StandingFlow, frozen=True, kw_only=True):
    """Estimated TLMO+ and TLMO-, for indicative TLMs."""

    name = "estimated-tlmo"
    rows: tuple[EstimatedTlmo, ...]
