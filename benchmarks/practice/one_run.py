"""Solves one pickled problem, and prints what was known at some times. It uses the public functions alone, so
that it runs on any release.

Usage: python one_run.py PROBLEM METHOD SECONDS...
"""

import json
import pickle
import resource
import sys
from pathlib import Path
from typing import Any

import chancecut


def main() -> None:
    problem, method, marks = pickle.loads(Path(sys.argv[1]).read_bytes()), sys.argv[2], sys.argv[3:]
    seen: dict[str, Any] = {}

    def note(progress: Any) -> None:
        for mark in marks:
            if progress.seconds <= float(mark):
                seen[mark] = {"objective": progress.objective, "gap": progress.gap}

    try:
        result = chancecut.solve(problem, method=method, time_limit=float(marks[-1]), on_progress=note)
    except chancecut.InputError as error:
        print(json.dumps({"status": "refused", "cause": str(error)}))
        return
    seen[marks[-1]] = {"objective": result.objective, "gap": result.gap}
    kilobytes = max(
        resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    record = {"status": result.status, "seconds": result.statistics["seconds"], "megabytes": kilobytes / 1e3}
    print(json.dumps({**record, "at": seen}))


if __name__ == "__main__":
    main()
