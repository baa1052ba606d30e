"""Parties' own figures one by one, and which of them differ between two sets of results."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from processors.analysis.compare.movements import PartyCredit
from processors.analysis.compare.party_totals import UNCOMPARED, are_primary, is_of_part_of_the_market, position_of
from processors.analysis.history.history import History
from processors.analysis.replay.finding_results import standing_of
from processors.analysis.replay.replaying import results_of
from processors.charges.results import MonthCharges, SupplierCharges
from processors.credit.results import CreditPosition
from processors.losses.results import TlmPart
from processors.market.codes import RUN_TYPES
from processors.market.days import periods_in
from processors.market.flows import as_grid
from processors.market.quantities import Floats
from processors.market.records import key_of
from processors.market.results import Result
from processors.market.standing import Standing
from processors.trading.results import PartyBill

Value = TypeVar("Value")

BILL, CHARGE, RECEIPT, POSITION, VOLUME = "trading", "charge", "receipt", "credit", "tlm"
"""As `explain` names them."""
_NOISE_MWH = 1e-7


class Occasion(NamedTuple):
    """All the figures of one kind for one day's run, one day or one month."""

    kind: str
    period: str
    run_type: str = ""


class FigureKey(NamedTuple):
    occasion: Occasion
    party: str
    detail: str = ""
    """A GSP Group or a BM Unit. Empty for the party's whole."""

    def as_figure(self, settlement_period: int = 1) -> str | None:
        """As `explain` takes it. A party's whole volume has no explanation, and a unit's has one for each period."""
        kind, period, run_type = self.occasion
        if kind == VOLUME:
            return key_of(kind, period, run_type, settlement_period, self.detail) if self.detail else None
        return key_of(*filter(None, (kind, period, run_type, self.party, self.detail)))


@dataclass
class Figures:
    pence: dict[FigureKey, int] = field(default_factory=dict)
    """Bills, charges and receipts, each with its published sign."""
    positions: dict[FigureKey, PartyCredit] = field(default_factory=dict)
    volumes_mwh: dict[FigureKey, Floats] = field(default_factory=dict)
    """Loss-adjusted, in each period."""
    occasions: set[Occasion] = field(default_factory=set)
    """Those that any party has a figure for."""
    partial: set[Occasion] = field(default_factory=set)
    """Of those, the ones on which a party with no figure is not known to have nothing."""

    def is_known(self, key: FigureKey, held: Mapping[FigureKey, object]) -> bool:
        return key.occasion in self.occasions and (key in held or key.occasion not in self.partial)


def figures_in(results: Iterable[Result], standing: Standing, party: str | None = None) -> Figures:
    """One party's volumes go unit by unit. With no party they are everyone's, and each party's units are added up."""
    figures = Figures()

    def is_wanted(occasion: Occasion, owner: str) -> bool:
        figures.occasions.add(occasion)
        return party in (None, owner)

    for result in results:
        for key, pence in _money_in(result):
            if is_wanted(key.occasion, key.party):
                figures.pence[key] = pence
        match result:
            case PartyBill() if is_of_part_of_the_market(result):
                figures.partial.add(Occasion(BILL, str(result.settlement_date), result.run_type))
            case MonthCharges():
                figures.occasions |= {Occasion(kind, result.reporting_month) for kind in (CHARGE, RECEIPT)}
            case CreditPosition():
                figures.partial.add(occasion := Occasion(POSITION, str(result.as_of_date)))
                if is_wanted(occasion, result.party):
                    figures.positions[FigureKey(occasion, result.party)] = position_of(result)
            case TlmPart():
                _add_volumes(figures, result, standing, party)
    return figures


def _money_in(result: Result) -> list[tuple[FigureKey, int]]:
    match result:
        case PartyBill():
            run = Occasion(BILL, str(result.settlement_date), result.run_type)
            return [(FigureKey(run, result.party), result.net_pence)]
        case SupplierCharges():
            return [
                (FigureKey(Occasion(kind, result.reporting_month), result.supplier, own.gsp_group), pence)
                for own in result.groups
                for kind, pence in ((CHARGE, own.charge_pence), (RECEIPT, own.receipt_pence))
            ]
        case MonthCharges():
            month = Occasion(RECEIPT, result.reporting_month)
            return [(FigureKey(month, each.party), each.receipt_pence) for each in result.party_receipts]
    return []


