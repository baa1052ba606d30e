"""A run's invoices, from the facts that the trading stage holds."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from msgspec.structs import asdict

from processors.engine.calculations import Output
from processors.engine.facts import facts_of, standing_in
from processors.engine.processor import Context, Job
from processors.market.codes import RUN_TYPES
from processors.market.records import digest, key_of
from processors.market.references import reference_by_digest
from processors.market.results import Lineage, lineage
from processors.trading.facts import BILLS
from processors.trading.flows import BilledCharges
from processors.trading.invoices import Invoice, RunNets, invoice, invoiced_before
from processors.trading.results import PartyBill, PartyCharges


@dataclass(frozen=True)
class RunInvoices:
    by_party: dict[str, Invoice]
    payment_date: date | None
    lineage: Lineage
    warnings: list[str]


def work_out_invoices(context: Context, job: Job) -> RunInvoices | None:
    """None until the run has bills, ours or Elexon's."""
    state, day, standing = context.state, job.day, standing_in(context.state)
    held, flows = {}, list(standing.calendar_reference)
    for run in (job.run_type, *invoiced_before(job.run_type)):
        ours, billed = BILLS.get(state, day, run), facts_of(BilledCharges).get(state, day, run)
        if ours or billed:
            held[run] = RunNets(ours, billed.net_pence if billed else {})
        if billed:
            flows.append(billed.reference)
        if ours and run != job.run_type:
            flows.append(reference_by_digest(key_of("trading", day, run), digest(ours.lineage)))
    if job.run_type not in held:
        return None
    calendar, ours = standing.calendar, held[job.run_type].ours
    invoices = invoice(job.run_type, held, [run for run in RUN_TYPES if calendar.is_timetabled(day, run)])
    used = lineage([*ours.lineage.flows, *flows], ours.lineage.parameters) if ours else lineage(flows)
    return RunInvoices(invoices.by_party, calendar.payment_date(day, job.run_type), used, invoices.warnings)


def put_out_invoices(_: Context, job: Job, invoices: RunInvoices) -> Iterator[Output]:
    for party, each in invoices.by_party.items():
        if each.bill:
            charges = PartyCharges(
                settlement_date=job.day,
                run_type=job.run_type,
                party=party,
                imbalance_pence=each.bill.imbalance_pence,
                bm_pence=each.bill.bm_pence,
                non_delivery_pence=each.bill.non_delivery_pence,
                residual_pence=each.bill.residual_pence,
                other_pence=each.bill.other_pence,
                net_pence=each.bill.net_pence,
                change_pence=each.change_pence,
                lineage=invoices.lineage,
            )
            yield charges
            yield PartyBill(
                **asdict(charges),
                payment_date=invoices.payment_date,
                billed_pence=each.billed_pence,
                is_estimate=each.bill.is_estimate,
            )
    if invoices.warnings:
        yield job.done([], invoices.warnings)
