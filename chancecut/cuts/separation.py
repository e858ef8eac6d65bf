"""Runs the cut families of a kind on a point, and ranks what they find."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from chancecut.base.deadline import Deadline
from chancecut.base.errors import EngineError
from chancecut.base.fields import Fields
from chancecut.cuts.cut import Cut, Point
from chancecut.engines.failures import note_failure, noted_failures

Problem = TypeVar("Problem")
State = TypeVar("State")

MAX_CUTS = 100
MIN_VIOLATION = 1e-6
TIME_LIMIT = 5.0
# A violation below this share of the right-hand side is rounding error, whatever `min_violation` says.
RELATIVE_NOISE = 1e-11


@dataclass(frozen=True)
class Family(Generic[State]):
    """`separate` yields cuts that hold for every feasible point, wherever the given point lies.

    It need not filter or rank them. Where it gives up for another reason than the deadline, it raises
    EngineError or calls `note_failure`. Only quick families run by default.
    """

    separate: Callable[[State, Point, Deadline], Iterable[Cut]]
    quick: bool = True


@dataclass(frozen=True, kw_only=True)
class CutFamilies(Generic[Problem, State]):
    # The natural shape of each block of a point.
    blocks: Callable[[Problem], Mapping[str, tuple[int, ...]]]
    # Makes the state that the families share between calls. It must be quick: the state does costly work
    # when a family first needs it, under that call's deadline.
    prepare: Callable[[Problem], State]
    families: Mapping[str, Family[State]]
    # A point at which the kind's example has cuts, for the OpenAPI page.
    example_point: Mapping[str, Any] = field(default_factory=dict)

    @property
    def quick(self) -> list[str]:
        return [name for name, family in self.families.items() if family.quick]


@dataclass(frozen=True, kw_only=True)
class SeparationRequest:
    point: Point
    families: Sequence[str]
    max_cuts: int = MAX_CUTS
    min_violation: float = MIN_VIOLATION
    time_limit: float = TIME_LIMIT


class Separation:
    """The separators of one problem. Calls from several threads run one at a time."""

    def __init__(self, cuts: CutFamilies[Any, Any], problem: Any) -> None:
        self.cuts, self._problem = cuts, problem
        self.shapes = dict(cuts.blocks(problem))
        self.state = cuts.prepare(problem)
        self._lock = threading.Lock()

    def read_request(self, data: Mapping[str, Any]) -> SeparationRequest:
        """Read the body of `POST /separate`, less its problem. Raises InputError."""
        fields = Fields(data, "")
        blocks = fields.nested(fields.raw("point"), "point")
        expected = ", ".join(f"`{name}` of shape {list(shape)}" for name, shape in self.shapes.items())
        point = {}
        for name, shape in self.shapes.items():
            if not blocks.has(name):
                raise blocks.error(
                    name, f"The block `{name}` is missing. This problem's points have {expected}."
                )
            axes = (
                [f"entries of `{name}`"] if len(shape) == 1 else ["rows", "columns", "layers"][: len(shape)]
            )
            point[name] = blocks.array(name, dict(zip(axes, shape, strict=True)))
        families = fields.raw("families", self.cuts.quick)
        count = len(families) if isinstance(families, list | tuple) else 1
        request = SeparationRequest(
            point=point,
            families=fields.choices("families", list(self.cuts.families), {"families": count}, families),
            max_cuts=fields.integer("max_cuts", MAX_CUTS, minimum=1),
            min_violation=fields.number("min_violation", MIN_VIOLATION, minimum=0),
            time_limit=fields.number("time_limit", TIME_LIMIT, minimum=0),
        )
        fields.refuse_unknown()
        return request

    def find(self, request: SeparationRequest, deadline: Deadline) -> list[tuple[Cut, float]]:
        """Return distinct violated cuts with their violations, the most violated first."""
        found: list[tuple[Cut, float]] = []
        if not self._lock.acquire(timeout=min(deadline.remaining, threading.TIMEOUT_MAX)):
            deadline.missed = True
            return found
        try:
            # Quick families go first, so that a slow one cannot use up their time.
            for name in sorted(
                dict.fromkeys(request.families), key=lambda n: not self.cuts.families[n].quick
            ):
                if deadline.passed():
                    break
                for cut in self._separate(name, request.point, deadline):
                    violation = cut.violation(request.point)
                    least = max(request.min_violation, RELATIVE_NOISE * max(1.0, abs(cut.rhs)))
                    if least <= violation < np.inf:
                        found.append((Cut(cut.terms, cut.rhs, name), violation))
                    if deadline.passed():
                        break
        finally:
            self._lock.release()
        distinct: dict[tuple[Any, ...], tuple[Cut, float]] = {}
        for cut, violation in sorted(found, key=lambda pair: -pair[1]):
            distinct.setdefault(cut.key(), (cut, violation))
            if len(distinct) == request.max_cuts:
                break
        return list(distinct.values())

    def answer(
        self, data: Mapping[str, Any], cancelled: Callable[[], bool] = lambda: False
    ) -> dict[str, Any]:
        """Return the reply of `POST /separate` to its body, less the problem."""
        started = time.monotonic()
        request = self.read_request(data)
        deadline = Deadline(request.time_limit, cancelled)
        with noted_failures() as failures:
            cuts = [cut.to_json(violation, self.shapes) for cut, violation in self.find(request, deadline)]
        if failures and not deadline.passed() and not deadline.missed:
            # What the state has kept may rest on the failure, and a later call would not know.
            self.state = self.cuts.prepare(self._problem)
        complete = not (deadline.missed or failures)
        return {"cuts": cuts, "complete": complete, "seconds": time.monotonic() - started}

    def _separate(self, name: str, point: Point, deadline: Deadline) -> Iterator[Cut]:
        try:
            yield from self.cuts.families[name].separate(self.state, point, deadline)
        except EngineError as error:
            note_failure(str(error))
