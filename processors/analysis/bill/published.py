"""A party's invoices from published results, with nothing settled again.

No result is published for a run that has only Elexon's billed net, so those nets are read from their flow.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Self

from processors.analysis.bill.accrual import Entry
from processors.analysis.history.history import History
from processors.analysis.replay.selection import loaded
from processors.engine.facts import facts_of, standing_in
from processors.market.calendar import CALENDAR_FLOWS, Calendar
from processors.market.events import Horizon
from processors.store.snapshot import EARLIEST, LATEST, Snapshot
from processors.trading.bills import Bill, Bills
from processors.trading.calculations import INVOICES
from processors.trading.flows import BilledCharges
from processors.trading.invoices import FIRST_INVOICED, Invoice, RunNets, invoice
from processors.trading.results import PartyBill


@dataclass(frozen=True)
class Billing:
    """What invoices need that results do not hold."""

    calendar: Calendar = field(default_factory=Calendar)
    nets: Mapping[tuple[date, str], Mapping[str, int]] = field(default_factory=dict)
    """Elexon's, in pence, by day and run and then by party."""

    FLOWS = frozenset([BilledCharges.name, Horizon.name, *(flow.name for flow in CALENDAR_FLOWS)])

    @cached_property
    def parties(self) -> set[str]:
        return {party for by_party in self.nets.values() for party in by_party}

    @classmethod
    def of(cls, history: History) -> Self:
        with loaded(history.only(cls.FLOWS)) as pipeline:
            state = pipeline.state_for(INVOICES)
            billed = state.values_under(facts_of(BilledCharges).name, BilledCharges)
            nets = {(each.settlement_date, each.run_type): each.net_pence for each in billed}
            return cls(standing_in(state).calendar, nets)


def published_entries(stored: Snapshot, billing: Billing, party: str) -> Iterator[Entry]:
    """Of every day held."""
    held: dict[date, dict[str, RunNets]] = defaultdict(dict)
    for each in stored.between(PartyBill, EARLIEST, LATEST, subject=party):
        day, bill, billed = each.settlement_date, _bill_in(each), each.billed_pence
        ours = Bills(by_party={party: bill}, nobody=Bill(), lineage=each.lineage)
        held[day][each.run_type] = RunNets(ours, {} if billed is None else {party: billed})
        net = each.net_pence if billed is None else billed
        yield Entry(day, Invoice(each.run_type, bill, billed, net, each.change_pence), each.payment_date)

    only_billed = [(day, run) for (day, run), nets in billing.nets.items() if party in nets and run not in held[day]]
    for day, run in only_billed:
        held[day][run] = RunNets(None, {party: billing.nets[day, run][party]})
    for day, run in only_billed:
        invoices = invoice(run, _others_first_run(stored, day) | held[day], timetabled=())
        yield Entry(day, invoices.by_party[party], billing.calendar.payment_date(day, run))


def _bill_in(result: PartyBill) -> Bill:
    return Bill(**{name: getattr(result, name) for name in Bill.__struct_fields__})


def _others_first_run(stored: Snapshot, day: date) -> dict[str, RunNets]:
    """If the market's first invoices left the party out, it was invoiced nothing, which is not the same as unknown."""
    other = stored.one(PartyBill, str(day), FIRST_INVOICED)
    return {FIRST_INVOICED: RunNets(Bills(by_party={}, nobody=Bill(), lineage=other.lineage))} if other else {}
