"""What a run invoices: a party's net, less all that it has been invoiced for that day in earlier runs [ours].

Where Elexon's billed net is given, it stands in for ours.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from processors.market.codes import RUN_TYPES, runs_before
from processors.market.errors import some_of, unmatched
from processors.market.results import is_of_own_scope
from processors.trading.bills import Bill, Bills

FIRST_INVOICED = "SF"


@dataclass(frozen=True)
class RunNets:
    """What is held of one run: our bills, Elexon's nets, or both."""

    ours: Bills | None
    billed_pence: Mapping[str, int] = field(default_factory=dict)

    @property
    def bills(self) -> Mapping[str, Bill]:
        return self.ours.by_party if self.ours else {}

    @property
    def is_whole_market(self) -> bool:
        return bool(self.ours and self.ours.is_whole_market)

    def speaks_for(self, party: str) -> bool:
        """Outside own scope, a party that our bills lack is taken to have been invoiced nothing."""
        has_everyone = self.ours is not None and not is_of_own_scope(self.ours.lineage)
        return has_everyone or party in self.bills or party in self.billed_pence


@dataclass(frozen=True)
class Invoice:
    run_type: str
    bill: Bill | None
    """None where there is only Elexon's net."""
    billed_pence: int | None
    net_pence: int
    change_pence: int | None
    """None at II, which is not invoiced, and where what was invoiced before is not known."""
    previous: "Invoice | None" = None
    """The party's invoice in the last earlier run that billed it."""
    is_refund: bool = False
    """The party has left a run that holds the whole market, so it gets back what it was invoiced."""


class Invoices(NamedTuple):
    by_party: dict[str, Invoice]
    warnings: list[str]


def invoiced_before(run_type: str) -> list[str]:
    """Earliest first."""
    return [run for run in reversed(runs_before(run_type)) if run != "II"]


def invoice(run_type: str, held: Mapping[str, RunNets], timetabled: Collection[str]) -> Invoices:
    """`held` has the day's nets by run, this run's among them. `timetabled` are the runs that the day should have."""
    earlier = [run for run in invoiced_before(run_type) if run in held]
    first = held.get(FIRST_INVOICED) if run_type != "II" else None
    latest: dict[str, Invoice] = {}
    issued: dict[str, dict[str, Invoice]] = {}
    for run in (*earlier, run_type):
        issued[run] = _one_run(run, held[run], latest, first)
        latest |= issued[run]
    check_changes_add_up(list(issued.values()))

    invoices = issued[run_type]
    warnings = list(_about_stray_nets(held[run_type]))
    if run_type not in ("II", FIRST_INVOICED):
        warnings += _about_unknown_changes(invoices, first)
    if first and earlier:
        known = {party: each for party, each in invoices.items() if each.change_pence is not None}
        warnings += [
            *_about_missing_runs(run_type, earlier[-1], timetabled),
            *_about_unbilled_parties(invoices, latest),
            *_about_parties_not_billed_last(known, earlier[-1], held[earlier[-1]]),
            *_about_unlike_charges(known),
        ]
    return Invoices(invoices, warnings)


def _one_run(run_type: str, nets: RunNets, latest: Mapping[str, Invoice], first: RunNets | None) -> dict[str, Invoice]:
    """`latest` has each party's last invoice. `first` is the day's first invoiced run, if that is held."""
    bills = dict(nets.bills)
    leavers = set()
    # With only part of the market, a party that is absent may simply not have been asked about.
    if nets.ours and nets.is_whole_market:
        leavers = {party for party, last in latest.items() if last.bill and party not in bills and not last.is_refund}
        bills |= dict.fromkeys(leavers, nets.ours.nobody)
    invoices = {}
    for party in sorted({*bills, *nets.billed_pence}):
        billed, previous = nets.billed_pence.get(party), latest.get(party)
        net = bills[party].net_pence if billed is None else billed
        change = net - (previous.net_pence if previous else 0) if first and first.speaks_for(party) else None
        invoices[party] = Invoice(run_type, bills.get(party), billed, net, change, previous, party in leavers)
    return invoices


