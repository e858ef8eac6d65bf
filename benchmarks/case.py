"""What the benchmarks measure."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Case:
    """One row of the speed table. A module lists these as `CASES`."""

    name: str  # for the command line, such as "ckvlp-20x100"
    title: str  # for the table
    make: Callable[[int], dict[str, Any]]  # the problem of a seed, in wire format; NumPy arrays are welcome
    target: float  # how many times faster than the baseline; the baseline is stopped there
    seeds: Sequence[int] = (101, 102, 103, 104, 105)  # tune on seeds below 100, never on these
    options: Mapping[str, Any] = field(default_factory=dict)
    quick: bool = False  # part of the quick run


@dataclass(frozen=True, kw_only=True)
class GapCase:
    """One row of the table of root gaps. A module lists these as `GAP_CASES`."""

    name: str
    title: str
    make: Callable[[int], dict[str, Any]]
    target: float  # the share of the gap to close
    target_families: str = "default"  # or "all"
    seeds: Sequence[int] = tuple(range(101, 111))


def data_path(*parts: str) -> Path:
    """A file of the public instances, which `benchmarks.data` downloads. It may be absent."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    return Path(os.environ.get("CHANCECUT_DATA", default)).joinpath(*parts)
