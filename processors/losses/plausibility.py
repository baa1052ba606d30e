"""Warnings about a run whose figures follow the rules but look wrong [ours]."""

from collections.abc import Iterator

import numpy as np

from processors.losses.multipliers import Multipliers
from processors.market.codes import GSP_GROUPS
from processors.market.days import periods_where
from processors.market.errors import some_of
from processors.market.quantities import Bools, Floats, Ints, sum_by
from processors.market.register import Register

MOST_LOSSES = 0.10
"""As a fraction of generation."""
FAR_FROM_ONE = 0.25


def warnings(qm_wh: Ints, places: Ints, register: Register, multipliers: Multipliers) -> Iterator[str]:
    if multipliers.unbalanced.any():
        periods = some_of(periods_where(multipliers.unbalanced))
        yield f"one side has no volume in period {periods}, so loss-adjusted volumes need not balance there"
    yield from far_from_one(multipliers.tlm, places, register)
    primary = (register.types[places] != "V")[:, None]
    generation_wh = (qm_wh * (primary & (qm_wh > 0))).sum(axis=0)
    implausible = ~_is_plausible(multipliers.losses_wh, generation_wh)
    if implausible.any():
        suspect = _likely_reversed(qm_wh * primary, places, register, generation_wh, implausible)
        yield (
            f"losses are outside 0 to {MOST_LOSSES:.0%} of generation in period {some_of(periods_where(implausible))}"
            + (f"; import and export may be swapped in {suspect}" if suspect else "")
        )


def far_from_one(tlm: Floats, places: Ints, register: Register) -> Iterator[str]:
    far = np.maximum(tlm.max(axis=1) - 1, 1 - tlm.min(axis=1)) > FAR_FROM_ONE
    if far.any():
        yield f"TLM is more than {FAR_FROM_ONE} from 1 for {some_of(register.names(places[far]))}"


def _is_plausible(losses_wh: Ints, generation_wh: Ints) -> Bools:
    return (losses_wh >= 0) & (losses_wh <= MOST_LOSSES * generation_wh)


def _likely_reversed(qm_wh: Ints, places: Ints, register: Register, generation_wh: Ints, implausible: Bools) -> str:
    """The part whose reversal would make the most periods plausible, if it would mend over half of the bad ones."""
    parts = register.parts
    by_part = sum_by(qm_wh, parts.of_unit[places], len(parts))
    suspects = {
        f"the supplier volumes of {name}" if name in GSP_GROUPS else f"the {name} volumes": by_part[number]
        for number, name in enumerate(parts.names)
    }
    suspects["all the supplier volumes"] = qm_wh[register.is_supplier[places]].sum(axis=0)
    suspects["all the interconnector volumes"] = qm_wh[register.types[places] == "I"].sum(axis=0)
    losses_wh = by_part.sum(axis=0)
    # Reversing a part takes twice its net volume off the losses, and its net volume off generation.
    still_bad = {
        name: int((~_is_plausible(losses_wh - 2 * net, generation_wh - net)).sum()) for name, net in suspects.items()
    }
    best = min(still_bad, key=still_bad.__getitem__)
    return best if 2 * still_bad[best] < implausible.sum() else ""
