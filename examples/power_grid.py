"""The cheapest dispatch that keeps all lines and plants within their limits in 95% of the wind outcomes.

Each plant has a set point, and makes up a share of whatever the wind lacks. Needs `chancecut[cvxpy]`.
"""

import cvxpy as cp
import numpy as np

from chancecut.cvxpy import Chance, solve

# Six buses. Plants stand at 0, 1 and 2, and wind farms at 3 and 5. Power is in MW.
lines = np.array([(0, 1), (0, 3), (0, 4), (1, 2), (1, 3), (1, 4), (2, 4), (2, 5), (3, 4), (4, 5)])
line_limit, plant_limit = 70, np.array([200, 150, 180])
price, load = np.array([20, 35, 50]), np.array([0, 0, 0, 130, 140, 120])
plants, farms = np.eye(6)[:3], np.eye(6)[[3, 5]]
forecast = np.array([40, 50])
errors = np.random.default_rng(0).multivariate_normal([0, 0], [[100, 60], [60, 150]], 200)

# With equal reactances, the flows of the DC model are `injections @ transfer`.
incidence = np.eye(6)[lines[:, 0]] - np.eye(6)[lines[:, 1]]
transfer = np.linalg.pinv(incidence).round(12)

set_point = cp.Variable(3, nonneg=True, name="set_point")
share = cp.Variable(3, nonneg=True, name="share")
output = set_point - cp.outer(errors.sum(axis=1), share)  # scenarios by plants
flow = (output @ plants + (forecast + errors) @ farms - load) @ transfer  # scenarios by lines

balance = [cp.sum(set_point) == load.sum() - forecast.sum(), cp.sum(share) == 1]
secure = Chance([flow <= line_limit, flow >= -line_limit, output >= 0, output <= plant_limit], risk=0.05)
print(solve(cp.Problem(cp.Minimize(price @ set_point), balance), [secure], time_limit=60))
