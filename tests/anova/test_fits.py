import io
import pickle

import numpy as np
import pandas as pd
import pytest
import strewn
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from strewn import AnovaSpline, InputError, SolverError, StrewnWarning
from strewn._fitting.criteria import CRITERIA
from strewn._solvers.multi_penalty.equations import pose
from strewn._solvers.multi_penalty.newton import Objective


def table(n, seed):
    random = np.random.default_rng(seed)
    a, b = random.random((2, n))
    a[:2] = b[2:4] = 0, 1
    columns = {"g": random.choice(["oak", "ash", "élm"], n), "t": 1990 + random.integers(7, size=n)}
    return pd.DataFrame({"a": a, "b": b, "lon": 360 * random.random(n), "lat": 160 * random.random(n) - 80, **columns})


X, P = table(120, 0), table(25, 1)
NOISE = np.random.default_rng(2).normal(size=120)
TRUTH = (np.sin(5 * X.a) + np.cos(4 * X.b) + 2 * np.sin(4 * X.a) * np.sin(5 * X.b)).to_numpy()
Y = TRUTH + 0.3 * NOISE
OUTCOMES = {
    "gaussian": Y,
    "binomial": np.random.default_rng(3).binomial(6, expit(TRUTH)) / 6,
    "poisson": np.random.default_rng(3).poisson(6 * np.exp(TRUTH)) / 6,
}


def cubic(first, second):
    """The kernel in Bernoulli polynomials, and that of the trend."""
    x, z = np.asarray(first)[:, None] - 0.5, np.asarray(second) - 0.5
    gap = np.abs(x - z) - 0.5
    return (x**2 - 1 / 12) * (z**2 - 1 / 12) / 4 - (gap**4 - gap**2 / 2 + 7 / 240) / 24, x * z


def tensor_product(rows):
    """The five kernels of a * b between the data and these rows, and the unpenalised functions there."""
    (a, trend_a), (b, trend_b) = cubic(X.a, rows.a), cubic(X.b, rows.b)
    x, z = rows.a - 0.5, rows.b - 0.5
    return np.array([a, b, a * trend_b, trend_a * b, a * b]), np.column_stack([1 + 0 * x, x, z, x * z])


def bordered(smoothing, weights):
    kernels, null = tensor_product(X)
    return np.block(
        [[np.tensordot(1 / smoothing, kernels, 1) + np.diag(1 / weights), null], [null.T, np.zeros((4, 4))]]
    )


def test_fit_components_and_errors_match_twin(vector_variant):
    smoothing, weights = np.array([1e-3, 2e-3, 1e-4, 3e-4, 1e-6]), 1 + X.a.to_numpy()
    model = AnovaSpline("a * b", smoothing=smoothing).fit(X, Y, weights)
    assert model.parts_ == ["a", "b", "a:linear(b)", "linear(a):b", "a:b"]
    inverse = np.linalg.inv(bordered(smoothing, weights))
    coefficients = inverse[:, :120] @ Y
    kernels, null = tensor_product(P)
    (a, trend_a), (b, trend_b) = (map(np.diag, cubic(column, column)) for column in (P.a, P.b))
    priors = np.array([a, b, a * trend_b, trend_a * b, a * b])
    values, errors = model.components(P, return_std=True)
    values["all"], errors["all"] = model.predict(P, return_std=True)
    terms = {"(intercept)": ([], [0]), "a": ([0], [1]), "b": ([1], [2]), "a:b": ([2, 3, 4], [3])}
    for label, (parts, columns) in {**terms, "all": (range(5), range(4))}.items():
        shares = np.isin(range(5), parts) / smoothing
        cross = np.vstack([np.tensordot(shares, kernels, 1), (null * np.isin(range(4), columns)).T])
        assert_allclose(values[label], coefficients @ cross, atol=1e-9)
        variance = shares @ priors - (cross * (inverse @ cross)).sum(axis=0)
        assert_allclose(errors[label], model.sigma_ * np.sqrt(variance), rtol=1e-7)
    c = coefficients[:120]
    assert_allclose(model.roughness_, tensor_product(X)[0] @ c @ c / smoothing**2, rtol=1e-7)
    assert_allclose(model.leverage_, 1 - np.diag(inverse)[:120] / weights, atol=1e-9)


@pytest.mark.parametrize(
    ("formula", "columns", "other"),
    [
        ("lon", ["lon"], strewn.ThinPlateSpline),
        ("plane(lon, lat)", ["lon", "lat"], strewn.ThinPlateSpline),
        ("sphere(lon, lat)", ["lon", "lat"], strewn.SphericalSpline),
    ],
)
def test_one_term_is_the_ordinary_spline(formula, columns, other):
    y = np.sin(np.radians(2 * X.lon)) + X.lat / 50 + 0.3 * NOISE
    points = P.assign(lon=1.5 * P.lon - 90)  # beyond the data, too
    model, plain = AnovaSpline(formula).fit(X, y), other().fit(X[columns], y)
    assert model.smoothing_[0] == pytest.approx(plain.smoothing_, rel=1e-3)
    assert model.roughness_[0] == pytest.approx(plain.roughness_, rel=1e-3)
    assert_allclose(model.predict(points, return_std=True), plain.predict(points[columns], return_std=True), atol=5e-4)


