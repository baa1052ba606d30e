"""Small markets that between them hold every type of flow, each in a place where some figure rests on it.

They also take every road by which a figure reaches another day or run. The numbers are arbitrary, but differ between
days and between runs, so that a flow left out changes a figure. A new type of flow, or a new default, belongs here.
"""

from datetime import date
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from msgspec.structs import replace

from processors.charges.flows import AnnualTake
from processors.credit.flows import DoubtClaim
from processors.losses.flows import EstimatedTlmo, ExpectedVolumes, ReportedUnit, ReportedUnits
from processors.market import flows as f
from processors.market import standing_flows as s
from processors.market.credit_terms import Cover
from processors.market.events import Horizon, Reprocess
from processors.market.flows import SystemPrices
from processors.trading.flows import (
    Acceptances,
    BalancingVolumes,
    Contracts,
    NotifiedVolumes,
    Reallocations,
    TradingCharge,
    TradingCharges,
)
from processors.volumes.flows import (
    MISSING_READING,
    AggregatedConsumption,
    AnnualConsumption,
    Appointment,
    ConsumptionClass,
    Eac,
    Meter,
    MeterReadings,
    ProfileCoefficients,
)
from processors.volumes.meters.batches import batch_of
from tests.own_data import party as own
from tests.support import balancing as b
from tests.support import charges
from tests.support.market import day, deadline, grid, metered, parameters, standing, supplier, take, unit, wh
from tests.support.user_files import flows_of

START = date(2004, 1, 1)
GAP = 6
"""The period in which a meter has no reading."""


def sent(on, run_type, mwh):
    demand = {"2__A1": mwh - 30, "2__A2": 28}
    return [
        metered(on, run_type, {"T_1": mwh}),
        supplier(on, run_type, demand, {"2__A1": mwh, "2__A2": 40}),
        take(on, run_type, sum(demand.values())),
    ]


def suppliers(**second):
    assessed = {"production": False, "gc_mw": 0.0, "dc_mw": -40.0, "wd_calf": 0.5, "nwd_calf": 0.4}
    return unit("2__A1", "G", **assessed), unit("2__A2", "G", lead_party="SUP2", **assessed | second)


def hedged():
    """Tuesday 29 June takes its II volumes from 25 May: a holiday and a late SF run rule out the two Tuesdays after."""
    qmha = s.Qmha(subject="T_1", season="summer", qmha_export_wh=(wh(9),) * 48, qmha_import_wh=(0,) * 48)
    late_sf = s.DueDate(settlement_date=day("2010-06-08"), run_type="SF", agent="SAA", due_date=day("2010-07-30"))
    return [
        standing(unit("T_1", hed=True, tlf=None, zone="_A"), unit("I_1", "I"), *suppliers()),
        standing(qmha),
        standing(s.ZonalTlf(zone="_A", season="summer", tlf=0.01, effective_from=START)),
        standing(s.Holiday(day=day("2010-06-01"))),
        standing(late_sf),
        f.InputNote(outcome=f.NOTE, source="volumes.csv", text="a column is not used"),
        standing(s.RunTiming(run_type="SF", working_days=40, effective_from=day("2010-06-15"))),
        parameters(ii_method="gross", alpha="0.5"),
        *sent("2010-05-25", "SF", 100)[1:],
        *sent("2010-06-01", "SF", 110)[1:],
        *sent("2010-06-08", "SF", 120)[1:],
        *sent("2010-06-29", "II", 130)[::2],
        metered("2010-06-29", None, {"I_1": 1}, "FRANCE"),
        standing(EstimatedTlmo(effective_from=START, tlmo_delivering=-0.01, tlmo_offtaking=0.01)),
        ExpectedVolumes(settlement_date=day("2010-06-29"), bm_units=("T_1",), expected_wh=grid("2010-06-29", [90])),
        standing(s.CalendarMonth(calendar_month="2010-06")),
        Reprocess(),
    ]


def defaulted_runs():
    """Parts come from the previous run, from a reference day, and for a bank holiday from a Sunday."""
    return [
        standing(unit("T_1"), unit("I_1", "I"), *suppliers()),
        parameters(ii_method="gross"),
        *sent("2010-06-08", "SF", 100),
        metered("2010-06-08", None, {"I_1": 1}, "FRANCE"),
        deadline("2010-06-08", "R1", "SAA"),
        deadline("2010-06-29", "R1", "SAA"),
        *sent("2010-08-01", "SF", 110),
        metered("2010-08-01", "SF", {"I_1": 2}, "FRANCE"),
        deadline("2010-08-30", "II", "SAA"),
    ]


