"""A tiny market's flows, in themes from which a seed picks. The figures are arbitrary: only their order matters."""

from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
from msgspec.structs import replace

from processors.charges.flows import (
    FundingShare,
    FundingShares,
    GroupDays,
    PerformanceTarget,
    SerialDays,
    SupplierCapTakes,
)
from processors.credit.flows import DoubtClaim
from processors.losses.flows import EstimatedTlmo
from processors.market import flows as f
from processors.market import standing_flows as s
from processors.market.credit_terms import Cover
from processors.market.events import Horizon, MonthClose
from processors.market.flows import SystemPrices
from processors.market.party_report import PartyReport
from processors.trading.flows import Acceptances, Contracts, NotifiedVolumes, Reallocations
from processors.volumes.flows import (
    AggregatedConsumption,
    AnnualConsumption,
    Appointment,
    ConsumptionClass,
    Eac,
    Meter,
    MeterReadings,
    ProfileCoefficients,
)
from tests.own_data import party as own
from tests.support import balancing as b
from tests.support.market import day, deadline, grid, metered, parameters, standing, supplier, take, unit, wh

START = date(2004, 1, 1)
SUNDAY, MONDAY, HOLIDAY, TUESDAY, EARLIER = "2010-08-08", "2010-08-09", "2010-08-30", "2010-08-31", "2010-08-01"
CREDIT = {"production": False, "gc_mw": 0.0, "dc_mw": -40.0, "wd_calf": 0.5, "nwd_calf": 0.4}


def registration():
    return [
        standing(unit("T_1", hed=True, tlf=0.01, credit_qualifying=True), unit("I_1", "I", lead_party="TRD")),
        standing(unit("2__A1", "G", **CREDIT), unit("2__A2", "G", lead_party="SUP2", **CREDIT)),
    ]


def volumes(on, run_type, scale=1, run_number=1):
    demand = {"2__A1": 60 * scale, "2__A2": 38}
    return [
        metered(on, run_type, {"T_1": 40 + 60 * scale}, run_number=run_number),
        supplier(on, run_type, demand, {"2__A1": 70 * scale, "2__A2": 50}, run_number=run_number),
        take(on, run_type, sum(demand.values()), run_number=run_number),
    ]


def losses():
    return [
        *volumes(SUNDAY, "SF"),
        *volumes(SUNDAY, "SF", 2, run_number=2)[:2],
        *volumes(EARLIER, "SF", 3)[1:],
        *volumes(HOLIDAY, "II", 2),
        metered(SUNDAY, None, {"I_1": 1}, "FRANCE"),
        metered(HOLIDAY, "II", {"I_1": 2}, "INTERCONNECTORS"),
        standing(s.Qmha(subject="T_1", season="summer", qmha_export_wh=(wh(9),) * 48, qmha_import_wh=(0,) * 48)),
        standing(unit("2__A2", "G", effective_from=day(MONDAY), effective_to=day(MONDAY))),
        standing(unit("T_1", hed=False, tlf=0.02, effective_from=day(MONDAY), run_number=2)),
        standing(s.Holiday(day=day(HOLIDAY), holiday=False)),
        standing(EstimatedTlmo(effective_from=START, tlmo_delivering=-0.01, tlmo_offtaking=0.01)),
        parameters(ii_method="gross"),
        parameters(MONDAY, ii_method="allocated", alpha="0.5"),
        deadline(HOLIDAY, "II", "SAA"),
        deadline(SUNDAY, "R1", "SAA"),
    ]


