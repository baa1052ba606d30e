"""The flows that only the losses stage reads."""

from typing import Annotated

from processors.market import fields as f
from processors.market.flows import DailyFlow, FlowRow, GridFlow
from processors.market.quantities import Ints
from processors.market.standing_flows import DatedRow, StandingFlow


class ReportedUnit(FlowRow, frozen=True, kw_only=True):
    identity = ("bm_unit",)

    bm_unit: f.BmUnitId
    lead_party: f.Party | None = None
    trading_unit: Annotated[str, f.Spec("trading unit")] | None = None
    tlf: Annotated[float, f.factor()] | None = None


class ReportedUnits(DailyFlow, frozen=True, kw_only=True):
    """A settlement report's, or B1610's, own account of its BM Units. For that day and run it outranks the register."""

    name = "reported-units"
    identity = ("settlement_date", "run_type")
    is_sparse = True
    has_file = False
    added_fields = late_read_fields = ("states_trading_units", "system_operator")

    run_type: f.RunType
    rows: tuple[ReportedUnit, ...]
    is_open_data: f.Flag = False
    states_trading_units: f.Flag = False
    system_operator: f.Party | None = None


class ExpectedVolumes(GridFlow, frozen=True, kw_only=True):
    """Volumes expected ahead of a day, for indicative TLMs. With no units it asks for the day's plain ones."""

    name = "expected-volumes"
    is_sparse = True
    row_fields = ("bm_units",)

    bm_units: tuple[f.BmUnitId, ...]
    expected_wh: Annotated[Ints, f.energy("expected_mwh"), f.EXPORTED, f.SERIES]


class EstimatedTlmo(DatedRow, frozen=True, kw_only=True):
    identity = ("effective_from",)

    tlmo_delivering: Annotated[float, f.factor(), f.heading("", "ETLMOj+", "ETLMO+")]
    tlmo_offtaking: Annotated[float, f.factor(), f.heading("", "ETLMOj-", "ETLMO-")]


class EstimatedTlmos(StandingFlow, frozen=True, kw_only=True):
    """Estimated TLMO+ and TLMO-, for indicative TLMs."""

    name = "estimated-tlmo"
    rows: tuple[EstimatedTlmo, ...]
