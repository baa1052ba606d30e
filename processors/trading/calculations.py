"""The trading stage's jobs: what each reads, makes and publishes."""

from processors.engine.calculations import Calculation, Stage
from processors.engine.inputs import EVERY_DAY, Days, Reads, every_run, own_or_earlier_runs
from processors.engine.keys import DAY, RUN
from processors.losses.facts import BEGUN, RUN_ENERGY
from processors.market.credit_terms import WINDOW_SPAN, CreditCover
from processors.market.standing_flows import ParameterValues, SettlementTimetable
from processors.trading import results
from processors.trading.facts import BILLS, II_NETS, TRADERS
from processors.trading.flows import RUN_FLOWS
from processors.trading.invoices import invoiced_before
from processors.trading.runs import put_out_charges, put_out_invoices, runs_begun, work_out_charges, work_out_invoices
from processors.trading.unused import name_unused_flows

TRADING = Calculation(
    "trading",
    (DAY, RUN),
    work_out_charges,
    put_out_charges,
    started_by=[RUN_ENERGY, Reads(BEGUN, is_cue=True, touches=runs_begun)],
    reads=[
        *(Reads(flow, runs=own_or_earlier_runs) for flow in RUN_FLOWS),
        Reads(TRADERS, Days(back=WINDOW_SPAN.days), every_run),
        CreditCover,
        ParameterValues,
    ],
    makes=(II_NETS, BILLS),
    publishes=(results.ImbalancePart, results.UnitChargesPart, results.TradingPeriods),
    looks_back_for_figures=False,
)

INVOICES = Calculation(
    "invoices",
    (DAY, RUN),
    work_out_invoices,
    put_out_invoices,
    started_by=[BILLS],
    reads=[Reads(BILLS, runs=invoiced_before), SettlementTimetable],
    publishes=(results.PartyCharges,),
)

UNUSED_FLOWS = Calculation(
    "unused-trading",
    (DAY,),
    name_unused_flows,
    started_by=[Reads(BEGUN, is_cue=True), *(Reads(flow, is_cue=True) for flow in RUN_FLOWS)],
    # The first price or cover, whatever its date, has credit use every day's contracts.
    reads=[Reads(each, EVERY_DAY, is_cue=True) for each in (CreditCover, ParameterValues)],
)

TRADING_STAGE = Stage("trading", (TRADING, INVOICES, UNUSED_FLOWS), split_by=DAY)
