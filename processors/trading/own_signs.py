"""Signs that look reversed in a party's own tables. In own scope there is no market's balance to show them up."""

from collections.abc import Iterator

import numpy as np

from processors.market.errors import some_of
from processors.market.quantities import Bools, Floats, Ints, Labels, sum_by
from processors.trading.working import TradingWorking

_LEAST_GAIN = 4
"""How many times nearer two series must come, with one's sign reversed, for that to be suspected."""


def reversed_signs(working: TradingWorking) -> Iterator[str]:
    """What is in a party's report is as Elexon has it."""
    reporting = {each.party for each in working.inputs.reports}
    run, accounts, balancing = working.inputs.energy, working.accounts, working.balancing

    parties = Labels([party for party, _ in accounts.names])
    credited, sold = (sum_by(mwh, parties.of_unit, len(parties)) for mwh in (accounts.qace_mwh, accounts.sold_mwh))
    opposed = [parties.names[row] for row in np.flatnonzero(_are_opposed(credited, sold))]
    if named := some_of([party for party in opposed if party not in reporting]):
        yield (
            f"the contracts of {named} add to its volumes in place of matching them, so a sign may be reversed. "
            "A purchase is a negative sold_mwh, and an import is a negative volume_mwh or a positive demand_mwh"
        )

    expected_wh = balancing.expected_wh + balancing.qbs_wh
    places = balancing.places[_are_opposed(working.energy.qm_wh[balancing.places], expected_wh)]
    if named := some_of([run.bm_units[place] for place in places if run.lead_parties[place] not in reporting]):
        yield f"the volumes of {named} run against its FPN and acceptances, so a sign may be reversed"


def _are_opposed(one: Floats | Ints, other: Floats | Ints) -> Bools:
    """For each row."""
    is_opposed: Bools = _LEAST_GAIN * np.abs(one + other).sum(axis=1) < np.abs(one - other).sum(axis=1)
    return is_opposed
