"""The datasets of Trading Charges, and of credit by half hour."""

from collections.abc import Iterator

from processors.credit.results import CREDIT_PERIODS, CreditPosition
from processors.files.spreadsheet import Column
from processors.trading import results
from processors.web.read_model.dataset import MARKET, Row, all_of, as_money, dataset, plain
from processors.web.read_model.datasets import DAY, DAYS, LEAD_PARTY, PERIOD, RUN, UNIT
from processors.web.read_model.query import Query
from processors.web.read_model.snapshot import Snapshot

party_charges = plain(results.PartyBill, results.PARTY_CHARGES, f"{DAYS} run party", "party")
imbalances = plain(results.ImbalancePart, results.IMBALANCES, f"{DAYS} run party", "party")
trading_periods = plain(results.TradingPeriods, results.TRADING_PERIODS, f"{DAYS} run", MARKET)
credit_periods = plain(CreditPosition, CREDIT_PERIODS, f"{DAYS} party", "party")


@dataset(
    results.UNIT_CHARGES.description,
    *(DAY, RUN, PERIOD, UNIT, LEAD_PARTY, Column("balancing_mwh", "Balancing (MWh)", "volume")),
    *all_of("money", bm_gbp="BM Unit cashflow (£)", non_delivery_gbp="Non-delivery (£)"),
    optional=f"{DAYS} run party unit",
    owner="lead_party",
)
def unit_charges(view: Snapshot, query: Query) -> Iterator[Row]:
    for part in view.between(results.UnitChargesPart, *query.days, query.run):
        for at, (unit, party) in enumerate(zip(part.bm_units, part.lead_parties, strict=True)):
            if query.unit in (None, unit) and query.party in (None, party):
                money = (as_money(float(each[at])) for each in (part.bm_gbp, part.non_delivery_gbp))
                place = str(part.settlement_date), part.run_type, int(part.periods[at])
                yield *place, unit, party, float(part.balancing_mwh[at]), *money
