"""`chancecut evaluate`."""

import argparse
import json
from typing import Any

from app.cli import arguments


def register(subparsers: Any) -> None:
    parser = arguments.add_command(subparsers, "evaluate", "try a solution on fresh scenarios", handle)
    arguments.add_files(parser)
    parser.add_argument("--solution", required=True, metavar="PATH", help="a result or solution in JSON")
    parser.add_argument("--confidence", type=float, default=0.95, metavar="C", help="default %(default)s")
    arguments.add_service(parser, needed=False)
    parser.add_argument("--json", action="store_true", help="print the evaluation as JSON")


def handle(parsed: argparse.Namespace) -> int:
    from app.cli.summary import describe_evaluation

    loaded, solution = arguments.load(parsed), arguments.read_solution(parsed.solution)
    if parsed.url is None:
        from chancecut.api import evaluate

        evaluation = evaluate(loaded.problem, solution, confidence=parsed.confidence)
    else:
        with arguments.connect(parsed) as client:
            evaluation = client.evaluate(loaded.problem, solution, confidence=parsed.confidence)
    evaluation["warnings"] = [*loaded.warnings, *evaluation["warnings"]]
    if not parsed.json:
        arguments.warn(evaluation["warnings"])
    print(json.dumps(evaluation) if parsed.json else describe_evaluation(evaluation))
    return 0
