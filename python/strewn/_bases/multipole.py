"""Fast multipole sums of the planar thin-plate kernel, r² log r / 8π, to an absolute tolerance."""

from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from strewn._base.caching import lazy
from strewn._base.memory import available_bytes, require_memory
from strewn._base.native import check, core
from strewn._base.threads import map_ranges, map_tasks
from strewn._base.types import Floats, Ints
from strewn._data.quadtree import CROWDED, FIRST, ITSELF, LAST, Quadtree

KERNEL_CONSTANT = 1 / (16 * np.pi)  # of r² log r²

_BOXES_A_TASK = 256
_PAIRS_A_TASK = 1 << 19
_MOST_SERIES_A_TASK = 6000  # up to here, one thread makes them in about the time that another sums the near field
_CROWD_OF_AN_OPERATOR = 400  # stored near fields are cheap to apply, so they are large
_MOST_STORED_BYTES = 2.5e9
_TERMS_OF_A_SLOPE = 40  # differentiating a series multiplies its error by up to its length


@cache
def _tables() -> tuple[Floats, Floats, Floats]:
    return core.multipole_tables()


def columns_at_once(sites: int) -> int:
    """How many sums to take together: they share logarithms, but each has its own series in memory."""
    return min(max(2_000_000 // sites, 1), 16)


class Expansion:
    """The series that give Σ cᵢ E(|x − siteᵢ|), or its gradient, in every box of a tree.

    ``coefficients`` is (k, n), in the tree's order, and ``tolerance`` the absolute error allowed in each of the k
    sums, besides rounding. ``everywhere=False`` serves only the sites themselves.
    """

    def __init__(
        self,
        tree: Quadtree,
        coefficients: Floats,
        tolerance: Floats,
        workers: int,
        *,
        derivative: int = 0,
        everywhere: bool = True,
    ) -> None:
        self._tree, self._derivative = tree, derivative
        self._coefficients = np.ascontiguousarray(KERNEL_CONSTANT * coefficients)
        level_scales = _TERMS_OF_A_SLOPE * tree.widths if derivative else tree.widths**2
        strictness = 1 / np.maximum(tolerance, 1e-300)
        loads, self._terms = core.multipole_loads(tree.boxes.T, self._coefficients.T, level_scales, strictness)
        self._offsets = np.cumsum([0, *(4 * len(coefficients) * tree.counts * self._terms)], dtype=np.int64)
        require_memory(16.0 * self._offsets[-1], "the multipole sum", "use fewer sites or knots=")
        moments = self._gather(workers)
        self._root_moments = moments[: self._offsets[1]].copy()
        self._locals = self._spread(moments, loads, everywhere, workers)

    def at(self, points: Floats) -> Floats:
        """The sums at finite points (m, 2): (m, k), or (m, 2, k) for gradients. Threads may share the work."""
        sums = np.empty((len(points), *[2] * self._derivative, len(self._coefficients)))
        given = *self._arrays, self._coefficients.T, self._root_moments
        check(core.multipole_sums(*given, points.T, sums.reshape(len(points), -1).T), "the multipole sum")
        return sums

    def add_far_field(self, leaves: Ints, sums: Floats) -> None:
        """To ``sums`` (k, n), at the sites of some leaves."""
        core.multipole_add_far_sums(*self._arrays, leaves, sums)

    @property
    def _arrays(self) -> tuple[object, ...]:
        """As the compiled routines take them."""
        tree = self._tree
        layout = (tree.starts[:-1], self._terms, self._offsets[:-1])
        return tree.boxes.T, tree.centres.T, tree.width, tree.sites.T, *layout, self._locals

    def _gather(self, workers: int) -> Floats:
        tree, moments = self._tree, np.empty(self._offsets[-1])
        terms = np.append(self._terms, self._terms[-1])

        def work(level: int, part: slice) -> None:
            core.multipole_upward(
                *(tree.starts[level] + part.start, tree.starts[level] + part.stop - 1),
                *(tree.starts[level : level + 2], terms[level : level + 2]),
                *(tree.boxes.T, tree.centres.T, tree.widths[level], tree.sites.T, self._coefficients.T),
                *_tables()[:2],
                moments[self._offsets[min(level + 1, len(tree.counts) - 1)] :],
                moments[self._offsets[level] :],
            )

        for level in reversed(range(len(tree.counts))):
            map_ranges(partial(work, level), tree.counts[level], _BOXES_A_TASK, workers)
        return moments

    def _spread(self, moments: Floats, loads: Floats, everywhere: bool, workers: int) -> Floats:
        tree, series = self._tree, np.empty(self._offsets[-1])

        def work(level: int, part: slice) -> None:
            above, here = self._offsets[level : level + 2]
            core.multipole_downward(
                *(tree.starts[level] + part.start, tree.starts[level] + part.stop - 1),
                *(tree.starts[level : level + 2], self._terms[level : level + 2], everywhere),
                *(tree.boxes.T, tree.widths[level + 1], loads, *_tables()),
                *(series[above:], moments[here:], series[here:]),
            )

        for level in range(len(tree.counts) - 1):
            map_ranges(partial(work, level), tree.counts[level], _BOXES_A_TASK // 4, workers)
        return series


class KernelMatrix:
    """Repeated products with the kernel between the sites of a tree.

    The entries between near sites are stored, as far as ``spare_bytes`` allow; the rest are worked out each time.
    """

    def __init__(self, tree: Quadtree, spare_bytes: float, workers: int) -> None:
        self._tree, self._workers = tree, workers
        boxes = tree.boxes
        leaves = np.flatnonzero((boxes[:, ITSELF] > 0) & (boxes[:, CROWDED] == 0))
        leaves = leaves[np.argsort(boxes[leaves, FIRST])]
        held = boxes[leaves, LAST] - boxes[leaves, FIRST] + 1
        self._leaves = (leaves + 1).astype(np.int32)
        pairs = core.multipole_near_counts(self._leaves, boxes.T) * held.astype(np.int64)
        self._offsets = np.concatenate([[0], np.cumsum(pairs)])
        cuts = np.unique([*np.searchsorted(self._offsets, range(0, self._offsets[-1], _PAIRS_A_TASK)), len(leaves)])
        self._parts = [slice(start, stop) for start, stop in pairwise(cuts)]
        stored = [part for part in self._parts if 8 * self._offsets[part.stop] <= spare_bytes]
        self._stored = np.empty(self._offsets[stored[-1].stop] if stored else 0)
        map_tasks(lambda part: self._fill(part, self._stored[self._offsets[part.start] :]), stored, workers)

    def _fill(self, part: slice, kernels: Floats) -> Floats:
        status = core.multipole_near_kernels(self._leaves[part], self._tree.boxes.T, self._tree.sites.T, kernels)
        check(status, "the multipole sum")
        return kernels

    def times(self, coefficients: Floats, tolerance: Floats) -> Floats:
        """(k, n) to (k, n), within the tolerance of each row."""
        tree, sums = self._tree, np.empty(coefficients.shape, order="F")
        scaled = np.ascontiguousarray(KERNEL_CONSTANT * coefficients)

        def near(part: slice) -> None:
            start, stop = self._offsets[part.start], self._offsets[part.stop]
            kernels = self._stored[start:] if stop <= len(self._stored) else self._fill(part, np.empty(stop - start))
            status = core.multipole_near_sums(self._leaves[part], tree.boxes.T, scaled.T, kernels, sums)
            check(status, "the multipole sum")

        expand = partial(Expansion, tree, coefficients, tolerance, everywhere=False)
        if len(coefficients) * len(tree.boxes) <= _MOST_SERIES_A_TASK:
            # The levels of a small tree are too short to share out, so the series are one task among the near ones.
            tasks: list[partial[Any]] = [partial(expand, 1), *(partial(near, part) for part in self._parts)]
            map_tasks(lambda task: task(), tasks, self._workers)[0].add_far_field(self._leaves, sums)
        else:
            expansion = expand(self._workers)

            def whole(part: slice) -> None:
                near(part)
                expansion.add_far_field(self._leaves[part], sums)

            map_tasks(whole, self._parts, self._workers)
        return np.ascontiguousarray(sums)


class MultipoleOperator:
    """The kernel among the sites, for the iterative solver, which needs ``reserved_bytes`` for itself."""

    order: Ints
    rounding = KERNEL_CONSTANT / 4

    def __init__(self, sites: Floats, reserved_bytes: float, workers: int) -> None:
        self._tree = Quadtree(sites, _CROWD_OF_AN_OPERATOR)
        self._reserved_bytes = reserved_bytes
        self._workers = workers
        self.order, self.points, self.rows_at_once = self._tree.order, self._tree.sites, columns_at_once(len(sites))

    @lazy
    def _matrix(self) -> KernelMatrix:
        spare = (available_bytes() - self._reserved_bytes) / 2
        return KernelMatrix(self._tree, min(spare, _MOST_STORED_BYTES), self._workers)

    def times(self, coefficients: Floats, tolerance: Floats) -> Floats:
        return self._matrix.times(coefficients, tolerance)
