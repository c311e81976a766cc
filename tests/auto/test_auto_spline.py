import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from samples import cobar, random_field, rough_in_the_east, scattered, wave
from strewn import AutoSpline, InputError, KernelSpline, SolverError, StrewnWarning, ThinPlateSpline
from strewn._models.kernel_spline.auto import model as module
from strewn.kernels import Gaussian, Matern, Power, Tension


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def turned(lengths, degrees):
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    axes = np.array([[cosine, -sine], [sine, cosine]])
    return axes * lengths @ axes.T


def simulate(kernel, n, noise, seed=0):
    """Sites and their values; then other points, the field there, and what kriging with the true kernel gives."""
    random = np.random.default_rng(seed)
    sites, points = np.split(places := random.random((n + 500, 2)), [n])
    field = random_field(kernel, places, random)
    values = field[:n] + noise * random.standard_normal(n)
    kriged = kernel(points, sites) @ np.linalg.solve(kernel(sites, sites) + noise**2 * np.eye(n), values)
    return sites, values, points, field[n:], kriged


@pytest.mark.parametrize(
    ("smoothness", "degrees", "ratio", "n"),
    [(0.5, 30, 4, 1000), (1.5, 115, 3, 1000), (2.5, 70, 2, 800), (1.5, 0, 1, 380)],
)
def test_a_known_kernel_is_recovered_with_honest_errors(smoothness, degrees, ratio, n):
    sites, values, points, truth, kriged = simulate(Matern(turned([0.3, 0.3 / ratio], degrees), smoothness), n, 0.1)
    model = AutoSpline().fit(sites, values)
    lengths, axes = np.linalg.eigh(np.dot(model.kernel_.length, np.eye(2)))
    assert lengths[1] / lengths[0] == pytest.approx(ratio, rel=0.2)
    assert ratio == 1 or abs(axes[:, 1] @ [np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]) > np.cos(0.1)
    found, errors = model.predict(points, return_std=True)
    assert rms(found - truth) < 1.03 * rms(kriged - truth)
    assert rms((found - truth) / errors) == pytest.approx(1, abs=0.2)


def franke(points):
    x, y = 9 * points.T
    hills = np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4) + np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10)
    return (
        0.75 * hills + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4) - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    )


def ramp(points):
    return points @ [5, 3] + 0.3 * wave(points)


@pytest.mark.parametrize("function", [wave, franke, ramp])
@pytest.mark.parametrize(("n", "noise"), [(60, 0.05), (300, 0.1), (6000, 0.2)])
def test_smooth_functions_lose_little_to_the_thin_plate(function, n, noise):
    random = np.random.default_rng(1)
    sites, points = random.random((n, 2)), random.random((1000, 2))
    values = function(sites) + noise * random.standard_normal(n)
    ours, plate = (
        rms(kind().fit(sites, values).predict(points) - function(points)) for kind in (AutoSpline, ThinPlateSpline)
    )
    assert ours < 1.1 * plate


def test_boreholes_and_unlike_units_need_no_scale():
    random = np.random.default_rng(0)
    sites = np.array([[*collar, depth] for collar in 2000 * random.random((25, 2)) for depth in range(30)])
    points = random.random((500, 3)) * [2000, 2000, 29]
    layers = [np.sin(each @ [0.004, 0, 1] / 3) for each in (sites, points)]
    assert rms(AutoSpline().fit(sites, layers[0] + 0.2 * random.standard_normal(750)).predict(points) - layers[1]) < 0.1
    (sites, values), points = scattered(200, noise=0.1), random.random((500, 2))
    for units in [1, 1e4], [1e-9, 1e3]:
        assert rms(AutoSpline().fit(sites * units, values).predict(points * units) - wave(points)) < 0.04
    with pytest.warns(StrewnWarning, match="anisotropy=True"):
        assert isinstance(AutoSpline(anisotropy=False).fit(sites * [1, 1e4], values).kernel_.length, float)


@pytest.mark.parametrize("noise", [0.02, 1.0], ids=["site by site", "in groups"])
def test_on_a_grid_the_choice_ignores_order_offset_and_unit(noise):
    random, sites = np.random.default_rng(0), np.indices((40, 33)).reshape(2, -1).T / 40
    values, order = random_field(Matern([0.8, 0.4]), sites, random), random.permutation(len(sites))
    values += noise * random.standard_normal(len(sites))
    one = AutoSpline(workers=1).fit(sites, values)
    other = AutoSpline(workers=3).fit(37 * sites[order] + [5e5, 6e6], 1e-3 * values[order] + 20)
    assert_allclose(other.kernel_.length, 37 * np.array(one.kernel_.length), rtol=1e-8)
    found, errors = other.predict(37 * sites[::50] + [5e5, 6e6], return_std=True)
    assert_allclose([1e3 * (found - 20), 1e3 * errors], one.predict(sites[::50], return_std=True), atol=1e-6)


@pytest.mark.parametrize(("n", "d"), [(20, 1), (20, 2), (500, 1), (300, 5), (450, 4), (80, 25)])
def test_any_dimension(n, d):
    sites, values = scattered(n, d, noise=0.05)
    values += 2 * sites[:, 0]
    points = np.random.default_rng(1).random((300, d))
    truth = wave(points) + 2 * points[:, 0]
    assert rms(AutoSpline().fit(sites, values).predict(points) - truth) < (0.8 if n < 100 else 0.1) * truth.std()


