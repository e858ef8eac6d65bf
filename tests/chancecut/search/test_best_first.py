from math import inf

import pytest

from chancecut.search.best_first import OpenNodes
from chancecut.search.threads import run_on_threads


def open_nodes(most_bytes=100, **settings):
    """A node is its bound and its name, and takes one byte."""
    return OpenNodes(
        (0, ""), bound_of=lambda node: node[0], bytes_of=lambda node: 1, most_bytes=most_bytes, **settings
    )


def never():
    return False


@pytest.mark.parametrize(
    ("settings", "order"), [({}, "acbd"), ({"newest_first": True}, "cabd"), ({"most_bytes": 2}, "dcab")]
)
def test_nodes_come_by_bound_until_memory_runs_short(settings, order):
    nodes = open_nodes(**settings)
    nodes.take(never)
    nodes.finish([(1, "a"), (2, "b"), (1, "c"), (3, "d")])
    taken = ""
    while node := nodes.take(never):
        taken += node[1]
        nodes.finish([])
    assert (taken, nodes.bound()) == (order, inf)


def test_the_bound_covers_nodes_that_wait_are_taken_or_were_pruned():
    nodes = open_nodes(most_bytes=1)
    nodes.take(never)
    assert nodes.bound() == 0
    nodes.finish([(5, "in the heap"), (3, "on the stack")], pruned=4)
    assert nodes.bound() == 3
    nodes.take(never)
    nodes.finish([])
    assert nodes.bound() == 4


@pytest.mark.parametrize("threads", [1, 3])
def test_threads_visit_each_node_once(threads):
    nodes, visited = open_nodes(most_bytes=20), []

    def work(thread):
        while node := nodes.take(never):
            depth, name = node
            visited.append(name)
            nodes.finish([(depth + 1, name + side) for side in "01" if depth < 8])

    run_on_threads(threads, work, nodes.abandon)
    assert len(visited) == len(set(visited)) == 2**9 - 1


def test_a_thread_that_fails_ends_those_that_wait_for_its_node():
    nodes = open_nodes()

    def work(thread):
        if nodes.take(never):
            raise MemoryError

    with pytest.raises(MemoryError):
        run_on_threads(3, work, nodes.abandon)
    assert nodes.bound() == 0
