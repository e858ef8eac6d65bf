"""The kind `probability_bounds`."""

from chancecut.base.errors import InputError
from chancecut.base.options import Options
from chancecut.kinds.interface import Kind
from chancecut.kinds.probability_bounds.check import check_bounds
from chancecut.kinds.probability_bounds.generators import correlated_events
from chancecut.kinds.probability_bounds.problem import EventProblem, read_event_problem
from chancecut.kinds.probability_bounds.solve import solve_bounds

# With "plain" the exact model has all its outcomes from the start.
MAX_PLAIN_EVENTS = 14

EXAMPLE = {
    "kind": "probability_bounds",
    "at_least": 2,
    "marginal": [0.3, 0.4, 0.5, 0.2],
    "pairwise": [
        [0.3, 0.15, 0.2, 0.05],
        [0.15, 0.4, 0.25, 0.1],
        [0.2, 0.25, 0.5, 0.1],
        [0.05, 0.1, 0.1, 0.2],
    ],
}


def _vet_options(problem: EventProblem, options: Options) -> None:
    if options.engine not in ("auto", "highs"):
        raise InputError(
            "/options/engine",
            'These are linear programs whose duals prove the bounds. Use "highs" or "auto".',
        )
    if options.method == "plain" and problem.model == "exact" and problem.event_count > MAX_PLAIN_EVENTS:
        raise InputError(
            "/options/method",
            f'"plain" lists every outcome, for at most {MAX_PLAIN_EVENTS} events. Use "auto".',
        )


KIND = Kind(
    name="probability_bounds",
    read=read_event_problem,
    read_start=lambda problem, fields: {name: fields.number(name) for name in ("lower", "upper")},
    check=check_bounds,
    methods={"auto": solve_bounds, "plain": solve_bounds},
    example=EXAMPLE,
    fallback=None,  # "plain" solves the same programs, and may have a million outcomes to list
    vet_options=_vet_options,
    generators={"correlated_events": correlated_events},
)
