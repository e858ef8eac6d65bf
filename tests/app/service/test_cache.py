import numpy as np

from app.service.cache import MOST_PROBLEMS, Problem, ProblemCache
from chancecut.solving import registry
from chancecut.solving.instance import Instance


def problem():
    return Problem(Instance(registry.kinds()["ccp"].example), b"")


def test_the_least_recently_used_goes_when_state_has_grown_past_the_limit():
    cache = ProblemCache(max_bytes=1_000_000)
    for name in "abc":
        cache.put(name, problem())

    for name in "cab":
        cache.get(name).instance.separation.grown = [np.zeros(50_000)[:1]]  # a view keeps all 400 kB
    cache.trim()

    assert [name for name in "abc" if cache.get(name)] == ["a", "b"]


def test_the_number_of_problems_is_bounded_and_one_too_large_still_serves():
    cache, one = ProblemCache(max_bytes=10**9), problem()
    for number in range(MOST_PROBLEMS + 1):
        cache.put(str(number), one)

    assert (len(cache), cache.get("0")) == (MOST_PROBLEMS, None)
    assert ProblemCache(max_bytes=0).put("a", one) is one
