"""Each energy account's imbalance and cashflows: Section T4.5 to 4.7 and 4.10. Arrays are accounts by periods."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from processors.losses.run_energy import UNKNOWN_STATUS, UnitEnergy
from processors.market.codes import SUPPLIER_TYPES
from processors.market.flows import as_grid
from processors.market.quantities import WH_PER_KWH, WH_PER_MWH, Floats, Ints, sum_by
from processors.market.unit_ids import unit_from_id
from processors.trading.balancing import Balancing
from processors.trading.cashflows import Cashflow, priced_grid, without_float_error
from processors.trading.flows import WHOLE_PPB, Contracts
from processors.trading.inputs import RunInputs

Account = tuple[str, str]
"""A party, and P or C. The letter is empty where a party's accounts are taken together."""


@dataclass(frozen=True)
class Reallocated:
    """A row for each unit and receiving party. Secondary units cannot be reallocated, and are left out."""

    rows: Ints
    """In the flow."""
    places: Ints
    parties: Sequence[str]
    qce_mwh: Floats


@dataclass(frozen=True)
class Accounts:
    names: Sequence[Account]
    of_unit: Ints
    of_reallocation: Ints
    of_received: Ints
    merged: Sequence[str]
    """The parties whose two accounts are taken together, because a unit's status is not known."""
    qace_mwh: Floats
    qabs_mwh: Floats
    qade_mwh: Floats
    sold_mwh: Floats
    qaei_mwh: Floats
    caei: Cashflow
    weight_mwh: Floats


def cut_to_kwh(net_wh: Ints, share_ppb: Ints, fixed_wh: Ints, tlm: Floats) -> Ints:
    """T4.5.1 a: ((QM - QBS) x percent / 100 + fixed) x TLM in whole kWh, cut towards zero, exactly."""
    kwh = (net_wh * (share_ppb / WHOLE_PPB) + fixed_wh) * tlm / WH_PER_KWH
    cut = kwh.astype(np.int64)
    is_near_whole = (np.abs(kwh - np.rint(kwh)) < 1e-6) & (np.abs(kwh) > 0.5)
    for at in zip(*np.nonzero(is_near_whole), strict=True):
        before_losses = Fraction(int(net_wh[at]) * int(share_ppb[at]), WHOLE_PPB) + int(fixed_wh[at])
        cut[at] = int(before_losses * Fraction(repr(float(tlm[at]))) / WH_PER_KWH)
    return cut


def reallocate(inputs: RunInputs, energy: UnitEnergy, balancing: Balancing, place_of: Mapping[str, int]) -> Reallocated:
    flow = inputs.reallocations
    nothing = np.zeros(0, np.int64)
    if flow is None:
        return Reallocated(nothing, nothing, (), np.zeros((0, energy.qm_wh.shape[1])))
    places = np.array([place_of[unit] for unit in flow.bm_units], np.int64)
    rows = np.flatnonzero(~inputs.energy.of_type("V")[places])
    places = places[rows]
    net_wh = energy.qm_wh[places]
    balanced = np.isin(places, balancing.places)
    net_wh[balanced] -= balancing.qbs_wh[np.searchsorted(balancing.places, places[balanced])]
    share, fixed = (as_grid(values, inputs.day)[rows] for values in (flow.share_ppb, flow.fixed_wh))
    qce_mwh = cut_to_kwh(net_wh, share, fixed, energy.tlm[places]) / 1000
    return Reallocated(rows, places, [flow.parties[row] for row in rows.tolist()], qce_mwh)


@dataclass(frozen=True)
class _Holders:
    """The accounts, and the place among them of each unit's, reallocation's, row of contracts' and given volume's."""

    names: Sequence[Account]
    of_unit: Ints
    of_reallocation: Ints
    of_sale: Ints
    of_received: Ints
    merged: Sequence[str]


def _contracted_accounts(contracts: Contracts | None) -> list[Account]:
    if not contracts:
        return []
    letters = contracts.accounts or [""] * len(contracts.parties)
    return list(zip(contracts.parties, letters, strict=True))


