"""Chance constraints for CVXPY models, with no binary and no big-M."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Never

import chancecut
from chancecut.base.errors import InputError
from chancecut.base.result import Progress, Result
from chancecut.modelling.extras import require

require("cvxpy")

from chancecut.modelling.cvxpy_chance import Chance  # noqa: E402
from chancecut.modelling.cvxpy_model import Translation  # noqa: E402

__all__ = ["Chance", "solve", "to_problem"]


def solve(
    model: Any,
    chances: Chance | Sequence[Chance] = (),
    *,
    time_limit: float | None = None,
    gap: float | None = None,
    threads: int | None = None,
    seed: int | None = None,
    method: str | None = None,
    engine: Literal["auto", "scip", "cp-sat", "highs"] | None = None,
    cuts: Literal["auto", "none"] | list[str] | tuple[str, ...] | None = None,
    start: Mapping[str, Any] | None = None,
    confidence: float | None = None,
    holdout: Literal["random", "last"] | None = None,
    on_progress: Callable[[Progress], object] | None = None,
    client: "chancecut.Client | None" = None,
    **unknown: Never,
) -> Result:
    """Solve a model under chance constraints. This sets each variable's `value`, and the model's `status`.

    Args:
        model: A `cvxpy.Problem` that CVXPY can reduce to a linear or mixed-integer linear program.
        chances: One `Chance` or a list, each with its own scenarios and risk.
        time_limit, gap, threads, seed, method, engine, cuts, start, confidence, holdout, on_progress: As for
            `chancecut.solve`.
        client: Solves on that service, and not in this process.

    Returns:
        The same as `chancecut.solve`.

    Raises:
        InputError: The model is not linear, or a keyword is wrong.

    Example:
        >>> stock = cp.Variable()
        >>> enough = Chance(stock >= np.array([4, 6, 9, 5, 14]), risk=0.2)
        >>> solve(cp.Problem(cp.Minimize(stock)), [enough]).status, float(stock.value)
        ('optimal', 9.0)
    """
    if isinstance(client, str):
        raise InputError("/client", f"Expected a client, not its address. Pass chancecut.Client({client!r}).")
    translation = Translation(model, chances)
    result = (client or chancecut).solve(
        translation.problem,
        time_limit=time_limit,
        gap=gap,
        threads=threads,
        seed=seed,
        method=method,
        engine=engine,
        cuts=cuts,
        start=start,
        confidence=confidence,
        holdout=holdout,
        on_progress=on_progress,
        **unknown,
    )
    translation.load(result)
    return result


def to_problem(model: Any, chances: Chance | Sequence[Chance] = ()) -> dict[str, Any]:
    """Translate a model, for a frontier, an out-of-sample check or an export.

    Args:
        model, chances: As for `solve`.

    Returns:
        A problem of the kind `ccp`. It has a variable for each entry of the model's, in Fortran order, for
        each that CVXPY adds, and for a constant in the objective.

    Example:
        >>> stock = cp.Variable(name="stock")
        >>> enough = Chance(stock >= np.array([4, 6, 9, 5, 14]), risk=0.2)
        >>> chancecut.solve(to_problem(cp.Problem(cp.Minimize(stock)), [enough])).solution["by_name"]
        {'stock': 9.0}
    """
    return Translation(model, chances).problem
