import subprocess

import pytest

from benchmarks.serving import ROOT
from tests.programs import program


@pytest.mark.parametrize(("required", "ending"), [("", pytest.skip.Exception), ("1", pytest.fail.Exception)])
def test_a_missing_program_skips_a_test_unless_all_are_required(required, ending, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("CHANCECUT_REQUIRE_PROGRAMS", required)
    with pytest.raises(
        (pytest.skip.Exception, pytest.fail.Exception), match="git is not installed"
    ) as raised:
        program("git")
    assert raised.type is ending


def test_ci_requires_all_programs(tmp_path):
    scripts = {
        ".ci/run": (ROOT / ".ci" / "run").read_text(),
        "run": '#!/bin/sh\necho "$CHANCECUT_REQUIRE_PROGRAMS" "$@"',
        "bin/dirname": f'#!/bin/sh\nexec {program("dirname")} "$@"',
        **dict.fromkeys(("bin/chromium", "bin/curl", "bin/git", "bin/redis-server"), ""),
    }
    for name, text in scripts.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)

    assert subprocess.check_output([tmp_path / ".ci" / "run"], env={"PATH": tmp_path / "bin"}) == b"1 test\n"
