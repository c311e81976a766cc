"""What the recorded cases leave out: other inputs against the twin, the mended defects, and bad arguments."""

import numpy as np
import pytest
from samples import scattered, wave
from shepard import layouts, twin
from strewn import TooLargeError, sheppack

RANDOM = np.random.default_rng(0)


def quadratic(n=200, fit=sheppack.qshep2, counts=(13, 19)):
    """The arguments of an evaluator in the plane, after the point."""
    sites, f = scattered(n)
    nr = int(np.sqrt(n / 3))
    nodes = (*sites.T.copy(), f)
    return [*nodes, nr, *fit(*nodes, *counts, nr)[:-1]]


@pytest.mark.parametrize(
    ("routine", "sites", "counts"),
    [
        ("qshep2", RANDOM.permutation(layouts.lattice(9) * 8), (40, 7, 4)),
        ("qshep2", layouts.tracks(4, 20), (5, 19, 6)),
        ("qshep2", layouts.tracks(2, 200), (13, 19, 6)),
        ("qshep2", layouts.clusters(150), (39, 40, 1)),
        ("qshep2", layouts.ring(50), (6, 3, 3)),
        ("cshep2", RANDOM.permutation(layouts.lattice(9) * 8), (9, 30, 5)),
        ("cshep2", layouts.tracks(5, 25), (10, 12, 3)),
        ("qshep3", RANDOM.permutation(layouts.lattice(5, 3) * 4), (38, 32, 3)),
        ("qshep3", layouts.lattice(5, 3), (9, 1, 2)),
        ("qshepm", RANDOM.permutation(layouts.lattice(5, 3) * 4), (98, 100, 2)),
        ("qshepm", layouts.tracks(3, 20, 1e-4), (5, 30, 4)),
        ("qshepm", RANDOM.random((60, 8)), (50, 10, 1)),
    ],
)
def test_polynomial_fits_equal_the_twin(routine, sites, counts):
    f = wave(sites)
    rsq, a, ier = twin.polynomial_fit(routine, sites, f, *counts)
    if routine == "qshepm":
        _, code, state = sheppack.qshepm(sites.T, f, *counts)
        radii, coefficients = state.rsq, state.a.T
    else:
        *_, radii, coefficients, code = getattr(sheppack, routine)(*sites.T, f, *counts)
    assert code == ier
    if ier == 0:
        np.testing.assert_array_equal(radii, np.sqrt(rsq) if routine == "cshep2" else rsq)
        np.testing.assert_allclose(coefficients, a, rtol=0, atol=1e-8 * np.abs(a).max())


@pytest.mark.parametrize("routine", ["lshep", "rlshep", "ripple"])
@pytest.mark.parametrize(("m", "n"), [(1, 30), (2, 6), (2, 40), (4, 25)])
def test_linear_fits_equal_the_twin(routine, m, n):
    sites, f = scattered(n, m, noise=0.05, seed=m)
    got = sheppack.ripple(sites.T, f) if routine == "ripple" else sheppack.lshep(sites.T, f, routine == "rlshep")
    a, rw, ier = twin.linear_fit(routine, sites, f)
    np.testing.assert_allclose(got.a, a, rtol=0, atol=1e-9 * np.abs(a).max())
    np.testing.assert_allclose(got.rw, rw, rtol=1e-14)
    assert got.ier == ier


def test_lshep_gives_repeated_nodes_no_weight():
    sites = RANDOM.integers(5, size=(60, 2)).astype(float)
    f = RANDOM.random(60)
    got = sheppack.lshep(sites.T, f)
    a, rw, ier = twin.linear_fit("lshep", sites, f)
    np.testing.assert_allclose(got.a, a, atol=1e-13)
    np.testing.assert_array_equal(got.rw, rw)
    assert got.ier == ier == 2
    assert (rw == 0).any()
    for site, value in zip(sites, sheppack.lshepval(sites.T, sites.T, f, *got[:2]).value, strict=True):
        assert value in f[(sites == site).all(axis=1)] or not rw[(sites == site).all(axis=1)].any()


def test_the_first_node_to_fail_sets_the_code():
    line = np.column_stack([np.linspace(5, 6, 60), np.zeros(60)])
    cloud = RANDOM.random((3000, 2))
    cloud[1] = cloud[0]
    for parts, ier in (((line, cloud), 3), ((cloud, line), 2)):
        sites = np.vstack(parts)
        assert sheppack.qshep2(*sites.T, wave(sites), 13, 19, 10).ier == ier


def test_lshepval_breaks_ties_by_node_number():
    x = np.array([[0, 1, 0, -1, 5], [1, 0, -1, 0, 5]])
    value, ier = sheppack.lshepval([0, 0], x, [1, 2, 6, 100, 1000], np.zeros((2, 5)), np.full(5, 0.1))
    assert (value, ier) == (3, 1)


