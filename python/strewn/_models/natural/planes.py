"""The planes, which the roughness penalty ignores."""

import numpy as np

from strewn._base.caching import lazy
from strewn._base.types import Floats
from strewn._fitting.trend import Trend


class Planes:
    """Their basis is 1 and the offsets from the site nearest the weighted centroid."""

    def __init__(self, sites: Floats, weights: Floats) -> None:
        self._weights, axes = weights, np.array(sites.T, order="C")
        centred = axes - np.einsum("an,n->a", axes, weights)[:, None] / weights.sum()
        self.pin = int(np.argmin(centred[0] ** 2 + centred[1] ** 2))
        self.basis = np.vstack([np.ones(len(sites)), axes - axes[:, self.pin, None]])  # (3, n)

    @lazy
    def trend(self) -> Trend:
        return Trend(self.basis.T, self._weights)

    @lazy
    def weakest(self) -> float:
        """The least weighted mean square of a plane whose coefficients have unit length."""
        return float(np.linalg.norm(self.trend.from_orthonormal(np.eye(3)), 2) ** -2 / self._weights.sum())

    def jets(self, coefficients: Floats) -> Floats:
        jets = np.empty((self.basis.shape[1], *coefficients.shape))
        jets[:, 0] = self.trend.at_sites(coefficients)
        jets[:, 1:] = coefficients[1:]
        return jets
