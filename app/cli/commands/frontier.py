"""`chancecut frontier`."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from app.cli import arguments

DEFAULT_RISKS = [0, 0.01, 0.02, 0.05, 0.1]


def _list_of(kind: type) -> Callable[[str], list[Any]]:
    def list_with_commas(text: str) -> list[Any]:
        return [kind(item) for item in text.split(",")]

    return list_with_commas


def register(subparsers: Any) -> None:
    parser = arguments.add_command(subparsers, "frontier", "solve a file at several levels of risk", handle)
    arguments.add_files(parser)
    levels = parser.add_mutually_exclusive_group()
    levels.add_argument("--risks", type=_list_of(float), metavar="R,R", help="default 0,0.01,0.02,0.05,0.1")
    levels.add_argument(
        "--max-violations", type=_list_of(int), metavar="K,K", help="counts, in place of risks"
    )
    parser.add_argument("--constraint", type=int, metavar="I", help="vary this chance constraint alone")
    parser.add_argument("--chart", metavar="PATH", help="draw the frontier as .svg")
    arguments.add_service(parser, needed=False)
    arguments.add_solve_options(parser)
    arguments.add_result_forms(parser)


def handle(parsed: argparse.Namespace) -> int:
    from app.cli import solving
    from app.cli.chart import frontier_svg

    if parsed.chart:
        arguments.require_writable(parsed.chart, (".svg",), [])
    loaded = arguments.load(parsed)
    problem = loaded.problem
    if problem.get("kind") != "frontier":
        problem = {"kind": "frontier", "problem": problem, "risks": DEFAULT_RISKS}
    if parsed.risks or parsed.max_violations:
        problem |= {"risks": parsed.risks, "max_violations": parsed.max_violations}
    if parsed.constraint is not None:
        problem["constraint"] = parsed.constraint
    result = solving.solve(parsed, replace(loaded, problem=problem))
    if parsed.chart and result and result.solution:
        Path(parsed.chart).write_text(frontier_svg(result.solution["points"]), encoding="utf-8")
    return solving.report(parsed, result)
