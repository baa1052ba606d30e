"""What a run invoices: a party's net, less all that it has been invoiced for that day in earlier runs [ours]."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date

from processors.market.codes import RUN_TYPES, runs_before
from processors.market.errors import some_of
from processors.market.records import digest, key_of
from processors.market.references import reference_by_digest
from processors.market.results import Lineage, lineage
from processors.trading.bills import Bill, Bills

FIRST_INVOICED = "SF"


@dataclass(frozen=True)
class Invoice:
    run_type: str
    bill: Bill
    change_pence: int | None
    """None at II, which is not invoiced, and where what was invoiced before is not known."""
    previous: "Invoice | None" = None
    """The party's invoice in the last earlier run that billed it."""
    is_refund: bool = False
    """The party has left a run that holds the whole market, so it gets back what it was invoiced."""


@dataclass(frozen=True)
class RunInvoices:
    by_party: dict[str, Invoice]
    lineage: Lineage
    warnings: tuple[str, ...]


def invoiced_before(run_type: str) -> list[str]:
    """Earliest first."""
    return [run for run in reversed(runs_before(run_type)) if run != "II"]


def invoice(day: date, run_type: str, held: Mapping[str, Bills], timetabled: Collection[str]) -> RunInvoices:
    """`held` has the day's bills by run, this run's among them. `timetabled` are the runs that the day should have."""
    earlier = [run for run in invoiced_before(run_type) if run in held]
    is_known = FIRST_INVOICED in (*earlier, run_type)
    latest: dict[str, Invoice] = {}
    issued: list[dict[str, Invoice]] = []
    for run in (*earlier, run_type):
        issued.append(_one_run(run, held[run], latest, is_known))
        latest |= issued[-1]
    if is_known:
        check_changes_add_up(issued)

    own = held[run_type].lineage
    earlier_bills = [reference_by_digest(key_of("trading", day, run), digest(held[run].lineage)) for run in earlier]
    if run_type in ("II", FIRST_INVOICED):
        warnings = []
    elif is_known:
        unbilled = sorted(party for party in latest.keys() - issued[-1].keys() if not latest[party].is_refund)
        warnings = [
            *_about_missing_runs(run_type, earlier[-1], timetabled),
            *_about_parties(issued[-1], unbilled, earlier[-1], held[earlier[-1]]),
        ]
    else:
        warnings = [
            f"the day has no {FIRST_INVOICED} bills, so what has been invoiced is not known, and the change is empty "
            f"until the inputs of {FIRST_INVOICED} come"
        ]
    return RunInvoices(issued[-1], lineage([*own.flows, *earlier_bills], own.parameters), tuple(warnings))


def _one_run(run_type: str, bills: Bills, latest: Mapping[str, Invoice], is_known: bool) -> dict[str, Invoice]:
    # With only part of the market, a party that is absent may simply not have been asked about.
    leavers = {party for party, last in latest.items() if bills.is_whole_market and not last.is_refund}
    leavers.difference_update(bills.by_party)
    invoices = {}
    for party in sorted({*bills.by_party, *leavers}):
        bill, previous = bills.by_party.get(party, bills.nobody), latest.get(party)
        invoiced_pence = previous.bill.net_pence if previous else 0
        change_pence = bill.net_pence - invoiced_pence if is_known else None
        invoices[party] = Invoice(run_type, bill, change_pence, previous, is_refund=party in leavers)
    return invoices


def check_changes_add_up(issued: list[dict[str, Invoice]]) -> None:
    """Over a day's runs, earliest first, each party must be invoiced just its last net."""
    invoiced_pence, last_net_pence = Counter[str](), {}
    for invoices in issued:
        for party, each in invoices.items():
            invoiced_pence[party] += each.change_pence or 0
            last_net_pence[party] = each.bill.net_pence
    for party, net_pence in last_net_pence.items():
        if invoiced_pence[party] != net_pence:
            raise ArithmeticError(f"{party} is invoiced {invoiced_pence[party]} pence in all, for a net of {net_pence}")


def _about_missing_runs(run_type: str, last_run: str, timetabled: Collection[str]) -> Iterator[str]:
    between = RUN_TYPES[RUN_TYPES.index(last_run) + 1 : RUN_TYPES.index(run_type)]
    if lacking := [run for run in between if run in timetabled]:
        yield f"the day has no bills for {some_of(lacking)}, so the change is measured from {last_run}"


def _about_parties(invoices: Mapping[str, Invoice], unbilled: list[str], last_run: str, last: Bills) -> Iterator[str]:
    """Where a party's change is not simply from the run before, or is not like for like."""
    newcomers, returning, unlike = [], defaultdict(list), set()
    for party, each in invoices.items():
        # A party that the whole market lacked was rightly invoiced nothing.
        if party not in last.by_party and not last.is_whole_market:
            if each.previous:
                returning[each.previous.run_type].append(party)
            else:
                newcomers.append(party)
        if each.previous and not each.bill.has_same_charges_as(each.previous.bill):
            unlike.add(each.previous.run_type)
    if unbilled:
        yield f"{some_of(unbilled)} had a bill in an earlier run and has none in this, so what it was invoiced stands"
    if newcomers:
        yield f"{some_of(newcomers)} has no bill in an earlier run, so its change is its whole net"
    for run, parties in sorted(returning.items()):
        yield f"{some_of(parties)} has no bill at {last_run}, so its change is measured from {run}"
    for run in sorted(unlike):
        yield f"this run and {run} do not have the same charges, so the change is no invoice"
