"""Compiled kernels check no index. Interpreted ones do, so each kind also solves small problems that way."""

import subprocess
import sys

from benchmarks.serving import environment

SOLVE_ALL = """
import chancecut
from chancecut.kinds.ccp.practice_generators import feed_mix, sourcing
from chancecut.solving import registry

problems = [kind.example for kind in registry.kinds().values()]
problems += [sourcing(suppliers=4, scenarios=20, risk=0.1), feed_mix(ingredients=4, scenarios=40)]
for problem in problems:
    print(chancecut.solve(problem).status)
print(chancecut.solve(registry.kinds()["packing"].example, method="search").status)
"""


def test_no_kernel_reads_or_writes_past_an_array():
    variables = environment(NUMBA_DISABLE_JIT="1")
    done = subprocess.run([sys.executable, "-c", SOLVE_ALL], env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert set(done.stdout.split()) == {"optimal"}
