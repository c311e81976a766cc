"""The fit and its surface, against the dense twin, published figures and exact properties."""

import pickle

import numpy as np
import pytest
import strewn
from natural.layouts import LAYOUTS, SQUARE, circle, close_pairs, grid, tracks, uniform
from natural.twin import Twin
from samples import cobar, read_csv, scattered, wave
from strewn import InputError, NaturalNeighborSpline, StrewnWarning
from strewn._data.tessellation import box_around
from strewn._solvers.sparse import PRECONDITIONERS


class Problem:
    """Noisy weighted data on a layout, with points all over its window."""

    def __init__(self, layout):
        random = np.random.default_rng(0)
        self.sites = layout(25, random)
        self.y = wave(self.sites) + 0.1 * random.standard_normal(len(self.sites))
        self.weights = random.uniform(0.5, 2, len(self.sites))
        self.twin = Twin(self.sites, box_around(self.sites))
        self.points = self.twin.window[0] + random.random((12, 2)) * np.ptp(self.twin.window, axis=0)
        self.interpolant = np.array([self.twin.interpolant(point) for point in self.points])
        self.gaps = np.array([self.twin.gap_variance(point) for point in self.points])

    def fit(self, **settings):
        return NaturalNeighborSpline(**settings).fit(self.sites, self.y, self.weights)

    def assert_surface(self, model, jets, tolerance):
        expected = self.interpolant @ jets.ravel()
        np.testing.assert_allclose(model.predict(self.points), expected, atol=tolerance * np.abs(expected).max())


@pytest.fixture(scope="module", params=LAYOUTS)
def problem(request):
    return Problem(request.param)


@pytest.mark.parametrize("solver", ["cholesky", "cg"])
@pytest.mark.parametrize(("smoothing", "rss"), [(1, 20.108307), (10, 109.825043)])
def test_cobar(solver, smoothing, rss):
    sites, width = cobar()
    model = NaturalNeighborSpline(smoothing=smoothing, solver=solver).fit(sites, width)
    assert model.solver_ == solver
    assert np.sum((model.predict(sites) - width) ** 2) == pytest.approx(rss, abs=1e-6)


@pytest.mark.parametrize("solver", ["cholesky", "cg"])
@pytest.mark.filterwarnings("ignore:.*very close to others")
def test_interpolant_matches_the_twin(problem, solver):
    model, jets = problem.fit(smoothing=0, solver=solver), problem.twin.interpolate(problem.y)
    problem.assert_surface(model, jets, 1e-8)
    np.testing.assert_array_equal(model.predict(problem.sites), problem.y)
    assert model.roughness_ == pytest.approx(problem.twin.roughness(jets), rel=1e-8)


@pytest.mark.parametrize("smoothing", [1e-14, 1e-8, 1e-4, 0.1, 100, 1e12])
def test_smoother_matches_the_twin(problem, smoothing):
    model = problem.fit(smoothing=smoothing)
    smoother, spread = problem.twin.smoother(smoothing, problem.weights)
    problem.assert_surface(model, smoother @ problem.y, 1e-8)
    problem.assert_surface(problem.fit(smoothing=smoothing, solver="cg"), smoother @ problem.y, 1e-6)
    np.testing.assert_allclose(model.leverage_, smoother[::3].diagonal(), atol=1e-6)
    exact = model.sigma_ * np.sqrt(np.sum((problem.interpolant @ spread) ** 2, axis=1) + problem.gaps / smoothing)
    np.testing.assert_allclose(model.predict(problem.points, return_std=True)[1], exact, rtol=5e-3)
    at_sites = model.sigma_ * np.sqrt(model.leverage_ / problem.weights)
    np.testing.assert_allclose(model.predict(problem.sites, return_std=True)[1], at_sites, rtol=1e-9)
    if smoothing < 1:  # beyond that the twin's own rounding shows
        assert model.roughness_ == pytest.approx(problem.twin.roughness(smoother @ problem.y), rel=1e-6)


def test_gradient_is_the_derivative_of_predict(problem):
    model = problem.fit(smoothing=1e-4)
    points = np.vstack([problem.points, problem.sites[-5:], problem.sites[-5:] + 1e-12])
    differences = [(model.predict(points + step) - model.predict(points - step)) / 2e-8 for step in 1e-8 * np.eye(2)]
    np.testing.assert_allclose(model.gradient(points), np.transpose(differences), atol=1e-4)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("smoothing", [0, 1e-3, "gml"])
