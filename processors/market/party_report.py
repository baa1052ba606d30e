"""S0141, one party's settlement report, as a flow.

It is one flow for each party, so that several parties' reports of one run add up, and each is taken whole.
"""

from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated

import numpy as np

from processors.market import fields as f
from processors.market import limits
from processors.market.flows import NO_BASELINE, Gaps, GridFlow, as_grid
from processors.market.grid_rows import RowLabel
from processors.market.quantities import Ints

PPB, PPT = 10**9, 10**12
"""One, in parts per billion and per trillion."""

_ENERGY = (-limits.PERIOD_WH, limits.PERIOD_WH)
_WIDE = (-(10**18), 10**18)
_PRICE = (-(10**11), 10**11)
_OF_OWN_UNITS = {
    "volume_wh": _ENERGY,
    "tlm_ppb": _WIDE,
    "tlf_ppb": (-PPB, PPB),
    "delivering": (-1, 1),
    "fpn_wh": _ENERGY,
    "other_wh": _ENERGY,
    "baseline_wh": _ENERGY,
    "trades": (0, 1),
    "offer_wh": (0, limits.PERIOD_WH),
    "bid_wh": (-limits.PERIOD_WH, 0),
    "offer_millipence_per_mwh": _PRICE,
    "bid_millipence_per_mwh": _PRICE,
    "share_ppb": (0, PPB),
    "fixed_wh": _ENERGY,
}
_OF_THE_PARTY = {"sold_wh": _ENERGY, "residual_share_ppt": _WIDE, "whole_residual_pence": _WIDE}
_RANGES = {**_OF_OWN_UNITS, **_OF_THE_PARTY, "received_wh": _ENERGY}
"""The least and the most of each figure. One that another flow also carries has the name of that flow's field."""


class PartyReport(GridFlow, frozen=True, kw_only=True):
    """S0141: all that one party's settlement report gives for a run, but its prices. It puts the run in own scope."""

    name = "party-reports"
    identity = ("settlement_date", "run_type", "party")
    has_file = False
    row_fields = ("figures", "subjects", "details")

    run_type: f.RunType
    party: f.Party
    figures: tuple[Annotated[str, f.choice(*_RANGES)], ...]
    """What each row holds. A name that is a field of metered-volumes, notified-volumes, balancing-volumes, acceptances,
    reallocations or contracts means what it does there. A unit also has tlm_ppb and tlf_ppb in parts per billion, with
    a TLM of 0 for none, and delivering as in published-tlms. received_wh is the QCE that another party's unit
    reallocates to an account. residual_share_ppt is an account's part, per trillion, of whole_residual_pence."""
    subjects: tuple[Annotated[str, f.identifier("subject")], ...]
    """Each row's BM Unit; for sold_wh and the residual's two figures, the party."""
    details: tuple[Annotated[str, f.Spec("id or empty")], ...]
    """Each row's pair, receiving party or account, if it has one."""
    values: Annotated[f.IntGrid, f.Spec("whole", NO_BASELINE, -NO_BASELINE), f.SERIES]
    """The figures."""
    other_gbp: Annotated[Decimal, f.money(-limits.POUNDS, limits.POUNDS)] = Decimal(0)
    """The day's charges that are taken as given, as in trading-charges."""
    net_gbp: Annotated[Decimal, f.money(-limits.POUNDS, limits.POUNDS)] | None = None
    """The day's net, as the report has it. Ours is only checked against it."""
    gaps: Gaps = ""

    def rows_of(self, figure: str) -> dict[RowLabel, Ints]:
        return {label: values for name, label, values in self._rows() if name == figure}

    def by_unit(self, figure: str) -> dict[str, Ints]:
        return {unit: values for (unit, _), values in self.rows_of(figure).items()}

    @property
    def bm_units(self) -> list[str]:
        """Those that the party leads."""
        return [unit for figure, unit in zip(self.figures, self.subjects, strict=True) if figure == "volume_wh"]

    def _rows(self) -> Iterator[tuple[str, RowLabel, Ints]]:
        labels = zip(self.subjects, self.details, strict=True)
        return zip(self.figures, labels, as_grid(self.values, self.settlement_date), strict=True)

    def fault(self) -> str | None:
        units, is_whole = set(self.bm_units), self.parts == 1
        for figure, (subject, detail), values in self._rows():
            least, most = _RANGES[figure]
            given = values[values != NO_BASELINE] if figure == "baseline_wh" else values
            if np.any((given < least) | (given > most)):
                return f"{figure} of {subject} must be from {least:,} to {most:,}"
            if figure in _OF_THE_PARTY and subject != self.party:
                return f"it is {self.party}'s report, but has {figure} for {subject}"
            if figure in (*_OF_THE_PARTY, "received_wh") and detail not in ("P", "C", ""):
                return f"the account of {figure} must be P, C or empty, not {detail!r}"
            if is_whole and figure in _OF_OWN_UNITS and subject not in units:
                return f"{subject} has {figure}, but no volume_wh"
        return "it has no sold_wh" if is_whole and "sold_wh" not in self.figures else None
