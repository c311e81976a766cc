"""Leave-one-out residuals, intervals and ``validate``, against fits made without the rows."""

import numpy as np
import pytest
import strewn
from every_model.catalogue import every_model
from numpy.testing import assert_allclose, assert_array_equal
from samples import scattered
from scipy.stats import norm

pytestmark = pytest.mark.filterwarnings("ignore::strewn.StrewnWarning")

X, Y = scattered(50, noise=0.1)
W = np.linspace(1, 3, 50)
INNER = np.argsort(np.abs(X - 0.5).max(axis=1))[:3]


@every_model("smoothing", "df")
@pytest.mark.parametrize("df", [15, 50])
def test_loo_residuals_are_those_of_fits_that_all_but_ignore_a_row(entry, df):
    if df == 50 and ("interpolation" in entry.lacks or entry.name == "anova"):  # whose parts' mix would be unknown
        df = 30
    model = entry.fit(X, Y, W, df=df)
    # A row of no weight would take its knot, tile or kernel with it. An interpolant is the limit of light smoothing.
    light = 1e-3 * np.min(entry.fit(X, Y, W, df=df - 0.1).smoothing_)
    same = {"smoothing": np.where(model.smoothing_, model.smoothing_, light).tolist()}
    same |= {"candidates": [model.kernel_]} if entry.name == "auto" else {}
    same |= {"kernel": model.kernel_} if entry.kind == "KernelSpline" else {}
    for row in INNER:
        without = entry.fit(X, Y, np.where(np.arange(50) == row, 1e-11, W), **same)
        share = 0.02 if model.solver_ == "iterative" else 5e-3  # it only estimates them
        assert model.loo_residuals_[row] == pytest.approx(Y[row] - without.fitted_[row], rel=share, abs=1e-4)


def test_loo_residuals_of_replicates_winds_and_counts():
    sites, values = X[[*range(50), 0]], np.append(Y, 2)
    assert strewn.ThinPlateSpline(smoothing=0).fit(sites, values).loo_residuals_[-1] == pytest.approx(2 - Y[0])
    assert np.isnan(strewn.ThinPlateSpline(smoothing=1).fit(X[:3], Y[:3]).loo_residuals_).all()
    winds = np.column_stack([Y, X[:, 0] ** 2])
    model = strewn.SphericalVectorSpline(smoothing=[1e-6, 1e-4]).fit(60 * X, winds, W)
    found = model.loo_residuals_[0]
    assert_allclose(found, winds[0] - model.fit(60 * X[1:], winds[1:], W[1:]).predict(60 * X[:1])[0], rtol=1e-6)
    counts = np.random.default_rng(0).poisson(np.exp(3 + Y))
    model = strewn.AnovaSpline("a", family="poisson", smoothing=1e-2).fit({"a": X[:, 0]}, counts)
    found = model.loo_residuals_[0]
    assert found == pytest.approx(counts[0] - model.fit({"a": X[1:, 0]}, counts[1:]).predict({"a": X[:1, 0]}), rel=0.02)


@pytest.mark.parametrize("smoothing", [0, 1e-4])
def test_the_iterative_solver_estimates_them(smoothing):
    found, exact = (
        strewn.ThinPlateSpline(solver=each, smoothing=smoothing).fit(*scattered(900, noise=0.1)).loo_residuals_
        for each in ("iterative", "dense")
    )
    assert found == pytest.approx(exact, rel=0.1) and np.median(np.abs(found / exact - 1)) < 0.01


@every_model("std")
def test_intervals_follow_from_the_errors(entry):
    model, points = entry.fit(X, Y), entry.points(X[:7] / 2)
    values, errors = model.predict(points, return_std=True)
    whole = np.hypot(errors, model.sigma_)
    assert_allclose(model.interval(points), norm.interval(0.95, values, whole), rtol=1e-12)
    assert_allclose(model.interval(points, 0.5, noise=False), norm.interval(0.5, values, errors), rtol=1e-12)
    with pytest.raises(strewn.InputError, match="level"):
        model.interval(points, 95)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_intervals_of_counts_keep_to_their_range(family):
    random, table = np.random.default_rng(0), {"a": np.linspace(0, 1, 400)}
    means = 0.02 + 0.9 * table["a"] ** 2
    counts = random.poisson(9 * means) if family == "poisson" else random.random(400) < means
    model = strewn.AnovaSpline("a", family=family).fit(table, counts)
    (low, high), (least, most) = model.interval(table), model.interval(table, noise=False)
    assert low.min() == 0 and (high % 1 == 0).all() and np.mean((low <= counts) & (counts <= high)) > 0.95
    assert (least > 0).all() and (least < model.fitted_).all() and (model.fitted_ < most).all()
    assert 0.95 < strewn.validate(model, table, counts, holdout="random", folds=2).coverage <= 1