@pytest.mark.filterwarnings("ignore::strewn.StrewnWarning")
def test_planes_are_exact_up_to_the_windows_edge(layout, smoothing):
    sites = layout(100, np.random.default_rng(1))
    model = NaturalNeighborSpline(smoothing=smoothing, window=SQUARE).fit(sites, 3 + sites @ [2, -1])
    points = grid(400, None)
    np.testing.assert_allclose(model.predict(points), 3 + points @ [2, -1], atol=1e-12)
    np.testing.assert_allclose(model.gradient(points) - [2, -1], 0, atol=1e-7)


@pytest.mark.parametrize("layout", [uniform, tracks, close_pairs])
@pytest.mark.filterwarnings("ignore:repeated sites")
@pytest.mark.filterwarnings("ignore:.*very close to others")
def test_both_limits_of_smoothing_with_many_sites(layout):
    random = np.random.default_rng(2)
    sites = layout(3000, random)
    y = wave(sites) + 0.1 * random.standard_normal(len(sites))
    basis = np.column_stack([np.ones(len(sites)), sites])
    plane = basis @ np.linalg.lstsq(basis, y, rcond=None)[0]
    heavy, heavier, extreme = (NaturalNeighborSpline(smoothing=s).fit(sites, y) for s in (1e7, 1e8, 1e300))
    np.testing.assert_allclose(extreme.fitted_, plane, atol=1e-7)  # a few of the tracks' sites are pooled
    # What is left beyond the plane falls in proportion.
    np.testing.assert_allclose(heavy.fitted_ - extreme.fitted_, 10 * (heavier.fitted_ - extreme.fitted_), atol=1e-11)
    assert heavy.df_ - 3 == pytest.approx(10 * (heavier.df_ - 3), rel=1e-3)
    light, none = (NaturalNeighborSpline(smoothing=s).fit(sites, y) for s in (1e-300, 0))
    points = 0.5 + 0.5 * (random.random((200, 2)) - 0.5)
    np.testing.assert_allclose(light.predict(points), none.predict(points), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("preconditioner", PRECONDITIONERS)
@pytest.mark.parametrize("smoothing", [0, 1e-3])
def test_every_preconditioner_finds_the_same_surface(preconditioner, smoothing):
    sites, y = scattered(100, noise=0.1)
    direct = NaturalNeighborSpline(smoothing=smoothing, solver="cholesky").fit(sites, y)
    iterated = NaturalNeighborSpline(smoothing=smoothing, solver="cg", preconditioner=preconditioner).fit(sites, y)
    np.testing.assert_allclose(iterated.predict(circle(50)), direct.predict(circle(50)), atol=1e-6)


@pytest.mark.parametrize(
    ("preconditioner", "smoothing", "published"),
    [("diagonal", 0, 84), ("block-diagonal", 0, 48), ("ssor", 0, 34), ("block-ssor", 0, 24), ("ic", 50 / 10_000, 283)],
)
def test_iteration_counts_beside_stones(preconditioner, smoothing, published):
    model = NaturalNeighborSpline(smoothing=smoothing, solver="cg", preconditioner=preconditioner)
    assert model.fit(*scattered(10_000)).n_iter_ <= 1.3 * published


def test_an_interpolants_errors_are_the_limit_of_light_smoothing():
    problem = Problem(uniform)
    light = problem.fit(smoothing=1e-9)
    for smoothing in 0, 1e-40, 1e-15:
        model = problem.fit(smoothing=smoothing)
        np.testing.assert_allclose(model.predict(problem.points, True), light.predict(problem.points, True), rtol=0.01)
        assert model.gcv_ == pytest.approx(light.gcv_, rel=0.01)
        assert model.predict(problem.sites, True)[1].max() < 1e-4


def test_replicates_act_as_weights():
    sites, y = scattered(60, noise=0.1)
    repeated = NaturalNeighborSpline(smoothing=1e-3).fit(np.vstack([sites, sites[:5] + 1e-10]), np.r_[y, y[:5] + 0.2])
    twice = np.arange(60) < 5
    weighted = NaturalNeighborSpline(smoothing=1e-3).fit(sites, y + 0.1 * twice, 1 + twice)
    np.testing.assert_allclose(repeated.predict(circle(20)), weighted.predict(circle(20)), atol=1e-8)
    assert repeated.df_ == pytest.approx(weighted.df_)
    with pytest.warns(StrewnWarning, match="averaged"):
        NaturalNeighborSpline(smoothing=0).fit(np.vstack([sites, sites[:5]]), np.r_[y, y[:5] + 0.2])


def test_a_turned_and_moved_window_gives_the_same_surface():
    sites, y = scattered(80, noise=0.1)
    window, points = circle(9, 0.9), circle(30, 0.8)

    def moved(xy):
        return 10 * xy @ [[0.6, 0.8], [-0.8, 0.6]] + [5e5, 6e6]

    here = NaturalNeighborSpline(smoothing=1e-3, window=window).fit(sites, y)
    there = NaturalNeighborSpline(smoothing=0.1, window=moved(window)).fit(moved(sites), y)
    np.testing.assert_allclose(there.predict(moved(points), True), here.predict(points, True), atol=1e-7)
    assert np.isfinite(there.predict(moved((window + np.roll(window, 1, axis=0)) / 2))).all()


@pytest.mark.parametrize("smoothing", [0, 1e-3])
def test_outside_the_window_is_nan(smoothing):
    ring = [*circle(12, 0.8).tolist(), [1.3, 0.5]]
    window = {"type": "Polygon", "coordinates": [ring]}
    model = NaturalNeighborSpline(smoothing=smoothing, window=window).fit(*scattered(50, noise=0.1))
    outside = [[1.3 + 1e-9, 0.5], [-1e308, 1e308]]
    assert np.isnan(model.predict(outside, return_std=True)).all()
    assert np.isnan(model.gradient(outside)).all()
    np.testing.assert_array_equal(np.isnan(model.grid(shape=(3, 3))), [[1, 0, 1], [0, 0, 0], [1, 0, 1]])


def test_bad_windows_are_named():
    sites, y = scattered(20)
    sites[7], y[2] = 2, np.nan
    with pytest.raises(InputError, match=r"outside it in row 7 "):
        NaturalNeighborSpline(window=SQUARE, missing="drop").fit(sites, y)
    with pytest.raises(InputError, match="convex"):
        NaturalNeighborSpline(window=[[-1, -1], [9, -1], [3, 3], [-1, 9]], missing="drop").fit(sites, y)


@pytest.mark.parametrize(("units", "message"), [([1, 1e-12], "rescale"), (1e120, "units"), (1e-120, "units")])
def test_unworkable_units_are_refused(units, message):
    sites, y = scattered(20)
    with pytest.raises(InputError, match=message):
        NaturalNeighborSpline().fit(sites * units, y)


def test_a_point_gives_the_same_bits_in_any_company():
    sites = grid(2500, None)
    model = NaturalNeighborSpline(smoothing=1e-5).fit(sites, wave(sites))
    points = grid(99**2, None)
    order = np.random.default_rng(0).permutation(len(points))
    np.testing.assert_array_equal(model.predict(points[order], True), np.array(model.predict(points, True))[:, order])


def test_a_loaded_model_rebuilds_its_tessellation(tmp_path):
    model = NaturalNeighborSpline().fit(*scattered(100, noise=0.1))
    model.save(tmp_path / "model.npz")
    for copy in strewn.load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model)):
        np.testing.assert_array_equal(copy.predict(circle(9), True), model.predict(circle(9), True))


@pytest.mark.filterwarnings("ignore::strewn.StrewnWarning")
def test_glacier_contours_predict_one_another(reference_data):
    table = read_csv(reference_data / "data/glacier.csv")
    sites, height, held = np.column_stack([table["x"], table["y"]]), table["z"], np.arange(len(table)) % 10 == 0
    model = NaturalNeighborSpline(df=2000).fit(sites[~held], height[~held])
    assert np.sqrt(np.mean((model.predict(sites[held]) - height[held]) ** 2)) < 0.1 * np.diff(np.unique(height)).min()