@pytest.mark.parametrize("reach", [[180, 80], [0.01, 0.01]], ids=["globe", "field"])
def test_on_the_sphere(reach):
    sites, values = scattered(500, noise=0.05)
    places, values = (
        (2 * sites - 1) * reach + [180, 0],
        values - wave(sites) + np.sin(6.2832 * sites[:, 0]) + 3 * sites[:, 1],
    )
    model = AutoSpline(sphere=True).fit(places[:400], values[:400])
    low, high = model.interval(places[400:])
    assert (
        rms(model.predict(places[400:]) - values[400:]) < 0.08
        and np.mean((low < values[400:]) & (values[400:] < high)) > 0.85
    )
    assert model.plot_variogram(Figure().subplots()).get_xlabel().startswith("chord")


def test_errors_vary_by_region_only_where_the_data_do():
    sites, values = rough_in_the_east(2000)
    model, east = AutoSpline().fit(sites[:1200], values[:1200]), sites[1200:, 0] > 0.5
    found, errors = model.predict(sites[1200:], return_std=True)
    z = (found - values[1200:]) / np.hypot(errors, model.sigma_)
    assert "by region" in model.summary() and rms(errors[east]) > 2 * rms(errors[~east]) and 0.7 < rms(z[east]) < 1.3
    assert "by region" not in AutoSpline().fit(*simulate(Matern(0.2, 0.5), 1200, 0.05)[:2]).summary()


def test_the_choice_is_open_to_inspection():
    sites, values = simulate(Matern(turned([0.3, 0.1], 30), 0.5), 380, 0.1)[:2]
    model = AutoSpline().fit(sites, values)
    first, *others = model.candidates_
    assert first.kernel == model.kernel_ and len(others) == 11 and min(each.deviance for each in model.candidates_) == 0
    assert (
        first.smoothing == pytest.approx(model.smoothing_, rel=0.2, abs=1e-3)
        and 0.8 < first.score / rms(model.loo_residuals_) < 1.5
    )
    twin = KernelSpline(model.kernel_, null_basis=model.null_basis_, smoothing=model.smoothing_).fit(sites, values)
    assert_allclose(twin.predict(sites / 2), model.predict(sites / 2), atol=1e-9)
    assert "° from x" in model.summary() and "among 12 kernels" in model.summary()
    along, along_fit, across, across_fit = model.plot_variogram(Figure().subplots()).lines
    assert abs(float(along.get_label().split("°")[0]) - 30) < 10
    assert np.interp(0.05, *across.get_data()) > 1.4 * np.interp(0.05, *along.get_data())
    for seen, fitted in (along, along_fit), (across, across_fit):
        assert np.median(seen.get_ydata() / fitted.get_ydata()) == pytest.approx(1, abs=0.3)


def test_candidates_keep_what_they_are_given():
    model = AutoSpline(candidates=[Power(0.7), Tension([30, 20]), "gaussian"]).fit(*cobar())
    kernels = [each.kernel for each in model.candidates_]
    assert sorted(type(each).__name__ for each in kernels) == ["Gaussian", "Gaussian", "Power", "Power", "Tension"]
    assert all(each.exponent == 0.7 for each in kernels if isinstance(each, Power))
    assert_allclose(next(each.length for each in kernels if isinstance(each, Tension)), [30, 20])


def test_a_kernel_that_cannot_be_solved_gives_way_to_the_next(monkeypatch):
    fit = module.fit_general

    def fragile(basis, *others):
        if isinstance(basis.function, Gaussian):
            raise SolverError("singular")
        return fit(basis, *others)

    monkeypatch.setattr(module, "fit_general", fragile)
    model = AutoSpline(candidates=["gaussian", Power(1)]).fit(*scattered(100, noise=0.01))
    assert isinstance(model.kernel_, Power) and model.candidates_[0].kernel == model.kernel_
    with pytest.raises(SolverError):
        AutoSpline(candidates="gaussian").fit(*scattered(100, noise=0.01))


def test_covariates_weights_replicates_and_many_responses():
    random = np.random.default_rng(0)
    sites = scattered(150)[0].repeat(2, axis=0)
    heights, weights = np.cos(3 * sites[:, 0]) + random.random(300), random.uniform(1, 9, 300)
    noise = np.geomspace(0.05, 0.4, 9) * random.standard_normal((300, 9)) / np.sqrt(weights)[:, None]
    model = AutoSpline().fit(sites, (wave(sites) + 6 * heights)[:, None] + noise, weights, covariates=heights)
    assert model.covariate_coef_[0] == pytest.approx(np.full(9, 6), abs=0.1)
    assert model.sigma_ == pytest.approx(np.geomspace(0.05, 0.4, 9), rel=0.15)


def test_data_that_leave_no_choice():
    sites, values = scattered(60, noise=1)
    assert AutoSpline().fit(sites, 5 + sites @ [1, 2]).predict([[3, 4]]) == pytest.approx(16, rel=1e-12)
    assert "nothing to choose" in AutoSpline(df=3).fit(sites[:5], values[:5]).summary()
    with pytest.warns(StrewnWarning, match="no spatial pattern"):
        AutoSpline().fit(np.arange(60), np.arange(60) % 2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"candidates": []}, "list of kernels"),
        ({"candidates": [np.dot]}, "use KernelSpline"),
        ({"candidates": ["cubic"]}, "one of 'gaussian'"),
        ({"candidates": [Matern([1, 2, 3])]}, "3 entries"),
        ({"anisotropy": "yes"}, "True or False"),
        ({"null_basis": -1}, "null_basis"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        AutoSpline(**settings).fit(*cobar())
