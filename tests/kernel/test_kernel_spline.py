import pickle

import numpy as np
import pytest
import strewn
from samples import cobar, scattered, wave
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist
from scipy.special import gamma, k0, kv
from strewn import InputError, KernelSpline, SolverError, StrewnWarning, ThinPlateSpline
from strewn.kernels import Gaussian, Matern, Multiquadric, Power, Tension
from window.twin import plate

SITES, VALUES = scattered(90, noise=0.1)
POINTS = np.random.default_rng(1).uniform(-0.1, 1.1, (30, 2))
KERNELS = [Gaussian(0.3), Multiquadric([0.2, 0.4]), *(Matern(0.5, nu) for nu in (0.1, 0.5, 1, 1.5, 2.5, 3.7, 20))]
SLANTED = np.array([[0.5, 0.2], [0.2, 0.3]])
KERNELS += [Matern(SLANTED), Tension(0.3), Tension(SLANTED), *(Power(exponent, 2) for exponent in (0.1, 1, 1.9))]


def formula(kernel, a, b):
    inverse = np.linalg.inv(kernel.length if np.ndim(kernel.length) == 2 else np.eye(2) * kernel.length)
    r = cdist(a @ inverse.T, b @ inverse.T)
    if isinstance(kernel, Power):
        return -(r**kernel.exponent)
    if isinstance(kernel, Tension):
        logarithm = np.log((r + (r == 0)) / 2) + np.euler_gamma  # which cancels K₀ at short distances
        return np.where(r > 1e-4, -(k0(r) + logarithm), r**2 / 4 * (logarithm - 1))
    if isinstance(kernel, Matern):
        nu = kernel.smoothness
        x = np.sqrt(2 * nu) * np.where(r > 0, r, 1)
        return np.where(r > 0, 2 ** (1 - nu) / gamma(nu) * x**nu * kv(nu, x), 1)
    return np.exp(-(r**2) / 2) if isinstance(kernel, Gaussian) else -np.sqrt(1 + r**2)


