import numpy as np
import pytest
from scipy import sparse

from chancecut.base.errors import InputError
from chancecut.base.fields import Fields

SHAPE = {"rows": None, "variables": 3}
ENTRIES = {"shape": [2, 3], "rows": [0, 1], "columns": [2, 0], "values": [5, -1]}
DENSE = [[0, 0, 5], [-1, 0, 0]]
# SciPy adds up the entries that share a place.
REPEATED = sparse.coo_array(([2, -1, 3], ([0, 1, 0], [2, 0, 2])), shape=(2, 3))


@pytest.mark.parametrize("value", [DENSE, np.array(DENSE), sparse.csc_matrix(DENSE), ENTRIES, REPEATED])
def test_every_form_of_a_matrix_reads_alike(value):
    assert Fields({"a": value}).matrix("a", SHAPE).toarray().tolist() == DENSE


@pytest.mark.parametrize(
    ("value", "pointer", "words"),
    [
        ([[1, 2, 3], [1, 2]], "/a/1", "Expected 3 entries, one for each of the variables, got 2"),
        ([1, 2, 3], "/a", "lists of rows by 3 variables"),
        ([[1, None, 3]], "/a/0/1", "got null"),
        ([[1, "2", 3]], "/a/0/1", "got '2'"),
        ([[1, 2, np.inf]], "/a/0/2", "finite"),
        ([[1, 2, 1e16]], "/a/0/2", "larger units"),
        ([[1, 2, 10**400]], "/a/0/2", "too large"),
        ({**ENTRIES, "shape": [2, 4]}, "/a/shape", "got 2 by 4"),
        ({**ENTRIES, "shape": [10**12, 3]}, "/a/shape", "max_entries"),
        ({**ENTRIES, "rows": [0, 2]}, "/a/rows/1", "at most 1"),
        ({**ENTRIES, "rows": [0]}, "/a/rows", "Expected 2 entries"),
        ({**ENTRIES, "rows": [0, 0], "columns": [1, 1]}, "/a/values/1", "Give each once"),
    ],
)
def test_a_faulty_matrix_is_pointed_at(value, pointer, words):
    with pytest.raises(InputError) as caught:
        Fields({"a": value}, "").matrix("a", SHAPE)
    assert caught.value.pointer == pointer
    assert words in caught.value.detail


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ({}, [0, 0]),
        ({"a": None}, [-np.inf] * 2),
        ({"a": 3}, [3, 3]),
        ({"a": [None, 1]}, [-np.inf, 1]),
        ({"a": -1e30}, [-np.inf] * 2),
    ],
)
def test_a_bound_may_be_absent_null_one_value_or_a_list(data, expected):
    assert Fields(data).array("a", {"variables": 2}, 0.0, scalar=True, null=-np.inf).tolist() == expected


@pytest.mark.parametrize(("given", "warnings"), [([0.333, 0.333, 0.333], 1), ([0.56, 0.34, 0.1], 0)])
def test_rounded_probabilities_are_rescaled_and_only_a_real_difference_is_reported(given, warnings):
    fields = Fields({"probabilities": given})
    assert fields.probabilities(3).sum() == pytest.approx(1, abs=1e-15)
    assert len(fields.warnings) == warnings


def test_a_scipy_matrix_is_read_as_a_copy_and_its_faults_are_pointed_at():
    given = sparse.csr_array(([1.0, 0.0, 3.0], [0, 1, 1], [0, 2, 3]))
    matrix = Fields({"matrix": given}).matrix("matrix", {"rows": None, "variables": 2})
    assert (matrix.toarray().tolist(), matrix.nnz, given.nnz) == ([[1, 0], [0, 3]], 2, 3)
    for wrong, pointer in [(given * 1e14, "values/1"), (given * np.nan, "values/0"), (given[:, :1], "shape")]:
        with pytest.raises(InputError, match=f"^/problem/matrix/{pointer}:"):
            Fields({"matrix": wrong}).matrix("matrix", {"rows": None, "variables": 2})
