"""The instances of Song, Luedtke and Küçükyavuz (2014), sampled anew around the same OR-Library files."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from benchmarks.case import Case, GapCase, data_path
from chancecut.kinds.packing.files import read_mknap1, read_mknap2
from chancecut.kinds.packing.generators import random_knapsacks, random_set_packing, sample_around

# The paper keeps the first columns of a set partitioning file.
SET_COLUMNS = 200


def knapsacks(name: str, rows: Sequence[int] | None, scenarios: int, seed: int) -> dict[str, Any]:
    if name == "Petersen 7":
        base = read_mknap1(data_path("orlib", "mknap1.txt").read_text())["7"]
    else:
        base = read_mknap2(data_path("orlib", "mknap2.txt").read_text())[name.upper()]
    return sample_around(base, rows=rows, scenarios=scenarios, seed=seed)


def set_packing(name: str, scenarios: int, seed: int) -> dict[str, Any]:
    numbers = map(int, data_path("orlib", f"{name}.txt").read_text().split())
    members = np.zeros((next(numbers), min(next(numbers), SET_COLUMNS)))
    profit = []
    for column in members.T:
        profit.append(next(numbers))
        column[[next(numbers) - 1 for _ in range(next(numbers))]] = 1
    base = {"profit": profit, "weights": [members], "capacity": np.ones(len(members))}
    return sample_around(base, scenarios=scenarios, spread=0, seed=seed)


def _slug(name: str) -> str:
    return name.lower().replace(" ", "")


CASES = [
    *(
        Case(
            name=f"packing-{_slug(name)}-row1-{scenarios}",
            title=f"`packing`, {name} row 1, {scenarios} scenarios",
            make=partial(knapsacks, name, [0], scenarios),
            target=20,
            quick=scenarios == 1000,
        )
        for name in ("Petersen 7", "weish26")
        for scenarios in (1000, 3000)
    ),
    *(
        Case(
            name=f"packing-{_slug(name)}-all-1000",
            title=f"`packing`, all {rows} knapsacks of {name}, 1000 scenarios",
            make=partial(knapsacks, name, None, 1000),
            target=5,
        )
        for name, rows in (("pb2", 4), ("weish26", 5), ("Petersen 7", 5))
    ),
    *(
        Case(
            name=f"packing-{name}-1000",
            title=f"`packing`, set packing on {name}, 1000 scenarios",
            make=partial(set_packing, name, 1000),
            target=5,
        )
        for name in ("sppnw41", "sppnw15")
    ),
]

GAP_CASES = [
    GapCase(
        name="packing-knapsack",
        title="`packing`, one knapsack, 20 items, 50 scenarios",
        make=lambda seed: random_knapsacks(items=20, scenarios=50, seed=seed),
        target=0.5,
    ),
    GapCase(
        name="packing-knapsacks",
        title="`packing`, three knapsacks, 15 items, 30 scenarios",
        make=lambda seed: random_knapsacks(items=15, rows=3, scenarios=30, seed=seed),
        target=0.5,
    ),
    GapCase(
        name="packing-sets",
        title="`packing`, set packing, 25 items, 10 rows, 30 scenarios",
        make=lambda seed: random_set_packing(items=25, rows=10, scenarios=30, seed=seed),
        target=0.5,
    ),
]
