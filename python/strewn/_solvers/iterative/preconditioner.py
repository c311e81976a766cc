"""A sparse approximate inverse of the spline's equations, for any radial kernel, smoothing and layout of sites."""

import copy
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from strewn._base.native import core
from strewn._base.threads import map_tasks
from strewn._base.types import Floats, Ints

from .contrasts import contrasts, sparse_rows
from .local_splines import Field, Hierarchy, cluster

# These trade the set-up against iterations, and come from trials on the layouts of tests/iterative.
_SLOPE_NEIGHBOURS = {1: 5, 2: 9, 3: 16}  # that give a cluster's slope, by the dimension
_COARSENESS = 1.0  # a cluster's allowance over the smoothing: at 1, the surface bends across it by about the noise
_REACH = 1.0  # see Hierarchy
# Far neighbours pull each cluster's slope a little towards theirs. Among this many sites those pulls add up and
# slow the solve, so the neighbours are then the nearest, and the corners count only where those fix no slope.
_MANY_SITES, _CORNER_NUGGET = 200_000, 1e3
_MOST_GHOSTS = 30_000


def solver_for_definite(matrix: csr_array) -> Callable[[Floats], Floats]:
    options = {"SymmetricMode": True}
    return splu(csc_array(matrix), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve


class _Planes(NamedTuple):
    """Of the clusters that hold several sites."""

    clusters: Ints
    slopes: csr_array  # (clusters × d, all clusters): from the means
    transposed: csc_array  # kept, since SciPy takes longer to transpose a small matrix than to apply it
    offsets: Floats  # (n, d), of every site from its centroid
    precisions: Floats


class MultiscaleBasis:
    """M ≈ (K + ρW⁻¹)⁻¹ on the coefficients that annihilate the field's trend, as a sum of squares of local contrasts.

    Like Sibson and Stone's basis, each contrast is a site less a plane-reproducing combination of its neighbours,
    scaled to unit variance. Here the neighbours are coarser sites and the combination is their own spline, which
    makes the contrasts nearly uncorrelated. Where noise outweighs the surface, sites are first replaced by the
    means of clusters, and their departures from each cluster's plane count as pure noise.
    """

    def __init__(self, field: Field, sites: Floats, weights: Floats, smoothing: float, workers: int) -> None:
        self._workers, self._smoothing = workers, smoothing
        reach = 0.0 if smoothing and len(sites) > _MANY_SITES else _REACH
        self._hierarchy = hierarchy = Hierarchy(
            field, cluster(field, sites, weights, _COARSENESS * smoothing, lenient=True), smoothing, reach
        )
        count, self._labels = len(hierarchy.totals), hierarchy.labels
        self._shares = weights / hierarchy.totals.take(self._labels)
        self._use(contrasts(hierarchy, workers))
        self._unobserved: Callable[[list[Floats]], list[Floats]] | None = None
        # Of W⁻¹M.
        self.trace = sum(
            np.einsum("i,i->", rows.data, rows.data / hierarchy.totals[rows.indices]) for rows in self._contrasts
        )
        self._planes: _Planes | None = None
        if count < len(sites):
            self.trace += self._fit_planes(hierarchy, sites, weights) / smoothing

    def _use(self, blocks: list[csr_array]) -> None:
        self._contrasts, self._transposed = blocks, [rows.T for rows in blocks]

    def _fit_planes(self, hierarchy: Hierarchy, sites: Floats, weights: Floats) -> float:
        """Map the means to each cluster's slope at its own sites; return the departures' part of tr ρW⁻¹M."""
        labels, count, d, field = hierarchy.labels, len(hierarchy.totals), sites.shape[1], hierarchy.field
        shared = np.flatnonzero(np.bincount(labels) > 1)
        if len(sites) > _MANY_SITES:
            extra = _CORNER_NUGGET * field.bending(np.ptp(hierarchy.centroids, axis=0).max())
            hierarchy = copy.copy(hierarchy)
            hierarchy.nuggets = hierarchy.nuggets + extra * (hierarchy.ranks <= field.unpenalised)
        columns, slopes, _ = hierarchy.splines(
            hierarchy.centroids[shared], _SLOPE_NEIGHBOURS[d], self._workers, derivative=1
        )
        offsets = sites - hierarchy.centroids.take(labels, axis=0)
        from_means = sparse_rows(np.repeat(columns, d, axis=0), slopes, count)
        self._planes = _Planes(shared, from_means, from_means.T, offsets, weights / self._smoothing)
        trace, over_totals = float(len(sites) - count), slopes / hierarchy.totals[columns][:, None]
        for a, b in itertools.combinations_with_replacement(range(d), 2):
            inertia = np.bincount(labels, weights * offsets[:, a] * offsets[:, b])[shared]
            trace += (1 + (a != b)) * np.einsum("i,ij,ij->", inertia, slopes[:, a], over_totals[:, b])
        return trace

    def with_ghosts(self) -> "MultiscaleBasis":
        """A costlier basis for wavering tracks, from which the ghosts are eliminated. Its ``trace`` is not known."""
        plain, count = self._hierarchy, len(self._hierarchy.totals)
        ghosts = plain.voids()[:_MOST_GHOSTS]
        if not len(ghosts):
            return self
        hierarchy = plain.with_ghosts(ghosts, _REACH)
        blocks = contrasts(hierarchy, self._workers)
        sides = [rows[:, hierarchy.labels[count:]] for rows in blocks]
        precision = sum(side.T @ side for side in sides)
        solve = solver_for_definite(precision)

        def eliminate(parts: list[Floats]) -> list[Floats]:
            heights = solve(np.sum([side.T @ part for side, part in zip(sides, parts, strict=True)], axis=0))
            return [part - side @ heights for side, part in zip(sides, parts, strict=True)]

        stronger = copy.copy(self)
        stronger._use([rows[:, hierarchy.labels[:count]] for rows in blocks])
        stronger._unobserved, stronger.trace = eliminate, np.nan
        return stronger

    def __matmul__(self, residuals: Floats) -> Floats:
        """(n, k) to (n, k)"""
        labels, count, k = self._labels, len(self._hierarchy.totals), residuals.shape[1]
        means = core.iterative_means(count, labels, self._shares, residuals).T
        parts = map_tasks(lambda rows: rows @ means, self._contrasts, self._workers)
        if self._unobserved is not None:
            parts = self._unobserved(parts)
        coarse = sum(map_tasks(lambda i: self._transposed[i] @ parts[i], range(len(parts)), self._workers))
        if (planes := self._planes) is None:
            result = np.zeros(residuals.shape, order="F")
        else:
            slopes = np.zeros((count, planes.offsets.shape[1], k))
            slopes[planes.clusters] = (planes.slopes @ means).reshape(len(planes.clusters), -1, k)
            result, moments = core.iterative_departures(
                labels, planes.offsets.T, planes.precisions, residuals, means.T, slopes.T
            )
            coarse -= planes.transposed @ moments.T[planes.clusters].reshape(-1, k)
        core.iterative_spread(labels, self._shares, np.transpose(coarse), result)
        return result
