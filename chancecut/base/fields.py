"""Reads the fields of a request, lists or NumPy arrays alike, and points at whatever is wrong."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from math import prod
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from chancecut.base import tolerances
from chancecut.base.arrays import Floats, Integers, Sparse, as_entries
from chancecut.base.errors import InputError
from chancecut.base.expansion import ARRAY_BYTES, require_room
from chancecut.base.magnitudes import Magnitudes

REQUIRED: Any = object()
DEFAULT_MAX_ENTRIES = 50_000_000
# A whole number past this may not convert to a float.
BEYOND_FLOATS = 1e300
# Each row of a sparse matrix costs an index and two limits, even if it is empty.
NUMBERS_PER_ROW = 3

# One entry per axis: its name in the plural, and its length or None for any length from 1.
Shape = Mapping[str, int | None]


@dataclass
class Fields:
    """One JSON object of a request. A field that is null counts as absent, unless `null` says otherwise."""

    data: Mapping[str, Any]
    pointer: str = "/problem"
    max_entries: int = DEFAULT_MAX_ENTRIES
    warnings: list[str] = field(default_factory=list)
    magnitudes: Magnitudes = field(default_factory=Magnitudes)
    # How many numbers this object and its relatives have made up so far, from defaults, scalars and shapes.
    expanded: list[int] = field(default_factory=lambda: [0])
    _known: set[str] = field(default_factory=set)
    _children: list["Fields"] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not isinstance(self.data, Mapping):
            raise InputError(self.pointer, "Expected an object with named fields.")

    def error(self, path: str, detail: str) -> InputError:
        """Return an error at `path`, such as "rhs/3", below this object."""
        return InputError(f"{self.pointer}/{path}" if path else self.pointer, detail)

    def has(self, name: str) -> bool:
        self._known.add(name)
        return self.data.get(name) is not None

    def raw(self, name: str, default: Any = REQUIRED) -> Any:
        if self.has(name):
            return self.data[name]
        if default is REQUIRED:
            raise self.error(name, f"`{name}` is required. Add it.")
        return default

    def child(self, name: str) -> "Fields":
        """Return the object `name`, empty if it is absent."""
        return self.nested(self.raw(name, {}), name)

    def children(self, name: str, default: Any = REQUIRED) -> list["Fields"]:
        items = self.raw(name, default)
        if not isinstance(items, list | tuple):
            raise self.error(name, "Expected a list of objects.")
        return [self.nested(item, f"{name}/{index}") for index, item in enumerate(items)]

    def nested(self, data: Any, path: str) -> "Fields":
        pointer = f"{self.pointer}/{path}"
        child = Fields(data, pointer, self.max_entries, self.warnings, self.magnitudes, self.expanded)
        self._children.append(child)
        return child

    def refuse_unknown(self) -> None:
        """Raise if this object, or one read through it, has a field that nobody asked for."""
        for name in self.data:
            if name not in self._known:
                escaped = str(name).replace("~", "~0").replace("/", "~1")
                raise self.error(escaped, describe_unknown(str(name), self._known))
        for child in self._children:
            child.refuse_unknown()

    def require_size(self, path: str, entries: int) -> None:
        """Refuse, before allocating it, anything that expands to more numbers than the limit."""
        if entries > self.max_entries:
            raise self.error(
                path,
                f"This expands to {entries:,} numbers, and the limit max_entries is {self.max_entries:,}. "
                "Send a smaller problem or raise the limit.",
            )

    def expand(self, path: str, entries: int, ahead: int = 0) -> None:
        """Count numbers that were not sent, before making them. `ahead` more are sure to follow."""
        self.expanded[0] += entries
        total = self.expanded[0] + ahead
        require_room(
            f"{self.pointer}/{path}",
            ARRAY_BYTES * total,
            f"With this, the problem expands to {total:,} numbers",
            "Leave out empty rows, or send a smaller problem.",
        )

    def choice(self, name: str, allowed: Sequence[str], default: Any = REQUIRED) -> str:
        return self._one_of(name, self.raw(name, default), allowed)

    def choices(self, name: str, allowed: Sequence[str], shape: Shape, default: Any = REQUIRED) -> list[str]:
        """Read one word for all entries, or a list of one word each."""
        ((axis, count),) = shape.items()
        value = self.raw(name, default)
        if not _is_list(value):
            return [self._one_of(name, value, allowed)] * (count or 0)
        if len(value) != count:
            raise self.error(name, f"Expected one value or a list of {count} ({axis}), got {len(value)}.")
        return [self._one_of(f"{name}/{index}", word, allowed) for index, word in enumerate(value)]

    def names(self, name: str, shape: Shape) -> list[str] | None:
        """Read an optional list of distinct labels."""
        ((axis, count),) = shape.items()
        labels = self.raw(name, None)
        if labels is None:
            return None
        if not _is_list(labels) or len(labels) != count:
            raise self.error(name, f"Expected a list of {count} names ({axis}).")
        seen: set[str] = set()
        for index, label in enumerate(labels):
            if not isinstance(label, str) or label in seen:
                raise self.error(f"{name}/{index}", "Each name must be text, and differ from the others.")
            seen.add(label)
        return [str(label) for label in labels]

    def number(self, name: str, default: Any = REQUIRED, *, minimum: float = -np.inf) -> float:
        return float(self.array(name, {}, default, minimum=minimum))

    def integer(self, name: str, default: Any = REQUIRED, *, minimum: float = 0) -> int:
        return int(self.integers(name, {}, default, minimum=minimum))

    def integers(
        self, name: str, shape: Shape, default: Any = REQUIRED, *, minimum: float = 0, maximum: float = np.inf
    ) -> Integers:
        values = self.array(name, shape, default, minimum=minimum, maximum=maximum, measured=False)
        self.refuse_entries(name, values, values != np.round(values), "Expected a whole number, got {}.")
        return values.astype(np.int64)

    def array(
        self,
        name: str,
        shape: Shape,
        default: Any = REQUIRED,
        *,
        minimum: float = -np.inf,
        maximum: float = np.inf,
        or_without: Iterable[Sequence[str]] = (),
        scalar: bool = False,
        null: float | None = None,
        measured: bool = True,
    ) -> Floats:
        """Read finite numbers of `shape`, such as `{"scenarios": None, "rows": 3}`.

        `scalar` accepts one value for all entries, and `or_without` lists sets of axes that may be left
        out; either is repeated to the full shape. `null` is what a null entry stands for; an infinite
        one also admits the same infinity. A default is not range-checked. Counts, indices and risks are not
        `measured`, so no warning on the range of the data names them.
        """
        value = self.raw(name, default)
        if name in self.data and self.data[name] is None and null is not None:
            value = None
        elif not self.has(name):
            full = [length or 0 for length in shape.values()]
            self.expand(name, prod(full))
            return np.full(full, value, dtype=float)
        forms = [shape, *({a: n for a, n in shape.items() if a not in left} for left in or_without)]
        forms += [{}] if scalar else []
        form = next((form for form in forms if len(form) == _depth(value)), None)
        if form is None and isinstance(value, list) and not value and 0 in shape.values():
            return np.zeros([length or 0 for length in shape.values()])
        if form is None:
            raise self.error(name, f"Expected {' or '.join(_describe(form) for form in forms)}.")
        values = self._numbers(name, value, form, null)
        if not _all_within(values, minimum, maximum):
            given = values != null if null is not None else True
            self.refuse_entries(
                name, values, given & (values < minimum), f"Must be at least {minimum:g}, got {{}}."
            )
            self.refuse_entries(
                name, values, given & (values > maximum), f"Must be at most {maximum:g}, got {{}}."
            )
        if measured:
            self.magnitudes.note(f"{self.pointer}/{name}", values)
        if form is shape:
            return values
        lengths = dict(zip(form, values.shape, strict=True))
        full = [lengths.get(axis, length or 0) for axis, length in shape.items()]
        self.require_size(name, prod(full))
        self.expand(name, prod(full))
        return np.broadcast_to(values.reshape([lengths.get(axis, 1) for axis in shape]), full).copy()

    def matrix(self, name: str, shape: Shape, value: Any = REQUIRED) -> Sparse:
        """Read a list of rows, a `{shape, rows, columns, values}` object or a SciPy matrix.

        Pass `value` for a matrix that is an entry of a list; `name` is then its path.
        """
        value = self.raw(name) if value is REQUIRED else value
        if sparse.issparse(value):
            if (matrix := self._sound_matrix(name, shape, value)) is not None:
                return matrix
            value = as_entries(value)
        if not isinstance(value, Mapping):
            holder = Fields({name: value}, self.pointer, self.max_entries, magnitudes=self.magnitudes)
            return sparse.csr_array(holder.array(name, shape))
        parts = self.nested(value, name)
        size = parts.integers("shape", {"axes": 2}, minimum=1).tolist()
        parts.require_size("shape", max(size))
        if any(wanted not in (None, got) for wanted, got in zip(shape.values(), size, strict=True)):
            raise parts.error("shape", f"Expected {_describe(shape)}, got {size[0]} by {size[1]}.")
        parts.expand("shape", NUMBERS_PER_ROW * size[0])
        entries = {"entries": len(parts.raw("values")) if _is_list(parts.raw("values")) else None}
        values = parts.array("values", entries)
        rows = parts.integers("rows", entries, maximum=size[0] - 1)
        columns = parts.integers("columns", entries, maximum=size[1] - 1)
        repeated = np.ones(len(values), dtype=bool)
        repeated[np.unique(rows * size[1] + columns, return_index=True)[1]] = False
        parts.refuse_entries("values", values, repeated, "This row and column came before. Give each once.")
        matrix = sparse.csr_array((values, (rows, columns)), shape=size)
        matrix.eliminate_zeros()
        return matrix

    def probabilities(self, count: int, name: str = "probabilities") -> Floats:
        """Read `count` probabilities, equal by default, and rescale them to a sum of 1."""
        if not self.has(name):
            return np.full(count, 1 / count)
        return self.rescaled(name, self.array(name, {"scenarios": count}, minimum=0))

    def rescaled(self, path: str, probabilities: Floats) -> Floats:
        total = float(probabilities.sum())
        if abs(total - 1) > tolerances.PROBABILITY_SUM + tolerances.PROBABILITY_NOISE:
            raise self.error(
                path,
                f"The probabilities sum to {total:.10g}. Make them sum to 1, or omit them if all are equal.",
            )
        if abs(total - 1) > tolerances.PROBABILITY_NOISE:
            self.warnings.append(f"{self.pointer}/{path} sum to {total:.10g} and were rescaled to 1.")
        return probabilities / total

    def risk(self, name: str = "risk") -> float:
        risk = float(self.array(name, {}, minimum=0, measured=False))
        if risk >= 1:
            hint = f" For {risk:g}% write {risk / 100:g}." if risk < 100 else ""
            raise self.error(name, f"A risk is a probability from 0 up to but not 1, got {risk:g}.{hint}")
        return risk

    def warn_if_tiny(self, path: str, sizes: Floats) -> None:
        """`sizes` says how large some rows of the check are; `{}` in `path` is the index of the tiniest."""
        sizes = np.ravel(sizes)
        tiny = np.flatnonzero((sizes > 0) & (sizes < tolerances.TINY))
        if len(tiny):
            index = tiny[np.argmin(sizes[tiny])]
            self.magnitudes.smallest_row = min(self.magnitudes.smallest_row, float(sizes[index]))
            self.warnings.append(
                f"{self.pointer}/{path.replace('{}', str(index))} is only {sizes[index]:.3g} in size. "
                f"Rows hold to {tolerances.ROW:g}, so that tolerance may decide what counts as feasible. "
                "Use smaller units, in which the numbers are larger."
            )

    def refuse_entries(self, name: str, values: Floats, wrong: Any, detail: str) -> None:
        """Raise at the first entry where `wrong` is true; `{}` in `detail` is that entry's value."""
        if np.any(wrong):
            place = np.unravel_index(np.argmax(wrong), np.shape(wrong))
            path = "/".join([name, *map(str, place)])
            raise self.error(path, detail.replace("{}", f"{values[place]:.10g}"))

    def _sound_matrix(self, name: str, shape: Shape, value: Sparse) -> Sparse | None:
        """The quick way for a SciPy matrix. None if it may have a fault, which its entries then point at."""
        if value.format != "csr" or value.dtype != float or value.ndim != 2 or not value.has_canonical_format:
            return None
        lengths = zip(shape.values(), value.shape, strict=True)
        fits = all(wanted in (None, got) and 0 < got <= self.max_entries for wanted, got in lengths)
        if not (fits and _all_within(value.data, -tolerances.LARGEST_NUMBER, tolerances.LARGEST_NUMBER)):
            return None
        self.expand(f"{name}/shape", NUMBERS_PER_ROW * value.shape[0])
        matrix = sparse.csr_array(value, copy=True)
        matrix.eliminate_zeros()
        self.magnitudes.note(f"{self.pointer}/{name}/values", matrix.data)
        return matrix

    def _one_of(self, path: str, word: Any, allowed: Sequence[str]) -> str:
        if not isinstance(word, str) or word not in allowed:
            listed = ", ".join(f'"{option}"' for option in allowed)
            raise self.error(path, f"Expected one of {listed}, got {word!r:.60}.")
        return str(word)

    def _numbers(self, name: str, value: Any, form: Shape, null: float | None) -> Floats:
        wanted = list(form.values())
        try:
            values = np.array(value)
        except (ValueError, OverflowError):
            values = np.array(None)
        fits = values.ndim == len(wanted) and all(
            got == length if length is not None else got > 0
            for got, length in zip(values.shape, wanted, strict=True)
        )
        absent = np.zeros(values.shape, dtype=bool)
        if not fits or values.dtype.kind not in "iufb":
            if not (fits and null is not None and _only_floats_and_nulls(values)):
                self._find_fault(name, value, list(form), wanted, null is not None)
            absent = np.equal(values, None)  # type: ignore[call-overload]
            values = np.where(absent, 0.0, values)
        values = values.astype(float, copy=False)
        if null is None and _all_within(values, -tolerances.LARGEST_NUMBER, tolerances.LARGEST_NUMBER):
            return values
        if null is not None:
            absent = absent | (np.isnan(values) if np.isnan(null) else False)
            absent = absent | (
                np.sign(null) * values >= tolerances.INFINITE_BOUND if np.isinf(null) else False
            )
        self.refuse_entries(name, values, ~np.isfinite(values) & ~absent, "Expected a finite number, got {}.")
        cure = "Use larger units" + (
            ", or null for no bound." if null is not None and np.isinf(null) else "."
        )
        too_large = (np.abs(values) > tolerances.LARGEST_NUMBER) & ~absent
        self.refuse_entries(name, values, too_large, f"{{}} is beyond {tolerances.LARGEST_NUMBER:g}. {cure}")
        return np.where(absent, null, values) if null is not None else values

    def _find_fault(
        self,
        path: str,
        value: Any,
        axes: list[str],
        lengths: list[int | None],
        nullable: bool,
        depth: int = 0,
    ) -> None:
        """Walk nested lists to the first entry of the wrong length or type; free lengths follow the first."""
        if depth == len(axes):
            if isinstance(value, Integral) and abs(int(value)) > BEYOND_FLOATS:
                raise self.error(path, "This number is too large. Use larger units.")
            if not (isinstance(value, Real | np.bool_) or (value is None and nullable)):
                raise self.error(
                    path, f"Expected a number, got {'null' if value is None else repr(value):.40}."
                )
            return
        if not _is_list(value):
            raise self.error(path, f"Expected a list with one entry for each of the {axes[depth]}.")
        if lengths[depth] is None:
            if len(value) == 0:
                raise self.error(path, f"This list is empty. Give at least one of the {axes[depth]}.")
            lengths[depth] = len(value)
        if len(value) != lengths[depth]:
            raise self.error(
                path,
                f"Expected {lengths[depth]} entries, one for each of the {axes[depth]}, got {len(value)}.",
            )
        for index, item in enumerate(value):
            self._find_fault(f"{path}/{index}", item, axes, lengths, nullable, depth + 1)


def describe_unknown(name: str, known: Iterable[str]) -> str:
    """Say that `name` is no field, and which are."""
    fields = sorted(known)
    close = get_close_matches(name[:100], fields, n=1)
    cure = f"Did you mean `{close[0]}`?" if close else "Remove it."
    return f"Unknown field. {cure} The fields here are: {', '.join(fields)}."


def _all_within(values: Floats, minimum: float, maximum: float) -> bool:
    """False if there is a NaN. Unlike the search for the entry at fault, this allocates nothing."""
    return bool(minimum <= values.min(initial=np.inf) and values.max(initial=-np.inf) <= maximum)


def _only_floats_and_nulls(values: Any) -> bool:
    return set(map(type, values.flat)) <= {float, type(None)}


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _depth(value: Any) -> int:
    depth = 0
    while isinstance(value, list | tuple | range):
        depth += 1
        value = value[0] if value else None
    return depth + int(getattr(value, "ndim", 0))


def _describe(form: Shape) -> str:
    axes = [axis if length is None else f"{length} {axis}" for axis, length in form.items()]
    if not axes:
        return "one number"
    return (
        f"a list with one number for each of the {axes[0]}"
        if len(axes) == 1
        else f"lists of {' by '.join(axes)}"
    )
