"""On a small patch the capped kernel is compared with the true one, solved in extended precision."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sphere import twin
from strewn import SphericalSpline, SphericalVectorSpline

pytestmark = pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="needs extended precision")

SQUARE = np.random.default_rng(3).random((60, 2)) - 0.5
Y = np.sin(4 * SQUARE + 2) * np.cos(3 * SQUARE[:, ::-1] + 1.5) + 0.02 * np.random.default_rng(2).normal(size=(60, 2))


def solve(matrix, right):
    rows = np.column_stack([matrix, right])
    for j in range(len(rows)):
        rows[j] /= rows[j, j]
        rows -= np.outer(rows[:, j] * (np.arange(len(rows)) != j), rows[j])
    return rows[:, len(rows) :]


@pytest.mark.parametrize(("order", "size", "df"), [(4, 10, 30), (5, 15, 25), (6, 25, 25), (4, 1, 2), (5, 2, 7)])
def test_scalar(order, size, df):
    model = SphericalSpline(order=order, df=df).fit(size * SQUARE[:50], Y[:50, 0])
    assert (model._fit.basis.patch is None) == (df == 2)
    places = (size * SQUARE).astype(np.longdouble)
    kernel = twin.kernel(order, places, places) / model.smoothing_
    for_data, for_ones = solve(kernel[:50, :50] + np.eye(50), np.column_stack([Y[:50, 0], np.ones(50)])).T
    level = for_data.sum() / for_ones.sum()
    # Light smoothing has the least cap, which is felt the most.
    assert_allclose(
        model.predict(size * SQUARE[50:]),
        level + kernel[50:, :50] @ (for_data - level * for_ones),
        atol=1e-4 if df > 10 else 1e-5,
    )


@pytest.mark.parametrize(("order", "size", "df"), [(3, 20, 50), (3, 10, 30)])
def test_vector(order, size, df):
    smoothing = SphericalVectorSpline(order=order, df=df).fit(size * SQUARE[:30], Y[:30]).smoothing_
    model = SphericalVectorSpline(order=order, smoothing=smoothing).fit(size * SQUARE[:30], Y[:30])
    places = (size * SQUARE[:36]).astype(np.longdouble)
    kernel = np.tensordot(1 / smoothing, twin.wind_kernels(order, places, places, 2000), 1)
    expected = kernel[60:, :60] @ solve(kernel[:60, :60] + np.eye(60), Y[:30].ravel())[:, 0]
    values, errors = model.predict(size * SQUARE[30:36], return_std=True)
    # The cap changes the prior of a few functions; the wind must move far less than its standard error.
    assert (np.abs(values.ravel() - expected) < 0.1 * errors.ravel()).all()
