"""Results and evaluations as text for people."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

from chancecut.base.summary import recognition_of
from chancecut.files.results import entries, named_fields

SHOWN_LINES = 20
BAR_WIDTH = 30
# Values this small are an engine's way of writing zero.
ZERO = 1e-9
_LIMITS = {"time": "the time limit came first", "stopped": "it was stopped", "memory": "memory ran out"}
_STATUSES = {
    "infeasible": "no solution meets the requirements",
    "unbounded": "the objective improves without limit; a bound or a row may be missing",
}
_VERDICTS = {
    "holds": "the plan holds",
    "fails": "the plan fails more often than the risk allows",
    "undecided": "undecided: the risk lies within the interval, and more scenarios would narrow it",
}


def printable(text: Any) -> str:
    """A name from a file must not steer the terminal, nor break on one that lacks its letters."""
    shown = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(text))
    encoding = sys.stdout.encoding or "utf-8"
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def number(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}" if abs(value) >= 1e6 else f"{value:.7g}"
    return "-" if value is None else printable(value)


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.4g}%"


def columns(rows: Sequence[Sequence[str]], indent: str = "") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def describe_result(result: Mapping[str, Any], *, sampled: bool = True) -> str:
    """`sampled` is false where the problem states a distribution instead of scenarios."""
    statistics, solution = result["statistics"], result["solution"] or {}
    remark = _STATUSES.get(result["status"]) or _LIMITS.get(result["limit"])
    facts = [["status", result["status"] + (f" ({remark})" if remark else "")]]
    if "points" not in solution:
        facts += [[name, number(result[name])] for name in ("objective", "bound") if result[name] is not None]
        facts += [["gap", percent(result["gap"])]] if result["gap"] is not None else []
    engine = f" on {statistics['engine']}" if statistics["engine"] not in (None, statistics["method"]) else ""
    facts += [["method", f"{statistics['method']}{engine}"], ["time", f"{statistics['seconds']:.2f} s"]]
    facts += [["model", printable(text)] for text in recognition_of(statistics)]
    lines = columns([*facts, *(_promise(result) if sampled else [])])
    if "points" in solution:
        return "\n".join([*lines, "", *_frontier(solution["points"])])
    for name, value in named_fields(solution).items():
        lines += ["", *_field(name, value)]
    return "\n".join(lines)


def _promise(result: Mapping[str, Any]) -> list[list[str]]:
    """What the risk means on new data."""
    statistics, solution, guarantee = result["statistics"], result["solution"] or {}, result.get("guarantee")
    if guarantee:
        return [
            [
                "guarantee",
                f"risk at most {percent(record['risk'])} on new data, "
                f"with {percent(guarantee['confidence'])} confidence: "
                f"{record['violated']} of {record['tested']} held-out scenarios fail",
            ]
            for record in guarantee["chance_constraints"]
        ]
    weighed = solution.get("violation_probability", []) != []
    if weighed or "violated_rows" in solution or (solution and statistics.get("recognized")):
        return [["risk", "holds for these scenarios alone; for new data, add --confidence 0.95"]]
    return []


def _field(name: str, value: Any) -> list[str]:
    title = name.replace("_", " ")
    if name in ("violated_scenarios", "violated_rows", "rejected"):
        lists = value if value and isinstance(value[0], list) else [value]
        return [f"{title} ({len(items)}): {_listed(items)}" for items in lists]
    if name == "violation_probability":
        return [f"{title}: {', '.join(percent(item) for _, item in entries(value)) or 'none'}"]
    if not isinstance(value, list | dict):
        return [f"{title}: {number(value)}"]
    if name == "shipments":
        rows = [[f"{number(s['supplier'])} -> {number(s['market'])}", number(s["amount"])] for s in value]
        zeros = 0
    else:
        found = list(entries(value))
        shown = [
            (path, item) for path, item in found if not isinstance(item, int | float) or abs(item) > ZERO
        ]
        rows = [[", ".join(map(printable, path)), number(item)] for path, item in shown]
        zeros = len(found) - len(shown)
    more = [f"  and {len(rows) - SHOWN_LINES} more; -o result.csv writes all"] * (len(rows) > SHOWN_LINES)
    return [
        title + (f" ({zeros} at zero not shown)" if zeros else ""),
        *columns(rows[:SHOWN_LINES], "  "),
        *more,
    ]


def _listed(items: list[Any]) -> str:
    return (", ".join(map(printable, items[:SHOWN_LINES])) or "none") + ", ..." * (len(items) > SHOWN_LINES)


def _frontier(points: list[dict[str, Any]]) -> list[str]:
    objectives = [point["objective"] for point in points if point["objective"] is not None]
    least, spread = min(objectives), max(objectives) - min(objectives)
    rows = [["risk", "violations", "status", "objective", "gap", ""]]
    for point in points:
        value = point["objective"]
        length = 0 if value is None else 1 + round((BAR_WIDTH - 1) * (value - least) / (spread or 1))
        cells = [percent(point["risk"]), number(point["max_violations"]), point["status"], number(value)]
        rows.append([*cells, percent(point["gap"]), "#" * length])
    return columns(rows)


def describe_evaluation(evaluation: Mapping[str, Any]) -> str:
    blocks = []
    for report in evaluation["chance_constraints"]:
        share = percent(report["violation_probability"])
        facts = [["violated", f"{report['violated']} of {report['scenarios']} scenarios, {share}"]]
        if report["interval"]:
            facts.append(
                [
                    f"{percent(evaluation['confidence'])} interval",
                    " to ".join(map(percent, report["interval"])),
                ]
            )
        facts += [["risk", percent(report["risk"])], ["verdict", _VERDICTS[report["verdict"]]]]
        lines = columns(facts)
        if report["worst_rows"]:
            rows = [
                [
                    printable(row["name"]),
                    percent(row["violation_probability"]),
                    number(row["largest_shortfall"]),
                ]
                for row in report["worst_rows"]
            ]
            lines += ["", *columns([["row", "fails in", "largest shortfall"], *rows])]
            lines += [
                "",
                f"worst scenarios: {_listed([worst['name'] for worst in report['worst_scenarios']])}",
            ]
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)
