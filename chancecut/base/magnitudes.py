"""What the reading of a problem has seen of the size of its numbers."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from chancecut.base.arrays import Floats

# Entries are looked at in pieces of this many, so that a large array is never copied whole.
PIECE = 1 << 20


class Entry(NamedTuple):
    size: float
    pointer: str

    def __str__(self) -> str:
        return f"{self.size:.3g} at {self.pointer}"


@dataclass
class Magnitudes:
    count: int = 0  # of all numbers
    smallest_row: float = 1.0  # below 1 only where a row is tiny
    _extremes: list[tuple[Entry, Entry]] = field(default_factory=list)  # per array, zeros apart

    def note(self, pointer: str, values: Floats) -> None:
        self.count += values.size
        flat, found = values.ravel(), []
        for start in range(0, len(flat), PIECE):
            sizes = np.abs(flat[start : start + PIECE])
            sizes[~np.isfinite(sizes)] = 0.0
            largest = int(sizes.argmax())
            if sizes[largest] > 0:
                smallest = int(np.where(sizes > 0, sizes, np.inf).argmin())
                found += [(float(sizes[index]), start + index) for index in (smallest, largest)]
        if found:
            least, most = (
                Entry(size, "/".join([pointer, *map(str, np.unravel_index(index, values.shape))]))
                for size, index in (min(found), max(found))
            )
            self._extremes.append((least, most))

    def describe(self) -> list[str]:
        """Name the smallest and the largest entry, and those of the field whose range is widest."""
        if not self._extremes:
            return []
        overall = (min(pair[0] for pair in self._extremes), max(pair[1] for pair in self._extremes))
        widest = max(self._extremes, key=lambda pair: pair[1].size / pair[0].size)
        text = f"The numbers range in size from {overall[0]} to {overall[1]}"
        return [
            f"{text}." if widest == overall else f"{text}, and in one field from {widest[0]} to {widest[1]}."
        ]
