"""The messages that are read from a run's working."""

from collections.abc import Collection, Iterator

import numpy as np

from processors.market.quantities import WH_PER_MWH, Floats, Ints
from processors.market.records import digest, picked
from processors.market.results import Lineage, Result
from processors.trading.results import ImbalancePart, TradingPeriods, UnitChargesPart
from processors.trading.working import TradingWorking

_ACCOUNTS_PER_PART, _UNIT_PERIODS_PER_PART = 200, 4_000


def run_results(working: TradingWorking, parties: Collection[str], used: Lineage) -> Iterator[Result]:
    """Of the accounts, only those parties' are shown. The totals come last: they say how many parts went before."""
    inputs, balancing, billed = working.inputs, working.balancing, set(parties)
    edition = digest([used, sorted(billed)])
    shown = np.array([at for at, (party, _) in enumerate(working.accounts.names) if party in billed], np.int64)
    parts = [*_imbalance_parts(working, shown, edition, used), *_unit_parts(working, edition, used)]
    yield from parts
    has_totals = inputs.acceptances is not None and inputs.energy.own is None
    imbalance_gbp = working.accounts.caei.gbp[shown].sum(axis=0)
    yield TradingPeriods(
        settlement_date=inputs.day,
        run_type=inputs.run_type,
        edition=edition,
        other_parts=len(parts),
        imbalance_gbp=imbalance_gbp if inputs.contracts else np.full_like(imbalance_gbp, np.nan),
        bm_gbp=balancing.cbm.gbp.sum(axis=0) if has_totals else None,
        non_delivery_gbp=balancing.cnd.gbp.sum(axis=0) if has_totals else None,
        lineage=used,
    )


def _imbalance_parts(working: TradingWorking, shown: Ints, edition: str, used: Lineage) -> Iterator[ImbalancePart]:
    accounts, starts = working.accounts, range(0, len(shown), _ACCOUNTS_PER_PART)
    for part, start in enumerate(starts, 1):
        rows = shown[start : start + _ACCOUNTS_PER_PART]
        parties, letters = zip(*(accounts.names[row] for row in rows), strict=True)
        yield ImbalancePart(
            settlement_date=working.inputs.day,
            run_type=working.inputs.run_type,
            part=part,
            parts=len(starts),
            edition=edition,
            parties=parties,
            accounts=letters,
            credited_mwh=accounts.qace_mwh[rows].ravel(),
            balancing_mwh=accounts.qabs_mwh[rows].ravel(),
            deviation_mwh=accounts.qade_mwh[rows].ravel(),
            contract_mwh=accounts.sold_mwh[rows].ravel(),
            imbalance_mwh=accounts.qaei_mwh[rows].ravel(),
            imbalance_gbp=accounts.caei.gbp[rows].ravel(),
            residual_gbp=_residual_gbp(working, rows),
            lineage=used,
        )


def _residual_gbp(working: TradingWorking, rows: Ints) -> Floats | None:
    if working.rcrc is None:
        return None
    is_known = working.own_residual.is_known[rows, None] if working.own_residual else True
    return np.where(is_known, working.rcrc.gbp[rows], np.nan).ravel()


def _unit_parts(working: TradingWorking, edition: str, used: Lineage) -> Iterator[UnitChargesPart]:
    balancing, run = working.balancing, working.inputs.energy
    cells = np.argwhere(balancing.has_acceptance)
    starts = range(0, len(cells), _UNIT_PERIODS_PER_PART)
    for part, start in enumerate(starts, 1):
        rows, columns = cells[start : start + _UNIT_PERIODS_PER_PART].T
        places = balancing.places[rows]
        yield UnitChargesPart(
            settlement_date=working.inputs.day,
            run_type=working.inputs.run_type,
            part=part,
            parts=len(starts),
            edition=edition,
            periods=columns + 1,
            bm_units=picked(run.bm_units, places),
            lead_parties=picked(run.lead_parties, places),
            balancing_mwh=balancing.qbs_wh[rows, columns] / WH_PER_MWH,
            bm_gbp=balancing.cbm.gbp[rows, columns],
            non_delivery_gbp=balancing.cnd.gbp[rows, columns],
            lineage=used,
        )
