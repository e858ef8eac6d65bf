"""A result in a few lines, for a terminal or a notebook."""

import html
from collections.abc import Mapping
from typing import Any

Facts = list[tuple[str, str]]

SHOWN_VALUES = 8
SHOWN_WARNINGS = 3
WIDEST_NAME = 30
# Values this small are an engine's way of writing zero.
ZERO = 1e-9
_LIMITS = {"time": "the time limit came first", "stopped": "it was stopped", "memory": "memory ran out"}


def facts_of(result: Mapping[str, Any]) -> Facts:
    statistics, solution, limit = result["statistics"], result["solution"] or {}, _LIMITS.get(result["limit"])
    facts = [("status", result["status"] + (f" ({limit})" if limit else ""))]
    facts += [(name, f"{result[name]:.8g}") for name in ("objective", "bound") if result[name] is not None]
    if result["gap"] is not None:
        facts.append(("gap", _percent(result["gap"])))
    if "seconds" in statistics:
        facts.append(("time", f"{statistics['seconds']:.2f} s, method {statistics.get('method')}"))
    facts += [("model", line) for line in recognition_of(statistics)]
    facts += _solution(solution)
    guarantee = result["guarantee"] or {}
    for test in guarantee.get("chance_constraints", ()):
        risk = f"a risk of at most {_percent(test['risk'])} at {_percent(guarantee['confidence'])} confidence"
        facts.append(("guarantee", f"{risk} ({test['violated']} of {test['tested']} held out are violated)"))
    facts += [("warning", warning) for warning in result["warnings"][:SHOWN_WARNINGS]]
    if (more := len(result["warnings"]) - SHOWN_WARNINGS) > 0:
        facts.append(("warning", f"and {more} more"))
    return facts


def recognition_of(statistics: Mapping[str, Any]) -> list[str]:
    """What was made of a `model`; nothing for another kind."""
    if near := statistics.get("nearly_recognized"):
        return [f"solved as it stands: row {near['row']} is nearly a chance constraint, but {near['reason']}"]
    if statistics.get("recognized") == []:
        return ["solved as it stands, with no chance constraint recognised"]
    return [
        f"row {found['row']} is a chance constraint: "
        f"{found['scenarios']} scenarios, risk {_percent(found['risk'])}"
        for found in statistics.get("recognized", ())
    ]


def as_text(facts: Facts) -> str:
    width = max(len(name) for name, _ in facts)
    return "\n".join(f"{name:{width}}  {_printable(text)}" for name, text in facts)


def as_html(facts: Facts) -> str:
    cell = 'style="text-align: left"'
    rows = (f"<tr><th {cell}>{name}</th><td {cell}>{html.escape(text)}</td></tr>" for name, text in facts)
    return f"<table>{''.join(rows)}</table>"


def _solution(solution: Mapping[str, Any]) -> Facts:
    facts, x = [], solution.get("x")
    if isinstance(x, list) and all(isinstance(value, int | float) for value in x):
        named = solution.get("by_name") or {f"x[{index}]": value for index, value in enumerate(x)}
        nonzero = [(name, value) for name, value in named.items() if abs(value) > ZERO]
        shown = [f"{name:.{WIDEST_NAME}} = {value:.6g}" for name, value in nonzero[:SHOWN_VALUES]]
        for count, words in ((len(nonzero) - len(shown), "more"), (len(named) - len(nonzero), "at zero")):
            shown += [f"{count} {words}"] * (count > 0)
        facts.append(("solution", ", ".join(shown)))
    elif solution:
        facts.append(("solution", f"has {', '.join(solution)}"))
    if (weights := solution.get("violation_probability")) not in (None, []):
        shares = ", ".join(map(_percent, weights if isinstance(weights, list) else [weights]))
        facts.append(("violated", f"in scenarios that weigh {shares}"))
    return facts


def _percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def _printable(text: str) -> str:
    """A name from a file must not steer the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
