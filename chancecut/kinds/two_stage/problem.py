"""The problem `two_stage`, and its reader."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from chancecut.base import tolerances
from chancecut.base.arrays import Booleans, Floats, Integers, Sparse, typical_size
from chancecut.base.fields import Fields
from chancecut.base.linear import LinearPart, read_linear_part
from chancecut.base.linear_model import Rows
from chancecut.base.run import Candidate
from chancecut.engines.tightening import propagated
from chancecut.kinds.two_stage.random_data import RandomMatrix, RandomVector
from chancecut.kinds.two_stage.units import Units, cost_unit_of, find_units

TABLES = ("objective", "variable_lower", "variable_upper", "row_lower", "row_upper", "technology", "matrix")
# A first-stage variable with bounds up to this many units has its rounding error counted over their range.
NARROW = 1e4
# A bound is loose if the rows imply one that is smaller by this factor.
LOOSE = 2.0
# An implied bound is widened by this share, for the rounding of its division.
IMPLIED_MARGIN = 1e-9


@dataclass(frozen=True)
class TwoStageProblem:
    """Choose `x`, and then in each scenario `y` with `row_lower <= technology x + matrix y <= row_upper`.

    With a `risk`, scenarios that weigh at most that may be given up, each for its entry of `failure`.
    """

    first: LinearPart
    constant: float
    probabilities: Floats
    objective: RandomVector
    lower: RandomVector
    upper: RandomVector
    integer: Booleans
    names: list[str] | None
    technology: RandomMatrix
    matrix: RandomMatrix
    row_lower: RandomVector
    row_upper: RandomVector
    risk: float | None
    failure: Floats  # per scenario, in the user's sense

    @property
    def scenario_count(self) -> int:
        return len(self.probabilities)

    @property
    def recourse_size(self) -> int:
        return len(self.integer)

    @property
    def row_count(self) -> int:
        return len(self.row_lower.base)

    @cached_property
    def scenario_entries(self) -> int:
        """A measure of the size of one scenario's program."""
        nonzeros = len(self.matrix.places[0]) + len(self.technology.places[0])
        return nonzeros + self.recourse_size + self.row_count

    @property
    def sign(self) -> float:
        """What turns the user's objective into a cost."""
        return -1.0 if self.first.maximize else 1.0

    def costs(self, scenarios: Integers) -> Floats:
        return self.sign * self.objective.table(scenarios)

    @property
    def failure_costs(self) -> Floats:
        return self.sign * self.failure

    @cached_property
    def has_recourse_costs(self) -> bool:
        return bool(
            self.objective.values.any() or np.delete(self.objective.base, self.objective.indices).any()
        )

    @property
    def budget(self) -> float:
        """What the scenarios that are given up may weigh. It is negative without a risk."""
        return -1.0 if self.risk is None else self.risk + tolerances.RISK

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The bounds of the first stage, tightened by its own rows."""
        first = self.first
        lower, upper = first.lower, first.upper
        implied = np.array(propagated(Rows(first.matrix, first.row_lower, first.row_upper), (lower, upper)))
        implied *= 1 + IMPLIED_MARGIN * np.sign(implied) * [[-1], [1]]
        # A stated bound is exact, so it yields only to one that is much tighter.
        loose = np.abs([lower, upper]) > LOOSE * np.maximum(np.abs(implied), self.units.first)
        lower, upper = np.where(loose, implied, (lower, upper))
        return np.where(first.integer, np.ceil(lower), lower), np.where(first.integer, np.floor(upper), upper)

    @property
    def linking_box(self) -> tuple[Floats, Floats]:
        return self.box[0][self.linking], self.box[1][self.linking]

    @cached_property
    def crossing(self) -> Floats:
        """Per scenario, the most by which the bounds of a recourse variable or row cross."""
        scenarios, excess = np.arange(self.scenario_count), np.zeros(self.scenario_count)
        for lower, upper in ((self.lower, self.upper), (self.row_lower, self.row_upper)):
            excess = np.maximum(
                excess, (lower.rows(scenarios) - upper.rows(scenarios)).max(axis=-1, initial=0)
            )
        return excess

    def one_sided(self) -> tuple["TwoStageProblem", Integers, Floats]:
        """The same problem, in which a row with first-stage terms and two sides is written twice.

        Also per row: its origin, and 1 if it has such terms and a lower side, -1 for an upper one, else 0.
        """
        scenarios, linked = np.arange(self.scenario_count), self.technology.envelope.sum(axis=1) > 0
        below = linked & np.isfinite(self.row_lower.table(scenarios)).any(axis=0)
        above = linked & np.isfinite(self.row_upper.table(scenarios)).any(axis=0)
        doubled = np.flatnonzero(below & above)
        origins, copies = (
            np.append(np.arange(self.row_count), doubled),
            self.row_count + np.arange(len(doubled)),
        )
        split = replace(
            self,
            technology=self.technology.with_rows(origins),
            matrix=self.matrix.with_rows(origins),
            row_lower=self.row_lower.at(origins).with_constant(copies, -np.inf),
            row_upper=self.row_upper.at(origins).with_constant(doubled, np.inf),
        )
        return split, origins, np.append(np.where(below, 1.0, -1.0 * above), -np.ones(len(doubled)))

    def with_slacks(self, columns: Sparse) -> "TwoStageProblem":
        """With these columns for more recourse variables, from 0 up, whose sum is the only recourse cost."""
        count, nowhere = columns.shape[1], np.zeros(0, dtype=int)
        costs = np.append(np.zeros(self.recourse_size), np.full(count, self.sign))
        return replace(
            self,
            objective=RandomVector(costs, nowhere, np.zeros((self.scenario_count, 0))),
            lower=self.lower.extended(np.zeros(count)),
            upper=self.upper.extended(np.full(count, np.inf)),
            integer=np.append(self.integer, np.zeros(count, dtype=bool)),
            matrix=self.matrix.extended(columns),
        )

    def first_cost(self, x: Floats) -> float:
        return float(self.first.cost @ x) + self.sign * self.constant

    @cached_property
    def units(self) -> Units:
        bounds, limits = (self.lower, self.upper), (self.row_lower, self.row_upper)
        return find_units(self.first, self.integer, [self.technology, self.matrix], bounds, limits)

    @cached_property
    def cost_unit(self) -> float:
        """The decompositions hold costs as multiples of this."""
        costs = self.objective.typical() * self.units.recourse
        return cost_unit_of(np.append(costs, self.first.objective * self.units.first))

    @property
    def cost_size(self) -> float:
        return typical_size(self.first.objective, self.objective.typical())

    @cached_property
    def extent(self) -> Floats:
        """How large each first-stage variable can be; 0 where its bounds are loose or absent."""
        sizes = np.maximum(np.abs(self.first.lower), np.abs(self.first.upper))
        return np.where(sizes <= NARROW * self.units.first, sizes, 0.0)

    @cached_property
    def linking(self) -> Integers:
        """The first-stage variables that the second stage depends on."""
        return np.unique(self.technology.places[1]).astype(np.int64)

    @cached_property
    def binary(self) -> Booleans:
        return self.first.integer & (self.first.lower >= 0) & (self.first.upper <= 1)

    @property
    def binary_links(self) -> bool:
        return bool(self.binary[self.linking].all())


def read_two_stage(fields: Fields) -> TwoStageProblem:
    first = read_linear_part(fields)
    recourse = fields.nested(fields.raw("recourse"), "recourse")
    if "sense" in recourse.data:
        raise recourse.error("sense", "Both stages share the problem's own `sense`. Remove this one.")
    second = read_linear_part(recourse)
    row_count = second.matrix.shape[0]
    technology = sparse.csr_array((row_count, first.size))
    if row_count or recourse.has("technology"):
        shape = {"recourse rows": row_count, "first-stage variables": first.size}
        technology = recourse.matrix("technology", shape)

    scenarios = fields.child("scenarios")
    count = _scenario_count(fields, scenarios)
    fields.require_size("scenarios", count * (second.size + row_count))
    types = recourse.raw("variables", {}).get("type")
    binary = np.broadcast_to(np.asarray(types) == "binary", second.size)
    lower = _read_vector(scenarios, "variable_lower", second.lower, count, -np.inf)
    upper = _read_vector(scenarios, "variable_upper", second.upper, count, np.inf)
    if fields.has("failure_cost") and not fields.has("risk"):
        raise fields.error(
            "failure_cost", "No scenario is given up without a `risk`. Add one, or remove this."
        )
    if not isinstance(sampled := fields.raw("sampled", False), bool):
        raise fields.error("sampled", "Expected true or false.")
    if sampled:
        fields.warnings.append(
            f"The scenarios are a sample of {count:,}. The status, the objective and the bound are those of "
            "the sample, and not of the distribution that it was drawn from."
        )
    return TwoStageProblem(
        first=first,
        constant=fields.number("constant", 0.0),
        probabilities=fields.probabilities(count),
        objective=_read_vector(scenarios, "objective", second.objective, count),
        lower=_within_type(lower, second.integer, binary, side=-1),
        upper=_within_type(upper, second.integer, binary, side=1),
        integer=second.integer,
        names=second.names,
        technology=_read_matrix(scenarios, "technology", technology, count),
        matrix=_read_matrix(scenarios, "matrix", second.matrix, count),
        row_lower=_read_vector(scenarios, "row_lower", second.row_lower, count, -np.inf),
        row_upper=_read_vector(scenarios, "row_upper", second.row_upper, count, np.inf),
        risk=fields.risk() if fields.has("risk") else None,
        failure=fields.array("failure_cost", {"scenarios": count}, 0.0, scalar=True),
    )


def read_start(problem: TwoStageProblem, fields: Fields) -> Candidate:
    """`y` may be left out: it is then found for the given `x`. A null in it gives that scenario up."""
    start: dict[str, Any] = {"x": fields.array("x", {"variables": problem.first.size})}
    if fields.has("y"):
        shape = {"scenarios": problem.scenario_count, "recourse variables": problem.recourse_size}
        lines = fields.raw("y")
        if problem.risk is not None and isinstance(lines, list | tuple):
            start["given_up"] = np.array([line is None for line in lines], dtype=float)
            lines = [[0.0] * problem.recourse_size if line is None else line for line in lines]
        start["y"] = Fields({"y": lines}, fields.pointer, fields.max_entries).array("y", shape)
    return start


def _scenario_count(fields: Fields, scenarios: Fields) -> int:
    """The length of the first table, or else of the probabilities. The others must then agree."""
    tables = [
        Fields(scenarios.raw(name), f"{scenarios.pointer}/{name}") for name in TABLES if scenarios.has(name)
    ]
    lists = [table.raw("values") for table in tables]
    for entries in [*lists, fields.raw("probabilities", None)]:
        if isinstance(entries, list | tuple) or (isinstance(entries, np.ndarray) and entries.ndim):
            return max(1, len(entries))
    return 1


def _read_vector(
    scenarios: Fields, name: str, base: Floats, count: int, null: float | None = None
) -> RandomVector:
    if not scenarios.has(name):
        return RandomVector(base, np.zeros(0, dtype=int), np.zeros((count, 0)))
    changes = scenarios.child(name)
    indices: Integers = np.arange(len(base))
    if changes.has("indices"):
        indices = changes.integers("indices", {"entries": None}, maximum=len(base) - 1)
        _refuse_repeats(changes, "indices", indices, indices)
    values = changes.array("values", {"scenarios": count, "entries": len(indices)}, null=null)
    if null is not None and name != "variable_lower":
        changes.warn_if_tiny("values/0/{}", np.where(np.isfinite(values), np.abs(values), 0.0).max(axis=0))
    return RandomVector(base, indices, values)


def _read_matrix(scenarios: Fields, name: str, base: Sparse, count: int) -> RandomMatrix:
    if not scenarios.has(name):
        nowhere = np.zeros(0, dtype=int)
        return RandomMatrix(base, nowhere, nowhere, np.zeros((count, 0)))
    changes = scenarios.child(name)
    height, width = base.shape
    rows = changes.integers("rows", {"entries": None}, maximum=height - 1)
    columns = changes.integers("columns", {"entries": len(rows)}, maximum=width - 1)
    _refuse_repeats(changes, "columns", columns, rows * width + columns)
    values = changes.array("values", {"scenarios": count, "entries": len(rows)})
    old = sparse.coo_array(base)
    kept = ~np.isin(old.row.astype(np.int64) * width + old.col, rows * width + columns)
    fixed = sparse.csr_array((old.data[kept], (old.row[kept], old.col[kept])), shape=base.shape)
    return RandomMatrix(fixed, rows, columns, values)


def _refuse_repeats(changes: Fields, name: str, shown: Integers, places: Integers) -> None:
    repeated = np.ones(len(places), dtype=bool)
    repeated[np.unique(places, return_index=True)[1]] = False
    changes.refuse_entries(name, shown.astype(float), repeated, "This entry came before. Give each once.")


def _within_type(bound: RandomVector, integer: Booleans, binary: Booleans, *, side: int) -> RandomVector:
    """Round a scenario's lower (`side` -1) or upper (1) bounds inwards to what the type allows."""
    outward = side * bound.values
    outward = np.where(binary[bound.indices], np.minimum(outward, max(side, 0)), outward)
    outward = np.where(integer[bound.indices], np.floor(outward + tolerances.INTEGRALITY), outward)
    return RandomVector(bound.base, bound.indices, side * outward + 0.0)
