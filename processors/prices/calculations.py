"""The prices stage's one job: what it reads, makes and publishes."""

from processors.engine.calculations import Calculation, Stage
from processors.engine.inputs import Days, Reads
from processors.engine.keys import DAY
from processors.engine.remarks import FIRST_VERSIONS
from processors.losses.calculations import INDICATIVE_TLM_INPUTS
from processors.losses.facts import PRICED_BY_US
from processors.prices import flows
from processors.prices.facts import CALCULATED_DAY
from processors.prices.publishing import put_out_prices
from processors.prices.results import ImbalancePrice, PriceStackPart
from processors.prices.working import work_out_prices

PRICES = Calculation(
    "prices",
    (DAY,),
    work_out_prices,
    put_out_prices,
    started_by=[
        flows.PublishedStack,
        flows.BidOfferPairs,
        Reads(flows.AcceptedLevels, Days(back=1, ahead=1)),
        flows.Adjustments,
        flows.MarketIndex,
    ],
    # The files that bring PNs and adjusters are also used by Trading Charges, so they do not ask for a price.
    reads=[flows.NotifiedLevels, flows.PriceAdjusters, *INDICATIVE_TLM_INPUTS, Reads(FIRST_VERSIONS, is_cue=True)],
    makes=(CALCULATED_DAY, PRICED_BY_US),
    publishes=(PriceStackPart, ImbalancePrice),
    looks_back_for_figures=False,
)

PRICES_STAGE = Stage("prices", (PRICES,), split_by=DAY)
