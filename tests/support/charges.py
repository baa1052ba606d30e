"""A small Supplier Charges market. Its rates are made up, to keep the arithmetic short."""

from datetime import UTC, date, datetime
from decimal import Decimal

from processors.charges.flows import (
    ForceMajeure,
    FundingShare,
    FundingShares,
    GroupDays,
    PerformanceTarget,
    PerformanceTargets,
    Relief,
    SerialDays,
    Sp08Energy,
    Sp08Row,
    SupplierCapTakes,
)
from processors.charges.results import MonthCharges, Statement, SupplierCharges
from processors.flows.publishing import Numbering
from processors.market import flows, standing_flows
from processors.market.events import MonthClose
from processors.market.results import Rejection
from processors.runtime.local import calculate
from tests.support.market import Live, Results, wh

MAY = "2010-05"
LONG_AGO = date(2000, 1, 1)


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def parameters(since=LONG_AGO, until=None, run_number=1, **values):
    dated = {"effective_from": since, "effective_to": until, "run_number": run_number}
    rows = (standing_flows.Parameter(name=name, value=str(value), **dated) for name, value in values.items())
    return standing_flows.ParameterValues(rows=tuple(rows))


def target(serial, rate, run_type=None, standard=None, since=LONG_AGO, until=None, **more):
    row = PerformanceTarget(
        serial=serial,
        run_type=run_type,
        standard=standard and Decimal(standard),
        rate_gbp=None if rate is None else Decimal(rate),
        effective_from=since,
        effective_to=until,
        **more,
    )
    return PerformanceTargets(rows=(row,))


def energy(supplier, *rows, serial="SP08a", month=MAY, **version):
    """Each row is (actual, total), and may go on with the group, the run type and the day of the month."""

    def row(actual, total, group="_A", run="RF", day=1):
        return Sp08Row(
            gsp_group=group,
            settlement_date=date.fromisoformat(f"{month}-{day:02}"),
            run_type=run,
            actual_wh=wh(actual),
            total_wh=wh(total),
        )

    listed = tuple(row(*each) for each in rows)
    return Sp08Energy(reporting_month=month, supplier=supplier, serial=serial, rows=listed, **version)


def days(supplier, serial, by_group, month=MAY, **version):
    rows = tuple(GroupDays(gsp_group=group, days=count) for group, count in by_group.items())
    return SerialDays(reporting_month=month, supplier=supplier, serial=serial, rows=rows, **version)


def cap_takes(by_group, month=MAY, **version):
    rows = [
        flows.CapTake(supplier=supplier, gsp_group=group, cap_take_wh=wh(take))
        for group, takes in by_group.items()
        for supplier, take in takes.items()
    ]
    return SupplierCapTakes(reporting_month=month, rows=tuple(rows), **version)


def funding_shares(month=MAY):
    shares = {"GENA": Decimal("0.666"), "GENB": Decimal("0.333")}
    rows = tuple(FundingShare(party=party, share=share) for party, share in shares.items())
    return FundingShares(reporting_month=month, rows=rows)


def relief(supplier, group, serial, fraction):
    row = Relief(supplier=supplier, gsp_group=group, serial=serial, relief=Decimal(fraction))
    return ForceMajeure(reporting_month=MAY, rows=(row,))


def close(month, when):
    return MonthClose(reporting_month=month, closed_at=at(when))


def standing():
    return {
        "price": parameters(credit_assessment_price=50),
        "national_cap": parameters(national_monthly_cap=2220),
        "interest": parameters(interest_rate="0.0365"),
        "sp01_rate": target("SP01", 25),
        "sp02_rate": target("SP02", 10),
        "sp04_rate": target("SP04", 4),
        "sp08a_rf": target("SP08a", 2, "RF", "0.97"),
        "sp08a_r3": target("SP08a", 1, "R3", "0.8"),
        "sp08b_rf": target("SP08b", 3, "RF", "0.99"),
        "sp08c_rf": target("SP08c", 1, "RF", "0.99"),
    }


def market(**changes):
    """Three suppliers in one group. A change replaces or adds a flow by name, and None removes one.

            SP08a at RF          also                    Cap Take
    ALFA     900 of 1,000  90%   700 of 1,000 at R3;        200
                                 5 days of SP04
    BRAV     960 of 1,000  96%                               20
    CHAR   1,980 of 2,000  99%   2 days of SP01           2,000
    """
    named = standing() | {
        "alfa": energy("ALFA", (900, 1000), (700, 1000, "_A", "R3")),
        "brav": energy("BRAV", (960, 1000)),
        "char": energy("CHAR", (1980, 2000)),
        "sp04": days("ALFA", "SP04", {"_A": 5}),
        "sp01": days("CHAR", "SP01", {"_A": 2}),
        "takes": cap_takes({"_A": {"ALFA": 200, "BRAV": 20, "CHAR": 2000}}),
        "shares": funding_shares(),
    }
    return [flow for flow in (named | changes).values() if flow is not None]


P99 = parameters(p157_start_date="2020-01-01")
OPTION_2 = parameters(p157_option=2)


def published(*batches):
    """The messages of several acts of publishing, one after another."""
    numbering = Numbering()
    return [message for batch in batches for message in numbering.publish(batch)]


class Outcome(Results):
    def month(self, month=MAY):
        return next((each for each in self.of(MonthCharges) if each.reporting_month == month), None)

    def supplier(self, supplier, month=MAY):
        return self.one(SupplierCharges, reporting_month=month, supplier=supplier)

    def figures(self, field, group="_A", month=MAY):
        return {
            own.supplier: getattr(each, field)
            for own in self.of(SupplierCharges)
            for each in own.groups
            if (own.reporting_month, each.gsp_group) == (month, group)
        }

    def party_receipts(self, month=MAY):
        return {each.party: each.receipt_pence for each in self.month(month).party_receipts}

    def status(self, calculation="charges", period=MAY):
        return super().status(calculation, period=period)

    def statements(self, month):
        return self.of(Statement, statement_month=month)

    def billed(self, statement_month, month=MAY):
        """Each party's charges less receipts, and its interest, for one month on one statement."""
        lines = {
            each.party: [line for line in each.lines if line.reporting_month == month]
            for each in self.statements(statement_month)
        }
        return {
            party: (sum(x.charge_pence - x.receipt_pence for x in own), sum(x.interest_pence for x in own))
            for party, own in lines.items()
            if own
        }


def outcome(*batches):
    result = Outcome(calculate(published(*batches)))
    assert not result.of(Rejection)
    return result


def live(*batches):
    """What stands after each batch, on a service that never restarts."""
    service, outcomes = Live(), []
    with service.pipeline:
        for batch in batches:
            service.publish(*batch)
            outcomes.append(Outcome(service.latest.values()))
    return outcomes
