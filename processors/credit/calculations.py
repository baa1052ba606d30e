"""The credit stage's jobs. Every partition is sent each day's facts, and works on its own parties."""

from processors.credit import results
from processors.credit.days import CONTRACT_FLOWS, days_lacking_figures, keep_day_figures
from processors.credit.facts import FIGURES, LEVELS, PARTIES
from processors.credit.flows import MaterialDoubt
from processors.credit.parties import keep_day_parties
from processors.credit.positions import (
    days_passed_over,
    days_up_to_horizon,
    find_level_changes,
    put_out_positions,
    work_out_positions,
)
from processors.credit.warnings import name_unused_cover
from processors.engine.calculations import PARTITION, Calculation, Stage
from processors.engine.facts import HORIZON
from processors.engine.inputs import EVERY_EARLIER_DAY, Days, Reads, only_runs
from processors.engine.keys import DAY
from processors.losses.facts import UNITS_IN_EXTRACT, UNITS_IN_REPORT
from processors.market.calendar import CALENDAR_FLOWS
from processors.market.credit_terms import WINDOW_SPAN, CreditCover
from processors.market.party_report import PartyReport
from processors.market.standing import REGISTER_FLOWS
from processors.market.standing_flows import ParameterValues
from processors.trading.facts import II_NETS
from processors.trading.flows import BilledCharges, NotifiedVolumes, Reallocations
from processors.volumes.facts import QUALIFYING

_WINDOW = Days(back=WINDOW_SPAN.days)

DAY_FIGURES = Calculation(
    "credit-day",
    (DAY, PARTITION),
    keep_day_figures,
    started_by=[
        *CONTRACT_FLOWS,
        NotifiedVolumes,
        Reallocations,
        QUALIFYING,
        *(Reads(each, runs=only_runs("II")) for each in (II_NETS, BilledCharges)),
        *(
            Reads(flow, Days(ahead=WINDOW_SPAN.days), is_cue=True, touches=days_lacking_figures)
            for flow in CONTRACT_FLOWS
        ),
    ],
    reads=[*REGISTER_FLOWS, *CALENDAR_FLOWS, UNITS_IN_REPORT, UNITS_IN_EXTRACT],
    makes=(FIGURES,),
)

# It is declared apart, since a position rests on every earlier day's parties but on only a window of figures.
DAY_PARTIES = Calculation(
    "credit-day", (DAY, PARTITION), keep_day_parties, started_by=CONTRACT_FLOWS, reads=[CreditCover], makes=(PARTIES,)
)

CREDIT = Calculation(
    "credit",
    (DAY, PARTITION),
    work_out_positions,
    put_out_positions,
    started_by=[Reads(PARTIES, EVERY_EARLIER_DAY)],
    reads=[
        Reads(FIGURES, _WINDOW),
        NotifiedVolumes,
        PartyReport,
        Reads(BilledCharges, runs=only_runs("II")),
        CreditCover,
        MaterialDoubt,
        *REGISTER_FLOWS,
        *CALENDAR_FLOWS,
        *(Reads(each, is_cue=True, touches=days_passed_over) for each in (CreditCover, ParameterValues)),
        Reads(HORIZON, is_cue=True, touches=days_up_to_horizon),
    ],
    makes=(LEVELS,),
    publishes=(results.CreditPosition,),
)

CREDIT_LEVELS = Calculation(
    "credit-levels",
    (DAY, PARTITION),
    find_level_changes,
    started_by=[Reads(LEVELS, _WINDOW)],
    publishes=(results.CreditLevelChange,),
)

UNUSED_COVER = Calculation(
    "unused-cover",
    (),
    name_unused_cover,
    started_by=[Reads(each, is_cue=True) for each in (CreditCover, *CONTRACT_FLOWS, HORIZON)],
)

CREDIT_STAGE = Stage("credit", (DAY_FIGURES, DAY_PARTIES, CREDIT, CREDIT_LEVELS, UNUSED_COVER))
