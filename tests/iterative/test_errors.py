"""The iterative solver's standard errors, patch by patch."""

from functools import partial

import numpy as np
import pytest
from iterative.layouts import LAYOUTS, in_dimension, inside, tracks
from samples import scattered, wave
from scipy.sparse import csr_array
from strewn import KernelSpline, ThinPlateSpline
from strewn._solvers.iterative import ghosts, inducing, patches, trace, variance
from strewn._solvers.iterative.local_splines import Field
from strewn._solvers.profile import Family, Profile
from strewn.kernels import Gaussian, Matern, Multiquadric


@pytest.fixture(autouse=True)
def no_coarse_model(monkeypatch):
    """It would serve so few sites, and all but exactly."""
    monkeypatch.setattr(variance, "_MOST_MODERATE", 0)
    monkeypatch.setattr(variance, "_MOST_INSTEAD_OF_PATCHES", 0)
    monkeypatch.setattr(inducing, "_CANDIDATES", ())


def misses(make, sites, points, noise=0.1):
    values = wave(sites) + noise * np.random.default_rng(1).standard_normal(len(sites))
    found, exact = (make(solver).fit(sites, values).predict(points, True)[1] for solver in ("iterative", "dense"))
    return np.abs(found / exact - 1)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("smoothing", [1e-5, 1e-3])
def test_they_are_close_to_the_dense_ones(layout, smoothing):
    sites = layout(2000, np.random.default_rng(0))
    points = np.vstack([inside(sites, 1000), sites[:300], 3 * inside(sites, 50) - 1, [[90, -40]]])
    off = misses(lambda solver: ThinPlateSpline(solver=solver, smoothing=smoothing), sites, points)
    assert np.median(off) < 0.015 and off.max() < 0.06


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("smoothing", [0, 1e-7])
def test_so_are_they_near_interpolation(monkeypatch, layout, smoothing):
    monkeypatch.undo()
    sites = layout(2500, np.random.default_rng(0))
    off = misses(lambda solver: ThinPlateSpline(solver=solver, smoothing=smoothing), sites, inside(sites, 1000), 0)
    assert np.median(off) < 0.015 and off.max() < 0.06


@pytest.mark.parametrize(
    ("kernel", "d", "smoothing"), [("thin plate", 2, 0), ("thin plate", 2, 1e-8), ("matern", 3, 0)]
)
@pytest.mark.filterwarnings("ignore:.*very close to others")
def test_ghosts_carry_the_slope_across_wavering_tracks(kernel, d, smoothing, monkeypatch):
    sites = in_dimension("tracks", 2500, d, np.random.default_rng(0))
    spline = ThinPlateSpline if kernel == "thin plate" else partial(KernelSpline, kernel)
    arguments = lambda solver: spline(solver=solver, smoothing=smoothing), sites, inside(sites), 0
    off = misses(*arguments)
    assert np.median(off) < 0.015 and off.max() < 0.06
    monkeypatch.setattr(variance, "_MOST_GHOSTS", 0)
    assert misses(*arguments).max() > 0.06


@pytest.mark.filterwarnings("ignore:.*very close to others")
def test_ghosts_beyond_those_kept_are_integrated_out(monkeypatch):
    monkeypatch.setattr(variance, "_KEPT_GHOSTS", 300)
    monkeypatch.setattr(ghosts, "_ROWS_AT_ONCE", 300)
    sites = tracks(2500, np.random.default_rng(0))
    off = misses(lambda solver: ThinPlateSpline(solver=solver, smoothing=0), sites, inside(sites), 0)
    assert np.median(off) < 0.015 and off.max() < 0.06


def test_a_marginal_precision_is_the_inverse_of_that_part_of_the_covariance(monkeypatch):
    monkeypatch.setattr(ghosts, "_ROWS_AT_ONCE", 20)
    random = np.random.default_rng(0)
    near = np.abs(np.arange(300)[:, None] / 3 - np.arange(100)) < 4
    rows = np.hstack([np.ones((300, 7)), near]) * random.standard_normal((300, 107))
    kept, found = ghosts._marginal_precision(csr_array(rows), np.count_nonzero(rows, axis=0), 7)
    assert kept.tolist() == list(range(7))
    np.testing.assert_allclose(found, np.linalg.inv(np.linalg.inv(rows.T @ rows)[:7, :7]), atol=1e-10)


def test_patches_widen_where_ghosts_would_be_too_many(monkeypatch):
    monkeypatch.setattr(variance, "_MOST_GHOSTS", 0)
    sites = tracks(1500, np.random.default_rng(0))
    arguments = lambda solver: ThinPlateSpline(solver=solver, smoothing=0), sites, inside(sites), 0
    widened = misses(*arguments)
    monkeypatch.setattr(patches, "_SETTLED", np.inf)
    assert np.median(widened) < min(0.015, 0.5 * np.median(misses(*arguments)))


@pytest.mark.parametrize(("d", "null_basis"), [(1, -1), (2, 0), (3, 1)])
def test_other_kernels_on_every_vector_variant(d, null_basis, vector_variant):
    sites, points = np.split(in_dimension("uniform", 1100, d, np.random.default_rng(0)), [900])
    off = misses(
        lambda solver: KernelSpline("matern", null_basis=null_basis, solver=solver, smoothing=1e-6), sites, points
    )
    assert np.median(off) < 0.015 and off.max() < 0.06


