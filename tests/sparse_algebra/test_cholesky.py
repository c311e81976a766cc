import numpy as np
import pytest
import strewn
from sparse_algebra.graphs import LAYOUTS, delaunay_pattern, graph, matrix_of, pattern_of, random_blocks, rows_of, sites
from strewn._base import memory as _memory
from strewn._solvers.sparse import Pattern, analyse, cholesky, factorise, symbolic


@pytest.fixture
def small_tasks(monkeypatch):
    """Sends small matrices down the paths of large ones."""
    monkeypatch.setattr(symbolic, "_FEWEST_TASK_SITES", 20)
    monkeypatch.setattr(cholesky, "LARGE_FRONT", 3e4)
    monkeypatch.setattr(cholesky, "_SERIAL_SOLVE", 0)


def assert_matches_dense(pattern, xy, b, k=2):
    n, blocks = pattern.sites, random_blocks(pattern, b)
    dense = matrix_of(pattern, blocks).toarray()
    inverse = np.linalg.inv(dense)
    rhs = np.random.default_rng(0).normal(size=(n, b, k))
    factor = factorise(analyse(pattern, xy, 2), blocks, 2)
    np.testing.assert_allclose(factor.solve(rhs, 2).reshape(-1, k), inverse @ rhs.reshape(-1, k), atol=1e-11)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-9)
    selected = inverse.reshape(n, b, n, b)[rows_of(pattern), :, pattern.indices]
    np.testing.assert_allclose(factor.selected_inverse(2), selected, atol=1e-12)


@pytest.mark.parametrize("b", [1, 2, 3])
@pytest.mark.parametrize("n", [3, 9, 200])
def test_every_vector_variant_matches_dense_algebra(vector_variant, n, b):
    xy = sites("uniform", n)
    assert_matches_dense(delaunay_pattern(xy), xy, b)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_tasks_and_lapack_fronts_match_dense_algebra(small_tasks, layout):
    xy, pattern = graph(layout, 300)
    assert_matches_dense(pattern, xy, 3, k=19)


@pytest.mark.parametrize("large", [1e3, 1e30])
def test_fronts_wider_than_a_packed_block(small_tasks, monkeypatch, large):
    monkeypatch.setattr(cholesky, "LARGE_FRONT", large)
    ends = np.random.default_rng(0).integers(330, size=(2, 1300))
    assert_matches_dense(pattern_of(330, *ends), sites("uniform", 330), 3)


@pytest.mark.parametrize(
    ("n", "edges"),
    [
        (1, ([], [])),
        (90, ([], [])),
        (90, (np.arange(89), np.arange(1, 90))),
        (90, (np.zeros(90), np.arange(90))),
        (90, (np.arange(30), np.arange(30, 60))),
        (40, np.triu_indices(40)),
    ],
    ids=["one site", "no edges", "path", "star", "pairs", "clique"],
)
@pytest.mark.parametrize("spread", [0, 1e300])
def test_odd_graphs_and_useless_coordinates(small_tasks, n, edges, spread):
    assert_matches_dense(pattern_of(n, *edges), spread * sites("uniform", n), 2)


def test_results_do_not_depend_on_workers(small_tasks):
    xy = sites("clustered", 3000)
    pattern = delaunay_pattern(xy)
    blocks, rhs = random_blocks(pattern, 3), np.ones((3000, 3))
    results = []
    for workers in 1, 5:
        factor = factorise(analyse(pattern, xy, workers), blocks, workers)
        results.append((factor.solve(rhs, workers), factor.selected_inverse(workers), factor.log_determinant))
    np.testing.assert_equal(*results)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_ordering_needs_less_work_than_georges_on_a_mesh(layout):
    n = 10_000
    xy, pattern = graph(layout, n)
    pivots, border = analyse(pattern, xy).tree[:, [symbolic.PIVOTS, symbolic.BORDER]].T.astype(float)
    assert np.sum(pivots * (pivots**2 / 3 + pivots * border + border**2)) < 2 * 829 / 84 * n**1.5


@pytest.mark.parametrize("value", [-1.0, 0.0, np.nan, np.inf])
@pytest.mark.parametrize("place", [0, -1])
def test_a_bad_pivot_is_reported(small_tasks, value, place):
    xy = sites("uniform", 900)
    pattern = delaunay_pattern(xy)
    blocks, plan = random_blocks(pattern, 3), analyse(pattern, xy)
    blocks[np.flatnonzero(rows_of(pattern) == pattern.indices)[plan.order[place]], 2, 2] = value
    with pytest.raises(strewn.SolverError, match="not positive definite"):
        factorise(plan, blocks, 2)


def test_memory_is_refused_beforehand(monkeypatch):
    xy = sites("uniform", 900)
    pattern = delaunay_pattern(xy)
    plan = analyse(pattern, xy)
    monkeypatch.setattr(_memory, "_NEGLIGIBLE_BYTES", 0)
    monkeypatch.setattr(_memory, "available_bytes", lambda: 8 * 9 * plan.stored_blocks)
    factorise(plan, random_blocks(pattern, 1))
    with pytest.raises(strewn.TooLargeError, match="sparse factorisation needs"):
        factorise(plan, random_blocks(pattern, 3))


@pytest.mark.parametrize(
    ("indptr", "indices"),
    [
        ([0], []),
        ([0, 2, 3], [0, 1, 1]),
        ([0, 1, 3], [0, 0, 1]),
        ([0, 1, 2], [1, 0]),
        ([0, 2, 4], [1, 0, 0, 1]),
        ([0, 2, 3], [0, 7, 1]),
        ([0, 2, 3], [-1, 0, 1]),
        ([0, 9, 2], [0, 1]),
    ],
)
def test_a_malformed_pattern_is_refused(indptr, indices):
    with pytest.raises(strewn.InputError, match="pattern"):
        Pattern(np.array(indptr), np.array(indices))
