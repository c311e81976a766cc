"""No symmetric update is wider than a block, and blocks do not change the results."""

import ctypes

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import lapack
from strewn import AnovaSpline, NaturalNeighborSpline, ThinPlateSpline, gcvpack
from strewn._base import native, symmetric
from strewn._base.native import core
from strewn._solvers.sparse import cholesky, symbolic

BLOCK = 7
ORDERS = [1, BLOCK, BLOCK + 1, 3 * BLOCK, 64, 65, 150]  # pivots are chosen in panels of 64
# Each routine's number of arguments, and the place of the matrix's order among them.
WATCHED = {"dsyrk": (10, 2), "dsyr2k": (12, 2), "dpotrf": (5, 1), "dpstrf": (9, 1), "dlauum": (5, 1)}


@pytest.fixture
def narrow():
    """A function that narrows the blocks, and returns a dict that collects each routine's widest call."""
    widest, spies, usual = {}, [], core.symmetric_set_block(BLOCK)
    core.symmetric_set_block(usual)

    def spy_on(name):
        count, place = WATCHED[name]
        form = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)
        routine = form(native.lapack_address(name))

        def spy(*arguments):
            widest[name] = max(widest.get(name, 0), ctypes.c_int.from_address(arguments[place]).value)
            routine(*arguments)

        spies.append(form(spy))
        return ctypes.cast(spies[-1], ctypes.c_void_p).value

    def start():
        core.symmetric_set_block(BLOCK)
        native.bind_lapack(lambda name: spy_on(name) if name in WATCHED else native.lapack_address(name))
        return widest

    yield start
    core.symmetric_set_block(usual)
    native.bind_lapack()
    assert max(widest.values(), default=0) <= BLOCK, widest


def definite(n, rank=None):
    columns = np.random.default_rng(n).standard_normal((n, rank or 2 * n))
    return np.asfortranarray(columns @ columns.T / columns.shape[1])


@pytest.mark.parametrize("n", ORDERS)
def test_products_match_numpy(narrow, n):
    widest, matrix = narrow(), definite(n)
    columns, lower = np.random.default_rng(0).standard_normal((n, 11)), np.tril(matrix)
    updated = symmetric.rank_update(matrix.copy(order="F"), columns, -0.5)
    assert_allclose(updated, matrix - 0.5 * np.tril(columns @ columns.T), rtol=0, atol=1e-13)
    assert_allclose(symmetric.outer_square(columns), np.tril(columns @ columns.T), rtol=0, atol=1e-13)
    assert_allclose(symmetric.triangle_gram(lower), np.tril(lower.T @ lower), rtol=0, atol=1e-13)
    assert widest == dict.fromkeys(["dsyrk", "dlauum"], min(n, BLOCK))


@pytest.mark.parametrize("n", ORDERS)
def test_cholesky_matches_numpy(narrow, n):
    widest = narrow()
    assert_allclose(symmetric.cholesky(definite(n)), np.linalg.cholesky(definite(n)), rtol=0, atol=1e-13)
    assert widest["dpotrf"] == min(n, BLOCK)
    for place in (0, n // 2, n - 1):
        matrix = definite(n)
        matrix[place, place] = -1
        assert symmetric.cholesky(matrix) is None


@pytest.mark.parametrize("n", ORDERS)
@pytest.mark.parametrize("share", [0.5, 2])
def test_pivoted_cholesky_matches_lapack(narrow, n, share):
    narrow()
    matrix = definite(n, int(share * n))
    expected, order, count, _ = lapack.dpstrf(matrix, 1e-10, lower=True)
    factor, pivots, rank = symmetric.pivoted_cholesky(matrix.copy(), 1e-10)
    assert rank == count
    assert_array_equal(pivots, order - 1)
    assert_allclose(factor[:, :rank], np.tril(expected)[:, :rank], rtol=0, atol=1e-12)


def test_a_zero_matrix_has_no_pivots(narrow):
    narrow()
    for n in ORDERS:
        _, pivots, rank = symmetric.pivoted_cholesky(np.zeros((n, n)), 0.0)
        assert (pivots.tolist(), rank) == (list(range(n)), 0)


def test_a_sum_is_taken_in_pieces(monkeypatch):
    monkeypatch.setattr(symmetric, "_MOST_ELEMENTS", 10)
    total = definite(8)
    symmetric.add_multiple(total, definite(8, 3), 0.25)
    assert_allclose(total, definite(8) + 0.25 * definite(8, 3), rtol=0, atol=1e-15)


X = np.random.default_rng(1).random((90, 2))
Y = np.sin(4 * X[:, 0]) * X[:, 1] + 0.1 * np.random.default_rng(2).standard_normal(90)
TABLE = {"a": X[:, 0], "b": X[:, 1]}


def seminorm_fit():
    differences = np.diff(np.eye(20), 2, axis=0) * np.linspace(1, 2, 20)
    design = np.random.default_rng(3).standard_normal((90, 20))
    return gcvpack.dsnsm(design, Y + design.sum(axis=1), differences.T @ differences, 2).coef


FITS = {
    "fixed": (lambda: ThinPlateSpline(smoothing=1e-3).fit(X, Y).predict(X, True), {"dsyr2k", "dpotrf", "dsyrk"}),
    "gcv": (lambda: ThinPlateSpline().fit(X, Y).predict(X), {"dsyr2k"}),
    "knots": (lambda: ThinPlateSpline(knots=30).fit(X, Y).predict(X, True), {"dsyrk"}),
    "parts": (lambda: AnovaSpline("a * b").fit(TABLE, Y).predict(TABLE), {"dpotrf", "dlauum"}),
    "parts on knots": (lambda: AnovaSpline("a * b", knots=20, smoothing=1e-3).fit(TABLE, Y).predict(TABLE), {"dsyrk"}),
    "sparse": (lambda: NaturalNeighborSpline(smoothing=1e-3).fit(X, Y).predict(X), {"dpotrf", "dsyrk"}),
    "dsnsm": (seminorm_fit, set()),
}


@pytest.mark.parametrize("name", FITS)
def test_fits_keep_to_the_block(narrow, monkeypatch, name):
    monkeypatch.setattr(symbolic, "_FEWEST_TASK_SITES", 20)
    monkeypatch.setattr(cholesky, "LARGE_FRONT", 0)
    fit, routines = FITS[name]
    expected = fit()
    widest = narrow()
    assert_allclose(fit(), expected, rtol=0, atol=1e-8)
    assert routines <= set(widest)
