"""The cache of kernels, on a tiny package that is edited between runs of real processes."""

import json
import os
import subprocess
import sys
import tempfile

import pytest

from benchmarks.serving import environment
from chancecut.base import kernel_cache

KERNEL = "from chancecut.base.compiling import compiled\n{}\n@compiled({})\ndef {}:\n    return {}\n"
SOURCES = {
    "__init__": "",
    "constants": "DIRECT = 1\nDOTTED = 2\nDEEP = 3\nUNUSED = 4\n",
    "shapes": "from collections import namedtuple\nPair = namedtuple('Pair', 'left right')\n",
    "callee": KERNEL.format("", "inner=True", "twice(x)", "2 * x"),
    "reader": KERNEL.format("from tiny.constants import DEEP", "inner=True", "deep()", "DEEP"),
    "a": KERNEL.format("from tiny.constants import DIRECT", "", "f(pair)", "DIRECT"),
    "b": KERNEL.format("from tiny import constants", "", "f(pair)", "constants.DOTTED"),
    "c": KERNEL.format("from tiny.reader import deep", "", "f(pair)", "deep()"),
    "d": KERNEL.format("from tiny.callee import twice", "", "f(pair)", "twice(5)"),
    "e": KERNEL.format("", "", "f(pair)", "pair.left"),
    "same": KERNEL.format("from tiny import constants", "vector=True", "f(pair)", "7"),
}
RUN = """
import json
from tiny import a, b, c, d, e, same, shapes
pair = shapes.Pair(left=8, right=9)
values = [module.f(0) for module in (a, b, c, d)] + [e.f(pair), same.f(0)]
print(json.dumps([values, [len(module.f.stats.cache_hits) for module in (a, b, c, d, e, same)]]))
"""


@pytest.mark.parametrize("place", ["NUMBA_CACHE_DIR", "nowhere to write"])
def test_an_upgrade_recompiles_the_kernels_that_it_changes_and_no_others(tmp_path, place):
    package, cache = tmp_path / "tiny", tmp_path / "cache"
    package.mkdir()
    cache.mkdir()
    variables = environment(PYTHONDONTWRITEBYTECODE="1", NUMBA_CACHE_DIR=str(cache))
    if place == "nowhere to write":
        blocked = package / "__pycache__"
        blocked.touch()  # a file in the folder's place stops even root
        variables |= {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "TMPDIR": str(cache)}
        del variables["NUMBA_CACHE_DIR"]

    def install_and_run(edits):
        for name, text in SOURCES.items():
            for old, new in edits.items():
                text = text.replace(old, new)
            (package / f"{name}.py").write_text(text)
            os.utime(package / f"{name}.py", (1e9, 1e9))
        return json.loads(subprocess.check_output([sys.executable, "-c", RUN], cwd=tmp_path, env=variables))

    assert install_and_run({}) == [[1, 2, 3, 10, 8, 7], [0] * 6]
    edits = {"= 1": "= 5", "= 2": "= 6", "= 3": "= 7", "= 4": "= 8", "2 *": "3 *", "left right": "right left"}
    assert install_and_run(edits) == [[5, 6, 7, 15, 8, 7], [0, 0, 0, 0, 0, 1]]
    assert len(list(cache.rglob("*.nbi"))) == 6


def test_a_temporary_folder_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    choose = kernel_cache.private_folder.__wrapped__
    folder = choose()
    assert choose() == folder
    folder.chmod(0o777)
    assert choose() != folder