@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
def test_supplied_kernels_match_their_formulas(kernel, vector_variant):
    far = np.outer(np.append(0, np.geomspace(1e-12, 1e3, 600)), [0.6, 0.8])
    np.testing.assert_allclose(kernel(far, far[:3]), formula(kernel, far, far[:3]), rtol=1e-13, atol=2e-14)
    model = KernelSpline(kernel, smoothing=1e-2, null_basis=2).fit(SITES, np.column_stack([VALUES, SITES[:, 0] ** 3]))
    np.testing.assert_allclose(model.predict(SITES), model.fitted_, atol=1e-10)
    differences = [(model.predict(POINTS + step) - model.predict(POINTS - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(model.gradient(POINTS), np.stack(differences, axis=1), atol=2e-6)
    assert np.isfinite(model.gradient(SITES)).all()


@pytest.mark.parametrize("d", [1, 3])
@pytest.mark.parametrize(
    ("kernel", "name", "epsilon", "degree"),
    [(Gaussian(0.2), "gaussian", 5 / np.sqrt(2), -1), (Multiquadric(0.2), "multiquadric", 5, 0)],
)
def test_against_scipy(kernel, name, epsilon, degree, d):
    sites, values = scattered(60, d, noise=0.1)
    points = np.random.default_rng(1).random((20, d))
    theirs = RBFInterpolator(sites, values, kernel=name, epsilon=epsilon, degree=degree, smoothing=1e-3)
    ours = KernelSpline(kernel, null_basis=degree, smoothing=1e-3).fit(sites, values)
    np.testing.assert_allclose(ours.predict(points), theirs(points), atol=1e-9)


def test_with_no_null_space_it_is_a_gaussian_process():
    def kernel(a, b):  # not stationary
        return (1 + a @ b.T) * np.exp(-4 * cdist(a, b) ** 2)

    weights = np.random.default_rng(0).uniform(0.5, 2, len(SITES))
    model = KernelSpline(kernel, null_basis=-1, smoothing="gml").fit(SITES, VALUES, weights)
    points = np.tile(POINTS, (3, 1))
    solved = np.linalg.solve(kernel(SITES, SITES) + np.diag(model.smoothing_ / weights), kernel(SITES, points))
    variance = np.diag(kernel(points, points) - kernel(points, SITES) @ solved) * model.sigma_**2 / model.smoothing_
    np.testing.assert_allclose(model.predict(points, return_std=True), [VALUES @ solved, np.sqrt(variance)], atol=1e-9)


@pytest.mark.parametrize("null_basis", [None, lambda a: np.column_stack([np.ones(len(a)), a])])
def test_the_thin_plate_as_a_users_kernel(null_basis):
    ours, expected = KernelSpline(plate, null_basis=null_basis).fit(SITES, VALUES), ThinPlateSpline().fit(SITES, VALUES)
    for name in ("smoothing_", "df_", "gcv_", "roughness_", "leverage_"):
        np.testing.assert_allclose(getattr(ours, name), getattr(expected, name), rtol=1e-6)
    np.testing.assert_allclose(ours.predict(POINTS, True), expected.predict(POINTS, True), atol=1e-7)
    np.testing.assert_allclose(ours.gradient(POINTS), expected.gradient(POINTS), atol=1e-6)


@pytest.mark.parametrize("name", ["gaussian", "multiquadric", "matern", "tension"])
def test_default_lengths_smooth_and_interpolate_in_any_units(name):
    sites, values = scattered(300, noise=0.1)
    inner = np.random.default_rng(1).uniform(0.1, 0.9, (200, 2))
    model = KernelSpline(name).fit(sites, values)
    assert np.std(model.predict(inner) - wave(inner)) < 0.04
    assert np.std(KernelSpline(name, smoothing=0).fit(sites, wave(sites)).predict(inner) - wave(inner)) < 0.01
    turn = 10 * np.array([[0.8, 0.6], [-0.6, 0.8]])
    moved = KernelSpline(name).fit(sites @ turn + [5e5, 6e6], values)
    np.testing.assert_allclose(moved.predict(inner @ turn + [5e5, 6e6]), model.predict(inner), atol=1e-6)
    assert moved.kernel_.length == pytest.approx(10 * model.kernel_.length)
    mine, widths = cobar()
    np.testing.assert_allclose(KernelSpline(name, smoothing=0).fit(mine, widths).predict(mine), widths, atol=1e-8)


def test_a_length_for_each_axis_answers_the_warning():
    with pytest.warns(StrewnWarning, match=r"Matern\(length=\[...\]\)"):
        KernelSpline("matern", df=20).fit(SITES * [1, 1e4], VALUES)
    stretched = KernelSpline(Matern([0.5, 5e3])).fit(SITES * [1, 1e4], VALUES)
    np.testing.assert_allclose(stretched.fitted_, KernelSpline(Matern(0.5)).fit(SITES, VALUES).fitted_, atol=1e-8)


def test_supplied_kernels_are_saved_and_functions_are_pickled(tmp_path):
    model = KernelSpline(Matern(smoothness=1), null_basis=0).fit(SITES, VALUES)
    model.save(tmp_path / "model.npz")
    loaded = strewn.load(tmp_path / "model.npz")
    assert (loaded.kernel, loaded.kernel_) == (Matern(smoothness=1), model.kernel_)
    np.testing.assert_array_equal(loaded.predict(POINTS, True), model.predict(POINTS, True))
    own = KernelSpline(plate).fit(SITES, VALUES)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(own)).predict(POINTS), own.predict(POINTS))
    with pytest.raises(InputError, match="your own function"):
        own.save(tmp_path / "own.npz")


@pytest.mark.parametrize("smoothing", ["gcv", 0, 1e6])
@pytest.mark.parametrize(
    ("kernel", "null_basis", "message"),
    [
        (cdist, None, "wrong sign"),
        (lambda a, b: np.exp(-cdist(a + 0.1, b)), None, "not symmetric"),
        (lambda a, b: 1.0 * (cdist(a, b) < 0.3), None, "not conditionally positive definite"),
        (plate, 0, "not conditionally positive definite"),
        ("multiquadric", -1, "not conditionally positive definite"),
        (lambda a, b: a @ b.T, None, "adds nothing"),
        (lambda a, b: np.where(cdist(a, b) > 0, 1, np.nan), None, "limit at distance zero"),
        (lambda a, b: cdist(a, b).ravel(), None, "must have shape"),
        ("matern", lambda a: a.T, "must have shape"),
        ("matern", lambda a: a[:, [0, 1, 0]], "column 2 of null_basis"),
        ("matern", -2, "from -1 to 11"),
        ("cubic", None, "one of 'gaussian'"),
        (Gaussian, None, "pass an instance"),
        (Gaussian([1, 2, 3]), None, "3 entries"),
    ],
)
def test_refusals(kernel, null_basis, message, smoothing):
    with pytest.raises(InputError, match=message):
        KernelSpline(kernel, null_basis=null_basis, smoothing=smoothing).fit(SITES, VALUES)


@pytest.mark.parametrize("smoothing", ["gcv", 100])
def test_a_kernel_that_fails_only_among_close_sites(smoothing):
    sites = np.arange(401.0)
    with pytest.raises(InputError, match="not conditionally positive definite"):
        KernelSpline(lambda a, b: 1.0 * (cdist(a, b) < 1.5), smoothing=smoothing).fit(sites, np.sin(sites))


def test_too_flat_a_kernel_does_not_pretend_to_interpolate():
    with pytest.raises(SolverError, match="shorter length"):
        KernelSpline(Gaussian(3), smoothing=0).fit(SITES, VALUES)


@pytest.mark.parametrize(
    "settings",
    [{"smoothness": 50}, {"exponent": 2}, {"exponent": 0}]
    + [{"length": each} for each in (0, np.nan, [[1, 0]], [[1, 2], [2, 1]], [[1, 1], [1, 1]], [[[1]]])],
)
def test_bad_kernel_settings(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        (Power if "exponent" in settings else Matern)(**settings)


def test_tension_is_a_thin_plate_within_its_length():
    plate_fit = ThinPlateSpline(df=30).fit(SITES, VALUES)
    np.testing.assert_allclose(
        KernelSpline(Tension(300), df=30).fit(SITES, VALUES).fitted_, plate_fit.fitted_, atol=1e-5
    )