def totals(on, run_type, mwh):
    rows = {"bm_units": ("2__A1",), "cccs": ("HH",), "consumption_wh": grid(on, [mwh])}
    return AggregatedConsumption(settlement_date=day(on), run_type=run_type, gsp_group="_A", aggregator="HH", **rows)


def estimates(on, run_type, mwh):
    rows = (Eac(bm_unit="2__A2", ccc="NHH", profile="P", eac_wh=wh(mwh)),)
    return AnnualConsumption(settlement_date=day(on), run_type=run_type, gsp_group="_A", aggregator="NHH", rows=rows)


def profile(on):
    return ProfileCoefficients(settlement_date=day(on), profiles=("P",), coefficients=np.full(48, 1e-4))


def readings(on, mwh, has_gap=False):
    values = grid(on, [mwh])
    values[GAP - 1] = MISSING_READING if has_gap else values[GAP - 1]
    return MeterReadings(settlement_date=day(on), collector="DC", meters=("M1",), reading_wh=values)


def allocating(*aggregators):
    def consumption_class(kind, weight):
        return ConsumptionClass(ccc=kind.upper(), direction="import", kind=kind, scaling_weight=Decimal(weight))

    return [
        standing(unit("T_1"), *suppliers()),
        parameters(ii_method="allocated"),
        standing(consumption_class("hh", "0.5"), consumption_class("nhh", 1)),
        standing(*(Appointment(aggregator=name, gsp_group="_A", effective_from=START) for name in aggregators)),
    ]


def from_meters():
    """Gaps are estimated from earlier weeks: on an ordinary day, on a reference day and on a bank holiday."""
    meter = Meter(meter="M1", bm_unit="2__A2", gsp_group="_A", ccc="HH", aggregator="OURS", effective_from=START)
    return [
        *allocating("HH"),
        standing(meter),
        batch_of([replace(meter, bm_unit="2__A1", effective_from=day("2011-01-01"))], ""),
        readings("2010-05-11", 0.02),
        readings("2010-06-08", 0.03, has_gap=True),
        totals("2010-06-08", "SF", 50),
        *sent("2010-06-08", "SF", 60)[::2],
        *sent("2010-06-29", "II", 70)[::2],
        readings("2010-12-05", 0.04),
        readings("2010-12-06", 0.05),
        readings("2010-12-27", 0.06),
        readings("2010-12-28", 0.07),
        readings("2011-01-03", 0.08, has_gap=True),
        totals("2011-01-03", "II", 55),
        *sent("2011-01-03", "II", 80)[::2],
    ]


def defaulted_aggregators():
    """Consumption comes from a similar day, from the previous day, and on a reference day from its previous run."""
    return [
        *allocating("HH", "NHH"),
        totals("2010-03-02", "R1", 45),
        estimates("2010-03-08", "R1", 80_000),
        profile("2010-03-09"),
        *sent("2010-03-09", "SF", 90)[::2],
        deadline("2010-03-09", "SF", "SVAA"),
        totals("2010-06-08", "II", 50),
        estimates("2010-06-08", "SF", 90_000),
        profile("2010-06-08"),
        *sent("2010-06-08", "SF", 70)[::2],
        deadline("2010-06-08", "SF", "SVAA"),
        *sent("2010-07-27", "II", 80)[::2],
    ]


def defaulted_takes():
    """R1 falls back on a reference day, whose own SF run took its take from a day 13 weeks before that."""
    return [
        *allocating("HH"),
        take("2010-03-09", "SF", 58),
        totals("2010-06-08", "SF", 50),
        metered("2010-06-08", "SF", {"T_1": 60}),
        deadline("2010-06-08", "SF", "SVAA"),
        deadline("2010-08-17", "R1", "SAA"),
    ]


def one_kind_late():
    """An aggregator has lately sent both kinds of data, and today sends one."""
    both = AnnualConsumption(
        settlement_date=day("2010-06-07"),
        run_type="R1",
        gsp_group="_A",
        aggregator="HH",
        rows=estimates("2010-06-07", "R1", 90_000).rows,
    )
    return [
        *allocating("HH"),
        both,
        *(flow for on in ("2010-06-08", "2010-06-09") for flow in (totals(on, "SF", 50), profile(on))),
        *sent("2010-06-08", "SF", 90)[::2],
        *sent("2010-06-09", "SF", 95)[::2],
        deadline("2010-06-09", "SF", "SVAA"),
    ]


