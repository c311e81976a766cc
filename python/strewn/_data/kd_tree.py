"""The k-d tree of fortran/search, and work shared out over its sites."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from strewn._base.native import check, core
from strewn._base.progress import Progress
from strewn._base.threads import map_ranges, map_tasks
from strewn._base.types import Floats, Ints

Result = TypeVar("Result")

_SITES_A_TASK = 1 << 14


class Tree(NamedTuple):
    """The arrays in Fortran's layout, so that ``*tree`` starts the arguments of a binding."""

    sites: Floats  # (n, d), an axis to a column
    labels: Ints  # (n,) each site's place in the caller's order, from 1
    boxes: Floats
    lowest: Ints

    def arrange(self, rows: Floats) -> Floats:
        """Rows in the caller's order, put in the tree's."""
        return rows.take(self.labels - 1, axis=0)


def bound_tree(sites: Floats, labels: Ints | None = None) -> Tree:
    """The tree over sites as they stand: right for any order, and quick if ``build_tree`` made the order."""
    sites = np.asfortranarray(sites)
    if labels is None:
        labels = np.arange(1, len(sites) + 1, dtype=np.int32)
    return Tree(sites, labels, *core.search_bound(sites, labels, 1 << core.search_depth(len(sites))))


def build_tree(sites: Floats, workers: int) -> Tree:
    """Reorders ``sites`` in place; they must be finite and in Fortran order."""
    n = len(sites)
    labels = np.arange(1, n + 1, dtype=np.int32)
    depth = core.search_depth(n)
    shared_levels = min(depth, (n // _SITES_A_TASK).bit_length(), 7)
    for level in range(shared_levels + 1):
        to_level = level + 1 if level < shared_levels else depth

        def split(node: int, to_level: int = to_level) -> None:
            core.search_split(sites, labels, node, to_level)

        map_tasks(split, range(1 << level, 2 << level), workers)
    return bound_tree(sites, labels)


def map_sites(work: Callable[[int, int], Result], n: int, cost: float, workers: int, task: str) -> list[Result]:
    """Call ``work(first, last)``, counting from 1, over all sites; ``cost`` is a site's in rough operations."""
    with Progress(task) as progress:

        def run(part: slice) -> Result:
            progress.show(f"{part.start / n:.0%}")
            return work(part.start + 1, part.stop)

        return map_ranges(run, n, min(int(2e7 / (cost + 4000)), max(256, n // 16)), workers)


def neighbour_table(tree: Tree, width: int, workers: int) -> Ints:
    """The nearest other sites of each site, (width, n), as places in the tree's order from 1."""
    n, d = tree.sites.shape
    table = np.empty((width, n), np.int32, order="F")

    def fill(first: int, last: int) -> None:
        check(core.search_neighbours(*tree, first, last, table), "the neighbour search")

    map_sites(fill, n, 100 * width * d, workers, "finding neighbours")
    return table
