import numpy as np
import pytest
from iterative.layouts import gap
from samples import read_csv
from strewn import InputError, KernelSpline
from strewn.kernels import Matern, Tension

random = np.random.default_rng(0)
PLACES = np.column_stack([random.uniform(-180, 180, 900), np.degrees(np.arcsin(random.uniform(-1, 1, 900)))])


def in_space(places):
    lon, lat = np.radians(places).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


VALUES = np.sin(3 * in_space(PLACES) @ [1, 0.5, -1]) + 0.1 * random.standard_normal(900)


def assert_no_seam_or_pole(model, scale):
    lat, lon = np.linspace(-89, 89, 50), np.linspace(-180, 180, 50)
    east, west = (model.predict(np.column_stack([0 * lat + side, lat])) for side in (180 - 1e-9, -180 + 1e-9))
    assert np.abs(east - west).max() < 1e-7 * scale
    for pole in (90, -90 + 1e-9):
        assert np.ptp(model.predict(np.column_stack([lon, 0 * lon + pole]))) < 1e-7 * scale


@pytest.mark.parametrize("solver", ["dense", "iterative"])
def test_it_is_the_spline_of_the_places_in_space(solver):
    model = KernelSpline(Tension(0.5), sphere=True, smoothing=0.01, solver=solver).fit(PLACES, VALUES)
    twin = KernelSpline(Tension(0.5), smoothing=0.01).fit(in_space(PLACES), VALUES)
    points = PLACES[:40] * 0.9 + [360, 0]
    (found, errors), (expected, exact_errors) = model.predict(points, True), twin.predict(in_space(points), True)
    assert gap(found, expected) < 1e-6 and errors == pytest.approx(exact_errors, rel=0.03)
    differences = [(model.predict(points + step) - model.predict(points - step)) / 2e-4 for step in 1e-4 * np.eye(2)]
    np.testing.assert_allclose(model.gradient(points), np.transpose(differences), atol=1e-7)
    assert_no_seam_or_pole(model, 1)
    assert model.grid(5).dims == ("lat", "lon")


def test_polynomials_are_the_spherical_harmonics():
    harmonic = np.prod(in_space(PLACES)[:, 1:], axis=1) + in_space(PLACES)[:, 2] ** 2
    model = KernelSpline(sphere=True, null_basis=2, smoothing=1e12).fit(PLACES[:99], harmonic[:99])
    assert model.df_ == pytest.approx(9) and gap(model.predict(PLACES), harmonic) < 1e-10


def test_one_place_under_two_names_is_a_replicate():
    places = np.vstack([PLACES[:30], [[180, 5], [-180, 5], [10, 90], [77, 90]]])
    assert KernelSpline(sphere=True, smoothing=0).fit(places, np.append(VALUES[:30], [1, 1, 2, 2])).df_ == 32


@pytest.mark.parametrize(
    ("settings", "places", "message"),
    [
        ({"kernel": Matern([1, 2])}, PLACES, "three axes"),
        ({}, PLACES[:, ::-1], "latitude"),
        ({"sphere": 2}, PLACES, "True"),
    ],
)
def test_refusals(settings, places, message):
    with pytest.raises(InputError, match=message):
        KernelSpline(**{"sphere": True} | settings).fit(places, VALUES)


@pytest.mark.example
def test_every_place_of_the_co2_survey_is_fitted(reference_data):
    lon, lat, co2 = (read_csv(reference_data / "data/co2.csv")[name] for name in ("lon", "lat", "co2"))
    places, kernel = np.column_stack([lon, lat]), Matern(0.3)
    model = KernelSpline(kernel, sphere=True, smoothing=0.1, tol=1e-7).fit(places, co2)
    assert len(places) == 26_633 and model.solver_ == "iterative"
    # The exact spline's coefficients are its residuals over the smoothing, and what they leave is a plane in space.
    left = model.fitted_[::90] - kernel(in_space(places[::90]), in_space(places)) @ (co2 - model.fitted_) / 0.1
    plane = np.column_stack([np.ones(len(left)), in_space(places[::90])])
    assert np.abs(left - plane @ np.linalg.lstsq(plane, left, rcond=None)[0]).max() < 1e-6 * np.ptp(co2)
    assert_no_seam_or_pole(model, np.ptp(co2))
