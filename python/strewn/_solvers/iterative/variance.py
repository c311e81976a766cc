"""Cheap models of a spline too large to factorise, from which its variances come."""

import numpy as np

from strewn._base.types import Floats
from strewn._solvers.dense.factors import Factors

from .local_splines import Clusters, Field, Hierarchy, cluster

# A coarseness is the allowance of a cluster over the smoothing; see ``cluster``, and ``Hierarchy`` for the reach.
# The values meet the accuracy that docs/large-data.md states, on the layouts of tests/iterative.
_MOST_DENSE, _FEWEST_DENSE, _DENSE_COARSENESS = 600, 250, 0.03  # clusters of the coarse model
_NEIGHBOURS, _COARSENESS, _REACH = 56, 0.5, 0.5  # of local kriging


class CoarseModel:
    """The exact spline of a few hundred cluster means, which under heavy smoothing stands for that of the sites."""

    def __init__(self, field: Field, clusters: Clusters, smoothing: float) -> None:
        self._field, self._centroids, self._smoothing = field, clusters.centroids, smoothing
        self._factors = Factors(
            lambda: self._kernel(self._centroids), field.null(self._centroids), clusters.totals, np.array([smoothing])
        )

    @classmethod
    def if_small(cls, field: Field, sites: Floats, weights: Floats, smoothing: float) -> "CoarseModel | None":
        if len(sites) > _MOST_DENSE and not smoothing:
            return None
        # A small survey is left whole, but for repeated sites.
        allowance = _DENSE_COARSENESS * smoothing if len(sites) > _MOST_DENSE else 1e-20 * min(smoothing, 1)
        clusters = cluster(field, sites, weights, allowance, min(_FEWEST_DENSE, len(sites) - 1))
        return cls(field, clusters, smoothing) if len(clusters.totals) <= _MOST_DENSE else None

    def trace(self, sites: int) -> float:
        """(n − df)/smoothing for so many sites."""
        merged = sites - len(self._centroids)
        return float(self._factors.residual_rates().sum() + (merged / self._smoothing if merged else 0))

    def variances(self, points: Floats) -> Floats:
        explained = self._factors.explained(self._kernel(points), self._field.null(points))[:, 0]
        return self._field.profile.at(np.zeros(1)) - explained

    def _kernel(self, points: Floats) -> Floats:
        return self._field.profile.between(self._centroids, points)


class LocalModel:
    """Local kriging: at each point, the exact spline of the cluster means that matter most there."""

    def __init__(self, field: Field, sites: Floats, weights: Floats, smoothing: float) -> None:
        self._hierarchy = Hierarchy(field, cluster(field, sites, weights, _COARSENESS * smoothing), smoothing, _REACH)

    def variances(self, points: Floats) -> Floats:
        return self._hierarchy.splines(points, _NEIGHBOURS, 1)[2]
