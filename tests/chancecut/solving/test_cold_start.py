"""The real kinds, in processes that lack their kernels. Nothing is compiled: that would take minutes."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest

import chancecut
from benchmarks.serving import ROOT, environment
from chancecut.solving import registry
from chancecut.solving.instance import Instance
from tests.gated import cold

ANSWER = """
import json, pickle, sys, chancecut
from chancecut.base.background import requests
requests.Compiler.ensure_running = lambda _: False
{}
solves, separations = pickle.load(sys.stdin.buffer)
results = [chancecut.solve(problem, **options).to_json() for problem, options in solves]
print(json.dumps([results, [chancecut.separate(problem, **request) for problem, request in separations]]))
"""
NEVER_COMPILE = """
from chancecut.base.cache_miss import NotCompiledError
NotCompiledError.compile = lambda missing: sys.exit(f"waited for {missing}")
"""
# Each kernel is missing when it is first called, and no problem is small.
MISS_EACH_ONCE = """
from chancecut.base.kernel_cache import KernelCache
from chancecut.solving import compiler_wait
compiler_wait.SMALL_NUMBERS, load, seen = -1, KernelCache._load, set()
KernelCache._load = lambda cache, *rest: load(cache, *rest) if cache in seen else seen.add(cache)
requests.Request.__init__, requests.Request.pending = lambda *_: None, False
"""


def answers(preparation, variables, solves, separations):
    command = [sys.executable, "-c", ANSWER.format(preparation)]
    text = pickle.dumps([solves, separations])
    done = subprocess.run(command, input=text, env=environment(**variables), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert done.stderr.count(b"is compiling its solver in the background") == 1
    results, replies = json.loads(done.stdout)
    for (problem, options), result in zip(solves, results, strict=True):
        assert (result["status"], result["warnings"]) == ("optimal", [])
        assert result["objective"] == pytest.approx(chancecut.solve(problem, **options).objective, rel=2e-4)
    for (problem, request), reply in zip(separations, replies, strict=True):
        expected = [cut["violation"] for cut in chancecut.separate(problem, **request)["cuts"]]
        assert reply["complete"] and [cut["violation"] for cut in reply["cuts"]] == pytest.approx(expected)
    return results


def examples():
    paths = sorted(path for pattern in ("*.json", "*.lp") for path in (ROOT / "examples").glob(pattern))
    return [chancecut.read(path) for path in [*paths, ROOT / "examples/portfolio/model.json"]]


def points(random_ones):
    random = np.random.default_rng(1)
    for kind in registry.kinds().values():
        if kind.cuts:
            shapes = Instance(kind.example).separation.shapes
            drawn = [
                {name: random.random(shape) for name, shape in shapes.items()} for _ in range(random_ones)
            ]
            for point in (kind.cuts.example_point, *drawn):
                yield kind.example, {"point": point, "families": list(kind.cuts.families), "time_limit": 60}


def test_every_example_is_answered_from_an_empty_cache(tmp_path):
    named = [(registry.kinds()["two_stage"].example, {"method": "integer_l_shaped"})]
    solves = [*((problem, {}) for problem in examples()), *named]
    *_, portfolio, chosen = answers(NEVER_COMPILE, cold(tmp_path), solves, list(points(3)))
    assert portfolio["statistics"]["method"] == "plain"
    assert chosen["statistics"]["method"] == "integer_l_shaped"
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize("threads", [1, 2])
def test_a_solve_goes_on_with_the_compiled_search_wherever_it_is_broken_off(threads):
    solves = [(problem, {"threads": threads}) for problem in examples()]
    separations = list(points(0)) if threads == 1 else []
    results = answers(MISS_EACH_ONCE, {"CHANCECUT_COMPILE_FIRST": "0"}, solves, separations)
    assert results[-1]["statistics"]["method"] == "search"
