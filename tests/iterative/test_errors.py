"""The iterative solver's standard errors, patch by patch."""

from functools import partial

import numpy as np
import pytest
from iterative.layouts import LAYOUTS, clustered, in_dimension, inside, tracks
from samples import scattered, wave
from strewn import KernelSpline, ThinPlateSpline
from strewn._solvers.iterative import patches, variance
from strewn.kernels import Matern, Multiquadric


@pytest.fixture(autouse=True)
def no_coarse_model(monkeypatch):
    """It would serve so few sites, and all but exactly."""
    monkeypatch.setattr(variance, "_MOST_MODERATE", 0)
    monkeypatch.setattr(variance, "_MOST_INSTEAD_OF_PATCHES", 0)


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


@pytest.mark.parametrize("kernel", [Matern(0.3, 2.5), Multiquadric(0.2)])
def test_clusters_are_split_until_a_smooth_fields_errors_settle(kernel, monkeypatch):
    monkeypatch.undo()
    sites = clustered(2500, np.random.default_rng(5))
    arguments = lambda solver: KernelSpline(kernel, solver=solver, smoothing=0.05), sites, inside(sites)
    off = misses(*arguments)
    assert np.median(off) < 0.015 and off.max() < 0.06
    monkeypatch.setattr(variance, "_FINER_COARSENESSES", ())
    assert misses(*arguments).max() > 0.06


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
