"""What a comparison finds. Amounts are whole kWh and pence, so parts add up exactly."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from processors.market.errors import UsageError, did_you_mean

DIMENSIONS = ("party", "gsp_group", "month")


@dataclass(frozen=True)
class Amount:
    """None is no figure: money has no energy, and energy with no price has no value."""

    kwh: int | None
    pence: int | None

    @property
    def mwh(self) -> Decimal | None:
        return None if self.kwh is None else Decimal(self.kwh).scaleb(-3)

    @property
    def gbp(self) -> Decimal | None:
        return None if self.pence is None else Decimal(self.pence).scaleb(-2)

    def __sub__(self, other: "Amount") -> "Amount":
        return Amount(_less(self.kwh, other.kwh), _less(self.pence, other.pence))


def _less(one: int | None, other: int | None) -> int | None:
    return None if one is None or other is None else one - other


def _sum(values: list[int | None]) -> int | None:
    known = [value for value in values if value is not None]
    return sum(known) if len(known) == len(values) else None


def total_of(amounts: Iterable[Amount]) -> Amount:
    amounts = list(amounts)
    return Amount(_sum([amount.kwh for amount in amounts]), _sum([amount.pence for amount in amounts]))


@dataclass(frozen=True)
class Movement:
    """From A to B. Above zero, the party is better off. A dimension that has been summed over is empty."""

    party: str
    gsp_group: str
    month: str
    before: Amount
    after: Amount
    parts: tuple[Amount, ...]
    """One for each of its measure's causes."""

    @property
    def change(self) -> Amount:
        return self.after - self.before

    @property
    def has_moved(self) -> bool:
        return any(part.kwh or part.pence for part in self.parts)


@dataclass(frozen=True)
class Measure:
    """One kind of gain or loss. Measures overlap, so they are never added together."""

    name: str
    title: str
    meaning: str
    pricing: str
    """Where its pounds come from, or why it has none."""
    causes: tuple[str, ...]
    movements: tuple[Movement, ...]
    notes: tuple[str, ...] = ()

    @property
    def has_energy(self) -> bool:
        return all(each.before.kwh is not None for each in self.movements)

    @property
    def is_priced(self) -> bool:
        return all(each.before.pence is not None for each in self.movements)

    @property
    def has_moved(self) -> bool:
        return any(each.has_moved for each in self.movements)

    @property
    def total(self) -> Movement:
        return self.by()[0]

    def by(self, *dimensions: str) -> list[Movement]:
        """Summed over the other dimensions, in the order of these."""
        for name in dimensions:
            if name not in DIMENSIONS:
                raise UsageError(
                    f"movements go by {', '.join(DIMENSIONS)}, not {name!r}.{did_you_mean(name, DIMENSIONS)}"
                )
        groups: dict[tuple[str, ...], list[Movement]] = defaultdict(list)
        for each in self.movements:
            groups[tuple(getattr(each, name) if name in dimensions else "" for name in DIMENSIONS)].append(each)
        return [
            Movement(
                party,
                gsp_group,
                month,
                total_of(each.before for each in group),
                total_of(each.after for each in group),
                tuple(total_of(parts) for parts in zip(*(each.parts for each in group), strict=True)),
            )
            for (party, gsp_group, month), group in sorted(groups.items())
        ]

    def ranked(self, dimension: str = "party") -> list[Movement]:
        """Those that moved, from the biggest winner to the biggest loser."""
        unit = "pence" if self.is_priced else "kwh"
        moved = [each for each in self.by(dimension) if each.has_moved]
        return sorted(moved, key=lambda each: -getattr(each.change, unit))


@dataclass(frozen=True)
class Comparison:
    a: str
    b: str
    measures: tuple[Measure, ...]
    notes: tuple[str, ...] = ()
    is_synthetic: bool = False

    def measure(self, name: str) -> Measure:
        found = {measure.name: measure for measure in self.measures}
        if name not in found:
            raise UsageError(f"this comparison has {', '.join(found)}, not {name!r}.{did_you_mean(name, found)}")
        return found[name]
