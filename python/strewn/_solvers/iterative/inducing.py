"""A few inducing points that say all that very many sites do about a smooth field (Titsias, 2009).

Pivoted Cholesky picks points until the field at the sites is their interpolant, to well within the noise. Least
squares on their cardinal functions then turns the data into one value at each, with correlated errors. Unlike a
cluster's mean, this keeps the slope and curvature across the cluster, which a smooth field carries far.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from strewn._base import symmetric
from strewn._base.memory import require_memory
from strewn._base.square import inverted
from strewn._base.types import Floats
from strewn._solvers.dense.forms import product

from .local_splines import Field, cluster, reference_simplex

# The values meet the accuracy that docs/large-data.md states, on the cases of benchmarks/agreement.py.
_CANDIDATES, _MOST_POINTS = (1500, 5000), 3500
_MOST_CHOSEN = 0.8  # of the candidates; any more, and they were too few to choose from
_FEW_CHOSEN = 0.1  # under which each is known so much better than a candidate that it must leave less
_SITES_A_POINT, _LEAST_WORK = 25, 3e10  # in a sample that stands for more; its work is its size times points²
_SITES_AT_ONCE = 2000
# The variance that the points leave, over that of the noise: at a candidate; at any site, for each number of
# candidates; and summed over the sites.
_LEFT_AT_A_CANDIDATE, _LEFT_AT_A_SITE, _LEFT_IN_ALL = 4e-4, (0.01, 0.1), 6.0


class Summary(NamedTuple):
    points: Floats
    noise: Floats  # the covariance of their values' errors


def summarise(field: Field, sites: Floats, weights: Floats, smoothing: float) -> Summary | None:
    """None if it would take too many points."""
    for count, most_left in zip(_CANDIDATES, _LEFT_AT_A_SITE, strict=False):
        candidates, totals = _stratified_sample(field, sites, weights, count)
        require_memory(24.0 * len(totals) ** 2, "finding standard errors", "use more smoothing")
        cardinal = _CardinalFunctions(field, candidates, totals / smoothing, _LEFT_AT_A_CANDIDATE)
        if (fewness := len(cardinal.points) / (_FEW_CHOSEN * len(totals))) < 1:
            cardinal = _CardinalFunctions(field, candidates, totals / smoothing, fewness * _LEFT_AT_A_CANDIDATE)
        if (rank := len(cardinal.points)) > _MOST_POINTS:
            return None
        if rank > _MOST_CHOSEN * len(totals) and len(totals) < len(sites):
            continue
        size = max(_SITES_A_POINT * rank, int(_LEAST_WORK / (rank + 300) ** 2))
        sample, totals = _stratified_sample(field, sites, weights, size)
        if (factor := cardinal.information_factor(sample, totals / smoothing, most_left)) is not None:
            return Summary(cardinal.points, symmetric.inverse_from_factor(factor))
    return None


def _stratified_sample(field: Field, sites: Floats, weights: Floats, count: int) -> tuple[Floats, Floats]:
    """About so many sites: one from each cluster, drawn by weight, and then given the whole cluster's."""
    if len(sites) <= 1.2 * count:
        return sites, weights
    fewest = count // 2
    for _ in range(4):  # sites along lines make far fewer clusters than are asked for
        labels, _, totals = cluster(field, sites, weights, np.inf, min(fewest, len(sites) - 1))
        if 0.7 * count < len(totals) < 1.2 * count:
            break
        fewest = int(fewest * count / len(totals)) + 1
    order = np.argsort(weights / np.random.default_rng(0).exponential(size=len(sites)))
    drawn = np.empty(len(totals), int)
    drawn[labels[order]] = order
    return sites[drawn], totals


class _CardinalFunctions:
    """Of the fewest candidates that will do. The last of the ``points`` are a simplex, which fixes the trend."""

    def __init__(self, field: Field, candidates: Floats, precisions: Floats, most_left: float) -> None:
        self._field, self._simplex = field, candidates[reference_simplex(candidates, field.unpenalised)]
        roots, kernel = np.sqrt(precisions), self._kernel(candidates, candidates)
        kernel *= roots
        kernel *= roots[:, None]
        factor, order, rank = symmetric.pivoted_cholesky(kernel, most_left)
        self._pivots = candidates[order[:rank]]
        self._factor = np.asfortranarray(factor[:rank, :rank] / roots[order[:rank], None])
        self.points = np.vstack([self._pivots, self._simplex])

    def information_factor(self, sites: Floats, precisions: Floats, most_left: float) -> Floats | None:
        """The Cholesky factor of what the sites tell about the points; or None if the points miss too much."""
        information, left_in_all = np.zeros((len(self.points),) * 2, order="F"), 0.0
        for first in range(0, len(sites), _SITES_AT_ONCE):
            some, precision = sites[first : first + _SITES_AT_ONCE], precisions[first : first + _SITES_AT_ONCE]
            shares, links = self._trend(some)
            newton = blas.dtrsm(1, self._factor, self._kernel(self._pivots, some), lower=True, overwrite_b=True)
            own = self._field.profile.at(np.zeros(1)) - 2 * np.einsum("ih,ih->i", shares, links)
            left = precision * (own - np.einsum("pi,pi->i", newton, newton))
            if left.max() > most_left or (left_in_all := left_in_all + left.sum()) > _LEFT_IN_ALL:
                return None
            values = blas.dtrsm(1, self._factor, newton, lower=True, trans_a=True, overwrite_b=True).T
            values = np.hstack([values, shares - product(values, self._trend(self._pivots)[0])])
            symmetric.rank_update(information, (values * np.sqrt(precision)[:, None]).T)
        return symmetric.cholesky(information)

    def _trend(self, points: Floats) -> tuple[Floats, Floats]:
        """As in fortran/variance/patch_loops.f90: coordinates in the simplex, and what multiplies them in a kernel."""
        null, between, simplex = self._field.null, self._field.profile.between, self._simplex
        shares = product(null(points), inverted(null(simplex)))
        if not len(simplex):
            return shares, shares
        return shares, between(points, simplex) - product(shares, between(simplex, simplex)) / 2

    def _kernel(self, rows: Floats, columns: Floats) -> Floats:
        """Of the field less the trend through the simplex, which is positive definite."""
        kernel = self._field.profile.between(rows, columns)
        kernel -= product(np.hstack(self._trend(columns)[::-1]), np.hstack(self._trend(rows)).T).T
        return kernel
