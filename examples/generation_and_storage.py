"""Sizes gas turbines, solar panels and a battery, so that load is lost on at most 5% of the days.

Usage: python examples/generation_and_storage.py

The capacities are chosen now. Each scenario is a day, with its own load and sunshine, on which the plant is
run at the least cost of fuel. A day that is given up costs a fixed sum. The data are made up.
"""

import numpy as np

import chancecut

PERIODS, HOURS = 6, 4  # a day has six periods of four hours
LOAD = np.array([55, 65, 85, 90, 105, 75])  # MW
SUN = np.array([0, 0.15, 0.75, 0.65, 0.05, 0])  # MW per MW of panels, under a clear sky
DAILY_COSTS = {"gas MW": 260, "solar MW": 240, "battery MWh": 28}
FUEL, EFFICIENCY, LOST_DAY = 70, 0.9, 125_000  # per MWh; of charging; per day that is given up
RISK = 0.05


def sizing_problem(days: int, seed: int) -> dict:
    random = np.random.default_rng(seed)
    load = LOAD * random.lognormal(0, 0.1, (days, 1)) * random.lognormal(0, 0.04, (days, PERIODS))
    sun = SUN * random.beta(4, 2, (days, 1))

    # The recourse has five variables a period: gas, solar, charge and discharge in MW, and the stored MWh.
    one, none = np.eye(PERIODS), np.zeros((PERIODS, PERIODS))
    gain = one - np.roll(one, -1, axis=1)  # of stored energy; the day ends as it began
    matrix = np.block(
        [
            [one, one, -one, one, none],  # covers the load
            [none, none, -EFFICIENCY * HOURS * one, HOURS * one, gain],  # is zero
            [one, none, none, none, none],  # these three are at most a capacity
            [none, one, none, none, none],
            [none, none, none, none, one],
        ]
    )
    technology = np.vstack([np.zeros((2 * PERIODS, 3)), -np.repeat(np.eye(3), PERIODS, axis=0)])
    periods = np.arange(PERIODS)
    return {
        "kind": "two_stage",
        "objective": list(DAILY_COSTS.values()),
        "variables": {"names": list(DAILY_COSTS), "upper": [200, 400, 1000]},
        "recourse": {
            "objective": [FUEL * HOURS] * PERIODS + [0] * (4 * PERIODS),
            "technology": technology,
            "constraints": {
                "matrix": matrix,
                "lower": [0] * (2 * PERIODS) + [None] * (3 * PERIODS),
                "upper": [None] * PERIODS + [0] * (4 * PERIODS),
            },
        },
        "scenarios": {
            "row_lower": {"indices": periods, "values": load},
            "technology": {"rows": 3 * PERIODS + periods, "columns": [1] * PERIODS, "values": -sun},
        },
        "risk": RISK,
        "failure_cost": LOST_DAY,
    }


def report(result: chancecut.Result) -> None:
    print(f"{result.status}: {result.objective:,.0f} a day")
    for name, size in result.solution["by_name"].items():
        print(f"  {name}: {size:.1f}")
    print(f"  days given up: {result.solution['violation_probability']:.1%}")
    fresh = chancecut.evaluate(sizing_problem(days=2000, seed=2), result.solution)["chance_constraints"][0]
    print(f"  fresh days with lost load: {fresh['violation_probability']:.1%}")


def main() -> None:
    problem = sizing_problem(days=300, seed=1)
    report(chancecut.solve(problem))
    # An optimum fits its own days. This plan is tested on days that it has not seen.
    report(chancecut.solve(problem, confidence=0.9))


if __name__ == "__main__":
    main()