@every_model()
def test_validate_refits_copies_without_each_fold(entry):
    model, values = entry.make(missing="drop"), entry.values(np.where(np.arange(50) == 7, np.nan, Y))
    found = strewn.validate(model, entry.sites(X), values, W, folds=3)
    used = found.fold >= 0
    assert not hasattr(model, "n_features_in_") and model.get_params() == entry.make(missing="drop").get_params()
    assert set(found.fold) == {-1, 0, 1, 2} and np.isnan(found.residuals[7]).all() and not used[7]
    assert_allclose(found.rmse**2, np.average(found.residuals[used] ** 2, 0, W[used]))
    assert np.isnan(found.coverage).all() == ("std" in entry.lacks) and np.all(found.mae < found.rmse)
    if "window" not in model.get_params():
        out = found.fold == 1
        model.fit(entry.sites(X), values, W * ~out)
        assert_allclose(found.residuals[out], (values - model.predict(entry.sites(X)))[out], atol=1e-5)


def test_scores_are_the_textbook_ones_with_covariates_and_labels():
    sites, values = scattered(120, noise=0.1)
    heights, labels = np.cos(9 * sites[:, 1]), np.array(["a", "b", "c"] * 40, object)
    model = strewn.ThinPlateSpline(df=20)
    found = strewn.validate(model, sites, values + heights, holdout=labels, covariates=heights, level=0.8)
    assert len(set(zip(labels, found.fold, strict=True))) == len(set(found.fold)) == 3
    grid, crps, covered = np.linspace(-4, 4, 40_001)[:, None], [], []
    for out in (labels == label for label in "abc"):
        model.fit(sites[~out], (values + heights)[~out], covariates=heights[~out])
        (centre, errors), truth = model.predict(sites[out], True, covariates=heights[out]), (values + heights)[out]
        crps += [2e-4 * ((norm.cdf(grid, centre, np.hypot(errors, model.sigma_)) - (grid > truth)) ** 2).sum(axis=0)]
        low, high = model.interval(sites[out], 0.8, covariates=heights[out])
        covered += [(low < truth) & (truth < high)]
    assert (found.crps, found.coverage) == pytest.approx((np.mean(crps), np.mean(covered)), rel=1e-3)
    assert repr(found).startswith("Validation(rmse=0.1")


def test_gaps_are_as_hard_as_the_map_where_random_rows_flatter():
    random = np.random.default_rng(0)
    sites = np.column_stack([random.random(1500), random.integers(8, size=1500) / 7])
    points, model = random.random((3000, 2)), strewn.KernelSpline("power", smoothing=1e-6)

    def hills(places):
        return np.sin(places @ np.random.default_rng(1).normal(0, 20, (2, 30)) + np.arange(30)).sum(axis=1)

    truth = np.sqrt(np.mean((model.fit(sites, hills(sites)).predict(points) - hills(points)) ** 2))
    gaps, rows, blocks = (
        strewn.validate(model, sites, hills(sites), holdout=each) for each in ("gaps", "random", "blocks")
    )
    assert 10 * rows.rmse < truth and 0.6 < gaps.rmse / truth < 1.4 and blocks.rmse > 10 * rows.rmse
    order = random.permutation(1500)
    assert_array_equal(strewn.validate(model, sites[order], hills(sites)[order]).fold, gaps.fold[order])
    assert (strewn.validate(model, sites, hills(sites), seed=1).fold != gaps.fold).any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"holdout": "cells"}, "holdout must be"),
        ({"holdout": [1, 2]}, "each of the 50 rows"),
        ({"holdout": np.ones(50)}, "two labels"),
        ({"folds": 1}, "folds"),
        ({"folds": 51}, "fewer folds"),
        ({"covariates": Y}, "no covariates"),
        ({"model": strewn.Shepard}, "one of strewn's models"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(strewn.InputError, match=message):
        strewn.validate(**{"model": strewn.Shepard(), "X": X, "y": Y} | settings)
