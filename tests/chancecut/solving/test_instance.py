from threadpoolctl import threadpool_info, threadpool_limits

from chancecut.base.monitor import Monitor
from chancecut.solving import registry
from chancecut.solving.instance import Instance


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_a_solve_keeps_its_cores_from_blas_and_then_gives_them_back():
    seen = set()

    class Watcher(Monitor):
        def on_solution(self, solution):
            seen.update(blas_threads())

    instance = Instance(registry.kinds()["two_stage"].example)
    with threadpool_limits(2):
        before = blas_threads()
        instance.solve(instance.read_options({"threads": 2}), Watcher())
        assert blas_threads() == before

    assert seen == {1}
