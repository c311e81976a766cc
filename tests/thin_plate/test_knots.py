"""Regression on knots."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import scattered, wave
from scipy.linalg import null_space
from scipy.spatial.distance import cdist, pdist
from strewn import InputError, ThinPlateSpline
from thin_plate.twin import kernel, polynomials


@pytest.mark.parametrize("settings", [{"smoothing": 0.01}, {"smoothing": 0}, {}, {"df": 12}])
def test_matches_plain_normal_equations(settings):
    random = np.random.default_rng(0)
    X, y = scattered(150, 3, noise=0.1)
    X[-9:] = X[:9]
    w, s, knots = random.uniform(1, 9, 150), random.standard_normal(150), random.random((25, 3))
    model = ThinPlateSpline(knots=knots, **settings).fit(X, y, w, covariates=s)

    free = null_space(polynomials(knots, 2).T)

    def design(points, covariate):
        return np.column_stack([polynomials(points, 2), covariate, kernel(points, knots, 2) @ free])

    A, penalty = design(X, s), np.zeros((26, 26))
    penalty[5:, 5:] = free.T @ kernel(knots, knots, 2) @ free
    inverse = np.linalg.inv(A.T @ (w[:, None] * A) + model.smoothing_ * penalty)
    coefficients, leverage = inverse @ A.T @ (w * y), w * np.sum(A @ inverse * A, axis=1)
    variance = w @ (y - A @ coefficients) ** 2 / (150 - leverage.sum())
    assert_allclose(model.fitted_, A @ coefficients, atol=1e-9)
    assert_allclose(model.leverage_, leverage, rtol=1e-7)
    assert model.df_ == pytest.approx(settings.get("df", leverage.sum()))
    assert model.roughness_ == pytest.approx(coefficients @ penalty @ coefficients)
    B = design(X[:7] + 0.1, s[:7])
    expected = B @ coefficients, np.sqrt(variance * np.sum(B @ inverse * B, axis=1))
    assert_allclose(model.predict(X[:7] + 0.1, True, covariates=s[:7]), expected, rtol=1e-7)


@pytest.mark.parametrize("rule", ["gcv", "gml"])
def test_a_knot_at_every_site_is_the_exact_spline(rule):
    X, y = scattered(90, noise=0.1)
    w = np.linspace(2, 5, 90)
    exact, on_knots = (ThinPlateSpline(smoothing=rule, knots=knots).fit(X, y, w) for knots in (None, 500))
    assert on_knots.smoothing_ == pytest.approx(exact.smoothing_, rel=1e-6)
    assert on_knots.gcv_curve_.gcv.min() == pytest.approx(exact.gcv_curve_.gcv.min(), rel=1e-2)
    assert_allclose(on_knots.predict(X + 0.01), exact.predict(X + 0.01), atol=1e-7)


def test_counted_knots_fill_the_space_over_several_chunks():
    X, y = scattered(12_000, noise=0.1)
    model = ThinPlateSpline(knots=200).fit(X, y)
    assert model.solver_ == "knots" and model.knots_.shape == (200, 2)
    assert cdist(X, model.knots_).min(axis=1).max() <= 1.001 * pdist(model.knots_).min()
    assert np.std(model.fitted_ - wave(X)) < 0.01


def test_adaptive_knots_beat_one_smoothing_on_a_sharp_bump():
    x = np.linspace(0, 1, 400)
    truth = np.sin(3 * x) + 2 * np.exp(-(((x - 0.5) / 0.015) ** 2))
    y = truth + 0.1 * np.random.default_rng(0).standard_normal(400)
    adaptive, plain = (ThinPlateSpline(knots=knots).fit(x, y) for knots in ("adaptive", None))
    assert np.mean((adaptive.fitted_ - truth) ** 2) < 0.7 * np.mean((plain.fitted_ - truth) ** 2)
    assert np.sum(abs(adaptive.knots_ - 0.5) < 0.06) >= 4


@pytest.mark.parametrize("knots", [3, 2.5, "many", [[0, 0], [1, 1], [2, 2], [3, 3]], np.ones((9, 3)), [[np.nan, 0]]])
def test_bad_knots(knots):
    with pytest.raises(InputError, match="knots"):
        ThinPlateSpline(knots=knots).fit(*scattered(30))
