"""A sparse approximate inverse of the thin-plate system, for any smoothing and any layout of sites."""

import numpy as np
from scipy.sparse import csr_array

from .._threads import map_tasks
from .._types import Floats, Ints
from .iterative_local import CORNERS, Hierarchy, cluster

_NEIGHBOURS = 24
_SLOPE_NEIGHBOURS = 9
_COARSENESS = 1.0
_REACH = 1.0
_ROWS_A_TASK = 1 << 15


def _rows(columns: Ints, entries: Floats, width: int) -> csr_array:
    starts = np.arange(0, columns.size + 1, columns.shape[1], dtype=np.int32)
    return csr_array((entries.ravel(), columns.ravel(), starts), (len(columns), width))


class MultiscaleBasis:
    """M ≈ (K + ρW⁻¹)⁻¹ on the coefficients that annihilate planes, as a sum of squares of local contrasts.

    Like Sibson and Stone's basis, each contrast is a site less a plane-reproducing combination of its neighbours,
    scaled to unit variance. Here the neighbours are coarser sites and the combination is their own spline, which
    makes the contrasts nearly uncorrelated. Where noise outweighs the surface, sites are first replaced by the
    means of clusters, and their departures from each cluster's plane count as pure noise.
    """

    def __init__(self, sites: Floats, weights: Floats, smoothing: float, workers: int) -> None:
        self._workers = workers
        hierarchy = Hierarchy(cluster(sites, weights, _COARSENESS * smoothing), smoothing, _REACH)
        count, self._labels = len(hierarchy.totals), hierarchy.labels
        self._means = _rows(self._labels[:, None], weights / hierarchy.totals[self._labels], count).T
        later = np.flatnonzero(hierarchy.ranks > CORNERS).astype(np.int32)

        def contrasts(rows: Ints) -> tuple[csr_array, float]:
            columns, combination, variances = hierarchy.splines(
                hierarchy.centroids[rows], _NEIGHBOURS, 1, before=hierarchy.ranks[rows]
            )
            columns = np.column_stack([rows, columns])
            entries = np.column_stack([np.ones(len(rows)), -combination[:, 0]])
            entries /= np.sqrt(variances + hierarchy.nuggets[rows])[:, None]
            return _rows(columns, entries, count), np.einsum("ij,ij->", entries, entries / hierarchy.totals[columns])

        # A block of rows adds a whole vector to the product, so the blocks are few.
        blocks = map_tasks(contrasts, np.array_split(later, min(1 + len(later) // 1024, 8)), workers)
        self._contrasts = [(block, block.T) for block, _ in blocks]
        self.trace = sum(trace for _, trace in blocks)  # of W⁻¹M
        self._planes: tuple[csr_array, csr_array] | None = None
        if count < len(sites):
            self._precisions = (weights / smoothing)[:, None]
            self.trace += self._fit_planes(hierarchy, sites, weights) / smoothing

    def _fit_planes(self, hierarchy: Hierarchy, sites: Floats, weights: Floats) -> float:
        """Map the means to each cluster's slope at its own sites; return the departures' part of tr ρW⁻¹M."""
        labels, count = hierarchy.labels, len(hierarchy.totals)
        shared = np.flatnonzero(np.bincount(labels) > 1)
        columns, slopes, _ = hierarchy.splines(
            hierarchy.centroids[shared], _SLOPE_NEIGHBOURS, self._workers, derivative=1
        )
        place = np.zeros(count, np.int32)
        place[shared] = np.arange(0, 2 * len(shared), 2)
        offsets = sites - hierarchy.centroids[labels]
        self._planes = (
            _rows(np.column_stack([place[labels], place[labels] + 1]), offsets, 2 * len(shared)),
            _rows(np.repeat(columns, 2, axis=0), slopes, count),
        )
        trace = float(len(sites) - count)
        for a in range(2):
            for b in range(2):
                inertia = np.bincount(labels, weights * offsets[:, a] * offsets[:, b])[shared]
                trace += np.einsum("i,ij,ij->", inertia, slopes[:, a], slopes[:, b] / hierarchy.totals[columns])
        return trace

    def __matmul__(self, residuals: Floats) -> Floats:
        """(n, k) to (n, k)"""
        means = self._means @ residuals
        workers = self._workers if means.size > _ROWS_A_TASK else 1
        coarse = sum(map_tasks(lambda pair: pair[1] @ (pair[0] @ means), self._contrasts, workers))
        if self._planes is None:
            return self._means.T @ coarse
        offsets, slopes = self._planes
        fine = self._precisions * (residuals - means[self._labels] - offsets @ (slopes @ means))
        return fine + self._means.T @ (coarse - slopes.T @ (offsets.T @ fine))
