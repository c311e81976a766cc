"""Splines of a few dozen sites each, from which the preconditioner and standard errors are built."""

import math
from typing import NamedTuple

import numpy as np

from strewn._base.caching import lazy
from strewn._base.native import check, core
from strewn._base.threads import map_ranges
from strewn._base.types import Floats, Ints
from strewn._data.box_tree import BoxTree
from strewn._data.quadtree import Quadtree
from strewn._solvers.profile import Profile

_SEARCH_CROWD, _SEARCH_LEAF = 128, 24  # sites about a leaf of the quadtree, and in one of the other tree
_LEAST_INERTIA = 1e-250
_STEPS_A_DOUBLING = 4  # as in fortran/iterative/clusters.f90
_THIN_PLATE_BENDING = math.log(4) / (2 * math.pi)  # the variance of its second difference over a unit step


class Field(NamedTuple):
    """The random field whose best predictor is the spline, but for any trend beyond a plane."""

    profile: Profile
    unpenalised: int  # 0, 1 for a constant, or d + 1 for a plane

    @classmethod
    def of_degree(cls, profile: Profile, degree: int, dimension: int) -> "Field":
        return cls(profile, (0, 1, 1 + dimension)[min(degree, 1) + 1])

    def null(self, points: Floats) -> Floats:
        return np.column_stack([np.ones(len(points)), points])[:, : self.unpenalised]

    def bending(self, steps: Floats) -> Floats:
        """The variance of a second difference: how far the field is from flat. For the thin plate it is steps²."""
        zero, one, two = self.profile.at(np.multiply.outer([0, 1, 2], steps))
        return np.maximum(6 * zero - 8 * one + 2 * two, 16 * np.finfo(float).eps * np.abs(zero)) / _THIN_PLATE_BENDING

    @property
    def is_smooth(self) -> bool:
        """Smoother than a thin plate, within a small part of its length."""
        near, farther = self.bending(np.array([0.01, 0.02]))
        return bool(farther > 4.5 * near)


def reference_simplex(sites: Floats, count: int) -> Ints:
    """Sites that span a large simplex: each is the farthest from the plane through those before."""
    axes = np.array(sites.T, order="C")
    axes -= axes.mean(axis=1, keepdims=True)
    corners = np.zeros(count, np.int32)
    for corner in range(count):
        corners[corner] = np.einsum("ai,ai->i", axes, axes).argmax()
        farthest = axes[:, corners[corner]].copy()
        if corner == 0:
            axes -= farthest[:, None]
        elif corner < count - 1:
            axes -= np.outer(farthest / (farthest @ farthest), np.einsum("a,ai->i", farthest, axes))
    return corners


def _in_space(points: Floats) -> Floats:
    """With three coordinates, as the compiled routines take them."""
    padded = np.zeros((*points.shape[:-1], 3))
    padded[..., : points.shape[-1]] = points
    return padded


class Clusters(NamedTuple):
    """A cluster's weighted mean stands for an observation at its centroid.

    That is exact for planes, and nearly so for a surface that is flat across the cluster to within the noise.
    """

    labels: Ints  # (n,), from 0
    centroids: Floats
    totals: Floats  # of the weights


def cluster(
    field: Field, sites: Floats, weights: Floats, allowance: float, fewest: int = 64, *, lenient: bool = False
) -> Clusters:
    """Group sites so that each group's weight, times the field's bending over its radius, is at most ``allowance``.

    However large that is, there are about ``fewest`` groups or more, and their centroids keep most of the sites'
    spread in every direction, so they fix a plane. ``lenient`` allows up to a hundred times more where the field is
    rougher than a thin plate: what it does within a group is then much like noise.
    """
    (n, d), total = sites.shape, weights.sum()
    if allowance == 0 or n <= fewest:
        return Clusters(np.arange(n, dtype=np.int32), sites, weights)
    axes = np.array(sites.T, order="C")
    axes -= np.einsum("ai,i->a", axes, weights)[:, None] / total
    axes = np.einsum("ab,ai->bi", np.linalg.eigh(np.einsum("ai,bi->ab", axes * weights, axes))[1], axes)
    spread = np.einsum("ai,ai->a", axes * weights, axes)
    allowed = _inertias_allowed(field, allowance, weights.min(), total, float(np.abs(axes).max()), lenient)
    caps, scratch = np.ones(3), np.empty((n, 2), np.int32, order="F")
    caps[:d] = np.maximum(np.minimum(spread / fewest ** (1 + 2 / d), allowed.max()), _LEAST_INERTIA)
    while True:
        labels, _ = core.iterative_clusters(_in_space(axes.T).T, weights, caps, weights.min(), allowed, scratch)
        totals = np.asarray(np.bincount(labels, weights), float)
        kept = np.array([(np.bincount(labels, weights * axis) ** 2 / totals).sum() for axis in axes])
        if not (short := (kept < 0.9 * spread) & (caps[:d] > _LEAST_INERTIA)).any():
            shares = weights / totals[labels]
            return Clusters(labels, np.column_stack([np.bincount(labels, shares * axis) for axis in sites.T]), totals)
        caps[:d][short] /= 16


