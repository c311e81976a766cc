import numpy as np
import pytest
import strewn
from samples import cobar, scattered
from strewn import FiniteWindowSpline, InputError, ThinPlateSpline
from strewn._data.quadrature import panels_between
from strewn._models.finite_window.polynomials import Polynomials
from strewn._models.finite_window.rim import correction
from window import twin
from window.twin import ELL, FUNCTIONS, SQUARE

# Stone's Table 3.1.2: the means and standard deviations for his three functions.
TABLE = {
    (13, 0): ([21.9, 88.9, 71.3], [4.7, 15.7, 24.0]),
    (13, 7): ([15.6, 72.7, 64.2], [2.8, 13.7, 21.4]),
    (13, 15): ([14.9, 67.6, 62.1], [2.8, 11.8, 21.0]),
    (27, 0): ([28.3, 121.9, 148.8], [1.9, 12.7, 16.3]),
    (27, 7): ([19.6, 107.8, 139.7], [1.0, 15.3, 17.0]),
    (27, 15): ([19.0, 97.8, 137.4], [1.1, 12.0, 16.5]),
}
CELLS = np.stack(np.meshgrid(*[(np.arange(40) - 19.5) / 40] * 2), -1).reshape(-1, 2)


def interpolate(sites, window, n_extra):
    values = np.column_stack([function(*sites.T) for function in FUNCTIONS])
    return FiniteWindowSpline(smoothing=0, window=window, n_extra=n_extra).fit(sites, values)


def kernel_correction(corners, count, points):
    mixture = correction(panels_between(corners, np.roll(corners, -1, axis=0)), count, 1)
    features = Polynomials.combining(mixture).values(points)
    return features @ features.T


@pytest.mark.parametrize(("n", "n_extra"), TABLE)
def test_mean_roughness_over_the_ell(n, n_extra):
    random = np.random.default_rng(0)
    mean = np.mean([interpolate(twin.in_ell(n, random), ELL, n_extra).roughness_ for _ in range(20)], axis=0)
    expected, deviation = TABLE[n, n_extra]
    assert (np.abs(mean - expected) < 2 * np.array(deviation)).all()


@pytest.mark.parametrize("gap", [0.05, 1e-6, 0])
def test_roughness_is_the_integral_with_sites_near_the_rim(gap, vector_variant):
    near = np.array([[0.5 - gap, 0.1], [-0.2, gap], [gap, gap], [0.5 - gap, 0.5 - gap]])
    model = interpolate(np.vstack([twin.in_ell(9, np.random.default_rng(1)), near]), ELL, 39)
    boxes = [(0, 0.5, -0.5, 0), (0, 0.5, 0, 0.5), (-0.5, 0, 0, 0.5)]
    coarse, fine = (twin.roughness_by_differences(model, boxes, cells) for cells in (90, 180))
    np.testing.assert_allclose(model.roughness_, (4 * fine - coarse) / 3, rtol=3e-4)


def test_a_saddle_is_recovered_far_better_than_by_the_thin_plate():
    truth = FUNCTIONS[0](*CELLS.T)
    for seed in range(5):
        sites = np.random.default_rng(seed).uniform(-0.499, 0.499, (50, 2))
        plate = ThinPlateSpline(smoothing=0).fit(sites, FUNCTIONS[0](*sites.T)).predict(CELLS)
        ours = interpolate(sites, SQUARE, 7).predict(CELLS)[:, 0]
        assert np.mean((ours - truth) ** 2) < 0.3 * np.mean((plate - truth) ** 2)


@pytest.mark.parametrize(("n_extra", "share"), [(7, 0.03), (39, 0.005)])
def test_the_symmetric_kernel_is_close_to_stones_system(n_extra, share):
    sites = np.random.default_rng(0).uniform(-0.48, 0.48, (30, 2))
    values = FUNCTIONS[0](*sites.T)
    his = twin.stone(SQUARE, sites, values, n_extra)(CELLS)
    plate = ThinPlateSpline(smoothing=0).fit(sites, values).predict(CELLS)
    assert np.std(interpolate(sites, SQUARE, n_extra).predict(CELLS)[:, 0] - his) < share * np.std(plate - his)


