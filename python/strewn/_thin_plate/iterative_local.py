"""Thin-plate splines of a few dozen sites each, from which the preconditioner and standard errors are built."""

import numpy as np
from scipy.sparse import csr_array

from .._native import core
from .._threads import map_ranges
from .._types import Floats, Ints
from .multipole import Quadtree

CORNERS = 3
_SEARCH_CROWD = 128
_FEWEST_CLUSTERS = 64


def reference_triangle(sites: Floats) -> Ints:
    """Three sites that span a large triangle."""
    x, y = sites.T
    first = np.argmax((x - x.mean()) ** 2 + (y - y.mean()) ** 2)
    x, y = x - x[first], y - y[first]
    second = np.argmax(x**2 + y**2)
    return np.array([first, second, np.argmax(np.abs(x * y[second] - y * x[second]))])


def cluster(sites: Floats, weights: Floats, inertia: float) -> Ints:
    """Labels from 0 for groups of sites whose weighted sum of squares about their centroid is at most ``inertia``.

    However large that is, the centroids keep most of the sites' spread in every direction, so they fix a plane.
    """
    axes = np.array(sites.T, order="C")
    axes -= np.einsum("ai,i->a", axes, weights)[:, None] / weights.sum()
    axes = np.einsum("ab,ai->bi", np.linalg.eigh(np.einsum("ai,bi->ab", axes * weights, axes))[1], axes)
    spread = np.einsum("ai,ai->a", axes * weights, axes)
    limits = np.clip(spread / _FEWEST_CLUSTERS**2, 1e-250, max(inertia, 1e-250))
    scratch = np.empty((len(sites), 2), np.int32, order="F")
    while True:
        labels, _ = core.iterative_clusters(np.asfortranarray(axes / np.sqrt(limits)[:, None]), weights, scratch)
        totals = np.bincount(labels, weights)
        kept = np.array([(np.bincount(labels, weights * axis) ** 2 / totals).sum() for axis in axes])
        if not (short := (kept < 0.9 * spread) & (limits > 1e-250)).any():
            return labels
        limits[short] /= 16


class Hierarchy:
    """The weighted means of clusters of sites, ranked from coarse to fine: each the farthest from those before it.

    A mean stands for an observation at its cluster's centroid. That is exact for planes, and nearly so for any
    surface that is flat across a cluster to within the noise, which ``coarseness`` ≲ 1 ensures.
    """

    def __init__(self, sites: Floats, weights: Floats, smoothing: float, coarseness: float, reach: float) -> None:
        """``reach`` is how much searches prefer coarse sites: 0 takes the nearest, 1 half as many from each octave."""
        n = len(sites)
        labels = cluster(sites, weights, coarseness * smoothing) if smoothing else np.arange(n, dtype=np.int32)
        totals = np.bincount(labels, weights)
        shares = weights / totals[labels]
        centroids = np.column_stack([np.bincount(labels, shares * axis) for axis in sites.T])
        self._tree = tree = Quadtree(centroids, _SEARCH_CROWD)
        place = np.empty(len(totals), np.int32)
        place[tree.order] = np.arange(len(totals), dtype=np.int32)
        self.labels, self.centroids, self.totals = place[labels], tree.sites, totals[tree.order]
        self.means = csr_array((shares, self.labels, np.arange(n + 1, dtype=np.int32)), (n, len(totals))).T
        self.nuggets = smoothing / self.totals
        self._corners = reference_triangle(self.centroids) + 1
        self._geometry = (self._corners, tree.boxes.T, tree.centres.T, tree.widths, tree.sites.T)
        self.ranks, spacings = self._rank()
        handicaps = np.maximum(spacings, 1e-12) ** -reach
        self._search = (self.ranks, handicaps, *core.iterative_earliest(tree.boxes.T, self.ranks, handicaps))

    def _rank(self) -> tuple[Ints, Floats]:
        count = len(self.totals)
        ranks, spacings = np.zeros(count, np.int32), np.zeros(count)
        gaps, box_gaps = np.full(count, 1e300), np.full(len(self._tree.boxes), 1e300)

        def work(part: slice) -> None:
            core.iterative_rank(part.start + 1, part.stop, *self._geometry, gaps, box_gaps, ranks, spacings)

        map_ranges(work, count, 50_000, 1)  # in turn, with a chance for Ctrl-C between
        return ranks, spacings

    def splines(
        self, points: Floats, neighbours: int, workers: int, *, before: Ints | None = None, derivative: int = 0
    ) -> tuple[Ints, Floats, Floats]:
        """At each point, the smoothing spline of its best neighbours among the means (those ranked ``before``).

        Returns the means used (m, s), their weights for the value (m, 1, s) or the gradient (m, 2, s), and the
        variance of the value's error (m,), in units in which an observation's is smoothing/weight.
        """
        m, slots = len(points), neighbours + CORNERS
        columns, variances = np.empty((m, slots), np.int32), np.empty(m)
        weights = np.empty((m, 1 + derivative, slots))
        limits = np.full(m, len(self.totals) + 1, np.int32) if before is None else before

        def work(part: slice) -> None:
            core.iterative_local(
                *(*self._geometry, *self._search, self.nuggets, points[part].T, limits[part]),
                *(columns[part].T, weights[part].T, variances[part]),
            )

        map_ranges(work, m, 1024, workers)
        return columns, weights, variances
