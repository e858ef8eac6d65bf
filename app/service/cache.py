"""Keeps stored problems ready, with what their separators have sorted and strengthened."""

import gc
import sys
from collections import OrderedDict
from dataclasses import dataclass
from functools import cached_property
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from app.service.needs import reading_need
from chancecut.solving.instance import Instance

# Bounds the memory that cannot be measured, such as an LP engine's.
MOST_PROBLEMS = 64


@dataclass(frozen=True)
class Problem:
    instance: Instance
    text: bytes  # as the store keeps it

    @cached_property
    def need(self) -> int:
        return reading_need(self.text)


class ProblemCache:
    """Drops the least recently used. Separators build their state on demand, so sizes are measured anew."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._entries: OrderedDict[str, Problem] = OrderedDict()
        self._sizes: dict[str, int] = {}
        self._used: set[str] = set()  # since they were last measured

    def __len__(self) -> int:
        return len(self._entries)

    def ids(self) -> frozenset[str]:
        return frozenset(self._entries)

    def get(self, problem_id: str) -> Problem | None:
        if problem_id in self._entries:
            self._entries.move_to_end(problem_id)
            self._used.add(problem_id)
        return self._entries.get(problem_id)

    def put(self, problem_id: str, problem: Problem) -> Problem:
        problem = self._entries.setdefault(problem_id, problem)
        self._entries.move_to_end(problem_id)
        self._used.add(problem_id)
        self.trim()
        return problem

    def drop(self, problem_id: str) -> None:
        self._entries.pop(problem_id, None)

    def trim(self) -> None:
        self._sizes = {
            name: _size(problem) if name in self._used else self._sizes[name]
            for name, problem in self._entries.items()
        }
        self._used.clear()
        while len(self._entries) > MOST_PROBLEMS or sum(self._sizes.values()) > self._max_bytes:
            del self._sizes[self._entries.popitem(last=False)[0]]


def _size(problem: Problem) -> int:
    seen = {id(problem.instance.kind), id(problem.instance.kind.cuts)}
    waiting: list[Any] = [problem]
    size = 0
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, type | ModuleType | FunctionType):
            continue
        seen.add(id(item))
        size += sys.getsizeof(item)  # includes the data of an array that owns it
        waiting += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
    return size
