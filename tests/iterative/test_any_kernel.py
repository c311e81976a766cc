"""The iterative solver for other kernels and dimensions, judged by the dense one."""

import numpy as np
import pytest
from iterative.layouts import gap, in_dimension
from samples import scattered, wave
from strewn import InputError, KernelSpline, SolverError, ThinPlateSpline
from strewn._solvers import fastest
from strewn.kernels import Gaussian, Matern, Multiquadric, Power, Tension

pytestmark = pytest.mark.filterwarnings("ignore:.*along tracks")

SLANTED = [[0.3, 0.1], [0.1, 0.15]]


def survey(layout, n, d):
    random = np.random.default_rng(0)
    sites = in_dimension(layout, n, d, random)
    points = sites[:200] + 0.02 * random.standard_normal((200, d))
    return sites, wave(sites) + 0.1 * random.standard_normal(n), points


def spline(kernel, **settings):
    return ThinPlateSpline(**settings) if kernel is None else KernelSpline(kernel, **settings)


# benchmarks/agreement.py has every combination, at 3,000 sites.
@pytest.mark.parametrize(
    ("kernel", "layout", "d"),
    [
        (None, "boreholes", 3),
        (None, "clustered", 3),
        (Power(0.7), "tracks", 2),
        (Power(1.6), "uniform", 1),
        (Tension(SLANTED), "clustered", 2),
        (Tension(), "tracks", 3),
        (Matern(), "uniform", 3),
        (Matern(smoothness=0.8), "boreholes", 2),
        (Multiquadric(), "clustered", 1),
        (Gaussian(0.1), "uniform", 2),
    ],
    ids=repr,
)
def test_the_choice_the_surface_and_its_errors(kernel, layout, d):
    sites, values, points = survey(layout, 1200, d)
    model = spline(kernel, solver="iterative").fit(sites, values)
    exact = spline(kernel, solver="dense", smoothing=model.smoothing_).fit(sites, values)
    (found, errors), (expected, exact_errors) = model.predict(points, True), exact.predict(points, True)
    assert model.solver_ == "iterative" and gap(found, expected) < 1e-6
    assert gap(model.gradient(points), exact.gradient(points)) < 1e-5
    assert exact.gcv_ < 1.005 * spline(kernel, solver="dense").fit(sites, values).gcv_
    assert model.df_ == pytest.approx(exact.df_, rel=0.03)
    assert np.median(off := np.abs(errors / exact_errors - 1)) < 0.015 and off.max() < 0.06


@pytest.mark.parametrize(("kernel", "d"), [(None, 3), (Power(0.3), 1), (Tension(SLANTED), 2), (Matern(0.2), 3)])
@pytest.mark.filterwarnings("ignore:.*very close to others")
def test_interpolation(kernel, d):
    sites, values, points = survey("uniform", 300 * d, d)
    model, exact = (spline(kernel, solver=each, smoothing=0).fit(sites, values) for each in ("iterative", "dense"))
    assert model.n_iter_ < 30 and gap(model.predict(points), exact.predict(points)) < 1e-6


def waves(rows):
    return np.column_stack([np.sin(3 * rows[:, 0]), np.full(len(rows), 2.0)])


@pytest.mark.parametrize("null_basis", [-1, 0, 2, waves])
@pytest.mark.parametrize("settings", [{"smoothing": "gml"}, {"df": 60}], ids=["gml", "df"])
def test_any_null_space_with_weights_covariates_and_responses(null_basis, settings):
    sites, values, points = survey("uniform", 700, 2)
    random = np.random.default_rng(1)
    weights, heights = random.uniform(1, 20, 700), random.random(700)
    data = sites, np.column_stack([values + 3 * heights, values**2]), weights
    model, exact = (
        KernelSpline(Matern(0.3, 0.5), null_basis=null_basis, solver=each, **settings).fit(*data, covariates=heights)
        for each in ("iterative", "dense")
    )
    assert model.smoothing_ == pytest.approx(exact.smoothing_, rel=0.1)
    exact.set_params(df=None, smoothing=model.smoothing_[0]).fit(*data, covariates=heights)
    found, expected = (np.array(each.predict(points, True, covariates=heights[:200])) for each in (model, exact))
    assert gap(found[0, :, 0], expected[0, :, 0]) < 1e-6
    assert found[1, :, 0] == pytest.approx(expected[1, :, 0], rel=0.1)
    assert model.covariate_coef_[0, 0] == pytest.approx(3, abs=0.1)


def test_auto_iterates_when_that_is_quicker_and_falls_back_when_it_fails(monkeypatch):
    assert KernelSpline("tension", smoothing=1).fit(*scattered(4500)).solver_ == "iterative"
    monkeypatch.setattr(fastest, "ALWAYS_DENSE", 0)
    monkeypatch.setattr("strewn._models.kernel_spline.solvers._effort", lambda _: 0)
    monkeypatch.setattr("strewn._solvers.iterative.conjugate_gradients.MOST_ITERATIONS", 1)
    assert KernelSpline("tension", smoothing=0).fit(*scattered(700)).solver_ == "dense"


@pytest.mark.parametrize("kernel", [Gaussian(0.5), Multiquadric(3)], ids=repr)
def test_too_flat_a_kernel_is_an_error_with_a_remedy(kernel):
    with pytest.raises(SolverError, match="shorter length, a rougher kernel"):
        KernelSpline(kernel, solver="iterative", smoothing=0).fit(*scattered(400, noise=0.1))


@pytest.mark.parametrize(
    ("settings", "d", "message"),
    [
        ({"kernel": lambda a, b: np.exp(a @ b.T)}, 2, "a kernel from strewn.kernels"),
        ({}, 4, "at most three dimensions"),
        ({"kernel": "power", "null_basis": -1}, 2, "a constant in null_basis"),
        ({"kernel": Matern(1e-40)}, 2, "a length nearer"),
    ],
)
def test_what_cannot_be_iterated_is_named(settings, d, message):
    with pytest.raises(InputError, match=message):
        KernelSpline(solver="iterative", **settings).fit(*scattered(50, d))