def _inertias_allowed(
    field: Field, allowance: float, lightest: float, total: float, extent: float, lenient: bool
) -> Floats:
    """For groups of rising weight. An inertia is a weight times a mean squared radius."""
    steps = np.arange(2 + int(_STEPS_A_DOUBLING * math.log2(total / lightest)))
    weights, radii = lightest * 2 ** (steps / _STEPS_A_DOUBLING), extent * 2.0 ** np.arange(-40, 4, 0.5)
    bending = np.log(np.maximum(field.bending(radii), 1e-300))
    if lenient:
        exponents = np.gradient(bending, np.log(radii))
        bending -= math.log(10) * np.clip(2 - exponents, 0, 2)
    bending = np.maximum.accumulate(bending) + 1e-12 * np.arange(len(radii))
    # Beyond the table the bending is taken to go as the square, as the thin plate's does.
    wanted = math.log(allowance) - np.log(weights)
    logs = 2 * np.interp(wanted, bending, np.log(radii)) + wanted - np.clip(wanted, bending[0], bending[-1])
    return np.maximum(np.exp(np.minimum(logs + np.log(weights), 600)), _LEAST_INERTIA)


def _search_tree(points: Floats, fineness: int = 1) -> Quadtree | BoxTree:
    if points.shape[1] == 2:
        return Quadtree(points, _SEARCH_CROWD // fineness)
    return BoxTree(points, _SEARCH_LEAF // fineness)


class Hierarchy:
    """Clusters ranked from coarse to fine, each the farthest from those before it, and renumbered for searching.

    ``reach`` is how much searches prefer coarse ones: 0 takes the nearest, and in the plane 1 takes half as many
    from each coarser octave.
    """

    def __init__(self, field: Field, clusters: Clusters, smoothing: float, reach: float) -> None:
        points, h = clusters.centroids, field.unpenalised
        self.field, self._smoothing, d = field, smoothing, points.shape[1]
        self._tree = tree = _search_tree(points)
        place = np.empty_like(tree.order)
        place[tree.order] = np.arange(len(place), dtype=np.int32)
        self.labels, self.centroids, self.totals = place[clusters.labels], tree.sites, clusters.totals[tree.order]
        self.nuggets = smoothing / self.totals
        corners, boxes = np.ones(4, np.int32), np.ascontiguousarray(tree.boxes[:, :4]).T
        corners[:h] += reference_simplex(self.centroids, h)
        self._geometry = (h, corners, 2**d, boxes, _in_space(tree.centres).T, tree.widths, _in_space(tree.sites).T)
        self.ranks, spacings = self._rank()
        factors = np.maximum(spacings / tree.widths[0], 1e-13) ** -reach
        self._search = (self.ranks, factors, *core.iterative_earliest(h, 2**d, boxes, self.ranks, factors))
        step = np.median(spacings) + 1e-13 * tree.widths[0]
        self._kernel = (int(field.profile.family), field.profile.tables.T, field.bending(step) / (2 * np.pi * step**2))

    @lazy
    def _ones(self) -> Floats:
        return np.ones(len(self.totals) + len(self._tree.boxes))

    def voids(self, fineness: int = 1) -> Floats:
        return _search_tree(self.centroids, fineness).voids()

    def with_ghosts(self, ghosts: Floats, reach: float) -> "Hierarchy":
        """These centroids and then more points, taken as exact. Its ``labels`` are of both, in that order."""
        totals = np.concatenate([self.totals, np.full(len(ghosts), np.inf)])
        everything = Clusters(np.arange(len(totals)), np.vstack([self.centroids, ghosts]), totals)
        return Hierarchy(self.field, everything, self._smoothing, reach)

    def _rank(self) -> tuple[Ints, Floats]:
        count = len(self.totals)
        ranks, spacings = np.zeros(count, np.int32), np.zeros(count)
        boxes = self._tree.boxes
        gaps, box_gaps = np.full(count, 1e300), np.where(boxes[:, 1] < boxes[:, 0], -1, 1e300)

        def work(part: slice) -> None:
            core.iterative_rank(part.start + 1, part.stop, *self._geometry, gaps, box_gaps, ranks, spacings)

        map_ranges(work, count, 50_000, 1)  # in turn, with a chance for Ctrl-C between
        return ranks, spacings

    def splines(
        self, points: Floats, neighbours: int, workers: int, *, before: Ints | None = None, derivative: int = 0
    ) -> tuple[Ints, Floats, Floats]:
        """At each point, the smoothing spline of its best neighbours among the means (those ranked ``before``).

        Returns the means used (m, s), their weights for the value (m, 1, s) or the gradient (m, d, s), and the
        variance of the value's error (m,), in units in which an observation's is smoothing/weight.
        """
        (m, d), slots = points.shape, neighbours + self.field.unpenalised
        columns, variances = np.empty((m, slots), np.int32), np.empty(m)
        weights = np.empty((m, d if derivative else 1, slots))
        limits = np.full(m, len(self.totals) + 1, np.int32) if before is None else before

        def work(part: slice) -> None:
            core.iterative_local(
                *(*self._kernel, d * derivative, *self._geometry, *self._search, self.nuggets),
                *(_in_space(points[part]).T, limits[part], columns[part].T, weights[part].T, variances[part]),
            )

        map_ranges(work, m, 256, workers)
        return columns, weights, variances

    def krige_patches(
        self,
        ghosts: tuple[Ints, Floats],
        probes: Floats,
        counts: tuple[int, int],
        points: Floats,
        starts: Ints,
        members: Ints,
        variances: Floats,
    ) -> None:
        """For each patch's run of ``members``, fill in the variances given so many sites: the nearest to its first
        probe, and the best neighbours of each other one."""
        own = *self._kernel, *self._geometry, *self._search, self.nuggets, self._ones, *ghosts
        asked = _in_space(probes).T, *counts, points.T, starts, members
        check(core.variance_patches(*own, *asked, variances), "finding standard errors")
