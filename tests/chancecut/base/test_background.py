"""The background compiler, asked by short scripts for tiny kernels."""

import subprocess
import sys

import psutil
import pytest

from benchmarks.serving import environment, until
from tests.gated import cold, compilers

ASK = """
import os, time
from chancecut.base.background.requests import Request, Urgency
from chancecut.base.cache_miss import first_miss
from tests import gated
"""
LEAVE = "print(Request(gated.warm_up, Urgency.ASKED).worth_waiting_for())"
WAIT = """
missing = first_miss(gated.held)
request = Request.for_kernel(missing, Urgency.AWAITED)
while request.worth_waiting_for():
    time.sleep(0.02)
missing.compile()
print(gated.held(), os.getpid())
"""


def run(cache, program):
    command = [sys.executable, "-c", ASK + program]
    return subprocess.check_output(command, env=environment(**cold(cache)), text=True).split()


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_one_polite_compiler_outlives_the_scripts_fills_the_cache_and_exits(tmp_path):
    assert run(tmp_path, LEAVE) == run(tmp_path, LEAVE) == ["True"]
    compiler = psutil.Process(until(lambda: compilers(tmp_path))[0])
    assert compiler.nice() >= min(psutil.Process().nice() + 10, 19)
    (tmp_path / "open").touch()
    until(lambda: ended(compiler))
    assert run(tmp_path, "print(first_miss(gated.warm_up))") == ["None"]
    assert compilers(tmp_path) == [compiler.pid]


def test_an_awaited_kernel_does_not_wait_for_one_that_is_being_compiled(tmp_path):
    program = """
from pathlib import Path
spare = Request(gated.warm_up, Urgency.SPARE)
while spare.worth_waiting_for() and not gated.compilers(Path(os.environ["NUMBA_CACHE_DIR"])):
    time.sleep(0.02)
awaited = Request.for_kernel(first_miss(lambda: gated.free(1)), Urgency.AWAITED)
while awaited.worth_waiting_for():
    time.sleep(0.02)
print(spare.pending, first_miss(lambda: gated.free(1)))
"""
    try:
        assert run(tmp_path, program) == ["True", "None"]
    finally:
        (tmp_path / "open").touch()


def test_a_kind_that_is_asked_for_goes_before_older_spare_ones(tmp_path):
    program = """
spare, asked = Request(gated.warm_up, Urgency.SPARE), Request(lambda: gated.free(1), Urgency.ASKED)
while asked.worth_waiting_for():
    time.sleep(0.02)
print(spare.pending, first_miss(lambda: gated.free(1)))
"""
    try:
        assert run(tmp_path, program) == ["True", "None"]
    finally:
        (tmp_path / "open").touch()


@pytest.mark.parametrize(
    "obstacle",
    [
        "import sys; sys.executable = '/bin/false'",
        "import sys; sys.executable += '-that-is-gone'",
        "from chancecut.base.background.requests import folder; folder().touch()",
    ],
    ids=["it dies", "it cannot start", "no request can be written"],
)
def test_without_a_compiler_the_caller_compiles(tmp_path, obstacle):
    (tmp_path / "open").touch()
    value, caller = run(tmp_path, obstacle + WAIT)
    assert (value, compilers(tmp_path)) == ("3", [int(caller)])