@pytest.mark.parametrize(("d", "n", "m"), [(1, 300, 5000), (2, 3000, 40), (2, 400, 20_000), (5, 600, 3000)])
def test_evaluation_equals_the_twin_at_any_density(d, n, m, vector_variant):
    sites = scattered(n, d, seed=3)[0] ** (2 if d == 2 else 1)
    f, points = wave(sites), RANDOM.uniform(-0.1, 1.1, (m, d))
    rmax, ier, state = sheppack.qshepm(sites.T, f, d * (d + 3), 15, 3)
    assert ier == 0
    values = sheppack.qsmval(points.T, sites.T, f, 3, rmax, state)
    for point, value in zip(points[:: m // 40], values[:: m // 40], strict=True):
        assert value == pytest.approx(twin.blend(point, sites, f, np.sqrt(state.rsq), state.a.T, 2) or 0, abs=1e-10)
        assert value == sheppack.qsmval(point, sites.T, f, 3, rmax, state)
        assert value == sheppack.qsmval(point, sites.T.copy(), f, 3, rmax, state._replace(a=np.asfortranarray(state.a)))


@pytest.mark.parametrize("distance", [1e-2, 1e-8, 1e-15])
def test_derivatives_keep_their_digits_beside_a_node(distance, vector_variant):
    for degree, fit, evaluator in ((2, sheppack.qshep2, sheppack.qs2grd), (3, sheppack.cshep2, sheppack.cs2hes)):
        arguments = quadratic(100, fit, (17, 19))
        x, y, f, *_, radii, a = arguments
        point = np.array([x[3] + distance, y[3] - distance / 2])
        first, second = twin.exact_derivatives(point, np.c_[x, y], f, radii ** ((degree - 1) / 2), a, degree)
        derivatives = evaluator(*point, *arguments)[1:-1]
        np.testing.assert_allclose(derivatives, (first + second)[: len(derivatives)], rtol=0, atol=1e-11)


def test_the_rim_of_the_only_radius_is_inside():
    arguments = quadratic(20)
    x, y, f, *_, rsq, a = arguments
    x[0], y[0], rsq[0] = 0, 50, np.nextafter(4, 5)
    q, qx, _, ier = sheppack.qs2grd(2.0, 50.0, *arguments)
    assert (q, qx, ier) == (pytest.approx(f[0] + 4 * a[0, 0] + 2 * a[3, 0]), pytest.approx(4 * a[0, 0] + a[3, 0]), 0)


def test_the_last_bit_of_a_radius_decides_at_every_vector_level(vector_variant):
    """Each point lies on its own node's circle. A fused multiply-add would round many of the distances otherwise."""
    random = np.random.default_rng(0)
    x, y = np.indices((20, 20)).reshape(2, -1) + 0.1 * random.random((2, 400))
    px, py = np.array([x, y]) + random.uniform(-0.2, 0.2, (2, 400))
    *cells, _, a, ier = sheppack.qshep2(x, y, x * y, 13, 19, 6)
    assert ier == 0
    squared = (px - x) ** 2 + (py - y) ** 2
    for rsq, expected in (squared, 2), (np.nextafter(squared, 1), 0):
        assert np.all(sheppack.qs2grd(px, py, x, y, x * y, 6, *cells, rsq, a)[-1] == expected)


def test_few_points_through_the_cells_equal_many_through_the_tree():
    arguments = quadratic(40_000)
    px, py = RANDOM.uniform(-0.02, 1.02, (2, 200))
    px[0] = 7
    values = sheppack.qs2val(px, py, *arguments)
    assert values[0] == 0
    strided = np.column_stack(arguments[:3]).T
    relaid = [*strided, *(np.ascontiguousarray(part) if np.ndim(part) else part for part in arguments[3:])]
    for given in (arguments, relaid):
        assert [sheppack.qs2val(*point, *given) for point in zip(px, py, strict=True)] == values.tolist()
        for few in (5, 50):
            np.testing.assert_array_equal(sheppack.qs2val(px[:few], py[:few], *given), values[:few])


def test_cells_far_finer_than_the_radii_lose_no_node():
    (x, y, f), (px, py) = np.random.default_rng(3).random((3, 40_000)), np.random.default_rng(4).random((2, 200))
    arguments = x, y, f, 1500, *sheppack.qshep2(x, y, f, 13, 19, 1500)[:-1]
    singly = [sheppack.qs2val(*point, *arguments) for point in zip(px, py, strict=True)]
    assert singly == sheppack.qs2val(px, py, *arguments).tolist()


@pytest.mark.parametrize(("which", "entry"), [(4, -7), (4, 2**31 - 1), (5, 0), (5, 1), (5, 10**6)])
def test_corrupt_cells_are_set_aside(which, entry):
    arguments = quadratic(3000)
    expected = sheppack.qs2grd(0.3, 0.6, *arguments)
    arguments[which][...] = entry
    assert sheppack.qs2grd(0.3, 0.6, *arguments) == expected


@pytest.mark.parametrize("m", [1, 100])
def test_arrays_changed_in_place_are_read_afresh(m):
    arguments = quadratic(3000)
    points = np.random.default_rng(7).random((2, m))
    before = sheppack.qs2val(*points, *arguments)
    arguments[2] += 1
    np.testing.assert_allclose(sheppack.qs2val(*points, *arguments), before + 1)
    arguments[-2][:] = 1e-20
    assert not sheppack.qs2val(*points, *arguments).any()


def test_results_take_the_shape_of_the_points():
    arguments = quadratic(fit=sheppack.cshep2)
    for shape in ((0,), (1,), (2, 3), (8, 0, 2)):
        assert {np.shape(part) for part in sheppack.cs2hes(*RANDOM.random((2, *shape)), *arguments)} == {shape}
    assert [type(part) for part in sheppack.cs2grd(0, np.float32(1), *arguments)] == [float, float, float, int]


@pytest.mark.parametrize("m", [2, 50])
def test_a_point_that_is_not_finite_gives_nan(m):
    values = sheppack.qs2val([np.nan, np.inf, *[0.5] * m], [0.5] * (m + 2), *quadratic())
    np.testing.assert_array_equal(np.isnan(values), np.arange(m + 2) < 2)


@pytest.mark.parametrize(("which", "value"), [(3, 0), (8, 0.0), (9, -1.0), (10, -1.0)])
def test_invalid_arguments_give_zeros(which, value):
    arguments = quadratic(fit=sheppack.cshep2)
    arguments[which] = value
    assert sheppack.cs2hes(0.5, 0.5, *arguments) == (0, 0, 0, 0, 0, 0, 1)
    assert sheppack.cs2val(0.5, 0.5, *arguments) == 0


@pytest.mark.parametrize("which", [0, 1, 2, 4, 5, 11, 12])
def test_wrong_shapes_are_refused(which):
    arguments = quadratic()
    arguments[which] = arguments[which][..., :-1]
    with pytest.raises(ValueError, match="must have shape"):
        sheppack.qs2val(0.5, 0.5, *arguments)


@pytest.mark.parametrize("m", [1, 100])
@pytest.mark.parametrize("which", [0, 2, 11, 12])
def test_nan_among_the_nodes_is_refused(which, m):
    arguments = quadratic(3000)
    point = np.tile([[arguments[0][77]], [arguments[1][77]]], m) + 1e-4
    arguments[which][..., 77] = np.nan
    with pytest.raises(ValueError, match="NaN.* row 77 "):
        sheppack.qs2val(*point, *arguments)


@pytest.mark.parametrize("m", [1, 100])
def test_overflow_is_refused(m):
    arguments = quadratic()
    arguments[-2][:], arguments[-1][:] = 1e4, 1e308
    with pytest.raises(ValueError, match="overflows"):
        sheppack.qs2val(*np.full((2, m), 9.0), *arguments)


def test_fits_refuse_bad_input():
    sites, f = scattered(50)
    with pytest.raises(ValueError, match="f has NaN.* row 0 "):
        sheppack.ripple(sites.T, np.r_[np.inf, f[1:]])
    with pytest.raises(ValueError, match="y has values beyond"):
        sheppack.qshep2(sites[:, 0], sites[:, 1] * 1e200, f, 13, 19, 3)
    with pytest.raises(ValueError, match="must have shape"):
        sheppack.lshep(sites, f)
    with pytest.raises(ValueError, match="nr must be a whole number"):
        sheppack.cshep2(*sites.T, f, 17, 30, 4.08)
    with pytest.raises(TooLargeError, match="cells"):
        sheppack.qshep2(*sites.T, f, 13, 19, 10**6)
    assert sheppack.qshepm(RANDOM.random((13, 200)), np.ones(200), 100, 50, 10).ier == 1
    assert sheppack.lshep(np.empty((0, 50)), f).ier == sheppack.qshep2([], [], [], 5, 1, 1).ier == 1


def test_inputs_stay_as_they_were():
    sites, f = scattered(300, 3)
    for x in (sites.T, sites.T.copy()):
        sheppack.lshepval(x, x, f, *sheppack.lshep(x, f)[:2])
        sheppack.qshepm(x, f, 17, 32, 4)
        np.testing.assert_array_equal(x.T, scattered(300, 3)[0])
