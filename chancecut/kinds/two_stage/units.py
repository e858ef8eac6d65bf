"""The units in which the decompositions work, so that their absolute tolerances make sense."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Booleans, Floats, typical_size
from chancecut.base.linear import LinearPart
from chancecut.base.linear_model import LinearModel, ModelBuilder
from chancecut.engines import ranges
from chancecut.engines.scaling import scaling_of
from chancecut.kinds.two_stage.random_data import RandomMatrix, RandomVector

# A typical cost is brought into this range.
COST_RANGE = (1.0, 1e3)
# Where most costs are penalties, the typical one is taken as this multiple of the smallest.
COST_SPREAD = 1e3
# A cost below this share of the largest is too small to set the unit.
LEAST_COST = 1e-15

Limits = tuple[RandomVector, RandomVector]


@dataclass(frozen=True)
class Units:
    """Of the variables of both stages, and of the recourse rows. They are powers of two."""

    first: Floats
    recourse: Floats
    rows: Floats


def find_units(
    first: LinearPart, integer: Booleans, matrices: list[RandomMatrix], bounds: Limits, limits: Limits
) -> Units:
    """Scale one scenario that stands for all. `matrices` are the technology and the recourse matrix."""
    entries = [matrix.typical_entries() for matrix in matrices]
    lower, upper, row_lower, row_upper = (vector.typical() for vector in (*bounds, *limits))
    sizes = np.abs(np.concatenate([*entries, lower, upper, row_lower, row_upper, first.lower, first.upper]))
    if ((sizes == 0) | (sizes == np.inf) | ((sizes >= ranges.SMALL) & (sizes <= ranges.LARGE))).all():
        return Units(np.ones(first.size), np.ones(len(integer)), np.ones(len(row_lower)))
    builder = ModelBuilder()
    x, y = (
        first.add_to(builder),
        builder.add_variables(len(integer), lower=lower, upper=upper, integer=integer),
    )
    blocks = [
        sparse.coo_array((values, matrix.places), shape=matrix.fixed.shape)
        for values, matrix in zip(entries, matrices, strict=True)
    ]
    builder.add_rows(list(zip(blocks, (x, y), strict=True)), lower=row_lower, upper=row_upper)
    model = builder.build()
    if _is_only_loose(model):
        return Units(np.ones(first.size), np.ones(len(integer)), np.ones(len(row_lower)))
    scaling = scaling_of(model)
    return Units(scaling.units[x], scaling.units[y], 1 / scaling.row_factors[len(first.row_lower) :])


def cost_unit_of(costs: Floats) -> float:
    """A power of two, set by the ordinary costs and not by a penalty."""
    sizes = np.abs(costs)
    sizes = sizes[sizes > LEAST_COST * sizes.max(initial=0)]
    size = min(typical_size(sizes), COST_SPREAD * sizes.min(initial=1e300))
    return float(2.0 ** np.round(np.log2(size / np.clip(size, *COST_RANGE))))


def _is_only_loose(model: LinearModel) -> bool:
    """Whether the model is of usual range but for some limits that stand for "unlimited"."""
    rows = model.rows
    return typical_size(rows.lower, rows.upper) <= ranges.LARGE and ranges.has_usual_rows(
        ranges.without_loose_limits(model)
    )
