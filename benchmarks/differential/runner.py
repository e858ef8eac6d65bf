"""Runs cases in forks, so that a crash or a hang is a verdict like any other."""

import multiprocessing
from collections.abc import Iterator, Sequence
from multiprocessing.connection import Connection

from benchmarks.differential.trial import TIME_LIMIT, Verdict, try_case

HANG_SECONDS = 6 * TIME_LIMIT


def run_cases(cases: Sequence[tuple[str, int]]) -> Iterator[Verdict]:
    """One verdict per kind and seed, in order."""
    done = 0
    while done < len(cases):
        line, far_end = multiprocessing.Pipe(duplex=False)
        process = multiprocessing.get_context("fork").Process(target=_work, args=(cases[done:], far_end))
        process.start()
        far_end.close()
        try:
            while done < len(cases):
                done += 1
                if not line.poll(HANG_SECONDS):
                    yield Verdict("crash", f"no answer in {HANG_SECONDS:g} s")
                    break
                yield line.recv()
        except EOFError:
            process.join()
            yield Verdict("crash", f"exit code {process.exitcode}")
        finally:
            process.kill()
            process.join()


def _work(cases: Sequence[tuple[str, int]], line: Connection) -> None:
    for kind, seed in cases:
        line.send(try_case(kind, seed))
