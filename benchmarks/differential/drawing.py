"""Draws numbers as people write them. They stay exact fractions until the problem is sent."""

import random
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, TypeVar

Subject = TypeVar("Subject")

# The largest number that the product accepts.
LARGEST = 10**14


class Draw(random.Random):
    """The chance of one case. `restated` lists what was done to its problem."""

    def __init__(self, seed: str) -> None:
        super().__init__(seed)
        self.restated: list[str] = []

    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def decimal(self, low: float, high: float, places: int = 0) -> Fraction:
        return Fraction(self.randint(round(low * 10**places), round(high * 10**places)), 10**places)

    def decimals(self, count: int, low: float, high: float, places: int = 0, zeros: float = 0) -> list[Any]:
        return [Fraction(0) if self.chance(zeros) else self.decimal(low, high, places) for _ in range(count)]

    def unit(self, least: int = -7, most: int = 9) -> Fraction:
        """A power of ten."""
        return Fraction(10) ** self.randint(least, most)

    def huge(self) -> Fraction:
        """What people write for "unlimited", or as a penalty."""
        return Fraction(10) ** self.choice([6, 7, 8, 9, 9, 9])

    def amount(self) -> Fraction:
        """An amount with cents, from a few units to ten billions."""
        size = 10 ** self.randint(1, 10)
        return self.decimal(size / 10, size, 2)

    def probabilities(self, count: int) -> list[Fraction]:
        """They sum to 1 in decimals. Now and then one is rare, or zero."""
        cuts = sorted(self.sample(range(1, 100), count - 1))
        shares = [Fraction(b - a, 100) for a, b in zip([0, *cuts], [*cuts, 100], strict=True)]
        if count > 1 and self.chance(0.2):
            rare = self.choice([Fraction(0), self.unit(-7, -3)])
            shares[:2] = [shares[0] + shares[1] - rare, rare]
        return shares

    def risk(self, probabilities: Sequence[Fraction]) -> Fraction:
        """Zero, what some scenarios weigh exactly, or anything."""
        some = sum((share for share in probabilities if self.chance(0.4)), Fraction(0))
        exactly = some if some < 1 and (some * 10**9).denominator == 1 else Fraction(1, 2)
        return self.choice([Fraction(0), exactly, exactly, self.decimal(0, 0.7, 3), self.decimal(0, 0.7, 3)])

    def restate(self, subject: Subject, ways: Sequence[Callable[["Draw", Subject], None]]) -> None:
        """Change `subject` in none, one or several of these ways."""
        for way in self.sample(ways, min(len(ways), self.choice([0, 1, 1, 2, 2, 3, 3, 4, 5]))):
            way(self, subject)
            self.restated.append(way.__name__)


def as_sent(value: Any) -> Any:
    """`value` with its fractions as floats. Raises OverflowError if one is past the product's limit."""
    if isinstance(value, dict):
        return {key: as_sent(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_sent(item) for item in value]
    if isinstance(value, Fraction):
        if abs(value) > LARGEST:
            raise OverflowError
        if value.denominator > 1 and Fraction(str(float(value))) != value:
            raise OverflowError  # more digits than a float holds, so it would be sent as another problem
        return float(value)
    return value
