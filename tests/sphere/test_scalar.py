import io
import pickle

import numpy as np
import pytest
import strewn
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation
from sphere import twin
from strewn import InputError, SphericalSpline, StrewnWarning
from strewn._bases.sphere_profile import profile_of

X, P = twin.scattered(150, 4), twin.scattered(40, 1)
NOISE = np.random.default_rng(2).normal(size=150)
SQUARE = np.random.default_rng(3).random((150, 2)) - 0.5


def field(places):
    x, y, z = twin.vectors(places).T
    return np.sin(3 * x) * y + z**2


def bumps(flat):
    return np.sin(4 * flat[:, 0] + 2) * np.cos(3 * flat[:, 1] + 1.5)


Y = field(X) + 0.3 * NOISE


@pytest.mark.parametrize("order", range(2, 9))
def test_kernel_matches_legendre_series(order, vector_variant):
    sites = np.vstack([twin.scattered(297), P[:1], P[:1] + 1e-3, P[:1] * [1, -1] + [180, 0]])
    found = profile_of(order).between(twin.vectors(sites), twin.vectors(P[:5]))
    cosine = np.clip(twin.vectors(sites) @ twin.vectors(P[:5]).T, -1, 1)
    # The series is cut off with a remainder of 1/(4π (order − 1) terms^(2 order − 2)).
    assert_allclose(found, twin.series(order, cosine, terms=2000), rtol=0, atol={2: 3e-8, 3: 4e-15}.get(order, 1e-15))
    if order == 2:
        assert_allclose(found, twin.kernel(2, sites, P[:5]), rtol=0, atol=1e-15)


@pytest.mark.parametrize("order", range(3, 9))
def test_laplacian_lowers_the_order(order):
    points = twin.vectors(X)
    lowered = profile_of(order).laplacian().between(points, points)
    assert_allclose(lowered, -profile_of(order - 1).between(points, points), rtol=0, atol=1e-13)


@pytest.mark.parametrize("order", [2, 3, 5])
def test_fit_and_errors_match_twin(order, vector_variant):
    weights = 1 + SQUARE[:, 0]
    model = SphericalSpline(order=order).fit(X, Y, weights)
    values, variance = twin.spline(order, X, Y, model.smoothing_, P, weights)
    found, std = model.predict(P, return_std=True)
    assert_allclose(found, values, atol=1e-7)
    assert_allclose(std, model.sigma_ * np.sqrt(variance), rtol=1e-5)


def test_roughness_of_a_harmonic():
    sites = twin.scattered(500)
    model = SphericalSpline(smoothing=0, order=3).fit(sites, twin.vectors(sites)[:, 2])
    assert model.roughness_ == pytest.approx(2**3 * 4 * np.pi / 3, rel=1e-4)


@pytest.mark.parametrize(("order", "knots", "size"), [(2, None, 170), (3, 40, 170), (2, "adaptive", 170), (4, None, 1)])
def test_rotation_of_the_globe(order, knots, size):
    def turn(places):
        return twin.places_of(Rotation.from_euler("zyx", [1, 1.2, 2]).apply(twin.vectors(places)))

    sites, points, y = size * SQUARE, 0.9 * size * SQUARE[:30], bumps(SQUARE) + 0.1 * NOISE
    model, turned = (SphericalSpline(order=order, knots=knots).fit(places, y) for places in (sites, turn(sites)))
    assert_allclose(turned.predict(turn(points), return_std=True), model.predict(points, return_std=True), atol=1e-6)


@pytest.mark.parametrize(("order", "size"), [(2, 170), (3, 170), (2, 0.1), (3, 0.1), (5, 2)])
def test_gradient_is_per_degree(order, size, vector_variant):
    y = np.column_stack([bumps(SQUARE), SQUARE[:, 0] ** 2])
    model = SphericalSpline(order=order, df=40).fit(size * SQUARE + [170, 4], y)
    points, step = 0.9 * size * SQUARE[:20] + [170, 4], 1e-4 * size
    differences = [model.predict(points + move) - model.predict(points - move) for move in step * np.eye(2)]
    assert_allclose(size * model.gradient(points), size * np.stack(differences, axis=1) / (2 * step), atol=2e-5)


