import subprocess
import sys

from benchmarks.serving import environment


def test_the_package_loads_no_tool_and_names_the_extra_that_is_missing():
    program = """
import importlib, sys
import chancecut
chancecut.Client, chancecut.Result
assert not {"cvxpy", "pandas", "pulp", "pyomo", "numba"} & sys.modules.keys()
for tool in ("cvxpy", "pulp", "pyomo"):
    sys.modules[tool] = None
    try:
        importlib.import_module(f"chancecut.{tool}")
    except ModuleNotFoundError as error:
        print(error)
"""
    done = subprocess.run(
        [sys.executable, "-P", "-c", program], env=environment(), capture_output=True, text=True
    )
    extras = [line.rpartition("pip install ")[2] for line in done.stdout.splitlines()]
    assert extras == ["'chancecut[cvxpy]'", "'chancecut[pulp]'", "'chancecut[pyomo]'"], done.stderr
