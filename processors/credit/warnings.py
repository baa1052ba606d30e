"""Ids in one of credit's inputs that the others lack. A slip in an id leaves a party without its cover or units."""

from collections.abc import Iterator
from datetime import date

from processors.credit.days import earliest, has_contracts
from processors.credit.flows import DoubtClaim
from processors.credit.parties import covered_on, trading_lately
from processors.engine.calculations import Output
from processors.engine.facts import facts_of, horizon_in, standing_in
from processors.engine.processor import Context, Job
from processors.engine.state import State
from processors.market.credit_terms import Cover
from processors.market.errors import some_of, unmatched
from processors.market.party_report import PartyReport
from processors.market.periods import Dates
from processors.trading.flows import BilledCharges, NotifiedVolumes


def market_warnings(state: State, as_of: date) -> Iterator[str]:
    standing = standing_in(state)
    register = standing.register_on(as_of)
    trading, covered, leads = trading_lately(state, as_of), covered_on(state, as_of), set(register.parties.names)
    yield from register.out_of_season(as_of, "CALFs")
    # In own scope the register may be Elexon's whole one, and the user has not asked about the rest.
    is_own = standing.parameters_on(as_of).is_own_scope or facts_of(PartyReport).has_any(state, as_of)
    if not is_own and (left_out := sorted(leads - trading - covered)):
        count = "1 party has" if len(left_out) == 1 else f"{len(left_out):,} parties have"
        yield f"{count} units but neither cover nor contracts, and so no credit position: {some_of(left_out)}"
    if strays := unmatched(covered, trading | leads):
        yield f"cover is lodged for {strays}, which has neither contracts nor units"
    if strays := unmatched(trading - leads, covered | leads):
        yield f"{strays} has contracts, but neither cover nor units"
    if covered and (bare := sorted((trading & leads) - covered)):
        yield f"no cover is lodged for {some_of(bare)}"
    claimants = {row.party for row in standing.rows_on(DoubtClaim, as_of)}
    if strays := unmatched(claimants, trading | covered):
        yield f"a material doubt claim is open for {strays}, which has no credit position"
    billed = facts_of(BilledCharges).get(state, as_of, "II")
    if billed and (strays := unmatched(billed.net_pence, trading | covered)):
        yield f"II billed-charges are given for {strays}, which has no credit position"
    notified = earliest(state, NotifiedVolumes, as_of).table
    if notified and (strays := unmatched(notified.bm_units, register.index)):
        yield f"the FPN of {strays} is not used, since no such unit is registered"


def name_unused_cover(context: Context, job: Job) -> Iterator[Output]:
    state = context.state
    # Contracts from before a horizon may have been archived.
    is_used = has_contracts(state, Dates()) or horizon_in(state)
    if context.owns(job.kind) and not is_used and standing_in(state).rows(Cover):
        yield job.done([], ["no credit position uses the credit-cover, since no contracts have come"])