def check_changes_add_up(issued: list[dict[str, Invoice]]) -> None:
    """Over a day's runs, earliest first, each party whose invoices are known must be invoiced just its last net."""
    invoiced_pence = Counter[str]()
    last_net_pence = {}
    for invoices in issued:
        for party, each in invoices.items():
            if each.change_pence is not None:
                invoiced_pence[party] += each.change_pence
                last_net_pence[party] = each.net_pence
    for party, net_pence in last_net_pence.items():
        if invoiced_pence[party] != net_pence:
            raise ArithmeticError(f"{party} is invoiced {invoiced_pence[party]} pence in all, for a net of {net_pence}")


def _about_stray_nets(nets: RunNets) -> Iterator[str]:
    if nets.ours and (strays := unmatched(nets.billed_pence, nets.bills)):
        yield f"{strays} has billed-charges but no bill of ours, so only credit and `halfhour report bill` show them"


def _about_unknown_changes(invoices: Mapping[str, Invoice], first: RunNets | None) -> Iterator[str]:
    if unknown := [party for party, each in invoices.items() if each.change_pence is None]:
        lacking = (
            f"{some_of(unknown)} has no {FIRST_INVOICED} bill" if first else f"the day has no {FIRST_INVOICED} bills"
        )
        yield (
            f"{lacking}, so what has been invoiced is not known, and the change is empty "
            f"until the inputs of {FIRST_INVOICED} come, or its billed_charges"
        )


def _about_missing_runs(run_type: str, last_run: str, timetabled: Collection[str]) -> Iterator[str]:
    between = RUN_TYPES[RUN_TYPES.index(last_run) + 1 : RUN_TYPES.index(run_type)]
    if lacking := [run for run in between if run in timetabled]:
        yield f"the day has no bills for {some_of(lacking)}, so the change is measured from {last_run}"


def _about_unbilled_parties(invoices: Mapping[str, Invoice], latest: Mapping[str, Invoice]) -> Iterator[str]:
    if unbilled := sorted(party for party, last in latest.items() if party not in invoices and not last.is_refund):
        yield f"{some_of(unbilled)} had a bill in an earlier run and has none in this, so what it was invoiced stands"


def _about_parties_not_billed_last(invoices: Mapping[str, Invoice], last_run: str, last: RunNets) -> Iterator[str]:
    if last.is_whole_market:
        return  # A party that the whole market lacked was rightly invoiced nothing.
    newcomers = []
    returning = defaultdict(list)
    for party, each in invoices.items():
        if each.previous is None:
            newcomers.append(party)
        elif each.previous.run_type != last_run:
            returning[each.previous.run_type].append(party)
    if newcomers:
        yield f"{some_of(newcomers)} has no bill in an earlier run, so its change is its whole net"
    for run, parties in sorted(returning.items()):
        yield f"{some_of(parties)} has no bill at {last_run}, so its change is measured from {run}"


def _about_unlike_charges(invoices: Mapping[str, Invoice]) -> Iterator[str]:
    notes = (_unlike_charges(each, each.previous) for each in invoices.values() if each.previous)
    yield from sorted(set(filter(None, notes)))


def _unlike_charges(now: Invoice, before: Invoice) -> str:
    """Empty if the two nets are of the same charges. One that Elexon billed is of them all."""
    lacks_now, lacked = (each.bill.lacking if each.bill and each.billed_pence is None else [] for each in (now, before))
    if lacks_now == lacked:
        return ""
    if before.billed_pence is not None:
        return f"the change is measured from the net billed at {before.run_type}, but ours lacks {some_of(lacks_now)}"
    if now.billed_pence is not None:
        return f"the change in the billed net is measured from ours at {before.run_type}, which lacks {some_of(lacked)}"
    return f"this run and {before.run_type} do not have the same charges, so the change is no invoice"
