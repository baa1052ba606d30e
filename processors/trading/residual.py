"""Each account's Residual Cashflow Reallocation Cashflow, RCRC: Section T4.10 of the Code."""

from dataclasses import dataclass

import numpy as np

from processors.market.days import periods_where
from processors.market.errors import NotCalculableError, some_of
from processors.market.flows import as_grid
from processors.market.party_report import PPT
from processors.market.quantities import Bools, Floats
from processors.trading.accounts import Accounts
from processors.trading.cashflows import Cashflow, priced_grid, shared_out
from processors.trading.inputs import RunInputs


@dataclass(frozen=True)
class OwnResidual:
    """In own scope, RCRC is a quantity times a rate [ours]. The arrays have a row for each account."""

    is_from_report: Bools
    """Its share of the whole residual. Otherwise it is its weight, at the rate that was given."""
    is_known: Bools
    quantity: Floats
    rate: Floats

    @property
    def cashflow(self) -> Cashflow:
        return priced_grid(self.quantity, self.rate)


def unmatched_periods(inputs: RunInputs) -> list[int]:
    """Where contracts do not add up to zero, as the whole market's must."""
    if inputs.contracts is None:
        return [1]
    return periods_where(as_grid(inputs.contracts.sold_wh, inputs.day).sum(axis=0) != 0)


def market_residual(inputs: RunInputs, accounts: Accounts) -> Cashflow | None:
    """What imbalance collects goes back to every account, by its weight. None without the whole market."""
    if inputs.energy.own or not inputs.acceptances or unmatched_periods(inputs):
        return None
    if weightless := periods_where(np.abs(accounts.weight_mwh.sum(axis=0)) < 1e-9):
        raise NotCalculableError(
            f"the residual cannot be shared in period {some_of(weightless)}: its weights add up to 0"
        )
    return shared_out(accounts.caei, accounts.weight_mwh)


def own_residual(inputs: RunInputs, accounts: Accounts) -> OwnResidual | None:
    """None if no account's is known."""
    quantity, rate = accounts.weight_mwh.copy(), np.zeros_like(accounts.weight_mwh)
    if inputs.rates:
        rate[:] = np.array(inputs.rates.residual_gbp_per_mwh, float)
    is_from_report = np.zeros(len(accounts.names), bool)
    reports = {each.party: each for each in inputs.reports}
    for row, (party, account) in enumerate(accounts.names):
        if party in reports and (whole := reports[party].by_unit("whole_residual_pence").get(party)) is not None:
            shares = reports[party].rows_of("residual_share_ppt")
            own = [ppt for (_, letter), ppt in shares.items() if account in ("", letter)]
            quantity[row], rate[row], is_from_report[row] = np.sum(own, axis=0) / PPT, whole / 100, True
    is_known = is_from_report | bool(inputs.rates)
    return OwnResidual(is_from_report, is_known, quantity, rate) if is_known.any() else None
