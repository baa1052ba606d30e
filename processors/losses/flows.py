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


UNKNOWN_SIDE = -1
NO_TLM = 0
"""What a series of Elexon's holds for a period that its file lacks."""

_Tlms = Annotated[f.FloatGrid, f.factor(10**12), f.SERIES]
"""Wide, since under P109 a hedged unit with a tiny volume has a huge TLM."""


class PublishedTlms(GridFlow, frozen=True, kw_only=True):
    """The TLMs that Elexon published for some units, with what else a party's extract of a settlement report says."""

    name = "published-tlms"
    identity = ("settlement_date", "run_type", "lead_party")
    row_fields = ("bm_units", "trading_units")

    run_type: f.RunType
    lead_party: Annotated[str, f.identifier("lead_party", "bsc", "bsc party id", "party id", "party")] | None = None
    """The Lead Party of all its units. Null to go by the register."""
    bm_units: f.BmUnitIds
    trading_units: (
        tuple[Annotated[str, f.Spec("trading unit"), f.heading("trading_unit", "trading unit name")], ...] | None
    ) = None
    """Each row's Trading Unit. Null to go by the register."""
    tlm: Annotated[_Tlms, f.heading("published_tlm", "transmission loss multiplier")]
    """Transmission Loss Multiplier."""
    delivering: Annotated[f.IntGrid | None, f.Spec("flags", 0, 1, absent=UNKNOWN_SIDE), f.SERIES] = None
    """1 on the delivering side, 0 on the offtaking side, and -1 where that is not given."""
    tlf: Annotated[f.FloatGrid | None, f.factor(), f.heading("published_tlf", "transmission loss factor"), f.SERIES] = (
        None
    )
    """Transmission Loss Factor."""
    volume_wh: Annotated[f.IntGrid | None, f.energy("bm_unit_metered_volume"), f.SERIES] = None
    """QM in Wh, positive for export."""
    trading_unit_wh: Annotated[f.IntGrid | None, f.energy("total_trading_unit_metered_volume"), f.SERIES] = None
    """The QM of the unit's whole Trading Unit in Wh, whose sign gives the side."""
    balancing_wh: Annotated[f.IntGrid | None, f.energy("period_bm_unit_balancing_services_volume"), f.SERIES] = None
    """QBS in Wh. It is only checked against the acceptances and balancing volumes."""


class PortalTlms(GridFlow, frozen=True, kw_only=True):
    """The Elexon Portal's TLM file: the TLM of each zone and side."""

    name = "portal-tlm"
    identity = ("settlement_date", "run_type")
    is_sparse = True
    row_fields = ("zones",)

    run_type: f.RunType
    zones: tuple[Annotated[str, f.Spec("zone number", column="zone"), f.OPTIONAL], ...]
    """Each row's zone, such as 14. From before zonal losses there is one row, whose zone is empty."""
    offtaking: Annotated[_Tlms, f.Spec(absent=NO_TLM)]
    """The offtaking side's TLM, or 0 for none."""
    delivering: Annotated[_Tlms, f.Spec(absent=NO_TLM)]
    """The delivering side's TLM, or 0 for none."""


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