def allocation():
    def totals(on, run_type, mwh):
        return AggregatedConsumption(
            settlement_date=day(on),
            run_type=run_type,
            gsp_group="_A",
            aggregator="HH",
            bm_units=("2__A1",),
            cccs=("1",),
            consumption_wh=grid(on, [mwh]),
        )

    def readings(on, mwh, run_number=1):
        values = grid(on, [mwh])
        values[5] = -1 if on != EARLIER else values[5]
        return MeterReadings(
            settlement_date=day(on), collector="DC", meters=("M1",), reading_wh=values, run_number=run_number
        )

    meter = Meter(meter="M1", bm_unit="2__A2", gsp_group="_A", ccc="1", aggregator="OURS", effective_from=START)
    eac = Eac(bm_unit="2__A2", ccc="1", profile="P", eac_wh=wh(9000))
    return [
        standing(ConsumptionClass(ccc="1", direction="import", kind="hh", scaling_weight=Decimal(1))),
        standing(Appointment(aggregator="HH", gsp_group="_A", effective_from=START)),
        standing(meter),
        standing(replace(meter, effective_from=day(SUNDAY), eac_wh=wh(500), profile="P")),
        totals(EARLIER, "SF", 50),
        totals(SUNDAY, "II", 55),
        totals(SUNDAY, "SF", 56),
        readings(EARLIER, 3),
        readings(SUNDAY, 4),
        readings(SUNDAY, 5, 2),
        AnnualConsumption(settlement_date=day(SUNDAY), run_type="SF", gsp_group="_A", aggregator="NHH", rows=(eac,)),
        ProfileCoefficients(settlement_date=day(SUNDAY), profiles=("P",), coefficients=np.full(48, 1e-4)),
        take(EARLIER, "SF", 58),
        take(SUNDAY, "II", 60),
        take(SUNDAY, "SF", 61),
        take(HOLIDAY, "II", 62),
        supplier(SUNDAY, "SF", {"2__A1": 61}),
        parameters(ii_method="allocated"),
        deadline(SUNDAY, "SF", "SVAA"),
        deadline(HOLIDAY, "II", "SAA"),
    ]


def credit():
    def contracts(on, **sold):
        return Contracts(settlement_date=day(on), parties=tuple(sold), sold_wh=grid(on, sold.values()))

    price = (Decimal(50),) * 48
    return [
        *volumes("2010-08-20", "II"),
        metered("2010-08-20", None, {"I_1": 1}, "FRANCE"),
        parameters(ii_method="allocated", credit_assessment_price=50),
        parameters(TUESDAY, credit_assessment_price=60),
        contracts("2010-08-20", GEN=90, SUP=-50),
        contracts(HOLIDAY, GEN=95, TRD=5),
        replace(contracts(HOLIDAY, SUP=-3), run_number=2),
        contracts(TUESDAY, GEN=99, SUP=-5, TRD=1),
        SystemPrices(settlement_date=day("2010-08-20"), buy_gbp_per_mwh=price, sell_gbp_per_mwh=price),
        *volumes("2010-08-20", "SF"),
        replace(contracts("2010-08-20", GEN=80, SUP=-50), run_type="SF"),
        Acceptances(
            settlement_date=day("2010-08-20"),
            bm_units=("T_1",),
            pairs=("1",),
            offer_wh=grid("2010-08-20", [5]),
            bid_wh=grid("2010-08-20", [0]),
            offer_millipence_per_mwh=grid("2010-08-20", [7]),
            bid_millipence_per_mwh=grid("2010-08-20", [0]),
        ),
        Reallocations(
            settlement_date=day("2010-08-20"),
            bm_units=("T_1",),
            parties=("SUP",),
            share_ppb=np.full(48, 10**8),
            fixed_wh=grid("2010-08-20", [1]),
        ),
        NotifiedVolumes(settlement_date=day(TUESDAY), bm_units=("T_1",), fpn_wh=grid(TUESDAY, [90])),
        metered(TUESDAY, "II", {"T_1": 80}),
        standing(Cover(party="SUP", effective_from=START, cover_gbp=Decimal(500_000))),
        standing(DoubtClaim(party="GEN", effective_from=day(TUESDAY))),
    ]


def own_data():
    """A party's own runs, as its scope and its sources of TLMs come and go."""
    return [
        parameters(SUNDAY, scope="own", credit_assessment_price=50),
        standing(EstimatedTlmo(effective_from=START, tlmo_delivering=-0.01, tlmo_offtaking=0.01)),
        *(flow for on in (SUNDAY, HOLIDAY) for flow in (own.prices(on=on), own.contracts(on, GEN=90, SUP=-50, BARE=1))),
        *(metered(SUNDAY, run_type, {"T_1": mwh}) for run_type, mwh in (("II", 99), ("SF", 98), ("R1", 97))),
        supplier(SUNDAY, "SF", {"2__A1": 50}),
        own.published("SF", SUNDAY, T_1=0.98),
        replace(own.published("SF", SUNDAY, T_1=0.97), run_number=2),
        replace(own.portal("II", zone_1=(1.04, 0.96)), settlement_date=day(SUNDAY)),
        replace(own.rates(2), settlement_date=day(SUNDAY)),
        *(own.billed(run_type, SUNDAY, GEN=gbp) for run_type, gbp in (("II", 7), ("SF", 5), ("R2", 3))),
        report(SUNDAY, "R1", "SUP", "2__A1"),
        report(HOLIDAY, "II", "BARE", "T_2"),
    ]


