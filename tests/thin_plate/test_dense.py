"""The dense solver against the plain twin."""

import numpy as np
import pytest
import strewn
from numpy.testing import assert_allclose
from samples import scattered
from scipy.optimize import minimize_scalar
from strewn import InputError, SolverError, StrewnWarning, ThinPlateSpline
from strewn._base import native as _native
from strewn._solvers.dense import engine
from thin_plate.twin import Twin, kernel

SHAPES = [(1, 1), (1, 2), (1, 3), (2, 2), (2, 3), (2, 4), (3, 2), (3, 3), (4, 3), (5, 3)]


def dense(**settings):
    return ThinPlateSpline(solver="dense", **settings)


def awkward_data():
    """Weights, replicates, and covariates that differ among some replicates."""
    random = np.random.default_rng(3)
    X, y = scattered(70, noise=0.1)
    X[60:] = X[:10]
    covariates = random.standard_normal((70, 2))
    covariates[60:65] = covariates[:5]
    return (
        X,
        np.sin(4 * X[:, 0]) + 0.1 * y + covariates @ [1, -2] + 0.1 * random.standard_normal(70),
        random.uniform(0.5, 3, 70),
        covariates,
    )


@pytest.mark.parametrize(("d", "order"), SHAPES)
def test_kernel_variants(vector_variant, d, order):
    X, y = scattered(301, d)
    points = np.vstack([X[:3], 3 * scattered(20, d, seed=1)[0]])
    expected = kernel(X, points, order)
    assert_allclose(
        _native.core.thin_plate_columns(X, points.T, order), expected, atol=1e-15 * abs(expected).max(), rtol=1e-14
    )
    sums = np.empty((len(points), 1))
    _native.core.thin_plate_sums(X, y[:, None], order, 0, points.T, sums.T)
    assert_allclose(sums[:, 0], y @ expected, rtol=0, atol=1e-14 * (abs(y) @ abs(expected)).max())


def test_the_variant_in_use_is_reported(vector_variant):
    assert vector_variant == strewn.vector_variant()


@pytest.mark.parametrize(("d", "order"), SHAPES)
def test_derivatives_match_differences(vector_variant, d, order):
    X, y = scattered(60, d, noise=0.1)
    model = dense(order=order, smoothing=1e-5, scale=np.arange(1, d + 1) / 2).fit(X, np.column_stack([y, y**2]))
    points, steps = scattered(7, d, seed=2)[0], 1e-5 * np.eye(d)
    for function, derivative in [(model.predict, model.gradient), (model.gradient, model.hessian)]:
        differences = np.stack([function(points + step) - function(points - step) for step in steps], axis=1) / 2e-5
        assert_allclose(derivative(points), differences, rtol=0, atol=1e-5 * (1 + abs(differences).max()))


def test_hessian_at_a_site_is_nan_only_where_none_exists():
    X, y = scattered(40)
    assert np.isnan(dense(smoothing=0).fit(X, y).hessian(X[:2])).all()
    smooth = dense(smoothing=0, order=3).fit(X, y)
    assert_allclose(smooth.hessian(X[:2]), smooth.hessian(X[:2] + 1e-9), atol=1e-5)


@pytest.mark.parametrize("smoothing", [1e-3, 10.0, "gcv", "gml"])
def test_everything_matches_the_twin(smoothing):
    X, y, w, covariates = awkward_data()
    model = dense(smoothing=smoothing).fit(X, y, w, covariates=covariates)
    twin = Twin(X, y, model.smoothing_, weights=w, covariates=covariates)
    for name in ("fitted", "leverage", "df", "gcv", "roughness"):
        assert_allclose(getattr(model, name + "_"), getattr(twin, name), rtol=1e-7, err_msg=name)
    assert model.sigma_**2 == pytest.approx(twin.variance)
    assert_allclose(model.covariate_coef_, twin.coefficients[-2:], rtol=1e-8)
    points, at = 2 * X[:9] - 0.3, covariates[9:18]
    assert_allclose(model.predict(points, True, covariates=at), twin.predict(points, at), rtol=1e-7)


