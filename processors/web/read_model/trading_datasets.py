"""The datasets of Trading Charges, and of credit."""

from collections.abc import Iterator

from processors.credit.results import CREDIT, CREDIT_PERIODS
from processors.files.spreadsheet import Column
from processors.trading import results
from processors.web.read_model.dataset import (
    MARKET,
    Row,
    all_of,
    as_money,
    column_for,
    dataset,
    plain,
    table_rows,
    yes_or_no,
)
from processors.web.read_model.datasets import DAY, DAYS, LEAD_PARTY, PERIOD, RUN, UNIT
from processors.web.read_model.query import Query
from processors.web.read_model.view import ResultsView, equal

party_charges = plain(results.PARTY_CHARGES, f"{DAYS} run party", "party")
imbalances = plain(results.IMBALANCES, f"{DAYS} run party", "party")
trading_periods = plain(results.TRADING_PERIODS, f"{DAYS} run", MARKET)
credit_periods = plain(CREDIT_PERIODS, f"{DAYS} party", "party")


@dataset(
    results.UNIT_CHARGES.description,
    *(DAY, RUN, PERIOD, UNIT, LEAD_PARTY, Column("balancing_mwh", "Balancing (MWh)", "volume")),
    *all_of("money", bm_gbp="BM Unit cashflow (£)", non_delivery_gbp="Non-delivery (£)"),
    optional=f"{DAYS} run party unit",
    owner="lead_party",
)
def unit_charges(view: ResultsView, query: Query) -> Iterator[Row]:
    columns = [
        "settlement_date",
        "run_type",
        "period",
        "bm_unit",
        "lead_party",
        "balancing_mwh",
        "bm_gbp",
        "non_delivery_gbp",
    ]
    own = equal(bm_unit=query.unit, lead_party=query.party)
    for day, *rest, bm_gbp, non_delivery_gbp in table_rows(view, query, results.UNIT_CHARGES, columns, *own).rows():
        yield str(day), *rest, as_money(bm_gbp), as_money(non_delivery_gbp)


def _credit_columns() -> list[Column]:
    """As the API was released: the cover comes before the part of it that is used, which is a fraction."""
    declared = {each.name: column_for(each) for each in CREDIT.columns}
    declared["highest_level"] = Column("highest_level", "Highest level", "integer")
    used = [declared.pop("cover_gbp"), Column("cover_fraction", "Cover used", "percent")]
    return [each for name, column in declared.items() for each in (used if name == "cover_percent" else [column])]


@dataset(
    f"{CREDIT.description} `cover_fraction` is 0.8 at 80%.", *_credit_columns(), optional=f"{DAYS} party", owner="party"
)
def credit(view: ResultsView, query: Query) -> Iterator[Row]:
    stored = table_rows(view, query, CREDIT, [each.name for each in CREDIT.columns], *equal(party=query.party))
    for row in stored.iter_rows(named=True):
        row["as_of_date"], row["material_doubt"] = str(row["as_of_date"]), yes_or_no(row["material_doubt"])
        row["cover_fraction"] = None if row["cover_percent"] is None else row["cover_percent"] / 100
        yield [row[column.name] for column in credit.columns]