@pytest.mark.parametrize("knots", [None, 50])
def test_factor_and_ordinal_have_their_penalties(knots, vector_variant):
    g, t = (np.eye(7)[np.unique(column, return_inverse=True)[1]] for column in (X.g, X.t))
    design, penalty = np.hstack([g[:, :3], t]), np.zeros((10, 10))
    differences = np.diff(np.eye(7), 2, axis=0)
    penalty[:3, :3], penalty[3:, 3:] = 5 * np.eye(3), 2 * differences.T @ differences
    model = AnovaSpline("factor(g) + ordinal(t)", smoothing={"ordinal(t)": 2, "factor(g)": 5}, knots=knots).fit(X, Y)
    assert_allclose(model.fitted_, design @ np.linalg.solve(design.T @ design + penalty, design.T @ Y), atol=1e-10)


def test_components_meet_their_side_conditions():
    model = AnovaSpline("ordinal(t) * sphere(lon, lat) + a * factor(g)", smoothing=1e-2).fit(X, Y)
    place = {"lon": 10, "lat": 20, "a": 0.3, "g": "ash", "t": 1991}
    by_year = model.components({**place, "t": np.arange(1990, 1997)})
    by_level = model.components({**place, "g": ["oak", "ash", "élm"]})
    nodes, weights = np.polynomial.legendre.leggauss(300)
    along = model.components({**place, "a": (nodes + 1) / 2})
    sums = [by_year[label].sum() for label in ("ordinal(t)", "ordinal(t):sphere(lon, lat)")]
    sums += [by_level[label].sum() for label in ("factor(g)", "a:factor(g)")]
    sums += [weights @ along[label] for label in ("a", "a:factor(g)")]
    assert_allclose([*sums, model.components(X)["sphere(lon, lat)"].sum()], 0, atol=1e-7)


@pytest.mark.parametrize("knots", [None, 30])
@pytest.mark.parametrize("rule", CRITERIA)
def test_derivatives_of_the_criteria(knots, rule):
    surface = AnovaSpline("a * b", knots=knots, smoothing=1.0).fit(X, Y)._fit
    design = surface.layout.design(surface.pooled, knots and surface.centres, 1)
    problem = pose(design, surface.pooled.values[:, 0], surface.pooled.weights, 0.5, 125)
    logs, moves = np.array([5.0, 6, 7, 8, 11]), 1e-4 * np.eye(5)
    slopes, bends = problem.scores(np.exp(logs)).derivatives()
    ahead, behind = ([problem.scores(np.exp(logs + sign * move)) for move in moves] for sign in (1, -1))
    for found, read in [(slopes, lambda s: s.values), (bends, lambda s: s.derivatives()[0])]:
        differences = [(np.array(read(p)) - read(m)) / 2e-4 for p, m in zip(ahead, behind, strict=True)]
        assert_allclose(np.moveaxis(differences, 0, 1), found, atol=1e-6)
    scores = problem.scores(np.exp(logs))
    for known_scale in (False, True):
        objective = Objective(CRITERIA[rule], known_scale, 1.4)
        rises = [objective.of(p, 125, 4)[0] - objective.of(m, 125, 4)[0] for p, m in zip(ahead, behind, strict=True)]
        assert_allclose(objective.of(scores, 125, 4)[1] @ slopes, np.array(rises) / 2e-4, atol=1e-5)


@pytest.mark.parametrize("rule", ["gcv", "gml"])
def test_no_smoothing_nearby_scores_better(rule):
    def score(smoothing):
        matrix = bordered(smoothing, np.ones(120))
        residual = np.linalg.inv(matrix)[:120, :120]
        if rule == "gml":
            return 116 * np.log(Y @ residual @ Y) + np.linalg.slogdet(matrix)[1]
        return 120 * np.log(np.sum((residual @ Y) ** 2) / (116 - 1.4 * (116 - np.trace(residual))) ** 2)

    chosen = AnovaSpline("a * b", smoothing=rule).fit(X, Y).smoothing_
    nearby = [score(chosen * np.exp(step * move)) for step in (-8, -0.05, 0.05, 8) for move in np.eye(5)]
    assert min(nearby) > score(chosen) - 1e-5


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_families_solve_the_penalised_likelihood(family):
    y = OUTCOMES[family]
    model = AnovaSpline("a * b", family=family).fit(X, y, 6)
    linear, mean = sum(model.components(X).values()), model.predict(X)
    assert_allclose(mean, expit(linear) if family == "binomial" else np.exp(linear))
    assert np.std(linear - TRUTH) < TRUTH.std() / 2
    weights = 6 * mean * (1 - mean * (family == "binomial"))
    inverse = np.linalg.inv(bordered(model.smoothing_, weights))[:120, :120]
    working = linear + 6 * (y - mean) / weights
    assert_allclose(working - inverse @ working / weights, linear, atol=1e-6)
    leverage = 1 - np.diag(inverse) / weights
    assert_allclose(model.predict(X, return_std=True)[1], np.sqrt(leverage * weights) / 6, rtol=1e-5)
    assert model.df_ == pytest.approx(leverage.sum(), rel=1e-4)


