"""The trading stage's jobs: what each reads, makes and publishes."""

from processors.engine.calculations import Calculation, Stage
from processors.engine.inputs import EVERY_DAY, Days, Reads, every_run, own_or_earlier_runs
from processors.engine.keys import DAY, RUN
from processors.losses.facts import AWAITS_MARKET, BEGUN, REPORTED_LEADS, RUN_ENERGY
from processors.market.calendar import CALENDAR_FLOWS
from processors.market.credit_terms import WINDOW_SPAN, CreditCover
from processors.market.party_report import PartyReport
from processors.market.standing import REGISTER_FLOWS
from processors.market.standing_flows import BmUnits, ParameterValues
from processors.prices.facts import CALCULATED_DAY
from processors.trading import own_parties, results
from processors.trading.facts import BILLS, II_NETS, TRADERS
from processors.trading.flows import RUN_FLOWS, BilledCharges, Contracts
from processors.trading.invoice_runs import put_out_invoices, work_out_invoices
from processors.trading.invoices import invoiced_before
from processors.trading.runs import put_out_charges, runs_begun, work_out_charges
from processors.trading.unused import name_unused_flows

_WHO_LEADS_UNITS = (
    Reads(BmUnits, EVERY_DAY, is_cue=True, touches=own_parties.jobs_in_own_scope),
    *(
        Reads(kind, EVERY_DAY, every_run, is_cue=True, touches=own_parties.jobs_of_new_leads)
        for kind in own_parties.LEADS
    ),
)

TRADING = Calculation(
    "trading",
    (DAY, RUN),
    work_out_charges,
    put_out_charges,
    started_by=[
        RUN_ENERGY,
        Reads(BEGUN, is_cue=True, touches=runs_begun),
        Reads(Contracts, is_cue=True, touches=own_parties.jobs_of_contracts),
        Reads(ParameterValues, is_cue=True, touches=own_parties.jobs_of_all_contracts),
    ],
    reads=[
        *(Reads(flow, runs=own_or_earlier_runs) for flow in RUN_FLOWS),
        Reads(PartyReport, runs=own_or_earlier_runs),
        CALCULATED_DAY,
        Reads(TRADERS, Days(back=WINDOW_SPAN.days), every_run),
        Reads(AWAITS_MARKET, is_cue=True),
        CreditCover,
        *REGISTER_FLOWS,
        *_WHO_LEADS_UNITS,
    ],
    makes=(II_NETS, BILLS),
    publishes=(results.ImbalancePart, results.UnitChargesPart, results.UnitEarningsPart, results.TradingPeriods),
    looks_back_for_figures=False,
)

INVOICES = Calculation(
    "invoices",
    (DAY, RUN),
    work_out_invoices,
    put_out_invoices,
    started_by=[BILLS, BilledCharges],
    reads=[*(Reads(each, runs=invoiced_before) for each in (BILLS, BilledCharges)), *CALENDAR_FLOWS],
    publishes=(results.PartyCharges, results.PartyBill),
)

UNUSED_FLOWS = Calculation(
    "unused-trading",
    (DAY,),
    name_unused_flows,
    started_by=[Reads(BEGUN, is_cue=True), *(Reads(flow, is_cue=True) for flow in RUN_FLOWS)],
    reads=[
        # The first price or cover, whatever its date, has credit use every day's contracts.
        *(Reads(each, EVERY_DAY, is_cue=True) for each in (CreditCover, ParameterValues)),
        *(Reads(each, is_cue=True) for each in (PartyReport, REPORTED_LEADS, CALCULATED_DAY)),
        *_WHO_LEADS_UNITS,
    ],
)

TRADING_STAGE = Stage("trading", (TRADING, INVOICES, UNUSED_FLOWS), split_by=DAY)
