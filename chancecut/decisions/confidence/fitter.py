"""Solves a sample at other risks, with margins, or under CVaR limits. It never meets the held-out part."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from chancecut.base.arrays import Floats, as_json
from chancecut.base.deadline import Deadline
from chancecut.base.errors import CheckError, EngineError, InputError
from chancecut.base.fields import Fields
from chancecut.base.run import Candidate, Run
from chancecut.base.subsolve import Subsolve
from chancecut.kinds.ccp.cvar import cvar_plan
from chancecut.kinds.ccp.first_plan import offer_first_plan
from chancecut.kinds.ccp.kind import KIND as CCP
from chancecut.kinds.ccp.problem import ChanceProblem
from chancecut.kinds.instance import KindInstance
from chancecut.kinds.interface import Kind
from chancecut.scenarios.constraint import ChanceConstraint
from chancecut.scenarios.sample import LinearForm, Sample, linear_sample

# The fit ends at this share of the time limit, to leave time for the test. One solve may take SOLVE_SHARE.
FITTING_SHARE, SOLVE_SHARE = 0.9, 0.1
# A plan's cost on new data is far less certain than this, so no solve closes a smaller gap.
LEAST_GAP = 2e-3
# Random matrices are solved to that gap up to these many violations: in a mixed-integer problem, and in
# another of at most FEW_VARIABLES. Beyond them the proof is slow, and the first plan stands in.
FEW_VIOLATIONS, FEW_MIXED_VIOLATIONS, FEW_VARIABLES = 20, 12, 30
# A check at this risk only prices a plan.
ANY_RISK = 1 - 1e-6


@dataclass
class Effort:
    """The clock of a fit, and what its solves have met with."""

    run: Run
    hurried: bool = False  # the clock has decided something
    statuses: set[str] = field(default_factory=set)

    def past(self, share: float = FITTING_SHARE) -> bool:
        late = self.run.seconds >= share * self.run.options.time_limit
        self.hurried |= late
        return late or self.run.limited()

    def deadline(self) -> Deadline:
        return Deadline(self.run.remaining, self.past)


@dataclass(frozen=True)
class Plan:
    """`load` is the largest share of a risk that it uses in the sample."""

    candidate: Candidate
    cost: float
    load: float


@dataclass(frozen=True)
class _Scaled(ChanceConstraint):
    """A CVaR limit compares the shortfalls of joint rows in units of `coefficient_sizes`."""

    units: Any = None

    @cached_property
    def coefficient_sizes(self) -> Floats:
        return np.asarray(self.units)


class Fitter:
    def __init__(self, kind: Kind[Any], sample: Sample, effort: Effort) -> None:
        self.kind: Kind[Any] = CCP if sample.form else kind
        self.sample, self.effort = sample, effort

    @property
    def mixed(self) -> bool:
        """Whether there are integers that can be fixed, and other variables to solve for."""
        form = self.sample.form
        return form is not None and bool(form.linear.integer.any() and not form.linear.integer.all())

    def on(self, sample: Sample) -> "Fitter":
        return Fitter(self.kind, sample, self.effort)

    def continuous(self, like: Candidate | None = None) -> "Fitter":
        """With the integers fixed at those of `like`, or else relaxed."""
        assert self.sample.form
        linear = self.sample.form.linear
        if like is not None:
            ends = (np.where(linear.integer, like["x"], end) for end in (linear.lower, linear.upper))
            linear = replace(linear, lower=next(ends), upper=next(ends))
        linear = replace(linear, integer=np.zeros(linear.size, dtype=bool))
        return self.on(linear_sample(replace(self.sample.form, linear=linear)))

    def cost(self, candidate: Candidate) -> float | None:
        """None if it breaks a requirement that always holds."""
        candidate = candidate if self.sample.form else self.sample.complete(candidate)
        try:
            objective = self.kind.check(self._unlimited, candidate).objective
        except CheckError:
            return None
        objective += self.sample.form.offset if self.sample.form else 0.0
        return -objective if self.kind.maximizes(self._unlimited) else objective

    def plan(self, candidate: Candidate | None) -> Plan | None:
        if candidate is None or (cost := self.cost(candidate)) is None:
            return None
        trials = self.sample.trials(candidate)
        return Plan(candidate, cost, max(float(trial.violated.mean()) / trial.risk for trial in trials))

    def optimum(
        self, risks: Sequence[float], margins: Sequence[Floats], *, quick: bool = False
    ) -> Candidate | None:
        run, problem = self.effort.run, self._problem(risks, margins)
        instance = self._instance(problem)
        options = replace(
            run.options,
            time_limit=SOLVE_SHARE * run.options.time_limit,
            gap=max(run.options.gap, LEAST_GAP),
            method=run.options.method if run.options.method in self.kind.methods else "auto",
            cuts=run.options.cuts and self._known(run.options.cuts),
        )
        try:
            self.kind.vet_options(problem, options)
        except InputError:
            options = replace(options, method="auto", engine="auto")
        inner = instance.new_run(options, _Solve(run, effort=self.effort))
        if self.sample.form and (quick or self.effort.hurried or not _is_easy(problem)):
            offer_first_plan(problem, inner)
            proves = inner.best is None and not quick
        else:
            proves = True
        if proves:
            instance.work_on(inner)
        result = inner.result()
        self.effort.hurried |= result.limit == "time"
        self.effort.statuses.add(result.status)
        run.count_nodes(result.statistics["nodes"])
        if result.solution is None:
            return None
        try:
            return self.kind.read_start(problem, Fields(as_json(result.solution)))
        except InputError:  # its numbers may be larger than a request can hold
            return None

    def under_cvar(
        self, levels: Sequence[float], margins: Sequence[Floats], units: Sequence[Floats] | None = None
    ) -> Candidate | None:
        """`units` are those in which the shortfalls of a constraint's rows are compared."""
        assert self.sample.form
        constraints = self.sample.form.constraints
        if units is not None:
            constraints = tuple(
                _Scaled(
                    each.matrix,
                    each.rhs,
                    each.probabilities,
                    0,
                    each.random_matrix,
                    each.features,
                    units=unit,
                )
                for each, unit in zip(constraints, units, strict=True)
            )
        problem, seed = ChanceProblem(self.sample.form.linear, constraints), self.effort.run.options.seed
        if (problem.linear.lower > problem.linear.upper).any():
            return None
        try:
            x = cvar_plan(problem, levels, self.effort.deadline(), margins=margins, seed=seed)
        except EngineError:
            return None
        return None if x is None else {"x": x}

    @cached_property
    def _unlimited(self) -> Any:
        count = len(self.sample.risks)
        return self._problem([ANY_RISK] * count, [np.zeros(1)] * count)

    def _problem(self, risks: Sequence[float], margins: Sequence[Floats]) -> Any:
        form: LinearForm | None = self.sample.form
        if form is None:
            assert self.sample.restated
            return self.sample.restated(risks, margins)
        settings = zip(form.constraints, risks, margins, strict=True)
        return ChanceProblem(
            form.linear, tuple(replace(each, risk=risk, rhs=each.rhs + more) for each, risk, more in settings)
        )

    def _instance(self, problem: Any) -> KindInstance:
        """Its magnitudes are its own, since those of the request come from all scenarios."""
        fields = Fields({})
        fields.magnitudes.count = int(self.sample.work)
        for constraint in self.sample.form.constraints if self.sample.form else ():
            fields.warn_if_tiny("rhs", np.abs(constraint.rhs).max(axis=0))
        return KindInstance(replace(self.kind, read=lambda _: problem), fields)

    def _known(self, families: tuple[str, ...]) -> tuple[str, ...] | None:
        return tuple(name for name in families if self.kind.cuts and name in self.kind.cuts.families) or None


@dataclass(kw_only=True)
class _Solve(Subsolve):
    effort: Effort

    def interruption(self) -> Any:
        return "stopped" if self.effort.past() else None

    def on_log(self, line: str) -> None:
        """Dozens of solves would push all else out of the log."""


def _is_easy(problem: ChanceProblem) -> bool:
    integer = problem.linear.integer
    violations = sum(each.risk * each.scenario_count for each in problem.constraints if each.random_matrix)
    if len(integer) > FEW_VARIABLES:
        return not violations and not integer.any()
    return violations <= (FEW_MIXED_VIOLATIONS if integer.any() and not integer.all() else FEW_VIOLATIONS)
