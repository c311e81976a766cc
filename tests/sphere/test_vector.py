import io

import numpy as np
import pytest
import strewn
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation
from sphere import twin
from strewn import InputError, SphericalVectorSpline, StrewnWarning

X, P = twin.scattered(100), twin.scattered(30, 1)
NOISE = np.random.default_rng(2).normal(size=(100, 2))
SQUARE = np.random.default_rng(3).random((100, 2)) - 0.5


def wind(places, divergent, size=1.0):
    """The wind of two plane waves as potentials, with its vorticity and divergence."""
    points, axes, found = twin.vectors(places), twin.east_north(places), []
    for wave in np.array([[1, 1, 1.5], [1, -1.5, 0.5]]) / size:
        phase, along = (points - [1, 0, 0]) @ wave, axes @ wave
        laplacian = -np.sin(phase) * (along**2).sum(axis=1) - 2 * np.cos(phase) * (points @ wave)
        found.append((size * np.cos(phase)[:, None] * along, size * laplacian))
    (stream, vorticity), (potential, divergence) = found
    return stream[:, ::-1] * [-1, 1] + divergent * potential, vorticity, divergent * divergence


Y = wind(X, 0.5)[0] + 0.2 * NOISE


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("order", [2, 3])
def test_fit_matches_twin(order, vector_variant):
    sites, y, weights, points = X[:40], Y[:40], 1 + SQUARE[:40, 0], P
    smoothing = np.array([2e-4, 3e-3])
    model = SphericalVectorSpline(order=order, smoothing=smoothing).fit(sites, y, weights)

    def kernel(first, second):
        return np.tensordot(1 / smoothing, twin.wind_kernels(order, first, second), 1)

    own, cross = kernel(sites, sites), kernel(sites, points)
    inverse = np.linalg.inv(own + np.diag(1 / np.repeat(weights, 2)))
    variance = np.diag(kernel(points, points) - cross.T @ inverse @ cross)
    found, std = model.predict(points, return_std=True)
    assert_allclose(found.ravel(), y.ravel() @ inverse @ cross, atol=1e-7)
    assert_allclose(std.ravel(), model.sigma_ * np.sqrt(variance), rtol=1e-6)
    assert_allclose(model.leverage_.ravel(), np.diag(own @ inverse), atol=1e-5)
    assert model.df_ == pytest.approx(model.leverage_.sum())
    assert_allclose(model.fitted_, model.predict(sites), atol=1e-9)


@pytest.mark.parametrize("knots", [None, 25])
def test_both_smoothings_minimise_gcv(knots):
    model = SphericalVectorSpline(knots=knots).fit(X[:60], Y[:60])

    def score(logs):
        return SphericalVectorSpline(knots=knots, smoothing=np.exp(logs)).fit(X[:60], Y[:60]).gcv_

    start = np.log(model.smoothing_)
    assert score(start) == pytest.approx(model.gcv_, rel=1e-8)
    simplex = start + [[0.5, 0.5], [-0.5, 0], [0, -0.5]]
    assert (
        minimize(score, start, method="Nelder-Mead", options={"initial_simplex": simplex, "maxfev": 25}).fun
        >= model.gcv_
    )


@pytest.mark.filterwarnings("ignore:.*close to interpolation")
@pytest.mark.parametrize("size", [1, 1e-2, 1e-6])
def test_rotational_wind_has_no_divergence(size):
    sites, points = (X, P) if size == 1 else (np.degrees(2 * size) * SQUARE, np.degrees(1.5 * size) * SQUARE[:30])
    model = SphericalVectorSpline().fit(sites, wind(sites, 0, size)[0])
    vorticity = wind(points, 0, size)[1]
    assert rms(model.divergence(points)) < 1e-4 * rms(vorticity)
    assert rms(model.vorticity(points) - vorticity) < 0.01 * rms(vorticity)


