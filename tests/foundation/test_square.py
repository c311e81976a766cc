"""Small square systems, against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from strewn import InputError
from strewn._base.square import inverted, solve_square


@pytest.mark.parametrize(("n", "k"), [(0, 2), (1, 1), (3, 0), (3, 500), (150, 4)])
def test_solutions_are_numpys_and_the_arguments_are_kept(n, k):
    both = np.asfortranarray(np.random.default_rng(n).normal(size=(n, n + k)))
    given = both.copy(order="F")
    assert_allclose(solve_square(given[:, :n], given[:, n:]), np.linalg.solve(both[:, :n], both[:, n:]), atol=1e-10)
    assert_array_equal(given, both)


def test_rows_may_need_swapping_and_be_in_very_unlike_units():
    matrix, units = np.array([[0.0, 2, 1], [1, 0, 3], [4, 1, 0]]), np.array([1e-100, 1, 1e100])
    assert_allclose((inverted(units[:, None] * matrix) * units) @ matrix, np.eye(3), atol=1e-14)


def test_a_singular_matrix_is_refused():
    with pytest.raises(InputError, match="linearly dependent"):
        inverted(np.ones((2, 2)))
