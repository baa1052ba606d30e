"""What the bills of a run in own scope lack or assume."""

from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from fractions import Fraction

import numpy as np

from processors.market.codes import SUPPLIER_TYPES
from processors.market.errors import some_of, unmatched
from processors.market.party_report import PartyReport
from processors.market.quantities import WH_PER_MWH, pounds, to_pence
from processors.trading.flows import Acceptances
from processors.trading.own_inputs import left_out
from processors.trading.own_parties import OwnParties
from processors.trading.own_signs import reversed_signs
from processors.trading.warnings import about_accounts
from processors.trading.working import TradingWorking

_ROUNDING_MWH, _ROUNDING_GBP = 0.001, 0.05
"""The most that a report's rounding could move each volume, and each period's charges."""


def about_own_units(working: TradingWorking) -> Iterator[str]:
    """These hold even with no contracts."""
    run = working.inputs.energy
    assert run.own
    if idle := run.own.without_volumes:
        yield f"{some_of(idle)} has no volumes, and counts as zero"
    yield from reversed_signs(working)


def about_own_bills(working: TradingWorking, parties: OwnParties) -> Iterator[str]:
    yield from _about_parties(working, parties)
    yield from left_out(working.inputs, parties.billed)
    yield from _missing_charges(working, parties.billed)
    yield from about_accounts(working, parties.billed)
    yield from _unlike_extract(working)
    yield from _outranked_tables(working)
    for report in working.inputs.reports:
        yield from _unlike_report(working, report)


def _about_parties(working: TradingWorking, parties: OwnParties) -> Iterator[str]:
    inputs = working.inputs
    if parties.on_contracts_alone:
        named = unmatched(parties.on_contracts_alone, set(inputs.energy.lead_parties))
        yield f"{named} leads no unit on any day held, so is billed on its contracts alone"
    if parties.awaited:
        yield f"{some_of(parties.awaited)} leads units, so is not billed until its metered volumes come"
    if unbilled := unmatched((row.party for row in (inputs.other.rows if inputs.other else ())), parties.billed):
        yield f"the other charges of {unbilled} are not used, since it is not billed"
    reporting = {each.party for each in inputs.reports}
    receivers = zip(working.reallocated.places.tolist(), working.reallocated.parties, strict=True)
    strangers = {party for at, party in receivers if inputs.energy.lead_parties[at] not in reporting} - {
        *parties.billed
    }
    leads = {inputs.energy.lead_parties[at] for at in working.reallocated.places.tolist()}
    others = [party for party in parties.billed if party not in leads]
    if slips := [party for party in strangers if get_close_matches(party, others, 1)]:
        yield f"energy is reallocated to {unmatched(slips, others)}, which is not billed"


def _missing_charges(working: TradingWorking, billed: Sequence[str]) -> Iterator[str]:
    inputs, run = working.inputs, working.inputs.energy
    accepted = inputs.served[Acceptances]
    # A supplier's unit seldom has an acceptance, and an interconnector's never.
    may_balance = {
        party for party, kind in zip(run.lead_parties, run.types, strict=True) if kind not in (*SUPPLIER_TYPES, "I")
    }
    if accepted.table is None and (lacking := sorted(may_balance - {each.party for each in accepted.reports})):
        yield f"no acceptances have come, so the bill of {some_of(lacking)} has no BM Unit cashflow or non-delivery"
    if lacking := [party for party in billed if party in working.bills and _lacks_residual(working, party)]:
        yield f"the residual of {some_of(lacking)} is left out. It needs residual_rates, or this run's S0141"
    residual = working.own_residual
    if run.own and residual and (residual.is_known & ~residual.is_from_report).any():
        yield from run.own.assumed_sides


def _lacks_residual(working: TradingWorking, party: str) -> bool:
    """A party with no weight has none to lack."""
    rows = [row for row, (name, _) in enumerate(working.accounts.names) if name == party]
    return working.bills[party].residual_pence is None and bool(working.accounts.weight_mwh[rows].any())


def _unlike_extract(working: TradingWorking) -> Iterator[str]:
    run, balancing = working.inputs.energy, working.balancing
    assert run.own
    ours = dict(zip((run.bm_units[place] for place in balancing.places), balancing.qbs_wh, strict=True))
    gaps_wh = {unit: np.abs(qbs_wh - ours.get(unit, 0)) for unit, qbs_wh in run.own.published_qbs_wh.items()}
    if units := [
        unit for unit in run.bm_units if unit in gaps_wh and gaps_wh[unit].max() > 10 * _ROUNDING_MWH * WH_PER_MWH
    ]:
        yield (
            f"the extract gives {some_of(units)} a balancing volume that acceptances and balancing_volumes do not, "
            "so its party's imbalance is out by the difference"
        )


def _outranked_tables(working: TradingWorking) -> Iterator[str]:
    """A table that names no run, or an earlier one, is meant to give way."""
    inputs = working.inputs
    for kind, serving in inputs.served.items():
        table = serving.table
        if table and table.run_type == inputs.run_type:
            subjects = {*getattr(table, "bm_units", ())} or {*getattr(table, "parties", ())}
            if parties := [each.party for each in serving.reports if subjects & {each.party, *each.bm_units}]:
                yield f"the S0141 of {some_of(parties)} takes the place of its rows in the {kind.name}"


def _unlike_report(working: TradingWorking, report: PartyReport) -> Iterator[str]:
    if report.net_gbp is None:
        return
    ours, theirs = working.bills[report.party].net_pence, to_pence(Fraction(report.net_gbp))
    if abs(ours - theirs) > 100 * _rounding_gbp(working, report):
        yield (
            f"the S0141 of {report.party} has a net of £{pounds(theirs):,}, and ours is £{pounds(ours):,}. "
            "`halfhour reconcile` says why. To invoice Elexon's figure, give it in billed_charges"
        )


def _rounding_gbp(working: TradingWorking, report: PartyReport) -> float:
    """How far a net may be from one that is worked out from the report's rounded figures."""
    volumes = len(report.bm_units) + len(report.rows_of("received_wh")) + len(report.rows_of("offer_wh")) + 1
    system_gbp = np.maximum(np.abs(working.sbp), np.abs(working.ssp)).sum()
    accepted_gbp = sum(np.abs(side.gbp_per_mwh).sum() for side in (working.balancing.offers, working.balancing.bids))
    return float(_ROUNDING_MWH * (volumes * system_gbp + 2 * accepted_gbp) + _ROUNDING_GBP * len(working.sbp))
