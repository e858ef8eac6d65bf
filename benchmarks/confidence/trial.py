"""One sample: the plan under `confidence`, that of the simple rule, and their true risks."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.stats import binom

import chancecut
from benchmarks.confidence.distributions import DISTRIBUTIONS, RISK
from chancecut.base.arrays import Floats
from chancecut.base.tolerances import ROW

CONFIDENCE = 0.95
# The true risk is counted in this many further draws, which gives it to about 0.0004.
TRUE_DRAWS, TRUE_SEED = 300_000, 2**40
# The simple rule fits on this share of the scenarios, at these risks, to this gap.
FITTING_SHARE, LEVELS, GAP = 0.4, np.linspace(0, RISK, 11), 2e-3


@dataclass(frozen=True)
class Outcome:
    """`cost` and `risk` are NaN without a plan. A maximised objective is a negative cost."""

    cost: float
    risk: float
    seconds: float


def with_confidence(problem: dict[str, Any]) -> Floats | None:
    result = chancecut.solve(problem, confidence=CONFIDENCE)
    return np.array(result.solution["x"]) if result.solution else None


def by_simple_rule(problem: dict[str, Any]) -> Floats | None:
    """Optima of rising risk on the first scenarios; the last before one fails a binomial test on the rest."""
    (constraint,) = problem["chance_constraints"]
    drawn = [name for name in ("matrices", "rhs") if np.ndim(constraint.get(name))]
    cut, kept = int(FITTING_SHARE * len(constraint[drawn[0]])), None
    fitting = constraint | {name: constraint[name][:cut] for name in drawn}
    for level in LEVELS:
        result = chancecut.solve(problem | {"chance_constraints": [fitting | {"risk": level}]}, gap=GAP)
        if result.solution is None:
            continue
        x = np.array(result.solution["x"])
        failed = violated(constraint, x)[cut:]
        if binom.cdf(failed.sum(), len(failed), RISK) > 1 - CONFIDENCE:
            break
        kept = x
    return kept


def violated(constraint: dict[str, Any], x: Floats) -> Any:
    """Counted apart from the product's own check."""
    slack = constraint["matrices" if "matrices" in constraint else "matrix"] @ x - constraint["rhs"]
    slack = slack if constraint["sense"] == ">=" else -slack
    return (slack.reshape(len(slack), -1) < -ROW).any(axis=1)


@cache
def _truth(name: str) -> dict[str, Any]:
    return DISTRIBUTIONS[name](np.random.default_rng(TRUE_SEED), TRUE_DRAWS)["chance_constraints"][0]


def outcome(name: str, count: int, seed: int, method: Callable[[dict[str, Any]], Floats | None]) -> Outcome:
    problem = DISTRIBUTIONS[name](np.random.default_rng(seed), count)
    started = time.process_time()
    x = method(problem)
    seconds = time.process_time() - started
    if x is None:
        return Outcome(np.nan, np.nan, seconds)
    sign = -1 if problem.get("sense") == "max" else 1
    return Outcome(sign * float(problem["objective"] @ x), float(violated(_truth(name), x).mean()), seconds)
