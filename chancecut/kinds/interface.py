"""What a package must supply to become a kind of problem."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from chancecut.base.checking import Checked
from chancecut.base.errors import InputError
from chancecut.base.fields import Fields
from chancecut.base.labels import Labeller, Labels
from chancecut.base.linear_model import Formulation
from chancecut.base.monitor import Work
from chancecut.base.options import Options
from chancecut.base.run import Candidate, Run
from chancecut.cuts.separation import CutFamilies
from chancecut.kinds.library_file import LibraryFile
from chancecut.scenarios.risk_parameter import RiskParameter, Wire
from chancecut.scenarios.sample import Sample
from chancecut.scenarios.trials import Trial

Problem = TypeVar("Problem")
WarmUp = Callable[[], None]
Generators = Mapping[str, Callable[..., dict[str, Any]]]


@dataclass(frozen=True, kw_only=True)
class Kind(Generic[Problem]):
    name: str
    # Turns the fields of a request into a problem, or raises InputError.
    read: Callable[[Fields], Problem]
    # Reads `options.start`. It must accept every solution that `check` reports; other fields are ignored.
    read_start: Callable[[Problem, Fields], Candidate]
    # Offers the start to the run, completing it first where the check needs more than a user gives.
    offer_start: Callable[[Problem, Run, Candidate], float | None] = lambda _, run, start: run.offer(start)
    # The independent check: raises CheckError, or completes the candidate into a reported solution.
    check: Callable[[Problem, Candidate], Checked]
    # The solvers by `options.method`. "auto" is required.
    methods: Mapping[str, Callable[[Problem, Run], None]]
    # A small problem in wire format, shown on the OpenAPI page and solved in the tests.
    example: Mapping[str, Any]
    # The method that takes over where another fails, stalls, ends without a proof or is contradicted.
    fallback: str | None = "plain"
    # The size of a typical cost. Where it is below 1, the gap that counts as zero shrinks with it.
    cost_size: Callable[[Problem], float] = lambda problem: 1.0
    maximizes: Callable[[Problem], bool] = lambda problem: False
    # Raises InputError for an engine or method that cannot serve this problem.
    vet_options: Callable[[Problem, Options], None] = lambda problem, options: None
    cuts: CutFamilies[Problem, Any] | None = None
    # The textbook MIP, against which the strength of cuts is measured.
    plain_model: Callable[[Problem], Formulation] | None = None
    # The model to export: it has the problem's optimum and needs no lazy rows.
    strong_model: Callable[[Problem], Formulation] | None = None
    # The least columns, rows and nonzeros of both models, where they can be far larger than the problem.
    model_size: Callable[[Problem], tuple[int, int, int]] = lambda problem: (0, 0, 0)
    # The axes of each field that a table may fill, beyond those of the linear part and `probabilities`.
    table_axes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # The fields of a solution that `labelled` repeats with names.
    labellers: Mapping[str, Labeller] = field(default_factory=dict)
    # Returns the problem in a file of a public instance library, or None for a format that is not its own.
    read_library_file: Callable[[LibraryFile], dict[str, Any] | None] = lambda file: None
    # From the problem, its wire format and a frontier's request: how to set its risk.
    risk_parameter: Callable[[Problem, Wire, Fields], RiskParameter] | None = None
    # From the problem, its fields, a solution and the labels: each chance constraint at that solution.
    trials: Callable[[Problem, Fields, Fields, Labels], list[Trial]] | None = None
    # Its scenarios as independent draws, for the option `confidence`. Raises InputError if it has none.
    sample: Callable[[Problem], Sample] | None = None
    # Seeded instance generators by name: keyword arguments with defaults in, a wire-format problem out.
    generators: Generators = field(default_factory=dict)
    # Builds what answers the items of `Monitor.share` in another process.
    assistant: Callable[[Problem], Work] | None = None
    # Calls each of the kind's Numba kernels, which compiles or loads it. It must be quick: the background
    # compiler breaks it off at each missing kernel, and calls it again.
    warm_up: WarmUp = lambda: None
    # The warm-ups of the other kinds that this problem needs.
    borrowed_warm_ups: Callable[[Problem], Sequence[WarmUp]] = lambda problem: ()


def refuse_cp_sat(options: Options, reason: str) -> None:
    """Raise if the options ask for CP-SAT, which serves all-integer models with bounds only."""
    if options.engine == "cp-sat":
        raise InputError(
            "/options/engine",
            f'CP-SAT needs all variables bounded and integer, but {reason}. Use "scip", "highs" or "auto".',
        )
