"""`chancecut solve`."""

import argparse
from typing import Any

from app.cli import arguments


def register(subparsers: Any) -> None:
    parser = arguments.add_command(subparsers, "solve", "solve a file, here or on a service", handle)
    arguments.add_files(parser)
    arguments.add_service(parser, needed=False)
    arguments.add_solve_options(parser)
    arguments.add_confidence(parser)
    arguments.add_result_forms(parser)


def handle(parsed: argparse.Namespace) -> int:
    from app.cli import solving

    loaded = arguments.load(parsed)
    return solving.report(parsed, solving.solve(parsed, loaded), sampled=not loaded.problem.get("normal"))
