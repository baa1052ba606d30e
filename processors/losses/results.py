"""What the losses stage publishes, and its tables."""

from collections.abc import Iterator
from math import isnan

import numpy as np

from processors.market import fields as f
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

    settlement_date: f.SettlementDate
    run_type: f.RunType
    zone: str
    """A GSP Group; TRANSMISSION for units in none; or INTERCONNECTORS."""
    part: f.Part
    parts: f.Parts
    edition: f.Edition
    bm_units: f.BmUnitIds
    lead_parties: tuple[str, ...]
    """The Lead Party of each row."""
    tlf: Floats
    """The Transmission Loss Factor of each row."""
    metered_wh: f.IntGrid
    """QM in Wh, positive for export."""
    tlm: f.FloatGrid
    """Transmission Loss Multiplier."""
    loss_adjusted_mwh: f.FloatGrid
    """Volume after losses and hedging."""
    f_mwh: f.FloatGrid | None
    """F; null when no row is hedged."""
    hedge_mwh: f.FloatGrid | None
    """H, the energy that the hedge moves; null when no row is hedged."""
    defaulted: f.Defaulted
    lineage: Lineage

    def table_rows(self) -> Iterator[t.Rows]:
        f_mwh, hedge_mwh = (np.zeros(len(self.tlm)) if each is None else each for each in (self.f_mwh, self.hedge_mwh))
        tlf = [None if isnan(each) else each for each in self.tlf.tolist()]  # A unit in own scope need not have one.
        figures = (self.metered_wh / WH_PER_MWH, f_mwh, tlf, self.tlm, hedge_mwh, self.loss_adjusted_mwh)
        yield TLM.block(self.settlement_date, self.run_type, self.bm_units, *figures)


class FFactorPart(Result, frozen=True, kw_only=True):
    """P109 F factors for some of one zone's hedged BM Units. A unit in no part has F = 0."""

    topic = "results.f-factors"
    identity = ("settlement_date", "run_type", "zone", "part")

    settlement_date: f.SettlementDate
    run_type: f.RunType
    zone: str
    """A GSP Group; TRANSMISSION for units in none; or INTERCONNECTORS."""
    part: f.Part
    parts: f.Parts
    edition: f.Edition
    bm_units: f.BmUnitIds
    f_mwh: f.FloatGrid
    """F, the hedged volume."""
    lineage: Lineage


class LossPeriods(Result, frozen=True, kw_only=True):
    """A run's totals for each period, with the intermediate values that SAA-I014 would carry under P109."""

    topic = "results.loss-periods"
    identity = ("settlement_date", "run_type")
    tables = (LOSS_PERIODS, LOSS_SUBJECTS)

    settlement_date: f.SettlementDate
    run_type: f.RunType
    edition: f.Edition
    tlm_parts: f.Int32
    """How many messages on the TLM topic belong to this edition."""
    f_factor_parts: f.Int32
    """How many messages on the F factor topic belong to this edition."""
    gamma: float | None
    """P109's gamma. Null outside the phasing period."""
    losses_wh: Ints
    """L, the sum of all QM, in Wh. One value for each period of the day."""
    delivering_wh: Ints
    """The delivering side's QM in Wh. One value for each period of the day."""
    offtaking_wh: Ints
    """The offtaking side's QM in Wh. One value for each period of the day."""
    alf_delivering: Floats
    """ALF+. One value for each period of the day."""
    alf_offtaking: Floats
    """ALF-. One value for each period of the day."""
    tlmo_delivering: Floats
    """TLMO+. One value for each period of the day."""
    tlmo_offtaking: Floats
    """TLMO-. One value for each period of the day."""
    unbalanced_periods: tuple[int, ...]
    """Periods in which one side's QM adds up to zero, so that losses cannot be fully shared."""
    subjects: tuple[str, ...]
    """The GSP Groups and interconnectors, one a row."""
    subject_export_wh: f.IntGrid
    """GE or IE in Wh."""
    subject_import_wh: f.IntGrid
    """GI or II in Wh."""
    defaulted: f.Defaulted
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

    settlement_date: f.SettlementDate
    zone: str
    """A GSP Group; TRANSMISSION for units in none; or INTERCONNECTORS."""
    part: f.Part
    parts: f.Parts
    bm_units: f.BmUnitIds
    tlf: Floats
    """The Transmission Loss Factor of each row."""
    tlm_delivering: Floats
    """Each unit's indicative TLM when delivering, before any hedge."""
    tlm_offtaking: Floats
    """Each unit's indicative TLM when offtaking, before any hedge."""
    expected_units: tuple[str, ...]
    """The units with expected volumes: the rows of the arrays that follow."""
    expected_wh: f.IntGrid
    """Expected QM in Wh, positive for export."""
    f_mwh: f.FloatGrid
    """F, the hedged volume."""
    tlm: f.FloatGrid
    """Transmission Loss Multiplier."""
    lineage: Lineage

    def table_rows(self) -> Iterator[t.Rows]:
        day = self.settlement_date
        yield INDICATIVE.block(day, self.bm_units, self.tlf, self.tlm_delivering, self.tlm_offtaking)
        yield INDICATIVE_HEDGED.block(day, self.expected_units, self.expected_wh / WH_PER_MWH, self.f_mwh, self.tlm)