def test_one_value_a_place():
    model = SphericalSpline().fit(X, Y)
    wrapped = SphericalSpline().fit(np.column_stack([X[:, 0] % 360, X[:, 1]]), Y)
    assert_allclose(wrapped.predict(P), model.predict(P), atol=1e-9)
    for places in ([[0, 90], [77, 90], [-180, 90]], [[-180, 10], [180, 10], [540, 10]], [[0, -5], [360, -5]]):
        assert np.ptp(model.predict(places)) == 0
    assert model.gradient([[30, 90]])[0, 0] == 0


def test_replicates_by_true_distance():
    repeats = np.array([[0, 90], [120, 90], [-180, 5], [180, 5], [-10.1, 3], [349.9, 3], [0, -90], [9, -90 + 1e-9]])
    with pytest.warns(StrewnWarning, match="averaged"):
        model = SphericalSpline(smoothing=0).fit(np.vstack([X, repeats]), [*Y, *[1, 2] * 4])
    assert_allclose(model.predict(repeats), 1.5, atol=1e-7)
    assert model.df_ == len(X) + 4


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("size", [1e-2, 1e-5])
def test_small_patch_is_as_good_as_a_plane(order, size):
    points, y = 0.9 * SQUARE[:50], bumps(SQUARE) + 0.02 * NOISE
    for settings, values in [({}, y), ({"smoothing": 0}, bumps(SQUARE)), ({"knots": 60}, y)]:
        model = SphericalSpline(order=order, **settings).fit(size * SQUARE + [30, 0], values)
        flat = strewn.ThinPlateSpline(order=order, **settings).fit(SQUARE, values)
        errors = [
            np.std(found - bumps(points)) for found in (model.predict(size * points + [30, 0]), flat.predict(points))
        ]
        assert errors[0] < 1.2 * errors[1]
        assert model.predict([-100, 40], return_std=True)[1] > 1


def test_patch_across_the_seam_grids_as_one_region():
    sites = 10 * SQUARE + [180, 40]
    sites[:, 0] = (sites[:, 0] + 180) % 360 - 180
    grid = SphericalSpline().fit(sites, bumps(SQUARE) + 0.1 * NOISE).grid(shape=9)
    assert grid.dims == ("lat", "lon")
    assert 175 <= grid.lon.min() < grid.lon.max() <= 185


def test_knots_at_every_site_give_the_exact_spline():
    exact, on_knots = (
        SphericalSpline(smoothing=1e-3, knots=knots).fit(X, Y) for knots in (None, np.vstack([X, X + [360, 0]]))
    )
    assert on_knots.knots_.shape == X.shape
    assert_allclose(on_knots.predict(P), exact.predict(P), atol=1e-8)


@pytest.mark.parametrize(("knots", "size"), [(None, 170), (30, 0.1)])
def test_saving(knots, size):
    model = SphericalSpline(order=3, knots=knots).fit(size * SQUARE, bumps(SQUARE) + 0.1 * NOISE)
    model.save(file := io.BytesIO())
    file.seek(0)
    for copy in (strewn.load(file), pickle.loads(pickle.dumps(model))):
        assert_array_equal(copy.predict(size * SQUARE[:9], True), model.predict(size * SQUARE[:9], True))


@pytest.mark.parametrize(
    ("settings", "sites", "message"),
    [
        ({}, X[:, ::-1], "latitudes beyond"),
        ({}, X * [1e4, 1], "longitudes beyond"),
        ({}, twin.vectors(X), "2 columns"),
        ({}, X * [1, 0] + [0, 90], "at one point"),
        ({"order": 1}, X, "order"),
        ({"knots": [[0, 0], [5, 95]]}, X, "knots has latitudes"),
    ],
)
def test_refusals(settings, sites, message):
    with pytest.raises(InputError, match=message):
        SphericalSpline(**settings).fit(sites, Y)


def test_winter_temperatures(reference_data):
    table = np.loadtxt(reference_data / "data" / "winter.csv", delimiter=",", skiprows=1)
    errors, fold = np.empty(len(table)), np.arange(len(table)) % 5
    for held in (fold == k for k in range(5)):
        errors[held] = (
            SphericalSpline().fit(table[~held, :2], table[~held, 2]).predict(table[held, :2]) - table[held, 2]
        )
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(2.686, abs=1e-3)