@pytest.mark.parametrize("family", OUTCOMES)
def test_knots_at_every_row_give_the_exact_fit(family):
    exact, on_knots = (
        AnovaSpline("a * plane(lon, lat) + b", family=family, smoothing=3.0, knots=knots).fit(X, OUTCOMES[family], 6)
        for knots in (None, X)
    )
    assert_allclose(on_knots.predict(P), exact.predict(P), rtol=1e-6, atol=1e-7)
    assert_allclose(on_knots.predict(X, True), exact.predict(X, True), rtol=1e-5, atol=1e-7)
    assert_allclose(on_knots.roughness_, exact.roughness_, rtol=1e-5)
    assert on_knots.df_ == pytest.approx(exact.df_)


def test_trends_alone_are_a_linear_model():
    two = (X.a > 0.5).to_numpy()
    model = AnovaSpline("linear(b) * two").fit({"b": X.b, "two": two}, Y)
    hat = (design := np.column_stack([1 + 0 * X.b, X.b, two, X.b * two])) @ np.linalg.pinv(design)
    assert (model.parts_, model.df_) == ([], 4)
    values, errors = model.predict({"b": X.b, "two": two}, return_std=True)
    assert_allclose(values, hat @ Y)
    assert_allclose(errors, np.sqrt(np.diag(hat) * np.sum((Y - values) ** 2) / 116))


@pytest.mark.parametrize("knots", [None, 25])
def test_units_offsets_order_and_workers_do_not_matter(knots):
    def moved(rows):
        return rows.assign(a=rows.a * 1e4 + 5e8, b=rows.b * 1e-3, lon=rows.lon - 360)

    formula, order = "a * b + factor(g) + sphere(lon, lat)", np.random.default_rng(0).permutation(120)
    model = AnovaSpline(formula, knots=knots, workers=1).fit(X, Y)
    other = AnovaSpline(formula, knots=knots, workers=3).fit(moved(X).iloc[order], 1e6 * Y[order], 1e-9)
    assert_allclose(np.array(other.predict(moved(P), True)) / 1e6, model.predict(P, True), atol=1e-6)


def test_df_interpolation_and_several_responses():
    assert AnovaSpline("a * b", df=20).fit(X, Y).df_ == pytest.approx(20)
    assert AnovaSpline("a + b", df=7, family="poisson").fit(X, OUTCOMES["poisson"]).df_ == pytest.approx(7, rel=1e-4)
    assert_allclose(AnovaSpline("a * b", smoothing=0).fit(X, Y).predict(X), Y, atol=1e-6)
    y = np.column_stack([Y, 3 + 0 * Y, X.a * X.b])
    model = AnovaSpline("a * b").fit(X, y)
    assert model.smoothing_.shape == (5, 3)
    expected = np.column_stack([AnovaSpline("a * b").fit(X, Y).predict(P), 3 + 0 * P.a, P.a * P.b])
    assert_allclose(model.predict(P, return_std=True)[0], expected, atol=1e-9)


def test_missing_entries_and_unseen_levels():
    rows = X.astype({"g": object})
    rows.loc[5, "g"], rows.loc[7, ["g", "a"]] = None, ["yew", np.nan]
    with pytest.raises(InputError, match="column 'g'.*row 5"):
        AnovaSpline("factor(g) + a").fit(rows, Y)
    model = AnovaSpline("factor(g) + a", missing="drop").fit(rows, Y)
    assert_array_equal(model.fitted_, AnovaSpline("factor(g) + a").fit(X.drop([5, 7]), np.delete(Y, [5, 7])).fitted_)
    assert np.isnan(model.predict(rows[4:6])).tolist() == [False, True]
    assert model.predict(rows[:0]).shape == (0,)
    with pytest.raises(InputError, match="level 'yew'"):
        model.predict(rows)


