"""What the losses processor publishes. `schemas/` documents every field."""

from datetime import date

from processors.market.quantities import Floats, Ints
from processors.market.results import Lineage, Result

UNITS_PER_PART = 400
"""Keeps the fullest part, on a 50-period day, under Kafka's default message limit."""


class TlmPart(Result, frozen=True, kw_only=True):
    """Transmission Loss Multipliers for some of one zone's BM Units, in every period of a run."""

    topic = "results.tlm"
    identity = ("settlement_date", "run_type", "zone", "part")

    settlement_date: date
    run_type: str
    zone: str
    part: int
    parts: int
    edition: str
    bm_units: tuple[str, ...]
    lead_parties: tuple[str, ...]
    tlf: Floats
    metered_wh: Ints
    tlm: Floats
    loss_adjusted_mwh: Floats
    f_mwh: Floats | None
    hedge_mwh: Floats | None
    defaulted: bool
    lineage: Lineage


class FFactorPart(Result, frozen=True, kw_only=True):
    """P109 F factors for some of one zone's hedged BM Units. A unit in no part has F = 0."""

    topic = "results.f-factors"
    identity = ("settlement_date", "run_type", "zone", "part")

    settlement_date: date
    run_type: str
    zone: str
    part: int
    parts: int
    edition: str
    bm_units: tuple[str, ...]
    f_mwh: Floats
    lineage: Lineage


class LossPeriods(Result, frozen=True, kw_only=True):
    """A run's totals for each period, with the intermediate values that SAA-I014 would carry under P109."""

    topic = "results.loss-periods"
    identity = ("settlement_date", "run_type")

    settlement_date: date
    run_type: str
    edition: str
    tlm_parts: int
    f_factor_parts: int
    gamma: float | None
    losses_wh: Ints
    delivering_wh: Ints
    offtaking_wh: Ints
    alf_delivering: Floats
    alf_offtaking: Floats
    tlmo_delivering: Floats
    tlmo_offtaking: Floats
    unbalanced_periods: tuple[int, ...]
    subjects: tuple[str, ...]
    subject_export_wh: Ints
    subject_import_wh: Ints
    defaulted: bool
    lineage: Lineage


class IndicativeTlmPart(Result, frozen=True, kw_only=True):
    """BMRA's indicative TLMs for some of one zone's BM Units, from the estimated TLMO."""

    topic = "results.indicative-tlm"
    identity = ("settlement_date", "zone", "part")

    settlement_date: date
    zone: str
    part: int
    parts: int
    bm_units: tuple[str, ...]
    tlf: Floats
    tlm_delivering: Floats
    tlm_offtaking: Floats
    expected_units: tuple[str, ...]
    expected_wh: Ints
    f_mwh: Floats
    tlm: Floats
    lineage: Lineage
