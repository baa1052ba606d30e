"""Between two reports of a day, a bill's change is laid on what changed and on nothing else."""

from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace

from processors.analysis.reconcile import reconcile
from processors.analysis.reconcile.runs import CAUSES, RunMovement
from processors.market.flows import MeteredVolumes, SystemPrices
from processors.market.quantities import WH_PER_MWH
from processors.market.standing_flows import BmUnits
from processors.sample.market import MarketSpec, sample_flows
from processors.trading import flows as f
from tests.support.commands import halfhour
from tests.support.faults import FAULTS
from tests.support.settlement_report import sealed, settlement_report

DAY = date(2024, 5, 14)
OF_IMBALANCE = {"prices", "metering", "losses", "contracts", "other_energy", "unexplained"}


def moved(*paths):
    (found,) = (each for each in reconcile(paths) if isinstance(each, RunMovement))
    rows = {row["party"]: row for row in found.rows.to_dicts()}
    for row in rows.values():
        assert sum(Decimal(repr(row[name])) for name in CAUSES) == Decimal(repr(row["change"]))
    return rows


def causes_in(rows):
    return {name for row in rows.values() for name in OF_IMBALANCE if row[name]}


def test_a_change_in_metered_volumes_is_not_laid_on_tlms_or_reallocations():
    assert causes_in(moved(FAULTS / "movement-split")) == {"metering"}
    shown = halfhour("reconcile", FAULTS / "movement-split", "--party", "SU01").stdout
    assert "SU01 pays £12,522.45 more (Metered volumes +12,968.76, Residual -446.31)" in shown


def changed(flow):
    """The same flow with something altered, by the cause that the change should be laid on."""
    match flow:
        case SystemPrices():
            return {"prices": replace(flow, buy_gbp_per_mwh=tuple(each + 7 for each in flow.buy_gbp_per_mwh))}
        case f.Contracts():
            return {"contracts": replace(flow, sold_wh=flow.sold_wh * 2)}
        case f.Reallocations():
            return {"other_energy": replace(flow, share_ppb=flow.share_ppb // 2)}
        case BmUnits():
            return {"losses": replace(flow, rows=tuple(replace(row, tlf=row.tlf and 2 * row.tlf) for row in flow.rows))}
        case MeteredVolumes(sender="CDCA"):
            return {"metering": replace(flow, volume_wh=flow.volume_wh + WH_PER_MWH)}
    return {}


@pytest.fixture(scope="module")
def flows():
    return list(sample_flows(MarketSpec(first_day=DAY, days=1, run_types=["SF"], features=["credit"])))


def as_r1(report):
    return sealed("".join(report.decode().replace("|SF|", "|R1|").splitlines(keepends=True)[:-1]))


@pytest.mark.parametrize("cause", ["prices", "contracts", "other_energy", "losses", "metering"])
def test_each_cause_alone_moves_only_its_own_part(cause, flows, tmp_path):
    (tmp_path / "sf").write_bytes(settlement_report(flows, DAY))
    (tmp_path / "r1").write_bytes(as_r1(settlement_report([changed(each).get(cause, each) for each in flows], DAY)))
    # More generation means more losses, so the TLMs truly move with it.
    assert causes_in(moved(tmp_path)) == ({cause, "losses"} if cause == "metering" else {cause})
