"""Published figures, and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import cobar, read_csv, scattered
from scipy.interpolate import CubicSpline, RBFInterpolator
from strewn import ThinPlateSpline


@pytest.mark.parametrize(
    ("smoothing", "rss", "roughness"), [(1, 12.24, 34.67), (10, 102.24, 7.10), (100, 272.83, 0.77), (0, 0, 69.69)]
)
def test_stone_table_3_4_1(smoothing, rss, roughness):
    X, y = cobar()
    model = ThinPlateSpline(smoothing=smoothing).fit(X, y)
    assert np.sum((y - model.predict(X)) ** 2) == pytest.approx(rss, abs=0.005)
    assert model.roughness_ == pytest.approx(roughness, abs=0.005)


@pytest.fixture
def rainfall(reference_data):
    table = read_csv(reference_data / "data/rainfall.csv")
    return np.column_stack([table["lon"], table["lat"]]), table["precip"]


def test_rainfall_choices_match_fields(rainfall):
    model = ThinPlateSpline().fit(*rainfall)
    assert model.gcv_ == pytest.approx(97575.28, abs=0.005)
    assert model.smoothing_ == pytest.approx(0.069614, abs=5e-7)
    assert model.df_ == pytest.approx(610.96, abs=0.005)
    assert model.sigma_ == pytest.approx(250.829, abs=0.001)
    assert ThinPlateSpline(smoothing="gml").fit(*rainfall).smoothing_ == pytest.approx(0.10935, abs=5e-6)


def test_rainfall_predictions_match_fields(rainfall, reference_data):
    fields = read_csv(reference_data / "peers/rainfall_fields.csv")
    model = ThinPlateSpline(smoothing=0.0696137418208, solver="dense").fit(*rainfall)
    fit, se = model.predict(np.column_stack([fields["lon"], fields["lat"]]), return_std=True)
    assert_allclose(fit, fields["fit"], rtol=0, atol=1e-8 * np.ptp(fields["fit"]))
    assert_allclose(se * 244.8556 / model.sigma_, fields["se"], rtol=1e-6)
    assert model.df_ == pytest.approx(610.96, abs=0.005)
    assert model.sigma_ == pytest.approx(250.829, abs=0.0005)


@pytest.mark.parametrize("smoothing", [0, 1e-4])
@pytest.mark.parametrize(
    ("d", "order", "kernel", "inverse_theta"),
    [
        (1, 1, "linear", 2),
        (1, 2, "cubic", 12),
        (2, 2, "thin_plate_spline", 8 * np.pi),
        (3, 2, "linear", 8 * np.pi),
        (3, 3, "cubic", 96 * np.pi),
        (4, 3, "thin_plate_spline", 64 * np.pi**2),
    ],
)
def test_matches_scipy(d, order, kernel, inverse_theta, smoothing):
    X, y = scattered(30 * d, d, noise=0.01)
    points = scattered(50, d, seed=1)[0]
    peer = RBFInterpolator(X, y, kernel=kernel, degree=order - 1, smoothing=smoothing * inverse_theta)
    model = ThinPlateSpline(smoothing=smoothing, order=order, solver="dense").fit(X, y)
    if (d, order, smoothing) == (1, 2, 0):  # SciPy 1.18 is itself out by 1e-8 here
        peer = CubicSpline(*np.array([X[:, 0], y])[:, X[:, 0].argsort()], bc_type="natural")
        points = np.clip(points[:, 0], X.min(), X.max())
    assert_allclose(model.predict(points), peer(points), rtol=0, atol=1e-8)
