"""Compiled operations on small dense vectors, which allocate nothing."""

from chancecut.base.arrays import Floats
from chancecut.base.compiling import compiled


@compiled(vector=True, lean=True)
def multiply(columns: Floats, vector: Floats, scale: float, result: Floats) -> None:
    """result = scale * A vector, four columns at a time and skipping those whose entry is zero."""
    for i in range(len(result)):
        result[i] = 0.0
    first = second = third = -1
    for k in range(len(vector)):
        if vector[k] == 0.0:
            continue
        if third < 0:
            first, second, third = k, first, second
            continue
        p, q, r, s = scale * vector[first], scale * vector[second], scale * vector[third], scale * vector[k]
        a, b, c, d = columns[first], columns[second], columns[third], columns[k]
        for i in range(len(result)):
            result[i] += p * a[i] + q * b[i] + r * c[i] + s * d[i]
        first = second = third = -1
    for k in (first, second, third):
        if k >= 0:
            add_multiple(result, scale * vector[k], columns[k])


@compiled(vector=True, lean=True, tiny=True)
def add_multiple(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@compiled(vector=True, lean=True, tiny=True)
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@compiled(vector=True, lean=True, tiny=True)
def copy(target: Floats, source: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]
