"""A column of exact figures, one for each party. Adding two is many times quicker than adding their fractions."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np
from numpy.typing import NDArray

from processors.market.quantities import Bools, Ints


@dataclass(frozen=True)
class Ratios:
    numerators: NDArray[np.object_]
    """Python's own integers, which cannot overflow."""
    denominator: int

    @classmethod
    def of(cls, values: Iterable[Fraction | int]) -> Self:
        pairs = [value.as_integer_ratio() for value in values]
        common = math.lcm(*{denominator for _, denominator in pairs})
        return cls(np.array([numerator * (common // denominator) for numerator, denominator in pairs], object), common)

    def __add__(self, other: "Ratios") -> "Ratios":
        common = math.lcm(self.denominator, other.denominator)
        return Ratios(self._over(common) + other._over(common), common)

    def __neg__(self) -> "Ratios":
        return Ratios(-self.numerators, self.denominator)

    def __sub__(self, other: "Ratios") -> "Ratios":
        return self + -other

    def __truediv__(self, divisor: Fraction | int) -> "Ratios":
        factor = 1 / Fraction(divisor)
        return Ratios(self.numerators * factor.numerator, self.denominator * factor.denominator)

    def _over(self, denominator: int) -> NDArray[np.object_]:
        factor = denominator // self.denominator
        return self.numerators if factor == 1 else self.numerators * factor

    def where(self, applies: Bools) -> "Ratios":
        """Zero in the other rows."""
        return Ratios(np.where(applies, self.numerators, 0), self.denominator)

    def take(self, rows: Ints) -> "Ratios":
        return Ratios(self.numerators[rows], self.denominator)

    def at(self, row: int) -> Fraction:
        return Fraction(self.numerators[row], self.denominator)

    def total(self) -> Fraction:
        return Fraction(sum(self.numerators), self.denominator)

    def floats(self) -> list[float]:
        """Each is the float nearest to its exact figure."""
        return list(self.numerators / self.denominator)
