"""The cheapest shifts that cover the calls of every hour on 95% of the days.

This is the big-M model that one writes for any solver. Needs `chancecut[pyomo]`.
"""

import numpy as np
import pyomo.environ as pyo

import chancecut.pyomo  # noqa: F401  (registers the solver)


def staffing(days: int = 200, seed: int = 0) -> pyo.ConcreteModel:
    random, hours = np.random.default_rng(seed), range(24)
    usual = 40 - 25 * np.cos((np.arange(24) - 2) * np.pi / 12)
    needed = random.poisson(usual * random.gamma(100, 0.01, (days, 1)))
    wage = [30 if hour < 6 or hour >= 22 else 22 for hour in hours]
    shifts = {
        (start, length): [(start + h) % 24 for h in range(length)] for start in hours for length in (6, 8)
    }

    def cover(model, day, hour):
        on_duty = sum(model.staff[shift] for shift in shifts if hour in shifts[shift])
        return on_duty >= needed[day, hour] * (1 - model.short[day])

    model = pyo.ConcreteModel()
    model.staff = pyo.Var(list(shifts), domain=pyo.NonNegativeIntegers)
    model.short = pyo.Var(range(days), domain=pyo.Binary)
    model.cost = pyo.Objective(
        expr=sum((20 + sum(wage[h] for h in shifts[s])) * model.staff[s] for s in shifts)
    )
    model.cover = pyo.Constraint(range(days), hours, rule=cover)
    model.service = pyo.Constraint(expr=sum(model.short.values()) <= 0.05 * days)
    return model


if __name__ == "__main__":
    model = staffing()
    pyo.SolverFactory("chancecut").solve(model, tee=True, timelimit=60)
    print(f"{pyo.value(sum(model.staff.values())):.0f} people cost {pyo.value(model.cost):.0f} a day")
