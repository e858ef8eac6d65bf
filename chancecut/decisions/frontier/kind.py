"""The kind `frontier`."""

from chancecut.base.errors import InputError
from chancecut.base.options import Options
from chancecut.decisions.frontier import problem as frontier
from chancecut.decisions.frontier.sweep import sweep
from chancecut.kinds.interface import Kind


def _vet_options(problem: frontier.FrontierProblem, options: Options) -> None:
    inner = problem.loosest
    if options.method not in inner.kind.methods:
        raise InputError("/options/method", f'"{inner.kind.name}" lacks this method. Use "auto".')
    inner.kind.vet_options(inner.problem, options)


KIND = Kind[frontier.FrontierProblem](
    name="frontier",
    read=frontier.read_frontier,
    read_start=frontier.read_frontier_start,
    check=frontier.check_frontier,
    methods={"auto": sweep, "plain": sweep},
    fallback=None,  # each level has its own
    maximizes=lambda problem: problem.maximize,
    vet_options=_vet_options,
    borrowed_warm_ups=lambda problem: problem.loosest.warm_ups,
    example={
        "kind": "frontier",
        "risks": [0, 0.2, 0.4],
        "problem": {
            "kind": "ccp",
            "objective": [1],
            "chance_constraints": [
                {"matrix": [[1]], "sense": ">=", "rhs": [[4], [6], [9], [5], [14]], "risk": 0}
            ],
        },
    },
)
