import io
import pickle
import sys

import numpy as np
import pytest
import strewn
from iterative.layouts import LAYOUTS, gap, inside, uniform
from samples import scattered, wave
from scipy.linalg import lu_factor, lu_solve
from strewn import InputError, SolverError, ThinPlateSpline, TooLargeError
from strewn._base import memory as _memory
from strewn._base import progress as _progress
from strewn._solvers.iterative import conjugate_gradients


def iterative(**settings):
    return ThinPlateSpline(solver="iterative", **settings)


def dense(**settings):
    return ThinPlateSpline(solver="dense", **settings)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_agreement_with_the_dense_solver_on_3000_sites(layout):
    random = np.random.default_rng(0)
    sites = layout(3000, random)
    values, points = wave(sites) + 0.1 * random.standard_normal(3000), inside(sites)
    interpolant = iterative(smoothing=0).fit(sites, values)
    assert interpolant.n_iter_ < 30
    assert gap(interpolant.predict(points), dense(smoothing=0).fit(sites, values).predict(points)) < 1e-5

    model = iterative().fit(sites, values)
    exact = dense(smoothing=model.smoothing_).fit(sites, values)
    (found, errors), (expected, exact_errors) = model.predict(points, True), exact.predict(points, True)
    assert gap(found, expected) < 1e-5
    assert exact.gcv_ < 1.005 * dense().fit(sites, values).gcv_
    assert abs(np.median(errors / exact_errors) - 1) < 0.01
    assert errors == pytest.approx(exact_errors, rel=0.06)
    assert model.leverage_ == pytest.approx(exact.leverage_, rel=0.12)
    assert model.leverage_.sum() == pytest.approx(model.df_)
    assert model.df_ == pytest.approx(exact.df_, rel=0.03)


def awkward_survey():
    random = np.random.default_rng(1)
    sites = uniform(800, random)[random.integers(800, size=1400)]
    covariates = np.column_stack([random.integers(2, size=1400), 1e6 * sites[:, 0] ** 2])
    values = wave(sites) + covariates[:, 0] + 0.1 * random.standard_normal(1400)
    data = (sites, np.column_stack([values, 1e-20 * values**2]), 10 ** random.uniform(2, 5, 1400))
    return data, covariates


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="this platform has no extended precision")
def test_light_smoothing_beside_a_solution_in_extended_precision():
    """The coefficients are so large that rounding moves this surface by 3e-7, and the dense solver's by as much."""
    (sites, values, weights), covariates = awkward_survey()
    points, smoothing = inside(sites), 1e-5

    def bordered(rows, linear):
        r2 = ((rows[:, None].astype(np.longdouble) - sites) ** 2).sum(axis=2)
        return np.column_stack(
            [r2 * np.log(r2 + (r2 == 0)) / (16 * np.pi), np.ones(len(rows)), rows, linear / [1, 1e6]]
        )

    top = bordered(sites, covariates)
    system = np.vstack([top, np.pad(top[:, 1400:].T, [(0, 0), (0, 5)])]) + np.diag(np.pad(smoothing / weights, (0, 5)))
    factors, solution = lu_factor(system.astype(float)), np.zeros((1405, 2), np.longdouble)
    for _ in range(5):
        solution += lu_solve(factors, (np.pad(values, [(0, 5), (0, 0)]) - system @ solution).astype(float))
    model = iterative(smoothing=smoothing, tol=1e-10).fit(sites, values, weights, covariates=covariates)
    assert gap(model.predict(points, covariates=covariates[:300]), bordered(points, covariates[:300]) @ solution) < 5e-7


@pytest.mark.parametrize("smoothing", [1e-3, 1e-1, 1e33])
def test_weights_replicates_covariates_and_responses(smoothing):
    data, covariates = awkward_survey()
    settings = {"smoothing": smoothing, "tol": 1e-10}
    model, exact = (solver(**settings).fit(*data, covariates=covariates) for solver in (iterative, dense))
    points = inside(data[0])
    (found, errors), (expected, exact_errors) = (
        each.predict(points, True, covariates=covariates[:300]) for each in (model, exact)
    )
    assert gap(found, expected) < 1e-7
    assert gap(model.fitted_, exact.fitted_) < 1e-7
    assert np.abs(np.median(errors / exact_errors, axis=0) - 1).max() < 0.03
    for name, tolerance in [("covariate_coef_", 1e-5), ("roughness_", 1e-5), ("df_", 0.02), ("sigma_", 0.02)]:
        assert getattr(model, name) == pytest.approx(getattr(exact, name), rel=tolerance, abs=0)


def test_each_response_gets_its_own_smoothing_by_gcv_or_gml():
    sites, values = scattered(800, noise=0.02)
    values = np.column_stack([values, scattered(800, noise=0.5)[1]])
    for rule, tolerance in [("gcv", 0.2), ("gml", 0.03)]:
        model, exact = (solver(smoothing=rule).fit(sites, values) for solver in (iterative, dense))
        assert model.df_ == pytest.approx(exact.df_, rel=tolerance)
        assert model.gcv_ == pytest.approx(exact.gcv_, rel=0.02)
        assert model.gcv_curve_.gcv.shape[1] == 2


