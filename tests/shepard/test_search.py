import numpy as np
import pytest
from shepard import layouts, twin
from strewn._data.kd_tree import bound_tree, build_tree, neighbour_table

RANDOM = np.random.default_rng(0)
SITES = {
    "line": RANDOM.random((300, 1)),
    "plane": RANDOM.random((700, 2)),
    "nine dimensions": RANDOM.random((300, 9)),
    "clusters": layouts.clusters(600, 3),
    "lattice": RANDOM.permutation(layouts.lattice(9, 3) * 8),
    "repeats": RANDOM.integers(3, size=(500, 2)).astype(float),
    "one place": np.ones((200, 2)),
}


@pytest.mark.parametrize("name", SITES)
@pytest.mark.parametrize("arranged", [True, False])
def test_neighbours_equal_a_full_search(name, arranged):
    sites = SITES[name]
    tree = build_tree(np.array(sites, order="F"), 1) if arranged else bound_tree(sites)
    np.testing.assert_array_equal(tree.sites, tree.arrange(sites))
    expected = np.array([twin.neighbours(sites, label - 1) for label in tree.labels])
    for width in (1, 20, len(sites) - 1):
        found = tree.labels[neighbour_table(tree, width, 2).T - 1] - 1
        np.testing.assert_array_equal(found, expected[:, :width])


def test_each_split_is_at_the_median_whatever_the_workers():
    sites = RANDOM.random((70_001, 2))
    one, three = (build_tree(np.array(sites, order="F"), workers) for workers in (1, 3))
    np.testing.assert_array_equal(one.labels, three.labels)
    left_low, right_low, left_high, right_high = one.boxes[:, :, 1:]
    assert (left_high <= right_low).any(axis=0).all()
