import os

from chancecut import compiling


def test_a_kernel_older_than_one_that_it_may_call_is_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "__file__", str(tmp_path / "compiling.py"))
    ages = {
        "a/callee.py": 20,
        "a/__pycache__/old.nbi": 10,
        "a/__pycache__/new.nbi": 30,
        "b/__pycache__/other.nbi": 10,
    }
    for name, moment in ages.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("@compiled()")
        os.utime(tmp_path / name, (moment, moment))
    compiling.drop_stale_kernels()
    assert {path.name for path in tmp_path.rglob("*.nbi")} == {"new.nbi", "other.nbi"}