def report(on, run_type, party, bm_unit):
    rows = [("sold_wh", party, wh(-9)), ("tlm_ppb", bm_unit, 1_010_000_000), ("volume_wh", bm_unit, wh(-10))]
    figures, subjects, values = zip(*rows, strict=True)
    return PartyReport(
        settlement_date=day(on),
        run_type=run_type,
        party=party,
        figures=figures,
        subjects=subjects,
        details=("",) * len(rows),
        values=np.repeat(values, 48),
        other_gbp=Decimal(0),
    )


def prices():
    """Stacks that are derived, then published and corrected, and acceptances on both sides of a midnight."""
    on, next_day, pairs = "2016-08-08", "2016-08-09", {1: (50, 80, 70)}
    short = b.Acceptance("T_1", 1, 1430, [(1434, 130), (1440, 130)])
    return [
        standing(EstimatedTlmo(effective_from=START, tlmo_delivering=-0.01, tlmo_offtaking=0.01)),
        *(b.notified(period, each, T_1=100) for period, each in ((47, on), (48, on), (1, next_day))),
        *(b.pairs(period, each, T_1=pairs) for period, each in ((47, on), (48, on), (1, next_day))),
        b.accepted(short, on=on),
        b.accepted(short._replace(number=2, issued=-2, points=[(0, 130), (20, 140)]), on=next_day),
        *(b.adjustments(48, (-1, -20), on=on), b.adjusters(48, buy=2.0, on=on)),
        *(b.index(period, (44, 1), on=on) for period in (47, 48)),
        *b.stack(47, b.Action("T_1", 5, 90, tlm=b.NONE), b.Action("1", -2, 10), on=on),
        *b.stack(47, on=on, run_number=2),
        parameters(on, cadl_minutes=5, price_source="calculated"),
    ]


def charges():
    def late(month, days, run_number=1):
        return SerialDays(
            reporting_month=month,
            supplier="SUP",
            serial="SP04",
            rows=(GroupDays(gsp_group="_A", days=days),),
            run_number=run_number,
        )

    months = ("2010-01", "2010-08")
    cap_take = f.CapTake(supplier="SUP", gsp_group="_A", cap_take_wh=wh(1000))
    target = PerformanceTarget(serial="SP04", rate_gbp=Decimal(3), effective_from=START)
    return [
        parameters(credit_assessment_price=50, interest_rate="0.05"),
        standing(target),
        standing(replace(target, rate_gbp=Decimal(4), run_number=2)),
        *(SupplierCapTakes(reporting_month=month, rows=(cap_take,)) for month in months),
        *(
            FundingShares(reporting_month=month, rows=(FundingShare(party="GEN", share=Decimal(1)),))
            for month in months
        ),
        *(late(month, 5) for month in months),
        late("2010-01", 9, 2),
        MonthClose(reporting_month="2010-01", closed_at=datetime(2010, 2, 10, tzinfo=UTC)),
        MonthClose(reporting_month="2010-08", closed_at=datetime(2010, 9, 10, tzinfo=UTC)),
    ]


THEMES = {theme.__name__: theme() for theme in (losses, allocation, credit, own_data, prices, charges)}
HORIZONS = [Horizon(first_month=month) for month in ("2010-08", "2010-09", "2011-05")]
"""Under the last, the market's days are no longer held at all."""


def pick(random):
    """Most of one theme's flows."""
    name = random.choice(sorted(THEMES))
    flows = [*([] if name == "charges" else registration()), *THEMES[name]]
    return [replace(flow, source=f"flow {index}") for index, flow in enumerate(flows) if random.random() < 0.85]