@pytest.mark.parametrize(("size", "knots"), [(150, None), (150, 30), (0.5, None)])
def test_vorticity_and_divergence_are_those_of_the_wind(size, knots, vector_variant):
    model = SphericalVectorSpline(df=50, knots=knots).fit(size * SQUARE + [0, 10], Y)
    points, step = 0.8 * size * SQUARE[:20] + [0, 10], 1e-4 * size

    def slope(axis):
        ends = [points + sign * step * np.eye(2)[axis] for sign in (1, -1)]
        ahead, behind = (model.predict(end) * np.cos(np.radians(end[:, 1:])) ** axis for end in ends)
        return (ahead - behind) / np.radians(2 * step) / np.cos(np.radians(points[:, 1:]))

    assert model.df_ == pytest.approx(50)
    tolerance = 1e-4 * rms(slope(0))
    assert_allclose(model.vorticity(points), slope(0)[:, 1] - slope(1)[:, 0], atol=tolerance)
    assert_allclose(model.divergence(points), slope(0)[:, 0] + slope(1)[:, 1], atol=tolerance)


def test_roughness_of_solid_rotation():
    model = SphericalVectorSpline(smoothing=0).fit(X, np.cos(np.radians(X[:, 1:])) * [1, 0])
    assert_allclose(model.vorticity(P), 2 * np.sin(np.radians(P[:, 1])), atol=2e-3)
    assert_allclose(model.roughness_, [16 * 4 * np.pi / 3, 0], atol=1e-2)


def test_rotation_of_the_globe():
    turn = Rotation.from_euler("zyx", [1, 1.2, 2]).apply

    def turned(places, winds):
        moved = twin.places_of(turn(twin.vectors(places)))
        in_space = turn(np.einsum("ic,ica->ia", winds, twin.east_north(places)))
        return moved, np.einsum("ia,ica->ic", in_space, twin.east_north(moved))

    model, other = SphericalVectorSpline().fit(X, Y), SphericalVectorSpline().fit(*turned(X, Y))
    points, winds = turned(P, model.predict(P))
    assert_allclose(other.predict(points), winds, atol=1e-8)
    assert_allclose(other.vorticity(points), model.vorticity(P), atol=1e-7)


def test_one_wind_at_a_pole_described_from_several_meridians():
    poles, winds = np.array([[0, 90], [90, 90], [180, 90]]), np.array([[1, 0], [0, -1], [-1, 0]])
    model = SphericalVectorSpline(smoothing=0).fit(np.vstack([X, poles]), np.vstack([Y, winds]))
    assert_allclose(model.predict(poles), winds, atol=1e-6)
    assert_allclose(model.fitted_[-3:], winds, atol=1e-6)
    with pytest.warns(StrewnWarning, match="averaged"):
        SphericalVectorSpline(smoothing=0).fit(np.vstack([X, poles]), np.vstack([Y, [[1, 0]] * 3]))


@pytest.mark.parametrize(("knots", "size"), [(None, 150), (20, 0.1)])
def test_saving_and_showing(knots, size):
    model = SphericalVectorSpline(knots=knots, df=30).fit(size * SQUARE, Y)
    model.save(file := io.BytesIO())
    file.seek(0)
    copy, points = strewn.load(file), size * SQUARE[:9]
    assert_array_equal(copy.predict(points, True), model.predict(points, True))
    assert_array_equal(copy.vorticity(points), model.vorticity(points))
    assert np.isnan(copy.divergence([[np.nan, 0], [0, 0]])).tolist() == [True, False]
    assert copy.grid(shape=(4, 5)).shape == (4, 5, 2)
    assert copy.plot_gcv().lines


@pytest.mark.parametrize(
    ("settings", "y", "message"),
    [
        ({}, Y[:, 0], "east and north"),
        ({"smoothing": [1, 2, 3]}, Y, "one for each"),
        ({"smoothing": [1, 0]}, Y, "0 for all"),
        ({"knots": "adaptive"}, Y, "knots must be"),
    ],
)
def test_refusals(settings, y, message):
    with pytest.raises(InputError, match=message):
        SphericalVectorSpline(**settings).fit(X, y)