@pytest.mark.parametrize("df", [3, 3.5, 40, 400, 799.5, 800])
def test_df_is_met(df):
    sites, values = scattered(800, noise=0.1)
    model = iterative(df=df).fit(sites, values)
    true_df = dense(smoothing=model.smoothing_).fit(sites, values).df_
    assert model.df_ == pytest.approx(df)
    assert abs(true_df - df) <= 0.02 * min(df - 3, 800 - df) + 1e-6


@pytest.mark.parametrize("tol", [1e-3, 1e-7, 1e-11])
def test_tol_bounds_the_true_residual(tol):
    sites, values = scattered(1500)
    model = iterative(smoothing=0, tol=tol).fit(sites, values + 100)
    by_direct_sums = np.concatenate([model.predict(part) for part in np.split(sites, 30)])
    assert 1e-3 * tol < gap(by_direct_sums, values + 100) <= tol


def test_an_interpolant_has_the_limiting_errors():
    sites, values = scattered(800)
    model, exact = (solver(smoothing=0).fit(sites, values) for solver in (iterative, dense))
    assert model.predict(inside(sites), True)[1] == pytest.approx(exact.predict(inside(sites), True)[1], rel=0.03)
    assert model.gcv_ == pytest.approx(exact.gcv_, rel=0.03)
    assert (model.leverage_ == 1).all()


@pytest.mark.parametrize("heavy", [3, 400])
def test_weights_of_very_unlike_size(heavy):
    sites, values = scattered(900, noise=0.1)
    weights = np.where(np.arange(900) < heavy, 1e9, 1)
    smoothing = 1e-3 if heavy == 3 else 1e6
    model, exact = (solver(smoothing=smoothing).fit(sites, values, weights) for solver in (iterative, dense))
    assert gap(model.predict(sites), exact.predict(sites)) < 1e-6
    assert model.df_ == pytest.approx(exact.df_, rel=0.03)


def test_the_search_stays_above_smoothings_that_cannot_be_solved(monkeypatch):
    solve = conjugate_gradients.System.solve

    def fragile(system, *arguments):
        if system.smoothing < 1e-6:  # well below the best
            raise SolverError("rounding")
        return solve(system, *arguments)

    sites, values = scattered(200, noise=0.1)
    expected = iterative().fit(sites, values).gcv_
    monkeypatch.setattr(conjugate_gradients.System, "solve", fragile)
    assert iterative().fit(sites, values).gcv_ == pytest.approx(expected, rel=1e-3)


def test_a_plane_needs_no_iterations():
    sites = scattered(700)[0]
    model = iterative().fit(sites, 5 + sites @ [1, 2])
    assert (model.n_iter_, model.roughness_) == (0, 0)
    assert model.predict([[3, 4]]) == pytest.approx(16, rel=1e-13)


def test_the_fit_depends_on_neither_workers_nor_row_order():
    sites, values = scattered(9000, noise=0.1)
    order, points = np.random.default_rng(2).permutation(9000), inside(sites, 3000)
    one = iterative(smoothing=1e-6, workers=1).fit(sites, values)
    other = iterative(smoothing=1e-6, workers=3).fit(sites[order], values[order])
    assert np.array_equal(one.predict(points, True), other.predict(points, True))


def test_saving_keeps_the_estimates(tmp_path):
    sites, values = scattered(700, noise=0.1)
    model = iterative(smoothing=1e-5).fit(sites, values)
    model.save(tmp_path / "model.npz")
    for copy in (strewn.load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model))):
        assert np.array_equal(copy.predict(inside(sites), True), model.predict(inside(sites), True))
        assert (copy.df_, copy.solver_) == (model.df_, "iterative")


def test_auto_takes_the_fastest_solver():
    sites, values = scattered(4001)
    assert ThinPlateSpline(smoothing=0).fit(sites, values).solver_ == "iterative"
    assert ThinPlateSpline(smoothing=1).fit(sites[:500], values[:500]).solver_ == "dense"
    assert ThinPlateSpline(smoothing=1).fit(sites[:, 0], values).solver_ == "banded"


def test_failure_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(conjugate_gradients, "MOST_ITERATIONS", 2)
    with pytest.raises(SolverError, match="after 2 iterations"):
        iterative(smoothing=0).fit(*scattered(700))


def test_refusals(monkeypatch):
    sites, values = scattered(50)
    with pytest.raises(InputError, match="different covariates"):
        iterative(smoothing=0).fit(sites[[0, *range(49)]], values, covariates=values**2)
    with pytest.raises(InputError, match="df must lie"):
        iterative(df=51).fit(sites, values)
    monkeypatch.setattr(_memory, "available_bytes", lambda: 10**6)
    with pytest.raises(TooLargeError, match="knots="):
        ThinPlateSpline().fit(*scattered(20_000))


def test_progress_shows_on_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(_progress, "QUIET_SECONDS", 0)
    iterative(smoothing=0).fit(*scattered(300))
    assert "solving, iteration 1" in sys.stderr.getvalue()
