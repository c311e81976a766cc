import tracemalloc

import numpy as np
import pytest
from iterative.layouts import LAYOUTS, uniform
from samples import scattered
from strewn import ThinPlateSpline
from strewn._bases import multipole
from strewn._bases import thin_plate_sums as sums
from strewn._bases.multipole import Expansion, KernelMatrix
from strewn._data.quadtree import Quadtree


def direct(sites, coefficients, points, derivative=0):
    """The sums, and a bound on their rounding error."""
    offsets = points[:, None] - sites
    r2 = (offsets**2).sum(axis=2)
    logs = np.log(np.where(r2 > 0, r2, 1))
    terms = (2 * offsets * (logs + 1)[..., None]).transpose(0, 2, 1) if derivative else r2 * logs
    terms = terms / (16 * np.pi)
    return terms @ coefficients.T, 2e-15 * (np.abs(terms).max(axis=-1, keepdims=True) + 1) * np.abs(coefficients).sum(1)


def nested(n, random):
    return random.standard_normal((n, 2)) * 10 ** random.uniform(-7, 0, (n, 1))


def coincident(n, random):
    return random.random((5, 2))[random.integers(5, size=n)]


def grid(n, random):
    return np.indices((33, n // 33)).reshape(2, -1).T / 32


@pytest.mark.parametrize("derivative", [0, 1])
@pytest.mark.parametrize("layout", [*LAYOUTS, nested, coincident, grid])
def test_sums_meet_their_tolerance_everywhere(layout, derivative):
    random = np.random.default_rng(0)
    tree = Quadtree(layout(900, random), 40)
    coefficients = random.standard_normal((3, len(tree.sites)))
    rim = tree.centres[0] + tree.width / 2 * np.array([[1, 0.3], [1.001, 0.5], [-1, -1], [0.1, -1.001]])
    around = random.standard_normal((120, 2)) * 10 ** random.uniform(-1, 3, (120, 1))
    points = np.vstack([tree.sites[::15], tree.centres[:30], rim, around])
    tolerance = np.array([1e-3, 1e-7, 1e-11])
    found = Expansion(tree, coefficients, tolerance, 1, derivative=derivative).at(points)
    expected, rounding = direct(tree.sites, coefficients, points, derivative)
    assert (np.abs(found - expected) <= tolerance + rounding).all()


def test_every_vector_variant_agrees_with_numpy(vector_variant):
    random = np.random.default_rng(1)
    tree, points = Quadtree(uniform(500, random), 30), uniform(60, random)
    coefficients = random.standard_normal((2, 500))
    for derivative in (0, 1):
        found = Expansion(tree, coefficients, np.full(2, 1e-13), 1, derivative=derivative).at(points)
        assert np.abs(found - direct(tree.sites, coefficients, points, derivative)[0]).max() < 1e-12


@pytest.mark.parametrize("series_a_task", [0, np.inf], ids=["large tree", "small tree"])
def test_a_product_is_the_same_however_much_of_the_kernel_is_stored(series_a_task, monkeypatch):
    monkeypatch.setattr(multipole, "_MOST_SERIES_A_TASK", series_a_task)
    random = np.random.default_rng(2)
    tree = Quadtree(uniform(6000, random), 400)
    coefficients, tolerance = random.standard_normal((2, 6000)), np.full(2, 1e-10)
    whole, part, none = (KernelMatrix(tree, spare, 2).times(coefficients, tolerance) for spare in (1e9, 5e6, -1))
    assert np.array_equal(whole, part) and np.array_equal(whole, none)
    assert np.abs(whole[:, ::60].T - direct(tree.sites, coefficients, tree.sites[::60])[0]).max() < 1e-10


@pytest.mark.parametrize("smoothing", [0, 1e-3, 1e6])
def test_fast_prediction_is_as_good_as_direct_sums_whose_terms_cancel(smoothing, monkeypatch):
    sites, values = scattered(700, noise=0.1)
    model = ThinPlateSpline(smoothing=smoothing).fit(1e3 * sites + 5e5, np.column_stack([values, 1e-9 * values**2]))
    points = 1e3 * np.random.default_rng(3).uniform(-0.5, 1.5, (3000, 2)) + 5e5
    results = []
    for fast in (True, False):
        monkeypatch.setattr(sums, "_multipole_is_faster", lambda *_: fast)  # noqa: B023
        results.append([model.predict(points), model.gradient(points)])
    for fast, plain in zip(*results, strict=True):
        assert not np.array_equal(fast, plain)
        assert (np.abs(fast - plain).max(axis=0) <= 1e-9 * np.ptp(plain, axis=0)).all()


def test_memory_grows_only_with_the_output():
    model = ThinPlateSpline(smoothing=1e-4, workers=1).fit(*scattered(600))
    points = np.random.default_rng(4).random((1_500_000, 2))
    tracemalloc.start()
    values = model.predict(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes + 6e6
