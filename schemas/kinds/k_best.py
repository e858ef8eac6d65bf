from typing import Literal

from schemas.base import LinearProblemSchema, Table


class KBestProblem(LinearProblemSchema):
    """The best points of a program in binary or bounded integer variables.

    Without a `type`, variables are integer if `upper` is given, and otherwise binary.
    """

    kind: Literal["k_best"]
    count: int | None = 1
    """How many points to list. If there are fewer, all are listed."""
    forbidden: Table | None = None
    """Points that may not be listed."""


SCHEMA = KBestProblem