def _add_volumes(figures: Figures, part: TlmPart, standing: Standing, party: str | None) -> None:
    day = part.settlement_date
    figures.occasions.add(run := Occasion(VOLUME, str(day), part.run_type))
    is_primary = are_primary(part.bm_units, standing.register_on(day))
    rows = zip(part.bm_units, part.lead_parties, as_grid(part.loss_adjusted_mwh, day), is_primary, strict=True)
    for unit, lead_party, mwh, is_counted in rows:
        if is_counted and party in (None, lead_party):
            key = FigureKey(run, lead_party, unit if party else "")
            figures.volumes_mwh[key] = figures.volumes_mwh.get(key, 0) + mwh


class Moved(NamedTuple, Generic[Value]):
    key: FigureKey
    before: Value
    after: Value


def gain_pence(moved: Moved[int]) -> int:
    """Above zero, the party is better off: it pays less, or receives more."""
    change = moved.after - moved.before
    return change if moved.key.occasion.kind == RECEIPT else -change


@dataclass(frozen=True)
class Moves:
    """The figures that differ, each kind in order of its keys. One that only one side can give is left out."""

    pence: list[Moved[int]]
    positions: list[Moved[PartyCredit]]
    volumes_mwh: list[Moved[Floats]]
    final_runs: frozenset[Occasion]
    """For bills and for volumes, each day's latest run that both sides have. Totals count only these."""

    @property
    def keys(self) -> list[FigureKey]:
        return [each.key for moved in (self.pence, self.positions, self.volumes_mwh) for each in moved]

    def of_party(self, party: str) -> Self:
        def own(moved: list[Moved[Value]]) -> list[Moved[Value]]:
            return [each for each in moved if each.key.party == party]

        return type(self)(own(self.pence), own(self.positions), own(self.volumes_mwh), self.final_runs)

    def money(self, *kinds: str) -> list[Moved[int]]:
        return [each for each in self.pence if each.key.occasion.kind in kinds]

    @property
    def final_bills(self) -> list[Moved[int]]:
        return [each for each in self.pence if each.key.occasion in self.final_runs]


def moves_between(before: Figures, after: Figures, *, counts_ii: bool = False) -> Moves:
    """With `counts_ii`, a day that has only had its II run counts in the totals, as it does in a party's bill."""

    def known(was: Mapping[FigureKey, object], now: Mapping[FigureKey, object]) -> list[FigureKey]:
        return [key for key in sorted({*was, *now}) if before.is_known(key, was) and after.is_known(key, now)]

    pence = [Moved(key, before.pence.get(key, 0), after.pence.get(key, 0)) for key in known(before.pence, after.pence)]
    positions = [
        Moved(key, before.positions[key], after.positions[key]) for key in known(before.positions, after.positions)
    ]
    volumes = [_volume(key, before, after) for key in known(before.volumes_mwh, after.volumes_mwh)]
    return Moves(
        [each for each in pence if each.before != each.after],
        [each for each in positions if each.before != each.after],
        [each for each in volumes if np.abs(each.after - each.before).max() > _NOISE_MWH],
        _final_runs(before.occasions & after.occasions, counts_ii),
    )


def _volume(key: FigureKey, before: Figures, after: Figures) -> Moved[Floats]:
    nothing = np.zeros(periods_in(date.fromisoformat(key.occasion.period)))
    return Moved(key, before.volumes_mwh.get(key, nothing), after.volumes_mwh.get(key, nothing))


def _final_runs(occasions: set[Occasion], counts_ii: bool) -> frozenset[Occasion]:
    runs = [each for each in occasions if each.run_type and (counts_ii or each.run_type != "II")]
    runs.sort(key=lambda each: RUN_TYPES.index(each.run_type))
    return frozenset({(each.kind, each.period): each for each in runs}.values())


def moves_of_party(before: History, after: History, party: str) -> Moves:
    was, now = (figures_in(results_of(side, without=UNCOMPARED), standing_of(side), party) for side in (before, after))
    return moves_between(was, now)
