"""One case: draw a problem and options, solve, separate, and judge every claim by the oracle."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from typing import Any

from benchmarks.differential.claims import ABSOLUTE, RELATIVE, Ending, judge_claims
from benchmarks.differential.drawing import Draw, as_sent
from benchmarks.differential.oracle import TooHardError, Value
from benchmarks.differential.subject import Problem, Subject, subjects
from chancecut.base.errors import InputError
from chancecut.base.options import ENGINES, Options
from chancecut.base.result import Result
from chancecut.solving.instance import Instance

FAULTS = ("false", "exception", "crash")
TIME_LIMIT = 10.0
# The share of the cases that are separated too.
CUT_SHARE = 0.3


@dataclass(frozen=True)
class Case:
    subject: Subject
    problem: Problem
    options: dict[str, Any]
    point: dict[str, Any] | None
    restated: list[str]


@dataclass(frozen=True)
class Verdict:
    ending: Ending
    detail: str = ""
    method: str = ""  # the one that ran last
    again: bool = False  # the fallback had to take over
    families: tuple[str, ...] = ()  # of the cuts that were judged


def draw_case(kind: str, seed: int) -> Case:
    subject, draw = subjects()[kind], Draw(f"{kind} {seed}")
    while True:
        draw.restated = []
        try:
            problem = as_sent(subject.draw(draw))
            break
        except OverflowError:
            continue
    options = _draw_options(draw, Instance(problem))
    point = subject.point(draw, problem) if subject.point and draw.chance(CUT_SHARE) else None
    return Case(subject, problem, options, point, draw.restated)


def try_case(kind: str, seed: int) -> Verdict:
    try:
        return judge(draw_case(kind, seed))
    except TooHardError:
        return Verdict("skipped")
    except Exception:
        return Verdict("exception", traceback.format_exc())


def judge(case: Case) -> Verdict:
    optimum_at = cache(partial(case.subject.optimum, case.problem))
    optimum_at(Fraction(0))  # what is too hard for the oracle is not worth solving
    instance = Instance(case.problem)
    result = instance.solve(instance.read_options(case.options))
    sign = -1 if instance.kind.maximizes(instance.problem) else 1
    ending, detail = _judge_result(case, result, optimum_at, sign)
    families: list[str] = []
    if case.point is not None and ending != "false":
        request = {"point": case.point, "families": list(instance.separation.cuts.families), "max_cuts": 6}
        for cut in instance.separation.answer({**request, "min_violation": 0})["cuts"]:
            families.append(cut["family"])
            if not _is_valid(case, cut):
                ending, detail = "false", f"the {cut['family']} cut {cut['text']} cuts off a feasible point"
    return Verdict(
        ending, detail, result.statistics["method"], "solved_again" in result.statistics, tuple(families)
    )


def _draw_options(draw: Draw, instance: Instance) -> dict[str, Any]:
    """Any that the kind accepts for this problem, most often the defaults."""
    families = list(instance.kind.cuts.families) if instance.kind.cuts else []
    while True:
        options: dict[str, Any] = {"time_limit": TIME_LIMIT, "seed": draw.randrange(100)}
        if draw.chance(0.5):
            options["method"] = draw.choice(list(instance.kind.methods))
        if draw.chance(0.25):
            options["engine"] = draw.choice(ENGINES)
        if draw.chance(0.3):
            options["gap"] = 0
        if draw.chance(0.1):
            options["threads"] = 2
        if families and draw.chance(0.15):
            options["cuts"] = draw.sample(families, draw.randint(0, len(families)))
        try:
            instance.read_options(options)
        except InputError:
            continue
        return options


def _judge_result(
    case: Case, result: Result, optimum_at: Callable[[Fraction], Value], sign: int
) -> tuple[Ending, str]:
    ending, detail = judge_claims(result.to_json(), optimum_at, sign, case.options.get("gap", Options().gap))
    if claim := case.subject.false_claim(case.problem, result.to_json()):
        return "false", claim
    if ending == "open" and not (result.warnings or result.limit):
        return "false", f"{detail}, with neither a limit nor a warning"
    return ending, detail and f"{detail} {result.warnings}"


def _is_valid(case: Case, cut: dict[str, Any]) -> bool:
    assert case.subject.least
    blocks = {
        name: dict(zip(block["indices"], block["values"], strict=True))
        for name, block in cut["coefficients"].items()
    }
    largest = max((abs(value) for block in blocks.values() for value in block.values()), default=0.0)
    limit = cut["rhs"] - RELATIVE * abs(cut["rhs"]) - ABSOLUTE * largest
    return case.subject.least(case.problem, blocks) >= limit
