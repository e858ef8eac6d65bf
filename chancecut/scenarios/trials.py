"""The rows of a chance constraint at a given solution, which the out-of-sample check counts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from chancecut.base.arrays import Booleans, Floats
from chancecut.base.checking import falls_short
from chancecut.base.fields import Fields
from chancecut.base.labels import Labels, distinct_labels
from chancecut.base.linear import LinearPart
from chancecut.scenarios.constraint import ChanceConstraint


@dataclass(frozen=True)
class Trial:
    """Rows written `activity >= rhs`, as scenarios by rows."""

    activity: Floats
    rhs: Floats
    probabilities: Floats
    risk: float
    row_axis: str = "rows"
    terms: Any = 0.0  # their sizes, where they may cancel

    @property
    def violated(self) -> Booleans:
        return np.asarray(falls_short(self.activity, self.rhs, self.terms).any(axis=1))


def trial_of(constraint: ChanceConstraint, x: Floats) -> Trial:
    terms = constraint.term_sizes(x)
    return Trial(
        constraint.activity(x), constraint.rhs, constraint.probabilities, constraint.risk, terms=terms
    )


def values_by_name(
    solution: Fields, name: str, axis: str, count: int, names: list[str] | None, named: Any
) -> Floats:
    """Read by name where both sides have names, since fresh data may order its columns otherwise."""
    if not names or not isinstance(named, Mapping):
        return solution.array(name, {axis: count})
    if odd := sorted(set(names) ^ set(named)):
        listed = ", ".join(odd[:5])
        raise solution.error("", f"The solution and the problem name different {axis}: {listed:.200}.")
    return Fields({name: [named[key] for key in names]}, solution.pointer).array(name, {axis: count})


def variable_values(linear: LinearPart, solution: Fields) -> Floats:
    return values_by_name(
        solution, "x", "variables", linear.size, linear.names, solution.raw("by_name", None)
    )


def labelled_values(labels: Labels, solution: Fields, name: str, axis: str, count: int) -> Floats:
    named = solution.child("labelled").raw(name, None)
    names = distinct_labels(labels, axis, count) if labels.get(axis) else None
    return values_by_name(solution, name, axis, count, names, named)