def _holders(inputs: RunInputs, moved: Reallocated) -> _Holders:
    run = inputs.energy
    # Energy goes to the account of the unit's own status, whoever receives it.
    led = list(zip(run.lead_parties, run.statuses, strict=True))
    received = [(party, run.statuses[place]) for party, place in zip(moved.parties, moved.places.tolist(), strict=True)]
    sold = _contracted_accounts(inputs.contracts)
    given = [(each.party, each.account) for each in inputs.received]
    has_two_accounts = bool(inputs.contracts and inputs.contracts.accounts)
    # Beside one party's report, another's contracts may name no account.
    with_one = {party for party, letter in (*sold, *given) if not letter}
    unsure = {party for party, letter in {*led, *received} if letter == UNKNOWN_STATUS}
    merged = unsure - with_one if has_two_accounts else set()

    def held_in(party: str, letter: str) -> Account:
        is_kept_apart = has_two_accounts and party not in merged and party not in with_one
        return (party, letter) if is_kept_apart else (party, "")

    kept = {each: held_in(*each) for each in {*led, *received, *sold, *given}}
    names = sorted(set(kept.values()))
    number = {name: at for at, name in enumerate(names)}

    def numbered(accounts: Sequence[Account]) -> Ints:
        return np.array([number[kept[each]] for each in accounts], np.int64)

    return _Holders(names, numbered(led), numbered(received), numbered(sold), numbered(given), sorted(merged))


def _received_mwh(inputs: RunInputs, periods: int) -> tuple[Floats, Floats]:
    """Each QCE that is taken as given, and its weight, which goes by its unit's id and its own sign [ours]."""
    qce_mwh = np.array([each.qce_wh for each in inputs.received], float).reshape(-1, periods) / WH_PER_MWH
    weight_mwh = np.abs(qce_mwh)
    for row, each in enumerate(inputs.received):
        unit = unit_from_id(each.bm_unit, inputs.day)
        if unit and unit.type in SUPPLIER_TYPES:
            weight_mwh[row] = -qce_mwh[row]
        elif unit and unit.type == "I":
            weight_mwh[row] = 0
    return qce_mwh, weight_mwh


def settle_accounts(
    inputs: RunInputs, energy: UnitEnergy, balancing: Balancing, moved: Reallocated, sbp: Floats, ssp: Floats
) -> Accounts:
    run = inputs.energy
    contracts = inputs.contracts
    holders = _holders(inputs, moved)
    names = holders.names
    of_unit = holders.of_unit

    def total(values: Floats, accounts: Ints) -> Floats:
        return sum_by(values, accounts, len(names))

    def credited(factors: Floats) -> Floats:
        """T4.5.1 b: the Lead Party has what is not reallocated. Each unit's energy counts times its factor."""
        away = moved.qce_mwh * factors[moved.places]
        metered = total(energy.loss_adjusted_mwh * factors, of_unit)
        return metered - total(away, of_unit[moved.places]) + total(away, holders.of_reallocation)

    is_primary = ~run.of_type("V")
    rows = balancing.places
    tlm = energy.tlm[rows]
    is_secondary = ~is_primary[rows, None]
    given_mwh, given_weight_mwh = _received_mwh(inputs, tlm.shape[1])
    qace = credited(np.where(is_primary, 1.0, 0.0)[:, None]) + total(given_mwh, holders.of_received)  # T4.6.1
    balancing_wh = np.where(is_secondary, balancing.qsnd_wh, balancing.qbs_wh)
    qabs = total(balancing_wh * tlm / WH_PER_MWH, of_unit[rows])  # T4.6.2
    deviation_wh = np.where(is_secondary, balancing.qde_wh, 0)
    qade = total(deviation_wh * balancing.wm * tlm / WH_PER_MWH, of_unit[rows])  # T4.6.2A
    if contracts:
        sold_mwh = total(as_grid(contracts.sold_wh, inputs.day) / WH_PER_MWH, holders.of_sale)
    else:
        sold_mwh = np.zeros_like(qace)
    qaei = without_float_error(qace + qade - qabs - sold_mwh)  # T4.6.3

    # 0 for the System Operator, which neither pays for imbalance nor shares the residual.
    liability = np.array([0.0 if party == inputs.operator else 1.0 for party, _ in names])[:, None]
    caei = priced_grid(-qaei * liability, np.where(qaei > 0, ssp, sbp))  # T4.7.1
    shares_residual = np.where(is_primary & ~run.of_type("I"), 1.0, 0.0)[:, None]
    side_signs = np.where(energy.is_delivering, 1.0, -1.0)
    weight = credited(side_signs * shares_residual) + total(given_weight_mwh, holders.of_received)
    weight = without_float_error(weight) * liability  # T4.10.2
    return Accounts(
        names=names,
        of_unit=of_unit,
        of_reallocation=holders.of_reallocation,
        of_received=holders.of_received,
        merged=holders.merged,
        qace_mwh=qace,
        qabs_mwh=qabs,
        qade_mwh=qade,
        sold_mwh=sold_mwh,
        qaei_mwh=qaei,
        caei=caei,
        weight_mwh=weight,
    )
