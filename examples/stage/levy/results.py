"""What the levy stage publishes, and its table."""

from collections.abc import Iterator

from processors.market import fields as f
from processors.market import result_tables as t
from processors.market.quantities import pounds
from processors.market.results import Lineage, Result

LEVIES = t.ResultTable(
    "levies",
    "Each day's levy.",
    [t.DAY],
    [t.Heading("days_billed", "Days", "integer"), t.Heading("levy_gbp", "Levy (£)", "money")],
)


class Levy(Result, frozen=True, kw_only=True):
    """The levy on the week that ends on a day."""

    topic = "results.levies"
    identity = ("settlement_date",)
    tables = (LEVIES,)

    settlement_date: f.SettlementDate
    days_billed: int
    """How many of the week's days have SF bills."""
    levy_pence: int
    """The month's rate times the imbalance charges of those days."""
    lineage: Lineage

    def table_rows(self) -> Iterator[t.Rows]:
        yield LEVIES.row(self.settlement_date, self.days_billed, pounds(self.levy_pence))
