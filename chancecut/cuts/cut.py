"""One linear inequality over the named blocks of a kind."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from chancecut.base.arrays import Floats, Integers

Point = Mapping[str, Floats]
Terms = tuple[Integers, Floats]

# Cuts that agree to this many digits, once scaled to a largest coefficient of 1, are one cut.
DUPLICATE_DIGITS = 9


@dataclass(frozen=True)
class Cut:
    """The sum over blocks of `values . block.flat[indices]` is at least `rhs`. Build one with `Cut.of`."""

    terms: dict[str, Terms]
    rhs: float
    family: str = ""

    @classmethod
    def of(cls, rhs: float, **blocks: Any) -> "Cut":
        """Each block is a dense array, or a tuple `(flat indices, values)` in which repeats add up."""
        terms: dict[str, Terms] = {}
        for name, block in blocks.items():
            if isinstance(block, tuple):
                indices = np.asarray(block[0], dtype=np.int64).ravel()
                values = np.asarray(block[1], dtype=float).ravel()
                values = values if len(values) == len(indices) else np.full(len(indices), values.item())
                if len(indices) > 1 and not (indices[1:] > indices[:-1]).all():
                    indices, places = np.unique(indices, return_inverse=True)
                    values = np.bincount(places, values).astype(float)
            else:
                values = np.asarray(block, dtype=float).ravel()
                indices = np.arange(len(values))
            kept = values.nonzero()[0]
            if len(kept):
                terms[name] = (indices[kept], values[kept])
        return cls(terms, float(rhs))

    def violation(self, point: Point) -> float:
        activity = sum(
            values @ point[name].ravel()[indices] for name, (indices, values) in self.terms.items()
        )
        return self.rhs - float(activity)

    def norm(self) -> float:
        return float(sum(values @ values for _, values in self.terms.values())) ** 0.5

    def key(self) -> tuple[Any, ...]:
        """Equal for cuts that are positive multiples of one another."""
        scale = (
            max((float(np.abs(values).max()) for _, values in self.terms.values()), default=abs(self.rhs))
            or 1.0
        )
        parts = [
            (name, indices.tobytes(), ((values / scale).round(DUPLICATE_DIGITS) + 0.0).tobytes())
            for name, (indices, values) in sorted(self.terms.items())
        ]
        return (round(self.rhs / scale, DUPLICATE_DIGITS), *parts)

    def to_json(self, violation: float, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Any]:
        coefficients = {
            name: {"indices": self.terms[name][0].tolist(), "values": self.terms[name][1].tolist()}
            for name in shapes
            if name in self.terms
        }
        words = []
        for name, block in coefficients.items():
            for index, value in zip(block["indices"], block["values"], strict=True):
                factor = "" if abs(value) == 1 else f"{abs(value):.12g} "
                words.append(f"{'-' if value < 0 else '+'} {factor}{name}[{index}]")
        left = " ".join(words) or "+ 0"
        text = f"{'-' if left[0] == '-' else ''}{left[2:]} >= {self.rhs + 0.0:.12g}"
        return {
            "family": self.family,
            "sense": ">=",
            "rhs": self.rhs + 0.0,
            "violation": violation,
            "coefficients": coefficients,
            "text": text,
        }
