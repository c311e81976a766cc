"""The kernel-independent fast sum, against sums taken pair by pair."""

import numpy as np
import pytest
from iterative.layouts import NAMES, in_dimension
from samples import scattered
from strewn import KernelSpline
from strewn._bases import profiles, radial_sums
from strewn._bases.fast_sum import FastSum, sums
from strewn._bases.fast_sum.plan import Costs
from strewn._data.z_order import Cube, ZOrder
from strewn.kernels import Gaussian, Tension

PROFILES = {
    "distance": profiles.DISTANCE,
    "power": profiles.power(0.7),
    "tension": profiles.tension(),
    "matern": profiles.matern(1.5),
    "bessel": profiles.matern(0.8),
    "multiquadric": profiles.MULTIQUADRIC,
    "gaussian": profiles.GAUSSIAN,
}


@pytest.fixture(autouse=True)
def cheap_skeletons(monkeypatch):
    """So that a few thousand sites use the levels of a hundred thousand."""
    monkeypatch.setattr(sums, "Costs", lambda *_: Costs(600, 1, 0))


def check(profile, sites, points, tolerance, derivative=0):
    cube = Cube.around(np.vstack([sites, sites if points is None else points]))
    sources = ZOrder(sites, cube)
    targets = sources if points is None else ZOrder(points, cube)
    signs = np.random.default_rng(1).standard_normal(len(sites))
    # Noise; a net charge in every box; and huge neighbours that cancel.
    coefficients = np.asfortranarray(np.column_stack([signs, np.abs(signs) / 30, 100 * np.diff(signs, prepend=0)]))
    fast_sum = FastSum(profile, targets, sources, 2)
    found = fast_sum(coefficients, tolerance * np.array([1, 1, 100]), derivative)
    expected = profile.sums(sources.points, coefficients, targets.points[::7], derivative)
    assert all(plan.levels for plan in fast_sum._plans.values())
    assert (np.abs(found[::7] - expected) <= tolerance * np.array([1, 1, 100])).all()


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize(("name", "layout"), list(zip(PROFILES, 2 * NAMES, strict=False)))
def test_sums_and_gradients_meet_their_tolerance(name, layout, d):
    random = np.random.default_rng(0)
    sites = 8 * in_dimension(layout, 3000, d, random)
    check(PROFILES[name], sites, None, 1e-3)
    check(PROFILES[name], sites, 10 * random.random((2500, d)) - 1, 1e-3, derivative=1)
    check(PROFILES[name], sites, None, 1e-5 if d == 3 else 1e-9)


def test_places_on_a_sphere_on_every_vector_variant(vector_variant):
    places = np.random.default_rng(0).standard_normal((3000, 3))
    check(profiles.DISTANCE, places / np.linalg.norm(places, axis=1, keepdims=True), None, 1e-4)


def test_nested_and_coincident_sites():
    random = np.random.default_rng(0)
    nested = random.standard_normal((2000, 2)) * 10 ** random.uniform(-9, 1, (2000, 1))
    check(profiles.tension(), np.vstack([nested, nested[:3].repeat(300, axis=0)]), None, 1e-7)


@pytest.mark.parametrize("kernel", [Tension([[0.2, 0.1], [0.1, 0.3]]), Gaussian(0.02)], ids=repr)
def test_fast_prediction_near_and_far_is_as_good_as_direct_sums(kernel, monkeypatch):
    sites, values = scattered(1000, noise=0.1)
    model = KernelSpline(kernel, smoothing=1e-4).fit(sites, np.column_stack([values, 1e-9 * values**2]))
    random = np.random.default_rng(3)
    points = random.permutation(np.vstack([random.uniform(-0.5, 1.5, (3000, 2)), [[500, 0], [0, -1e4]]]))
    monkeypatch.setattr(radial_sums, "_POINTS_AT_ONCE", 2000)
    results = []
    for fast in (True, False):
        monkeypatch.setattr(radial_sums, "fast_sum_is_quicker", lambda *_, fast=fast: fast)
        results.append([model.predict(points), model.gradient(points)])
    for fast, plain in zip(*results, strict=True):
        assert not np.array_equal(fast, plain)
        assert (np.abs(fast - plain).max(axis=0) <= 1e-8 * np.ptp(plain[np.abs(points).max(axis=1) < 2], axis=0)).all()
