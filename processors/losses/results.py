"""What the losses processor publishes, and its tables. `schemas/` documents every field."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from processors.market import result_tables as t
from processors.market.quantities import WH_PER_MWH, Floats, Ints
from processors.market.results import Lineage, Result

UNITS_PER_PART = 400
"""Keeps the fullest part, on a 50-period day, under Kafka's default message limit."""


_RUN_PERIOD = [t.DAY, t.RUN, t.PERIOD]
_F, _TLF, _TLM = t.Heading("f_mwh", "F (MWh)", "volume"), *t.all_of("factor", tlf="TLF", tlm="TLM")
TLM = t.ResultTable(
    "tlm",
    "Each unit's F and TLM in each period.",
    [*_RUN_PERIOD, t.UNIT],
    [
        t.Heading("metered_mwh", "Metered (MWh)", "volume"),
        _F,
        _TLF,
        _TLM,
        *t.all_of("volume", hedge_mwh="Hedge (MWh)", loss_adjusted_mwh="Loss-adjusted (MWh)"),
    ],
)
LOSS_PERIODS = t.ResultTable(
    "loss_periods",
    "A run's losses and loss factors in each period.",
    _RUN_PERIOD,
    [
        t.Heading("losses_mwh", "Losses (MWh)", "volume"),
        *t.all_of("factor", alf_delivering="ALF delivering", alf_offtaking="ALF offtaking"),
        *t.all_of("factor", tlmo_delivering="TLMO delivering", tlmo_offtaking="TLMO offtaking"),
        *t.all_of("volume", delivering_mwh="Delivering (MWh)", offtaking_mwh="Offtaking (MWh)"),
        t.Heading("gamma", "Gamma", "factor"),
        t.Heading("balanced", "Balanced", "flag"),
        t.DEFAULTED,
    ],
)
LOSS_SUBJECTS = t.ResultTable(
    "loss_subjects",
    "GE and GI for each GSP Group, and IE and II for each interconnector.",
    [*_RUN_PERIOD, t.SUBJECT],
    t.all_of("volume", subject_export_mwh="Export (MWh)", subject_import_mwh="Import (MWh)"),
)
INDICATIVE = t.ResultTable(
    "indicative_tlm",
    "Each unit's TLM before its volumes exist.",
    [t.DAY, t.UNIT],
    [_TLF, *t.all_of("factor", tlm_delivering="Delivering", tlm_offtaking="Offtaking")],
)
INDICATIVE_HEDGED = t.ResultTable(
    "indicative_hedged_tlm",
    "Indicative TLMs with the hedge that expected volumes give.",
    [t.DAY, t.PERIOD, t.UNIT],
    [t.Heading("expected_qm_mwh", "Expected (MWh)", "volume"), _F, _TLM],
)


class TlmPart(Result, frozen=True, kw_only=True):
    """Transmission Loss Multipliers for some of one zone's BM Units, in every period of a run."""

    topic = "results.tlm"
    identity = ("settlement_date", "run_type", "zone", "part")
    tables = (TLM,)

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

    def table_rows(self) -> Iterator[t.Rows]:
        f_mwh, hedge_mwh = (np.zeros(len(self.tlm)) if each is None else each for each in (self.f_mwh, self.hedge_mwh))
        figures = (self.metered_wh / WH_PER_MWH, f_mwh, self.tlf.tolist(), self.tlm, hedge_mwh, self.loss_adjusted_mwh)
        yield TLM.block(self.settlement_date, self.run_type, self.bm_units, *figures)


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
    tables = (LOSS_PERIODS, LOSS_SUBJECTS)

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

    def table_rows(self) -> Iterator[t.Rows]:
        run = self.settlement_date, self.run_type
        factors = (self.alf_delivering, self.alf_offtaking, self.tlmo_delivering, self.tlmo_offtaking)
        losses, *sides = (wh / WH_PER_MWH for wh in (self.losses_wh, self.delivering_wh, self.offtaking_wh))
        balanced = ~np.isin(np.arange(1, len(losses) + 1), self.unbalanced_periods)
        yield LOSS_PERIODS.block(*run, losses, *factors, *sides, self.gamma, balanced, self.defaulted)
        totals = (wh / WH_PER_MWH for wh in (self.subject_export_wh, self.subject_import_wh))
        yield LOSS_SUBJECTS.block(*run, self.subjects, *totals)


class IndicativeTlmPart(Result, frozen=True, kw_only=True):
    """BMRA's indicative TLMs for some of one zone's BM Units, from the estimated TLMO."""

    topic = "results.indicative-tlm"
    identity = ("settlement_date", "zone", "part")
    tables = (INDICATIVE, INDICATIVE_HEDGED)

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

    def table_rows(self) -> Iterator[t.Rows]:
        day = self.settlement_date
        yield INDICATIVE.block(day, self.bm_units, self.tlf, self.tlm_delivering, self.tlm_offtaking)
        yield INDICATIVE_HEDGED.block(day, self.expected_units, self.expected_wh / WH_PER_MWH, self.f_mwh, self.tlm)