def test_on_a_disc_the_correction_has_its_closed_form():
    # The infinite plate under a ring of moments keeps half the energy of r², whose own is 8π.
    angles = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    found = kernel_correction(np.column_stack([np.cos(angles), np.sin(angles)]), 1, np.array([[1.0, 0]]))
    assert found.item() == pytest.approx(0.5 / (8 * np.pi), rel=1e-4)


@pytest.mark.parametrize(("pieces", "stretch"), [(3, 1), (12, 1), (50, 1), (5, 50)])
def test_more_corners_on_the_same_sides_change_nothing(pieces, stretch):
    corners, points = ELL / [1, stretch], twin.in_ell(20, np.random.default_rng(0)) / [1, stretch]
    shares = np.arange(pieces)[:, None] / pieces
    many = (corners[:, None] + shares * (np.roll(corners, -1, axis=0) - corners)[:, None]).reshape(-1, 2)
    expected = kernel_correction(corners, 39, points)
    np.testing.assert_allclose(kernel_correction(many, 39, points), expected, atol=1e-5 * expected.max())


def test_roughness_settles_as_functions_are_added():
    sites, values = cobar()
    found = [FiniteWindowSpline(smoothing=0, n_extra=n).fit(sites, values).roughness_ for n in (0, 15, 39, 63)]
    assert 69.69 > found[0] > found[1] > found[2] > found[3] > 0.98 * found[2]


def test_no_extra_functions_is_the_thin_plate():
    sites, values = scattered(60, noise=0.1)
    ours, plate = FiniteWindowSpline(n_extra=0).fit(sites, values), ThinPlateSpline().fit(sites, values)
    assert ours.smoothing_ == pytest.approx(plate.smoothing_, rel=1e-6)
    np.testing.assert_allclose(ours.predict(CELLS, return_std=True), plate.predict(CELLS, return_std=True), atol=1e-7)


def test_smoothing_multiplies_the_roughness_in_the_users_units():
    sites, values = cobar()
    model = FiniteWindowSpline(smoothing=10, n_extra=39).fit(sites, values)
    # At the minimum, scaling the surface changes nothing to first order.
    assert (values - model.fitted_) @ model.fitted_ == pytest.approx(10 * model.roughness_, rel=0.01)
    np.testing.assert_allclose(model.predict(sites, return_std=True)[1], model.sigma_ * np.sqrt(model.leverage_))


def test_moving_and_turning_the_data_moves_the_surface():
    sites, values = scattered(80, noise=0.1)
    turn = 10 * np.array([[0.8, 0.6], [-0.6, 0.8]])
    model, moved = (FiniteWindowSpline(n_extra=39).fit(each, values) for each in (sites, sites @ turn + [5e5, 6e6]))
    np.testing.assert_allclose(moved.predict(sites @ turn + [5e5, 6e6]), model.predict(sites), atol=1e-6)
    np.testing.assert_allclose(moved.gradient(sites @ turn + [5e5, 6e6]) @ turn.T, model.gradient(sites), atol=1e-5)
    assert moved.roughness_ == pytest.approx(model.roughness_ / 100, rel=1e-6)


def test_the_default_window_is_half_a_spacing_clear(tmp_path):
    sites = np.stack(np.meshgrid(np.arange(10.0), np.arange(10.0)), -1).reshape(-1, 2)
    FiniteWindowSpline(df=9).fit(sites, np.sin(sites[:, 0])).save(tmp_path / "model.npz")
    model = strewn.load(tmp_path / "model.npz")
    np.testing.assert_allclose([model.window_.min(), model.window_.max()], [-0.45, 9.45])
    np.testing.assert_allclose(model._default_region()[:, 0], [-0.45, 9.45])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"window": ELL}, r"outside it in row 3 "),
        ({"window": [2 * SQUARE, SQUARE / 100]}, "no holes"),
        ({"window": SQUARE[[0, 2, 1, 3]]}, "crosses itself"),
        ({"window": 1e5 * SQUARE}, "same units"),
        ({"n_extra": 64}, "from 0 to 63"),
    ],
)
def test_refusals(settings, message):
    sites = [[0.1, 0.1], [np.nan, 0], [0.3, -0.2], [-0.2, -0.2], [-0.3, 0.4]]
    with pytest.raises(InputError, match=message):
        FiniteWindowSpline(missing="drop", **settings).fit(sites, np.arange(5))
