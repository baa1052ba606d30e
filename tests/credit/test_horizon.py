"""Archiving drops the contracts that old positions rested on."""

from datetime import date
from decimal import Decimal

from processors.credit.results import CreditLevelChange, CreditPosition
from processors.market.credit_terms import Cover
from processors.market.events import Horizon
from processors.runtime.local import calculate
from processors.trading.flows import Contracts
from tests.support.market import Live, Results, day, grid, parameters, standing


def cover(pounds, **fields):
    return standing(Cover(party="SELLER", effective_from=date(2020, 1, 1), cover_gbp=Decimal(pounds), **fields))


def test_contracts_from_long_before_a_horizon_fail_no_calculation_and_change_no_later_result(caplog):
    # With a horizon of December, inputs are held from April.
    days = ("2024-02-10", "2024-03-31", "2024-04-01", "2024-11-30", "2024-12-01")
    live = Live()
    live.publish(
        parameters(credit_assessment_price=50),
        cover(2_000),
        *(Contracts(settlement_date=day(on), parties=("SELLER",), sold_wh=grid(on, [1])) for on in days),
    )
    before = live.one(CreditPosition, as_of_date="2024-12-01")
    live.publish(Horizon(first_month="2024-12"))
    after = live.one(CreditPosition)
    # Two days of 48 MWh at £50, against £2,000. It was at Level 2 the day before as well, so that is no change.
    assert (after.cover_percent, after.lineage, live.of(CreditLevelChange)) == (240, before.lineage, [])
    live.publish(cover(4_800, run_number=2))
    assert (
        live.one(CreditPosition).cover_percent
        == Results(calculate(live.history)).one(CreditPosition).cover_percent
        == 100
    )
    assert caplog.records == []
