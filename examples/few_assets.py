"""The best mean return from at most 4 of 12 assets, losing more than 2% in at most 5% of the weeks.

Needs `chancecut[cvxpy]`.
"""

import cvxpy as cp
import numpy as np

from chancecut.cvxpy import Chance, solve

ASSETS, WEEKS = 12, 200
random = np.random.default_rng(0)
exposure = np.linspace(0.2, 1.5, ASSETS)
market = random.normal(0.003, 0.015, (WEEKS, 1))
returns = exposure * (market + random.normal(0, 0.015, (WEEKS, ASSETS)))

weight = cp.Variable(ASSETS, nonneg=True, name="weight")
held = cp.Variable(ASSETS, boolean=True, name="held")
rules = [cp.sum(weight) == 1, cp.sum(held) <= 4, weight <= 0.5 * held, weight >= 0.1 * held]
model = cp.Problem(cp.Maximize(returns.mean(axis=0) @ weight), rules)

print(solve(model, [Chance(returns @ weight >= -0.02, risk=0.05)], time_limit=60))
print(f"Weeks that lose more than 2%: {np.sum(returns @ weight.value < -0.020001)} of {WEEKS}")
