import dataclasses
import pickle

import numpy as np
import pytest
import strewn
from samples import scattered, wave
from shepard import layouts, twin
from strewn import InputError, Shepard, StrewnWarning, TooLargeError

POINTS = np.random.default_rng(5).random((1000, 2))
SETTINGS = [{"degree": degree} for degree in range(4)]
SETTINGS += [{"degree": 0, "n_blend": 12}, {"robust": "huber"}, {"robust": "ripple"}, {"degree": 1, "robust": "ripple"}]
LAYOUTS = {
    "random": scattered()[0],
    "grid": layouts.lattice(8),
    "tracks": layouts.tracks(5, 60),
    "ring": layouts.ring(60),
}


def crease(points):
    return np.abs(points[:, 0] + 0.6 * points[:, 1] - 0.8)


@pytest.mark.parametrize("robust", [None, "huber", "ripple"])
@pytest.mark.parametrize(("d", "degree"), [(1, 1), (1, 3), (2, 1), (2, 2), (2, 3), (3, 2), (3, 3), (5, 1), (5, 2)])
def test_polynomials_are_reproduced(d, degree, robust):
    sites, points = scattered(150, d)[0], 0.05 + 0.9 * scattered(100, d, seed=1)[0]
    direction = np.linspace(1, -0.5, d)

    def ridge(at):
        return (at @ direction + 0.3) ** degree

    model = Shepard(degree=degree, robust=robust).fit(sites, ridge(sites))
    np.testing.assert_allclose(model.predict(points), ridge(points), atol=1e-10)
    slope = degree * np.outer((points @ direction + 0.3) ** (degree - 1), direction)
    np.testing.assert_allclose(model.gradient(points), slope, atol=1e-8)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_surface_equals_its_definition(degree, vector_variant):
    sites, y = scattered(80)
    model = Shepard(degree=degree, n_fit=25, n_blend=15).fit(sites, y)
    radii, a = np.zeros(80), []
    for k, site in enumerate(sites):
        near = twin.neighbours(sites, k)[:26]
        distances = np.linalg.norm(sites[near] - site, axis=1)
        weights = (distances[25] - distances) / np.maximum(distances, distances[25] / 10)
        a.append(twin.solve(twin.monomials(sites[near] - site, degree), y[near] - y[k], weights)[0])
        radii[k] = distances[15]
    expected = [twin.blend(point, sites, y, radii, np.transpose(a), degree) for point in POINTS[:50]]
    np.testing.assert_allclose(model.predict(POINTS[:50]), expected, atol=1e-12)