def contracts(on, **sold):
    return Contracts(settlement_date=day(on), parties=tuple(sold), sold_wh=grid(on, sold.values()))


def credit():
    """Windows with days on AEI, CEI and MEI, and parties that began to trade at different times."""
    price = (Decimal(50),) * 48
    other = TradingCharge(party="GEN", charge_gbp=Decimal("123.45"))
    return [
        standing(unit("T_1", credit_qualifying=True), *suppliers(credit_qualifying=True)),
        parameters(ii_method="allocated", credit_assessment_price=50),
        standing(*(Cover(party=each, effective_from=START, cover_gbp=Decimal(500_000)) for each in ("SUP", "SUP2"))),
        standing(DoubtClaim(party="GEN", effective_from=day("2010-08-31"))),
        contracts("2010-06-15", GEN=1, SUP=-1),
        contracts("2010-08-18", GEN=90, SUP2=-20),
        *sent("2010-08-18", "II", 100),
        SystemPrices(settlement_date=day("2010-08-18"), buy_gbp_per_mwh=price, sell_gbp_per_mwh=price),
        TradingCharges(settlement_date=day("2010-08-18"), rows=(other,)),
        metered("2010-08-19", "R1", {"T_1": 70}),
        supplier("2010-08-20", "SF", {"2__A1": 30, "2__A2": 25}),
        contracts("2010-08-31", GEN=99, SUP=-5, SUP2=-9),
        NotifiedVolumes(settlement_date=day("2010-08-31"), bm_units=("T_1",), fpn_wh=grid("2010-08-31", [90])),
    ]


def trading():
    """Offers and bids that are partly delivered, a reallocation, a secondary unit, and a run that corrects the last."""
    on, rows = day("2010-08-18"), lambda *mwh: grid("2010-08-18", mwh)

    def prices(pounds, run_type=None):
        buy, sell = (Decimal(pounds),) * 48, (Decimal(pounds - 9),) * 48
        return SystemPrices(settlement_date=on, run_type=run_type, buy_gbp_per_mwh=buy, sell_gbp_per_mwh=sell)

    acceptances = Acceptances(
        settlement_date=on,
        bm_units=("T_1", "T_1", "2__A1", "V_1"),
        pairs=("1", "2", "-1", "1"),
        offer_wh=rows(15, 5, 0, 2),
        bid_wh=rows(0, 0, -4, 0),
        offer_millipence_per_mwh=rows(120, 200, 0, 90) // 10,
        bid_millipence_per_mwh=rows(0, 0, 10, 0) // 10,
    )
    balancing = BalancingVolumes(
        settlement_date=on,
        bm_units=("T_1", "V_1"),
        other_wh=rows(1, 0),
        baseline_wh=rows(89, 1),
        trades=np.repeat([0, 1], 48),
    )
    moved = Reallocations(
        settlement_date=on, bm_units=("T_1",), parties=("SUP",), share_ppb=np.full(48, 333_333_300), fixed_wh=rows(1)
    )
    reported = tuple(ReportedUnit(bm_unit=each, tlf=0.004) for each in ("2__A1", "2__A2", "T_1", "V_1"))
    return [
        standing(unit("T_1", production=True), unit("V_1", "V", gsp_group="_A", lead_party="VLP"), *suppliers()),
        *(prices(50), prices(60, "R1"), acceptances, balancing, moved),
        replace(contracts(on, GEN=60, SUP=-20, SUP2=-20), accounts=("P", "C", "C")),
        NotifiedVolumes(settlement_date=on, bm_units=("2__A1", "T_1", "V_1"), fpn_wh=rows(-68, 90, 0)),
        *(metered(on, run_type, {"T_1": mwh, "V_1": 4}) for run_type, mwh in (("SF", 100), ("R1", 103))),
        *sent(on, "SF", 100)[1:],
        *sent(on, "R1", 103)[1:],
        ReportedUnits(settlement_date=on, run_type="R1", rows=reported),
    ]