@pytest.mark.parametrize("rule", ["gcv", "gml"])
def test_the_search_finds_the_twins_minimum(rule):
    X, y, w, covariates = awkward_data()
    least = minimize_scalar(
        lambda t: getattr(Twin(X, y, 10**t, 2, w, covariates), rule), bounds=(-6, 0), options={"xatol": 1e-7}
    )
    model = dense(smoothing=rule).fit(X, y, w, covariates=covariates)
    assert model.smoothing_ == pytest.approx(10**least.x, rel=1e-4)


@pytest.mark.parametrize("n", [5, 6, 7, 19, 20, 21, 22, 36, 37, 100, 950])
def test_the_band_route_at_every_panel_edge(vector_variant, n):
    X, y = scattered(n, noise=0.1)
    model = dense(df=3 + (n - 3) / 4).fit(X, y)
    twin = Twin(X, y, model.smoothing_)
    assert twin.df == pytest.approx(3 + (n - 3) / 4, rel=1e-8)
    assert_allclose(model.fitted_, twin.fitted, atol=1e-8)
    if n <= 100:
        curve = model.gcv_curve_
        twin = Twin(X, y, curve.smoothing[70])
        assert (curve.gcv[70], curve.df[70]) == pytest.approx((twin.gcv, twin.df), rel=1e-7)


@pytest.mark.parametrize("k", [2, 5])
def test_each_response_gets_its_own_smoothing(k):
    X, y = scattered(80)
    Y = y[:, None] + np.linspace(0.1, 0.4, k) * np.random.default_rng(1).standard_normal((80, k))
    together = dense().fit(X, Y)
    fit, se = together.predict(X[:5] + 0.01, return_std=True)
    for j in range(k):
        alone = dense().fit(X, Y[:, j])
        assert together.smoothing_[j] == pytest.approx(alone.smoothing_, rel=1e-8)
        assert_allclose(together.leverage_[:, j], alone.leverage_, rtol=1e-7)
        assert_allclose((fit[:, j], se[:, j]), alone.predict(X[:5] + 0.01, return_std=True), rtol=1e-7)


def test_an_interpolants_errors_and_score_are_the_limits_of_a_smoothers():
    X, y = scattered(50, noise=0.1)
    exact, near = dense(smoothing=0).fit(X, y), dense(smoothing=1e-13).fit(X, y)
    assert_allclose(exact.predict(X[:5] + 0.05, True), near.predict(X[:5] + 0.05, True), rtol=1e-5)
    assert exact.gcv_ == pytest.approx(Twin(X, y, 1e-10).gcv, rel=1e-3)
    assert (exact.df_, exact.sigma_) == (50, 0)
    assert exact.predict(X, True)[1].max() < 1e-6


def test_the_ends_of_the_df_range():
    X, y = scattered(30, noise=0.1)
    design = np.column_stack([np.ones(30), X])
    assert_allclose(dense(df=3).fit(X, y).fitted_, design @ np.linalg.lstsq(design, y, rcond=None)[0], atol=1e-10)
    assert_allclose(dense(df=30).fit(X, y).predict(X), y, atol=1e-10)
    with pytest.raises(InputError, match="between 3 .* and 30"):
        dense(df=31).fit(X, y)


def test_roughness_keeps_its_digits_under_heavy_smoothing():
    X, y = scattered(30, noise=0.1)
    heavy, heavier = (dense(smoothing=s).fit(X, y).roughness_ for s in (1e12, 1e22))
    assert heavier == pytest.approx(1e-20 * heavy, rel=1e-9)


@pytest.mark.parametrize(("value", "weight"), [(1e100, 1.0), (1e-100, 1e30), (1.0, 1e-60)])
def test_the_size_of_values_and_weights_does_not_matter(value, weight):
    X, y = scattered(50, noise=0.1)
    plain, scaled = dense().fit(X, y), dense().fit(X, value * y, np.full(50, weight))
    assert_allclose(np.array(scaled.predict(X[:5], True)) / value, plain.predict(X[:5], True), rtol=1e-7)