def test_the_map_is_continuous_and_the_same_whatever_else_is_asked(monkeypatch):
    model = ThinPlateSpline(solver="iterative", smoothing=1e-4).fit(*scattered(1500, noise=0.1))
    line = np.linspace([-3, -2], [1.2, 1], 200_001)
    errors = model.predict(line, True)[1]
    assert np.abs(np.diff(np.log(errors), 2)).max() < 2e-5
    monkeypatch.setattr(patches, "_POINTS_AT_ONCE", 7)
    assert model.predict(line[::5000], True)[1] == pytest.approx(errors[::5000], rel=1e-12)


@pytest.mark.parametrize(
    ("kernel", "layout", "d", "smoothing", "null_basis"),
    [
        (Matern(0.3, 2.5), "clustered", 2, 0.05, 1),
        (Multiquadric(0.2), "clustered", 2, 0.05, 0),
        (Gaussian(0.3), "tracks", 2, 1e-5, -1),
        (Gaussian(0.6), "uniform", 3, 1e-5, 1),
    ],
)
def test_inducing_points_keep_what_means_and_patches_lose(kernel, layout, d, smoothing, null_basis, monkeypatch):
    monkeypatch.undo()
    monkeypatch.setattr(variance, "_MOST_INSTEAD_OF_PATCHES", 0)
    sites = in_dimension(layout, 2500, d, np.random.default_rng(5))
    spline = partial(KernelSpline, kernel, smoothing=smoothing, null_basis=null_basis)
    arguments = lambda solver: spline(solver=solver), sites, inside(sites), 1e-3
    off = misses(*arguments)
    assert np.median(off) < 0.015 and off.max() < 0.06
    monkeypatch.setattr(inducing, "_MOST_POINTS", 0)
    assert misses(*arguments).max() > 0.06


@pytest.mark.parametrize("smoothing", [70, 1e4, 1e30])
@pytest.mark.parametrize("null_basis", [-1, 1])
def test_a_handful_of_inducing_points_serve_a_heavy_smoothing(smoothing, null_basis, monkeypatch):
    monkeypatch.undo()
    sites = in_dimension("tracks", 1200, 1, np.random.default_rng(0))
    spline = partial(KernelSpline, Matern(0.4), smoothing=smoothing, null_basis=null_basis)
    assert misses(lambda solver: spline(solver=solver), sites, inside(sites)).max() < 0.02


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_sample_stands_for_many_sites_of_unlike_weights(layout, monkeypatch):
    monkeypatch.undo()
    random, field = np.random.default_rng(2), Field(Profile(Family.GAUSSIAN), 1)
    sites, weights = 3 * layout(100_000, random), random.lognormal(size=100_000)
    found = []
    for work in (5e9, 1e15):
        monkeypatch.setattr(inducing, "_LEAST_WORK", work)
        found.append(variance.CoarseModel.if_smooth(field, sites, weights, 0.1).variances(inside(sites), 1))
    assert np.median(off := np.abs(np.sqrt(found[0] / found[1]) - 1)) < 0.005 and 0 < off.max() < 0.03


@pytest.mark.filterwarnings("ignore:.*very close to others")
def test_a_smooth_fields_patches_reach_farther_if_that_matters(monkeypatch):
    monkeypatch.setattr(variance, "_MOST_GHOSTS", 0)
    sites = in_dimension("clustered", 3000, 3, np.random.default_rng(0))
    arguments = lambda solver: KernelSpline(Matern(0.3, 2.5), solver=solver, smoothing=0), sites, inside(sites), 0
    off = misses(*arguments)
    monkeypatch.setattr(patches, "_OUTER_PROBES", 1)
    assert np.median(off) < 0.015 and off.max() < min(0.06, 0.7 * misses(*arguments).max())


@pytest.mark.filterwarnings("ignore:.*very close to others")
def test_an_interpolants_trace_takes_probes_until_it_settles(monkeypatch):
    monkeypatch.setattr(trace, "_SETTLED", 0)
    monkeypatch.setattr(trace, "_PROBE_ENTRIES", 0)
    sites = tracks(700, np.random.default_rng(0), waver=1e-3)
    model, exact = (ThinPlateSpline(solver=s, smoothing=0).fit(sites, wave(sites)) for s in ("iterative", "dense"))
    assert model.gcv_ == pytest.approx(exact.gcv_, rel=3e-3)


def test_close_pairs_tell_a_smooth_fields_slope():
    sites = np.sort(np.random.default_rng(0).random(700))
    sites = np.append(sites, sites[::7] + 2e-5)[:, None]
    spline = partial(KernelSpline, Matern(0.04), smoothing=2e-8)
    assert misses(lambda solver: spline(solver=solver), sites, inside(sites, 3000), 0).max() < 0.01


def test_ghosts_are_not_kept_where_noise_spoils_their_covariance(monkeypatch):
    sites = in_dimension("uniform", 2500, 3, np.random.default_rng(5))
    arguments = lambda solver: KernelSpline(Matern(0.3, 2.5), solver=solver, smoothing=1), sites, inside(sites)
    off = misses(*arguments)
    assert np.median(off) < 0.015 and off.max() < 0.06
    monkeypatch.setattr(patches.Patches, "improves_on", lambda self, plain: True)
    assert misses(*arguments).max() > 0.06


@pytest.mark.filterwarnings("ignore:.*very close to others")
def test_tracks_get_ghosts_though_wider_patches_gain_nothing(monkeypatch):
    monkeypatch.setattr(patches, "_SETTLED", np.inf)
    sites = tracks(2500, np.random.default_rng(0))
    off = misses(lambda solver: ThinPlateSpline(solver=solver, smoothing=0), sites, inside(sites), 0)
    assert np.median(off) < 0.015 and off.max() < 0.06
