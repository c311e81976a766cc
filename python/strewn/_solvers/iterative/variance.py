"""Cheap models of a planar thin-plate spline too large to factorise, from which its variances come."""

import numpy as np

from strewn._base.native import core
from strewn._base.types import Floats
from strewn._solvers.dense.factors import Factors

from .local_splines import Clusters, Hierarchy, cluster

# A coarseness is the inertia of a cluster over the smoothing; see ``cluster``, and ``Hierarchy`` for the reach.
# The values meet the accuracy that docs/large-data.md states, on the layouts of tests/iterative.
_MOST_DENSE, _FEWEST_DENSE, _DENSE_COARSENESS = 600, 250, 0.03  # clusters of the coarse model
_NEIGHBOURS, _COARSENESS, _REACH = 56, 0.5, 0.5  # of local kriging


def _plane(points: Floats) -> Floats:
    return np.column_stack([np.ones(len(points)), points])


class CoarseModel:
    """The exact spline of a few hundred cluster means, which under heavy smoothing stands for that of the sites."""

    def __init__(self, clusters: Clusters, smoothing: float) -> None:
        self._centroids, self._smoothing = clusters.centroids, smoothing
        self._factors = Factors(
            lambda: self._kernel(self._centroids), _plane(self._centroids), clusters.totals, np.array([smoothing])
        )

    @classmethod
    def if_small(cls, sites: Floats, weights: Floats, smoothing: float) -> "CoarseModel | None":
        if len(sites) > _MOST_DENSE and not smoothing:
            return None
        # A small survey is left whole, but for repeated sites.
        inertia = _DENSE_COARSENESS * smoothing if len(sites) > _MOST_DENSE else 1e-20 * min(smoothing, 1)
        clusters = cluster(sites, weights, inertia, min(_FEWEST_DENSE, len(sites) - 1))
        return cls(clusters, smoothing) if len(clusters.totals) <= _MOST_DENSE else None

    def trace(self, sites: int) -> float:
        """(n − df)/smoothing for so many sites."""
        merged = sites - len(self._centroids)
        return float(self._factors.residual_rates().sum() + (merged / self._smoothing if merged else 0))

    def variances(self, points: Floats) -> Floats:
        return -self._factors.explained(self._kernel(points), _plane(points))[:, 0]

    def _kernel(self, points: Floats) -> Floats:
        return core.thin_plate_columns(self._centroids, points.T, 2)


class LocalModel:
    """Local kriging: at each point, the exact spline of the cluster means that matter most there."""

    def __init__(self, sites: Floats, weights: Floats, smoothing: float) -> None:
        self._hierarchy = Hierarchy(cluster(sites, weights, _COARSENESS * smoothing), smoothing, _REACH)

    def variances(self, points: Floats) -> Floats:
        return self._hierarchy.splines(points, _NEIGHBOURS, 1)[2]
