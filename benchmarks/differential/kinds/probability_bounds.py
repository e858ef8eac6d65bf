"""`probability_bounds`. The data are those of a distribution, or so far from one that no rounding helps."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations
from math import comb, inf, prod
from typing import Any

from benchmarks.differential.drawing import Draw
from benchmarks.differential.oracle import Program, Value, exact
from benchmarks.differential.subject import Problem, Subject

Given = dict[frozenset[int], Fraction]

MODELS = ("fully_aggregated", "partially_aggregated", "strengthened", "exact")
# Of the sum of the marginals, a bound may be too tight by the first share, and too loose by the second.
TOO_TIGHT, TOO_LOOSE = 1e-13, 1e-8


def _sets(count: int, sizes: range) -> Iterator[frozenset[int]]:
    return (frozenset(events) for size in sizes for events in combinations(range(count), size))


def _draw_distribution(draw: Draw, count: int) -> Given:
    """The outcomes in which some event occurs. Events may be independent, rare, certain or twins."""
    if draw.chance(0.2):
        own = [draw.decimal(0, 1, 1) * draw.choice([Fraction(1), draw.unit(-4, -1)]) for _ in range(count)]
        return {
            outcome: Fraction(prod(p if j in outcome else 1 - p for j, p in enumerate(own)))
            for outcome in _sets(count, range(1, count + 1))
        }
    distribution: Given = {}
    unit, mixed = draw.choice([Fraction(1)] * 2 + [draw.unit(-9, -1)]), draw.chance(0.4)
    for share in draw.probabilities(draw.randint(1, 7)):
        outcome = frozenset(j for j in range(count) if draw.chance(0.5))
        rarity = draw.unit(-10, 0) if mixed and draw.chance(0.5) else 1
        distribution[outcome] = distribution.get(outcome, 0) + share * unit * rarity
    return distribution


def draw_events(draw: Draw) -> Problem:
    count = draw.randint(2, 4)
    distribution, gaps = _draw_distribution(draw, count), draw.choice([0, 0, 0.2])
    given = {
        events: sum((p for outcome, p in distribution.items() if events <= outcome), Fraction(0))
        for events in _sets(count, range(1, draw.choice([2, 3, 3, 3, 4])))
        if len(events) == 1 or not draw.chance(gaps)
    }
    if draw.chance(0.05):  # events that exclude each other, and are too likely for that
        count = 4
        given = {s: draw.decimal(0.3, 0.5, 2) * (len(s) == 1) for s in _sets(count, range(1, 3))}
    return {
        "kind": "probability_bounds",
        "model": draw.choice(MODELS),
        "at_least": draw.randint(1, count),
        "marginal": [given[frozenset([j])] for j in range(count)],
        "joint": [{"events": sorted(s), "probability": p} for s, p in given.items() if len(s) > 1],
    }


def _known_sums(problem: Problem, given: Given) -> Iterator[tuple[list[int], list[frozenset[int]]]]:
    """Per sum that an aggregated model knows: its events, and the sets of each of them."""
    count = len(problem["marginal"])
    singles = [[j] for j in range(count)]
    for size in range(1, count + 1):
        for events in [list(range(count))] if problem["model"] == "fully_aggregated" else singles:
            sets = [s for j in events for s in _sets(count, range(size, size + 1)) if j in s]
            if all(s in given for s in sets):
                yield events, sets


def _least(problem: Problem, sign: int) -> Value:
    """The least `sign` times the probability."""
    count, program = len(problem["marginal"]), Program()
    given = {frozenset([j]): p for j, p in enumerate(exact(problem["marginal"]))}
    given |= {frozenset(entry["events"]): exact(entry["probability"]) for entry in problem["joint"]}
    rows: list[tuple[list[tuple[int, int]], Any]] = []
    if problem["model"] == "partially_aggregated":
        counts = range(1, count + 1)
        mass = [program.variable(sign * (i >= problem["at_least"])) for i in counts]
        y = {(i, j): program.variable() for i in counts for j in range(count)}
        rows += [([(mass[i - 1], -i), *((y[i, j], 1) for j in range(count))], 0) for i in counts]
        for (j,), sets in _known_sums(problem, given):
            terms = [(y[i, j], comb(i - 1, len(sets[0]) - 1)) for i in counts]
            rows.append((terms, sum(given[s] for s in sets)))
    else:
        outcomes = list(_sets(count, range(1, count + 1)))
        mass = [program.variable(sign * (len(outcome) >= problem["at_least"])) for outcome in outcomes]
        sums = [[s] for s in given] if problem["model"] == "exact" else []
        for sets in sums or [sets for _, sets in _known_sums(problem, given)]:
            terms = [(w, sum(s <= o for s in sets)) for w, o in zip(mass, outcomes, strict=True)]
            rows.append((terms, sum(given[s] for s in sets)))
    program.row([(w, 1) for w in mass], upper=1)
    for terms, total in rows:
        program.row(terms, total, total)
    return program.minimum()


def _width(problem: Problem, slack: Fraction) -> Value:
    lower = _least(problem, 1)
    return inf if lower == inf else -_least(problem, -1) - lower


def _false_claim(problem: Problem, result: dict[str, Any]) -> str | None:
    unit = min(1.0, sum(problem["marginal"]))
    for name, sign in (("lower", 1), ("upper", -1)) if result["solution"] else ():
        right = _least(problem, sign)
        excess = sign * result["solution"][name] - right
        if excess > TOO_TIGHT * unit or (result["status"] == "optimal" and -excess > TOO_LOOSE * unit):
            return f"{name} {result['solution'][name]} for {sign * float(right)} {result['warnings']}"
    return None


SUBJECTS = (Subject(kind="probability_bounds", draw=draw_events, optimum=_width, false_claim=_false_claim),)
