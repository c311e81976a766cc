"""Cheap models of a spline too large to factorise, from which its variances come."""

import contextlib

import numpy as np

from strewn._base.errors import TooLargeError
from strewn._base.threads import map_ranges
from strewn._base.types import Floats
from strewn._data.gaps import lie_on_tracks
from strewn._solvers.basis import Geometry
from strewn._solvers.dense.engine import NotDefiniteError
from strewn._solvers.dense.factors import Factors
from strewn._solvers.dense.variance_tree import variances_at

from .ghosts import uncertainty_of
from .inducing import summarise
from .local_splines import Clusters, Field, Hierarchy, cluster
from .patches import Patches

# A coarseness is the allowance of a cluster over the smoothing; see ``cluster``, and ``Hierarchy`` for the reach.
# The values meet the accuracy that docs/large-data.md states, on the layouts of tests/iterative.
_MOST_DENSE, _FEWEST_DENSE, _DENSE_COARSENESS = 600, 250, 0.03  # clusters of the coarse model
_MOST_MODERATE, _MODERATE_COARSENESS = 2000, 0.05
_MOST_INSTEAD_OF_PATCHES = 4000  # where those are unsettled
_NEGLIGIBLE = 1e-4  # a share of the least noise; none at all would be taken for interpolation, and given less care
_NEIGHBOURS, _COARSENESS, _REACH = 56, 0.5, 0.5  # of local kriging at a point
_PATCH_COARSENESS, _PATCH_REACH = 0.2, 1.0
_MOST_GHOSTS, _KEPT_GHOSTS = 250_000, 4000  # the covariance of those kept is dense
_GHOST_COARSENESS = 0.01  # a mean hides how its sites waver


class CoarseModel:
    """The exact spline of a few hundred cluster means, which under heavy smoothing stands for that of the sites."""

    def __init__(self, field: Field, clusters: Clusters, smoothing: float, noise: Floats | None = None) -> None:
        """``noise`` is a further covariance of the means' errors."""
        self._field, self._centroids, self._smoothing = field, clusters.centroids, smoothing

        def matrix() -> Floats:
            kernel = self._kernel(self._centroids)
            return kernel if noise is None else np.add(kernel, noise, out=kernel)

        self._factors = Factors(matrix, field.null(self._centroids), clusters.totals, np.array([smoothing]))

    @classmethod
    def if_small(cls, field: Field, sites: Floats, weights: Floats, smoothing: float) -> "CoarseModel | None":
        if len(sites) > _MOST_DENSE and not smoothing:
            return None
        # A small survey is left whole, but for repeated sites.
        allowance = _DENSE_COARSENESS * smoothing if len(sites) > _MOST_DENSE else 1e-20 * min(smoothing, 1)
        clusters = cluster(field, sites, weights, allowance, min(_FEWEST_DENSE, len(sites) - 1))
        return cls(field, clusters, smoothing) if len(clusters.totals) <= _MOST_DENSE else None

    @classmethod
    def if_moderate(
        cls, field: Field, sites: Floats, weights: Floats, smoothing: float, most: int
    ) -> "CoarseModel | None":
        """Too slow for each trial of a search, but the best for variances."""
        if len(sites) > most and not smoothing:
            return None
        clusters = cluster(field, sites, weights, _MODERATE_COARSENESS * smoothing, _MOST_DENSE)
        return cls(field, clusters, smoothing) if len(clusters.totals) <= most else None

    @classmethod
    def if_smooth(cls, field: Field, sites: Floats, weights: Floats, smoothing: float) -> "CoarseModel | None":
        """On inducing points in place of means."""
        if field.is_smooth and smoothing and len(sites) > _MOST_DENSE:
            with contextlib.suppress(TooLargeError, NotDefiniteError):
                if summary := summarise(field, sites, weights, smoothing):
                    count = len(summary.points)
                    points = Clusters(np.arange(count), summary.points, np.ones(count))
                    return cls(field, points, _NEGLIGIBLE * smoothing / weights.sum(), summary.noise)
        return None

    def trace(self, sites: int) -> float:
        """(n − df)/smoothing for so many sites."""
        merged = sites - len(self._centroids)
        return float(self._factors.residual_rates().sum() + (merged / self._smoothing if merged else 0))

    def variances(self, points: Floats, workers: int) -> Floats:
        profile, null = self._field.profile, self._field.null

        def directly(some: Floats) -> Floats:
            return profile.at(np.zeros(1)) - self._factors.explained(self._kernel(some), null(some))

        geometry = Geometry(self._centroids, np.asarray, profile.between, null)
        return variances_at(points, self._factors, geometry, directly, workers)[:, 0]

    def _kernel(self, points: Floats) -> Floats:
        return self._field.profile.between(self._centroids, points)