def own_data():
    """One party's runs, each with its TLMs from another source, and a net that Elexon billed."""
    on = own.DAY
    return [
        own.OWN,
        standing(unit("T_GEN", zone="_A", production=True, gc_mw=200.0, wd_calf=0.5, nwd_calf=0.5)),
        parameters(credit_assessment_price=50),
        standing(EstimatedTlmo(effective_from=day("2024-04-01"), tlmo_delivering=-0.02, tlmo_offtaking=0.03)),
        *(metered(on, run_type, {"T_GEN": mwh}) for run_type, mwh in (("II", 99), ("SF", 98), ("R1", 97), ("R2", 96))),
        *(own.portal(zone_1=(1.04, 0.96)), own.published("R1", T_GEN=0.97), own.prices(), own.rates(2)),
        *(
            own.contracts(GEN=100),
            own.contracts("2024-05-22", GEN=90),
            own.billed("SF", GEN=5),
            own.billed("II", GEN=7),
        ),
    ]


def own_report():
    """A run from an S0141, with energy that is reallocated to its party."""
    with TemporaryDirectory() as folder:
        return flows_of(own.s0141(Path(folder), "SU02"))


def prices():
    """A published stack, one that is derived and rests on the next day's acceptances, and one at the Market Price."""
    on, action = "2024-05-14", b.Action
    short = b.Acceptance("T_1", 1, 170, [(174, 130), (180, 130)])
    expected = ExpectedVolumes(settlement_date=day("2024-05-16"), bm_units=("T_1",), expected_wh=grid(on, [-9]))
    return [
        standing(unit("T_1", tlf=0.01)),
        standing(EstimatedTlmo(effective_from=START, tlmo_delivering=-0.01, tlmo_offtaking=0.02)),
        *(b.notified(GAP, T_1=100), b.pairs(GAP, T_1={1: (50, 80, 70)}), b.accepted(short)),
        b.accepted(short._replace(number=2, points=[(-1260, 130), (-1200, 130)], issued=-1270), on="2024-05-15"),
        *(b.adjustments(GAP, (-1, -20)), b.adjusters(GAP, buy=2.0), b.index(GAP, (44, 1))),
        *b.stack(GAP, action("T_1", 0.5, 90, tlm=b.NONE), action("1", 5, 60), on="2024-05-16"),
        *(expected, *b.stack(GAP, on="2024-05-17"), b.index(GAP, (45, 1), on="2024-05-17")),
    ]


def billed_at_our_prices():
    actions = {period: [b.Action("1", 9, 50 + period)] for period in range(1, 49)}
    actions[GAP].append(b.Action("T_1", 5, 70))
    return [
        standing(unit("T_1", production=True), *suppliers()),
        *sent(b.DAY, "SF", 100),
        *(flow for period in actions for flow in b.stack(period, *actions[period])),
        b.notified(GAP, T_1=196),
    ]


def archived():
    """May is behind the horizon, so `ABSENT` has its figure."""
    flows = [standing(unit("T_1"), *suppliers()), *sent("2010-05-25", "SF", 100), *sent("2010-06-01", "SF", 110)]
    return [*flows, Horizon(first_month="2010-06")]


def restated():
    """May is closed under the rules before P157, and restated in the next statement. June has flows of its own."""
    annual = (AnnualTake(financial_year=2009, gsp_group=group, annual_take_wh=wh(9)) for group in ("_A", "_B"))
    first = charges.market(
        relief=charges.relief("BRAV", "_A", "SP08a", "0.25"),
        annual=standing(*annual),
        cutover=charges.parameters(p157_start_date="2010-07-01"),
        close=charges.close("2010-05", "2010-06-20T12:00"),
    )
    then = [
        charges.energy("ALFA", (965, 1000), run_number=2),
        charges.energy("ALFA", (900, 1000), month="2010-06"),
        charges.cap_takes({"_A": {"ALFA": 200}}, month="2010-06"),
        charges.funding_shares("2010-06"),
        charges.close("2010-06", "2010-07-20T12:00"),
    ]
    return first, then


_DAILY = (
    hedged,
    defaulted_runs,
    from_meters,
    defaulted_aggregators,
    defaulted_takes,
    one_kind_late,
    credit,
    trading,
    own_data,
    own_report,
    prices,
    billed_at_our_prices,
    archived,
)
MARKETS = {build.__name__: (build(),) for build in _DAILY} | {"restated": restated()}
"""By name, the batches in which each is published."""

ABSENT = {"archived": ["losses 2010-05-25 SF 1"], "one_kind_late": ["losses 2010-06-08 SF 1"]}
"""Figures that may be withheld because of some other flow, and must then not be explained."""

NO_FIGURE_RESTS_ON = {
    s.CalendarMonths.name,
    Reprocess.name,
    f.InputNote.name,
}