def test_an_interpolant_ignores_even_extreme_weights():
    X, y = scattered(60, noise=0.1)
    weighted = dense(smoothing=0).fit(X, y, np.logspace(-30, 12, 60))
    assert_allclose(weighted.predict(X + 0.01), dense(smoothing=0).fit(X, y).predict(X + 0.01), atol=1e-9)


def test_search_limits_warn():
    X, y = scattered(100)
    with pytest.warns(StrewnWarning, match="smoothing=0"):
        dense().fit(X, y)
    with pytest.warns(StrewnWarning, match="upper limit"):
        dense().fit(np.arange(40.0), (-1.0) ** np.arange(40))


@pytest.mark.filterwarnings("ignore:.*very close to others")
def test_an_interpolant_that_rounding_ruins_is_refused():
    with pytest.raises(SolverError, match="ill-conditioned"):
        dense(smoothing=0, order=5).fit(*scattered(300, 1, noise=0.3))


def test_errors_name_the_dependent_column():
    X, y = scattered(30)
    with pytest.raises(InputError, match="covariate 1"):
        dense().fit(X, y, covariates=np.column_stack([y**2, 3 * X[:, 0] + 1]))
    with pytest.raises(InputError, match="circle"):
        dense(order=3).fit(np.column_stack([np.cos(6 * X[:, 0]), np.sin(6 * X[:, 0])]), y)
    with pytest.raises(InputError, match="give covariates="):
        dense(smoothing=1).fit(X, y, covariates=y**2).predict(X)


def test_many_smoothings_beyond_the_eigensolvers_reach_take_a_factor_each(monkeypatch):
    from strewn._base import symmetric

    sites, values = scattered(60)
    values = values[:, None] + np.random.default_rng(0).normal(size=(60, 5)) * np.linspace(0.05, 0.2, 5)
    by_eigenvectors = ThinPlateSpline().fit(sites, values).leverage_
    monkeypatch.setattr(symmetric, "MOST_EIGENVECTORS", 10)
    assert_allclose(ThinPlateSpline().fit(sites, values).leverage_, by_eigenvectors, atol=1e-10)


@pytest.mark.parametrize("count", [1203, 1220, 2420])
def test_a_large_search_is_exact_on_any_threads(count, vector_variant):
    """So many sites are reduced strip by strip, and these leave a whole last tile and a ragged one."""
    sites, values = scattered(count, noise=0.1)
    model, alone = (ThinPlateSpline(workers=workers).fit(sites, values) for workers in (3, 1))
    by_cholesky = ThinPlateSpline(smoothing=model.smoothing_).fit(sites, values)
    assert model.fitted_ == pytest.approx(by_cholesky.fitted_, abs=1e-9)
    assert model.df_ == pytest.approx(by_cholesky.df_, rel=1e-8)
    assert np.array_equal(model.fitted_, alone.fitted_)


@pytest.mark.parametrize("covariates", [21, 22])
def test_a_large_search_is_exact_with_many_unpenalised_terms(covariates):
    """As many as a strip has columns, and one more."""
    sites, values = scattered(1300, noise=0.1)
    others = np.random.default_rng(4).standard_normal((1300, covariates))
    values = values + others.sum(axis=1)
    model = ThinPlateSpline().fit(sites, values, covariates=others)
    by_cholesky = ThinPlateSpline(smoothing=model.smoothing_).fit(sites, values, covariates=others)
    assert model.fitted_ == pytest.approx(by_cholesky.fitted_, abs=1e-9)
    assert model.df_ == pytest.approx(by_cholesky.df_, rel=1e-8)


def test_a_large_search_stops_when_asked(monkeypatch):
    monkeypatch.setattr(engine, "run_monitored", lambda call, *_, **__: call(np.array([1.0, 0.0])))
    with pytest.raises(KeyboardInterrupt, match="fitting"):
        ThinPlateSpline(workers=3).fit(*scattered(1300, noise=0.1))
