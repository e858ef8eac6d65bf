"""Joins the three files of an SMPS problem into one problem in wire format."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from chancecut.base.arrays import Booleans, Floats, as_entries, as_json
from chancecut.base.errors import InputError
from chancecut.base.fields import DEFAULT_MAX_ENTRIES, Fields
from chancecut.files.model_files import NamedModel
from chancecut.files.smps.chance_recourse import with_risk
from chancecut.files.smps.core import Core
from chancecut.files.smps.distribution import Distribution, Element, Scenarios
from chancecut.files.smps.periods import Stages, read_stages
from chancecut.files.smps.stoch import ChanceRow, Stoch, core_value

MAX_SCENARIOS = 100_000


def read_smps(
    core: str,
    time: str,
    stoch: str,
    *,
    chance_set: str | None = None,
    sample: int | None = None,
    sample_seed: int = 0,
    max_scenarios: int = MAX_SCENARIOS,
    max_entries: int = DEFAULT_MAX_ENTRIES,
    warnings: list[str] | None = None,
) -> dict[str, Any]:
    """Read a stochastic program in the SMPS format.

    Args:
        core, time, stoch: The texts of its three files.
        chance_set: The set of chance constraints to take, where there are several; by default the first.
        sample: Draw this many scenarios, independently, in place of all.
        sample_seed: The seed of that draw.
        max_scenarios: The most scenarios that the distributions may expand to.
        max_entries: The most numbers that the problem may expand to.
        warnings: A list, to which is added whatever the files left in doubt.

    Returns:
        A `two_stage` problem, or a `ccp` problem if there is a CHANCE section and no second stage.

    Raises:
        InputError: With the file and the line of a fault, or the name of a feature that is not supported.

    Example:
        Buy at 1 now, or at 3 once the demand is known to be 2 or 4:

        >>> core = '''NAME stock
        ... ROWS
        ...  N cost
        ...  G demand
        ... COLUMNS
        ...  now cost 1 demand 1
        ...  later cost 3 demand 1
        ... ENDATA'''
        >>> time = '''TIME stock
        ... PERIODS
        ...  now cost first
        ...  later demand second
        ... ENDATA'''
        >>> stoch = '''STOCH stock
        ... INDEP DISCRETE
        ...  RHS demand 2 second 0.5
        ...  RHS demand 4 second 0.5
        ... ENDATA'''
        >>> chancecut.solve(chancecut.smps.read_smps(core, time, stoch)).objective
        4.0
    """
    request = Fields({"sample": sample, "sample_seed": sample_seed}, "")
    size = request.integer("sample", minimum=1) if sample is not None else None
    seed = request.integer("sample_seed", 0)
    parsed = Core(core)
    warnings = [] if warnings is None else warnings
    warnings += parsed.model.warnings
    stages = read_stages(time, parsed, warnings)
    random = Stoch(stoch, parsed)
    sources = list(random.sources.values())
    distribution = Distribution(sources, partial(core_value, parsed), max_scenarios, max_entries, size, seed)
    chance_rows = _chosen(random.chance_rows, chance_set)
    if chance_rows and not stages.late_columns.any():
        problem = _chance_problem(parsed, stages, distribution, chance_rows)
    else:
        problem = with_risk(
            _two_stage_problem(parsed, stages, distribution), stages, chance_rows, max_entries
        )
        problem |= {} if size is None else {"sampled": True}
    if size is not None:
        warnings.append(f"The scenarios are a sample of {size:,}, drawn with the seed {seed}.")
    return as_json(problem)


def _two_stage_problem(core: Core, stages: Stages, distribution: Distribution) -> dict[str, Any]:
    if not stages.late_columns.any() or stages.late_columns.all():
        raise InputError(
            "",
            "The time file leaves a stage without columns. Give both some, or solve the core as MPS.",
        )
    early, late, rows = ~stages.late_columns, stages.late_columns, stages.late_rows
    is_late = partial(_is_late, stages)
    model = _with_early_values(core, distribution, stages)
    scenarios = distribution.scenarios(is_late)
    recourse = _linear_part(model, late, rows)
    if rows.any():
        recourse["technology"] = as_entries(model.matrix[rows][:, early])
    return {
        "kind": "two_stage",
        "sense": "max" if model.maximize else "min",
        **_linear_part(model, early, ~rows),
        "constant": model.offset,
        "recourse": recourse,
        "scenarios": _changes(core, stages, scenarios),
        "probabilities": scenarios.probabilities,
    }


def _changes(core: Core, stages: Stages, scenarios: Scenarios) -> dict[str, Any]:
    late = stages.late_columns
    row_at, column_at = np.cumsum(stages.late_rows) - 1, np.where(late, np.cumsum(late), np.cumsum(~late)) - 1
    changes: dict[str, dict[str, list[Any]]] = {}

    def add(name: str, values: Floats, **place: int) -> None:
        for key, item in {**place, "values": values}.items():
            changes.setdefault(name, {}).setdefault(key, []).append(item)

    vectors = {"cost": "objective", "lower": "variable_lower", "upper": "variable_upper"}
    for (part, row, column), values in scenarios.values.items():
        if part in vectors:
            add(vectors[part], values, indices=column_at[column])
        elif part == "entry":
            add(
                "matrix" if late[column] else "technology",
                values,
                rows=row_at[row],
                columns=column_at[column],
            )
    for row in sorted({element.row for element in scenarios.values if element.part in ("rhs", "range")}):
        bases = (core.model.row_lower[row], core.model.row_upper[row])
        for name, values, base in zip(
            ("row_lower", "row_upper"), _row_bounds(core, row, scenarios), bases, strict=True
        ):
            if (values != base).any():
                add(name, values, indices=row_at[row])
    return {name: {**table, "values": np.column_stack(table["values"])} for name, table in changes.items()}


def _chosen(chance_rows: list[ChanceRow], name: str | None) -> list[ChanceRow]:
    names = list(dict.fromkeys(entry.set_name for entry in chance_rows))
    if name is not None and name not in names:
        raise InputError("", f"The stoch file has no CHANCE set {name!r:.40}. Its sets are: {names!r:.200}.")
    return [entry for entry in chance_rows if entry.set_name == (names[0] if name is None else name)]


def _chance_problem(
    core: Core, stages: Stages, distribution: Distribution, chance_rows: list[ChanceRow]
) -> dict[str, Any]:
    """Each chance row is a requirement of its own. Any other random row must hold in all scenarios."""
    levels = {
        element.row: 1.0 for source in distribution.sources for element in source.elements if element.row >= 0
    }
    for entry in sorted(chance_rows, key=lambda entry: entry.probability):
        levels[entry.row] = entry.probability
    random_rows = np.isin(np.arange(len(stages.late_rows)), list(levels))
    model = _with_early_values(core, distribution, Stages(stages.late_columns, random_rows))
    if model.offset:
        model = _with_constant_column(model, core.row_names[core.objective_row])
    constraints, entries = [], 0
    for row, level in sorted(levels.items()):
        if level > 0:
            scenarios = distribution.scenarios(lambda element, row=row: element.row == row)  # type: ignore[misc]
            random_matrix = any(element.part == "entry" for element in scenarios.values)
            entries += 2 * len(scenarios.probabilities) * (len(model.names) if random_matrix else 1)
            distribution.require_size(entries)
            constraints += _chance_constraints(core, model, row, scenarios, 1 - level)
    return {
        "kind": "ccp",
        "sense": "max" if model.maximize else "min",
        **_linear_part(model, np.ones(len(model.names), dtype=bool), ~random_rows),
        "chance_constraints": constraints,
    }


def _chance_constraints(
    core: Core, model: NamedModel, row: int, scenarios: Scenarios, risk: float
) -> list[dict[str, Any]]:
    """One constraint, of two rows where both sides are bounded; none if the row is free."""
    bounds = dict(zip((">=", "<="), _row_bounds(core, row, scenarios), strict=True))
    bounds = {sense: values for sense, values in bounds.items() if np.isfinite(values).any()}
    if not bounds:
        return []
    if not all(np.isfinite(values).all() for values in bounds.values()):
        raise InputError(
            "", f"The stoch file gives the row {model.row_names[row]!r:.40} an infinite side. Bound it."
        )
    lines = np.tile(model.matrix[[row]].toarray(), (len(bounds), 1))
    constraint = {
        "sense": list(bounds),
        "rhs": np.column_stack(list(bounds.values())),
        "probabilities": scenarios.probabilities,
        "risk": risk,
    }
    entries = {
        element.column: values for element, values in scenarios.values.items() if element.part == "entry"
    }
    if not entries:
        return [{**constraint, "matrix": lines}]
    matrices = np.tile(lines, (len(scenarios.probabilities), 1, 1))
    for column, values in entries.items():
        matrices[:, :, column] = values[:, None]
    return [{**constraint, "matrices": matrices}]


def _is_late(stages: Stages, element: Element) -> bool:
    if element.row >= 0:
        return bool(stages.late_rows[element.row])
    return element.column >= 0 and bool(stages.late_columns[element.column])


def _with_early_values(core: Core, distribution: Distribution, stages: Stages) -> NamedModel:
    """The model with what the stoch file says of the first stage.

    A cost counts by its mean. Any other value must be the same in all scenarios.
    """
    model = core.model
    vectors = {"cost": model.objective.copy(), "lower": model.lower.copy(), "upper": model.upper.copy()}
    matrix, offset = sparse.lil_array(model.matrix), model.offset
    sides: dict[Element, Floats] = {}
    for source in distribution.sources:
        elements = [element for element in source.elements if not _is_late(stages, element)]
        if not elements:
            continue
        distribution.require_size(len(source.outcomes) * len(elements))
        weights = source.probabilities()
        for element, values in zip(elements, source.table(elements, distribution.core_value).T, strict=True):
            part, row, column = element
            if part == "constant":
                offset = -float(np.average(values, weights=weights))
            elif part == "cost":
                vectors[part][column] = np.average(values, weights=weights)
            elif (values != values[0]).any() or (row >= 0 and column >= 0 and stages.late_columns[column]):
                raise source.elements[element].unsupported(
                    "random rows or bounds in the first stage",
                    "Put the row or the column in the second period.",
                )
            elif part == "entry":
                matrix[row, column] = values[0]
            elif part in vectors:
                vectors[part][column] = values[0]
            else:
                sides[element] = values[:1]
    row_lower, row_upper = model.row_lower.copy(), model.row_upper.copy()
    for row in {element.row for element in sides}:
        (row_lower[row],), (row_upper[row],) = _row_bounds(core, row, Scenarios(np.ones(1), sides))
    return replace(
        model,
        objective=vectors["cost"],
        offset=offset,
        lower=vectors["lower"],
        upper=vectors["upper"],
        matrix=sparse.csr_array(matrix),
        row_lower=row_lower,
        row_upper=row_upper,
    )


def _with_constant_column(model: NamedModel, name: str) -> NamedModel:
    """`ccp` has no constant term, so a variable fixed at 1 carries it."""
    while name in model.names:
        name += "_"
    return replace(
        model,
        objective=np.append(model.objective, model.offset),
        lower=np.append(model.lower, 1.0),
        upper=np.append(model.upper, 1.0),
        integer=np.append(model.integer, False),
        names=[*model.names, name],
        matrix=sparse.hstack([model.matrix, sparse.csr_array((len(model.row_names), 1))], format="csr"),
    )


def _row_bounds(core: Core, row: int, scenarios: Scenarios) -> tuple[Floats, Floats]:
    count = len(scenarios.probabilities)
    rhs = scenarios.values.get(Element("rhs", row), np.full(count, core.rhs_of(row)))
    ranges = scenarios.values.get(Element("range", row), np.full(count, core.range_of(row)))
    return core.row_bounds(row, rhs, ranges)


def _linear_part(model: NamedModel, columns: Booleans, rows: Booleans) -> dict[str, Any]:
    part: dict[str, Any] = {
        "objective": model.objective[columns],
        "variables": {
            "names": [name for name, kept in zip(model.names, columns, strict=True) if kept],
            "lower": model.lower[columns],
            "upper": model.upper[columns],
            "type": np.where(model.integer[columns], "integer", "continuous"),
        },
    }
    if rows.any():
        matrix = as_entries(model.matrix[rows][:, columns])
        part["constraints"] = {
            "matrix": matrix,
            "lower": model.row_lower[rows],
            "upper": model.row_upper[rows],
        }
    return part