def test_ordinal_text_needs_a_declared_order():
    names = np.array(["none", "low", "fair", "good", "high", "great", "best"])[X.t - 1990]
    with pytest.raises(InputError, match="no order"):
        AnovaSpline("ordinal(t)").fit({"t": names}, Y)
    ordered = pd.Categorical(names, ["none", "low", "fair", "good", "high", "great", "best"], ordered=True)
    found = AnovaSpline("ordinal(t)", smoothing=1).fit({"t": ordered}, Y).predict({"t": names})
    assert_allclose(found, AnovaSpline("ordinal(t)", smoothing=1).fit(X, Y).fitted_)


@pytest.mark.parametrize(("family", "knots"), [("gaussian", None), ("binomial", 20)])
def test_saving_keeps_levels(family, knots):
    formula = "a * factor(g) + ordinal(t) + sphere(lon, lat) + plane(a, b):factor(g)"
    model = AnovaSpline(formula, family=family, knots=knots, smoothing=0.1).fit(X, OUTCOMES[family])
    model.save(file := io.BytesIO())
    file.seek(0)
    for copy in (strewn.load(file), pickle.loads(pickle.dumps(model))):
        assert_array_equal(copy.predict(P, return_std=True), model.predict(P, return_std=True))
        assert copy.summary() == model.summary()


def test_grid_and_plots():
    model = AnovaSpline("a * b").fit(X, Y)
    grid = model.grid(shape=(3, 5))
    assert grid.dims == ("b", "a")
    assert_allclose(grid[1], model.predict({"a": np.linspace(0, 1, 5), "b": 0.5}))
    assert model.plot_gcv().lines
    with pytest.raises(InputError, match="no grid"):
        AnovaSpline("a + factor(g)").fit(X, Y).grid()


def test_automatic_knots_warn_when_they_are_too_few():
    x = np.linspace(0, 1, 2000)
    with pytest.warns(StrewnWarning, match="try knots="):
        AnovaSpline("x").fit({"x": x}, np.sin(100 * x) + np.resize(NOISE, 2000) / 10)


def test_separated_outcomes_are_refused():
    with pytest.raises(SolverError, match="separates"):
        AnovaSpline("a", family="binomial").fit(X, X.a > 0.5)


@pytest.mark.parametrize(
    ("formula", "settings", "rows", "message"),
    [
        ("a", {}, X.to_numpy(), "DataFrame or a dict"),
        ("c", {}, X, "no column 'c'; it has 'a'"),
        ("g", {}, X, r"factor\(g\)"),
        ("a + b", {}, {"a": X.a, "b": X.b[1:]}, "differ in length"),
        ("a + b", {}, X.assign(b=1), "b has only one value"),
        ("a + b", {}, X.assign(b=2 * X.a), "term b is a combination"),
        ("plane(a, b)", {}, X.assign(b=0.3 * X.a), "on a line"),
        ("sphere(lat, lon)", {}, X, "latitudes beyond"),
        ("a", {"family": "binomial"}, X, "0 or 1"),
        ("a", {"family": "poisson"}, X, "count"),
        ("a", {"family": "gamma"}, X, "family must be"),
        ("a * b", {"smoothing": [1, 2]}, X, "5 parts"),
        ("a", {"knots": "adaptive"}, X, "knots must be"),
    ],
)
def test_refusals(formula, settings, rows, message):
    with pytest.raises(InputError, match=message):
        AnovaSpline(formula, **settings).fit(rows, Y)


def five_fold(model, rows, response):
    predicted, fold = np.empty(len(rows)), np.arange(len(rows)) % 5
    for held in (fold == k for k in range(5)):
        predicted[held] = model.fit(rows[~held], rows[response][~held]).predict(rows[held])
    return predicted


def test_lake_acidity(reference_data):
    lakes = pd.read_csv(reference_data / "data" / "lakes.csv")
    predicted = five_fold(AnovaSpline("cal + plane(x, y)"), lakes.assign(cal=np.log(lakes.cal)), "ph")
    assert np.sqrt(np.mean((predicted - lakes.ph) ** 2)) <= 1.05 * 0.280


def test_retinopathy(reference_data):
    patients = pd.read_csv(reference_data / "data" / "wesdr.csv")
    risk = five_fold(AnovaSpline("dur * bmi + gly", family="binomial"), patients, "ret")
    assert -np.mean(np.log(np.where(patients.ret, risk, 1 - risk))) <= 1.02 * 0.572


@pytest.mark.parametrize("kind", ["factor", "ordinal"])
def test_categories_from_pandas_cut_are_levels(kind):
    bands = pd.DataFrame({"g": pd.cut(np.asarray(X["a"]), 4)})
    by_code = AnovaSpline(f"{kind}(g)", smoothing=1.0).fit({"g": bands.g.cat.codes}, Y)
    assert_allclose(AnovaSpline(f"{kind}(g)", smoothing=1.0).fit(bands, Y).predict(bands), by_code.fitted_, atol=1e-10)
