"""Solves for a command, here or on a service, with live progress; then shows and writes the result."""

import argparse
import json
import logging
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from app.cli import arguments, summary
from chancecut.base.errors import InputError
from chancecut.base.result import Progress, Result
from chancecut.files.loading import Loaded
from chancecut.files.results import result_csv

EXIT_CODES = {"optimal": 0, "feasible": 0, "infeasible": 3, "unbounded": 4, "unknown": 5}
Watcher = Callable[[Progress], None]


@contextmanager
def live_progress(first_words: str) -> Iterator[Watcher | None]:
    """One line on standard error that rewrites itself. Pipes and logs get none."""
    if not sys.stderr.isatty():
        yield None
        return

    def write(text: str) -> None:
        print(
            f"\r{text[: shutil.get_terminal_size().columns - 1]}\x1b[K", end="", file=sys.stderr, flush=True
        )

    def show(progress: Progress) -> None:
        figures = f"objective {summary.number(progress.objective)}  bound {summary.number(progress.bound)}"
        write(f"{progress.seconds:6.1f} s  {figures}  gap {summary.percent(progress.gap)}")

    def make_way(record: logging.LogRecord) -> bool:
        write("")
        return True

    write(first_words)
    logging.getLogger("chancecut").addFilter(make_way)
    try:
        yield show
    finally:
        logging.getLogger("chancecut").removeFilter(make_way)
        write("")


def solve(parsed: argparse.Namespace, loaded: Loaded) -> Result | None:
    """Ctrl-C stops the search and keeps its best solution. Returns None for a job left on the service."""
    options = arguments.solve_options(parsed, loaded.options)
    check_outputs(parsed, [parsed.file, *parsed.tables])
    if parsed.url is None:
        if parsed.detach:
            raise InputError("", "--detach leaves a job on a service. Add --url.")
        result = _solve_here(loaded.problem, options)
    else:
        with arguments.connect(parsed) as client:
            job = client.submit(loaded.problem, **options)
            if parsed.detach:
                arguments.warn(loaded.warnings)
                print(job.id)
                return None
            with live_progress(f"job {job.id} is queued") as show:
                try:
                    result = client.wait(job.id, on_progress=show)
                except KeyboardInterrupt:
                    client.stop(job.id)
                    result = client.wait(job.id)
    return replace(result, warnings=[*loaded.warnings, *result.warnings])


def _solve_here(problem: Mapping[str, Any], options: dict[str, Any]) -> Result:
    with live_progress("loading the solver") as show:
        from chancecut.decisions.request import prepare
        from chancecut.solving.foreground import solve_in_foreground
        from chancecut.solving.instance import Instance

        instance, chosen = prepare(Instance(problem), options)
        return solve_in_foreground(instance, chosen, show, keep_on_interrupt=True)


def check_outputs(parsed: argparse.Namespace, inputs: list[str]) -> None:
    for path in parsed.output:
        arguments.require_writable(path, (".json", ".csv"), inputs)


def report(parsed: argparse.Namespace, result: Result | None, *, sampled: bool = True) -> int:
    """Show and write the result, and return the exit code."""
    if result is None:
        return 0
    document = result.to_json()
    for path in parsed.output:
        as_csv = path.lower().endswith(".csv")
        Path(path).write_bytes(result_csv(document) if as_csv else f"{json.dumps(document)}\n".encode())
    if parsed.json:
        print(json.dumps(document))
    else:
        arguments.warn(result.warnings)
        print(summary.describe_result(document, sampled=sampled))
    return EXIT_CODES[result.status]


def report_cuts(parsed: argparse.Namespace, reply: dict[str, Any]) -> int:
    """The same for the reply of a separation."""
    for path in parsed.output:
        arguments.require_writable(path, (".json",), [])
        Path(path).write_bytes(f"{json.dumps(reply)}\n".encode())
    if parsed.json:
        print(json.dumps(reply))
    else:
        print(f"{len(reply['cuts'])} cuts{'' if reply['complete'] else '; the search was not complete'}")
        for cut in reply["cuts"]:
            print(summary.printable(cut["text"]))
    return 0
