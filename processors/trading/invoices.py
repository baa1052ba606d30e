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
    issued: dict[str, dict[str, Invoice]] = {}
    for run in (*earlier, run_type):
        issued[run] = _one_run(run, held[run], latest, is_known)
        latest |= issued[run]
    if is_known:
        check_changes_add_up(list(issued.values()))

    invoices, own = issued[run_type], held[run_type].lineage
    earlier_bills = [reference_by_digest(key_of("trading", day, run), digest(held[run].lineage)) for run in earlier]
    if run_type in ("II", FIRST_INVOICED):
        warnings = []
    elif is_known:
        last_run = earlier[-1]
        warnings = [
            *_about_missing_runs(run_type, last_run, timetabled),
            *_about_unbilled_parties(invoices, latest),
            *_about_parties_not_billed_last(invoices, last_run, held[last_run]),
            *_about_unlike_charges(invoices),
        ]
    else:
        warnings = [
            f"the day has no {FIRST_INVOICED} bills, so what has been invoiced is not known, and the change is empty "
            f"until the inputs of {FIRST_INVOICED} come"
        ]
    return RunInvoices(invoices, lineage([*own.flows, *earlier_bills], own.parameters), tuple(warnings))


def _one_run(run_type: str, bills: Bills, latest: Mapping[str, Invoice], is_known: bool) -> dict[str, Invoice]:
    """`latest` has each party's last invoice. `is_known` is whether all that was invoiced before is known."""
    leavers = set()
    # With only part of the market, a party that is absent may simply not have been asked about.
    if bills.is_whole_market:
        leavers = {party for party, last in latest.items() if party not in bills.by_party and not last.is_refund}
    invoices = {}
    for party in sorted({*bills.by_party, *leavers}):
        bill = bills.by_party.get(party, bills.nobody)
        previous = latest.get(party)
        invoiced_pence = previous.bill.net_pence if previous else 0
        change_pence = bill.net_pence - invoiced_pence if is_known else None
        invoices[party] = Invoice(run_type, bill, change_pence, previous, is_refund=party in leavers)
    return invoices


def check_changes_add_up(issued: list[dict[str, Invoice]]) -> None:
    """Over a day's runs, earliest first, each party must be invoiced just its last net."""
    invoiced_pence = Counter[str]()
    last_net_pence = {}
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


def _about_unbilled_parties(invoices: Mapping[str, Invoice], latest: Mapping[str, Invoice]) -> Iterator[str]:
    if unbilled := sorted(party for party, last in latest.items() if party not in invoices and not last.is_refund):
        yield f"{some_of(unbilled)} had a bill in an earlier run and has none in this, so what it was invoiced stands"


def _about_parties_not_billed_last(invoices: Mapping[str, Invoice], last_run: str, last: Bills) -> Iterator[str]:
    if last.is_whole_market:
        return  # A party that the whole market lacked was rightly invoiced nothing.
    newcomers = []
    returning = defaultdict(list)
    for party, each in invoices.items():
        if party in last.by_party:
            continue
        if each.previous:
            returning[each.previous.run_type].append(party)
        else:
            newcomers.append(party)
    if newcomers:
        yield f"{some_of(newcomers)} has no bill in an earlier run, so its change is its whole net"
    for run, parties in sorted(returning.items()):
        yield f"{some_of(parties)} has no bill at {last_run}, so its change is measured from {run}"


def _about_unlike_charges(invoices: Mapping[str, Invoice]) -> Iterator[str]:
    unlike = {
        each.previous.run_type
        for each in invoices.values()
        if each.previous and not each.bill.has_same_charges_as(each.previous.bill)
    }
    for run in sorted(unlike):
        yield f"this run and {run} do not have the same charges, so the change is no invoice"
