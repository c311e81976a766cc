import numpy as np
import pytest
import strewn
from scipy.linalg import block_diag
from sparse_algebra.graphs import delaunay_pattern, matrix_of, pattern_of, random_blocks, rows_of, sites
from strewn._solvers.sparse import PRECONDITIONERS, conjugate_gradients

XY = sites("uniform", 60)
PATTERN = delaunay_pattern(XY)


def dense_preconditioner(name, matrix, b):
    size = b if name.startswith("block") else 1
    diagonal = block_diag(*(matrix[i : i + size, i : i + size] for i in range(0, len(matrix), size)))
    lower = diagonal + np.tril(matrix - diagonal)
    return lower @ np.linalg.solve(diagonal, lower.T) if name.endswith("ssor") else diagonal


@pytest.mark.parametrize("b", [1, 2, 3])
@pytest.mark.parametrize("name", ["diagonal", "block-diagonal", "ssor", "block-ssor"])
def test_the_iterates_are_those_of_the_textbook_method(name, b):
    blocks = random_blocks(PATTERN, b, ridge=2.0)
    matrix = matrix_of(PATTERN, blocks).toarray()
    inverse = np.linalg.inv(dense_preconditioner(name, matrix, b))
    rhs = np.random.default_rng(1).normal(size=len(matrix))
    x, r, direction, rz, steps = 0 * rhs, rhs, 0 * rhs, 1.0, 0
    while np.sum(r**2 / matrix.diagonal()) > 1e-6 * np.sum(rhs**2 / matrix.diagonal()):
        before, rz = rz, r @ inverse @ r
        direction = inverse @ r + rz / before * direction
        x = x + rz / (direction @ matrix @ direction) * direction
        r, steps = rhs - matrix @ x, steps + 1
    solution, iterations = conjugate_gradients(PATTERN, blocks, rhs.reshape(-1, b), name, 1e-3)
    assert iterations == steps
    np.testing.assert_allclose(solution.ravel(), x, atol=1e-12)


@pytest.mark.parametrize("tol", [1e-13, 0.0])
def test_columns_of_any_size_with_reordering(tol):
    blocks, sizes = random_blocks(PATTERN, 3), np.array([1e-200, 1, 1e200])
    truth = np.random.default_rng(2).normal(size=(60, 3, 3))
    rhs = (matrix_of(PATTERN, blocks) @ truth.reshape(180, 3)).reshape(truth.shape) * sizes
    solution, _ = conjugate_gradients(PATTERN, blocks, rhs, "ic", tol, coordinates=XY)
    np.testing.assert_allclose(solution / sizes, truth, atol=1e-11)
    assert not conjugate_gradients(PATTERN, blocks, 0 * rhs, "ssor", tol)[0].any()


def solve_by_incomplete_cholesky(matrix):
    pattern = pattern_of(len(matrix), *np.nonzero(matrix))
    blocks = matrix[rows_of(pattern), pattern.indices].reshape(-1, 1, 1)
    solution, iterations = conjugate_gradients(pattern, blocks, np.ones((len(matrix), 1)), "ic", 1e-12)
    accuracy = 10 * np.finfo(float).eps * np.linalg.cond(matrix) * np.abs(solution).max()
    np.testing.assert_allclose(solution[:, 0], np.linalg.inv(matrix).sum(axis=1), rtol=0, atol=accuracy)
    return iterations


@pytest.mark.parametrize("b", [1, 2, 3])
def test_incomplete_cholesky_is_exact_when_nothing_fills(b):
    pattern = pattern_of(40, np.r_[:39, :38], np.r_[1:40, 2:40])
    assert conjugate_gradients(pattern, random_blocks(pattern, b), np.ones((40, b)), "ic", 1e-12)[1] == 1


def test_large_fill_is_kept_so_kershaws_matrix_does_not_break_down():
    assert solve_by_incomplete_cholesky(np.array([[3.0, -2, 0, 2], [-2, 3, -2, 0], [0, -2, 3, -2], [2, 0, -2, 3]])) == 1


@pytest.mark.parametrize("a", [0.02, 5e-5], ids=["by more fill", "by a shift"])
def test_incomplete_cholesky_recovers_from_a_negative_pivot(a):
    # Without the fill of a², the last pivot is 2 - 2/(1 - a²) + a²/2.
    matrix = np.array([[1, a, a, 0], [a, 1, 0, 1], [a, 0, 1, -1], [0, 1, -1, 2 + a * a / 2]])
    assert solve_by_incomplete_cholesky(matrix) > 1


def smooth_10_000(layout, **settings):
    xy = sites(layout, 10_000)
    xy /= np.ptp(xy, axis=0).max()
    y = np.sin(4 * xy[:, 0]) + 0.1 * np.random.default_rng(0).normal(size=len(xy))
    return strewn.NaturalNeighborSpline(smoothing=50 / len(xy), **settings).fit(xy, y)


@pytest.mark.parametrize("layout", ["uniform", "tracks", "grid"])
def test_smoothing_takes_fewer_iterations_than_stone_reports(layout):
    assert smooth_10_000(layout, solver="cg", preconditioner="ic").n_iter_ <= 283


def test_smoothing_converges_on_tight_clusters():
    """Stone has no count for such sites, and here it swings by a hundred with the noise and the rounding."""
    iterated, factorised = (smooth_10_000("clustered", solver=solver) for solver in ("cg", "cholesky"))
    assert iterated.n_iter_ <= 390
    np.testing.assert_allclose(iterated.fitted_, factorised.fitted_, rtol=0, atol=1e-5)


def test_running_out_of_steps_is_an_error():
    with pytest.raises(strewn.SolverError, match="did not converge in 3 steps"):
        conjugate_gradients(PATTERN, random_blocks(PATTERN, 2), np.ones((60, 2)), "diagonal", 1e-9, max_iterations=3)


@pytest.mark.parametrize("ridge", [-4.0, np.nan])
@pytest.mark.parametrize("name", PRECONDITIONERS)
def test_an_indefinite_matrix_is_an_error(name, ridge):
    with pytest.raises(strewn.SolverError, match="not positive definite"):
        conjugate_gradients(PATTERN, random_blocks(PATTERN, 3, ridge), np.ones((60, 3)), name, 1e-9)
