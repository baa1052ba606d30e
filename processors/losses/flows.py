"""The flows that only indicative TLMs are made from."""

from typing import Annotated

from processors.market import fields as f
from processors.market.flows import GridFlow
from processors.market.quantities import Ints
from processors.market.standing_flows import DatedRow, StandingFlow


class ExpectedVolumes(GridFlow, frozen=True, kw_only=True):
    """Volumes expected ahead of a day, for indicative TLMs. With no units it asks for the day's plain ones."""

    name = "expected-volumes"
    is_sparse = True
    row_fields = ("bm_units",)

    bm_units: tuple[f.BmUnitId, ...]
    expected_wh: Annotated[Ints, f.energy("expected_mwh"), f.SERIES]


class EstimatedTlmo(DatedRow, frozen=True, kw_only=True):
    identity = ("effective_from",)

    tlmo_delivering: Annotated[float, f.factor(), f.heading("", "ETLMOj+", "ETLMO+")]
    tlmo_offtaking: Annotated[float, f.factor(), f.heading("", "ETLMOj-", "ETLMO-")]


class EstimatedTlmos(StandingFlow, frozen=True, kw_only=True):
    """Estimated TLMO+ and TLMO-, for indicative TLMs."""

    name = "estimated-tlmo"
    rows: tuple[EstimatedTlmo, ...]
