"""The cut families of one chance constraint with a random right-hand side, over the blocks `x` and `z`."""

import numpy as np

from chancecut.base.deadline import Deadline
from chancecut.base.fields import Fields
from chancecut.base.linear import read_linear_part
from chancecut.cuts.separation import Family
from chancecut.scenarios.constraint import read_chance_constraint
from chancecut.scenarios.mixing.blending import separate_blending
from chancecut.scenarios.mixing.hull import separate_hull
from chancecut.scenarios.mixing.lifted_cover import separate_lifted_cover
from chancecut.scenarios.mixing.mixing import separate_mixing
from chancecut.scenarios.mixing.rows import MixingRows
from chancecut.scenarios.mixing.star import separate_star

__all__ = ["FAMILIES", "MixingRows", "warm_up"]

FAMILIES: dict[str, Family[MixingRows]] = {
    "star": Family(separate_star),
    "mixing": Family(separate_mixing),
    "lifted_cover": Family(separate_lifted_cover),
    "blending": Family(separate_blending),
    "hull": Family(separate_hull, quick=False),
}


def warm_up() -> None:
    """Compile the kernels, or load them from Numba's cache, at a point where each family finds a cut."""
    constraint = {"matrix": np.eye(2), "sense": ">=", "risk": 0.25, "rhs": [[2, 1], [1, 2], [1, 1], [1, 1]]}
    linear = read_linear_part(Fields({"objective": [1, 1]}))
    rows = MixingRows(read_chance_constraint(Fields(constraint), linear.size), linear)
    for family in FAMILIES.values():
        if family.quick:
            list(family.separate(rows, {"x": np.zeros(2), "z": np.full(4, 0.5)}, Deadline(np.inf)))