@pytest.mark.parametrize("n_blend", [None, 199, 10**9])
def test_degree_zero_is_shepards_original(n_blend):
    sites, y = scattered()
    points = 6 * POINTS - 3
    weights = 1 / ((points[:, None] - sites) ** 2).sum(axis=2)
    predicted = Shepard(degree=0, n_blend=n_blend).fit(sites, y).predict(points)
    np.testing.assert_allclose(predicted, weights @ y / weights.sum(axis=1), atol=1e-14)


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_it_interpolates_whatever_the_units_offset_and_order(layout, settings):
    sites, points = LAYOUTS[layout], 1.6 * POINTS[:300] - 0.3
    y = wave(sites) + np.where(np.arange(len(sites)) % 17 == 3, 0.5, 0)
    model = Shepard(**settings).fit(sites, y)
    np.testing.assert_array_equal(model.predict(sites), y)
    expected = model.predict(points)
    order = np.random.default_rng(0).permutation(len(y))
    for unit, offset, tolerance in ((1, 0, 0), (1e-7, 0, 1e-9), (3e4, 0, 1e-9), (10, np.array([5e5, 6e6]), 1e-4)):
        moved = Shepard(**settings).fit(unit * sites[order] + offset, y[order] * 2.0**-40)
        np.testing.assert_allclose(moved.predict(unit * points + offset) * 2.0**40, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("degree", [2, 3])
def test_turning_the_axes_changes_nothing(layout, degree):
    sites, points = LAYOUTS[layout], 1.6 * POINTS - 0.3
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    turned = Shepard(degree=degree).fit(sites @ turn, wave(sites)).predict(points @ turn)
    np.testing.assert_allclose(turned, Shepard(degree=degree).fit(sites, wave(sites)).predict(points), atol=1e-9)


@pytest.mark.parametrize("scatter", [0, 1e-9, 1e-6, 1e-4])
def test_tracks_widen_the_neighbourhood(scatter):
    sites = layouts.tracks(scatter=scatter)
    model = Shepard().fit(sites, wave(sites))
    assert (model.n_widened_, model.n_lowered_) == (2000, 0)
    assert np.abs(model.predict(POINTS) - wave(POINTS)).max() < 0.105


@pytest.mark.parametrize("sites", [layouts.ring(), layouts.tracks(2, 100)], ids=["ring", "two tracks"])
def test_sites_on_a_conic_lower_the_degree(sites):
    model = Shepard().fit(sites, np.column_stack([wave(sites), sites @ [2, -1]]))
    assert model.n_lowered_ == 200
    inner = 0.25 + POINTS / 2
    predicted = model.predict(inner)
    assert np.abs(predicted[:, 0] - wave(inner)).max() < np.ptp(wave(sites))
    np.testing.assert_allclose(predicted[:, 1], inner @ [2, -1], atol=1e-12)


def test_tracks_too_dense_to_bridge_are_followed():
    sites = layouts.tracks(2, 600, 1e-7) * [1, 9]
    model = Shepard(degree=1, n_fit=4).fit(sites, wave(sites))
    assert model.n_lowered_ == len(sites)
    along = np.column_stack([POINTS[:, 0], np.full(1000, 0.9)])
    assert np.abs(model.predict(along) - wave(along)).max() < 1e-4
    assert np.abs(model.predict(POINTS * [1, 9])).max() < 1.01


def test_a_grid_is_exact_for_planes():
    sites, points = layouts.lattice(8), layouts.lattice(15)
    for degree in (1, 2, 3):
        model = Shepard(degree=degree).fit(sites, sites @ [2, -1])
        np.testing.assert_allclose(model.predict(points), points @ [2, -1], atol=1e-13)


def test_close_sites_with_unlike_values_do_not_wreck_the_surface():
    sites, y = scattered()
    with pytest.warns(StrewnWarning, match="very close"):
        model = Shepard().fit(np.vstack([sites, sites[:5] + 1e-6]), np.r_[y, y[:5] + 0.1])
    assert np.abs(model.predict(POINTS) - wave(POINTS)).max() < 0.15


@pytest.mark.parametrize("settings", SETTINGS[:6], ids=str)
def test_a_transect_out_past_every_radius_is_continuous(settings, vector_variant):
    model = Shepard(**settings).fit(*scattered())
    along = np.linspace(-1, 2, 20_001)
    points = np.column_stack([along, 0.2 + 0.45 * along])
    values, slopes = model.predict(points), model.gradient(points) @ [1, 0.45]
    rises = np.cumsum(slopes[1:] + slopes[:-1]) * (along[1] - along[0]) / 2
    np.testing.assert_allclose(values[1:] - values[0], rises, atol=2e-3)
    assert np.abs(np.diff(values)).max() < 0.6 * np.abs(np.diff(values[::2])).max()  # a step would not shrink


def test_gradients_match_differences_in_the_users_units():
    sites, y = scattered(400, 4)
    units = np.array([1, 1e4, 1e-3, 5])
    model = Shepard(scale="range").fit(sites * units, np.column_stack([y, y**2]))
    points = (3 * scattered(200, 4, seed=1)[0] - 1) * units
    for axis, step in enumerate(np.diag(1e-7 * units)):
        change = (model.predict(points + step) - model.predict(points - step)) / 2e-7
        np.testing.assert_allclose(model.gradient(points)[:, axis] * units[axis], change, atol=1e-5)


def test_far_points_stay_within_the_data():
    sites, y = scattered()
    model = Shepard().fit(sites, y + 100)
    far = np.array([[3, 0.5], [-40, 7], [1e9, 1e9], [-1e308, 1e308]])
    values = model.predict(far)
    assert ((y.min() <= values - 100) & (values - 100 <= y.max())).all()
    assert values[-1] == pytest.approx(100 + y.mean())
    assert np.isfinite(model.gradient(far)).all()


@pytest.mark.parametrize("robust", ["huber", "ripple"])
@pytest.mark.parametrize("size", [1, 1e6])
def test_outliers_are_confined(robust, size):
    sites, y = scattered(600, noise=1e-3)
    y[::25] += size
    plain, resistant = (Shepard(robust=kind).fit(sites, y).predict(POINTS) - wave(POINTS) for kind in (None, robust))
    assert np.quantile(np.abs(resistant), 0.9) < 0.005 < 0.05 < np.quantile(np.abs(plain), 0.9)


def test_ripple_follows_facets():
    sites = scattered(600)[0]
    models = (Shepard(degree=1, robust=kind).fit(sites, crease(sites)) for kind in (None, "ripple"))
    near = POINTS[(crease(POINTS) > 0.03) & (crease(POINTS) < 0.1)]
    plain, ripple = (np.median(np.abs(model.predict(near) - crease(near))) for model in models)
    assert ripple < 1e-9 < 1e-5 < plain


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_responses_workers_and_copies_agree(settings, tmp_path):
    sites, y = scattered(300, noise=0.01)
    model = Shepard(**settings, workers=3).fit(sites, np.column_stack([y, crease(sites)]))
    expected = model.predict(POINTS)
    alone = Shepard(**settings, workers=1).fit(sites, crease(sites))
    np.testing.assert_array_equal(alone.predict(POINTS), expected[:, 1])
    np.testing.assert_array_equal(model.predict(POINTS[:3]), expected[:3])
    model.save(tmp_path / "model.npz")
    for copy in (strewn.load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(copy.predict(POINTS), expected)


def test_repeated_sites_are_averaged_by_weight():
    sites, y = scattered()
    with pytest.warns(StrewnWarning, match="averaged"):
        model = Shepard().fit(np.vstack([sites, sites[:5] + 1e-9]), np.r_[y, y[:5] + 0.1], np.r_[np.ones(200), [3] * 5])
    np.testing.assert_allclose(model.predict(sites[:5]), y[:5] + 0.075, atol=1e-7)


def test_unlike_axes_warn_and_scale_restores_them():
    sites, y = scattered()
    with pytest.warns(StrewnWarning, match="scale="):
        Shepard().fit(sites * [1, 1e4], y)
    predicted = Shepard(scale="range").fit(sites * [1, 1e4], y).predict(POINTS * [1, 1e4])
    assert np.abs(predicted - wave(POINTS)).max() < 0.05


def test_too_few_sites_lower_the_degree_with_a_warning():
    sites = np.array([[0, 0], [1, 0], [0, 1], [1, 1.2]])
    with pytest.warns(StrewnWarning, match="too few sites for degree 2"):
        model = Shepard().fit(sites, sites @ [2, -1])
    np.testing.assert_allclose(model.predict(POINTS), POINTS @ [2, -1], atol=1e-13)


@pytest.mark.parametrize(
    ("settings", "sites", "error", "message"),
    [
        ({}, np.outer(np.arange(50), [1, 0.3]) + 0.1, InputError, "on a line"),
        ({}, POINTS[:2], InputError, "too few"),
        ({"scale": [1, 1e200]}, layouts.lattice(20), InputError, "too thin"),
        ({"degree": 4}, POINTS, InputError, "degree"),
        ({"degree": 0, "robust": "huber"}, POINTS, InputError, "degree of 1 or more"),
        ({"robust": True}, POINTS, InputError, "robust"),
        ({"n_fit": 4}, POINTS, InputError, "n_fit .* from 5"),
        ({"n_blend": 0}, POINTS, InputError, "n_blend"),
        ({"degree": 3}, POINTS.reshape(100, 20), TooLargeError, "lower degree"),
        ({"degree": 0}, POINTS.T, TooLargeError, "transposed"),
    ],
)
def test_refusals(settings, sites, error, message):
    with pytest.raises(error, match=message):
        Shepard(**settings).fit(sites, np.ones(len(sites)))


def test_a_tampered_record_is_refused():
    surface = Shepard().fit(*scattered())._surface
    changes = {"degree": 3, "radii": -surface.radii, "nodes": surface.nodes[:, 1:], "heights": surface.heights * 1e200}
    for name, value in changes.items():
        with pytest.raises(InputError, match="does not agree"):
            dataclasses.replace(surface, **{name: value}).check()
