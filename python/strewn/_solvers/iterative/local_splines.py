"""Thin-plate splines of a few dozen sites each, from which the preconditioner and standard errors are built."""

from typing import NamedTuple

import numpy as np

from strewn._base.native import core
from strewn._base.threads import map_ranges
from strewn._base.types import Floats, Ints
from strewn._data.quadtree import Quadtree

CORNERS = 3
_SEARCH_CROWD = 128
_LEAST_INERTIA = 1e-250


def reference_triangle(sites: Floats) -> Ints:
    """Three sites that span a large triangle."""
    x, y = sites.T
    first = np.argmax((x - x.mean()) ** 2 + (y - y.mean()) ** 2)
    x, y = x - x[first], y - y[first]
    second = np.argmax(x**2 + y**2)
    return np.array([first, second, np.argmax(np.abs(x * y[second] - y * x[second]))])


class Clusters(NamedTuple):
    """A cluster's weighted mean stands for an observation at its centroid.

    That is exact for planes, and nearly so for a surface that is flat across the cluster to within the noise.
    """

    labels: Ints  # (n,), from 0
    centroids: Floats
    totals: Floats  # of the weights


def cluster(sites: Floats, weights: Floats, inertia: float, fewest: int = 64) -> Clusters:
    """Group sites so that each group's weighted sum of squared distances from its centroid is at most ``inertia``.

    However large that is, there are about ``fewest`` groups or more, and their centroids keep most of the sites'
    spread in every direction, so they fix a plane.
    """
    if inertia == 0 or len(sites) <= fewest:
        return Clusters(np.arange(len(sites), dtype=np.int32), sites, weights)
    axes = np.array(sites.T, order="C")
    axes -= np.einsum("ai,i->a", axes, weights)[:, None] / weights.sum()
    axes = np.einsum("ab,ai->bi", np.linalg.eigh(np.einsum("ai,bi->ab", axes * weights, axes))[1], axes)
    spread = np.einsum("ai,ai->a", axes * weights, axes)
    limits = np.clip(spread / fewest**2, _LEAST_INERTIA, max(inertia, _LEAST_INERTIA))
    scratch = np.empty((len(sites), 2), np.int32, order="F")
    while True:
        labels, _ = core.iterative_clusters(np.asfortranarray(axes / np.sqrt(limits)[:, None]), weights, scratch)
        totals = np.asarray(np.bincount(labels, weights), float)
        kept = np.array([(np.bincount(labels, weights * axis) ** 2 / totals).sum() for axis in axes])
        if not (short := (kept < 0.9 * spread) & (limits > _LEAST_INERTIA)).any():
            shares = weights / totals[labels]
            return Clusters(labels, np.column_stack([np.bincount(labels, shares * axis) for axis in sites.T]), totals)
        limits[short] /= 16


class Hierarchy:
    """Clusters ranked from coarse to fine, each the farthest from those before it, and renumbered for searching.

    ``reach`` is how much searches prefer coarse ones: 0 takes the nearest, 1 half as many from each coarser octave.
    """

    def __init__(self, clusters: Clusters, smoothing: float, reach: float) -> None:
        self._tree = tree = Quadtree(clusters.centroids, _SEARCH_CROWD)
        place = np.empty_like(tree.order)
        place[tree.order] = np.arange(len(place), dtype=np.int32)
        self.labels, self.centroids, self.totals = place[clusters.labels], tree.sites, clusters.totals[tree.order]
        self.nuggets = smoothing / self.totals
        self._corners = reference_triangle(self.centroids) + 1
        self._geometry = (self._corners, tree.boxes.T, tree.centres.T, tree.widths, tree.sites.T)
        self.ranks, spacings = self._rank()
        distance_factors = np.maximum(spacings, 1e-12) ** -reach
        self._search = (
            self.ranks,
            distance_factors,
            *core.iterative_earliest(tree.boxes.T, self.ranks, distance_factors),
        )

    def voids(self) -> Floats:
        return self._tree.voids()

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
