"""A sparse approximate inverse of the spline's equations, for any radial kernel, smoothing and layout of sites."""

import copy
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from strewn._base.native import core
from strewn._base.threads import map_ranges, map_tasks
from strewn._base.types import Floats, Ints

from .local_splines import Clusters, Field, Hierarchy, cluster

# These trade the set-up against iterations, and come from trials on the layouts of tests/iterative.
_NEIGHBOURS = {1: 8, 2: 24, 3: 56}  # in each contrast, by the dimension
_SLOPE_NEIGHBOURS = {1: 5, 2: 9, 3: 16}  # that give a cluster's slope
_COARSENESS = 1.0  # a cluster's allowance over the smoothing: at 1, the surface bends across it by about the noise
_REACH = 1.0  # see Hierarchy
# Far neighbours pull each cluster's slope a little towards theirs. Among this many sites those pulls add up and
# slow the solve, so the neighbours are then the nearest, and the corners count only where those fix no slope.
_MANY_SITES, _CORNER_NUGGET = 200_000, 1e3
_ROWS_A_TASK = 1 << 13
_MOST_GHOSTS = 30_000


def _rows(columns: Ints, entries: Floats, width: int) -> csr_array:
    starts = np.arange(0, columns.size + 1, columns.shape[1], dtype=np.int32)
    return csr_array((entries.ravel(), columns.ravel(), starts), (len(columns), width))


def solver_for_definite(matrix: csr_array) -> Callable[[Floats], Floats]:
    options = {"SymmetricMode": True}
    return splu(csc_array(matrix), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve


def _contrasts(hierarchy: Hierarchy, workers: int) -> list[csr_array]:
    """Each mean less the spline of its coarser neighbours, over the standard error of that; in blocks of rows."""
    corners, neighbours = hierarchy.field.unpenalised, _NEIGHBOURS[hierarchy.centroids.shape[1]]
    later = np.flatnonzero(hierarchy.ranks > corners).astype(np.int32)
    columns = np.empty((len(later), 1 + neighbours + corners), np.int32)
    entries = np.empty(columns.shape)

    def work(part: slice) -> None:
        rows = later[part]
        columns[part, 0] = rows
        columns[part, 1:], weights, variances = hierarchy.splines(
            hierarchy.centroids[rows], neighbours, 1, before=hierarchy.ranks[rows]
        )
        entries[part, 0] = 1 / np.sqrt(variances + hierarchy.nuggets[rows])
        entries[part, 1:] = -entries[part, :1] * weights[:, 0]

    map_ranges(work, len(later), 256, workers)
    # Each block adds a whole vector to a product, so they are few.
    size = max(len(later) // 8 + 1, _ROWS_A_TASK)
    return map_ranges(lambda part: _rows(columns[part], entries[part], len(hierarchy.ranks)), len(later) or 1, size, 1)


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
        self._use(_contrasts(hierarchy, workers))
        self._unobserved: Callable[[list[Floats]], list[Floats]] | None = None
        # Of W⁻¹M.
        self.trace = sum(
            np.einsum("i,i->", rows.data, rows.data / hierarchy.totals[rows.indices]) for rows in self._contrasts
        )
        self._planes: _Planes | None = None
        if count < len(sites):
            self.trace += self._fit_planes(hierarchy, sites, weights) / smoothing

    def _use(self, contrasts: list[csr_array]) -> None:
        self._contrasts, self._transposed = contrasts, [rows.T for rows in contrasts]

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
        from_means = _rows(np.repeat(columns, d, axis=0), slopes, count)
        self._planes = _Planes(shared, from_means, from_means.T, offsets, weights / self._smoothing)
        trace, over_totals = float(len(sites) - count), slopes / hierarchy.totals[columns][:, None]
        for a, b in itertools.combinations_with_replacement(range(d), 2):
            inertia = np.bincount(labels, weights * offsets[:, a] * offsets[:, b])[shared]
            trace += (1 + (a != b)) * np.einsum("i,ij,ij->", inertia, slopes[:, a], over_totals[:, b])
        return trace

    def with_ghosts(self) -> "MultiscaleBasis":
        """A costlier basis for sites strung along wavering tracks. Its ``trace`` is not known.

        Such sites tell the slope across their track only jointly, from far more of them than a contrast holds.
        Unobserved points in the voids beside them carry that slope instead, and are then eliminated exactly.
        """
        plain, count = self._hierarchy, len(self._hierarchy.totals)
        ghosts = plain.voids()[:_MOST_GHOSTS]
        if not len(ghosts):
            return self
        everything = np.vstack([plain.centroids, ghosts])
        totals = np.concatenate([plain.totals, np.full(len(ghosts), np.inf)])
        hierarchy = Hierarchy(
            plain.field, Clusters(np.arange(len(totals)), everything, totals), self._smoothing, _REACH
        )
        blocks = _contrasts(hierarchy, self._workers)
        sides = [rows[:, hierarchy.labels[count:]] for rows in blocks]
        solve = solver_for_definite(sum(side.T @ side for side in sides))

        def eliminate(contrasts: list[Floats]) -> list[Floats]:
            heights = solve(np.sum([side.T @ part for side, part in zip(sides, contrasts, strict=True)], axis=0))
            return [part - side @ heights for side, part in zip(sides, contrasts, strict=True)]

        stronger = copy.copy(self)
        stronger._use([rows[:, hierarchy.labels[:count]] for rows in blocks])
        stronger._unobserved, stronger.trace = eliminate, np.nan
        return stronger

    def __matmul__(self, residuals: Floats) -> Floats:
        """(n, k) to (n, k)"""
        labels, count, k = self._labels, len(self._hierarchy.totals), residuals.shape[1]
        means = core.iterative_means(count, labels, self._shares, residuals).T
        contrasts = map_tasks(lambda rows: rows @ means, self._contrasts, self._workers)
        if self._unobserved is not None:
            contrasts = self._unobserved(contrasts)
        coarse = sum(map_tasks(lambda i: self._transposed[i] @ contrasts[i], range(len(contrasts)), self._workers))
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