class PointwiseModel:
    """Local kriging at each point by itself.

    It is slower and rougher than by patches, but precise beside a site that is all but interpolated.
    Fits saved by release 0.1 keep it, and with it their standard errors.
    """

    def __init__(self, field: Field, sites: Floats, weights: Floats, smoothing: float) -> None:
        self._hierarchy = Hierarchy(field, cluster(field, sites, weights, _COARSENESS * smoothing), smoothing, _REACH)

    def variances(self, points: Floats, workers: int) -> Floats:
        parts = map_ranges(
            lambda part: self._hierarchy.splines(points[part], _NEIGHBOURS, 1)[2], len(points), 1024, workers
        )
        return np.concatenate(parts)


def variance_model(
    field: Field, sites: Floats, weights: Floats, smoothing: float, workers: int, *, blended: bool
) -> CoarseModel | Patches | PointwiseModel:
    """The quickest that is accurate."""
    given = field, sites, weights, smoothing
    if not blended:
        return CoarseModel.if_small(*given) or PointwiseModel(*given)
    if coarse := CoarseModel.if_small(*given) or CoarseModel.if_moderate(*given, _MOST_MODERATE):
        return CoarseModel.if_smooth(*given) or coarse
    coarseness = _MODERATE_COARSENESS if field.is_smooth else _PATCH_COARSENESS
    clusters = cluster(field, sites, weights, coarseness * smoothing)
    if field.is_smooth and 2 * len(clusters.totals) > len(sites):  # little is saved, and a close pair tells the slope
        clusters = cluster(field, sites, weights, 0)
    patches = Patches(Hierarchy(field, clusters, smoothing, _PATCH_REACH))
    # Among tracks, wider patches may gain little and still lack the slope across them.
    if patches.widen_if_unsettled() or lie_on_tracks(clusters.centroids):
        with contextlib.suppress(TooLargeError, NotDefiniteError):
            if coarse := CoarseModel.if_smooth(*given) or CoarseModel.if_moderate(*given, _MOST_INSTEAD_OF_PATCHES):
                return coarse
            # The ghosts' covariance is approximate, and the more so the noisier the data.
            if (with_ghosts := _with_ghosts(*given, workers)) and with_ghosts.improves_on(patches):
                return with_ghosts
    return patches


def _with_ghosts(field: Field, sites: Floats, weights: Floats, smoothing: float, workers: int) -> Patches | None:
    plain = Hierarchy(field, cluster(field, sites, weights, _GHOST_COARSENESS * smoothing), smoothing, _REACH)
    if len(ghosts := plain.voids(fineness=2)) > _KEPT_GHOSTS:
        ghosts = plain.voids()
    if not 0 < len(ghosts) <= _MOST_GHOSTS:
        return None
    full, own = plain.with_ghosts(ghosts, _REACH), slice(len(plain.totals), None)
    hierarchy = plain.with_ghosts(ghosts[:_KEPT_GHOSTS], _REACH) if len(ghosts) > _KEPT_GHOSTS else full
    return Patches(hierarchy, uncertainty_of(full, full.labels[own], hierarchy, hierarchy.labels[own], workers))
